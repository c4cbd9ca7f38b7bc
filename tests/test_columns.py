"""Every column that a function returns has a unit and a meaning in the manual."""

from pathlib import Path

import pytest

import market_sim
from market_sim.columns import describe, own_columns, table_names
from tests.networks import CASES
from tests.runs import STEADY

EVERY_OPTION = STEADY | {
    "years": 2,
    "results.hourly": True,
    "results.exchanges": True,
    "market.security": True,
    "rights.auction": True,
    "bilateral.share": 0.5,
    "generators.strategy": "roth-erev",
    "uncertainty.demand_growth": 0.01,
    "investors.retire_after": 2,
    "tariffs.new_lines": "beneficiary-pays",
    "storage": [{"bus": 4, "power_mw": 20, "energy_mwh": 80}],
    "events": [{"kind": "new-link", "date": 2030, "from_bus": 5, "to_bus": 2, "max_mw": 50}],
}
LINKED_HOURS_ONLY = {
    *(f"years.{name}" for name in ("starts", "start_cost", "uplift", "reserve_cost", "max_gap")),
    *("users.reserve", "users.uplift"),
}


def undescribed(function, result):
    return [
        f"{table}.{column}"
        for table in result.tables
        for column in result[table]
        if describe(function, table, column) is None
    ]


def unreturned(function, result):
    return [
        f"{table}.{column}"
        for table in set(table_names(function)) & set(result.tables)
        for column in own_columns(function, table)
        if column != "*" and column not in result[table]
    ]


@pytest.mark.parametrize(
    ("function", "arguments", "keywords"),
    [
        ("clear", ["pjm5_flat"], {"security": True}),
        ("surplus", ["pjm5_flat"], {}),
        ("tariffs", ["six_bus_btta", ["mw-mile", "minmax", "tnuos"]], {"curve": [12]}),
        (
            "relieve",
            ["ieee57_relief", CASES / "ieee57_transactions.csv", CASES / "ieee57_offers.csv"],
            {},
        ),
    ],
)
def test_the_tables_of_one_hour(function, arguments, keywords):
    result = getattr(market_sim, function)(*arguments, **keywords)
    assert set(result) == set(result.tables) == set(table_names(function))
    assert "no such table" not in result
    assert undescribed(function, result) == unreturned(function, result) == []


@pytest.mark.slow
def test_the_tables_of_a_run_and_of_its_explanation(tmp_path):
    run = market_sim.run("pjm5_sloped", tmp_path, EVERY_OPTION)
    assert undescribed("run", run) == []
    assert set(unreturned("run", run)) == LINKED_HOURS_ONLY
    for result in market_sim.explain(tmp_path, "G5"), market_sim.explain_all(tmp_path, 2031):
        assert undescribed("explain", result) == unreturned("explain", result) == []


def test_the_tables_of_linked_hours(tmp_path):
    keys = {"market.reserves": [{"name": "spin", "mw": 50}], "last_day": "2030-01-01"}
    run = market_sim.run("pjm5_flat", tmp_path, keys)
    assert undescribed("run", run) == []
    assert LINKED_HOURS_ONLY.isdisjoint(unreturned("run", run))
    periods = market_sim.clear("pjm5_flat", all_hours=True)
    assert set(periods.tables) == set(table_names("all_hours"))
    assert undescribed("all_hours", periods) == unreturned("all_hours", periods) == []


def test_the_tables_of_a_study():
    study = market_sim.load(Path(__file__).parent / "stored" / "study-1")
    assert undescribed("study", study) == unreturned("study", study) == []
