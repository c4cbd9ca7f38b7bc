"""Prices that come out of learning, and plants that come out of tariffs."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mechanisms.bidding.learners import RothErev, RothErevOptions
from mechanisms.market.offers import CostSegments
from mechanisms.market.parametric.engine import ParametricEngine
from mechanisms.network.components import CostCurve
from mechanisms.settlement.counterfactual import CounterfactualClearing
from mechanisms.settlement.metering import MarketDay
from tests.networks import build, random_network, seeds, with_columns
from tests.runs import STEADY, assert_money_balances, simulate


def pocket(rivals):
    """Imports cover half of the demand, and local units that cost 30 must make the rest."""
    local = [(2, 400 / rivals, CostCurve((30.0,), slope=0.001))] * rivals
    return build([(1, 2, 0.1, 100)], [(1, 500, 10), *local], [(2, 200)])


def late_price(run):
    return run.prices["2"].tail(24 * 90).mean()


@pytest.mark.parametrize(
    ("strategy", "draws"), [("roth-erev", [1, 2, 3]), ("best-response", [1, 2])]
)
@pytest.mark.slow
def test_a_learner_in_a_load_pocket_prices_above_cost_and_many_rivals_do_not(
    strategy, draws, tmp_path
):
    keys = STEADY | {
        "generators.strategy": strategy,
        "generators.revision_days": 30,
        "results.hourly": True,
    }
    keys |= {"generators.strategies.G1": "truthful"}
    alone, many = (
        [late_price(simulate(tmp_path, pocket(rivals), keys | {"seed": seed})) for seed in draws]
        for rivals in (1, 12)
    )
    assert min(alone) > 1.4 * 30
    assert np.mean(many) < 1.25 * 30


@given(seeds, st.booleans())
def test_counterfactual_clearing_gives_what_a_fresh_market_would_have_paid(seed, sloped):
    network, rng = random_network(seed, sloped=sloped), np.random.default_rng(seed)
    orders = CostSegments.of(network).orders(network.loads.mw * rng.uniform(0.2, 0.8, (6, 1)))
    units, segments = np.arange(2), np.flatnonzero(orders.segments.user < 2)
    day = MarketDay(orders, orders, ParametricEngine(network).clear(orders))
    counterfactual = CounterfactualClearing(day, units, segments, ParametricEngine(network).clear)
    for markup in [*np.linspace(-0.5, 1.5, 9), rng.uniform(0, 1, (6, 1))]:
        factor = 1 + markup * (orders.segments.user < 2)
        offered = replace(
            orders, segments=replace(orders.segments, price=factor * orders.segments.price)
        )
        fresh = (
            MarketDay(orders, offered, ParametricEngine(network).clear(offered))
            .margins[units]
            .sum()
        )
        assert counterfactual.profit(offered.segments.price[..., segments]) == pytest.approx(
            fresh, abs=1e-5
        )


def test_units_of_one_firm_bid_as_one(tmp_path):
    keys = STEADY | {
        "generators.strategy": "best-response",
        "generators.revision_days": 20,
        "results.hourly": True,
    }
    run = simulate(
        tmp_path, pocket(4), keys | {"generators.firms": {"Local": ["G2", "G2#2", "G2#3", "G2#4"]}}
    )
    assert late_price(run) == pytest.approx(60, abs=0.1)
    local = run.firms.set_index("firm").loc["Local"]
    assert (local.capacity_mw, local.market_share) == pytest.approx((400, 0.5))


def test_a_fixed_markup_shows_in_the_measures_and_not_in_welfare(tmp_path):
    network = build([], [(1, 150, 10), (1, 100, 20)], [(1, 200)])
    honest, marked = (
        simulate(
            tmp_path, network, STEADY | {"generators.strategy": name, "generators.markup": 0.25}
        )
        for name in ("truthful", "markup")
    )
    assert [run.years.lerner[0] for run in (honest, marked)] == pytest.approx([0, 5 / 25])
    assert marked.years.welfare[0] == pytest.approx(honest.years.welfare[0])
    assert marked.years.hhi[0] == pytest.approx(75**2 + 25**2)
    assert list(marked.firms.pivotal_hours) == [8760, 8760]
    assert_money_balances(marked)


def test_flexible_demand_limits_a_monopolist(tmp_path):
    keys = {"generators.strategy": "best-response", "demand.bids": [{"share": 0.45, "price": 49.0}]}
    keys |= {"results.hourly": True, "generators.revision_days": 20}
    assert late_price(simulate(tmp_path, pocket(1), STEADY | keys)) == pytest.approx(48.1)


def test_no_markup_prices_a_unit_out_above_the_cap(tmp_path):
    run = simulate(
        tmp_path,
        build([(1, 2, 0.1, 100)], [(1, 500, 10), (2, 400, 30)], [(2, 200)]),
        STEADY | {"generators.strategy": "markup", "market.price_cap": 33},
    )
    assert (run.years.unserved_mwh[0], run.years.price[0]) == pytest.approx((0, 32.99))


def test_true_cost_follows_the_unit_s_curve_however_it_is_offered(tmp_path):
    network = build([], [(1, 300, CostCurve((10.0, 20.0), (100.0,)))], [(1, 150)])
    backwards = SimpleNamespace(offer=lambda firm: firm.cost[::-1])
    run = simulate(tmp_path, network, STEADY | {"generators.strategy": backwards})
    assert run.years.production_cost[0] == pytest.approx(8760 * (100 * 10 + 50 * 20))


def test_the_modified_roth_erev_rule():
    options = RothErevOptions(markup_steps=3, recency=0.1, experimentation=0.2)
    firm = SimpleNamespace(
        options=options,
        profit=50.0,
        memory={"propensity": [10, 20, 30], "choice": 1, "reference": 0},
    )
    RothErev().learn(firm)
    assert firm.memory["propensity"] == pytest.approx([9 + 1, 18 + 40, 27 + 3])
    RothErev().learn(firm)  # the reference point is now 0.3 x 50
    assert firm.memory["propensity"] == pytest.approx([10, 0.9 * 58 + 0.8 * 35, 30])


def siting(folder, **keys):
    """A plant is a little cheaper at remote bus 1, whose long line is the grid's main cost."""
    network = build([(1, 2, 0.1, 900)], [(1, 400, 30), (2, 400, 30)], [(2, 500)])
    plants = [
        {"name": "Remote", "bus": 1, "max_mw": 100, "price": 10, "annual_cost": 9.9e6},
        {"name": "Near", "bus": 2, "max_mw": 100, "price": 10, "annual_cost": 10e6},
    ]
    settings = (
        STEADY | {"investors.plants": plants} | {k.replace("__", "."): v for k, v in keys.items()}
    )
    return simulate(folder, with_columns(network, "lines", annual_cost=2e7), settings)


def test_the_tariff_method_changes_where_an_investor_builds(tmp_path):
    runs = [siting(tmp_path, tariffs__method=method) for method in ("pro-rata", "nodal")]
    assert [list(run.plants.query("built").plant) for run in runs] == [["Remote"], ["Near"]]
    assert runs[0].plants.margin.tolist() == pytest.approx([8760 * 100 * 20] * 2)


def test_an_investor_is_quoted_what_it_will_be_billed(tmp_path):
    """The rent lowers the fee here, so tariffs raise less than the lines cost."""
    network = with_columns(
        build([(1, 2, 0.1, 100)], [(1, 400, 10), (2, 600, 30)], [(2, 500)]),
        "lines",
        annual_cost=2e6,
    )
    plant = {"name": "New", "bus": 2, "max_mw": 100, "lead_years": 1}
    keys = {
        "investors.plants": [plant],
        "transcos.regime": "incremental-surplus",
        "years": 2,
        "start_year": 2029,
    }
    run = simulate(tmp_path, network, STEADY | keys, "kind,capital_cost\n")
    assert run.users.query("user == 'New'").tariff_paid.item() == pytest.approx(
        run.plants.tariff_charge[0]
    )


def test_a_volatile_tariff_deters_an_investor_who_minds_risk(tmp_path):
    runs = [
        siting(tmp_path, years=3, start_year=2029, investors__risk_aversion=a)
        for a in (0.0, 1000.0)
    ]
    assert [int(run.plants.built.sum()) for run in runs] == [2, 1]
    opened = runs[0].users.query("user == 'Near'")
    assert (list(opened.year), opened.mwh.item()) == ([2031], pytest.approx(876_000))
    assert_money_balances(runs[0])
