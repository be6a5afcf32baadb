"""e^u − 1 − u, the field's usual stock term, in a form that a prover can bound.

As written it cancels near u = 0, and is then divided by a small square, so that every relaxation
is loose. It equals u²·φ(u), where φ(u) = ∫ (1 − s)·e^(us) ds over [0, 1]. Quadrature makes φ a
short sum of exponentials, and the powers of u cancel against the divisor exactly.
"""

from collections import Counter
from math import isclose
from typing import Any, NamedTuple

import numpy as np

from perishlot.solve.core.tolerances import ROUNDING
from perishlot.solve.proof.instructions import Instructions, Operand, Term

_NODES_UP_TO = {3: 8, 10: 12, 35: 24}  # of |u|: the nodes that give φ to 1e-10


class Product(NamedTuple):
    """A coefficient times whole powers of results."""

    coefficient: float
    powers: Counter[Term]

    def times(self, other: "Product", power: int = 1) -> "Product":
        powers = self.powers.copy()
        powers.update({term: power * n for term, n in other.powers.items()})
        kept = Counter({term: n for term, n in powers.items() if n})
        return Product(self.coefficient * other.coefficient**power, kept)


class Remainders:
    """Rewrites the sums that hold such a term, and the products and quotients of those."""

    def __init__(self, code: Instructions) -> None:
        self._code = code
        self._factors: set[Term] = set()  # each φ so far

    def _product(self, operand: Operand) -> Product:
        if not isinstance(operand, Term):
            return Product(operand, Counter())
        operation, *operands = self._code.lines[operand.position]
        if operation == "multiply":
            return self._product(operands[0]).times(self._product(operands[1]))
        if operation == "negate":
            return Product(-1.0, Counter()).times(self._product(operands[0]))
        if operation == "power" and isinstance(operands[1], int):
            return Product(1.0, Counter()).times(self._product(operands[0]), operands[1])
        return Product(1.0, Counter({operand: 1}))

    def _written(self, product: Product) -> Any:
        result: Any = product.coefficient
        for term, power in product.powers.items():
            factor = term if power == 1 else self._code.do("power", term, power)
            result = self._code.do("multiply", result, factor)
        return result

    def in_sum(self, parts: list[Operand], reach: dict[Term, float]) -> Term | None:
        """`reach` holds the largest |u| of each exponential."""
        products = [self._product(part) for part in parts]
        exponential = next(
            (p for p in products if [*p.powers.values()] == [1] and set(p.powers) <= set(reach)),
            None,
        )
        if len(parts) != 3 or exponential is None:
            return None
        [term], sign = exponential.powers, exponential.coefficient
        argument = self._code.lines[term.position][1]
        u, nodes = (
            self._product(argument),
            [n for top, n in _NODES_UP_TO.items() if reach[term] <= top],
        )
        for wanted in (Product(-sign, Counter()), Product(-sign, Counter()).times(u)):
            same = (p.coefficient for p in products if p.powers == wanted.powers)
            if not nodes or not any(isclose(c, wanted.coefficient, rel_tol=ROUNDING) for c in same):
                return None
        roots, weights = np.polynomial.legendre.leggauss(nodes[0])
        terms = (
            self._code.do(
                "multiply",
                weight * (1 - s) / 2,
                self._code.do("exp", self._code.do("multiply", s, argument)),
            )
            for s, weight in zip((roots + 1) / 2, weights, strict=True)
        )
        self._factors.add(phi := self._code.do("sum", *terms))
        return self._written(Product(sign, Counter({phi: 1})).times(u, 2))

    def in_quotient(self, numerator: Operand, divisor: Operand) -> Term | None:
        """Only where the whole divisor cancels, so that nothing is left to divide by."""
        above = self._product(numerator)
        if not self._factors.intersection(above.powers):
            return None
        quotient = above.times(self._product(divisor), -1)
        return self._written(quotient) if min(quotient.powers.values()) > 0 else None
