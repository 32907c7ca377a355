"""One open page: its requests, and the two worker processes that answer them.

A request is `{id, task, ...}`. It gets any number of `{id, progress}`, and then one of `{id, answer}`,
`{id, error}` and `{id, cancelled}`.
"""

import asyncio
import json
import tempfile
from collections.abc import Callable
from typing import Any

from planner.web.process import Worker

Message = dict[str, Any]

LONG, SHORT = ("advise", "assess"), ("read", "write", "preview")
PREVIEW_SECONDS = 10  # after which a preview is of no use, and only holds up the page's other requests


class Session:
    """Long work has a worker to itself, so that sliders and the editor are answered meanwhile.

    The worker that completes an advice holds the compiled model and the confirmed plan. So the two then
    change places, and the next preview starts from that plan.
    """

    def __init__(self, send: Callable[[Message], None]) -> None:
        self._send = send
        self._folder = tempfile.TemporaryDirectory(prefix="planner-page-", ignore_cleanup_errors=True)
        self._short, self._long = Worker(self._folder.name), Worker(self._folder.name)
        self._running: dict[asyncio.Task[Message], str] = {}
        self._closing: asyncio.Task[None] | None = None

    def receive(self, text: str | bytes) -> None:
        try:
            request = json.loads(text)
            number, task = int(request["id"]), request["task"]
        except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
            number, task = 0, None
        if task == "cancel":
            self._cancel(LONG + SHORT)
        elif task not in LONG + SHORT:
            self._send(
                {"id": number, "error": {"message": "The request was not understood. Reload the page."}}
            )
        elif not self._closing:
            if task in LONG:
                self._cancel(LONG)
            running = asyncio.create_task(self._answer(number, request))
            self._running[running] = task
            running.add_done_callback(lambda done: self._finish(number, done))

    def _cancel(self, tasks: tuple[str, ...]) -> None:
        for running, task in self._running.items():
            if task in tasks and not running.cancelling():
                running.cancel()

    async def _answer(self, number: int, request: Message) -> Message:
        task = request["task"]
        if task == "read":  # an advice will be asked for next
            await self._long.prepare()
        worker = self._long if task in LONG else self._short
        async with asyncio.timeout(PREVIEW_SECONDS if task == "preview" else None):
            reply = await worker.ask(
                request, lambda progress: self._send({"id": number, "progress": progress})
            )
        if task == "advise" and "answer" in reply:
            self._short, self._long = self._long, self._short
        return reply

    def _finish(self, number: int, done: asyncio.Task[Message]) -> None:
        del self._running[done]
        if done.cancelled() or isinstance(done.exception(), TimeoutError):
            self._send({"id": number, "cancelled": True})
        elif error := done.exception():
            self._send({"id": number, "error": {"message": f"The work could not be started: {error}"}})
        else:
            self._send({"id": number, **done.result()})

    def close(self) -> asyncio.Task[None]:
        """Stop all work, and delete what was uploaded."""
        self._closing = self._closing or asyncio.create_task(self._close())
        return self._closing

    async def _close(self) -> None:
        self._cancel(LONG + SHORT)
        await asyncio.gather(*self._running, return_exceptions=True)
        await asyncio.gather(self._short.stop(), self._long.stop())
        self._folder.cleanup()
