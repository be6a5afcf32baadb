"""The process in which MAiNGO runs. It is started once, reused, and never outlives ours."""

import atexit
import json
import os
import queue
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

from perishlot.solve.core.options import Deadline
from perishlot.solve.proof.worker import REPLY_MARK

OUT_OF_TIME = "the time limit was reached"
_WAKE_EVERY = 0.1  # seconds; on Windows, Ctrl-C is noticed only between two waits
# MAiNGO holds its interpreter while it works, so it cannot notice that we are gone. A second small
# process waits for our end of a pipe to close, which happens however we end, and then ends it.
_WATCHDOG = """
import os, signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
sys.stdin.buffer.read()
os.kill(int(sys.argv[1]), getattr(signal, "SIGKILL", signal.SIGTERM))
"""


class _Worker:
    """The process, its watchdog, and a thread that reads its replies so that a wait can end."""

    def __init__(self) -> None:
        folders = [entry for entry in sys.path if entry and isinstance(entry, str)]
        self.process = subprocess.Popen(
            [sys.executable, "-P", str(Path(__file__).with_name("worker.py"))],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(folders)},
            text=True,
            errors="replace",
        )
        self.watchdog = subprocess.Popen(
            [sys.executable, "-I", "-S", "-c", _WATCHDOG, str(self.process.pid)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            bufsize=0,
        )
        self.replies: queue.SimpleQueue[str] = queue.SimpleQueue()
        threading.Thread(target=self._read, daemon=True).start()

    def _read(self) -> None:
        assert self.process.stdout
        with self.process.stdout as lines:
            for line in lines:
                _, mark, reply = line.partition(REPLY_MARK)
                if mark:  # anything else was printed at start-up, as by a sitecustomize.py
                    self.replies.put(reply)
        self.replies.put(json.dumps({"error": "its process ended"}))

    def ask(self, request: dict[str, Any], deadline: Deadline) -> dict[str, Any]:
        assert self.process.stdin
        with suppress(OSError):  # it has ended, which the reader reports
            self.process.stdin.write(json.dumps(request) + "\n")
            self.process.stdin.flush()
        while not deadline.has_passed:
            with suppress(queue.Empty):
                return json.loads(self.replies.get(timeout=min(deadline.remaining, _WAKE_EVERY)))
        return {"error": OUT_OF_TIME}

    def end(self) -> None:
        for process in (self.watchdog, self.process):
            process.kill()
            process.wait()
            assert process.stdin
            with suppress(OSError):
                process.stdin.close()


_worker: _Worker | None = None


def exchange(request: dict[str, Any], deadline: Deadline) -> dict[str, Any]:
    """The worker's reply, or {"error": why there is none}."""
    global _worker
    try:
        if _worker is None or _worker.process.poll() is not None:
            stop()
            _worker = _Worker()
        reply = _worker.ask(request, deadline)
    except OSError as error:
        reply = {"error": f"its process could not start: {error}"}
    except BaseException:
        stop()
        raise
    if "error" in reply:
        stop()
    return reply


@atexit.register
def stop() -> None:
    global _worker
    if _worker is not None:
        _worker.end()
    _worker = None


def _forget_the_parents_worker() -> None:
    """A forked child must not hold the watchdog's pipe open."""
    global _worker
    if _worker is not None and _worker.watchdog.stdin:
        _worker.watchdog.stdin.close()
    _worker = None


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_the_parents_worker)
