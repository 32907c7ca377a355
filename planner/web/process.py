"""A worker process as the server sees it. A solver cannot be interrupted, so to cancel is to kill."""

import asyncio
import contextlib
import json
import os
import re
import signal
import subprocess
import sys
from collections.abc import Callable
from typing import Any

MAX_REPLY = 500_000_000
_BAR = re.compile(rb"([a-z][a-z ]*): +(\d+)%\|")  # how the planner's long work reports on stderr
_DIED = "The calculation stopped unexpectedly, perhaps for lack of memory. Try again, or try a smaller model."


class Worker:
    """Answers one request at a time, and starts a new process whenever it has none."""

    def __init__(self, folder: str) -> None:
        self._folder = folder
        self._process: asyncio.subprocess.Process | None = None
        self._turn = asyncio.Lock()

    async def prepare(self) -> None:
        """Let an idle worker load its libraries before it is needed."""
        if not self._turn.locked():
            async with self._turn:
                await self._running()

    async def ask(self, request: dict[str, Any], report: Callable[[dict[str, Any]], None]) -> dict[str, Any]:
        async with self._turn:
            process, line = await self._running(), b""
            assert process.stdin and process.stdout and process.stderr
            watching = asyncio.create_task(_watch(process.stderr, report))
            try:
                process.stdin.write(json.dumps(request).encode() + b"\n")
                line = await process.stdout.readline()
            finally:
                watching.cancel()
                if not line.endswith(b"\n"):  # cancelled, or dead
                    await self.stop()
            return dict(json.loads(line)) if line.endswith(b"\n") else {"error": {"message": _DIED}}

    async def _running(self) -> asyncio.subprocess.Process:
        if self._process and self._process.returncode is None:
            return self._process
        libraries = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)
        self._process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", "planner.web.worker"),  # -P: import nothing from the uploads
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            limit=MAX_REPLY,
            cwd=self._folder,
            env={**os.environ, "PYTHONPATH": libraries, "PLANNER_CACHE": self._folder},
            start_new_session=True,
        )
        return self._process

    async def stop(self) -> None:
        """Kill the process, and those over which it has spread its work."""
        process, self._process = self._process, None
        if process is None:
            return
        if sys.platform == "win32":
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True)
        elif process.returncode is None:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
        await process.wait()


async def _watch(stderr: asyncio.StreamReader, report: Callable[[dict[str, Any]], None]) -> None:
    while written := await stderr.read(65536):
        for stage, percent in _BAR.findall(written)[-1:]:
            report({"stage": stage.decode(), "percent": int(percent)})
