"""Solvers other than the bundled IPOPT; threads, Ctrl-C and pickles."""

import os
import pickle
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pyomo.environ as pyo
import pytest
from known import AT_PRICE_70, BASE, FREE, NEAR_BEST, gives, said

from perishlot import InputError, Model, Scenario, build_model, optimize
from perishlot.solve.core.exclusive import interruptible
from perishlot.solve.nlp import pyomo_solver

LOCAL = ["pounce", *(["ipopt", "ipopt_v2"] if shutil.which("ipopt") else [])]
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX")


def test_a_linear_solver_refuses_in_its_own_words():
    with pytest.raises(InputError, match=r"highs cannot take this model \(.*degree"):
        optimize(NEAR_BEST, solver="highs")


def test_a_breakdown_is_passed_on_and_is_no_disagreement(monkeypatch):
    def fail(*_):
        raise RuntimeError("the licence has expired")

    monkeypatch.setattr(pyomo_solver.PyomoSolver, "_solve", fail)
    result = gives(FREE, NEAR_BEST, solver="pounce")
    assert result.agree is None
    assert said(result, "the licence has expired")
    assert "the licence has expired" in optimize(NEAR_BEST, "nlp", solver="pounce").message


@pytest.mark.parametrize("solver", ["appsi_ipopt", "pounce"])
def test_a_solver_that_would_relax_an_integer_is_refused(solver, monkeypatch):
    def vans(m):
        m.vans = pyo.Var(domain=pyo.PositiveIntegers)
        m.room = pyo.Constraint(expr=m.demand * m.period <= 0.4 * m.vans)

    monkeypatch.setattr(pyomo_solver, "_available", lambda name: object())
    with pytest.raises(InputError, match="vans"):
        optimize(NEAR_BEST, extend=vans, solver=solver)


@pytest.mark.parametrize("solver", LOCAL)
def test_three_consistent_equalities_and_a_stray_option_file(solver, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ipopt.opt").write_text("max_iter 0\n")
    texts = ["price == 70", f"period == {(10 / 300) ** 0.5}", "demand == 6"]
    gives(AT_PRICE_70, NEAR_BEST.replace(constraints=texts), solver=solver)


@posix_only
def test_ipopt_is_found_where_idaes_puts_it(tmp_path):
    program = tmp_path / ".idaes" / "bin" / "ipopt"
    program.parent.mkdir(parents=True)
    program.touch(mode=0o755)
    script = "from perishlot.solve.nlp.pyomo_solver import _ipopt_executable as f; print(f())"
    environment = {"HOME": str(tmp_path), "PATH": ""}
    found = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert found.strip() == str(program)


@pytest.mark.parametrize("solver", [None, "pounce", "scip_direct"])
def test_threads(solver, capfd):
    scenario = BASE.replace(min_q_bar=10, max_q_bar=10)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: gives(FREE, scenario, solver=solver), range(6)))
    sys.stdout.write("still connected\n")
    assert capfd.readouterr() == ("still connected\n", "")


def test_a_swallowed_interrupt_is_raised_again():
    def swallow():
        try:
            signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            return

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt), interruptible():
        swallow()
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


@posix_only
def test_ctrl_c_ends_a_run_of_scip():
    script = """
import signal, perishlot as p
signal.signal(signal.SIGINT, signal.default_int_handler)
scenario = p.example("example-1").replace(model="decay-profit", max_q_bar=2000)
p.optimize(scenario, solver="scip_direct", nlp_rows="all", progress=lambda *_: print(flush=True))
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as process:
        for _ in range(3):
            process.stdout.readline()
        time.sleep(0.1)
        process.send_signal(signal.SIGINT)
        assert b"KeyboardInterrupt" in process.communicate(timeout=60)[1]


def test_models_and_results_pickle():
    m = build_model(BASE.replace(constraints=["price <= 70"]), q_bar=10)
    assert len(pickle.loads(pickle.dumps(m)).text_constraints) == 1
    own = Model(
        name="eoq",
        sense="minimize",
        q_bar_range=(1, 1),
        parameters={"K": 1},
        objective=lambda m: m.K / m.period + m.period,
    )
    result = pickle.loads(pickle.dumps(optimize(Scenario(model=own, a=1, B=1, K=9))))
    assert result.best.objective == pytest.approx(6)
    gives(6, result.scenario)
