"""The search over Q̄: which rows each method is run on, and how far the range goes."""

from collections.abc import Callable

import numpy as np

from perishlot.models.errors import InputError
from perishlot.models.values import Array
from perishlot.solve.methods import Methods
from perishlot.solve.q_range import MAX_VALUES, q_bar_range, too_long
from perishlot.solve.rows import Status
from perishlot.solve.sheet import Sheet, best_row, highest, spread

Progress = Callable[[str, int, int], object]

TABLE_ROWS = 10_000
REBUILT_ROWS = 2_000  # how many models to build when each Q̄ needs its own
_KEPT_BEST, _KEPT_SPREAD = 1_000, 7_000
_CHUNK = 65_536
_FIRST_WAVE, _FURTHER_ROWS = 8, 32
_CONSTRAINED_CHECKS = 3
_ZOOMED_PEAKS, _ZOOM_POINTS = 3, 6
_FARTHEST = 100_000


class Sweep:
    def __init__(self, methods: Methods, nlp_rows: float, progress: Progress | None) -> None:
        self.methods, self.nlp_rows = methods, nlp_rows
        self.progress: Progress = progress or (lambda *_: None)
        self.first, self.last = map(float, q_bar_range(methods.model, methods.values))
        self.default_last = self.last
        if MAX_VALUES < self.last - self.first + 1 < np.inf:
            raise InputError(too_long(self.first, self.last))
        self.sheet = methods.classify(np.array([self.first]))
        self.hidden_bound = -np.inf  # the best that an open row outside the sheet could reach
        self.is_endless = False  # the objective improves with Q̄ for as far as was tried
        self.lookup_end = ""  # why the callback could not be run further
        self.is_cut_short = False  # a better row may lie beyond the range

    def run(self) -> None:
        if self.last == np.inf:
            self._find_an_end()
        self._scan(self.first, self.last)
        self._search(self.nlp_rows)
        if not self.is_endless:
            self._go_beyond()
        if self.methods.method == "both":
            self._cross_check()

    def _find_an_end(self) -> None:
        """With no holding cost the lemmas set no limit, so double Q̄ until that stops paying."""
        self._add(self.first - 1 + 2.0 ** np.arange(27))
        self._solve(self._contenders())
        best = self.sheet.q_bar[best_row(self.sheet.answers())]
        self.is_endless = 2 * (best - self.first + 1) > MAX_VALUES
        self.last = self.first if self.is_endless else 2 * best - self.first + 1
        self.default_last = self.last
        if not self.is_endless:
            self.sheet = self.sheet.take(self.sheet.q_bar <= self.last)

    def _scan(self, first: float, last: float, rebuilt_rows: int = REBUILT_ROWS) -> None:
        """Classify a whole range in chunks, keeping its best rows and an even spread."""
        count = int(last - first + 1)
        is_slow = self.methods.reads_q_bar
        if count <= max(rebuilt_rows if is_slow else TABLE_ROWS, self.nlp_rows):
            self._add(first + np.arange(count))
            return
        self._add(np.linspace(first, last, rebuilt_rows // 2 if is_slow else _KEPT_SPREAD).round())
        self._add(np.geomspace(first, last, 100).round())
        if is_slow:
            self.hidden_bound = np.inf
            return
        kept = self.sheet.take(slice(0))
        for start in range(0, count, _CHUNK):
            chunk = self.methods.classify(first + np.arange(start, min(start + _CHUNK, count)))
            kept = self._best_rows(Sheet.joined([kept, self._best_rows(chunk)]))
            self.progress("lot sizes", min(start + _CHUNK, count), count)
        self.sheet = Sheet.joined([self.sheet, kept])

    def _best_rows(self, sheet: Sheet) -> Sheet:
        dropped = sheet.is_open
        promising = highest(sheet.bound, dropped, _KEPT_BEST)
        dropped[promising] = False
        self.hidden_bound = max(self.hidden_bound, sheet.bound[dropped].max(initial=-np.inf))
        return sheet.take(np.r_[highest(sheet.closed.gain, sheet.settled, _KEPT_BEST), promising])

    def _add(self, q_bars: Array) -> None:
        new = np.setdiff1d(q_bars, self.sheet.q_bar)
        size = 100 if self.methods.reads_q_bar else _CHUNK
        parts = [self.sheet]
        for start in range(0, len(new), size):
            parts.append(self.methods.classify(new[start : start + size]))
            self.progress("lot sizes", min(start + size, len(new)), len(new))
        self.sheet = Sheet.joined(parts)

    def _solve(self, index: Array) -> None:
        size = 256 if len(index) and self.methods.solver.solves_together else 1
        for start in range(0, len(index), size):
            self.methods.solve_nlp(self.sheet, index[start : start + size])
            self.progress("NLP", min(start + size, len(index)), len(index))

    def _contenders(self) -> Array:
        """Open rows that could still be the best."""
        return np.flatnonzero(self.sheet.answers().status == Status.SKIPPED)

    def _search(self, budget: float) -> None:
        """Solve the open rows, the most promising first, so that their bounds prune the rest."""
        sheet = self.sheet
        if budget == np.inf:
            self._solve(np.flatnonzero(sheet.is_open & ~sheet.tried))
            return
        contenders = self._contenders()
        if len(contenders) and np.isfinite(sheet.bound[contenders]).all():
            for count in (1, _FIRST_WAVE):
                wave = contenders[spread(sheet.q_bar[contenders], int(min(count - 1, budget - 1)))]
                top = highest(sheet.bound, np.isin(np.arange(len(sheet.q_bar)), contenders), 1)
                wave = np.union1d(wave, top) if budget > 0 else top[:0]
                self._solve(wave)
                budget, contenders = budget - len(wave), self._contenders()
        self._solve(contenders[spread(sheet.q_bar[contenders], int(max(budget, 0)))])
        while len(q_bars := self._beside_peaks()):
            self._add(q_bars)
            contenders = self._contenders()
            self._solve(contenders[np.isin(self.sheet.q_bar[contenders], q_bars)])

    def _beside_peaks(self) -> Array:
        """Unexplored values of Q̄ on either side of the best rows."""
        answers = self.sheet.answers()
        known = answers.status != Status.SKIPPED
        if known.all() and self.hidden_bound <= answers.gain.max():
            return np.empty(0)
        q_bars = np.r_[self.first - 1, self.sheet.q_bar[known], self.last + 1]
        gain = np.r_[-np.inf, answers.gain[known], -np.inf]
        is_peak = (gain[1:-1] > gain[:-2]) & (gain[1:-1] >= gain[2:]) & answers.answered[known]
        between = [
            np.linspace(q_bars[gap], q_bars[gap + 1], _ZOOM_POINTS + 2).round()
            for peak in highest(gain[1:-1], is_peak, _ZOOMED_PEAKS)
            for gap in (peak, peak + 1)
        ]
        return np.setdiff1d(between, q_bars)

    def _go_beyond(self) -> None:
        """The lemmas know nothing of added constraints, so widen the range while that can pay."""
        methods = self.methods
        if not (methods.analytic and methods.is_extended) or methods.values.max_q_bar < np.inf:
            return
        lowest, greatest = methods.family.possible
        farthest = max(64 * self.last, _FARTHEST, 2 * lowest if lowest < MAX_VALUES else 0)
        farthest = np.floor(min(farthest, self.first + MAX_VALUES - 1, greatest))
        # What a callback that reads Q̄ does further on is anyone's guess.
        self.is_cut_short = methods.reads_q_bar
        while self.last + 1 <= greatest and self._may_improve_beyond():
            if self.last >= farthest:
                self.is_cut_short = True
                return
            has_answer = self.sheet.answers().answered.any()
            last = min(self.last * (2 if has_answer else 8), farthest)
            last = self._last_in_lookup(last) if methods.reads_q_bar else last
            if last > self.last:
                self._scan(self.last + 1, last, REBUILT_ROWS if has_answer else REBUILT_ROWS // 10)
                self.last = last
                self._search(min(self.nlp_rows, _FURTHER_ROWS))
            if self.lookup_end:
                return

    def _last_in_lookup(self, last: float) -> float:
        """A callback's table of lot sizes may end. Any other error of its own is the user's."""
        known = self.last
        for q_bar in np.unique(np.linspace(self.last + 1, last, REBUILT_ROWS // 10).round()):
            try:
                self.methods.family.built_for(int(q_bar))
            except LookupError as error:
                if isinstance(error, KeyError) and error.args not in ((q_bar,), (q_bar - 1,)):
                    raise
                self.lookup_end = (
                    f"extend raised {error!r} at q_bar {q_bar:,.0f}, so the search ended before "
                    "it. Set max_q_bar, or mend the callback."
                )
                return known
            known = q_bar
        return last

    def _may_improve_beyond(self) -> bool:
        methods, answers = self.methods, self.sheet.answers()
        assert methods.analytic
        best = best_row(answers)
        if not answers.answered[best]:
            return answers.status[best] != Status.UNBOUNDED
        if not methods.analytic.limit_is_proved:
            return False
        if methods.reads_q_bar and self.last == self.default_last:
            return True  # a discount may start just past the lemma's bound
        if methods.objective_changed or not methods.uses_closed_form:
            return self.sheet.q_bar[best] == self.last
        return (
            self.sheet.closed.gain[-1] > answers.gain[best] or self.sheet.q_bar[best] == self.last
        )

    def _cross_check(self) -> None:
        """Run the NLP on rows that the closed form answered: the best, and a spread of the rest."""
        sheet, count = self.sheet, self.nlp_rows
        if self.methods.is_extended and count < np.inf:
            count = min(count, _CONSTRAINED_CHECKS)
        waiting = sheet.settled & ~sheet.tried
        if waiting.sum() > count:
            best = highest(sheet.closed.gain, waiting, max(1, int(count) // 4))
            waiting[best] = False
            rest = np.flatnonzero(waiting)
            self._solve(np.union1d(best, rest[spread(sheet.q_bar[rest], int(count) - len(best))]))
        else:
            self._solve(np.flatnonzero(waiting))
