"""A user's program, written against release ed2a5d0. It passes there, and is never edited.

It touches every public name, flag, JSON key and column, and writes into the working directory.
"""

import contextlib
import io
import json
import math
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from matplotlib.figure import Figure

import perishlot as p
from perishlot.cli import main
from perishlot.models import decay, decay_cost, decay_profit, demand_profit, exact, units_used

BEST = "q_bar order_quantity price period objective"
RESULT = """status model sense best table warnings checks message agree solver breakdown q_bar_range
stationary_points constraints constraint_cost bound_gap variables seconds iterations scenario"""
TABLE = """q_bar status price period objective closed_form_objective nlp_objective gap agree hessian
paper_test active"""
CONSTRAINTS = "constraint slack shadow_price active"
EVALUATION = """policy profit revenue ordering purchasing holding dispatching shipping waiting
spoiled_share discarded_share mean_stock mean_wait dispatches_per_lot warnings"""
SIMULATION = (
    f"{EVALUATION} standard_error confidence_interval cycles seed bought sold spoiled discarded"
)
BATCH = "status q_bar order_quantity price period objective agree message"
TIMINGS = "closed_form_seconds nlp_seconds iterations"
SENSITIVITY = "parameter change base_value value status agree message elasticity " + " ".join(
    f"{name} {name}_change {name}_percent" for name in ("q_bar", "price", "period", "objective")
)
SYMBOLS = {"a": 20, "B": 0.2, "b": 0.04, "F_R": 40, "C_R": 40, "F_D": 5, "C_D": 3, "h": 1, "w": 50}
PROFIT = p.Scenario(model="decay-profit", **SYMBOLS)
POLICY = {"price": 90.1049, "period": 0.3179, "order_quantity": 9}


def has(thing, names):
    is_keyed = isinstance(thing, dict | pd.DataFrame)
    missing = [n for n in names.split() if not (n in thing if is_keyed else hasattr(thing, n))]
    assert not missing, missing
    return thing


def near(found, expected):
    assert math.isclose(found, expected, rel_tol=1e-4), (found, expected)


def command(line, *more, code=0):
    sys.argv, output = ["perishlot", *line.split(), *more], io.StringIO()
    with contextlib.redirect_stdout(output):
        try:
            main()
        except SystemExit as stop:
            ended = stop.code
    assert ended == code, line
    return json.loads(output.getvalue()) if "--json" in line else output.getvalue()


def cap(m):
    m.cap = pyo.Constraint(expr=m.period <= 0.1)


def scenarios():
    fields = {"name": "x", "theta": 0, "v": 0, "t": 0, "shelf_life": 9, "max_waste_share": 1}
    fields |= {"min_price": 1, "max_price": 99, "min_period": 0.1, "max_period": 1}
    full = PROFIT.replace(**fields, min_q_bar=1, max_q_bar=12, constraints=["T <= 1"])
    assert p.Scenario(**full.to_dict()) == full == p.Scenario(**full.model_dump())
    Path("full.json").write_text(json.dumps(full.to_dict()))
    assert p.load_scenario(path="full.json") == full
    assert p.example(name="dairy").market_size == 900
    assert issubclass(p.InputError, ValueError)
    for bad in (lambda: PROFIT.replace(h=-1), lambda: p.optimize(PROFIT, solver="absent")):
        try:
            bad()
        except p.InputError as error:
            faults = error.faults
        assert isinstance(faults.pop(), str)


def solving():
    options = {"extend": cap, "solver": "casadi", "nlp_rows": "all", "progress": lambda *_: None}
    result = has(p.optimize(scenario=PROFIT, method="both", **options), RESULT)
    near(has(result.best, BEST).objective, 65.033687)
    has(result.best.to_dict(), BEST)
    has(result.to_dict(), RESULT)
    has(result.table, TABLE)
    has(result.constraints, CONSTRAINTS)
    has(result.stationary_points, "q_bar price period objective kind within_bounds")
    has(result.solver, "name version")
    has(result.seconds, "closed_form nlp")
    has(result.breakdown, "revenue ordering purchasing spoilage holding dispatching shipping")
    assert result.q_bar_range[0] == 1
    for plot in (p.plot_objective, p.plot_contours, p.plot_breakdown):
        ax = Figure().subplots()
        assert plot(result=result, ax=ax) is ax

    m = has(p.build_model(scenario=PROFIT, q_bar=11), f"{BEST} demand waiting holding_cost")
    cap(m)
    solved = p.solve_model(model=m, solver=None)
    has(solved, "status message objective variables constraints hessian solver iterations")
    near(pyo.value(m.objective), 65.033687)

    model = p.Model(
        name="bowl",
        sense="minimize",
        objective=lambda m: m.part + (m.period - m.target) ** 2,
        q_bar_range=(1, 3),
        demand=lambda m: 1 / m.price,
        terms={"part": lambda m: m.price + m.q_bar**2 * m.demand},
        parameters={"target": 3},
        closed_form=lambda m: (m.q_bar, m.target),
        closed_form_is_global=True,
    )
    own = p.optimize(p.Scenario(model=model))
    assert (own.status, own.agree, own.best.price, own.best.order_quantity) == ("optimal", 1, 1, 0)


def batches_and_studies():
    frame = p.scenario_grid(PROFIT, h=[1, 2])
    options = {"constraints": [], "extend": None, "solver": None, "jobs": 1, "client": None}
    solved = p.optimize_batch(
        frame=frame, method="both", shared={"w": 50}, timings=True, progress=None, **options
    )
    assert list(solved) == [*frame, *BATCH.split(), *TIMINGS.split()]
    near(solved.objective[0], 77.243573)
    options = {"hold_q_bar": True, "method": "closed-form", "extend": None, "solver": None}
    table = p.sensitivity(PROFIT, parameters=["h"], changes=[-0.1, 0.1], progress=None, **options)
    p.plot_tornado(table=has(table, SENSITIVITY), ax=Figure().subplots())
    theirs = has(p.as_published(p.example("example-1"), test_slope=0.02), "table best loss")
    has(theirs.table, "q_bar root period price objective feasible paper_test")
    assert has(theirs.best, BEST).q_bar == 10
    tables = has(p.reproduce(), "tables procedures optima to_dict").tables
    has(tables[2], "printed_price recomputed_price corrected_price differences")


def the_exact_model():
    near(has(p.evaluate(PROFIT, **POLICY, max_dispatches=None), EVALUATION).profit, 36.9028)
    run = p.simulate(PROFIT, policy=POLICY, cycles=50, seed=1, progress=None)
    p.plot_stock(simulation=has(run, SIMULATION), ax=Figure().subplots())
    lost = has(p.regret(result=p.optimize(PROFIT), progress=None), "earned optimum regret message")
    near(has(lost.optimum.best, f"{BEST} max_dispatches").objective, 80.21824)
    has(lost.optimum.table, f"{TABLE} max_dispatches")


def documented_formulas():
    fields = PROFIT.to_dict() | {"decay_rate": 0.0, "demand_growth": 0.0, "reference_age": 0.0}
    m = SimpleNamespace(**fields, q_bar=10, demand=4.0, price=80.0, period=0.25)
    m.min_period, m.max_period = 0, np.inf
    near(decay.best_period(m, 5.0), 0.2)
    assert decay.lemma_3(m) == 25
    assert len(decay.cost_hessian(m)) == len(demand_profit.hessian(m)) == 3
    for module in (decay_cost, decay_profit):
        assert module.interior_polynomial(m, decay.constants(m))
        assert module.edge_polynomial(m, decay.constants(m), 0.25)
    near(demand_profit.best_price(m, 1.0), 73.5)
    has(demand_profit, "interior_polynomial candidates lemma_5")
    near(exact.cycles(m, units_used.stock(m, 0, 3, 1)).sold[0, 0], 1.0)


def commands():
    assert p.__version__ in command("--version")
    Path("mine.toml").write_text(command("example example-1"), "utf-8")
    common = "mine.toml --model decay-profit --set h=1 --report page.html --json"
    options = "--constraint T<=0.1 --method both --solver casadi --out out.csv"
    data = has(command(f"solve {common} {options} --nlp-rows 5"), RESULT)
    has(data["best"], BEST)
    has(data["table"][0], TABLE)
    has(data["constraints"][0], CONSTRAINTS)
    assert list(pd.read_csv("out.csv")) == TABLE.split()
    lost = has(command(f"solve {common} --regret")["regret"], "earned optimum regret message")
    has(lost["optimum"], "status best message warnings")
    data = command(f"sensitivity {common} {options} --parameter h --changes 10 --hold-q-bar")
    has(has(data, "status model best warnings solver table")["table"][0], SENSITIVITY)
    policy = "--price 80 --period 0.25 --order-quantity 8 --max-dispatches 30"
    data = has(command(f"evaluate {common} {policy}"), EVALUATION)
    has(data["policy"], "price period order_quantity max_dispatches")
    has(command(f"simulate {common} {policy} --cycles 50 --seed 2"), SIMULATION)
    data = has(command("reproduce --table 1 --report page.html --json"), "table1 table2 table4")
    has(data["table1"][0], "q_bar root feasible printed recomputed corrected differences")
    has(data["table3"][0], "parameter change printed recomputed corrected differences")
    pd.DataFrame([SYMBOLS]).to_csv("in.csv", index=False)
    flags = "--jobs 1 --resume --timings --decimal . --encoding utf-8 --json"
    data = command(f"batch in.csv --model decay-profit --set h=1 {options} {flags}")
    has(data, "rows statuses agreed disagreed with_warnings first_problems notices")
    assert list(pd.read_csv("out.csv")) == [*SYMBOLS, *BATCH.split(), *TIMINGS.split()]
    assert "--scheduler" in command("batch --help")
    assert command("solve example-2 --set max_period= --json", code=1)["status"] == "unbounded"
    assert has(command("solve absent --json", code=2), "errors")["status"] == "invalid"


PARTS = [scenarios, solving, batches_and_studies, the_exact_model, documented_formulas, commands]

if __name__ == "__main__":
    for part in PARTS:
        part()
