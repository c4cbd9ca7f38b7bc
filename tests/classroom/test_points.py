"""The best bid against enumeration, and scripted classes in which the seat must not decide."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from market_sim.classroom.debrief import debrief
from market_sim.classroom.saving import opened
from tests.classroom.support import CAPPED, LESSONS, STACK, bid, bundled, one_round, written


def test_the_points_are_the_share_of_the_best_profit_and_silence_earns_none(tmp_path):
    file = written(tmp_path, STACK, "Town,B,150", keys=CAPPED)
    seats, _ = one_round(file, {"Middle": [35], "Dear": [50]})
    assert (seats["Middle"]["best"], seats["Middle"]["better"]) == (
        {"price:1": 49.99},
        [["Middle", "Offer", "35", "49.99"]],
    )
    assert seats["Middle"]["points"] == approx(100 * 15 / 29.99, abs=0.05)
    assert (seats["Dear"]["points"], seats["Dear"]["better"]) == (100, [])
    assert seats["Cheap"]["profit"] > seats["Middle"]["profit"] and seats["Cheap"]["points"] == 0


def test_selling_at_a_loss_earns_no_points(tmp_path):
    seats, _ = one_round(written(tmp_path, STACK, "Town,B,150", keys=CAPPED), {"Dear": [0]})
    assert (seats["Dear"]["regret"], seats["Dear"]["points"]) == approx((100 * 40, 0))


def merit_order_profit(own, rivals, demand_mw):
    """Of a seller's (price, cost, MW) segments in a market without limits, and without ties."""
    left, sold = demand_mw, []
    for price, cost, mw in sorted([*own, *((price, None, mw) for price, mw in rivals)]):
        if left > 0:
            lmp, taken = price, min(mw, left)
            sold += [(cost, taken)] * (cost is not None)
            left -= taken
    return sum((lmp - cost) * mw for cost, mw in sold)


@settings(max_examples=8)
@given(
    st.lists(st.integers(1, 39), min_size=6, max_size=6, unique=True),
    st.lists(st.integers(1, 6), min_size=6, max_size=6),
    st.integers(1, 9),
)
def test_no_pair_of_prices_beats_the_best_bid(tmp_path_factory, prices, sizes, tenths):
    folder, sizes = tmp_path_factory.mktemp("lesson"), [10 * size for size in sizes]
    costs, rivals = sorted(prices[:2]), list(zip(prices[2:], sizes[2:], strict=True))
    demand_mw = sum(sizes) * tenths / 10
    keys = "[market]\nprice_cap = 50\n[game]\nmax_offer = 40\n"
    file = written(folder, "", f"Town,B,{demand_mw}", keys=keys)
    (folder / "network/generators.csv").write_text(
        "generator,bus,max_mw,price,step_2_mw,step_2_price\n"
        f"Mine,A,{sum(sizes[:2])},{costs[0]},{sizes[0]},{costs[1]}\n"
        + "".join(f"R{price},B,{mw},{price},,\n" for price, mw in rivals)
    )
    mine = one_round(file, {"Mine": []})[0]["Mine"]
    levels = [*(level - 0.01 for level in range(1, 41)), 40]
    enumerated = max(
        merit_order_profit(zip(offer, costs, sizes, strict=False), rivals, demand_mw)
        for offer in product(levels, levels)
        if offer[0] <= offer[1]
    )
    assert mine["profit"] + mine["regret"] == approx(enumerated, abs=1e-4)


def test_a_seller_that_is_short_of_its_forward_contract_gains_by_offering_below_cost(tmp_path):
    """Middle has sold 50 MW at 20. Undercut at 19 and at 5, it buys them back at 5.01."""
    units = "Cheap,A,100,10 Middle,A,60,20 Dear,B,40,50 Last,B,100,60"
    file = written(tmp_path, units, "Town,B,150", keys=CAPPED + "rounds = [{ forward_share = 1 }]")
    middle = one_round(file, {"Cheap": [1], "Dear": [5], "Last": [19], "Middle": [20]})[0]["Middle"]
    assert (middle["profit"], middle["best"]) == (approx(50), {"price:1": 5.01})
    assert middle["profit"] + middle["regret"] == approx((50 - 10) * (20 - 5.01))


@pytest.mark.parametrize(
    ("name", "seat", "values", "setting"),
    [
        ("congestion", "G5/2", [12], {"demand": 1.25}),
        ("market-power", "Islanders", [110, 65], {}),
        ("market-power", "Harbour", [45, 47], {"pricing": "pay-as-bid"}),
        ("market-power", "Harbour", [45], {"quantities": True, "outages": ["Cable-B"]}),
        ("market-power", "Harbour", [90, 90], {"forward_share": 0.5, "carbon_price": 20}),
        ("adjustment-auction", "Moor/1", [32, 60], {}),
        ("adjustment-auction", "Steel/1", [70], {}),
        pytest.param("transco-investment", "Hills Grid", [9, 0.1], {}, marks=pytest.mark.slow),
    ],
)
def test_the_better_bid_earns_what_it_promises(name, seat, values, setting):
    rounds = {"game.rounds": [setting]}
    played = one_round(name, {seat: values}, **rounds)[0][seat]
    again = one_round(name, {seat: played["best"].values()}, **rounds)[0][seat]
    assert played["regret"] > 1
    assert again["profit"] == approx(played["profit"] + played["regret"], rel=1e-6)
    assert (again["points"], again["better"]) == (100, [])


def test_a_losing_auction_bid_is_told_the_price_that_would_have_won():
    def moor(price):
        bids, rounds = {"Moor/1": [32, price]}, {"game.rounds": [{}]}
        return one_round("adjustment-auction", bids, **rounds)[0]["Moor/1"]

    [advice] = (text for text in moor(60)["advice"] if text.startswith("Price to go up"))
    price = float(advice.split()[4])
    assert advice == f"Price to go up: {price} or less would have won."
    assert "adjustment" in moor(price)["money"] and "adjustment" not in moor(price + 0.02)["money"]


@pytest.mark.slow
@pytest.mark.parametrize("regime", ["merchant", "performance", "incremental-surplus"])
def test_no_choice_of_a_transco_beats_the_best(regime):
    def hills(*values):
        keys = {"game.rounds": [{}], "game.regimes": [regime]}
        bids = {"Hills Grid": values, "Coast Grid": [2, 0.1]}
        return one_round("transco-investment", bids, **keys)[0]["Hills Grid"]

    first = hills(0, 0)
    enumerated = max(hills(*each)["profit"] for each in product(range(9), (0, 0.1, 0.25)))
    assert first["profit"] + first["regret"] == approx(enumerated, rel=1e-6)


def scripted(session, player, greed, rng):
    """A margin of up to `greed` on each price, and one of the first few of any options."""
    values = {}
    is_load = session.roster.seat_of(player).startswith("load:")
    for key, field in session.form(player).fields.items():
        if field.options:
            values[key] = field.options[rng.integers(min(len(field.options), 4))][0]
        else:
            sign = -1 if field.kind == "down" or (is_load and field.kind == "price") else 1
            price = round(field.truthful * (1 + sign * greed * rng.random()), 2)
            values[key] = min(max(price, values.get(field.not_below, 0)), field.high)
    return values


def played_by_a_class(name, seed, count=40):
    """Each player has a greed of her own, and a fifth of them never bid."""
    rng = np.random.default_rng(seed)
    with opened(bundled(name), None) as session:
        players = [session.roster.join(f"Student {number}") for number in range(count)]
        bidders = {p: rng.uniform(0, 0.5) for p in rng.permutation(players)[count // 5 :]}
        while session.rounds_left:
            session.open(session.status.round)
            for player, greed in bidders.items():
                bid(session, player, scripted(session, player, greed, rng))
            session.clear(session.status.round)
        return debrief(session).players


def explained_share(values, groups):
    return values.groupby(groups).transform("mean").var() / values.var()


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("name", LESSONS)
def test_the_first_seat_does_not_decide_the_rank(name, seed, record_property):
    players = played_by_a_class(name, seed)
    firm = players.seat.str.partition("/")[0]
    if firm.is_unique:  # each investor has a seat of her own, so compare the early with the late
        firm = (firm.str.split().str[-1].astype(int) - 1) // 8
    regime = players.market.map(lambda market: bundled(name).regime(market).name)
    silent = players.bids_sent == 0
    shares = [
        explained_share(among["rank"], group[among.index])
        for among in (players, players[~silent])
        for group in (firm, regime)
    ]
    record_property("explained", np.round(shares, 2).tolist())
    assert max(shares) < 0.5
    assert silent.sum() == 8 and (players["rank"][silent] > 20).all()
    assert (players.points[silent] == 0).all() and players.points.is_monotonic_decreasing
