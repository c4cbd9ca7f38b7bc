import numpy as np
import pytest

from tests.networks import build, with_columns
from tests.runs import STEADY, assert_money_balances, simulate

EVENTS = [
    {"kind": "outage", "date": "2030-01-10", "line": "L1-2", "days": 3},
    {"kind": "outage", "date": "2030-01-12", "line": "L1-2", "days": 2},
    {"kind": "outage", "date": "2030-02-01", "generator": "G1", "days": 1},
    {"kind": "fuel-price", "date": "2030-03-01", "fuel": "gas", "factor": 2.0},
    {
        "kind": "new-line",
        "date": "2030-04-01",
        "from_bus": 1,
        "to_bus": 2,
        "reactance": 0.1,
        "limit_mw": 60,
        "annual_cost": 365.0,
    },
    {
        "kind": "new-generator",
        "date": "2030-05-01",
        "bus": 2,
        "max_mw": 500,
        "price": 4,
        "annual_cost": 730.0,
    },
    {"kind": "retirement", "date": "2030-06-01", "generator": "G2"},
    {"kind": "outage", "date": "2030-12-31", "generator": "G2#2", "days": 2},
    {"kind": "retirement", "date": 2031, "line": "L1-2"},
]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    network = build([(1, 2, 0.1, 60)], [(1, 200, 10), (2, 200, 30)], [(2, 100)])
    network = with_columns(network, "generators", fuel=np.array(["coal", "gas"], dtype=object))
    keys = {"years": 2, "events": EVENTS, "expansion.planner": "none", "results.hourly": True}
    return simulate(tmp_path_factory.mktemp("events"), network, STEADY | keys)


@pytest.mark.parametrize(
    ("hour", "imported_mw", "price"),
    [
        ("2030-01-09 23:00", 60, 30),
        ("2030-01-10 00:00", 0, 30),
        ("2030-01-13 23:00", 0, 30),  # the second outage outlasts the first
        ("2030-01-14 00:00", 60, 30),
        ("2030-02-01 12:00", 0, 30),
        ("2030-03-01 00:00", 60, 60),
        ("2030-04-01 00:00", 100, 10),
        ("2030-05-01 00:00", 0, 4),
        ("2030-12-31 00:00", 100, 10),
        ("2031-01-01 23:00", 60, 10_000),
        ("2031-01-02 00:00", 0, 4),
    ],
)
def test_each_takes_effect_at_midnight(run, hour, imported_mw, price):
    assert run.dispatch.set_index("time").G1[hour] == pytest.approx(imported_mw)
    assert run.prices.set_index("time")["2"][hour] == pytest.approx(price)


def test_a_shortage_is_reported_with_its_bus_and_cause(run):
    assert list(run.years.unserved_mwh) == pytest.approx([0, 40 * 24])
    assert any(
        "960 MWh of demand was shed at bus 2, because line L1-2#2 is full" in n for n in run.notes
    )


def test_tariffs_follow_at_the_next_review_and_a_retired_unit_stops_paying(run):
    assert run.tariffs.groupby("year").user.agg(list).tolist() == [
        ["G1", "G2", "D2"],
        ["G1", "G2#2", "D2"],
    ]
    assert run.years.allowed_revenue[1] == pytest.approx(365)
    charge, paid = (
        t.query("user == 'G2'")[c].item()
        for t, c in [(run.tariffs, "charge"), (run.users, "tariff_paid")]
    )
    assert paid == pytest.approx(charge * 151 / 365)


def test_new_assets_pay_their_annuities_by_the_day(run):
    assert list(run.years.annuities) == pytest.approx([275 + 2 * 245, 365 + 730])
    assert list(run.transcos.profit) == pytest.approx([-275, 0])  # its fee starts at the review
    assert_money_balances(run)


def test_series_reach_the_units_that_events_add(tmp_path):
    network = build([], [(1, 200, 20)], [(1, 100)])
    network = with_columns(network, "generators", fuel=np.array(["gas"], dtype=object))
    (tmp_path / "fuel.csv").write_text("fuel gas (factor)\n" + "3\n" * 8760)
    (tmp_path / "wind.csv").write_text("Farm (pu)\n" + "0.2\n" * 8760)
    new = {"kind": "new-generator", "date": 2030, "bus": 1, "max_mw": 100}
    keys = {
        "events": [new | {"price": 25, "fuel": "gas"}, new | {"name": "Farm"}],
        "generators.fuel_prices": tmp_path / "fuel.csv",
        "generators.availability": tmp_path / "wind.csv",
    }
    run = simulate(tmp_path, network, STEADY | keys)
    assert run.years.price[0] == pytest.approx(60)
    assert list(run.users.mwh / 8760) == pytest.approx([80, 0, 20, 100])


def test_a_unit_pays_for_its_minimum_only_while_it_is_available(tmp_path):
    network = build([], [(1, 200, 10), (1, 200, 30)], [(1, 150)])
    (tmp_path / "half.csv").write_text("G1 (pu)\n" + "0\n1\n" * 4380)
    keys = {"market.minimum_output": True, "generators.availability": tmp_path / "half.csv"}
    run = simulate(tmp_path, with_columns(network, "generators", min_mw=[100.0, 0]), STEADY | keys)
    assert run.users.production_cost[0] == pytest.approx(4380 * 150 * 10)


def test_a_corridor_can_be_reinforced_after_its_first_line_retires(tmp_path):
    network = build([(1, 2, 0.1, 60)], [(1, 200, 10), (2, 200, 30)], [(2, 100)])
    keys = {"years": 2, "events": [{"kind": "retirement", "date": "2031-06-01", "line": "L1-2"}]}
    assert list(simulate(tmp_path, network, STEADY | keys).projects.circuit) == ["L1-2#2", "L1-2#3"]
