"""A limit on the time spent in SymPy, which has none of its own."""

import ctypes
import threading
import time
from collections.abc import Callable
from typing import TypeVar

Found = TypeVar("Found")

_POLL = 0.1  # seconds


class Budget:
    """Seconds of processor time, so that a busy machine finds the same formulas as an idle one."""

    def __init__(self, seconds: float) -> None:
        self.seconds = self.left = seconds
        self.ran_out = False

    def attempt(self, work: Callable[[], Found], share: float = 0.25) -> Found | None:
        """Return what `work` finds within that share of the whole time, or None.

        The work has a thread of its own, which is stopped by raising SystemExit in it. A signal would
        reach only the main thread, and would take the calling program's handler.
        """
        allowed, start, found = min(self.left, share * self.seconds), time.process_time(), list[Found]()

        def run() -> None:
            try:
                found.append(work())
            except (Exception, SystemExit):  # SymPy gives up by errors of many kinds
                return

        if allowed <= 0:
            self.ran_out = True
            return None
        thread = threading.Thread(target=run, daemon=True)
        try:
            thread.start()
            while thread.is_alive() and time.process_time() - start < allowed:
                thread.join(min(_POLL, allowed))
        finally:
            self.ran_out |= thread.is_alive()
            while thread.is_alive():  # again and again, as a bare `except` may swallow one
                target = ctypes.c_ulong(thread.ident or 0)
                ctypes.pythonapi.PyThreadState_SetAsyncExc(target, ctypes.py_object(SystemExit))
                thread.join(_POLL)
        self.left -= time.process_time() - start
        return found[0] if found else None
