"""Breakdowns add up, and what differs stands out."""

import re
from pathlib import Path

import pytest


@pytest.mark.parametrize(
    "arguments",
    [
        ("example-1",),
        ("example-1", "--model", "decay-profit"),
        ("example-2", "--set", "max_period=1"),
    ],
)
def test_a_breakdown_has_signs_aligned_decimals_and_a_total(cli, arguments):
    out = cli("solve", *arguments, "--method", "closed-form").out
    block = out.split("Breakdown, per unit of time\n")[1].split("\n\n")[0]
    *terms, total = (line.split()[-1] for line in block.splitlines())
    assert all(term[0] in "+-" for term in terms)
    assert "the rest" not in block
    assert sum(map(float, terms)) == pytest.approx(float(total), rel=1e-5)
    assert len({line.index(".") for line in block.splitlines()}) == 1


def test_a_simulations_page_names_no_model(cli):
    policy = ("--price", 80, "--period", 0.25, "--order-quantity", 8, "--load", 2)
    cli("simulate", "example-1", *policy, "--cycles", 100, "--report", "page.html")
    page = Path("page.html").read_text("utf-8")
    assert "overload_chance" in page
    assert "decay-cost" not in page


def test_reproduce_highlights_the_swapped_digits_of_table_1(cli):
    cli("reproduce", "--table", 1, "--report", "page.html")
    marked = re.findall("<mark>(.*?)</mark>", Path("page.html").read_text("utf-8"))
    assert "!1.1846" in marked
    assert all(text.startswith("!") for text in marked)
