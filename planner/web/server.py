"""The HTTP server: the page's files, its one WebSocket, and whom they are refused to."""

import asyncio
import contextlib
import signal
import socket
from pathlib import Path
from typing import Any

from tornado.httpserver import HTTPServer
from tornado.netutil import bind_sockets
from tornado.web import Application, HTTPError, RequestHandler, StaticFileHandler
from tornado.websocket import WebSocketClosedError, WebSocketHandler

import planner
from planner.web.opening import Opening
from planner.web.session import Session

LOOPBACK = "127.0.0.1"
USUAL_PORT = 8350
MAX_PAGES = 8  # each has two worker processes
MAX_UPLOAD = 20_000_000  # bytes of all the files of one drop
MAX_MESSAGE = MAX_UPLOAD * 3 // 2  # base64 adds a third
TOO_MANY_PAGES = 4000  # a WebSocket's close code

_HEADERS = {
    # The report brings its style sheet and its figures inline.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data:; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}
# Stated here, since Windows lets any program change what the system takes these for.
_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}


class _Local(RequestHandler):
    """Refuses another host name, which DNS rebinding would bring, and requests made by other sites."""

    def set_default_headers(self) -> None:
        for name, value in _HEADERS.items():
            self.set_header(name, value)

    def prepare(self) -> None:
        host, origin = self.request.headers.get("Host", "").lower(), self.request.headers.get("Origin")
        if host not in self.settings["hosts"] or origin not in (None, f"http://{host}"):
            raise HTTPError(403)

    def log_exception(self, typ: Any, value: BaseException | None, tb: Any) -> None:
        if not isinstance(value, HTTPError):
            super().log_exception(typ, value, tb)


class _Files(_Local, StaticFileHandler):
    def get_content_type(self) -> str:
        return _TYPES[Path(str(self.absolute_path)).suffix] + "; charset=utf-8"


class _Socket(_Local, WebSocketHandler):
    session: Session | None = None

    def prepare(self) -> None:
        super().prepare()
        if "Origin" not in self.request.headers:  # a browser always names it
            raise HTTPError(403)

    def open(self, *args: str, **kwargs: str) -> None:
        sessions = self.settings["sessions"]
        if len(sessions) >= MAX_PAGES:
            self.close(TOO_MANY_PAGES)
            return
        self.set_nodelay(True)
        self.session = Session(self._send)
        sessions.add(self.session)
        self._send({"hello": {**self.settings["opening"], "max_upload": MAX_UPLOAD}})

    def _send(self, message: dict[str, Any]) -> None:
        with contextlib.suppress(WebSocketClosedError):
            # Asking for the outcome keeps a page that closed meanwhile out of the log.
            self.write_message(message).add_done_callback(lambda sent: sent.cancelled() or sent.exception())

    def on_message(self, message: str | bytes) -> None:
        if self.session:
            self.session.receive(message)

    def on_close(self) -> None:
        if session := self.session:
            session.close().add_done_callback(lambda _: self.settings["sessions"].discard(session))


class Server:
    """Listens from the moment it is made, and answers once `serve` is called."""

    def __init__(self, opening: Opening, port: int | None = None) -> None:
        self._opening, self._sockets = opening, _listen(port)
        self.port = self._sockets[0].getsockname()[1]
        self.address = f"http://{LOOPBACK}:{self.port}/"

    def serve(self) -> None:
        """Answer until Ctrl-C or SIGTERM, and then stop all work."""
        with contextlib.suppress(KeyboardInterrupt):
            asyncio.run(self._serve())

    async def _serve(self) -> None:
        sessions: set[Session] = set()
        files = {"path": str(Path(__file__).with_name("static")), "default_filename": "index.html"}
        ports = [f":{self.port}", *[""] * (self.port == 80)]
        application = Application(
            [("/socket", _Socket), ("/(.*)", _Files, files)],
            hosts={name + port for name in (LOOPBACK, "localhost") for port in ports},
            opening=self._opening,
            sessions=sessions,
            websocket_max_message_size=MAX_MESSAGE,
            log_function=lambda handler: None,
        )
        server = HTTPServer(application, max_body_size=1024)  # uploads come by the WebSocket
        server.add_sockets(self._sockets)
        stopped = asyncio.Event()
        with contextlib.suppress(NotImplementedError):  # on Windows
            for number in (signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)):
                asyncio.get_running_loop().add_signal_handler(number, stopped.set)
        try:
            await stopped.wait()
        finally:
            server.stop()
            await asyncio.gather(*(session.close() for session in sessions))


def _listen(port: int | None) -> list[socket.socket]:
    """Without a port, take the usual one, or any that is free."""
    try:
        return bind_sockets(USUAL_PORT if port is None else port, LOOPBACK, socket.AF_INET)
    except OSError as error:
        if port is None:
            return _listen(0)
        raise planner.InputError(
            f"--port: cannot listen on {port} ({error.strerror}). Choose another, or leave it out."
        ) from None
