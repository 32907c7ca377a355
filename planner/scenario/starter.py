"""The commented scenario that `planner new` writes."""

from planner.frozen import frozen
from planner.results import Result

STARTER = """\
# A scenario to start from. It runs as it is; change the numbers and the equations to your own.
title = "My fishery"
time_unit = "year"
# time = "discrete"  # for steps of one year, in which growth is the change over a step

[parameters]  # any names, each with a number; try another value with --set r=0.3
r = 0.4       # intrinsic growth rate, per year
K = 50000     # carrying capacity, tonnes
q = 0.002     # share of the stock that one vessel takes in a year
p = 1200      # price per tonne
c = 30000     # cost of one vessel for a year

# One table for each stock. Its name, here x, stands for its level in every expression.
# Expressions may use + - * / ^, exp log sqrt sin cos tanh abs min max, time t, and x(t - 2) for a past level.
[stocks.x]
label = "fish"
unit = "tonnes"
growth = "r*x*(1 - x/K)"  # dx/dt before any catch
initial = 20000           # the level today
price = "p"               # revenue per unit caught
minimum = 10000           # a floor that every plan must respect

# To add a predator, remove the # from these lines, and append " - 0.00004*x*y" to the growth of x.
# [stocks.y]
# label = "predator"
# growth = "0.00001*x*y - 0.2*y"
# initial = 2000

# One table for each fleet. Its name, here E, is the control that the planner chooses.
[fleets.E]
label = "effort"
unit = "vessels"
catch = { x = "q*E*x" }  # taken from each stock named; for a quota write { x = "E" }
cost = "c*E"             # per year
max = 300                # the most that plans may use; leave it out for no limit
current = 130            # today's level

[economics]
discount_rate = 0.05  # continuous, per year
# horizon = 30        # without it, the plan is for ever

# To limit what plans may do, remove the # from these lines. Times count from 0, which is today.
# [constraints]
# jobs = "E >= 40"
# rebuilt = { holds = "x >= 30000", from = 10 }

# To set a catch limit once a year, each within 20% of the one before, remove the # from these lines.
# [management]
# first_year = 2027
# interval = 1
# sets = "catch"
# max_change = 0.2

# Your own policies, for `planner compare` and `planner risk`: constants, or rules in the stocks and t.
[policies]
fewer_vessels = { E = 90 }
ease_off_when_low = { E = "100*min(1, x/25000)" }

# For advice that allows for doubt about a parameter, remove the # from these lines.
# [uncertainty]
# r = { log_sd = 0.2 }
"""


@frozen
class NewFile(Result):
    file: str
    kind: str  # scenario, series, catch or lengths
