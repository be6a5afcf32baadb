"""The NLP step: solve chosen rows of the table."""

import numpy as np

from perishlot.models.values import Array
from perishlot.solve.core.status import Status, has_answer
from perishlot.solve.lots.lot_problem import LotProblem
from perishlot.solve.lots.lot_table import LotTable, NlpRun

_ROWS_AT_A_TIME = 256  # between two reports of progress


def with_nlp(problem: LotProblem, table: LotTable, index: Array) -> LotTable:
    size = _ROWS_AT_A_TIME if len(index) and problem.solver.solves_together else 1
    for start in range(0, len(index), size):
        rows = index[start : start + size]
        table = table.with_rows(rows, _solved(problem, table.take(rows)))
        problem.options.progress("NLP", start + len(rows), len(index))
    return table


def _solved(problem: LotProblem, table: LotTable) -> LotTable:
    from perishlot.solve.lots.points import policies_of
    from perishlot.solve.nlp import multistart
    from perishlot.solve.nlp.optimality import examine

    for rows, problems, _ in problem.models.groups(table.q_bar):
        found = multistart.solve(problems, problem.solver)
        # Where the closed form stands, its own Hessian is reported.
        unchecked = np.flatnonzero(has_answer(found.status) & ~table.settled[rows])
        examined = {}
        if len(unchecked):
            each = examine(problems.take(unchecked), found.points[:, unchecked])
            examined = dict(zip(unchecked.tolist(), each, strict=True))
        runs, is_saddle = np.empty(len(rows), dtype=object), np.zeros(len(rows), dtype=bool)
        for i in range(len(rows)):
            is_saddle[i] = i in examined and examined[i].is_saddle
            runs[i] = NlpRun(
                point=found.points[:, [i]],
                iterations=int(found.iterations[i]),
                reason=str(found.reasons[i]),
                is_conflict=bool(found.is_conflict[i]),
                examination=examined.get(i),
            )
        found = found.failed_where(is_saddle & (found.status == Status.LOCALLY_OPTIMAL))
        solved = table.take(rows)._replace(nlp=policies_of(found, problems), runs=runs)
        table = table.with_rows(rows, solved)
    return table
