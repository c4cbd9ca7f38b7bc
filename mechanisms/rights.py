"""Financial transmission rights: point-to-point obligations for a whole year."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mechanisms.arrays import Floats, Grouping, Ints
from mechanisms.clearing.ties import most_even
from mechanisms.clearing.watchlist import Watchlist
from mechanisms.grid.contingencies import Contingencies
from mechanisms.grid.sensitivities import Sensitivities
from mechanisms.parametric.hours import HourlySolver
from mechanisms.parametric.program import PRICE_TOLERANCE, Point, Program, unit_of_money


class RightBid(NamedTuple):
    holder: int  # a position among the users
    source: int  # a bus
    sink: int
    mw: float
    price: float  # the most that it pays for one MW for the year


@dataclass(frozen=True, eq=False)
class Rights:
    holder: Ints  # (rights,)
    source: Ints
    sink: Ints
    mw: Floats
    price: Floats  # of one MW for the year

    def payouts(self, congestion: Floats, surplus: float) -> tuple[Floats, Floats]:
        """What each is paid, and what it is left short, from each bus's congestion price summed
        over the year. If the surplus cannot cover them, all that are owed lose the same share."""
        due = self.mw * (congestion[self.sink] - congestion[self.source])
        owed, gap = due.clip(min=0.0), due.sum() - surplus
        is_short = gap > 1e-9 * owed.sum() > 0
        shortfall = owed * min(gap / owed.sum(), 1.0) if is_short else np.zeros(len(due))
        return due - shortfall, shortfall


def auction(
    grid: Sensitivities,
    security: Contingencies | None,
    bids: Sequence[RightBid],
    contracted_mw: Floats | None = None,
) -> Rights:
    """Award the most valuable rights that could all flow at once, at the limits' shadow prices.

    Contracts pay no congestion to the pool, so the capacity that they take in any of some hours,
    from their injections (hours, buses), is not for sale.
    """
    holder, source, sink = np.array([bid[:3] for bid in bids], dtype=np.intp).reshape(-1, 3).T
    most_mw, value = np.array([bid[3:] for bid in bids], dtype=float).reshape(-1, 2).T
    watchlist, buses = Watchlist(grid, security), len(grid.island)
    taken_mw = np.vstack([np.zeros(buses), *([] if contracted_mw is None else contracted_mw)])
    mw = price = np.zeros(len(bids))
    while len(bids):
        matrix = watchlist.rows[:, source] - watchlist.rows[:, sink]
        mw, price, is_feasible = _award(matrix, _room_mw(watchlist, taken_mw), most_mw, value)
        injection_mw = Grouping(source, buses).sum(mw) - Grouping(sink, buses).sum(mw)
        if not is_feasible or not watchlist.add_overloaded(grid.flows(injection_mw + taken_mw)):
            break
    won = mw > 1e-6
    return Rights(holder[won], source[won], sink[won], mw[won], price[won] + 0.0)


def _room_mw(watchlist: Watchlist, taken_mw: Floats) -> tuple[Floats, Floats]:
    """The least and most that rights may add to each row. Contracts take no more than there is."""
    flow_mw, idle_mw = watchlist.activity(taken_mw), watchlist.shifter_mw
    low, high = watchlist.low, watchlist.high
    flow_mw = flow_mw.clip(np.minimum(low, idle_mw), np.maximum(high, idle_mw))
    return low - flow_mw.min(axis=0), high - flow_mw.max(axis=0)


def _award(
    matrix: Floats, room_mw: tuple[Floats, Floats], most_mw: Floats, value: Floats
) -> tuple[Floats, Floats, bool]:
    """Each bid's MW and price within the limits met so far. Bids that tie share evenly."""
    money, offset = unit_of_money(value), np.zeros(len(matrix))
    program = Program(-value / money, np.zeros(len(value)), matrix, *room_mw)
    point, is_feasible = HourlySolver(program).solve(offset[None], most_mw[None])
    optimum = Point(point.x[0], point.multiplier[0])
    tied = np.flatnonzero(np.abs(program.reduced_cost(*optimum)) <= PRICE_TOLERANCE)
    mw = most_even(program, optimum, tied, offset, most_mw) if len(tied) else optimum.x
    return mw, money * optimum.multiplier @ matrix, is_feasible[0]


def tranches(holder: int, source: int, sink: int, mw: float, worth: float) -> list[RightBid]:
    """A bidder pays the spread that it has seen for the first third, and less for more."""
    if mw <= 0 or worth <= 1e-3:
        return []
    return [RightBid(holder, source, sink, mw / 3, share * worth) for share in (1.0, 0.8, 0.6)]
