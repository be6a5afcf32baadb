"""Every tolerance that decides what a result claims, with its reason.

"Size" is the sum of the sizes of an expression's terms before they cancel: `Tape.sizes`.
"""

from typing import Any

import numpy as np

AGREEMENT = 1e-7
"""Of the size: the two methods agree. IPOPT stops about a hundred times closer."""

OBJECTIVE_SHARE = 1e-6
"""Of the objective itself: no tolerance on it is wider, however much its terms cancel."""

ROUNDING = 1e-15
"""Of the size: what floating point may lose in one evaluation, a few units in the last place."""

SAME_POLICY = 1e-6
"""Of each decision: two methods gave the same answer, whatever rounding does to its value."""

OUTWARD_ROUNDING = 1e-13
"""Of each end of an interval: more than any one operation, or a decimal input, is off by."""

AUDIT = 1e-6
"""Of the size: Pyomo confirms a constraint. The loosest solver may leave a tenth of this."""


def on_objective(share: float, objective: Any, size: Any) -> Any:
    """`share` of the size, but within `OBJECTIVE_SHARE`, unless rounding is coarser than that."""
    return np.fmax(np.fmin(share * size, OBJECTIVE_SHARE * abs(objective)), ROUNDING * size)
