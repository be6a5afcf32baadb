"""Which columns of a table are fields of a scenario."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from perishlot.errors import InputError, WorkLimitError, quote
from perishlot.models.base import Model
from perishlot.models.fields import FIELDS, field_named, squeeze
from perishlot.models.registry import missing_field, model_named, required_fields

MAX_ROWS = 10_000_000
_CASE = " B and b differ by case alone: write price_slope and decay_slope instead."


class Columns(NamedTuple):
    """What a table's header means."""

    positions: dict[str, int]  # of each field that the table supplies
    headers: dict[str, str]  # as the user wrote them
    notices: list[str]


def identify(headers: Sequence[Any], shared: Mapping[str, Any], own: Collection[str]) -> Columns:
    """`shared` holds the fields, by name, that are given for all rows, and `own` the names of the
    parameters of the user's models."""
    texts = [str(header).strip() for header in headers]
    positions: dict[str, int] = {}
    faults, strangers = [], []
    for position, text in enumerate(texts):
        # T is the period, unless V shows that the symbols were put in capitals.
        name = (
            "reference_age"
            if text == "T" and "V" in texts and "t" not in texts and text not in own
            else field_named(text, own)
        )
        if name is None:
            strangers.append(text)
        elif name in positions and name != "name":
            first = texts[positions[name]]
            ambiguous = "b" in (first.lower(), text.lower())
            faults.append(
                f"the columns {quote(first)} and {quote(text)} both mean {name}."
                + (f" That is ambiguous.{_CASE}" if ambiguous else " Keep one.")
            )
        else:
            positions[name] = position
    positions.pop("name", None)
    notices = [
        f"The column {quote(text)} is not a field and was only passed through. Did you mean {name}?"
        for text in strangers
        if (name := _nearly(text, own)) and name not in positions
    ]
    for name in (name for name in shared if name in positions):
        column = texts[positions.pop(name)]
        notices.append(
            f"The column {quote(column)} was overridden by the {name} given for all rows."
        )
    if "model" in shared or not own:  # otherwise each row's model says what it needs
        faults += _missing({*positions, *shared}, shared.get("model"), texts, faults)
    if faults:
        raise InputError(*faults, *notices)
    return Columns(positions, {name: texts[i] for name, i in positions.items()}, notices)


def check_row_count(count: int) -> None:
    if count > MAX_ROWS:
        raise WorkLimitError(f"it has more than {MAX_ROWS:,} rows. Split it.")


def _missing(given: set[str], model: Any, texts: list[str], faults: list[str]) -> list[str]:
    missing = [] if "model" in given else ["model is missing. Add that column, or pass --model."]
    known = model if isinstance(model, Model) else model_named(model or "")
    for name in (name for name in required_fields(known) if name not in given):
        is_case = name == "price_slope" and "b" in texts
        if not (is_case and any(_CASE in fault for fault in faults)):
            advice = f" The column b is ambiguous.{_CASE}" if is_case else " Use a column or --set."
            missing.append(missing_field(name) + advice)
    return missing


def _nearly(header: str, own: Collection[str]) -> str | None:
    """The field that is one slip away, or that has a unit or remark in brackets after it."""
    if name := field_named(re.sub(r"\s*([(\[].*[)\]]|[*:]+)$", "", header), own):
        return name if name != "name" else None
    if header == "T":
        return "reference_age"
    word = squeeze(header)
    spellings = {squeeze(name): name for name in (*FIELDS, "constraints")} | {"theta": "decay_rate"}
    # Any two short names are one slip apart, so those count only if they differ by case.
    spellings |= {squeeze(name): name for name in own if len(name) > 3 or squeeze(name) == word}
    return next((name for known, name in spellings.items() if _one_slip(word, known)), None)


def _one_slip(a: str, b: str) -> bool:
    """One letter added, dropped or changed, or two swapped."""
    same = next(
        (i for i, (x, y) in enumerate(zip(a, b, strict=False)) if x != y), min(len(a), len(b))
    )
    a, b = a[same:], b[same:]
    return a[1:] == b or a == b[1:] or a[1:] == b[1:] or a[1::-1] + a[2:] == b
