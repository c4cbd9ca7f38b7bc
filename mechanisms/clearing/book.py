"""Steps arranged as the columns of the clearing program, and solved against the network."""

from functools import partial
from typing import NamedTuple

import numpy as np

from mechanisms.arrays import Bools, Floats, Grouping, Ints, ratio, sum_by
from mechanisms.clearing.orders import Steps
from mechanisms.clearing.ties import Ties
from mechanisms.clearing.watchlist import Watchlist
from mechanisms.grid.network import Network
from mechanisms.parametric.hours import HourlySolver
from mechanisms.parametric.program import Program


class Contracted(NamedTuple):
    """What was sold before the pool opened."""

    bus_mw: Floats  # (hours, buses), which the fixed injections include
    taken_mw: Floats  # (hours, steps): a sloped step starts this much further up


class Dispatch(NamedTuple):
    accepted_mw: Floats  # (hours, steps)
    flow_mw: Floats  # (hours, lines)
    lmp: Floats  # (hours, buses)
    multiplier: Floats  # (hours, watchlist rows)
    is_feasible: Bools  # (hours,)

    def with_hours(self, hours: Ints, later: "Dispatch") -> "Dispatch":
        """Overwrite some hours with a later dispatch, which may have more rows."""
        gained = later.multiplier.shape[1] - self.multiplier.shape[1]
        merged = self._replace(multiplier=np.pad(self.multiplier, ((0, 0), (0, gained))))
        for whole, part in zip(merged, later, strict=True):
            whole[hours] = part  # type: ignore[index]
        return merged


class Book:
    """Keeps one solver, and its active sets, for as long as the steps' prices stay the same."""

    _solver: HourlySolver

    def __init__(self, watchlist: Watchlist, exact_ties: bool) -> None:
        self.watchlist, self.exact_ties = watchlist, exact_ties
        self.solver_calls = 0
        self._terms = self._layout = np.zeros(0)

    def dispatch(self, steps: Steps, fixed_mw: Floats, firm: Contracted | None) -> Dispatch:
        """Clear hours that share their prices, around the fixed injections, (hours, buses)."""
        self._arrange(steps)
        solver, watchlist = self._solver, self.watchlist
        by_column = partial(sum_by, self._column, len(self._bus))
        width = np.ascontiguousarray(by_column(steps.mw))
        sold = by_column(firm.taken_mw) if firm and not solver.program.is_linear else None
        is_last_pass = not (self.exact_ties and len(self._ties.columns))
        while True:
            if (known := len(solver.program.low)) < len(watchlist.low):
                solver.add_rows(*self._rows_from(known))
            offset, calls = watchlist.activity(fixed_mw), solver.solver_calls
            if firm:  # the auction leaves its flows at their limits, to within its own rounding
                alone = watchlist.activity(firm.bus_mw)
                offset -= (alone - alone.clip(watchlist.low, watchlist.high)).clip(-1e-5, 1e-5)
            point, feasible = solver.solve(offset, width, sold)
            self.solver_calls += solver.solver_calls - calls
            x = self._ties.share(
                solver.program, point, offset, width, self.exact_ties and is_last_pass
            )
            flow_mw = watchlist.grid.flows(fixed_mw + self._by_bus.sum(x))
            if watchlist.add_overloaded(flow_mw if feasible.all() else flow_mw[feasible]):
                continue
            if is_last_pass:
                accepted_mw = steps.mw * ratio(x, width)[:, self._column]
                lmp = -point.multiplier @ watchlist.rows
                return Dispatch(accepted_mw, flow_mw, lmp, point.multiplier, feasible)
            is_last_pass = True  # the ties' QP waits until most rows are known

    def _arrange(self, steps: Steps) -> None:
        grid = self.watchlist.grid
        terms = _terms_of(grid.network, steps)
        if np.array_equal(terms, self._terms):
            return
        self._column, merged = merged_columns(grid.network, steps)
        bus, (side, slope, price) = merged[0].astype(np.intp), merged[1:]
        self._terms, self._ties = terms, Ties(grid.island[bus], side, slope, price)
        if np.array_equal(merged[:3], self._layout):
            self._solver.reprice(side * price)
            return
        self._layout, self._bus, self._side = merged[:3], bus, side
        self._by_bus = Grouping(bus, len(grid.island), side)
        self._solver = HourlySolver(Program(side * price, slope, *self._rows_from(0)))

    def _rows_from(self, first: int) -> tuple[Floats, Floats, Floats]:
        watchlist = self.watchlist
        matrix = np.ascontiguousarray(watchlist.rows[first:, self._bus] * self._side)
        return matrix, watchlist.low[first:], watchlist.high[first:]


def _terms_of(network: Network, steps: Steps) -> Floats:
    return np.array([network.user_bus[steps.user], steps.side, steps.slope, steps.price])


def merged_columns(network: Network, steps: Steps) -> tuple[Ints, Floats]:
    """Each step's column, and each column's bus, side, slope and price.

    Equal flat steps at one bus become one column, so that they share pro rata. The last column is
    idle, and is there because HiGHS gives no verdict on a model without any.
    """
    terms = _terms_of(network, steps)
    order = np.lexsort(terms[::-1])
    ordered = terms[:, order]
    is_new = ordered[2] > 0
    is_new[:1] = True
    is_new[1:] |= (ordered[:, 1:] != ordered[:, :-1]).any(axis=0)
    column = np.empty(len(order), dtype=np.intp)
    column[order] = np.cumsum(is_new) - 1
    return column, np.concatenate([ordered[:, is_new], [[0], [1], [0], [0]]], axis=1)
