"""Rows that belong to a table's layout, and are no product: totals, and units."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from perishlot.batch.cells import as_numbers
from perishlot.batch.job import FAULT, REMARK
from perishlot.models.fields import TEXT_FIELDS
from perishlot.models.values import Array

TOTALS = "it holds the totals of the rows above it, and was not solved. Remove it."
UNITS = "it holds units or labels in place of numbers, and was not solved. Remove it."
_CALLED_A_TOTAL = "It is labelled as a total, but is no sum of the rows above, so it was solved."
_LABEL = re.compile(
    r"(?i)(?:^|\W)(?:(?:sub|grand)?totals?|totale|totaal|sum|summe|somme|suma|gesamt)(?:\W|$)"
)
_SUMMED = 1e-3  # of a total, which may have been rounded
_LEAST_COLUMNS = 3  # that must add up, where no label says that they do
_TOP_ROWS = 3


class LayoutRows:
    """Marks the pieces of one table, in order."""

    def __init__(self) -> None:
        self._seen = 0
        self._sums: Array | float = 0.0  # of the products so far
        self._at_last_total: Array | float = 0.0

    def marked(self, fields: pd.DataFrame, labels: Iterable[pd.Series]) -> pd.DataFrame:
        """`labels` are the columns that may call a row a total."""
        names = [name for name in fields if name not in (*TEXT_FIELDS, FAULT, REMARK)]
        if not names or fields.empty:
            return fields
        numbers = np.array([as_numbers(fields[name]) for name in names])
        is_labelled = np.zeros(len(fields), dtype=bool)
        for column in labels:
            is_labelled |= _is_labelled(column)
        is_units = (np.isinf(numbers).sum(axis=0) >= max(2, len(names) / 2)) & ~np.isfinite(
            numbers
        ).any(axis=0)
        is_units[max(_TOP_ROWS - self._seen, 0) :] = False
        is_total = self._totals(np.where(np.isfinite(numbers), numbers, 0.0), is_labelled)
        self._seen += len(fields)
        notes = [
            (FAULT, is_total, TOTALS),
            (FAULT, is_units, UNITS),
            (REMARK, is_labelled & ~is_total, _CALLED_A_TOTAL),
        ]
        for column, rows, words in notes:
            if rows.any():
                others = fields[column].to_numpy(object) if column in fields else ""
                fields = fields.assign(**{column: np.where(rows, words, others).astype(object)})
        return fields

    def _totals(self, numbers: Array, is_labelled: Array) -> Array:
        is_total, start = np.zeros(len(is_labelled), dtype=bool), 0
        numbers = np.vstack([numbers, (numbers != 0).any(axis=0)])  # whose sum counts the products
        while start < len(is_total):
            rest, labelled = numbers[:, start:], is_labelled[start:]
            above = self._sums + rest.cumsum(axis=1) - rest
            since = above - self._at_last_total
            found = np.flatnonzero(
                _adds_up(rest, above, labelled) | _adds_up(rest, since, labelled)
            )
            if not len(found):
                self._sums = above[:, -1:] + rest[:, -1:]
                break
            is_total[start + found[0]], start = True, start + found[0] + 1
            self._sums = self._at_last_total = above[:, found[:1]]
        return is_total


def _adds_up(rows: Array, sums: Array, is_labelled: Array) -> Array:
    """Two signs of three: a label, several products above, and every column being their sum.
    With a label and several products, one column will do: the others may hold averages."""
    values, are_several = rows[:-1], sums[-1] > 1
    matches = ((values != 0) & (abs(values - sums[:-1]) <= _SUMMED * abs(values))).sum(axis=0)
    is_whole = matches >= np.maximum((values != 0).sum(axis=0), _LEAST_COLUMNS)
    return (is_whole & (is_labelled | are_several)) | (is_labelled & are_several & (matches > 0))


def _is_labelled(column: pd.Series) -> Array:
    if isinstance(column.dtype, pd.ArrowDtype) and pd.api.types.is_string_dtype(column):
        return column.str.contains(_LABEL.pattern).to_numpy(bool, na_value=False)
    if column.dtype.kind not in "OU":
        return np.zeros(len(column), dtype=bool)
    return np.array(
        [isinstance(c, str) and len(c) < 60 and bool(_LABEL.search(c)) for c in column.tolist()],
        bool,
    )
