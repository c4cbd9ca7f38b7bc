"""The limits that the auction must respect, each a row of sensitivities with bounds."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from mechanisms.arrays import Floats, Ints, Names
from mechanisms.grid.sensitivities import Sensitivities

OVERLOAD_MW = 1e-6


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


class LossAwareLimits(LineLimits):
    """Sending-end flows to second order in the angle, at one operating point.

    A line with series admittance g - jb and angle a carries (b + g a / 2) a, and one more radian
    adds b + g a: equations 10 and 20 of the congestion-relief paper. `angle_rad` is (buses,).
    """

    def __init__(self, grid: Sensitivities, angle_rad: Floats) -> None:
        super().__init__(grid)
        lines = grid.network.lines
        across = angle_rad[lines.from_bus] - angle_rad[lines.to_bus] - np.radians(lines.shift_deg)
        slant = lines.resistance / np.where(lines.in_service, lines.reactance, 1.0)
        loss = np.abs(slant * across) * lines.in_service
        self.average = (1 + loss / 2) / (1 + slant**2)  # per MW of DC flow
        self.gain = (1 + loss) / (1 + loss / 2)
        unrated = replace(lines, limit_mw=np.full(len(lines), np.inf))
        low, high = Sensitivities(replace(grid.network, lines=unrated)).flow_bounds_mw
        self.low_mw = np.maximum(low * self.average, -lines.limit_mw)
        self.high_mw = np.minimum(high * self.average, lines.limit_mw)

    def flows(self, schedule_mw: Floats, adjustment_mw: Floats) -> Floats:
        change_mw = self.gain * self.grid.transfer(adjustment_mw)
        return self.average * (self.grid.flows(schedule_mw) + change_mw)

    def rows(self, numbers: Ints) -> Rows:
        rows, average = super().rows(numbers), self.average[numbers]
        return replace(
            rows,
            sensitivity=rows.sensitivity * average[:, None],
            gain=self.gain[numbers],
            base_mw=rows.base_mw * average,
        )
