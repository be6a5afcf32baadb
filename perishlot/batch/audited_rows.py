"""The audit, for rows that were solved together."""

import numpy as np

from perishlot.batch.plain_rows import Columns
from perishlot.models.values import Array
from perishlot.solve.audit import audits
from perishlot.solve.bridge.problems import Problems
from perishlot.solve.nlp.solutions import Solutions


def with_audits(
    columns: Columns, problems: Problems, found: Solutions, ceiling: Array, is_sound: Array
) -> Array:
    """Puts the audited answers into `columns`, and gives the rows that are still sound.

    `ceiling` is a proved row's bound, and the gain of any other.
    """
    rows, is_sound = np.flatnonzero(is_sound), is_sound.copy()
    if not len(rows):
        return is_sound
    for row, audit in zip(rows, audits(problems.take(rows), found.points[:, rows]), strict=True):
        gap = abs(ceiling[row] - problems.tape.sign * audit.objective)
        is_sound[row] = not audit.warning and gap <= audit.tolerance.gap
        for name, value in (audit.values | {"objective": audit.objective}).items():
            columns[name][row] = value
    return is_sound
