"""Takes a linear program from hour to hour by simplex pivots, where active sets seldom recur."""

import numpy as np

from mechanisms.arrays import Floats
from mechanisms.solvers.active_set.pivots import BASIC, LOW, Basis, solve_hours
from mechanisms.solvers.program import Point, Program

_PIVOTS_PER_INVERSE = 400


class DualSimplex:
    """Keeps one basis, which starts with no row binding, and renews its inverse now and then."""

    def __init__(self, program: Program) -> None:
        self._columns = columns = program.matrix.shape[1]
        none = np.zeros(0, dtype=np.intp)
        counts, side = np.array([0, _PIVOTS_PER_INVERSE]), np.full(columns, LOW)
        self._basis = Basis(counts, none, none, np.zeros((0, 0)), side, np.ones(columns))
        self.take_rows(program)

    def take_rows(self, program: Program) -> None:
        """Take the program's rows, of which any new ones come last and do not bind."""
        self._matrix = np.ascontiguousarray(program.matrix)
        self._transposed = np.ascontiguousarray(program.matrix.T)
        self._bounds = program.bounds()
        basis = self._basis.with_room(min(program.matrix.shape) + 1)
        added = self._bounds.shape[1] - len(basis.side)
        self._basis = basis._replace(
            side=np.append(basis.side, np.full(added, BASIC)),
            weight=np.append(basis.weight, np.ones(added)),
        )

    def solve(self, program: Program, offset: Floats, upper: Floats) -> Point:
        """Each hour's optimum, or a dual ray as its multiplier. The caller must check either.

        The program's prices may be (hours, columns). An hour in which it stalls is left at zero.
        """
        point = Point(np.zeros(upper.shape), np.zeros(offset.shape))
        price, offset, upper = (
            np.require(a, float, ["C", "W"]) for a in (program.price, offset, upper)
        )
        hourly = np.atleast_2d(price), offset, upper
        fixed = self._matrix, self._transposed, self._bounds, self._basis
        hour, pivots, tolerance = 0, 0, program.tolerance / 50
        while (stop := solve_hours(*fixed, *hourly, tolerance, *point, hour)) < len(offset):
            pivots = _PIVOTS_PER_INVERSE + (pivots if stop == hour else 0)
            hour = stop
            if pivots > 1000 + 20 * len(self._matrix):
                hour, pivots = hour + 1, 0
                self._restart()
            elif self._basis.counts[1] > 0:  # the prices call for a bound that a row lacks
                self._restart()
            else:
                self._invert()
        return point

    def _restart(self) -> None:
        counts, _, _, _, side, weight = self._basis
        counts[:], weight[:] = (0, _PIVOTS_PER_INVERSE), 1.0
        side[: self._columns], side[self._columns :] = LOW, BASIC

    def _invert(self) -> None:
        basis, size = self._basis, self._basis.counts[0]
        basis.counts[1] = _PIVOTS_PER_INVERSE
        square = self._matrix[np.ix_(basis.binding[:size], basis.marginal[:size])]
        try:
            basis.inverse[:size, :size] = np.linalg.inv(square)
        except np.linalg.LinAlgError:
            self._restart()
