"""The hand-derived polynomials and Hessians, against SymPy's derivatives of the paper."""

import numpy as np
import oracle
import pytest
import sympy as sp

from perishlot import example
from perishlot.models import decay, decay_cost, decay_profit, demand_profit
from perishlot.models.scenario import values_of
from perishlot.models.values import Values
from perishlot.solve.core import hessian

p, T, Q, lam = sp.symbols("p T Q lam", positive=True)
FIELDS = {name: sp.Symbol(symbol, positive=True) for symbol, name in oracle.SYMBOLS.items()}
s = oracle.symbols(FIELDS)
DEMAND = s.a - s.B * p
PRINTED = {
    decay_cost: sum(oracle.eq_20(s, p, T, Q, DEMAND)),
    decay_profit: sum(oracle.eq_20_with_revenue(s, p, T, Q, DEMAND)),
    demand_profit: sum(oracle.eq_48(s, p, T, Q, DEMAND, sp.exp)),
}
m = Values(**FIELDS, price=p, period=T, q_bar=Q, demand=DEMAND)


@pytest.fixture(autouse=True)
def symbolic_exp(monkeypatch):
    monkeypatch.setattr(demand_profit, "exp", sp.exp)


def vanishes(expression):
    return sp.expand(sp.numer(sp.together(expression))) == 0


def written_out(polynomial, x):
    return sum(coefficient * x**power for coefficient, power in polynomial)


@pytest.mark.parametrize("module", PRINTED)
def test_objective_is_the_printed_one(module):
    terms = {name: term(m) for name, term in module.MODEL.terms.items()}
    assert vanishes(module.MODEL.objective(m.at(**terms)) - PRINTED[module])


@pytest.mark.parametrize("module", PRINTED)
def test_hessian(module):
    for ours, by in zip(module.MODEL.hessian(m), [(p, p), (p, T), (T, T)], strict=True):
        assert vanishes(ours - PRINTED[module].diff(*by))


@pytest.mark.parametrize(("module", "factor"), [(decay_cost, 1), (decay_profit, -1)])
def test_decay_polynomial_is_the_price_derivative_along_eq_29(module, factor):
    eq_29 = s.a / s.B - 2 * s.FD / (s.B * s.w * T**2)
    assert vanishes(PRINTED[module].diff(T).subs(p, eq_29))
    ours = written_out(module.interior_polynomial(m, decay.constants(m)), T)
    assert vanishes(PRINTED[module].diff(p).subs(p, eq_29) - factor * s.B * ours)


@pytest.mark.parametrize(("module", "factor"), [(decay_cost, -1), (decay_profit, 1)])
def test_decay_edge_polynomial_is_the_price_derivative(module, factor):
    ours = written_out(module.edge_polynomial(m, decay.constants(m), T), lam)
    derivative = PRINTED[module].diff(p).subs(p, (s.a - lam) / s.B)
    assert vanishes(derivative - factor * s.B * ours / lam**3)


def test_eq_57_and_eq_58_corrected():
    printed, price = PRINTED[demand_profit], demand_profit.best_price(m, T)
    assert vanishes(printed.diff(p).subs(p, price))
    ours = written_out(demand_profit.interior_polynomial(m), T)
    assert vanishes(printed.diff(T).subs(p, price) - ours / T**2)


def test_every_stationary_point_of_eq_48_is_a_saddle():
    determinant = sp.hessian(PRINTED[demand_profit], (p, T)).det(method="berkowitz")
    _, (constant, _) = demand_profit.interior_polynomial(m)
    # A root needs a negative constant, and then the determinant is negative too.
    on_ridge = determinant.subs(p, demand_profit.best_price(m, T))
    assert vanishes(on_ridge - 4 * s.B * constant / T**2)


@pytest.mark.parametrize("name", ["example-1", "example-2"])
def test_paper_test_is_eq_26_and_eq_54(name):
    rng, scenario = np.random.default_rng(0), example(name)
    k = oracle.symbols(scenario.to_dict())
    price, period = rng.uniform(0, 0.95 * k.a / k.B, 500), rng.uniform(0.01, 1, 500)
    q, demand = rng.integers(1, 30, 500), k.a - k.B * price
    if name == "example-1":
        model = decay_cost.MODEL
        decay_part = k.B * k.b * price * (q + 1) * (q + 2) / (period * demand**3)
        decay_part *= k.CR / 3 + k.h * (q + 3) / (2 * demand)
        expected = k.w <= 2 * k.FD / (k.B * price * period**2) + decay_part
    else:
        model = demand_profit.MODEL
        bracket = k.a + k.B * k.CD - 3 * k.B * price + k.v * (q + 1) / (2 * np.exp(k.v * k.t))
        expected = bracket * price * period**2 <= k.FD
    at = values_of(scenario).at(price=price, period=period, q_bar=q, demand=demand)
    stack = hessian.matrices(*(np.array(entry, dtype=float) for entry in model.hessian(at)))
    assert 0 < expected.sum() < 500
    assert (hessian.paper_test(stack, price, period, model.sign) == expected).all()


def test_definiteness_does_not_depend_on_units():
    stack = hessian.matrices(
        np.array([1e-30, -1e-30, 1e-30, 0, 0, 1]),
        np.array([0.5, 0.5, 2, 1e-20, 0, 1]),
        np.array([1e30, -1e30, 1e30, 5, 5, 1]),
    )
    expected = ["convex", "concave", "indefinite", "indefinite", "singular", "singular"]
    assert hessian.definiteness(stack).tolist() == expected
