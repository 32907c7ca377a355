"""A local worker process: reads a job and then task numbers from stdin, and answers on stdout."""

import contextlib
import os
import pickle
import signal
import sys


def serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means
    requests, answers = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # a solver that prints must not corrupt the answers
    job = pickle.load(requests)
    answer = None  # the first says that this worker is ready
    while True:
        pickle.dump(answer, answers)
        answers.flush()
        index = pickle.load(requests)
        try:
            answer = job(index)
        except Exception as error:
            answer = error


if __name__ == "__main__":
    with contextlib.suppress(EOFError, BrokenPipeError):
        serve()
    os._exit(0)  # the parent has gone, so there is nothing left to flush
