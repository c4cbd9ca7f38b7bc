"""The compiled dual simplex method, for a program whose matrix changes a little between solves."""

import numpy as np

from mechanisms.arrays import Floats
from mechanisms.solvers.active_set.simplex import DualSimplex
from mechanisms.solvers.program import Point, Program


class ChangingSimplex(DualSimplex):
    """Starts from its last basis, which it inverts afresh. A few pivots then usually remain.

    HiGHS takes several times as long just to be given the new coefficients and to start.
    """

    def optimum(self, program: Program, offset: Floats, upper: Floats) -> Point | None:
        """One hour's optimum, or None if it found none that passes the optimality conditions.

        The program must have the same shape as the first.
        """
        self._matrix, self._transposed = program.matrix, np.ascontiguousarray(program.matrix.T)
        self._bounds = program.bounds()
        # The new coefficients can make the last basis nearly singular.
        for start in self._invert, self._restart:
            start()
            point = self.solve(program, offset[None], upper[None])
            if program.is_optimal(point, offset[None], upper[None])[0]:
                return Point(point.x[0], point.multiplier[0])
        return None
