"""The two convexity tests: the Hessian's own definiteness, and the paper's Theorems 1 and 2."""

from typing import Any

import numpy as np

from perishlot.models.values import Array
from perishlot.solve.core.tolerances import FLAT

_STEEP = 1e3  # any scaled entry above 1 already makes the matrix indefinite


def matrices(by_price: Any, mixed: Any, by_period: Any) -> Array:
    """A stack of 2×2 Hessians."""
    a, b, c = np.broadcast_arrays(by_price, mixed, by_period)
    return np.stack([a, b, b, c], axis=-1).reshape(-1, 2, 2)


@np.errstate(all="ignore")
def curvatures(stack: Array) -> Array:
    """Eigenvalues with the Hessians' own signs, free of the variables' units."""
    diagonal = np.sqrt(abs(np.diagonal(stack, axis1=1, axis2=2)))
    scaled = stack / diagonal[:, :, None] / diagonal[:, None, :]
    # A mixed derivative beside a zero on the diagonal makes a saddle, however small it is.
    return np.linalg.eigvalsh(np.clip(np.nan_to_num(scaled, nan=0.0), -_STEEP, _STEEP))


def definiteness(stack: Array) -> Array:
    """convex, concave, indefinite or singular, for each Hessian."""
    values = curvatures(stack)
    up, down = values > FLAT, values < -FLAT
    return np.select(
        [up.any(axis=1) & down.any(axis=1), up.all(axis=1), down.all(axis=1)],
        ["indefinite", "convex", "concave"],
        "singular",
    ).astype(object)


def paper_test(stack: Array, price: Array, period: Array, sign: int) -> Array:
    """Eqs. 26 and 54: the sign of xᵀHx at the single vector x = (p, T)."""
    x = np.stack(np.broadcast_arrays(price, period), axis=-1).reshape(-1, 2)
    return sign * np.einsum("ni,nij,nj->n", x, stack, x) <= 0
