"""Flow limits, each on one line, with the network intact or after one outage."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from mechanisms.arrays import Floats, Ints
from mechanisms.grid.contingencies import INTACT, Contingencies
from mechanisms.grid.sensitivities import Sensitivities


@dataclass(frozen=True, eq=False)
class FlowLimits:
    """low <= the line's flow + factor times the outage's flow <= high."""

    line: Ints  # (limits,)
    outage: Ints  # or INTACT
    factor: Floats
    low_mw: Floats
    high_mw: Floats
    rows: Floats  # (limits, buses): the sensitivities of that sum

    @classmethod
    def of(
        cls, grid: Sensitivities, security: Contingencies | None, line: Ints, outage: Ints
    ) -> "FlowLimits":
        low_mw, high_mw = (bound[line] for bound in grid.flow_bounds_mw)
        factor, after = np.zeros(len(line)), outage != INTACT
        if security:
            factor[after] = security.factor[line[after], outage[after]]
            high_mw[after] = security.limit_mw[line[after]]
            low_mw[after] = -high_mw[after]
        weight = np.zeros((len(line), len(grid.mw_per_radian)))
        weight[np.arange(len(line)), outage] = factor
        weight[np.arange(len(line)), line] = 1.0
        rows = grid.potential(weight)
        rows[np.abs(rows) < 1e-12] = 0.0
        return cls(line, outage, factor, low_mw, high_mw, rows)

    def __len__(self) -> int:
        return len(self.line)

    def flow(self, flow_mw: Floats) -> Floats:
        """The flow that each limit holds: (..., lines) to (..., limits)."""
        return flow_mw[..., self.line] + self.factor * flow_mw[..., self.outage]

    def take(self, chosen: Any) -> "FlowLimits":
        return FlowLimits(*(getattr(self, spec.name)[chosen] for spec in fields(self)))

    def append(self, other: "FlowLimits") -> "FlowLimits":
        return FlowLimits(
            *(np.concatenate([getattr(t, s.name) for t in (self, other)]) for s in fields(self))
        )
