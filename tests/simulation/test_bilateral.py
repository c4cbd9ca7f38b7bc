"""Contracts, their relief and the pool, in one simulation."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import market_sim
from market_sim.model import Model
from mechanisms.market.formulation.model import MarketData, build_model
from mechanisms.market.offers import CostSegments
from mechanisms.market.parametric.engine import ParametricEngine
from mechanisms.settlement.metering import Period
from mechanisms.solvers.pyomo_model import solve
from scenarios.case import Case
from scenarios.networks.writers.cases import write_case
from tests.market.test_against_reference import LIMITS, objective
from tests.networks import build, random_network, seeds, shuffled
from tests.runs import STEADY, assert_money_balances, simulate

# A cheap seller behind a line of 60 MW, and a dear one beside the load.
TWO_BUSES = build([(1, 2, 0.1, 60)], [(1, 200, 10), (2, 200, 30), (2, 200, 35)], [(2, 100)])


def with_table(folder, rows, **keys):
    (folder / "t.csv").write_text("transaction,role,bus,mw\n" + "\n".join(rows))
    settings = {"bilateral.transactions": folder / "t.csv", "expansion.planner": "none"}
    run = simulate(
        folder, TWO_BUSES, STEADY | settings | {f"bilateral.{k}": v for k, v in keys.items()}
    )
    assert_money_balances(run)
    return run


def test_relief_by_hand(tmp_path):
    """Going 20 MW down at 10 less 20% and up at 30 plus 20% costs 28 a MW."""
    run = with_table(tmp_path, ["T,seller,1,80", "T,seller,2,20", "T,buyer,2,100"])
    year = run.auctions.iloc[0]
    assert (
        year.relieved_hours,
        year.relief_cost / 8760,
        year.usage_charges / 8760,
    ) == pytest.approx((8760, 20 * 28, 60 * 28))
    assert run.lines.rent[0] / 8760 == pytest.approx(60 * 28 - 20 * 28)
    assert run.users.congestion.abs().max() == pytest.approx(
        0, abs=1e-3
    )  # nothing went through the pool
    assert run.accounts.set_index("account").balance["T"] == pytest.approx(0, abs=1e-4)


def test_the_pool_pays_only_for_the_capacity_that_contracts_leave(tmp_path):
    run = with_table(tmp_path, ["T,seller,1,45", "T,buyer,2,45"], price=12.0)
    assert (run.auctions.uncongested_hours[0], run.lines.rent[0] / 8760) == pytest.approx(
        (8760, 15 * 20)
    )
    load = run.users.set_index("user").loc["D2"]
    assert (load.contracts / 8760, (load.energy + load.congestion) / 8760) == pytest.approx(
        (45 * 12, 55 * 30)
    )


def test_without_offers_the_run_goes_on_by_curtailing_and_says_what_was_missing(tmp_path):
    run = with_table(tmp_path, ["T,seller,1,100", "T,buyer,2,100"])
    assert (run.auctions.curtailed_hours[0], run.auctions.curtailed_mwh[0] / 8760) == pytest.approx(
        (8760, 40)
    )
    assert run.years.unserved_mwh[0] == 0  # the pool supplies what was cut
    assert any("not enough in 8,760 hours" in note and "left on L1-2" in note for note in run.notes)


@pytest.mark.parametrize("rules", ["full", "separation", "pool"])
def test_a_must_run_unit_comes_before_curtailment(rules, tmp_path):
    run = with_table(
        tmp_path, ["T,seller,1,100", "T,buyer,2,100"], rules=rules, must_run={"G2#2": 90.0}
    )
    assert (run.auctions.must_run_hours[0], run.auctions.curtailed_mwh[0]) == (8760, 0)
    called = run.adjustments.set_index("bidder").loc["G2#2"]
    assert (called.up_mwh / 8760, called.payment / 8760) == pytest.approx((40, 40 * 90))


def test_a_seller_without_a_generator_is_refused(tmp_path):
    (tmp_path / "t.csv").write_text("transaction,role,bus,mw\nT,seller,2,5\nT,buyer,3,5\n")
    with pytest.raises(market_sim.InputError, match="'T' sells at bus 2, which has no generator"):
        market_sim.run("pjm5", tmp_path / "out", {"bilateral.transactions": tmp_path / "t.csv"})


@pytest.mark.slow
def test_the_bundled_auction_is_used_and_expansion_eases_it(tmp_path):
    keys = {"years": 2, "expansion.lead_years": 1, "results.hourly": False}
    run = market_sim.run("ieee57-bilateral", tmp_path, keys)
    assert run.auctions.relieved_hours[0] > 500
    assert run.auctions.relief_cost[1] < run.auctions.relief_cost[0] / 3
    assert set(run.projects.query("decided == 2030").line) == {"L2-3", "L3-4", "L3-15"}
    pool_rent = run.lines.rent.sum() - run.relieved_lines.eval("usage_charges - relief_cost").sum()
    assert run.exchanges.surplus.sum() == pytest.approx(pool_rent, abs=1.0)
    assert_money_balances(run)


def one_day(folder, network, keys):
    write_case(Case(network, folder, ()), folder / "network")
    with Model(folder / "network", keys | {"transcos.withholding": []}) as model:
        model.step()
        day, ptdf = model.participants.bulletin.last.market, model.iso.markets.market.ptdf
        return Period([day], ptdf, model.system.costs, network.user_in_service, None, 1e4)


@settings(max_examples=25)
@given(
    seed=seeds,
    share=st.sampled_from([0.5, 1.0]),
    rules=st.sampled_from(["full", "separation", "pool"]),
)
def test_no_mw_pays_for_congestion_twice_and_no_line_is_overloaded(
    seed, share, rules, tmp_path_factory
):
    network = random_network(seed, sloped=seed % 2)
    keys = {"bilateral.share": share, "bilateral.rules": rules, "demand.scale": 2.0}
    period = one_day(
        tmp_path_factory.mktemp("day"),
        network,
        keys | {"demand.bids": [{"share": 0.3, "price": 90.0}]},
    )
    relieved, lines = period.contracts[0].relieved, network.lines
    for flow_mw in relieved.flow_mw, period.cleared.flow_mw:
        assert (np.abs(flow_mw) <= lines.limit_mw + 1e-5).all()
    # Usage charges are on the relieved flows, and nodal prices on all the rest and no more.
    pool_flow_mw = period.cleared.flow_mw - relieved.flow_mw
    pool_rent = (period.cleared.shadow_price * period.cleared.limits.flow(pool_flow_mw)).sum()
    readings = period.readings
    assert -(readings.energy_income + readings.congestion_income).sum() == pytest.approx(
        pool_rent, abs=0.1
    )
    assert relieved.usage_mw.sum(axis=1) == pytest.approx(
        relieved.flow_mw[:, relieved.limits.line], abs=1e-5
    )


@settings(max_examples=10)
@given(seed=seeds)
def test_charges_do_not_depend_on_slack_bus_or_row_order(seed, tmp_path_factory):
    network, keys = (
        random_network(seed),
        {"bilateral.share": 1.0, "demand.scale": 1.5, "bilateral.rules": "separation"},
    )
    first, second = (
        one_day(tmp_path_factory.mktemp("day"), each, keys).contracts[0].relieved.charge
        for each in (network, shuffled(network, seed))
    )
    assert first == pytest.approx(second, abs=1e-3)


@settings(max_examples=25)
@given(seeds, st.booleans())
def test_clearing_around_contracts_equals_a_reference_that_holds_them_as_floors(seed, sloped):
    import pyomo.environ as pyo

    network = random_network(seed, sloped=sloped)
    orders = CostSegments.of(network).orders(network.loads.mw * np.linspace(1.5, 0.5, 30)[:, None])
    free = ParametricEngine(network, LIMITS).clear(orders)
    # Any share of a feasible dispatch at other prices is a feasible set of contracts.
    other = replace(
        orders, segments=replace(orders.segments, price=orders.segments.price[::-1].copy())
    )
    contracted_mw = 0.6 * ParametricEngine(network, LIMITS).clear(other).user_mw
    held = replace(orders, contracted_mw=contracted_mw)
    cost = objective(ParametricEngine(network, LIMITS).clear(held), orders)
    assert (cost >= objective(free, orders) - 1e-5).all()

    model = build_model(MarketData(network, orders.during([0]), LIMITS))
    model.floors = pyo.ConstraintList()
    for user, mw in enumerate(contracted_mw[0].tolist()):
        if mw:
            model.floors.add(np.sign(mw) * (model.injection[0, user] - mw) >= 0)
    solve(model)
    assert cost[0] == pytest.approx(pyo.value(model.cost), rel=1e-6)
