"""Models of one's own."""

import dataclasses

import pyomo.environ as pyo
import pytest

from perishlot import InputError, Model, Scenario, optimize

BOWL = Model(
    name="bowl",
    sense="minimize",
    parameters={"target": 3},
    demand=lambda m: 1 / m.price,
    objective=lambda m: (
        m.price + m.q_bar**2 / m.price + pyo.log(m.period / m.target) ** 2 + 72 / m.q_bar
    ),
    q_bar_range=(2, 9),
    closed_form=lambda m: (m.q_bar, m.target),
)


@pytest.mark.parametrize("is_proved", [False, True])
def test_a_model_of_ones_own_is_optimal_only_if_its_author_proved_it(is_proved):
    model = dataclasses.replace(BOWL, closed_form_is_global=is_proved)
    result = optimize(Scenario(model=model))
    assert (result.status, result.agree) == ("optimal" if is_proved else "locally_optimal", True)
    assert (result.best.q_bar, result.best.objective) == (6, pytest.approx(24))  # 2·Q̄ + 72/Q̄
    assert set(result.table.hessian) == {"convex"}


@pytest.mark.parametrize("wrong", [lambda m: (1.1 * m.q_bar, 3), lambda m: (m.q_bar, -3)])
def test_a_wrong_analytic_solution_is_caught(wrong):
    model = dataclasses.replace(BOWL, closed_form=wrong, closed_form_is_global=True)
    result = optimize(Scenario(model=model))
    assert (result.status, result.agree) == ("locally_optimal", False)
    assert result.best.objective == pytest.approx(24)


def test_a_model_of_ones_own_names_what_it_lacks():
    with pytest.raises(InputError, match="no closed form"):
        optimize(Scenario(model=dataclasses.replace(BOWL, closed_form=None)), "closed-form")
    with pytest.raises(InputError, match="unit_cost is missing"):
        optimize(Scenario(model=dataclasses.replace(BOWL, objective=lambda m: m.unit_cost)))
    endless = dataclasses.replace(BOWL, closed_form=None, objective=lambda m: m.period - m.price)
    assert "Set max_price" in optimize(Scenario(model=endless, min_period=1)).message


def test_a_fault_in_a_model_file_names_its_line(cli, tmp_path):
    (tmp_path / "mine.py").write_text(
        "from perishlot import Model\n"
        "m = Model(name='x', sense='minimize', q_bar_range=(1, 2), objective=lambda m: m.prize)\n"
    )
    run = cli("solve", "example-1", "--model", "mine.py")
    assert run.code == 2
    assert "mine.py, line 2" in run.err
