"""Options of the commands that repeat a computation many times."""

import argparse
from typing import Any

OBJECTIVES = ["msy", "profit", "present-value", "open-access", "path", "plan"]


def add_execution(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("where the work runs (the numbers are the same everywhere)")
    group.add_argument(
        "--workers",
        metavar="N",
        type=int,
        help="local processes; 1 is serial (default: all cores, for long work)",
    )
    group.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler's workers")
    group.add_argument("--restart", action="store_true", help="ignore what an interrupted run had finished")
    group.add_argument("--quiet", action="store_true", help="show no progress")


def execution(arguments: argparse.Namespace) -> dict[str, Any]:
    return {
        "workers": arguments.workers,
        "scheduler": arguments.scheduler,
        "resume": not arguments.restart,
        "progress": not arguments.quiet,
    }
