"""Clearing with the last resorts: shedding at the price cap, and spill at the floor."""

from dataclasses import replace

import numpy as np

from mechanisms.arrays import Floats
from mechanisms.clearing.book import Book, Dispatch
from mechanisms.clearing.losses import LossyBook
from mechanisms.clearing.orders import SELL, MarketRules, last_resorts
from mechanisms.clearing.pool import Pool
from mechanisms.clearing.watchlist import Watchlist
from mechanisms.errors import InputError, listing


class Emergency:
    """With losses every hour comes here, since the losses themselves can cause a shortage."""

    def __init__(self, watchlist: Watchlist, rules: MarketRules, exact_ties: bool) -> None:
        self.watchlist, self.rules = watchlist, rules
        self.book = Book(watchlist, exact_ties)
        has_losses = rules.losses and (watchlist.grid.network.lines.resistance > 0).any()
        self.lossy = LossyBook(watchlist) if has_losses else None

    def dispatch(self, pool: Pool) -> tuple[Dispatch, Floats]:
        """Also returns the MW shed and the MW spilled: (2, hours, users)."""
        orders, contracted = pool.orders, pool.contracted
        if self.lossy:  # contracts give way too, where nothing else can supply their losses
            orders = replace(orders, fixed_mw=pool.user_mw)
        resorts = last_resorts(orders, self.rules)
        steps = orders.steps.joined(resorts)
        if contracted:
            taken_mw = np.pad(contracted.taken_mw, ((0, 0), (0, len(resorts.user))))
            contracted = contracted._replace(taken_mw=taken_mw)
        dispatch = self.book.dispatch(steps, pool.bus_mw, contracted)
        if not dispatch.is_feasible.all():
            raise self._impossible()
        if self.lossy:
            dispatch = self.lossy.dispatch(steps, pool.bus_mw, contracted, dispatch)
        accepted_mw, used_mw = np.hsplit(dispatch.accepted_mw, [len(orders.steps.user)])
        resorted_mw = np.zeros((2, *orders.fixed_mw.shape))
        resorted_mw[(resorts.side != SELL).astype(int), :, resorts.user] = used_mw.T
        return dispatch._replace(accepted_mw=accepted_mw), resorted_mw

    def _impossible(self) -> InputError:
        """With everything shed and spilled only the phase shifters' flows are left."""
        limits, grid = self.watchlist.limits, self.watchlist.grid
        flow_mw = limits.flow(grid.shifter_flow_mw)
        broken = limits.line[(flow_mw < limits.low_mw) | (flow_mw > limits.high_mw)]
        return InputError(
            "no dispatch meets its rating and angle limits, even with all demand shed; "
            "check those limits and the phase shifts",
            place=f"line {listing(dict.fromkeys(grid.network.lines.name[broken]))}",
        )
