"""The bundled models by name, and what each asks of a scenario."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from perishlot.models import decay_cost, decay_profit, demand_profit
from perishlot.models.base import AnalyticModel, Flagged, Model
from perishlot.models.fields import DEFAULT_TO_ZERO, FIELDS, joint_rules

MODELS = {module.MODEL.name: module.MODEL for module in (decay_cost, decay_profit, demand_profit)}


def model_named(name: str) -> Model | None:
    return MODELS.get("-".join(name.lower().replace("_", " ").split()))


def required_fields(model: Model | None) -> tuple[str, ...]:
    """With no model known, the fields that every bundled one needs."""
    if model is None:
        needed = [required_fields(each) for each in MODELS.values()]
        return tuple(name for name in needed[0] if all(name in each for each in needed))
    if isinstance(model, AnalyticModel):
        return tuple(n for n in model.uses if n not in (*DEFAULT_TO_ZERO, "reference_age"))
    return () if model.demand else ("market_size", "price_slope")


def missing_field(name: str) -> str:
    field = FIELDS[name]
    zero = ", or 0 if there is none" if field.domain == "non-negative" else ""
    return f"{name} ({field.symbol}) is missing. Give the {field.meaning}{zero}."


def scenario_rules(model: Model | None, fields: Mapping[str, Any]) -> Flagged:
    """The rules across fields, as message templates. NaN means not given."""
    yield from joint_rules(fields)
    if isinstance(model, AnalyticModel):
        yield from model.needs(fields)


def ignored_fields(model: Model, m: Any) -> Flagged:
    """A warning for each parameter that is set but is not in the model."""
    if not isinstance(model, AnalyticModel):
        return
    for name, field in FIELDS.items():
        if field.symbol and name not in model.uses:
            users = " or ".join(other.name for other in MODELS.values() if name in other.uses)
            mix_up = " The paper's b in its second scenario is price_slope (B)."
            yield (
                np.not_equal(getattr(m, name), 0),
                f"{model.name} ignores {name} ({field.symbol}). Leave it out, or use the model "
                f"{users}.{mix_up if name == 'decay_slope' else ''}",
            )
