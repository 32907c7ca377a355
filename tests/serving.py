"""Running `planner serve` for a test."""

import contextlib
import json
import subprocess
import sys


@contextlib.contextmanager
def serving(*words, command=(sys.executable, "-m", "planner"), **options):
    """Give the address of a server on a free port. It must stop cleanly, having logged nothing."""
    words = [*command, "serve", *words, "--port", "0", "--no-browser", "--json"]
    with subprocess.Popen(
        words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    ) as server:
        try:
            yield json.loads(server.stdout.readline())["address"]
        finally:
            server.terminate()
            _, logged = server.communicate(timeout=60)
    assert (server.returncode, logged) == (0, "")
