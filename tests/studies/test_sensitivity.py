import numpy as np
import oracle
import pytest
from known import BOWL

from perishlot import InputError, Scenario, example, optimize, sensitivity

PROFIT = example("example-1").replace(model="decay-profit")


@pytest.mark.parametrize("scenario", [example("example-1"), PROFIT, example("example-2")])
def test_elasticities_are_the_finite_differences_of_the_papers_formula(scenario):
    """By the envelope theorem the policy can stay where it is."""
    table, best = (
        sensitivity(scenario, changes=[0.25], method="closed-form"),
        optimize(scenario).best,
    )
    assert len(table) >= 9
    for row in table.itertuples():
        below, above = (
            oracle.objective(
                scenario.to_dict() | {row.parameter: row.base_value * (1 + step)},
                *(best.price, best.period, best.q_bar),
            )
            for step in (-1e-7, 1e-7)
        )
        expected = (above - below) / 2e-7 / abs(best.objective)
        assert row.elasticity == pytest.approx(expected, rel=1e-4, abs=1e-6)


def test_defaults_and_q_bar_free_or_held():
    free, held = (sensitivity(PROFIT, ["F_R"], hold_q_bar=hold) for hold in (False, True))
    assert free.change.tolist() == [-0.75, -0.5, -0.25, 0.25, 0.5, 0.75]
    assert free.value.tolist() == [10, 20, 30, 50, 60, 70]
    assert (np.sign(free.q_bar_change) == np.sign(free.change)).all()
    assert (held.q_bar == 10).all()
    assert (free.objective > held.objective).all()
    assert free.agree.all()
    fields = PROFIT.to_dict() | {"order_cost": 70}
    grid = oracle.zoomed_maximum(
        lambda p, T: oracle.objective(fields, p, T, 10), [(1, 99), (0.01, 1)]
    )
    assert held.objective_change[5] == pytest.approx(grid[0] - 77.243573082)


def test_constraints_carry_over():
    table = sensitivity(PROFIT.replace(constraints=["period <= 0.1"]), ["F_D"], [0.5])
    assert table.period[0] == pytest.approx(0.1)
    assert table.objective_change[0] == pytest.approx(-2.5 / 0.1)
    assert table.elasticity[0] == pytest.approx(-5 / 0.1 / 65.0336872915, rel=1e-5)


def test_invalid_and_unbounded_changes_are_marked_rows():
    table = sensitivity(PROFIT, ["w"], [-2, -1, 1])
    assert table.status.tolist() == ["invalid", "unbounded", "optimal"]
    assert table.objective_percent.isna().tolist() == [True, True, False]
    assert "max_period" in table.message[1]


def test_a_deeper_loss_is_a_fall_and_a_base_of_zero_has_no_percentage():
    loss = sensitivity(PROFIT.replace(unit_cost=95), ["h"], [0.5]).iloc[0]
    assert max(loss.objective, loss.objective_change, loss.objective_percent, loss.elasticity) < 0
    at_zero = example("example-2").replace(a=5)
    assert optimize(at_zero).best.price == 0
    rise = sensitivity(at_zero, ["a"], [3]).iloc[0]
    assert (rise.price_change, np.isnan(rise.price_percent)) == (pytest.approx(263.7567), True)


def test_a_model_of_ones_own_varies_its_own_parameters():
    table = sensitivity(Scenario(model=BOWL), changes=[1])
    assert (table.parameter.tolist(), table.period_percent[0]) == (["target"], pytest.approx(100))


@pytest.mark.parametrize(
    ("scenario", "parameters", "words"),
    [
        (PROFIT, ["holdng_cost"], "Did you mean holding_cost"),
        (PROFIT, ["theta"], "is 0 or not set"),
        (PROFIT.replace(w=0), None, "no optimum to start from"),
    ],
)
def test_refusals(scenario, parameters, words):
    with pytest.raises(InputError, match=words):
        sensitivity(scenario, parameters)


def test_the_command(cli):
    run = cli("sensitivity", "example-1", "--parameter", "h", "--changes=-10,10%", "--json")
    assert (run.code, [row["value"] for row in run.json["table"]]) == (0, pytest.approx([0.9, 1.1]))
    assert cli("sensitivity", "example-2", "--set", "max_period=").code == 1
    assert cli("sensitivity", "example-2", "--changes", "some").code == 2
