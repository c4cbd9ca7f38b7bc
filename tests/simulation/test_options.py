"""Transmission rights and storage, and all four options together."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import market_sim
from mechanisms.market.lmp import LmpComponents
from mechanisms.market.offers import CostSegments, MarketRules
from mechanisms.market.parametric.engine import ParametricEngine
from mechanisms.market.storage import StorageSpec
from mechanisms.network.components import CostCurve
from mechanisms.settlement import ftr as rights
from mechanisms.settlement import surplus
from scenarios.load import load_scenario
from tests.networks import (
    CASES,
    RTS_GMLC,
    build,
    needs_rts_gmlc,
    random_network,
    seeds,
    shuffled,
    with_columns,
)
from tests.runs import STEADY, assert_money_balances, simulate

TWIN_LINES = build([(1, 2, 0.1, 30), (1, 2, 0.1, 30)], [(1, 150, 10), (2, 200, 30)], [(2, 120)])
HEDGED = STEADY | {"rights.auction": True, "expansion.planner": "none"}


@given(seeds, st.booleans())
def test_the_surplus_covers_the_rights_in_every_hour_of_an_unchanged_network(seed, security):
    rng, network = np.random.default_rng(seed), random_network(seed)
    network = with_columns(network, "lines", shift_deg=0.5 * (np.arange(len(network.lines)) == 0))
    market = ParametricEngine(network, MarketRules(security=security))
    bids = [
        rights.FtrBid(0, *rng.choice(len(network.buses), 2, replace=False), *rng.uniform(1, 200, 2))
        for _ in range(15)
    ]
    won = rights.auction(market.ptdf, market.lodf, bids)
    assert won.mw.sum() > 0
    offered = {(bid.source, bid.sink): [] for bid in bids}
    for bid in bids:
        offered[bid.source, bid.sink].append(bid.price)
    assert all(
        price <= max(offered[pair]) + 1e-6
        for *pair, price in zip(won.source, won.sink, won.price, strict=True)
        for pair in [tuple(pair)]
    )
    cleared = market.clear(
        CostSegments.of(network).orders(
            network.loads.mw * rng.uniform(0, 3, (20, len(network.loads)))
        )
    )
    congestion = LmpComponents(cleared, market.ptdf.island).congestion
    due = (congestion[:, won.sink] - congestion[:, won.source]) @ won.mw
    assert (due <= surplus.merchandising_surplus(cleared) + 1e-4).all()


@given(seeds, st.booleans(), st.booleans())
def test_rights_bid_at_the_spreads_seen_do_not_depend_on_row_order(seed, security, round_numbers):
    """Such bids all tie, at a year's worth of money."""
    network = random_network(seed, round_numbers=round_numbers)
    rules = MarketRules(security=security)
    orders = CostSegments.of(network).orders(network.loads.mw * np.linspace(0.5, 1.5, 8)[:, None])
    seen = 8760 * ParametricEngine(network, rules).clear(orders).lmp.mean(axis=0)
    wishes = [(bus, seen.argmax()) for bus in network.generators.bus]
    wishes += [(seen.argmin(), bus) for bus in network.loads.bus]
    held = []
    for version, segment in (network, 1), (shuffled(network, seed), -1):
        row, market = (
            [version.buses.row[bus] for bus in network.buses.name],
            ParametricEngine(version, rules),
        )
        bids = [
            bid
            for holder, (a, b) in enumerate(wishes)
            for bid in rights.tranches(holder, row[a], row[b], 60, seen[b] - seen[a])
        ]
        won = rights.auction(market.ptdf, market.lodf, bids[::segment])
        held.append(np.bincount(won.holder, won.mw, len(wishes)))
    assert held[0] == pytest.approx(held[1], abs=1e-4)


def test_rights_sell_the_line_and_are_paid_its_rent(tmp_path):
    run = simulate(tmp_path, TWIN_LINES, HEDGED | {"years": 2})
    by_year = run.rights.groupby("year")[["mw", "payout", "shortfall"]].sum()
    assert list(by_year.mw) == pytest.approx([60, 60])
    assert list(by_year.payout) == pytest.approx(list(run.years.surplus))
    assert not by_year.shortfall.any()
    assert run.rights.price.to_numpy() == pytest.approx(20 * 8760, rel=1e-9)
    assert_money_balances(run)


def test_capacity_that_contracts_take_is_not_sold_as_rights(tmp_path):
    (deal := tmp_path / "deal.csv").write_text(
        "transaction,role,bus,mw\nT,seller,1,45\nT,buyer,2,45\n"
    )
    run = simulate(tmp_path, TWIN_LINES, HEDGED | {"bilateral.transactions": deal})
    assert run.rights.mw.sum() == pytest.approx(60 - 45)
    assert run.rights.payout.sum() == pytest.approx(run.years.surplus[0])
    assert not run.rights.shortfall.any()


def test_bidders_see_a_new_line_and_no_transco_keeps_more_than_its_rent(tmp_path):
    keys = {"years": 2, "expansion.planner": "surplus", "transcos.regime": "performance"}
    keys |= {"demand.growth": -0.4}
    run = simulate(tmp_path, TWIN_LINES, HEDGED | keys)
    assert run.projects.in_service.min() == 2031
    assert run.rights.query("year == 2031").paid.sum() == pytest.approx(0)
    assert (run.transcos.rent_kept <= run.transcos.rent + 1e-6).all()


def test_an_outage_leaves_every_holder_short_by_the_same_share(tmp_path):
    outage = {"kind": "outage", "date": "2030-03-01", "line": "L1-2", "days": 73}
    held = simulate(tmp_path, TWIN_LINES, HEDGED | {"events": [outage]}).rights
    assert len(held) == 2
    assert (held.shortfall / (held.payout + held.shortfall)).to_numpy() == pytest.approx(
        0.5 * 73 / 365
    )


@given(seeds)
def test_a_store_conserves_energy_and_keeps_its_limits(seed):
    rng = np.random.default_rng(seed)
    spec = StorageSpec(*rng.uniform([1, 1, 0.5], [50, 200, 1.0]))
    charge_mw, discharge_mw = spec.schedule(rng.normal(20, 25, 24).round())
    level = np.cumsum(charge_mw * spec.efficiency**0.5 - discharge_mw / spec.efficiency**0.5)
    assert level.min() > -1e-6 and level.max() < spec.energy_mwh + 1e-6
    assert discharge_mw.sum() == pytest.approx(spec.efficiency * charge_mw.sum(), abs=1e-6)
    assert (charge_mw + discharge_mw).max() <= spec.power_mw + 1e-6
    assert np.minimum(charge_mw, discharge_mw).max() < 1e-6


def best_day(price, power_mw, energy_mwh, one_way):
    """Charge, discharge and level as variables, with one equation an hour."""
    each = np.eye(24)
    equations = np.hstack([one_way * each, -each / one_way, np.eye(24, k=-1) - each])
    bounds = [(0, power_mw)] * 48 + [(0, energy_mwh)] * 23 + [(0, 0)]
    return -linprog(
        np.concatenate([price, -price, np.zeros(24)]),
        A_eq=equations,
        b_eq=np.zeros(24),
        bounds=bounds,
    ).fun


DAY_BY_DAY = {"market.lookahead_hours": 0, "results.exchanges": False}


def test_a_small_store_with_a_perfect_forecast_earns_the_lp_optimum(tmp_path):
    network = build([], [(1, 2000, CostCurve((5.0,), slope=0.1))], [(1, 1000)])
    store = {"bus": 1, "power_mw": 1e-3, "energy_mwh": 4e-3, "efficiency": 0.81}
    stores = [store | {"forecast": "perfect"}, store]
    run = simulate(tmp_path, network, {"storage": stores} | DAY_BY_DAY)
    days = run.prices["1"].to_numpy().reshape(-1, 24)
    optimum = sum(best_day(price, 1, 4, 0.9) for price in days) * 1e-3
    perfect, naive = run.storage.profit
    assert perfect == pytest.approx(optimum, rel=1e-4)
    assert 0.5 * optimum < naive < perfect
    stored = run.storage
    assert stored.discharged_mwh.to_numpy() == pytest.approx(0.81 * stored.charged_mwh.to_numpy())
    assert run.dispatch.S1.sum() == pytest.approx(stored.discharged_mwh[0] - stored.charged_mwh[0])


def test_a_store_scales_back_what_the_network_cannot_carry(tmp_path):
    network = build([(1, 2, 0.1, 30)], [(1, 2000, CostCurve((5.0,), slope=0.1))], [(1, 1000)])
    keys = {"storage": [{"bus": 2, "power_mw": 50, "energy_mwh": 100}]} | DAY_BY_DAY
    run = simulate(tmp_path, network, keys)
    assert (run.years.unserved_mwh[0], run.years.spilled_mwh[0]) == (0, 0)
    assert run.dispatch.S2.abs().max() == pytest.approx(25)
    assert run.storage.discharged_mwh[0] == pytest.approx(0.85 * run.storage.charged_mwh[0])
    assert run.storage.days_scaled_back[0] > 300
    assert any("whole plan of S2" in note for note in run.notes)


@needs_rts_gmlc
def test_rts_gmlc_has_its_battery_when_asked():
    [(name, store)] = load_scenario(RTS_GMLC, {"market.case_storage": True}).storage.items()
    assert (name, store.bus, store.power_mw, store.energy_mwh, store.efficiency) == (
        "313_STORAGE_1",
        "313",
        50,
        150,
        0.85,
    )


@pytest.mark.slow
def test_the_ledger_closes_with_everything_on(tmp_path):
    keys = {
        "market.losses": True,
        "market.security": True,
        "market.emergency_factor": 1.3,
        "rights.auction": True,
        "storage": [{"bus": 5, "power_mw": 5, "energy_mwh": 15, "efficiency": 0.95}],
        "bilateral.share": 0.3,
        "transcos.regime": "performance",
        "demand.scale": 1.1,
    }
    run = market_sim.run(CASES / "six_bus_circuit.m", tmp_path, keys)
    assert_money_balances(run)
    year = run.years.iloc[0]
    assert (
        min(
            year.loss_surplus,
            run.contingencies.rent.sum(),
            run.rights.payout.sum(),
            run.storage.charged_mwh[0],
        )
        > 0
    )
    assert run.contingencies.rent.sum() <= run.lines.rent.sum() * (1 + 1e-9)
    assert run.users.groupby("side").mwh.sum().diff().iloc[-1] == pytest.approx(-year.loss_mwh)
    assert run.ledger.query("kind == 'loss rebate'").amount.sum() == pytest.approx(
        year.loss_surplus
    )


def test_a_run_is_the_same_in_a_currency_of_millions(tmp_path):
    totals = []
    for money in 1, 20_000:
        offers = [(1, 90, money * 10), (2, 150, CostCurve((money * 10,), slope=money * 0.1))]
        lines = [(1, 2, 0.1, 30), (2, 3, 0.1, 200), (1, 3, 0.1, 50)]
        keys = {"market.price_cap": money * 500, "rights.auction": True, "bilateral.share": 0.3}
        keys |= {"storage": [{"bus": 3, "power_mw": 5, "energy_mwh": 15}], "results.hourly": False}
        keys |= {"results.exchanges": False, "expansion.planner": "none"}
        run = simulate(tmp_path, build(lines, offers, [(3, 150)]), keys)
        year, paid = run.years.iloc[0], run.rights.paid.sum()
        totals.append(np.array([year.production_cost, year.surplus, paid]) / money)
    assert totals[0].min() > 0
    assert totals[1] == pytest.approx(totals[0], rel=1e-8)
