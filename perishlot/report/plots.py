"""Matplotlib plots. Each draws on the Axes that it is given, or on a new one, and returns it."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from perishlot.errors import InputError
from perishlot.report.text import objective_name, printable
from perishlot.solve.core.result import Result
from perishlot.solve.core.tolerances import AGREEMENT

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which stay apart under colour blindness.
BLUE, ORANGE, GREEN, RED, GREY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#6b7280"
STAR: dict[str, Any] = {
    "marker": "*",
    "ms": 15,
    "color": RED,
    "mec": "white",
    "ls": "",
    "clip_on": False,
    "zorder": 5,
}
_LABEL_LENGTH = 24
_NO_GAP = 1e-17  # 0 has no logarithm


def axes_or_new(ax: "Axes | None") -> "Axes":
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def objective_label(result: Result) -> str:
    return f"{objective_name(result.model, result.sense)} per unit of time"


def legend_above(ax: "Axes", handles: list[Any]) -> None:
    place: dict[str, Any] = {
        "loc": "lower center",
        "bbox_to_anchor": (0.5, 1),
        "borderaxespad": 0.2,
    }
    spacing: dict[str, Any] = {"columnspacing": 1, "handletextpad": 0.4, "fontsize": "small"}
    ax.legend(handles=handles, ncols=4, frameon=False, **place, **spacing)


def _name_rows(ax: "Axes", names: list[str]) -> None:
    """Users' names are never read as mathematics."""
    labels = [
        n if len(n) <= _LABEL_LENGTH else n[: _LABEL_LENGTH - 1] + "…"
        for n in map(printable, names)
    ]
    ax.set_yticks(range(len(names)), labels, parse_math=False)
    ax.spines[["top", "right"]].set_visible(False)


def checked_gaps(table: pd.DataFrame) -> pd.Series:
    """Where a constraint binds, the methods solve different problems, and their gap is no check."""
    return table.gap.where(table.agree.notna())


def _panel_below(ax: "Axes") -> "Axes":
    place = ax.get_subplotspec()
    if place is None:
        return ax.inset_axes((0, -0.35, 1, 0.25), sharex=ax)
    rows = place.subgridspec(2, 1, height_ratios=(4, 1))
    ax.set_subplotspec(rows[0])
    return ax.figure.add_subplot(rows[1], sharex=ax)


def plot_objective(result: Result, ax: "Axes | None" = None) -> "Axes":
    """The objective against Q̄ by each method, and below it the gap where they are compared."""
    from matplotlib.ticker import MaxNLocator

    ax, table, handles = axes_or_new(ax), result.table, []
    curve = table.closed_form_objective
    solved = table.dropna(subset="nlp_objective")
    if curve.notna().any():
        is_bound = len(result.constraints) > 0
        label = "closed-form bound" if is_bound else "closed form"
        handles += ax.plot(table.q_bar, curve, color=BLUE, label=label)
    elif solved.empty:
        handles += ax.plot(table.q_bar, table.objective, "o", color=BLUE, label="best found")
    if len(solved):
        size = 5 if len(solved) < 60 else 2.5
        handles += ax.plot(
            solved.q_bar, solved.nlp_objective, "o", color=ORANGE, ms=size, label="NLP"
        )
    if result.best:
        handles += ax.plot(result.best.q_bar, result.best.objective, label="best", **STAR)
    lowest = ax
    if (gaps := checked_gaps(table)).notna().any():
        lowest = _panel_below(ax)
        gaps = np.maximum(gaps, _NO_GAP)
        lowest.semilogy(table.q_bar, gaps, "+", color=GREY, ms=4, mew=0.7, label="gap")
        lowest.axhline(AGREEMENT, color=GREEN, linewidth=0.8, linestyle="--")
        lowest.set(ylim=(_NO_GAP / 100, 10), yticks=[1e-14, AGREEMENT, 1], ylabel="gap")
        ax.tick_params(labelbottom=False)
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    ax.set_ylabel(objective_label(result))
    lowest.set_xlabel("q_bar (lot size + 1)")
    legend_above(ax, handles)
    return ax


def plot_breakdown(result: Result, ax: "Axes | None" = None) -> "Axes":
    """Each term of the objective at the best policy."""
    if not result.breakdown:
        raise InputError("This result has no breakdown: it needs an answer, and named terms.")
    ax = axes_or_new(ax)
    terms = sorted(result.breakdown.items(), key=lambda term: (term[0] == "revenue", abs(term[1])))
    colours = [GREEN if name == "revenue" else BLUE for name, _ in terms]
    bars = ax.barh(range(len(terms)), [value for _, value in terms], color=colours)
    for row, (_, value) in enumerate(terms):
        text = f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
        place: dict[str, Any] = {"xytext": (3, 0), "textcoords": "offset points", "va": "center"}
        ax.annotate(text, (max(bars[row].get_width(), 0), row), fontsize="small", **place)
    _name_rows(ax, [name for name, _ in terms])
    ax.margins(x=0.18)
    ax.locator_params(axis="x", nbins=5)
    ax.set_xlabel("per unit of time")
    return ax


def plot_tornado(table: pd.DataFrame, ax: "Axes | None" = None) -> "Axes":
    """How far the objective moves under the largest changes in a `sensitivity` table."""
    from matplotlib.patches import Patch

    ax = axes_or_new(ax)
    ends = {table.change.min(): BLUE, table.change.max(): ORANGE}
    moves = table.pivot_table("objective_change", "parameter", "change", dropna=False)[list(ends)]
    moves = moves.loc[moves.abs().max(axis=1).fillna(0).sort_values(kind="stable").index]
    statuses = table.groupby(["parameter", "change"]).status.first()
    for (change, colour), offset in zip(ends.items(), (0.19, -0.19), strict=False):
        rows = np.arange(len(moves)) + offset
        ax.barh(rows, moves[change].fillna(0), height=0.38, color=colour)
        for row, name in zip(rows, moves.index, strict=True):
            if pd.isna(moves.loc[name, change]):
                ax.text(
                    0, row, f" {statuses[name, change]}", color=colour, va="center", size="small"
                )
    ax.axvline(0, color="black", linewidth=0.8)
    negative = set(table.parameter[table.base_value < 0])
    _name_rows(ax, [f"{name} (< 0)" if name in negative else name for name in moves.index])
    ax.locator_params(axis="x", nbins=5)
    ax.set_xlabel("change in the objective")
    legend_above(ax, [Patch(color=c, label=f"parameter × {1 + x:g}") for x, c in ends.items()])
    return ax
