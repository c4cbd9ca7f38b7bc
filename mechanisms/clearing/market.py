"""The market on one network: clears blocks of hours, and gets faster as it meets more of them."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from mechanisms.arrays import Floats, Ints, sum_by
from mechanisms.clearing.book import Book, Contracted, Dispatch
from mechanisms.clearing.cleared import Cleared, in_sequence
from mechanisms.clearing.losses import LossyBook
from mechanisms.clearing.orders import SELL, MarketRules, Orders, Steps, last_resorts
from mechanisms.clearing.watchlist import Watchlist
from mechanisms.errors import InputError, listing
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
        self._ordinary = Book(self._watchlist, exact_ties)
        self._emergency = Book(self._watchlist, exact_ties)  # with shedding and spill
        has_losses = self.rules.losses and (network.lines.resistance > 0).any()
        self._lossy = LossyBook(self._watchlist) if has_losses else None
        self._is_cold, self._expects_shortage = True, False

    @property
    def solver_calls(self) -> int:
        return self._ordinary.solver_calls + self._emergency.solver_calls

    def clear(self, orders: Orders) -> Cleared:
        return in_sequence(list(self.clear_in_blocks(orders)))

    def clear_in_blocks(self, orders: Orders) -> Iterator[Cleared]:
        """The hours in order, a block at a time, so that a long period needs little memory."""
        price = orders.steps.price
        size = (
            24 if self._lossy else max(24, min(BLOCK_CELLS // len(self.network.buses), BLOCK_HOURS))
        )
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

    def _clear_block(self, whole: Orders) -> Cleared:
        orders, taken_mw = whole.pool_part()
        user_mw = orders.fixed_mw if whole.firm_mw is None else orders.fixed_mw + whole.firm_mw
        fixed_mw = self.network.users_by_bus.sum(user_mw)
        firm = None
        if whole.firm_mw is not None and taken_mw is not None:
            firm = Contracted(self.network.users_by_bus.sum(whole.firm_mw), taken_mw)
        if self._lossy:  # contracts give way too, where nothing else can supply their losses
            orders = replace(orders, fixed_mw=user_mw)
        dispatch, hours = None, np.arange(len(orders))
        if not (self._expects_shortage or self._lossy):
            dispatch = self._ordinary.dispatch(orders.steps, fixed_mw, firm)
            hours = self._last_resort_hours(dispatch)
        shed_mw = spilled_mw = np.broadcast_to(0.0, user_mw.shape)
        if dispatch is None or len(hours):
            shed_mw, spilled_mw = resorted_mw = np.zeros((2, *user_mw.shape))
            again, resorted_mw[:, hours] = self._clear_with_last_resorts(
                orders.during(hours),
                fixed_mw[hours],
                firm and Contracted(*(mw[hours] for mw in firm)),
            )
            dispatch = again if dispatch is None else dispatch.with_hours(hours, again)
            user_mw = user_mw + shed_mw - spilled_mw
            # Finding an hour infeasible costs a solver call, so a spell of shortage skips that.
            self._expects_shortage = bool(resorted_mw.any())
        return Cleared(
            self.network,
            _with_steps(user_mw, orders.steps, dispatch.accepted_mw),
            dispatch.accepted_mw if taken_mw is None else dispatch.accepted_mw + taken_mw,
            shed_mw,
            spilled_mw,
            dispatch.flow_mw,
            dispatch.lmp,
            self._watchlist.shadow_prices(dispatch.multiplier),
            self._watchlist.limits,
            self._lossy.coefficient if self._lossy else None,
        )

    def _last_resort_hours(self, dispatch: Dispatch) -> Ints:
        """Shedding and spill stay out of the program while every price shows them to be dearer."""
        lmp = dispatch.lmp
        beyond = (lmp.max(axis=1) > self.rules.cap) | (lmp.min(axis=1) < self.rules.floor)
        return (beyond | ~dispatch.is_feasible).nonzero()[0]

    def _clear_with_last_resorts(
        self, orders: Orders, fixed_mw: Floats, firm: Contracted | None
    ) -> tuple[Dispatch, Floats]:
        """Also returns the MW shed and the MW spilled: (2, hours, users)."""
        resorts = last_resorts(orders, self.rules)
        steps = orders.steps.joined(resorts)
        if firm:
            firm = firm._replace(taken_mw=np.pad(firm.taken_mw, ((0, 0), (0, len(resorts.user)))))
        dispatch = self._emergency.dispatch(steps, fixed_mw, firm)
        if not dispatch.is_feasible.all():
            raise self._impossible()
        if self._lossy:
            dispatch = self._lossy.dispatch(steps, fixed_mw, firm, dispatch)
        accepted_mw, used_mw = np.hsplit(dispatch.accepted_mw, [len(orders.steps.user)])
        resorted_mw = np.zeros((2, *orders.fixed_mw.shape))
        resorted_mw[(resorts.side != SELL).astype(int), :, resorts.user] = used_mw.T
        return dispatch._replace(accepted_mw=accepted_mw), resorted_mw

    def _impossible(self) -> InputError:
        """With everything shed and spilled only the phase shifters' flows are left."""
        limits = self._watchlist.limits
        flow_mw = limits.flow(self.grid.shifter_flow_mw)
        lines = self.network.lines.name[
            limits.line[(flow_mw < limits.low_mw) | (flow_mw > limits.high_mw)]
        ]
        return InputError(
            "no dispatch meets its rating and angle limits, even with all demand shed; "
            "check those limits and the phase shifts",
            place=f"line {listing(dict.fromkeys(lines))}",
        )


def _with_steps(user_mw: Floats, steps: Steps, accepted_mw: Floats) -> Floats:
    """Only the first users have steps where no load bids, and the rest are left alone."""
    traders, user_mw = steps.user.max(initial=0) + 1, user_mw.copy()
    user_mw[:, :traders] += sum_by(steps.user, traders, accepted_mw * steps.side)
    return user_mw
