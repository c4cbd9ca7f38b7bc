"""The market on one network: clears blocks of hours, and gets faster as it meets more of them."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from mechanisms.arrays import Floats, Ints, sum_by
from mechanisms.clearing.book import Book, Dispatch
from mechanisms.clearing.cleared import Cleared, in_sequence
from mechanisms.clearing.emergency import Emergency
from mechanisms.clearing.orders import MarketRules, Orders, Steps
from mechanisms.clearing.pool import Pool
from mechanisms.clearing.watchlist import Watchlist
from mechanisms.grid.contingencies import Contingencies
from mechanisms.grid.network import Network
from mechanisms.grid.sensitivities import Sensitivities

BLOCK_HOURS = 384
BLOCK_CELLS = 200_000  # hours times buses; larger blocks fall out of the processor's cache


class Market:
    """Minimises offered cost less bid value within unit and line limits, hour by hour.

    The network is frozen, so other limits or another topology need another Market.
    """

    def __init__(
        self, network: Network, rules: MarketRules | None = None, exact_ties: bool = False
    ) -> None:
        self.network, self.rules = network, rules or MarketRules()
        self.grid = Sensitivities(network)
        self.security = (
            Contingencies(self.grid, self.rules.emergency_factor) if self.rules.security else None
        )
        self._watchlist = Watchlist(self.grid, self.security)
        self._book = Book(self._watchlist, exact_ties)
        self._emergency = Emergency(self._watchlist, self.rules, exact_ties)
        self._is_cold, self._expects_shortage = True, False

    @property
    def solver_calls(self) -> int:
        return self._book.solver_calls + self._emergency.book.solver_calls

    def clear(self, orders: Orders) -> Cleared:
        return in_sequence(list(self.clear_in_blocks(orders)))

    def clear_in_blocks(self, orders: Orders) -> Iterator[Cleared]:
        """The hours in order, a block at a time, so that a long period needs little memory."""
        price = orders.steps.price
        size = max(24, min(BLOCK_CELLS // len(self.network.buses), BLOCK_HOURS))
        size = 24 if self._emergency.lossy else size
        edges = {*range(0, len(orders), size), len(orders)}
        if self._is_cold:  # one hour is enough to find most of the lines that matter
            edges.add(1)
            self._is_cold = False
        if price.ndim == 2:
            edges.update(1 + np.flatnonzero((price[1:] != price[:-1]).any(axis=1)))
        for start, end in pairwise(sorted(edges)):
            block = orders if len(edges) == 2 else orders.during(slice(start, end))
            if price.ndim == 2:
                block = replace(block, steps=replace(block.steps, price=price[start]))
            yield self._clear_block(block)

    def _clear_block(self, orders: Orders) -> Cleared:
        pool, lossy = Pool.of(self.network, orders), self._emergency.lossy
        dispatch, resorted_mw = self._dispatch(pool)
        user_mw = _with_steps(pool.user_mw, pool.orders.steps, dispatch.accepted_mw)
        if resorted_mw is None:
            shed_mw = spilled_mw = np.broadcast_to(0.0, user_mw.shape)
        else:
            shed_mw, spilled_mw = resorted_mw
            user_mw += shed_mw - spilled_mw
        return Cleared(
            self.network,
            user_mw,
            dispatch.accepted_mw + (pool.contracted.taken_mw if pool.contracted else 0.0),
            shed_mw,
            spilled_mw,
            dispatch.flow_mw,
            dispatch.lmp,
            self._watchlist.shadow_prices(dispatch.multiplier),
            self._watchlist.limits,
            lossy.coefficient if lossy else None,
        )

    def _dispatch(self, pool: Pool) -> tuple[Dispatch, Floats | None]:
        """Shedding and spill stay out of the program while every price shows them to be dearer."""
        if self._expects_shortage or self._emergency.lossy:
            dispatch, resorted_mw = self._emergency.dispatch(pool)
        else:
            dispatch = self._book.dispatch(pool.orders.steps, pool.bus_mw, pool.contracted)
            if not len(hours := self._last_resort_hours(dispatch)):
                return dispatch, None
            resorted_mw = np.zeros((2, *pool.user_mw.shape))
            again, resorted_mw[:, hours] = self._emergency.dispatch(pool.during(hours))
            dispatch = dispatch.with_hours(hours, again)
        # Finding an hour infeasible costs a solver call, so a spell of shortage skips that.
        self._expects_shortage = bool(resorted_mw.any())
        return dispatch, resorted_mw

    def _last_resort_hours(self, dispatch: Dispatch) -> Ints:
        lmp = dispatch.lmp
        beyond = (lmp.max(axis=1) > self.rules.cap) | (lmp.min(axis=1) < self.rules.floor)
        return (beyond | ~dispatch.is_feasible).nonzero()[0]


def _with_steps(user_mw: Floats, steps: Steps, accepted_mw: Floats) -> Floats:
    """Only the first users have steps where no load bids, and the rest are left alone."""
    traders, user_mw = int(steps.user.max(initial=0)) + 1, user_mw.copy()
    user_mw[:, :traders] += sum_by(steps.user, traders, accepted_mw * steps.side)
    return user_mw
