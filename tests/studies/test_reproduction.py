"""The paper's tables. Expected values are the printed ones, or come from the typed formulas."""

import numpy as np
import oracle
import pytest

from perishlot import InputError, as_published, example, reproduce
from perishlot.studies.reproduction import UNEXPLAINED

FIRST, SECOND = example("example-1"), example("example-2")


@pytest.fixture(scope="module")
def tables():
    return reproduce().tables


def off(table, cell, relative=0, absolute=0):
    """The rows in which a legible cell does not reproduce."""
    legible = table.dropna(subset=f"printed_{cell}")
    printed, recomputed = (
        legible[f"{way}_{cell}"].astype(float) for way in ("printed", "recomputed")
    )
    return legible[~np.isclose(recomputed, printed, relative, absolute)]


def test_table_1(tables):
    table = tables[1]
    assert table.printed_period.count() == len(table) == 25
    assert off(table, "period", absolute=1e-4).q_bar.tolist() == [1]
    assert table.recomputed_period[0] == pytest.approx(1.1864, abs=1e-4)
    assert off(table, "price", relative=7e-4).empty
    assert off(table, "objective", relative=7e-4).empty
    assert off(table, "paper_test").empty
    assert table.corrected_objective[[0, 9]].tolist() == pytest.approx(
        [36.3198, 115.1856], abs=1e-4
    )


def test_table_1_needs_other_values_than_its_text_gives(tables):
    stated = as_published(FIRST.replace(B=0.02, b=0.05)).table
    assert not np.isclose(stated.period, tables[1].printed_period[:24], atol=1e-3).any()


def test_example_1s_answer_comes_from_mixing_two_slopes():
    mixed, consistent = as_published(FIRST, test_slope=0.02), as_published(FIRST)
    assert (mixed.best.q_bar, consistent.best.q_bar) == (10, 1)
    assert consistent.table.paper_test.all()
    assert mixed.loss == pytest.approx(149.2175 - 36.3198, abs=0.05)


def test_eq_30_as_printed_gives_no_stationary_point():
    row = as_published(FIRST).table.iloc[9]
    cost = oracle.objective(FIRST.to_dict(), row.price + np.array([0, 1]), row.period, 10)
    assert cost[1] < cost[0] - 5


def test_table_2(tables):
    table = tables[2]
    assert table.printed_period.count() == 43
    assert off(table, "period", absolute=1e-4).empty
    assert off(table, "price", absolute=0.01).q_bar.tolist() == [19]
    assert off(table, "objective", absolute=0.1).q_bar.tolist() == [29, 30, 31]
    second = table[table.root == 2]
    assert second.q_bar[second.feasible].tolist() == [12, 13, 14, 15]
    assert second.q_bar[~second.feasible].tolist() == list(range(16, 41))


def test_table_2s_concavity_is_the_sign_of_the_profit(tables):
    first = tables[2].query("root == 1").dropna(subset="printed_paper_test")
    assert first.recomputed_paper_test.all()
    assert (first.printed_paper_test == (first.recomputed_objective > 0)).all()


def test_example_2s_procedure_does_not_stop_at_27():
    unbounded = as_published(SECOND.replace(max_period=None, max_q_bar=None))
    assert (unbounded.best.q_bar, unbounded.loss) == (40, np.inf)
    best = unbounded.best
    assert best.objective == pytest.approx(
        oracle.objective(SECOND.to_dict(), best.price, best.period, 40)
    )


def test_table_3(tables):
    table = tables[3]
    assert "dispatch_cost" not in set(off(table, "period", absolute=0.05).parameter)
    assert len(off(table, "price", absolute=0.05)) == 3
    shifted = off(table, "objective", absolute=0.05)
    assert (10 * shifted.printed_objective).tolist() == pytest.approx([189.66, 10.04], abs=0.01)
    unexplained = [cell for row in table.differences for cell in row if row[cell] == UNEXPLAINED]
    assert sorted(unexplained) == ["period", "period", "price", "price"]


def test_table_4_is_q_bar_17_with_the_sign_reversed(tables):
    table = tables[4]
    for cell in ("period", "price", "objective"):
        assert table[f"printed_{cell}"].count() == 30
        assert off(table, cell, absolute=0.02).empty
    # A dearer stock cannot raise the profit, yet the table prints a rise.
    dearer = table.query("parameter == 'holding_cost' and change == 0.25").iloc[0]
    assert dearer.corrected_objective < 0 < dearer.printed_objective


def test_the_lot_size_columns_remain_unexplained(tables):
    assert [len(off(tables[n], "q_bar", absolute=0.05)) for n in (3, 4)] == [18, 18]
    assert (tables[3].printed_q_bar / 10).tolist() == (tables[4].printed_q_bar / 6.25).tolist()


def test_every_cell_that_differs_is_marked(tables):
    marked = {(row.q_bar, cell) for row in tables[2].itertuples() for cell in row.differences}
    assert {pair for pair in marked if pair[1] != "paper_test"} == {
        (19, "price"),
        *((q_bar, "objective") for q_bar in (29, 30, 31)),
    }


def test_the_procedures_run_on_other_scenarios():
    assert as_published(example("dairy")).loss > 0
    assert as_published(FIRST.replace(w=0)).best is None
    assert as_published(FIRST.replace(max_price=90)).best.price <= 90
    with pytest.raises(InputError, match="no constraints"):
        as_published(FIRST.replace(constraints=["period <= 1"]))


def test_the_command(cli):
    data = cli("reproduce", "--json").json
    row = data["table1"][9]
    assert (row["q_bar"], row["root"], row["printed"]["objective"]) == (10, 1, 149.2175)
    assert {"period", "price", "objective"} <= set(row["recomputed"])
    assert data["table2"][9]["printed"]["price"] is None
    lines = cli("reproduce").out.splitlines()
    assert max(map(len, lines)) <= 80
    assert any("!1.1846 1.1864 1.1401" in line for line in lines)
