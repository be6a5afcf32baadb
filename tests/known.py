"""Example 1 with revenue, and optima of it that brute force on the printed formulas gave."""

import pytest

from perishlot import example, optimize

BASE = example("example-1").replace(model="decay-profit")
NEAR_BEST = BASE.replace(min_q_bar=9, max_q_bar=12)
FREE, AT_PRICE_70, AT_PRICE_80 = 77.243573, 72.386078, 72.892529


def gives(right, scenario=BASE, **options):
    result = optimize(scenario, **options)
    assert result.best, result.status
    assert result.best.objective == pytest.approx(right, rel=1e-6)
    return result


def said(result, words):
    return any(words in line for line in (*result.warnings, *result.checks))
