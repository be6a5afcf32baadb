"""MAiNGO, the global solver: its options, and what its reply means."""

import tempfile
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from perishlot.errors import InputError, quote
from perishlot.solve.core.options import PROVER_PREFIX, Deadline, SolverSettings
from perishlot.solve.core.tolerances import FEASIBLE, PROVED
from perishlot.solve.proof.process import exchange

_OPTIONS = {
    "loggingDestination": 0,
    "writeResultFile": 0,
    # Half of the gap, to leave room for its points' leaning on the constraints.
    "epsilonA": PROVED / 2,
    "epsilonR": PROVED / 2,
    "deltaIneq": FEASIBLE,
    "deltaEq": FEASIBLE,
    "LBP_linPoints": 3,  # a simplex of points in each node, which halves the nodes
    "BAB_constraintPropagation": 0,  # ours has been done, and rounds outwards
    "PRE_maxLocalSearches": 1,  # ours have been done
    "UBP_solverPreprocessing": 4,  # SLSQP, which is quicker than IPOPT on a few variables
    "UBP_maxTimeBab": 1e3,  # so that only counts limit its work, and results repeat
    "UBP_maxTimePreprocessing": 1e3,
}
_HARMLESS = ("BAB_", "LBP_", "UBP_", "MC_", "PRE_max", "PRE_obbt", "epsilon", "delta")
_TO_A_FILE = 2
_LONGEST = 1e9  # seconds: it counts them in 32 bits
_GRACE = 0.3  # seconds past the time limit, in which it may still report its bound


class Reply(NamedTuple):
    """`bound` is a lower one on the loss: ∞ if nothing is feasible, and −∞ if nothing is known."""

    bound: float = -float("inf")
    point: list[float] | None = None
    nodes: int = 0
    failure: str = ""


@cache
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
    deadline = Deadline.after(seconds + _GRACE)
    if seconds < _LONGEST:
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
        reply = exchange(request | {"options": options, "log": ""}, deadline)
    else:
        with tempfile.TemporaryDirectory() as folder:
            log = Path(folder, "log")
            options["loggingDestination"] = _TO_A_FILE
            reply = exchange(request | {"options": options, "log": str(log)}, deadline)
            settings.write_log(log.read_text(errors="replace") if log.exists() else "")
    if "rejected" in reply:
        option = quote(PROVER_PREFIX + reply["rejected"])
        raise InputError(f"MAiNGO rejects the option {option}. Check its name, or leave it out.")
    if "error" in reply:
        return Reply(failure=reply["error"])
    return Reply(reply["bound"], reply["point"], reply["nodes"])
