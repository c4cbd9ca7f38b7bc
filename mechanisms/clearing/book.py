"""Steps arranged as the columns of the clearing program, and solved against the network."""

from typing import NamedTuple

import numpy as np

from mechanisms.arrays import Bools, Floats, Grouping, ratio
from mechanisms.clearing.orders import Steps
from mechanisms.clearing.ties import Ties
from mechanisms.clearing.watchlist import Watchlist
from mechanisms.parametric.hours import HourlySolver
from mechanisms.parametric.program import Program


class Dispatch(NamedTuple):
    accepted_mw: Floats  # (hours, steps)
    flow_mw: Floats  # (hours, lines)
    multiplier: Floats  # (hours, watchlist rows)
    is_feasible: Bools  # (hours,)


class Book:
    """Keeps one solver, and its active sets, for as long as the steps' prices stay the same."""

    def __init__(self, watchlist: Watchlist, exact_ties: bool) -> None:
        self.watchlist, self.exact_ties = watchlist, exact_ties
        self._terms = self._layout = np.zeros(0)
        self._retired_calls = 0
        self._solver: HourlySolver | None = None

    @property
    def solver_calls(self) -> int:
        return self._retired_calls + (self._solver.solver_calls if self._solver else 0)

    def dispatch(self, steps: Steps, fixed_mw: Floats) -> Dispatch:
        """Clear hours that share their prices, around the fixed injections, (hours, buses)."""
        solver, watchlist = self._arrange(steps), self.watchlist
        width = np.ascontiguousarray(self._columns.sum(steps.mw))
        while True:
            self._catch_up(solver)
            offset = fixed_mw @ watchlist.rows.T + watchlist.shifter_mw
            point, feasible = solver.solve(offset, width)
            x = self._ties.share(solver.program, point, offset, width, self.exact_ties)
            flow_mw = watchlist.grid.flows(fixed_mw + self._by_bus.sum(x))
            if not watchlist.add_overloaded(flow_mw if feasible.all() else flow_mw[feasible]):
                accepted_mw = steps.mw * ratio(x, width)[:, self._columns.group]
                return Dispatch(accepted_mw, flow_mw, point.multiplier, feasible)

    def _arrange(self, steps: Steps) -> HourlySolver:
        """Merge equal flat steps at one bus into one column, so that they share pro rata."""
        grid = self.watchlist.grid
        terms = np.array([grid.network.user_bus[steps.user], steps.side, steps.slope, steps.price])
        if self._solver and np.array_equal(terms, self._terms):
            return self._solver
        order = np.lexsort(terms[::-1])
        is_new = np.ones(len(order), dtype=bool)
        is_new[1:] = (np.diff(terms[:, order]) != 0).any(axis=0) | (steps.slope[order[1:]] > 0)
        column = np.empty(len(order), dtype=np.intp)
        column[order] = np.cumsum(is_new) - 1
        # HiGHS has no verdict on a model without columns, so an idle one is always there.
        columns = np.hstack([terms[:, order[is_new]], [[0], [1], [0], [0]]])
        bus, side, slope, price = columns[0].astype(np.intp), *columns[1:]
        if (
            not (
                len(terms[0]) == len(self._terms.T) and np.array_equal(column, self._columns.group)
            )
            or self._solver is None
        ):
            self._columns = Grouping(column, len(bus))
        self._terms, self._ties = terms, Ties(grid.island[bus], side, slope, price)
        if self._solver and np.array_equal(columns[:3], self._layout):
            self._solver.reprice(side * price)
            return self._solver
        self._layout, self._bus, self._side = columns[:3], bus, side
        self._by_bus = Grouping(bus, len(grid.island), side)
        self._retired_calls = self.solver_calls
        self._solver = HourlySolver(Program(side * price, slope, *self._rows_from(0)))
        return self._solver

    def _catch_up(self, solver: HourlySolver) -> None:
        if (known := len(solver.program.low)) < len(self.watchlist.low):
            solver.add_rows(*self._rows_from(known))

    def _rows_from(self, first: int) -> tuple[Floats, Floats, Floats]:
        watchlist = self.watchlist
        matrix = np.ascontiguousarray(watchlist.rows[first:, self._bus] * self._side)
        return matrix, watchlist.low[first:], watchlist.high[first:]
