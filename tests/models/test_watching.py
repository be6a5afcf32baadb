"""A Pyomo that keeps its values elsewhere costs speed or a check, and says so."""

import pandas as pd
import pyomo.environ as pyo
import pytest
from known import AT_PRICE_70, BASE, FREE, NEAR_BEST, gives, scenario_of
from pyomo.core.base.param import ParamData
from pyomo.core.base.var import VarData

from perishlot import InputError, optimize, optimize_batch, optimize_products, solve_model
from perishlot.models import watching

CODE = "code-unwatched"


def hide_slot(patch, owner):
    """The class has no `_value` to wrap. A scalar component then keeps it in its own dict."""
    patch.delattr(owner, "_value")


def bypass_slot(patch, owner):
    """`_value` is there, but `pyo.value` reaches the number without it."""
    slot = vars(owner)["_value"]
    patch.setattr(owner, "__call__", lambda component, exception=True: slot.__get__(component))


@pytest.fixture(params=[hide_slot, bypass_slot])
def blind_to(request):
    with pytest.MonkeyPatch.context() as patch:
        watching._sight.cache_clear()
        yield lambda owner: request.param(patch, owner)
    watching._sight.cache_clear()


def cap(m):
    m.cap = pyo.Constraint(expr=m.price <= 70)


def test_the_installed_pyomo_hides_nothing():
    assert CODE not in gives(AT_PRICE_70, NEAR_BEST, extend=cap).warning_codes


@pytest.mark.parametrize("owner", [ParamData, VarData])
def test_a_bundled_model_loses_nothing(blind_to, owner):
    blind_to(owner)
    result = gives(AT_PRICE_70, BASE.replace(constraints=["price <= 70"]))
    assert (result.status, CODE in result.warning_codes) == ("optimal", False)


def test_an_unseen_read_of_the_lot_size_still_counts(blind_to):
    def rebate(m):
        m.objective.expr += 50 if pyo.value(m.q_bar) == 10 else 0

    blind_to(ParamData)
    result = gives(FREE + 50, NEAR_BEST, extend=rebate)
    assert result.best.q_bar == 10
    assert result.warning_codes.count(CODE) == 1


def test_rows_share_no_model_that_may_have_read_their_parameters(blind_to):
    scenario = scenario_of(lambda m: (m.x - pyo.value(m.aim)) ** 2 + 1, {"x": (0, 9)}, {"aim": 1})
    blind_to(ParamData)
    rows = optimize_batch(pd.DataFrame({"aim": [2, 5]}), shared={"model": scenario.model})
    assert rows.x.tolist() == pytest.approx([2, 5], rel=1e-6)
    assert rows.message.str.contains("hides which parameters").all()


def through_a_changed_parameter(m):
    m.decay_rate = 70
    m.price.setub(pyo.value(m.decay_rate))


def through_a_new_parameter(m):
    m.max_price = pyo.Param(initialize=70, mutable=True)
    m.price.setub(pyo.value(m.max_price))


def through_a_solved_copy(m):
    copy = m.clone()
    copy.objective.expr = -((copy.price - 70) ** 2) - (copy.period - 1) ** 2
    solve_model(copy, prove=False)
    m.price.setub(round(pyo.value(copy.price), 3))


@pytest.mark.parametrize(
    ("owner", "extend"),
    [
        (ParamData, through_a_changed_parameter),
        (ParamData, through_a_new_parameter),
        (VarData, through_a_solved_copy),
    ],
)
def test_no_edit_is_refused_for_a_read_that_was_not_seen(blind_to, owner, extend):
    blind_to(owner)
    assert CODE in gives(AT_PRICE_70, NEAR_BEST, extend=extend).warning_codes


@pytest.mark.parametrize("read", [pyo.value, lambda variable: variable.value])
def test_a_variable_frozen_through_a_public_reader_is_still_refused(blind_to, read):
    def charge(m):
        m.objective.expr -= read(m.price)

    blind_to(VarData)
    with pytest.raises(InputError, match="reads price as a number"):
        optimize(NEAR_BEST, extend=charge)


@pytest.mark.parametrize("owner", [ParamData, VarData])
def test_a_plan_for_products_says_so_too(blind_to, owner):
    frame = pd.DataFrame([NEAR_BEST.to_dict()])
    blind_to(owner)
    plan = optimize_products(frame, extend=lambda m: m.period.setub(50), prove=False)
    assert plan.objective == pytest.approx(FREE, rel=1e-6)
    assert CODE in plan.warning_codes
