"""The search over Q̄: which rows each method is run on, and how far the range goes.

1. `by_closed_form` screens the whole range, and keeps its best rows and an even spread.
2. `by_nlp` solves the rows that could still win, and closes in on their peaks. The lemmas know
   nothing of what a user added, so it then widens the range for as long as that can pay.
3. `cross_checked` also runs the NLP on rows that the closed form settled.
"""

from dataclasses import dataclass, replace

import numpy as np

from perishlot.errors import WorkLimitError
from perishlot.models.values import Array
from perishlot.notices import Notice
from perishlot.solve.closed_form.q_range import MAX_VALUES, q_bar_range, too_long
from perishlot.solve.core.status import Status
from perishlot.solve.lots.lot_problem import LotProblem
from perishlot.solve.lots.lot_table import LotTable, best_row, highest, spread
from perishlot.solve.lots.nlp_rows import with_nlp
from perishlot.solve.lots.screening import screened

NLP_ROWS = 200
TABLE_ROWS = 10_000
REBUILT_ROWS = 2_000  # how many models to build when each Q̄ needs its own
_KEPT_BEST, _KEPT_SPREAD, _KEPT_SMALL = 1_000, 7_000, 100  # of a range too long for the table
_CHUNK, _REBUILT_CHUNK = 65_536, 100  # rows screened between two reports of progress
_FIRST_WAVE, _FURTHER_ROWS = 8, 32  # rows solved to prune with, and after each widening
_CONSTRAINED_CHECKS = 3
_ZOOMED_PEAKS, _ZOOM_POINTS = 3, 6
_FARTHEST, _FARTHEST_FACTOR = 100_000, 64  # where widening ends: the larger of the two
_DOUBLINGS = 27  # which reach past MAX_VALUES


@dataclass(frozen=True)
class Search:
    """How far the search has come."""

    table: LotTable
    first: float
    last: float
    default_last: float  # before any widening
    hidden_bound: float = -np.inf  # the best that an open row outside the table could reach
    is_endless: bool = False  # the objective improves with Q̄ for as far as was tried
    is_cut_short: bool = False  # a better row may lie beyond the range
    lookup_end: Notice | None = None  # why the callback could not be run further

    @property
    def count(self) -> int:
        return int(self.last - self.first + 1)


def by_closed_form(problem: LotProblem) -> Search:
    first, last = map(float, q_bar_range(problem.model, problem.values))
    if MAX_VALUES < last - first + 1 < np.inf:
        raise WorkLimitError(too_long(first, last))
    search = Search(screened(problem, np.array([first])), first, last, last)
    if last == np.inf:
        search = _with_an_end(problem, search)
    return _scanned(problem, search, search.first, REBUILT_ROWS)


def by_nlp(problem: LotProblem, search: Search) -> Search:
    search = _explored(problem, search, _nlp_rows(problem))
    return search if search.is_endless else _widened(problem, search)


def cross_checked(problem: LotProblem, search: Search) -> Search:
    """The NLP runs on the best of the settled rows, and on a spread of the rest."""
    table, count = search.table, _nlp_rows(problem)
    if problem.is_extended and count < np.inf:
        count = min(count, _CONSTRAINED_CHECKS)
    waiting = table.settled & ~table.tried
    chosen = np.flatnonzero(waiting)
    if len(chosen) > count:
        best = highest(table.closed.gain, waiting, max(1, int(count) // 4))
        rest = np.setdiff1d(chosen, best)
        chosen = np.union1d(best, rest[spread(table.q_bar[rest], int(count) - len(best))])
    return replace(search, table=with_nlp(problem, table, chosen))


def _nlp_rows(problem: LotProblem) -> float:
    rows = problem.options.nlp_rows
    return np.inf if rows == "all" else int(rows or NLP_ROWS)


def _with_an_end(problem: LotProblem, search: Search) -> Search:
    """With no holding cost the lemmas set no limit, so double Q̄ until that stops paying."""
    first = search.first
    table = _with_lots(problem, search.table, first - 1 + 2.0 ** np.arange(_DOUBLINGS))
    table = with_nlp(problem, table, _contenders(table))
    best = table.q_bar[best_row(table.answers())]
    if 2 * (best - first + 1) > MAX_VALUES:
        return Search(table, first, first, first, is_endless=True)
    last = 2 * best - first + 1
    return Search(table.take(table.q_bar <= last), first, last, last)


def _scanned(problem: LotProblem, search: Search, first: float, rebuilt_rows: int) -> Search:
    """Screen from `first` to the end of the range."""
    last, is_slow = search.last, problem.reads_q_bar
    count = int(last - first + 1)
    if count <= max(rebuilt_rows if is_slow else TABLE_ROWS, _nlp_rows(problem)):
        return replace(search, table=_with_lots(problem, search.table, first + np.arange(count)))
    even = np.linspace(first, last, rebuilt_rows // 2 if is_slow else _KEPT_SPREAD)
    sample = np.r_[even, np.geomspace(first, last, _KEPT_SMALL)].round()
    table = _with_lots(problem, search.table, sample)
    if is_slow:
        return replace(search, table=table, hidden_bound=np.inf)
    kept, hidden_bound = table.take(slice(0)), search.hidden_bound
    for start in range(0, count, _CHUNK):
        chunk = screened(problem, first + np.arange(start, min(start + _CHUNK, count)))
        chunk, dropped_here = _best_rows(chunk)
        kept, dropped_since = _best_rows(LotTable.joined([kept, chunk]))
        hidden_bound = max(hidden_bound, dropped_here, dropped_since)
        problem.options.progress("lot sizes", min(start + _CHUNK, count), count)
    return replace(search, table=LotTable.joined([table, kept]), hidden_bound=hidden_bound)


def _best_rows(table: LotTable) -> tuple[LotTable, float]:
    """Also gives the highest bound among the open rows that were dropped."""
    dropped = table.is_open
    promising = highest(table.bound, dropped, _KEPT_BEST)
    dropped[promising] = False
    kept = np.r_[highest(table.closed.gain, table.settled, _KEPT_BEST), promising]
    return table.take(kept), table.bound[dropped].max(initial=-np.inf)


def _with_lots(problem: LotProblem, table: LotTable, q_bars: Array) -> LotTable:
    new, parts = np.setdiff1d(q_bars, table.q_bar), [table]
    size = _REBUILT_CHUNK if problem.reads_q_bar else _CHUNK
    for start in range(0, len(new), size):
        parts.append(screened(problem, new[start : start + size]))
        problem.options.progress("lot sizes", min(start + size, len(new)), len(new))
    return LotTable.joined(parts)


def _contenders(table: LotTable) -> Array:
    """Open rows that could still be the best."""
    return np.flatnonzero(table.answers().status == Status.SKIPPED)


def _explored(problem: LotProblem, search: Search, budget: float) -> Search:
    """Solve the open rows, the most promising first, so that their bounds prune the rest."""
    table = search.table
    if budget == np.inf:
        every = np.flatnonzero(table.is_open & ~table.tried)
        return replace(search, table=with_nlp(problem, table, every))
    contenders = _contenders(table)
    if len(contenders) and np.isfinite(table.bound[contenders]).all():
        for count in (1, _FIRST_WAVE):
            wave = contenders[spread(table.q_bar[contenders], int(min(count - 1, budget - 1)))]
            top = highest(table.bound, np.isin(np.arange(len(table.q_bar)), contenders), 1)
            wave = np.union1d(wave, top) if budget > 0 else top[:0]
            table = with_nlp(problem, table, wave)
            budget, contenders = budget - len(wave), _contenders(table)
    rest = contenders[spread(table.q_bar[contenders], int(max(budget, 0)))]
    search = replace(search, table=with_nlp(problem, table, rest))
    while len(q_bars := _beside_peaks(search)):
        table = _with_lots(problem, search.table, q_bars)
        contenders = _contenders(table)
        table = with_nlp(problem, table, contenders[np.isin(table.q_bar[contenders], q_bars)])
        search = replace(search, table=table)
    return search


def _beside_peaks(search: Search) -> Array:
    """Unexplored values of Q̄ on either side of the best rows."""
    answers = search.table.answers()
    known = answers.status != Status.SKIPPED
    if known.all() and search.hidden_bound <= answers.gain.max():
        return np.empty(0)
    q_bars = np.r_[search.first - 1, search.table.q_bar[known], search.last + 1]
    gain = np.r_[-np.inf, answers.gain[known], -np.inf]
    is_peak = (gain[1:-1] > gain[:-2]) & (gain[1:-1] >= gain[2:]) & answers.answered[known]
    between = [
        np.linspace(q_bars[gap], q_bars[gap + 1], _ZOOM_POINTS + 2).round()
        for peak in highest(gain[1:-1], is_peak, _ZOOMED_PEAKS)
        for gap in (peak, peak + 1)
    ]
    return np.setdiff1d(between, q_bars)


def _widened(problem: LotProblem, search: Search) -> Search:
    if not (problem.analytic and problem.is_extended) or problem.values.max_q_bar < np.inf:
        return search
    lowest, greatest = problem.models.possible
    demanded = 2 * lowest if lowest < MAX_VALUES else 0
    farthest = max(_FARTHEST_FACTOR * search.last, _FARTHEST, demanded)
    farthest = np.floor(min(farthest, search.first + MAX_VALUES - 1, greatest))
    # What a callback that reads Q̄ does further on is anyone's guess.
    search = replace(search, is_cut_short=problem.reads_q_bar)
    while search.last + 1 <= greatest and _may_improve_beyond(problem, search):
        if search.last >= farthest:
            return replace(search, is_cut_short=True)
        has_answer, start = search.table.answers().answered.any(), search.last + 1
        last = min(search.last * (2 if has_answer else 8), farthest)
        last, lookup_end = _last_in_lookup(problem, start, last)
        search = replace(search, last=last, lookup_end=lookup_end)
        if last >= start:
            rebuilt_rows = REBUILT_ROWS if has_answer else REBUILT_ROWS // 10
            search = _scanned(problem, search, start, rebuilt_rows)
            search = _explored(problem, search, min(_nlp_rows(problem), _FURTHER_ROWS))
        if lookup_end:
            break
    return search


def _last_in_lookup(problem: LotProblem, first: float, last: float) -> tuple[float, Notice | None]:
    """A callback's table of lot sizes may end. Any other error of its own is the user's."""
    known, sample = first - 1, np.unique(np.linspace(first, last, REBUILT_ROWS // 10).round())
    for q_bar in sample if problem.reads_q_bar else ():
        try:
            problem.models.built_for(int(q_bar))
        except LookupError as error:
            if isinstance(error, KeyError) and error.args not in ((q_bar,), (q_bar - 1,)):
                raise
            return known, Notice(
                "lookup-ended",
                f"extend raised {error!r} at q_bar {q_bar:,.0f}, so the search ended before it. "
                "Set max_q_bar, or mend the callback.",
            )
        known = q_bar
    return last, None


def _may_improve_beyond(problem: LotProblem, search: Search) -> bool:
    table, answers = search.table, search.table.answers()
    assert problem.analytic
    best = best_row(answers)
    if not answers.answered[best]:
        return answers.status[best] != Status.UNBOUNDED
    if not problem.analytic.limit_is_proved:
        return False
    if problem.reads_q_bar and search.last == search.default_last:
        return True  # a discount may start just past the lemma's bound
    if table.is_changed.any() or not problem.uses_closed_form:
        return table.q_bar[best] == search.last
    return table.closed.gain[-1] > answers.gain[best] or table.q_bar[best] == search.last
