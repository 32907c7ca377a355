"""The page in Chromium, as a manager uses it."""

import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright
from serving import serving

import planner

CHROMIUM = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="the page was not tested in a browser: install Chromium")
expect.set_options(timeout=120_000)

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic", "--disable-gpu"]
MARKUP = "<img src=x onerror=document.body.remove()>"
# The golden rule leaves 450, so the first year takes the surplus of 150 and about a year's growth.
LAKE = f"""\
title = "{MARKUP}"
[parameters]
r = 0.5  # {MARKUP}
[stocks.x]
label = "{MARKUP}"
growth = "r*x*(1 - x/1000)"
initial = 600
price = 2
[fleets.H]
catch = {{ x = "H" }}
max = 1000
"""
# Notes every state of the advice, since a quick estimate may last too short a time to be seen.
WATCH = """() => {
    window.seen = [];
    const advice = document.getElementById("advice");
    const note = () => seen.push([document.body.dataset.standing, advice.textContent]);
    new MutationObserver(note).observe(document.body, { attributes: true });
}"""
DROP = """([name, text]) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([text], name));
    document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""


@pytest.fixture
def page(tmp_path):
    """The page must raise no error, and ask for nothing from elsewhere."""
    (tmp_path / "lake.toml").write_text(LAKE)
    with serving(tmp_path / "lake.toml") as address, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
        page, errors, asked = browser.new_page(), [], []
        page.set_default_timeout(120_000)
        page.on("pageerror", lambda error: errors.append(error))
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.on("request", lambda request: asked.append(request.url))
        page.goto(address)
        yield page
        browser.close()
    assert not errors
    assert all(url.startswith((address, "data:", "blob:")) for url in asked)


def confirmed(page):
    expect(page.locator("body")).to_have_attribute("data-standing", "confirmed")


def enter(page, name, value):
    box = page.locator(f'[data-name="{name}"] [type=number]')
    box.fill(str(value))
    box.press("Enter")


def row(page, label):
    return page.locator("#figures tr", has_text=label).locator("td")


def downloaded(page, button):
    with page.expect_download() as download:
        page.get_by_role("button", name=button, exact=True).press("Enter")
    return download.value.path().read_text(encoding="utf-8")


def fits_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 700})
    return page.evaluate("() => document.documentElement.scrollWidth") <= 360


def test_sliders_pin_downloads_and_editor(page):
    confirmed(page)
    expect(row(page, "In the long run: <img")).to_have_text(["450"])
    page.get_by_role("button", name="Pin this plan").press("Enter")

    page.evaluate(WATCH)
    page.get_by_role("slider", name="Discount rate").focus()
    for _ in range(5):
        page.keyboard.press("ArrowRight")
    enter(page, "price_x", 3)
    confirmed(page)
    expect(row(page, "In the long run: <img")).to_have_text(["440", "450", "−2.2%"])
    assert "estimate" in dict(page.evaluate("() => seen"))
    assert page.locator("#charts .pinned").count() == 2

    saved = planner.loads(downloaded(page, "Scenario")).optimize("present-value")
    assert (saved.stocks["x"], saved.profit) == pytest.approx((440, 3 * 0.5 * 440 * 0.56))
    assert page.inner_text("#advice") in downloaded(page, "Report")
    assert downloaded(page, "Plan as CSV").startswith("t,x,H,costate(x)\n0.0,600")
    assert fits_a_phone(page)

    page.get_by_role("tab", name="Advice").press("ArrowRight")
    expect(page.locator("#sheet")).to_contain_text("Catch options")
    assert fits_a_phone(page) and page.locator("img[src=x]").count() == 0 and MARKUP in page.title()

    page.keyboard.press("ArrowRight")
    editor = page.locator("#text")
    expect(editor).to_be_editable()
    text = editor.input_value()
    assert "price = 3" in text
    editor.fill(text.replace('"r*x', '"s*x'))
    expect(page.locator("#mistake")).to_contain_text("Line 6: stocks.x.growth")
    expect(page.locator("#lines mark")).to_have_text("6")
    expect(page.locator("#advice")).to_have_text("No advice.")
    assert fits_a_phone(page) and page.is_disabled("#save-report")

    editor.fill(text)
    confirmed(page)
    page.get_by_role("tab", name="Advice").click()
    enter(page, "x.minimum", 2000)  # twice what the lake can hold
    expect(page.locator("#failure")).to_be_visible()
    page.get_by_role("button", name="Reset").click()
    confirmed(page)
    expect(page.locator("#failure")).to_be_hidden()


def test_from_a_dropped_table_to_the_advice(page, tmp_path):
    expect(page.locator("#scenario")).to_have_value("lake")
    page.set_input_files("#file", {"name": "big.csv", "mimeType": "text/csv", "buffer": b"0" * 20_000_001})
    expect(page.locator("#trouble")).to_contain_text("limit of 20 MB")

    planner.new(tmp_path / "catch.csv", table="catch")
    rows = (tmp_path / "catch.csv").read_text().splitlines()[3:]
    lines = [
        "species,year,catch (tonnes),cpue",
        *(f"{kind},{row}" for kind in ("scad", "cod") for row in rows),
    ]
    page.evaluate(DROP, ["two.csv", "\n".join(lines)])
    expect(page.locator("#unread")).to_contain_text("Rows to use")
    page.get_by_label("Rows to use").fill("species=scad")
    page.keyboard.press("Enter")
    expect(page.locator("#rows tr", has_text="2012").locator("td")).to_have_text(["2,110", "no value"])
    expect(page.locator("#finding")).to_contain_text("MSY is 1,241 tonnes")
    assert fits_a_phone(page)

    page.get_by_role("button", name="Go on to the advice").click()
    expect(page.locator("#status")).to_have_text("Solving…")
    page.get_by_role("button", name="Cancel").click()
    expect(page.locator("#status")).to_have_text("Cancelled.")
    page.get_by_role("button", name="Solve again").click()
    confirmed(page)
    # The limit on change allows a cut of a fifth from the last catch of 1,650.
    expect(page.locator("#advice")).to_have_text("In 2025, catch no more than 1,320 tonnes.")
    assert downloaded(page, "Plan as CSV").startswith("year,catch.p5")

    page.evaluate(WATCH)
    enter(page, "r", 0.9)
    page.wait_for_selector("body[data-standing=estimate], body[data-standing=confirmed]")
    assert dict(page.evaluate("() => seen"))["estimate"] == "In 2025, catch no more than 1,980 tonnes."
