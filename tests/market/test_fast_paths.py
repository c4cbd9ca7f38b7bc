"""The paths that only long runs and large networks reach, forced on small cases."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mechanisms.market.engine import create_engine
from mechanisms.market.offers import CostSegments, MarketRules
from mechanisms.market.parametric.losses import LossyOpf
from mechanisms.market.results import objective
from mechanisms.network import ptdf
from mechanisms.network.ptdf import PTDF
from mechanisms.settlement.checks import check_physics
from mechanisms.solvers.active_set import solver
from tests.market.test_against_reference import LIMITS, random_market
from tests.networks import build, random_network, seeds, with_columns, with_random_links

FEW = settings(max_examples=settings().max_examples // 4)


def at_prices(orders, price):
    return replace(orders, segments=replace(orders.segments, price=price))


def by_formulation(network, rules, orders):
    return create_engine(network, replace(rules, engine="formulation")).clear(orders)


@pytest.mark.parametrize("max_work", [0, np.inf], ids=["pivots", "stored sets"])
@FEW
@given(seeds, st.booleans(), st.booleans(), st.booleans())
def test_hourly_prices_cost_what_the_formulation_finds(max_work, seed, sloped, ties, security):
    network, orders = random_market(seed, sloped, ties, 1 + seed % 2)
    rules, rng = (
        replace(LIMITS, security=security, emergency_factor=1.5),
        np.random.default_rng(seed),
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(solver, "_MAX_WORK", max_work)
        engine = create_engine(network, rules)
        for hours in np.arange(4), np.arange(2, 5):
            some = orders.during(hours)
            change = rng.uniform(-9, 9, some.segments.mw.shape).round(-1 if ties else 6)
            some = at_prices(some, some.segments.price + change)
            cleared = engine.clear(some)
    check_physics(cleared, engine.ptdf)
    least = objective(some, by_formulation(network, rules, some), rules)
    assert objective(some, cleared, rules) == pytest.approx(least, rel=1e-7, abs=1e-4)


@pytest.mark.parametrize("losses", [False, True])
def test_offers_at_one_bus_share_pro_rata_in_just_the_hours_when_they_tie(losses):
    """The unit at bus 2 ties with them, but the line keeps it from taking its share."""
    network = build([(2, 1, 0.1, 5)], [(1, 100, 20), (1, 300, 20), (2, 400, 20)], [(1, 80)])
    network = with_columns(network, "lines", resistance=0.01)
    orders = CostSegments.of(network).orders(np.full((24, 1), 80.0))
    price = np.tile([[20.0, 20, 20], [20, 21, 30], [25, 25, 30]], (8, 1))
    engine = create_engine(network, MarketRules(losses=losses))
    mw = engine.clear(at_prices(orders, price)).generator_mw
    assert mw[0::3, 1] == pytest.approx(3 * mw[0::3, 0])
    assert mw[1::3, 0] == pytest.approx(80)
    assert mw[2::3, :2] == pytest.approx(np.tile([20, 60], (8, 1)))


@FEW
@given(seeds, st.booleans(), st.booleans(), st.booleans())
def test_loss_factors_give_the_formulations_dispatch_and_lmps(seed, sloped, security, links):
    network, rng = random_network(seed, sloped=sloped), np.random.default_rng(seed)
    shift_deg = np.where(np.arange(len(network.lines)) == 0, 0.5, 0.0)
    resistance = network.lines.reactance / 5
    network = with_columns(network, "lines", resistance=resistance, shift_deg=shift_deg)
    network = with_random_links(network, seed) if links else network
    rules = MarketRules(voll=500.0, losses=True, security=security, emergency_factor=2.0)
    orders = CostSegments.of(network).orders(network.loads.mw * np.linspace(0.4, 1.5, 24)[:, None])
    orders = at_prices(orders, orders.segments.price * rng.uniform(1, 1.1, (24, 1)))
    engine, hours = create_engine(network, rules), np.array([1, 22])
    check_physics(cleared := engine.clear(orders), engine.ptdf)
    defined = by_formulation(network, rules, orders.during(hours))
    assert cleared.lmp[hours] == pytest.approx(defined.lmp, abs=1e-4)
    assert cleared.generator_mw[hours] == pytest.approx(defined.generator_mw, abs=1e-3)


def test_an_ordinary_day_with_losses_needs_no_sparse_qp(monkeypatch):
    network = random_network(3)
    network = with_columns(network, "lines", resistance=network.lines.reactance / 5)
    orders = CostSegments.of(network).orders(network.loads.mw * np.linspace(0.4, 1, 24)[:, None])
    monkeypatch.delattr(LossyOpf, "dispatch")
    assert create_engine(network, MarketRules(losses=True)).clear(orders).loss_mw.any()


@pytest.mark.slow
def test_a_small_run_does_not_load_numba(tmp_path):
    code = "import market_sim, sys; market_sim.run('pjm5', sys.argv[1], {'years': 1}); "
    code += "market_sim.clear('ieee118', losses=True); sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code, tmp_path / "out"]).returncode == 0


@FEW
@given(seeds, st.booleans(), st.booleans(), st.booleans())
def test_the_passes_of_a_long_period_give_the_formulations_optimum(seed, sloped, security, links):
    network, orders = random_market(seed, sloped, False, 1 + seed % 2)
    network = with_random_links(network, seed) if links else network
    rules, hours = replace(LIMITS, security=security, emergency_factor=1.5), np.array([3, 17, 29])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ptdf, "DENSE_BUSES", 0)
        patch.setattr(ptdf, "_MAX_UNCOMPILED_CELLS", 0)
        engine = create_engine(network, rules)
        cleared = engine.clear(orders)
    check_physics(cleared, PTDF(network))
    bus_mw = network.users_by_bus.sum(cleared.user_mw) + network.link_injection_mw(cleared.arc_mw)
    assert cleared.flow_mw == pytest.approx(PTDF(network).flows(bus_mw), abs=1e-8)
    some = orders.during(hours)
    least = objective(some, by_formulation(network, rules, some), rules)
    assert objective(orders, cleared, rules)[hours] == pytest.approx(least, rel=1e-7, abs=1e-4)
