"""MAiNGO, the global solver, behind a worker process that is started once and then reused."""

import atexit
import json
import os
import queue
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from perishlot.errors import InputError, quote
from perishlot.solve.core.options import PROVER_PREFIX, SolverSettings
from perishlot.solve.core.tolerances import FEASIBLE, PROVED

OUT_OF_TIME = "the time limit was reached"
_OPTIONS = {
    "loggingDestination": 0,
    "writeResultFile": 0,
    # Half of the gap, to leave room for its points' leaning on the constraints.
    "epsilonA": PROVED / 2,
    "epsilonR": PROVED / 2,
    "deltaIneq": FEASIBLE,
    "deltaEq": FEASIBLE,
    "PRE_maxLocalSearches": 1,  # ours have been done
    "UBP_solverPreprocessing": 4,  # SLSQP, which is quicker than IPOPT on a few variables
    "UBP_maxTimeBab": 1e3,  # so that only counts limit its work, and results repeat
    "UBP_maxTimePreprocessing": 1e3,
}
_HARMLESS = ("BAB_", "LBP_", "UBP_", "MC_", "PRE_max", "PRE_obbt", "epsilon", "delta")
_TO_A_FILE = 2
_GRACE = 0.3  # seconds past the time limit, in which it may still report its bound


class Reply(NamedTuple):
    """`bound` is a lower one on the loss: ∞ if nothing is feasible, and −∞ if nothing is known."""

    bound: float = -float("inf")
    point: list[float] | None = None
    nodes: int = 0
    failure: str = ""


def name() -> str:
    with suppress(PackageNotFoundError):
        return f"MAiNGO {version('maingopy')}"
    return "MAiNGO"


def is_installed() -> bool:
    try:
        return find_spec("maingopy") is not None
    except (ImportError, ValueError):
        return False


def run(request: dict[str, Any], nodes: int, settings: SolverSettings) -> Reply:
    options = _OPTIONS | {"BAB_maxIterations": nodes}
    seconds = settings.deadline.remaining
    if seconds < float("inf"):
        options["maxTime"] = max(int(seconds), 1)
    for key, value in settings.prover_options.items():
        if not key.startswith(_HARMLESS):
            raise InputError(
                f"The option {PROVER_PREFIX}{key} is unknown, or could void a proof. Use one that "
                f"starts with {', '.join(_HARMLESS)}."
            )
        if isinstance(value, str):
            raise InputError(f"The option {PROVER_PREFIX}{key} is {quote(value)}. Give a number.")
        options[key] = value
    if settings.log is None:
        reply = _exchange(request | {"options": options, "log": ""}, seconds + _GRACE)
    else:
        with tempfile.TemporaryDirectory() as folder:
            log = Path(folder, "log")
            options["loggingDestination"] = _TO_A_FILE
            reply = _exchange(request | {"options": options, "log": str(log)}, seconds + _GRACE)
            settings.write_log(log.read_text(errors="replace") if log.exists() else "")
    if "rejected" in reply:
        option = quote(PROVER_PREFIX + reply["rejected"])
        raise InputError(f"MAiNGO rejects the option {option}. Check its name, or leave it out.")
    if "error" in reply:
        return Reply(failure=reply["error"])
    return Reply(reply["bound"], reply["point"], reply["nodes"])


class _Worker:
    """The process, and a thread that reads its replies so that a wait for one can end."""

    def __init__(self) -> None:
        self.parent = os.getpid()
        self.process = subprocess.Popen(
            [sys.executable, "-P", str(Path(__file__).with_name("worker.py"))],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            text=True,
        )
        self.replies: queue.SimpleQueue[str] = queue.SimpleQueue()
        threading.Thread(target=self._read, daemon=True).start()

    def _read(self) -> None:
        assert self.process.stdout
        with self.process.stdout as lines:
            for line in lines:
                self.replies.put(line)
        self.replies.put(json.dumps({"error": "its process ended"}))

    def ask(self, request: dict[str, Any], seconds: float) -> dict[str, Any]:
        assert self.process.stdin
        with suppress(OSError):  # it has ended, which the reader reports
            self.process.stdin.write(json.dumps(request) + "\n")
            self.process.stdin.flush()
        return json.loads(self.replies.get(timeout=seconds if seconds < float("inf") else None))

    @property
    def is_usable(self) -> bool:
        return self.parent == os.getpid() and self.process.poll() is None


_worker: _Worker | None = None


def _exchange(request: dict[str, Any], seconds: float) -> dict[str, Any]:
    global _worker
    try:
        if _worker is None or not _worker.is_usable:
            _worker = _Worker()
        reply = _worker.ask(request, seconds)
    except queue.Empty:
        reply = {"error": OUT_OF_TIME}
    except OSError as error:
        reply = {"error": f"its process could not start: {error}"}
    except BaseException:
        _stop()
        raise
    if "error" in reply:
        _stop()
    return reply


@atexit.register
def _stop() -> None:
    global _worker
    if _worker is not None and _worker.parent == os.getpid():
        _worker.process.kill()
        _worker.process.wait()
        with suppress(OSError):
            _worker.process.stdin.close()  # type: ignore[union-attr]
    _worker = None
