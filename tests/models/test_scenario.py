import json
import pickle

import pytest

from perishlot import InputError, Model, Scenario, example, load_scenario, optimize
from perishlot.data.scenarios.scenario_files import example_text
from perishlot.report.style import objective_label

FIRST = example("example-1")


def test_symbols_and_spellings_are_aliases():
    symbols = {"a": 20, "B": 0.2, "b": 0.04, "F_R": 40, "C_R": 40, "F_D": 5, "C_D": 3, "h": 1}
    assert Scenario(model="Decay Cost", name="Example 1", w=50, **symbols) == FIRST
    assert FIRST.replace(B=0.5, θ=0.1) == FIRST.replace(**{"Price slope": 0.5, "decay_rate": 0.1})


def test_a_scenario_is_a_frozen_value():
    with pytest.raises(ValueError, match="frozen"):
        FIRST.market_size = 3
    assert {FIRST: 1}[pickle.loads(pickle.dumps(FIRST))] == 1
    assert Scenario(**FIRST.model_dump()) == FIRST


def test_every_fault_is_listed_at_once():
    fields = FIRST.to_dict() | {"market_size": float("nan"), "unit_cost": -1, "holdng_cost": 1}
    fields |= {"min_price": 9, "max_price": 8, "max_q_bar": 2.5, "order_cost": True, "b": 0.2}
    for name in ("holding_cost", "price_slope", "decay_slope"):
        del fields[name]
    with pytest.raises(InputError) as raised:
        Scenario(**fields)
    expected = [
        "Did you mean holding_cost?",
        "market_size is nan",
        "order_cost is True",
        "unit_cost is -1",
        "max_q_bar is 2.5",
        "write B if you meant",
        "holding_cost (h) is missing",
        "min_price (9) is above max_price (8)",
    ]
    for words, fault in zip(expected, raised.value.faults, strict=True):
        assert words in fault


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"model": "decay-proft"}, "Did you mean decay-profit"),
        ({"model": None}, "model is missing"),
        ({"model": "demand-profit", "v": 0.1}, "reference_age"),
        ({"min_price": 101}, "demand ends"),
        ({"max_period": 0}, "greater than 0"),
        ({"a": 1e300}, "change its unit"),
        ({"a": 10**400}, "finite number"),
        ({"a": "1,200"}, "finite number"),
        ({"a": 1, "market_size": 2}, "given twice"),
        ({"v": 100, "t": 100}, "exponent"),
        ({"constraints": [1]}, "list of texts"),
    ],
)
def test_fault(changes, words):
    with pytest.raises(InputError, match=words):
        FIRST.replace(**changes)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("suffix", ["toml", "json"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding, suffix):
    text = example_text("example-1") if suffix == "toml" else json.dumps(FIRST.to_dict(), indent=1)
    path = tmp_path / f"scenario.{suffix}"
    path.write_bytes(text.replace('"Example 1"', '"Crème"').replace("\n", "\r\n").encode(encoding))
    assert load_scenario(path) == FIRST.replace(name="Crème")


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.toml", "model = \n", "not valid TOML.*line 1"),
        ("a.json", '{"a": 1, "a": 2}', "given twice"),
        ("a.json", "[1]", "one JSON object"),
        ("a.json", "[" * 100_000, "not valid JSON"),
        ("a.toml", "#" * 1_000_001, "over 1 MB"),
    ],
    ids=range(5),
)
def test_a_bad_file_is_named(tmp_path, name, text, words):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=f"{name}: .*{words}"):
        load_scenario(tmp_path / name)


def test_an_own_parameter_may_have_the_name_of_a_later_field():
    model = Model(
        name="own-profit",
        sense="maximize",
        parameters={"order_size": 0.5, "shelf_life": -2},
        objective=lambda m: m.shelf_life - (m.price - m.order_size) ** 2 - (m.period - 1) ** 2,
        q_bar_range=(1, 1),
    )
    scenario = Scenario(model=model, a=9, B=1)
    assert (scenario.order_size, "order_size" in scenario.to_dict()) == (0.5, False)
    result = optimize(scenario.replace(order_size=0.25))
    assert (result.best.price, result.warning_codes) == (pytest.approx(0.25), ["loss"])
    assert objective_label(result) == "objective per unit of time"
