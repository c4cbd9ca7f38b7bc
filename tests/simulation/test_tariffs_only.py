"""`simulate = "tariffs"` against the full market, which is the independent check of it."""

import json

import pandas as pd
import pytest
from typer.testing import CliRunner

import market_sim
from market_sim.cli.commands import app
from mechanisms.errors import InputError
from tests.runs import STEADY, assert_same_results

EVENTS = [
    {"kind": "retirement", "date": "2030-04-01", "generator": "G1"},
    {"kind": "new-load", "date": "2030-07-01", "buses": [1, 5], "mw": 30},
    {"kind": "new-generator", "date": 2030, "buses": [2, 4], "max_mw": 90, "profile": "wind"}
    | {"delay_years": [1, 2]},
]
KEYS = STEADY | {
    "years": 3,
    "events": EVENTS,
    "uncertainty": {"demand_growth": 0.02, "fuel_price": 0.2},
    "expansion.planner": "none",
}
ALONE = {"simulate": "tariffs"}
PLANT = {"bus": 4, "max_mw": 80, "price": 5, "lead_years": 1, "most": 2}
slow = pytest.mark.slow


@pytest.mark.parametrize(
    "keys",
    [
        {"tariffs.compare": ["minmax", "pro-rata"]},
        pytest.param({"tariffs.method": "tracing"}, marks=slow),
        pytest.param({"expansion.planner": "benefit", "investors.plants": [PLANT]}, marks=slow),
        pytest.param({"transcos.regime": "merchant"}, marks=slow),
    ],
)
def test_the_tariffs_are_those_of_the_full_run(tmp_path, keys):
    keys = KEYS | {"transcos.regime": "fixed"} | keys
    full = market_sim.run("pjm5", tmp_path / "full", keys)
    alone = market_sim.run("pjm5", tmp_path / "alone", keys | ALONE)
    assert abs(full.years.carry_over[0]) > 1  # from the retirement; next year's stamps hold it
    assert len(full.projects) or keys["expansion.planner"] == "none"
    for name in "tariffs", "tariff_risk", "incidence", "events", "draws", "projects":
        expected = full[name][alone[name].columns]
        pd.testing.assert_frame_equal(alone[name], expected, rtol=1e-9, atol=1e-6, obj=name)
    assert list(alone.years.tariff_revenue) == pytest.approx(list(full.years.tariff_revenue))
    assert alone.accounts.set_index("account").balance["ISO"] == pytest.approx(0, abs=1e-6)


@slow
@pytest.mark.parametrize("regime", ["price-cap", "incremental-surplus"])
def test_only_the_true_up_sets_the_full_run_apart(tmp_path, regime):
    keys = KEYS | {"transcos.regime": regime}
    full = market_sim.run("pjm5", tmp_path / "full", keys)
    alone = market_sim.run("pjm5", tmp_path / "alone", keys | ALONE)
    true_up = full.transcos.fee - alone.transcos.fee
    assert any("not trued up" in note for note in alone.notes)
    assert abs(true_up[0]) > 1  # from the retirement, which the forecast did not know
    more_raised = full.years.tariff_revenue - alone.years.tariff_revenue
    assert list(more_raised) == pytest.approx([0, *true_up[:-1]], abs=1e-3)
    for name in "events", "draws", "projects":
        expected = full[name][alone[name].columns]
        pd.testing.assert_frame_equal(alone[name], expected, rtol=1e-9, atol=1e-6, obj=name)
    assert alone.accounts.set_index("account").balance["ISO"] == pytest.approx(0, abs=1e-6)
    assert list(alone.tariffs.locational) == pytest.approx(list(full.tariffs.locational))


def test_a_resumed_run_meets_the_same_future(tmp_path):
    whole = market_sim.run("pjm5", tmp_path / "whole", KEYS | ALONE)
    market_sim.run("pjm5", tmp_path / "parts", KEYS | ALONE | {"years": 1})
    assert_same_results(market_sim.run(tmp_path / "parts", None, {"years": 3}, resume=True), whole)


@slow
def test_the_command_prints_and_reports_without_a_market(tmp_path):
    arguments = ["run", "pjm5", "--set", "simulate=tariffs", "--set", "expansion.planner=none"]
    arguments += ["--set", "years=2", "--out", str(tmp_path)]
    assert "annual reviews only" in CliRunner().invoke(app, arguments).stdout
    printed = json.loads(CliRunner().invoke(app, [*arguments, "--resume", "--json"]).stdout)
    assert (printed["summary"]["hours"], printed["years"][0]["welfare"]) == (0, None)
    assert "Tariffs by method" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    "keys",
    [
        {"expansion.planner": "surplus"},
        {"generators.strategy": "roth-erev"},
        {"rights.auction": True},
        {"bilateral.share": 0.5},
        {"storage": [{"bus": 1, "power_mw": 5, "energy_mwh": 10}]},
        {"transcos.regime": "performance", "expansion.planner": "benefit"},
    ],
)
def test_whatever_needs_the_hourly_market_is_named(keys):
    with pytest.raises(InputError, match=f"'{next(iter(keys))}'.*needs the hourly market"):
        market_sim.Model("pjm5", KEYS | ALONE | keys)


@pytest.mark.parametrize("keys", [ALONE, {"uncertainty.fuel_price": 0.1}])
def test_a_game_refuses_what_it_would_ignore(keys):
    plain = {"expansion.planner": "none", "generators.strategy": "truthful"}
    with pytest.raises(InputError, match=f"'{next(iter(keys))}'.*a game"):
        market_sim.game("merit-order", settings=keys | plain, rehearse=True)


def test_events_that_do_not_happen_leave_no_trace_in_stabilised_tariffs(tmp_path):
    smooth = {"name": "smooth", "method": "minmax", "average_years": 2, "max_change": 0.02}
    keys = KEYS | ALONE | {"tariffs.variants": [smooth], "tariffs.compare": ["mw-mile"]}
    never = [event | {"probability": 0.0, "buses": [1, 2, 3]} for event in EVENTS[1:]]
    named = [event | {"name": f"Never {at}"} for at, event in enumerate(never)]
    plain = market_sim.run("pjm5", tmp_path / "plain", keys)
    queued = market_sim.run("pjm5", tmp_path / "queued", keys | {"events": [*named, *EVENTS]})
    pd.testing.assert_frame_equal(queued.tariffs, plain.tariffs, rtol=1e-12)
