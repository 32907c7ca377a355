"""A damaged scenario is read or refused with its place. Run this file with a number of seconds to fuzz."""

import random
import re
import sys
import time
import traceback
import warnings

import pytest

import planner

WHOLE = """title = "Every table"
[parameters]
r = 0.5
K = 1000
[definitions]
landings = "share*x"
share = "0.01*E"
[stocks.x]
growth = "r*x*(1 - x/K)"
initial = 200
price = 2
minimum = 50
protect = true
[states.boats]
rate = "I - 0.1*boats"
initial = 40
min = 0
max = "K"
[fleets.E]
catch = { x = "landings" }
cost = "4*E"
max = "boats"
current = 40
[controls.I]
cost = "I^2"
min = -1
max = 50
[economics]
discount_rate = 0.05
horizon = 20
salvage = "x"
[constraints]
factory = "landings >= 10"
rebuilt = { holds = "x >= 300", from = 10, until = 15 }
sold = { holds = "boats == 5", at = "end" }
budget = { total = "I <= 100" }
[management]
interval = 1
sets = "catch"
max_change = 0.15
first_year = 2027
observation_error = 0.2
lag = 1
[policies.half]
E = "min(20, x/10)"
[uncertainty]
r = { log_sd = 0.2, correlation = { K = -0.5 } }
K = { sd = 10 }
[noise]
x = 0.1
[history]
years = [2025, 2026]
stocks = { x = [210, 200] }
"""
YEARLY = """time = "discrete"
[parameters]
r = 0.5
[stocks.x]
next = "(x - E)*exp(r*(1 - x(t - 2)))"
initial = 1
[stocks.cod]
weight = [1, 2, 3]
maturity = [0, 0.5, 1]
mortality = 0.2
recruitment = { steepness = 0.8, unfished = 100 }
price = [1, 1, 2]
[fleets.E]
selectivity = { cod = [0.1, 1, 1] }
max = "x"
[noise]
x = 0.1
"""
NUMBERS = "0 -1 -0.0 1e-320 1e300 1e308 nan inf -inf 0x10 2.5 1e9 " + "9" * 400 + " " + "9" * 5000
OTHERS = ["true", "[]", "{}", "[1, 2]", "[[1], 2]", "['x']", "[nan, 1]", "2020-01-01", "07:32:00", "''"]
OTHERS += ["{ x = 1 }", "{ x = [] }", "{ holds = 1 }", "{ total = 'x >= x' }", "[{ x = 1 }]", "'end'"]
ATOMS = "x x E I boats r K t landings share cod 0 1 -1 1e300 1e-300 (1/0) x(t-1) x(t-r) x(t+1) boats(t-0) α ²"
SHAPES = ["({})^({})", "{}/{}", "{} - {}", "{}*{}", "min({}, {})", "log({})", "exp({})", "sqrt(-{})"]
SHAPES += ["sin({}*t)", "x(t - {})", "{} <= {}", "{} >= {}", "{} == {}", "{} < {}", "{} {}"]
PIECES = [*"\"'[]{}=.,#\n\r\\ -e(“\0\ufeff\ud800", '"""', "'''", "[[", "\\u0000"]


def expression(rng, depth=2):
    if depth == 0 or rng.random() < 0.3:
        return rng.choice(ATOMS.split())
    return rng.choice(SHAPES).format(expression(rng, depth - 1), expression(rng, depth - 1))


def damaged(rng):
    text = rng.choice([WHOLE, WHOLE, WHOLE, YEARLY])
    for _ in range(rng.choice([1, 1, 2, 4])):
        lines, words = text.split("\n"), re.findall(r"[A-Za-z_]+", WHOLE + YEARLY)
        line, other, place = rng.randrange(len(lines)), rng.choice(lines), rng.randrange(len(text))
        value = rng.choice([rng.choice(NUMBERS.split()), rng.choice(OTHERS), *[f'"{expression(rng)}"'] * 2])
        pattern, new = rng.choice(
            [
                *[(r'(?<== )(?:"[^"\n]*"|[-\d.]+|\[.*?\])', value)] * 5,
                (r"(?<== ).+", value),
                (r"[A-Za-z_]+", rng.choice(words)),
                (r"\b[\d.]+", rng.choice(NUMBERS.split())),
                (r"(?m)^.+$", rng.choice(["", other, f"{lines[line]}\n{rng.choice(words)} = {value}"])),
                (r"(?m)^\[.*\n(?:[^[].*\n)*", ""),
                (r"(?s).{1,3}", rng.choice(PIECES) * rng.choice([1, 1, 1, 3000])),
            ]
        )
        found = rng.choice([*re.finditer(pattern, text)] or [None])
        start, end = found.span() if found else (place, place)
        text = text[:start] + new + text[end:] or " "
    return text


def is_read(text):
    try:
        model = planner.loads(text)._model
        return bool(model.scales and len(model.constraint_scales) >= 0 and len(model.protected))
    except planner.InputError as error:
        assert str(error).startswith("scenario") and len(str(error)) < 2000
        return False


@pytest.mark.filterwarnings("error")
def test_a_damaged_scenario_is_read_or_refused_with_its_place():
    assert is_read(WHOLE)
    assert {is_read(damaged(random.Random(seed))) for seed in range(250)} == {True, False}


@pytest.mark.parametrize("opening", ['"', '"""', "“", "'''"])
def test_a_long_string_that_is_never_closed_is_refused(opening):
    assert not is_read(f"title = {opening}" + '\\"' * 300_000)


@pytest.mark.filterwarnings("error")
def test_extreme_numbers_and_long_names():
    assert is_read(WHOLE.replace("r = 0.5", "r = 1e-320").replace("minimum = 50", "minimum = 1e300"))
    assert not is_read(WHOLE.replace("[noise]", f"[{'n' * 100_000}]"))


if __name__ == "__main__":
    warnings.simplefilter("error")
    seed, end, seen = 250, time.monotonic() + float(sys.argv[1]), set()
    while time.monotonic() < end:
        seed, began = seed + 1, time.process_time()
        try:
            is_read(damaged(random.Random(seed)))
        except Exception as fault:
            if (where := traceback.extract_tb(fault.__traceback__)[-1][:2]) not in seen:
                seen.add(where)
                print(seed, where, repr(fault)[:200], flush=True)
        if time.process_time() - began > 1:
            print(seed, "is slow", flush=True)
    print(seed - 250, "files")
