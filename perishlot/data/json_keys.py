"""JSON lets a key be given twice, and Python would keep the last in silence."""

from collections import Counter
from typing import Any

from perishlot.errors import InputError, quote


def unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record = dict(pairs)
    if len(record) < len(pairs):
        [(repeated, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise InputError(f"{quote(repeated)} is given twice. Keep one.")
    return record
