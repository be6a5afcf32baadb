"""The prover's process starts anywhere, and ends with ours."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest
from known import BASE

from perishlot import optimize
from perishlot.solve.core.options import SolverSettings
from perishlot.solve.proof import maingo, process

VAN = BASE.replace(constraints=["demand * period <= 0.8"])


def is_proved_by_maingo(**options):
    result = optimize(VAN, **options)
    return result.status == "optimal" and result.nodes > 0


def test_a_prover_that_dies_is_started_again():
    assert is_proved_by_maingo()
    process._worker.process.kill()
    process._worker.process.wait()
    assert is_proved_by_maingo()


def test_a_path_in_sys_path_and_output_at_start_up(monkeypatch, tmp_path):
    noise = r"import os; os.write(1, b'Welcome \xff\nno end of line')"
    (tmp_path / "sitecustomize.py").write_text(noise)
    monkeypatch.setattr(sys, "path", [str(tmp_path), Path("lib"), *sys.path])
    process.stop()
    assert is_proved_by_maingo()


@pytest.mark.parametrize("seconds", [1e10, 1e300, float("inf")])
def test_a_very_long_time_limit(seconds):
    assert is_proved_by_maingo(time_limit=seconds)


def test_infeasible_after_narrow_nodes_were_dropped_is_no_proof():
    """0.5 ≤ exp(−(x − 37.3)²) + exp(−(x − 57.3)²) holds around both of those points."""
    lines = [["variable", 0]]
    for centre in (37.3, 57.3):
        at = len(lines)
        lines += [["sum", [0], -centre], ["power", [at], 2], ["negate", [at + 1]]]
        lines += [["exp", [at + 2]], ["negate", [at + 3]]]
    lines.append(["sum", 0.5, [5], [10]])
    request = {"variables": [[0, 1e13, False]], "instructions": lines, "loss": [0], "start": []}
    request |= {"at_most_zero": [[11]], "zero": []}
    blind = {"BAB_constraintPropagation": 0, "UBP_solverBab": 0, "PRE_maxLocalSearches": 0}
    reply = maingo.run(request, 2000, SolverSettings(prover_options=blind))
    assert (reply.point, reply.failure) == (None, "")
    assert reply.bound < 37.3


@contextmanager
def endless_proof():
    """A program of a user's, and its prover once that is at work."""
    large = VAN.replace(a=1e5, B=1e3, constraints=["demand * T <= 50"])
    script = f"""
import signal, perishlot as p
signal.signal(signal.SIGINT, signal.default_int_handler)
scenario = p.Scenario(**{json.dumps(large.to_dict())})
endless = {{"maingo.BAB_maxIterations": 1e9, "maingo.LBP_solver": 1}}  # intervals alone
endless |= {{"maingo.BAB_constraintPropagation": 0, "maingo.LBP_subgradientIntervals": 0}}
p.optimize(scenario, nlp_rows=1, solver_options=endless)
"""
    with psutil.Popen([sys.executable, "-c", script], stderr=subprocess.PIPE) as program:
        try:
            while not any(child.cpu_times().user > 0.7 for child in program.children()):
                assert program.poll() is None
                time.sleep(0.05)
            helpers = program.children()
            yield program
            for _ in range(600):
                if not any(map(is_alive, helpers)):
                    return
                time.sleep(0.05)
            for helper in filter(is_alive, helpers):
                helper.kill()
            pytest.fail("The prover outlived the program.")
        finally:
            if program.poll() is None:
                program.kill()


def is_alive(helper):
    try:
        return helper.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
def test_ctrl_c_ends_the_prover():
    with endless_proof() as program:
        program.send_signal(signal.SIGINT)
        assert b"KeyboardInterrupt" in program.communicate(timeout=60)[1]


def test_the_prover_ends_when_the_program_is_killed():
    with endless_proof() as program:
        program.kill()
        assert program.wait() != 0
