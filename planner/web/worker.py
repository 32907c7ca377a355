"""A worker process: reads requests from stdin and answers on stdout, one line of JSON each."""

import json
import os
import queue
import threading
from typing import Any, BinaryIO

import planner
from planner.web.assessing import assess
from planner.web.error_lines import located
from planner.web.planning import Planning


def reply(planning: Planning, request: dict[str, Any]) -> str:
    tasks: dict[str, Any] = {
        "read": planning.read,
        "write": planning.write,
        "preview": planning.preview,
        "advise": planning.advise,
        "assess": assess,
    }
    arguments = {key: value for key, value in request.items() if key not in ("id", "task")}
    try:
        return json.dumps({"answer": tasks[request["task"]](**arguments)}, allow_nan=False)
    except planner.PlannerError as error:
        text = "" if request.get("values") else request.get("text", "")  # a slider's value has no line
        return json.dumps({"error": located(str(error), text)})
    except Exception as error:
        message = f"This is a fault in the planner, not in your input: {type(error).__name__}: {error}"
        return json.dumps({"error": {"message": message[:1000]}})


def _listen(source: BinaryIO, requests: "queue.SimpleQueue[bytes]") -> None:
    """Read in a thread, so that the work ends at once if the server is killed."""
    for line in source:
        requests.put(line)
    os._exit(0)


def serve() -> None:
    source, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "w", encoding="ascii")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # on Windows, loading a library waits for a read of stdin
    os.dup2(2, 1)  # a solver that prints must not corrupt the answers
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    planning = Planning()
    threading.Thread(target=_listen, args=[source, requests], daemon=True).start()
    while True:
        print(reply(planning, json.loads(requests.get())), file=answers, flush=True)


if __name__ == "__main__":
    serve()
