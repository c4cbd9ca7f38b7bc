"""The order book, solved against the network."""

from typing import NamedTuple

import numpy as np

from mechanisms.arrays import Bools, Floats, Grouping, Ints
from mechanisms.clearing.columns import Columns
from mechanisms.clearing.orders import Steps
from mechanisms.clearing.pool import Contracted
from mechanisms.clearing.ties import Ties
from mechanisms.clearing.watchlist import Watchlist
from mechanisms.parametric.hours import HourlySolver
from mechanisms.parametric.program import Program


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
    """Keeps one solver, and its active sets, for as long as only the steps' prices and MW move."""

    _solver: HourlySolver
    _columns: Columns

    def __init__(self, watchlist: Watchlist, exact_ties: bool) -> None:
        self.watchlist, self.exact_ties = watchlist, exact_ties
        self.solver_calls = 0
        self._terms = self._layout = b"unset"

    def dispatch(self, steps: Steps, fixed_mw: Floats, firm: Contracted | None) -> Dispatch:
        """Clear hours that share their prices, around the fixed injections, (hours, buses)."""
        self._arrange(steps)
        solver, watchlist, columns = self._solver, self.watchlist, self._columns
        width = np.ascontiguousarray(columns.sum(steps.mw))
        sold = columns.sum(firm.taken_mw) if firm and not solver.program.is_linear else None
        is_last_pass = not (self.exact_ties and len(self._ties.columns))
        while True:
            if (known := len(solver.program.low)) < len(watchlist.low):
                solver.add_rows(*self._rows_from(known))
            offset, calls = self._offset(fixed_mw, firm), solver.solver_calls
            point, feasible = solver.solve(offset, width, sold)
            self.solver_calls += solver.solver_calls - calls
            x = self._ties.share(
                solver.program, point, offset, width, self.exact_ties and is_last_pass
            )
            flow_mw = watchlist.grid.flows(fixed_mw + self._by_bus.sum(x))
            if watchlist.add_overloaded(flow_mw if feasible.all() else flow_mw[feasible]):
                continue
            if is_last_pass:
                multiplier = columns.money * point.multiplier
                lmp = -multiplier @ watchlist.rows
                return Dispatch(
                    columns.accepted_mw(steps, x, width), flow_mw, lmp, multiplier, feasible
                )
            is_last_pass = True  # the ties' QP waits until most rows are known

    def _offset(self, fixed_mw: Floats, firm: Contracted | None) -> Floats:
        watchlist = self.watchlist
        offset = watchlist.activity(fixed_mw)
        if firm:  # the auction leaves its flows at their limits, to within its own rounding
            alone = watchlist.activity(firm.bus_mw)
            offset -= (alone - alone.clip(watchlist.low, watchlist.high)).clip(-1e-5, 1e-5)
        return offset

    def _arrange(self, steps: Steps) -> None:
        if (terms := _key(steps.user, steps.side, steps.slope, steps.price)) == self._terms:
            return
        grid = self.watchlist.grid
        self._terms, self._columns = terms, Columns.of(grid.network, steps)
        _, bus, side, slope, price, _ = self._columns
        self._ties = Ties(grid.island[bus], side, slope, price)
        if (layout := _key(bus, side, slope)) == self._layout:
            self._solver.reprice(side * price)
            return
        self._layout, self._by_bus = layout, Grouping(bus, len(grid.island), side)
        self._solver = HourlySolver(Program(side * price, slope, *self._rows_from(0)))

    def _rows_from(self, first: int) -> tuple[Floats, Floats, Floats]:
        watchlist, columns = self.watchlist, self._columns
        matrix = np.ascontiguousarray(watchlist.rows[first:, columns.bus] * columns.side)
        return matrix, watchlist.low[first:], watchlist.high[first:]


def _key(*rows: np.ndarray) -> bytes:
    return np.array(rows, dtype=float).tobytes()
