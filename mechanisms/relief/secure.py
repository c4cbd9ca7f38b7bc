"""The auction's limits under N-1 security."""

import numpy as np

from mechanisms.arrays import Floats, Ints
from mechanisms.grid.contingencies import INTACT, Contingencies
from mechanisms.grid.limits import FlowLimits
from mechanisms.grid.sensitivities import Sensitivities
from mechanisms.relief.limits import LineLimits, Rows


class SecureLimits(LineLimits):
    """Line l after the outage of line k is row number (k + 1) times the count of lines, plus l."""

    def __init__(self, grid: Sensitivities, security: Contingencies) -> None:
        super().__init__(grid)
        self.security = security

    def broken(self, flow_mw: Floats) -> Ints:
        line, outage, _ = self.security.overloads(flow_mw)
        return np.concatenate([super().broken(flow_mw), (outage + 1) * len(self.low_mw) + line])

    def rows(self, numbers: Ints) -> Rows:
        name = self.grid.network.lines.name
        limits = FlowLimits.of(
            self.grid, self.security, numbers % len(name), numbers // len(name) - 1
        )
        return Rows(
            np.where(
                limits.outage == INTACT,
                name[limits.line],
                name[limits.line] + " without " + name[limits.outage],
            ),
            limits.line,
            limits.rows,
            np.ones(len(limits)),
            limits.flow(self.grid.shifter_flow_mw),
            limits.low_mw,
            limits.high_mw,
        )
