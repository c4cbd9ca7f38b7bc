"""An engine that goes on from a search's last network must clear as a new one would."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mechanisms.market.engine import create_engine, search_engine
from mechanisms.market.offers import CostSegments
from mechanisms.market.results import objective
from mechanisms.settlement.checks import check_physics
from tests.market.test_against_reference import LIMITS, random_market
from tests.market.test_formulation import with_options
from tests.networks import build, seeds


def with_limits(network, limit_mw):
    return replace(network, lines=replace(network.lines, limit_mw=np.array(limit_mw, dtype=float)))


@settings(max_examples=settings().max_examples // 2)
@given(seeds, st.booleans(), st.sampled_from([(), (), ("security",), ("angle_limits",)]))
def test_each_network_of_a_search_costs_what_the_formulation_finds(seed, sloped, options):
    network, orders = random_market(seed, sloped, False, 1 + seed % 2)
    network, orders, rules = with_options(network, orders.during([0, 1]), options)
    rng, lines, engine = np.random.default_rng(seed), network.lines, None
    for reactance in lines.reactance, lines.reactance * rng.uniform(0.8, 1.2, len(lines)):
        rebuilt = replace(network, lines=replace(lines, reactance=reactance))
        for _ in range(2):
            variant = with_limits(rebuilt, lines.limit_mw * rng.choice([0.9, 1, 2], len(lines)))
            engine = search_engine(variant, rules, engine)
            cleared = engine.clear(orders)
            check_physics(cleared, engine.ptdf)
            defined = create_engine(variant, replace(rules, engine="formulation")).clear(orders)
            assert cleared.network is variant
            assert objective(orders, cleared, rules) == pytest.approx(
                objective(orders, defined, rules), rel=1e-7, abs=1e-4
            )


def test_parallel_circuits_share_their_rent_only_while_they_fill_together():
    network = build([(1, 2, 0.1, 50), (1, 2, 0.1, 50)], [(1, 500, 10), (2, 500, 30)], [(2, 300)])
    orders, engine, reused = CostSegments.of(network).orders(np.array([[300.0]])), None, []
    for limit_mw, rent in [
        ([50, 50], [1000, 1000]),
        ([40, 40], [800, 800]),
        ([40, 25], [0, 1000]),
        ([25, 25], [500, 500]),
    ]:
        last, engine = engine, search_engine(with_limits(network, limit_mw), LIMITS, engine)
        cleared = engine.clear(orders)
        assert cleared.by_line(cleared.rent[0]) == pytest.approx(rent)
        reused.append(engine is last)
    assert reused == [False, True, False, False]
