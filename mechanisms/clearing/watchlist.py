"""The rows of the clearing program: each island's balance, and the line limits met so far."""

import numpy as np

from mechanisms.arrays import Floats, Ints
from mechanisms.grid.sensitivities import Sensitivities

OVERLOAD_MW = 1e-6
_ADDED_AT_ONCE = 8


class Watchlist:
    """A limit gets its row when it is first broken, and most never are.

    Parallel lines that fill up together share one row and one shadow price, since any other
    split of it would depend on their order.
    """

    def __init__(self, grid: Sensitivities) -> None:
        self.grid = grid
        self.rows = (grid.island == np.arange(grid.islands)[:, None]).astype(float)
        self.low = self.high = self.shifter_mw = np.zeros(grid.islands)
        self.lines: Ints = np.zeros(0, dtype=np.intp)
        self.line_rows: Floats = np.zeros((0, len(grid.island)))  # H, for `lines`
        self._spread = np.zeros((grid.islands, 0))
        low, high = grid.flow_bounds_mw
        self._unwatched_low, self._unwatched_high = low - OVERLOAD_MW, high + OVERLOAD_MW

    def shadow_prices(self, multiplier: Floats) -> Floats:
        """From the rows' multipliers, (hours, rows), to (hours, len(lines))."""
        return multiplier @ self._spread

    def add_overloaded(self, flow_mw: Floats) -> bool:
        """Watch the worst overloads of these hours, (hours, lines). False if there are none."""
        if not len(flow_mw):
            return False
        most, least = flow_mw.max(axis=0), flow_mw.min(axis=0)
        excess = np.maximum(most - self._unwatched_high, self._unwatched_low - least)
        over = np.flatnonzero(excess > 0)
        severity = excess[over] / (1 + np.maximum(most, -least)[over])
        for line in over[np.argsort(-severity, kind="stable")[:_ADDED_AT_ONCE]]:
            if line not in self.lines:
                self._add(line)
        return bool(len(over))

    def _add(self, line: int) -> None:
        twins, share = self._twins(line)
        row = self.grid.rows(np.array([line]))
        row[np.abs(row) < 1e-12] = 0.0
        low, high = self.grid.flow_bounds_mw
        self.rows = np.vstack([self.rows, row])
        self.low, self.high = np.append(self.low, low[line]), np.append(self.high, high[line])
        self.shifter_mw = np.append(self.shifter_mw, self.grid.shifter_flow_mw[line])
        self.lines = np.append(self.lines, twins)
        self.line_rows = np.vstack([self.line_rows, share[:, None] * row])
        spread = np.zeros((len(self.rows), len(self.lines)))
        spread[:-1, : -len(twins)], spread[-1, -len(twins) :] = (
            self._spread,
            np.sign(share) / np.abs(share).sum(),
        )
        self._spread = spread
        self._unwatched_low[twins], self._unwatched_high[twins] = -np.inf, np.inf

    def _twins(self, line: int) -> tuple[Ints, Floats]:
        """The lines whose limits coincide with this one's, and their flows per MW of its own."""
        grid, lines = self.grid, self.grid.network.lines
        start, end = lines.from_bus[line], lines.to_bus[line]
        along = (lines.from_bus == start) & (lines.to_bus == end)
        against = (lines.from_bus == end) & (lines.to_bus == start)
        parallel = np.flatnonzero((along | against) & lines.in_service)
        share = np.where(along, 1, -1)[parallel] * grid.mw_per_radian[parallel]
        share /= grid.mw_per_radian[line]
        room = np.array(grid.flow_bounds_mw)[:, parallel] - grid.shifter_flow_mw[parallel]
        room = np.sort(room / share, axis=0)
        same = np.isclose(room, room[:, parallel == line], rtol=1e-11, atol=0).all(axis=0)
        return parallel[same], share[same]
