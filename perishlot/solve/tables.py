"""The tables of a result: one row for each Q̄, and the stationary points."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from perishlot.models.base import AnalyticModel
from perishlot.models.values import Array, Values
from perishlot.solve import closed_form, hessian
from perishlot.solve.methods import Methods
from perishlot.solve.rows import STATUS_NAMES, Rows, Status
from perishlot.solve.sheet import Sheet, highest
from perishlot.solve.sweep import TABLE_ROWS

if TYPE_CHECKING:
    from perishlot.solve.optimality import Findings

_KINDS = {"convex": "minimum", "concave": "maximum", "indefinite": "saddle", "singular": "flat"}
_STATIONARY_COLUMNS = ["q_bar", "price", "period", "objective", "kind", "within_bounds"]


def shown_rows(sheet: Sheet, answers: Rows) -> Array:
    """Every row that has something to say, or as many as a table holds."""
    shown = (answers.status != Status.SKIPPED) | (sheet.closed.status != Status.SKIPPED)
    if shown.sum() <= TABLE_ROWS:
        return np.flatnonzero(shown)
    disagree = np.equal(sheet.agreement()[1], False)
    kept = np.union1d(
        highest(answers.gain, shown, TABLE_ROWS // 10),
        highest(disagree.astype(int), sheet.tried, TABLE_ROWS // 10),
    )
    rest = np.setdiff1d(np.flatnonzero(shown), kept)
    return np.union1d(kept, rest[np.linspace(0, len(rest) - 1, TABLE_ROWS - len(kept)).astype(int)])


@np.errstate(all="ignore")
def q_bar_table(methods: Methods, sheet: Sheet, answers: Rows) -> pd.DataFrame:
    m, answered = methods.values, answers.answered
    kinds, tests = np.full((2, len(answered)), None)
    by_formula = answered & (sheet.closed.answered | methods.is_plain) & bool(methods.analytic)
    if methods.analytic and by_formula.any():
        rows = answers.take(by_formula)
        at = closed_form.evaluate(
            methods.analytic,
            m.at(q_bar=sheet.q_bar[by_formula]),
            rows.price,
            rows.period,
            rows.demand,
        )
        stack = hessian.matrices(*methods.analytic.hessian(at))
        kinds[by_formula] = hessian.definiteness(stack)
        tests[by_formula] = hessian.paper_test(stack, at.price, at.period, methods.model.sign)
    on_bound = {
        name: answered & (getattr(answers, name[4:]) == getattr(m, name))
        for name in ("min_price", "max_price", "min_period", "max_period")
    }
    active = [[name for name, on in on_bound.items() if on[i]] for i in range(len(answered))]
    if not methods.is_plain:
        by_tape = np.flatnonzero(answered & ~(by_formula & sheet.settled))
        for i, found in zip(by_tape, findings(methods, sheet, by_tape), strict=True):
            kinds[i], tests[i] = found.hessian, found.paper_test
            active[i] += [report.constraint for report in found.constraints if report.active]

    def objective(rows: Rows) -> Array:
        return np.where(rows.answered, methods.sign * rows.gain + 0.0, np.nan)

    gap, agree = sheet.agreement(is_constrained=methods.is_extended)
    return pd.DataFrame(
        {
            "q_bar": sheet.q_bar.astype(np.int64),
            "status": STATUS_NAMES[answers.status],
            "price": np.where(answered, answers.price, np.nan),
            "period": np.where(answered, answers.period, np.nan),
            "objective": objective(answers),
            "closed_form_objective": objective(sheet.closed),
            "nlp_objective": objective(sheet.nlp),
            "gap": gap,
            "agree": pd.array(agree, dtype="boolean"),
            "hessian": kinds,
            "paper_test": pd.array(tests, dtype="boolean"),
            "active": pd.Series(active, dtype=object),
        }
    )


def findings(methods: Methods, sheet: Sheet, index: Array) -> list["Findings"]:
    """The examination of each of these rows' answers."""
    from perishlot.solve.optimality import examine

    found = {i: methods.findings.get(int(sheet.q_bar[i])) for i in index}
    missing = np.array([i for i, each in found.items() if each is None], dtype=int)
    for group in methods.family.groups(sheet.q_bar[missing]) if len(missing) else ():
        rows = missing[group.rows]
        points = methods.point_of(sheet.take(rows).answers(), group)
        found |= zip(rows, examine(group.problems, points), strict=True)
    return [each for each in found.values() if each is not None]


@np.errstate(all="ignore")
def stationary_table(model: AnalyticModel | None, m: Values, q_bars: Array) -> pd.DataFrame:
    """Every point at which the model's own objective has zero gradient."""
    parts = []
    for demand, period in model.stationary_points(m.at(q_bar=q_bars)) if model else ():
        assert model
        exists = np.broadcast_to(np.isfinite(demand * period), q_bars.shape)
        if not exists.any():
            continue
        demand, period = (np.broadcast_to(x, q_bars.shape)[exists] for x in (demand, period))
        price = (m.market_size - demand) / m.price_slope
        at = closed_form.evaluate(model, m.at(q_bar=q_bars[exists]), price, period, demand)
        kinds = hessian.definiteness(hessian.matrices(*model.hessian(at.at(demand=demand))))
        inside = (demand >= m.min_demand) & (demand <= m.max_demand)
        inside &= (period >= m.min_period) & (period <= m.max_period)
        objective = np.where(demand >= 0, at.objective, np.nan)
        columns = [at.q_bar.astype(np.int64), price, period, objective]
        columns += [[_KINDS[kind] for kind in kinds], inside]
        parts.append(pd.DataFrame(dict(zip(_STATIONARY_COLUMNS, columns, strict=True))))
    if not parts:
        return pd.DataFrame(columns=_STATIONARY_COLUMNS)
    return pd.concat(parts).sort_values(["q_bar", "period"], ignore_index=True)
