"""What it costs a generator to run."""

from dataclasses import dataclass

import numpy as np

from mechanisms.arrays import Floats


@dataclass(frozen=True)
class CostCurve:
    """A convex cost per hour. At P MW, one more MWh costs the step's price plus `slope` times P.

    `breaks_mw` separates the steps, so it has one entry fewer than `prices`. The first and last
    steps have no outer end. `constant` is the cost per hour at zero output.
    """

    prices: tuple[float, ...]
    breaks_mw: tuple[float, ...] = ()
    slope: float = 0.0
    constant: float = 0.0

    def steps(self, low_mw: float, high_mw: float) -> tuple[Floats, Floats]:
        """The MW of each step between two outputs, and the marginal cost where it starts."""
        edges = np.clip([low_mw, *self.breaks_mw, high_mw], low_mw, high_mw)
        return np.diff(edges), np.array(self.prices) + self.slope * edges[:-1]

    def cost(self, mw: float) -> float:
        """The cost of one hour at this output."""
        width, price = self.steps(min(mw, 0.0), max(mw, 0.0))
        return self.constant + float(np.sign(mw) * width @ (price + self.slope * width / 2))
