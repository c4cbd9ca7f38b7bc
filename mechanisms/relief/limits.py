"""The limits that the auction must respect, each a row of sensitivities with bounds."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from mechanisms.arrays import Floats, Ints, Names
from mechanisms.grid.contingencies import OVERLOAD_MW
from mechanisms.grid.sensitivities import Sensitivities


@dataclass(frozen=True, eq=False)
class Rows:
    """low <= base + sensitivity (schedule + gain adjustment) <= high, for injections by bus."""

    name: Names  # (rows,)
    line: Ints  # the line that earns the row's charges
    sensitivity: Floats  # (rows, buses)
    gain: Floats  # 1, unless losses make the last MW count for more than the average one
    base_mw: Floats  # the flow that phase shifters drive
    low_mw: Floats
    high_mw: Floats


class Limits(Protocol):
    """A family of rows, known by number. Injections are (hours, buses)."""

    def flows(self, schedule_mw: Floats, adjustment_mw: Floats) -> Floats:
        """From-to flows in the intact network: (hours, lines)."""

    def broken(self, flow_mw: Floats) -> Ints:
        """The rows that these flows break in any hour."""

    def rows(self, numbers: Ints) -> Rows: ...


class LineLimits:
    """Each line's rating and angle limits, under DC flows."""

    def __init__(self, grid: Sensitivities) -> None:
        self.grid = grid
        self.low_mw, self.high_mw = grid.flow_bounds_mw

    def flows(self, schedule_mw: Floats, adjustment_mw: Floats) -> Floats:
        return self.grid.flows(schedule_mw + adjustment_mw)

    def broken(self, flow_mw: Floats) -> Ints:
        is_over = (flow_mw > self.high_mw + OVERLOAD_MW) | (flow_mw < self.low_mw - OVERLOAD_MW)
        return np.flatnonzero(is_over.any(axis=0))

    def rows(self, numbers: Ints) -> Rows:
        return Rows(
            self.grid.network.lines.name[numbers],
            numbers,
            self.grid.rows(numbers),
            np.ones(len(numbers)),
            self.grid.shifter_flow_mw[numbers],
            self.low_mw[numbers],
            self.high_mw[numbers],
        )
