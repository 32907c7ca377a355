"""How long a search may go on."""

import time


class Deadline:
    """A limit on processor time, so that a busy machine gives the same answers as an idle one."""

    def __init__(self, seconds: float) -> None:
        self._end = time.process_time() + seconds
        self.missed = False

    def passed(self) -> bool:
        self.missed = time.process_time() > self._end
        return self.missed
