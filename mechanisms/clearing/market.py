"""The market on one network: clears blocks of hours, and gets faster as it meets more of them."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from mechanisms.arrays import Bools, Floats, Grouping, Ints
from mechanisms.clearing.book import Book, Dispatch
from mechanisms.clearing.cleared import Cleared, in_sequence
from mechanisms.clearing.orders import SELL, Orders, PriceLimits, Steps, last_resorts
from mechanisms.clearing.watchlist import Watchlist
from mechanisms.errors import InputError, listing
from mechanisms.grid.network import Network
from mechanisms.grid.sensitivities import Sensitivities

BLOCK_HOURS = 384
BLOCK_CELLS = 200_000  # hours times buses; larger blocks fall out of the processor's cache


class Market:
    """Minimises offered cost less bid value within unit and line limits, hour by hour.

    The network is frozen, so other limits or another topology need another Market.
    """

    def __init__(
        self, network: Network, limits: PriceLimits | None = None, exact_ties: bool = False
    ) -> None:
        self.network, self.limits = network, limits or PriceLimits()
        self.grid = Sensitivities(network)
        self._watchlist = Watchlist(self.grid)
        self._ordinary = Book(self._watchlist, exact_ties)
        self._emergency = Book(self._watchlist, exact_ties)
        self._steps_by_user = Grouping(np.zeros(0, dtype=np.intp), len(network.user_bus))
        self._is_cold = True

    @property
    def solver_calls(self) -> int:
        return self._ordinary.solver_calls + self._emergency.solver_calls

    def clear(self, orders: Orders) -> Cleared:
        return in_sequence(list(self.clear_in_blocks(orders)))

    def clear_in_blocks(self, orders: Orders) -> Iterator[Cleared]:
        """The hours in order, a block at a time, so that a long period needs little memory."""
        price = orders.steps.price
        size = int(np.clip(BLOCK_CELLS // len(self.network.buses), 24, BLOCK_HOURS))
        edges = {*range(0, len(orders), size), len(orders)}
        if self._is_cold:  # one hour is enough to find most of the lines that matter
            edges.add(1)
            self._is_cold = False
        if price.ndim == 2:
            edges.update(1 + np.flatnonzero((price[1:] != price[:-1]).any(axis=1)))
        for start, end in pairwise(sorted(edges)):
            block = orders.during(slice(start, end))
            if price.ndim == 2:
                block = replace(block, steps=replace(block.steps, price=price[start]))
            yield self._clear_block(block)

    def _clear_block(self, orders: Orders) -> Cleared:
        fixed_mw = self.network.users_by_bus.sum(orders.fixed_mw)
        dispatch = self._ordinary.dispatch(orders.steps, fixed_mw)
        lmp = -dispatch.multiplier @ self._watchlist.rows
        shed_mw, spilled_mw = np.zeros((2, *orders.fixed_mw.shape))
        if len(hours := np.flatnonzero(self._needs_last_resort(dispatch, lmp))):
            dispatch = self._clear_emergency(orders, fixed_mw, hours, dispatch, shed_mw, spilled_mw)
            lmp = -dispatch.multiplier @ self._watchlist.rows
        user_mw = orders.fixed_mw + self._sum_by_user(orders.steps, dispatch.accepted_mw)
        if len(hours):
            user_mw += shed_mw - spilled_mw
        return Cleared(
            self.network,
            user_mw,
            dispatch.accepted_mw,
            shed_mw,
            spilled_mw,
            dispatch.flow_mw,
            lmp,
            self._watchlist.shadow_prices(dispatch.multiplier),
            self._watchlist.lines,
            self._watchlist.line_rows,
        )

    def _needs_last_resort(self, dispatch: Dispatch, lmp: Floats) -> Bools:
        """Shedding and spill stay out of the program while every price shows them to be dearer."""
        beyond = (lmp.max(axis=1) > self.limits.cap) | (lmp.min(axis=1) < self.limits.floor)
        return beyond | ~dispatch.is_feasible

    def _clear_emergency(
        self,
        orders: Orders,
        fixed_mw: Floats,
        hours: Ints,
        ordinary: Dispatch,
        shed_mw: Floats,
        spilled_mw: Floats,
    ) -> Dispatch:
        """Clear some hours again with shedding and spill, and fill in how much of each."""
        orders = orders.during(hours)
        resorts = last_resorts(orders, self.limits)
        again = self._emergency.dispatch(orders.steps.joined(resorts), fixed_mw[hours])
        if not again.is_feasible.all():
            raise self._impossible()
        accepted_mw, resorted_mw = np.hsplit(again.accepted_mw, [len(orders.steps.user)])
        for total_mw, chosen in (shed_mw, resorts.side == SELL), (spilled_mw, resorts.side != SELL):
            total_mw[np.ix_(hours, resorts.user[chosen])] = resorted_mw[:, chosen]
        gained = again.multiplier.shape[1] - ordinary.multiplier.shape[1]
        merged = ordinary._replace(multiplier=np.pad(ordinary.multiplier, ((0, 0), (0, gained))))
        for whole, part in zip(merged, again._replace(accepted_mw=accepted_mw), strict=True):
            whole[hours] = part
        return merged

    def _sum_by_user(self, steps: Steps, accepted_mw: Floats) -> Floats:
        if not np.array_equal(steps.user, self._steps_by_user.group):
            self._steps_by_user = Grouping(steps.user, len(self.network.user_bus))
        return self._steps_by_user.sum(accepted_mw * steps.side)

    def _impossible(self) -> InputError:
        """With everything shed and spilled only the phase shifters' flows are left."""
        (low, high), flow_mw = self.grid.flow_bounds_mw, self.grid.shifter_flow_mw
        lines = self.network.lines.name[(flow_mw < low) | (flow_mw > high)]
        return InputError(
            "no dispatch meets its rating and angle limits, even with all demand shed; "
            "check those limits and the phase shifts",
            place=f"line {listing(lines)}",
        )
