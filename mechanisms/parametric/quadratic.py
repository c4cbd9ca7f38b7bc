"""Active sets of a quadratic program."""

import numpy as np

from mechanisms.arrays import Bools, Floats
from mechanisms.parametric.program import MW_TOLERANCE, PRICE_TOLERANCE, Point, Program

# A column flatter than this stays an unknown: dividing by its slope would lose too many digits.
_STEEP = 1e-4


def suggested_bounds(program: Program, near: Point, offset: Floats, width: Floats) -> np.ndarray:
    """Which bound each column, then each row, heads for: -1 the lower, 1 the upper, 0 neither."""
    x = near.x - program.reduced_cost(*near)
    row = program.matrix @ near.x + offset + near.multiplier
    at_low = np.append(x <= MW_TOLERANCE, row <= program.low + MW_TOLERANCE)
    at_high = np.append(x >= width - MW_TOLERANCE, row >= program.high - MW_TOLERANCE)
    at_high[len(x) :] |= program.low == program.high
    return np.where(at_high, 1, -1 * at_low).astype(np.int8)


class KktSystem:
    """The optimality conditions with given bounds held. Their solution is affine in the hour.

    Ties make the system singular; the solution is then the one closest to `near`.
    """

    def __init__(self, program: Program, bounds: np.ndarray, near: Point) -> None:
        column, row = np.split(bounds, [len(program.price)])
        self.is_full = column == 1
        self.binding = np.flatnonzero(row)
        self.steep = np.flatnonzero((column == 0) & (program.slope >= _STEEP))
        self.flat = np.flatnonzero((column == 0) & (program.slope < _STEEP))
        self.target = np.where(row == 1, program.high, program.low)[self.binding]
        self.sign = (row * (program.low < program.high))[self.binding]
        self.start = np.append(near.multiplier[self.binding], near.x[self.flat])

        # The unknowns are the multipliers and the flat columns; steep columns follow from them.
        rows = program.matrix[self.binding]
        steep, flat = rows[:, self.steep], rows[:, self.flat]
        self.response = -steep / program.slope[self.steep]
        self.at_zero = -program.price[self.steep] / program.slope[self.steep]
        count = len(self.binding)
        self.system = np.diag(np.append(np.zeros(count), program.slope[self.flat]))
        self.system[:count, :count] = self.response @ steep.T
        self.system[:count, count:], self.system[count:, :count] = flat, flat.T
        self.constant = np.append(self.target - steep @ self.at_zero, -program.price[self.flat])
        self.inverse = _pseudo_inverse(self.system)

    def solve(self, program: Program, offset: Floats, width: Floats) -> tuple[Point, Bools]:
        """Each hour's solution with these bounds held, and whether it is optimal."""
        x, count = width * self.is_full, len(self.binding)
        right = np.tile(self.constant, (len(x), 1))
        right[:, :count] -= x @ program.matrix[self.binding].T + offset[:, self.binding]
        unknown = self.start
        for _ in range(2):  # the second pass removes the rounding of the first
            unknown = unknown + (right - unknown @ self.system) @ self.inverse
        multiplier = np.zeros_like(offset)
        multiplier[:, self.binding], x[:, self.flat] = unknown[:, :count], unknown[:, count:]
        x[:, self.steep] = self.at_zero + unknown[:, :count] @ self.response
        point = Point(x, multiplier)
        return point, self._is_optimal(program, point, offset, width)

    def _is_optimal(self, program: Program, point: Point, offset: Floats, width: Floats) -> Bools:
        x, multiplier = point
        reduced, activity = program.reduced_cost(x, multiplier), x @ program.matrix.T + offset
        column_fails = (
            ((reduced > PRICE_TOLERANCE) & (x > MW_TOLERANCE))
            | ((reduced < -PRICE_TOLERANCE) & (x < width - MW_TOLERANCE))
            | (x < -MW_TOLERANCE)
            | (x > width + MW_TOLERANCE)
        )
        row_fails = (np.abs(activity[:, self.binding] - self.target) > MW_TOLERANCE) | (
            self.sign * multiplier[:, self.binding] < -PRICE_TOLERANCE
        )
        return program.allows(activity) & ~column_fails.any(axis=1) & ~row_fails.any(axis=1)


def _pseudo_inverse(system: Floats) -> Floats:
    """Equilibrated first, so that a small eigenvalue means a tie and not a choice of units."""
    scale = np.ones(len(system))
    for _ in range(3):
        largest = np.abs(system * scale).max(axis=1, initial=0.0) * scale
        scale /= np.sqrt(np.where(largest > 1e-9, largest, 1.0))
    outer = np.outer(scale, scale)
    values, vectors = np.linalg.eigh(system * outer)
    kept = np.abs(values) > 1e-12
    return (vectors[:, kept] / values[kept]) @ vectors[:, kept].T * outer
