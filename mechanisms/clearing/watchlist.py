"""The rows of the clearing program: each island's balance, and the flow limits met so far."""

import numpy as np

from mechanisms.arrays import Floats, Ints, ratio
from mechanisms.grid.contingencies import INTACT, OVERLOAD_MW, Contingencies
from mechanisms.grid.limits import FlowLimits
from mechanisms.grid.sensitivities import Sensitivities

_ADDED_AT_ONCE = 8


class Watchlist:
    """A limit gets its row when it is first broken, and most never are.

    Limits of parallel lines that are reached together share one row and one shadow price, since
    any other split of it would depend on their order.
    """

    def __init__(self, grid: Sensitivities, security: Contingencies | None = None) -> None:
        self.grid, self.security = grid, security
        none = np.zeros(0, dtype=np.intp)
        self.limits = FlowLimits.of(grid, security, none, none)
        self.leaders = self.limits  # the one limit of each row, after the islands' rows
        self.rows = (grid.island == np.arange(grid.islands)[:, None]).astype(float)
        self.low = self.high = self.shifter_mw = np.zeros(grid.islands)
        self._spread = np.zeros((grid.islands, 0))
        self._known: set[tuple[int, int]] = set()
        low, high = grid.flow_bounds_mw
        self._least_mw, self._most_mw = low - OVERLOAD_MW, high + OVERLOAD_MW

    def activity(self, injection_mw: Floats) -> Floats:
        """Each island's imbalance and each row's flow: (hours, buses) to (hours, rows)."""
        return injection_mw @ self.rows.T + self.shifter_mw

    def shadow_prices(self, multiplier: Floats) -> Floats:
        """From the rows' multipliers, (hours, rows), to (hours, limits)."""
        return multiplier @ self._spread

    def add_overloaded(self, flow_mw: Floats) -> bool:
        """Watch the worst overloads of these hours, (hours, lines). False if none is new."""
        if not len(flow_mw):
            return False
        most, least = flow_mw.max(axis=0), flow_mw.min(axis=0)
        excess_mw = np.maximum(most - self._most_mw, self._least_mw - least)
        line = (excess_mw > 0).nonzero()[0]
        size_mw = 1 + np.maximum(most, -least)
        if self._add_worst(line, np.full(len(line), INTACT), excess_mw[line] / size_mw[line]):
            return True
        if not self.security:
            return False
        line, outage, excess_mw = self.security.overloads(flow_mw)
        return self._add_worst(line, outage, excess_mw / (1 + self.security.limit_mw[line]))

    def _add_worst(self, lines: Ints, outages: Ints, severity: Floats) -> bool:
        """One outage for each line at a time, since curing its worst often cures the others."""
        added: set[int] = set()
        most = max(_ADDED_AT_ONCE, len(self.leaders) // 4)  # a hard case needs fewer, larger rounds
        for at in np.argsort(-severity, kind="stable"):
            line, outage = int(lines[at]), int(outages[at])
            if (line, outage) not in self._known and line not in added:
                self._add(line, outage)
                added.add(line)
            if len(added) == most:
                break
        return bool(added)

    def _add(self, line: int, outage: int) -> None:
        twins, share = self._twins(line, outage)
        leader = twins.take(slice(1))
        self._known.update(zip(twins.line.tolist(), twins.outage.tolist(), strict=True))
        self.limits, self.leaders = self.limits.append(twins), self.leaders.append(leader)
        self.rows = np.concatenate([self.rows, leader.rows])
        self.low = np.concatenate([self.low, leader.low_mw])
        self.high = np.concatenate([self.high, leader.high_mw])
        self.shifter_mw = np.concatenate([self.shifter_mw, leader.flow(self.grid.shifter_flow_mw)])
        spread = np.zeros((len(self.rows), len(self.limits)))
        spread[:-1, : -len(twins)] = self._spread
        spread[-1, -len(twins) :] = np.sign(share) / np.abs(share).sum()
        self._spread = spread

    def _twins(self, line: int, outage: int) -> tuple[FlowLimits, Floats]:
        """This limit and those that coincide with it, and their flows for each MW of its own."""
        outages = [INTACT] if outage == INTACT else self._parallel(outage)
        pairs = np.array([(a, b) for a in self._parallel(line) for b in outages if a != b])
        limits = FlowLimits.of(self.grid, self.security, *pairs.T)
        if len(limits) == 1:
            return limits, np.ones(1)
        share = ratio(limits.rows @ limits.rows[0], limits.rows[0] @ limits.rows[0])
        room = np.array([limits.low_mw, limits.high_mw]) - limits.flow(self.grid.shifter_flow_mw)
        room = np.sort(ratio(room, share), axis=0)
        same = np.isclose(room, room[:, :1], rtol=1e-10, atol=0).all(axis=0) & (share != 0)
        same &= np.abs(limits.rows - share[:, None] * limits.rows[0]).max(axis=1) < 1e-10
        same[0], share[0] = True, 1.0
        return limits.take(same), share[same]

    def _parallel(self, line: int) -> list[int]:
        """The line itself, and then the others in service between its buses."""
        lines = self.grid.network.lines
        corridor = np.flatnonzero(lines.beside(line) & lines.in_service).tolist()
        return [line, *(k for k in corridor if k != line)]
