"""Small scenarios that the tests of advice share."""

import planner

SCHAEFER = """
[parameters]
r = 0.5
K = 1000
start = 0.9
floor = 200
[stocks.x]
growth = "r*x*(1 - x/K)"
initial = "start*K"
price = 2
minimum = "floor"
[fleets.E]
catch = { x = "0.01*E*x" }
cost = "4*E"
max = 100
current = 40
"""

# Mackey and Glass's equation, with a delay at which it comes to rest at 1.
SHORT_DELAY = """
[stocks.x]
growth = "0.2*x(t - 3)/(1 + x(t - 3)^10) - 0.1*x"
initial = 0.9
"""


def schaefer(more="", **values):
    return planner.loads(SCHAEFER + more, **values)
