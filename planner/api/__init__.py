"""The public Python interface. Analyses are imported on first use, to keep start-up short."""

from planner.api.display import render
from planner.results import Result

Result.render = render
