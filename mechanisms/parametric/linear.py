"""Active sets of a linear program."""

import numpy as np

from mechanisms.arrays import Bools, Floats, Ints
from mechanisms.parametric.program import MW_TOLERANCE, PRICE_TOLERANCE, Point, Program


class Vertex:
    """An optimal basis: as many marginal columns as binding rows.

    Its multipliers do not depend on the hour, and each other column and binding row is held at
    the bound that they call for. So any hour in which it is feasible is proven optimal.
    """

    def __init__(
        self,
        program: Program,
        marginal: Ints,
        binding: Ints,
        near: Point,
        offset: Floats,
        width: Floats,
    ) -> None:
        rows = program.matrix[binding]
        self.marginal, self.binding = marginal, binding
        self.inverse = np.linalg.inv(rows[:, marginal]).T
        self.multiplier = -self.inverse @ program.price[marginal]
        reduced = program.price + self.multiplier @ rows
        # Where the multipliers are indifferent, keep the solver's choice of bound.
        is_full = np.where(np.abs(reduced) > PRICE_TOLERANCE, reduced < 0, 2 * near.x > width)
        is_full[marginal] = False
        self.is_full = is_full.astype(float)
        low, high = program.low[binding], program.high[binding]
        activity = rows @ near.x + offset[binding]
        at_high = np.where(
            np.abs(self.multiplier) > PRICE_TOLERANCE,
            self.multiplier > 0,
            high - activity < activity - low,
        )
        self.target = np.where(at_high, high, low)

    def solve(self, program: Program, offset: Floats, width: Floats) -> tuple[Point, Bools]:
        """Each hour's solution on this basis, and whether it is optimal."""
        x = width * self.is_full
        activity = x @ program.matrix.T + offset
        marginal = (self.target - activity[:, self.binding]) @ self.inverse
        activity += marginal @ program.matrix[:, self.marginal].T
        x[:, self.marginal] = marginal
        within = (marginal >= -MW_TOLERANCE) & (marginal <= width[:, self.marginal] + MW_TOLERANCE)
        multiplier = np.zeros_like(offset)
        multiplier[:, self.binding] = self.multiplier
        return Point(x, multiplier), within.all(axis=1) & program.allows(activity)
