"""Small scenarios that the tests of advice share."""

import planner
from planner.advice.ensemble.draws import Sampler
from planner.advice.ensemble.policy import Policy, state_rule
from planner.advice.ensemble.settings import Settings
from planner.advice.ensemble.simulator import Simulator
from planner.model.equations import column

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


def simulate(text, count=20, **options):
    """Follow the scenario's first policy, or else its current controls."""
    model = planner.loads(text)._model
    stated = next(iter(model.scenario.policies.values()), None)
    controls = column(
        [model.equations.symbolic(e) for e in stated.values()] if stated else list(model.current)
    )
    simulator, chosen = (
        Simulator(model, Policy(state_rule(model, controls))),
        Settings(**options).completed(model),
    )
    draws = Sampler(model).independent((7,), count)
    return draws, simulator.run(draws, chosen, simulator.checked_stretch(chosen))


def one_stock(growth, initial, catch="0", more="", parameters="r = 0.5", spread="r = { log_sd = 0.3 }"):
    return f"""
        [parameters]
        {parameters}
        [uncertainty]
        {spread}
        [stocks.x]
        growth = "{growth}"
        initial = "{initial}"
        price = 1
        [fleets.u]
        catch = {{ x = "{catch}" }}
        current = 1
        max = 1e15
        {more}
    """
