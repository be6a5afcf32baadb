"""From a finished sweep to a status, and the sentences that explain it."""

import numpy as np

from perishlot.solve import caveats
from perishlot.solve.rows import Status, compare, is_infeasible
from perishlot.solve.sheet import best_row
from perishlot.solve.sweep import TABLE_ROWS, Sweep
from perishlot.solve.tolerances import AGREEMENT, on_objective


class Verdict:
    def __init__(self, sweep: Sweep) -> None:
        self.sweep, self.methods, self.sheet = sweep, sweep.methods, sweep.sheet
        self.answers = self.sheet.answers()
        self.best = best_row(self.answers)
        self.gap, self.agree = self.sheet.agreement(is_constrained=self.methods.is_extended)
        self.count = int(sweep.last - sweep.first + 1)
        self.tried = int(self.sheet.tried.sum())
        unproved = ~np.isin(self.answers.status, (Status.OPTIMAL, Status.INFEASIBLE))
        unproved &= ~(self.sheet.settled & (self.answers.status == Status.UNBOUNDED))
        # The most that any row without a proof could gain.
        self.ceiling = max(sweep.hidden_bound, self.sheet.bound[unproved].max(initial=-np.inf))
        if self.sheet.refuted().any() or sweep.is_cut_short or self.methods.conflicts:
            self.ceiling = np.inf
        self.status, self.message = self._status()

    @property
    def methods_agree(self) -> bool | None:
        judged = [each for each in self.agree if each is not None]
        return all(judged) if judged else None

    @property
    def bound_gap(self) -> float | None:
        """How much better than the answer the true optimum can be."""
        if self.status > Status.LOCALLY_OPTIMAL or self.ceiling == np.inf:
            return None
        return 0.0 if self.status == Status.OPTIMAL else self.ceiling - self.answers.gain[self.best]

    @property
    def _reason(self) -> str:
        return f" ({next(iter(self.methods.reasons))})" if self.methods.reasons else ""

    def _status(self) -> tuple[Status, str]:
        best = self.answers.take(self.best)
        if self.sweep.is_endless:
            return Status.UNBOUNDED, caveats.ENDLESS_Q_BAR
        if best.status == Status.UNBOUNDED:
            reasons = caveats.unbounded_reasons(self.methods.values, best.price, best.period)
            return Status.UNBOUNDED, " ".join(caveats.sentences(reasons))
        if best.answered:
            proved = self.ceiling <= best.gain + on_objective(1e-9, best.gain, best.size)
            return Status.OPTIMAL if proved else Status.LOCALLY_OPTIMAL, ""
        return self._without_solution()

    def _without_solution(self) -> tuple[Status, str]:
        methods, sweep = self.methods, self.sweep
        # The lemma's range may be proved infeasible, though what lies beyond was only sampled.
        in_range = self.sheet.q_bar <= sweep.default_last
        proved = (self.answers.status[in_range] == Status.INFEASIBLE).all()
        proved &= in_range.sum() == sweep.default_last - sweep.first + 1
        last = sweep.default_last if proved and self.ceiling > -np.inf else sweep.last
        proved |= self.ceiling == -np.inf
        if not proved and not is_infeasible(self.answers.status[self.sheet.tried]).any():
            message = (
                f"The solver broke down on every row{self._reason}. Tighten the bounds, or try "
                "another solver."
            )
            return Status.FAILED, message
        if not methods.is_extended:
            message = (
                caveats.NO_DEMAND_LEFT
                if methods.analytic
                else ("No solution: the objective is undefined wherever it was tried. Check it.")
            )
            return Status.INFEASIBLE if proved else Status.LOCALLY_INFEASIBLE, message
        groups = methods.family.groups(self.sheet.q_bar)
        names = dict.fromkeys(c.name for g in groups for c in g.problems.tape.constraints)
        listed = "; ".join([*names][:10]) or "the bounds set in extend"
        where = f"for q_bar from {sweep.first:,.0f} to {last:,.0f}"
        if proved:
            message = f"No policy meets the bounds and these constraints {where}: {listed}."
            return Status.INFEASIBLE, f"{message} Relax one, or set min_q_bar and max_q_bar."
        return Status.LOCALLY_INFEASIBLE, (
            f"A local search found no policy that meets the bounds and these constraints {where}: "
            f"{listed}. That is no proof. Relax one of them, or try the solver scip_direct."
        )

    def checks(self) -> list[str]:
        """How the answer was checked."""
        methods, sweep, sheet = self.methods, self.sweep, self.sheet
        source = "your bounds" if methods.values.max_q_bar < np.inf else "the model's range"
        if methods.analytic and methods.values.max_q_bar == np.inf:
            widened = sweep.last > sweep.default_last
            source = methods.analytic.limit_source + (", then widened" if widened else "")
        lines = [f"q_bar from {sweep.first:,.0f} to {sweep.last:,.0f} ({source})."]
        if (sheet.closed.status != Status.SKIPPED).any():
            claim = "the global optimum" if methods.model.closed_form_is_global else "a candidate"
            role = ", before constraints" if methods.is_extended else ""
            lines.append(f"Closed form: {claim} for each q_bar{role}.")
        if self.tried:
            name, version = methods.solver.info
            lines.append(f"NLP: {name} {version}, on {self.tried:,} of {self.count:,} rows.")
        if pruned := int((self.answers.status == Status.PRUNED).sum()):
            lines.append(f"{pruned:,} rows need no solve: their bound cannot beat the answer.")
        judged = np.not_equal(self.agree, None)  # type: ignore[call-overload]
        if self.methods_agree:
            largest = np.nanmax(self.gap[judged], initial=0.0)
            lines.append(
                f"The methods agree on all {judged.sum():,} rows compared: largest gap "
                f"{largest:.1e}, allowed {AGREEMENT:.0e}."
            )
        elif self.methods_agree is None:
            lines.append("No row was answered by both methods, so none was cross-checked.")
        if self.status == Status.LOCALLY_OPTIMAL:
            gap = self.bound_gap
            room = "" if gap is None else f" No policy can be better by more than {gap:.6g}."
            lines.append(f"A local search found this answer; it is not proved best.{room}")
        return lines

    def warnings(self) -> list[str]:
        """What the search itself has to confess."""
        methods, sweep, status = self.methods, self.sweep, self.answers.status
        lines = [self.message] if self.message else []
        if self.methods_agree is False:
            rows = self.sheet.q_bar[np.equal(self.agree, False)]
            lines.append(
                f"{caveats.DISAGREEMENT} at q_bar {_some(rows)}. Compare closed_form_objective "
                "with nlp_objective in the table, and try another solver before you use the answer."
            )
        if self.status != Status.FAILED and (status == Status.FAILED).any():
            lines.append(
                f"The solver broke down at q_bar {_some(self.sheet.q_bar[status == Status.FAILED])}"
                f"{self._reason}, so a better policy may lie there. Tighten the bounds, or try "
                "another solver."
            )
        unchecked = self.sheet.settled & (self.sheet.nlp.status == Status.FAILED)
        if unchecked.any():
            lines.append(
                f"The solver broke down at q_bar {_some(self.sheet.q_bar[unchecked])}"
                f"{self._reason}, so the closed form was not checked there. Try another solver."
            )
        if (unclear := compare(self.sheet.closed, self.sheet.nlp).is_unclear).any():
            lines.append(
                f"The cross-check cannot tell at q_bar {_some(self.sheet.q_bar[unclear])}: the "
                "objective's terms cancel so far that rounding could hide or explain a difference "
                "between the methods. Write the objective in a form that does not cancel."
            )
        if methods.conflicts:
            lines.append(
                f"A conflict at q_bar {_some(np.array(sorted(methods.conflicts)))}: "
                f"{methods.solver.info.name} claimed a proof that a known feasible point refutes. "
                "The better point is kept, unproved. Rescale the model, or try another solver."
            )
        lines += [sweep.lookup_end] if sweep.lookup_end else []
        if methods.objective_changed:
            lines.append(
                "extend changes the objective or widens a bound, so the closed form does not "
                "apply there and the NLP answers alone. The solver scip_direct can give a proof."
            )
        if methods.method == "closed-form" and self.tried:
            lines.append(
                f"The closed form cannot answer {self.tried:,} rows under what you added, so the "
                "NLP solved those."
            )
        sampled = methods.is_plain and methods.method == "both" and self.tried < self.count
        unsolved = (status == Status.SKIPPED).any() or sweep.hidden_bound > self.answers.gain.max()
        if (sampled or unsolved) and self.status <= Status.LOCALLY_OPTIMAL:
            lines.append(
                f"{caveats.OF_THE_ROWS} {self.tried:,} of {self.count:,} values of q_bar: the best "
                'and a spread of the rest. For all, set nlp_rows (--nlp-rows) to "all".'
            )
        if self.count > TABLE_ROWS:
            lines.append(
                f"{caveats.OF_THE_TABLE} the best rows and an even spread of the {self.count:,} "
                "values of q_bar. Narrow min_q_bar and max_q_bar to see every row of a part."
            )
        unexplored = methods.reads_q_bar or methods.objective_changed or sweep.is_cut_short
        if unexplored and methods.analytic and methods.values.max_q_bar == np.inf:
            lines.append(
                f"{methods.analytic.limit_source} knows nothing of what you added, and q_bar was "
                f"searched only to {sweep.last:,.0f}. Set max_q_bar to search further."
            )
        return lines


def _some(q_bars: np.ndarray) -> str:
    more = f" and {len(q_bars) - 5:,} more" if len(q_bars) > 5 else ""
    return ", ".join(f"{q_bar:.0f}" for q_bar in q_bars[:5]) + more
