"""Open a page in the browser, with sliders that redraw the plan and the advice.

The page also edits scenarios and assesses catch tables. Only this computer can reach it, and it needs
no network. Ctrl-C stops it. It needs the extra `web`: pip install 'harvest-planner[web]'.

example: planner serve predator-prey
"""

import argparse
import importlib.util
import threading
from typing import TYPE_CHECKING, NamedTuple

from planner.errors import InputError

if TYPE_CHECKING:
    from planner.web.server import Server


class Listening(NamedTuple):
    server: "Server"

    def to_dict(self) -> dict[str, str]:
        return {"address": self.server.address}

    def __str__(self) -> str:
        return f"The planner's page is at {self.server.address}\nLeave this running. Ctrl-C stops it."


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scenario",
        metavar="SCENARIO",
        nargs="?",
        help="a TOML file, or a name from `planner list`, to start with",
    )
    parser.add_argument("--port", metavar="N", type=int, help="the port (default: 8350, or any that is free)")
    parser.add_argument("--no-browser", action="store_true", help="only print the address")


def run(arguments: argparse.Namespace) -> Listening:
    if missing := [name for name in ("tornado", "tomlkit") if not importlib.util.find_spec(name)]:
        raise InputError(
            f"serve needs the extra 'web', for {' and '.join(missing)}. Install it with "
            "pip install 'harvest-planner[web]', or in a checkout with pip install '.[web]'."
        )
    if not 0 <= (arguments.port or 0) <= 65535:
        raise InputError(f"--port: must be from 0 to 65535, not {arguments.port}.")
    from planner.web.opening import opening
    from planner.web.server import Server

    return Listening(Server(opening(arguments.scenario), arguments.port))


def finish(listening: Listening, arguments: argparse.Namespace) -> str:
    import webbrowser

    if not arguments.no_browser:  # in a thread, since some browsers return only when they are closed
        threading.Thread(target=webbrowser.open, args=[listening.server.address], daemon=True).start()
    listening.server.serve()
    return ""
