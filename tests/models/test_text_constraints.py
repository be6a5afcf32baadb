import math

import pyomo.environ as pyo
import pytest

from perishlot import InputError, build_model, example

BASE = example("example-1")


@pytest.mark.parametrize(
    ("text", "slack"),
    [
        ("demand * period <= 3", 3 - 2),
        ("2 * T^2 ≤ 1", 1 - 0.5),
        ("-period**2 >= -1", 1 - 0.25),
        ("exp(period) + log(p) - sqrt(Q) >= h", math.exp(0.5) + math.log(80) - 3 - 1),
        ("waiting / dispatching < 9 - 2 - 1", 6 - 5),
        ("price = a * 4", 0),
        (" + ".join(["period"] * 200) + " <= 101", 1),
    ],
    ids=range(7),
)
def test_meaning(text, slack):
    m = build_model(BASE.replace(constraints=[text]), q_bar=10)
    m.price.value, m.period.value = 80, 0.5
    assert m.text_constraints[text].slack() == pytest.approx(slack)
    assert len(list(m.component_data_objects(pyo.Constraint))) == 1


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("demnd <= 1", "Did you mean demand?"),
        ("sqr(period) <= 1", "Did you mean sqrt?"),
        ("period", "one comparison"),
        ("period != 1", "one comparison"),
        ("period <= 1 or price <= 3", "one comparison"),
        ("period <= 1 # and more", "not allowed"),
        ("period <= 0,8", "one comparison"),
        ("period <=", "cannot be read"),
        ("1 <= 2", "only numbers"),
        ("price.value <= 1", "not allowed"),
        ("open('made', 'w') <= price", "not allowed"),
        ("[x for x in ()] <= price", "not allowed"),
        ("price <= 'text'", "not allowed"),
        ("price <= 9**9**9", "too large"),
        ("price <= 1e999", "too large"),
        ("price <= exp(1000)", "too large"),
        ("price <= market_size ** 999", "too large"),
        ("price <= log(0)", "undefined"),
        ("price <= (-8) ** 0.5", "undefined"),
        ("price / 0 <= 1", "divides by zero"),
        ("price <= " + "1" * 2000, "2,000 characters"),
        ("(" * 51 + "price" + ")" * 51 + " <= 1", "50 levels"),
        ("-" * 1900 + "price <= 1", "50 levels"),
    ],
    ids=lambda value: value[:24],
)
def test_refusal(text, words):
    with pytest.raises(InputError) as raised:
        build_model(BASE.replace(constraints=[text]), q_bar=1)
    assert words in str(raised.value)


def test_constraints_from_a_file_and_the_command_line_add_up(cli, tmp_path):
    text = cli("example", "example-1").out + 'constraints = ["q_bar >= 30"]\n'
    (tmp_path / "mine.toml").write_text(text)
    best = cli("solve", "mine.toml", "--constraint", "price <= 50", "--json").json["best"]
    assert (best["q_bar"], best["price"]) == (30, pytest.approx(50))
