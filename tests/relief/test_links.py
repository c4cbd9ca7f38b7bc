"""The adjustment auction on networks with HVDC links."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mechanisms.network.ptdf import PTDF
from mechanisms.relief.auction import AdjustmentAuction
from mechanisms.relief.transactions import RELIEF_RULES, AdjustmentOffers, Transactions
from tests.networks import build, random_network, seeds, with_links, with_random_links


def relieve(network, sales, rules="full"):
    """Sales are (from, to, MW). Each seller may go down, and each buyer up."""
    start, end, mw = np.array(sales).T
    count, bus = len(sales), np.append(start, end).astype(np.intp) - 1
    number = np.tile(np.arange(count), 2)
    name = np.array([f"T{at}" for at in range(2 * count)], dtype=object)
    transactions = Transactions(name[:count], number, bus, np.append(mw, -mw)[None])
    up_mw, down_mw = np.append(0 * mw, mw)[None], np.append(mw, 0 * mw)[None]
    price, never = np.repeat([10.0, 30.0], count), np.zeros(2 * count, dtype=bool)
    offers = AdjustmentOffers(name, bus, number, price, price, never, up_mw, down_mw)
    return AdjustmentAuction(network, rules).relieve(transactions, offers)


@pytest.mark.parametrize("rules", RELIEF_RULES)
@pytest.mark.parametrize(("mw", "link_mw", "cost"), [(50, 0, 0), (90, 30, 0), (120, 40, 400)])
def test_a_link_relieves_a_line_before_any_adjustment_is_bought(rules, mw, link_mw, cost):
    network = with_links(build([(1, 2, 0.1, 60)], [], []), [(1, 2, -40, 40)])
    relieved = relieve(network, [(1, 2, mw / 3), (1, 2, 2 * mw / 3)], rules)
    assert (relieved.link_mw[0, 0], relieved.cost[0]) == pytest.approx((link_mw, cost))
    assert relieved.flow_mw[0, 0] == pytest.approx(min(mw, 60))
    assert not relieved.curtailed_mw.any()


@pytest.mark.parametrize(("max_mw", "kept"), [(100, 1.0), (45, 0.5)])
def test_a_link_carries_transactions_between_islands_as_far_as_it_has_room(max_mw, kept):
    network = build([(1, 2, 0.1, 200), (3, 4, 0.1, 200)], [], [])
    relieved = relieve(
        with_links(network, [(2, 3, 0, max_mw)]), [(1, 4, 60), (2, 4, 30), (1, 2, 5)]
    )
    assert relieved.link_mw[0] == pytest.approx([90 * kept])
    assert relieved.flow_mw[0] == pytest.approx([60 * kept + 5, 90 * kept])
    assert relieved.curtailed_mw[0] == pytest.approx([60 * (1 - kept), 30 * (1 - kept), 0])
    assert any("link with room" in note for note in relieved.notes) == (kept < 1)


@pytest.mark.parametrize(
    ("links", "link_mw"),
    [
        ([(2, 3, -40, 40), (4, 1, 0, 500)], [30, 0]),  # the larger works only the other way
        ([(2, 3, -500, 40), (4, 1, -20, 0)], [20, -10]),
        ([(2, 3, -500, 8), (4, 1, -2, 0)], [8, -2]),
        ([(2, 3, -40, 0), (4, 1, 0, 500)], [0, 0]),
        ([(3, 2, 0, 500), (2, 5, 0, 40), (6, 3, 0, 40)], [0, 30, 30]),  # by way of a third island
        ([(2, 3, 0, 0)], [0]),
    ],
)
def test_links_between_islands_share_by_their_room_in_the_direction_of_flow(links, link_mw):
    network = build([(1, 2, 0.1, 200), (3, 4, 0.1, 200), (5, 6, 0.1, 200)], [], [])
    relieved = relieve(with_links(network, links), [(1, 4, 30)])
    assert relieved.link_mw[0] == pytest.approx(link_mw)
    assert relieved.curtailed_mw[0] == pytest.approx([30 - min(30, np.abs(link_mw).sum())])


@settings(max_examples=20)
@given(seeds, st.integers(1, 4), st.sampled_from(RELIEF_RULES))
def test_every_bus_balances_and_every_flow_is_within_its_limits(seed, islands, rules):
    network = with_random_links(random_network(seed, islands=islands), seed)
    rng, buses = np.random.default_rng(seed), len(network.buses)
    sales = [(*(1 + rng.choice(buses, 2, replace=False)), rng.uniform(20, 120)) for _ in range(3)]
    relieved, links = relieve(network, sales, rules), network.links
    [link_mw], [flow_mw] = relieved.link_mw, relieved.flow_mw
    users_mw = np.bincount(
        relieved.offers.bus, (relieved.leg_mw + relieved.adjustment_mw)[0], buses
    )
    bus_mw = users_mw + network.link_transfer_mw(link_mw)
    assert bus_mw == pytest.approx(PTDF(network).outflow(flow_mw), abs=1e-5)
    assert (np.abs(flow_mw) <= network.lines.limit_mw + 1e-5).all()
    assert link_mw == pytest.approx(link_mw.clip(links.min_mw, links.max_mw), abs=1e-5)
