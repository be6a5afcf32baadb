"""What `optimize` returns."""

import html
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from perishlot.models.scenario import Scenario
from perishlot.models.values import Array, Values
from perishlot.notices import Notice

CONSTRAINT_COLUMNS = ["constraint", "slack", "shadow_price", "active"]


class SolverInfo(NamedTuple):
    """Which solver ran."""

    name: str
    version: str


class ObjectiveMap(Protocol):
    """What a plot needs to draw the objective around an answer."""

    @property
    def values(self) -> Values:
        """The parameters, and the Q̄ that is held."""

    def over(self, price: Array, period: Array) -> tuple[Array, Array]:
        """The objective, and whether the bounds and constraints allow it."""


@dataclass(frozen=True)
class Best:
    """The best policy: Q̄, Q = Q̄ − 1, p, T, and the objective that it reaches."""

    q_bar: int
    order_quantity: int
    price: float
    period: float
    objective: float

    @property
    def decisions(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if name != "objective"}

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


@dataclass(frozen=True)
class Optimum:
    """The best point of a model with `decisions`. Each of those is an attribute too."""

    decisions: dict[str, Any]
    objective: float

    def __getattr__(self, name: str) -> Any:
        if name in vars(self).get("decisions", ()):
            return self.decisions[name]
        raise AttributeError(f"The model has no decision {name!r}.")

    def to_dict(self) -> dict[str, Any]:
        return self.decisions | {"objective": self.objective, "decisions": dict(self.decisions)}


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """An answer, and how far it can be trusted. docs/results.md describes each attribute."""

    status: str
    model: str
    sense: str
    best: Best | Optimum | None
    table: pd.DataFrame
    warnings: list[Notice]
    checks: list[str]
    message: str = ""
    agree: bool | None = None
    solver: SolverInfo | None = None
    breakdown: dict[str, float] = field(default_factory=dict)
    q_bar_range: tuple[int, int] | None
    stationary_points: pd.DataFrame = field(default_factory=pd.DataFrame)
    constraints: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(columns=CONSTRAINT_COLUMNS)
    )
    constraint_cost: float | None = None
    bound_gap: float | None = None
    variables: dict[str, float] = field(default_factory=dict)
    seconds: dict[str, float] = field(default_factory=dict)
    iterations: int = 0
    nodes: int = 0
    scenario: Scenario
    objective_map: object = None  # for plots: an `ObjectiveMap`, or the like for other decisions

    @property
    def warning_codes(self) -> list[str]:
        return [warning.code for warning in self.warnings]

    def to_dict(self) -> dict[str, Any]:
        """Plain data that is strict JSON: what `perishlot solve --json` prints."""
        public = {name: value for name, value in vars(self).items() if name != "objective_map"}
        public["warning_codes"] = self.warning_codes
        return plain(public | {"scenario": self.scenario.to_dict() | {"model": self.model}})

    def __repr__(self) -> str:
        return f"Result(status={self.status!r}, model={self.model!r}, best={self.best!r})"

    def _repr_html_(self) -> str:
        """For notebooks."""
        title = html.escape(f"{self.scenario.name or self.model}: {self.status}")
        best = self.best and self.best.decisions | {"objective": self.best.objective}
        answer = pd.DataFrame([best]).to_html(index=False) if best else ""
        notes = [f"<li><b>Warning:</b> {html.escape(line)}</li>" for line in self.warnings]
        notes += [f"<li>{html.escape(line)}</li>" for line in self.checks]
        limits = self.constraints.to_html(index=False) if len(self.constraints) else ""
        table = self.table.to_html(index=False, max_rows=30, na_rep="-")
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><b>{title}</b>{answer}'
            f"<ul>{''.join(notes)}</ul>{limits}"
            f"<details><summary>The table</summary>{table}</details></div>"
        )


def plain(value: Any) -> Any:
    """`value` in JSON's types, with null for NaN and infinity."""
    if isinstance(value, pd.DataFrame):
        return plain(value.to_dict("records"))
    if hasattr(value, "_asdict"):
        return plain(value._asdict())
    if hasattr(value, "to_dict"):
        return plain(value.to_dict())
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, str):
        return str(value)
    if isinstance(value, np.generic):
        value = value.item()
    if value is pd.NA or value is pd.NaT or (isinstance(value, float) and not math.isfinite(value)):
        return None
    return value if value is None or isinstance(value, int | float) else str(value)
