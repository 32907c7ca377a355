"""The examples of each page run in order, in an empty folder.

A `python` block is executed, and so is each `planner` line of an `sh` block. A `toml` or `csv` block whose
first line is `# NAME.ext` is written to that file, or with `# NAME.toml, under [table]` added to that table.
An `output` block quotes the last command, with `...` for what it leaves out.
"""

import re
import shlex
import textwrap
from pathlib import Path

import pytest
from matplotlib import pyplot

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "notebooks" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCED = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)


def blocks_of(page):
    found = FENCED.findall(page.read_text(encoding="utf-8"))
    return [(language, textwrap.dedent(text)) for _, language, text in found]


def commands_in(text):
    return [line for line in text.replace("\\\n", " ").splitlines() if line.startswith("planner ")]


def has_examples(page):
    return any(kind == "python" or (kind == "sh" and commands_in(text)) for kind, text in blocks_of(page))


def run_command(cli, line):
    words, target = shlex.split(line, comments=True)[1:], None
    if ">" in words:
        *words, _, target = words
    status, out, err = cli(*words)
    assert status == 0, f"{line}\n{err}"
    if target:
        Path(target).write_text(out, encoding="utf-8")
    return out


def check_quotation(quotation, printed):
    for part in quotation.split("...\n"):
        assert " ".join(part.split()) in " ".join(printed.split())


def write_named_file(language, text):
    first, _, rest = text.partition("\n")
    if named := re.fullmatch(r"# (\S+\.\w+)", first):
        Path(named[1]).write_text(rest if language == "csv" else text, encoding="utf-8")
    elif named := re.fullmatch(r"# (\S+\.toml), under (\[\S+\])", first):
        file, header = Path(named[1]), f"\n{named[2]}\n"
        file.write_text(file.read_text(encoding="utf-8").replace(header, header + rest), encoding="utf-8")


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)$", FENCED.sub("", page.read_text(encoding="utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", list(filter(has_examples, PAGES)), ids=lambda page: page.name)
def test_the_examples_run(page, cli):
    names = {}
    for language, text in blocks_of(page):
        if language == "python":
            exec(compile(text, f"an example in {page.name}", "exec"), names)
            pyplot.close("all")
        elif language == "sh":
            for line in commands_in(text):
                printed = run_command(cli, line)
        elif language == "output":
            check_quotation(text, printed)
        elif language in ("toml", "csv"):
            write_named_file(language, text)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    prose = FENCED.sub("", page.read_text(encoding="utf-8"))
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors_of(target), f"{file}#{anchor}"
