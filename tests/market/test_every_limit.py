"""The path for hours in which hundreds of limits bind, forced on small cases."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mechanisms.market.engine import create_engine
from mechanisms.market.link_directions import OneWayLinkEngine
from mechanisms.market.offers import CostSegments
from mechanisms.market.parametric import opf
from mechanisms.market.parametric.engine import ParametricEngine
from mechanisms.market.results import objective
from mechanisms.settlement.checks import check_physics
from mechanisms.solvers.active_set import sparse_simplex
from mechanisms.solvers.program import Point
from tests.market.test_against_reference import LIMITS, random_market
from tests.market.test_fast_paths import at_prices, by_formulation
from tests.networks import build, seeds, with_columns, with_random_links


@settings(max_examples=settings().max_examples // 3)
@given(seeds, st.booleans(), st.booleans())
def test_it_costs_what_the_formulation_finds_and_needs_no_other_solver(seed, ties, links):
    network, orders = random_market(seed, False, ties, 1 + seed % 2)
    rng = np.random.default_rng(seed)
    is_switch = rng.random(len(network.lines)) < 0.1
    is_switch[0] = False  # it may shift the phase
    network = with_columns(network, "lines", reactance=network.lines.reactance * ~is_switch)
    network = with_random_links(network, seed) if links else network
    orders = orders.during(slice(5))
    change = rng.uniform(-9, 9, orders.segments.mw.shape).round(-1 if ties else 6)
    orders = at_prices(orders, orders.segments.price + change)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(opf, "_MANY_LINES", -1)
        patch.setattr(sparse_simplex, "_PIVOTS_PER_INVERSE", 5)
        patch.setattr(sparse_simplex, "_GROWTH", 2)
        engine = ParametricEngine(network, LIMITS)
        engine._opf.is_congested = True
        cleared = (OneWayLinkEngine(engine) if links else engine).clear(orders)
    assert engine.solver_calls == 0
    check_physics(cleared, engine.ptdf)
    least = objective(orders, by_formulation(network, LIMITS, orders), LIMITS)
    assert objective(orders, cleared, LIMITS) == pytest.approx(least, rel=1e-7, abs=1e-4)


def twin_circuits():
    """The two circuits between buses 1 and 2 fill together, and run in opposite directions."""
    lines = [(1, 2, 0.1, 40), (2, 1, 0.2, 20), (2, 3, 0.1, 500), (1, 3, 0.3, 500), (4, 3, 0.1, 10)]
    network = build(lines, [(1, 400, 10), (3, 400, 30), (4, 50, 5)], [(2, 200)])
    return network, CostSegments.of(network).orders(np.array([[200.0], [180.0]]))


def test_overloads_lead_to_it_and_parallel_circuits_share_their_shadow_price(monkeypatch):
    network, orders = twin_circuits()
    monkeypatch.setattr(opf, "_MANY_LINES", 1)
    engine = ParametricEngine(network, LIMITS)
    cleared, defined = engine.clear(orders), by_formulation(network, LIMITS, orders)
    assert engine.solver_calls == 1  # for the first dispatch, without limits
    assert cleared.lmp == pytest.approx(defined.lmp)
    assert cleared.by_line(cleared.rent[0]) == pytest.approx(defined.by_line(defined.rent[0]))


def test_an_hour_that_it_gets_wrong_goes_to_another_solver(monkeypatch):
    network, orders = twin_circuits()
    monkeypatch.setattr(opf, "_MANY_LINES", 1)
    wrong = Point(np.ones(4), np.ones(6))
    monkeypatch.setattr(sparse_simplex.SparseSimplex, "solve", lambda *_: wrong)
    cleared = create_engine(network, LIMITS).clear(orders)
    assert cleared.lmp == pytest.approx(by_formulation(network, LIMITS, orders).lmp)


def test_security_does_not_take_it(monkeypatch):
    network, orders = twin_circuits()
    monkeypatch.setattr(opf, "_MANY_LINES", 1)
    monkeypatch.delattr(sparse_simplex.SparseSimplex, "solve")
    rules = replace(LIMITS, security=True)
    cleared = create_engine(network, rules).clear(orders)
    assert cleared.lmp == pytest.approx(by_formulation(network, rules, orders).lmp)
