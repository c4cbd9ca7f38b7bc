"""The compiled dual simplex method, for a program in which a few columns change between solves."""

import numpy as np

from mechanisms.arrays import Bools, Floats
from mechanisms.solvers.active_set.simplex import DualSimplex
from mechanisms.solvers.program import Point, Program


class ChangingSimplex(DualSimplex):
    """Carries its last basis over to the new coefficients. A few pivots then usually remain.

    HiGHS takes several times as long just to be given the new coefficients and to start.
    `is_changing` marks the columns that may differ from one program to the next.
    """

    def __init__(self, program: Program, is_changing: Bools) -> None:
        super().__init__(program)
        self._is_changing = is_changing

    def optimum(self, program: Program, offset: Floats, upper: Floats) -> Point | None:
        """One hour's optimum, or None if it found none that passes the optimality conditions."""
        self._matrix, self._bounds = program.matrix, program.bounds()
        self._transposed[self._is_changing] = program.matrix.T[self._is_changing]
        hour = offset[None], upper[None]
        # The new coefficients can make the last basis nearly singular.
        for start in self._update_inverse, self._restart:
            start()
            point = self.solve(program, *hour)
            if program.is_optimal(point, *hour)[0]:
                return Point(point.x[0], point.multiplier[0])
            if program.is_infeasible(point.multiplier, *hour)[0]:
                break
        return None

    def _update_inverse(self) -> None:
        """Replace the marginal columns that changed, in one block pivot."""
        basis, size = self._basis, self._basis.counts[0]
        marginal, inverse = basis.marginal[:size], basis.inverse[:size, :size]
        changed = np.flatnonzero(self._is_changing[marginal])
        basis.counts[1] -= len(changed)  # rounding builds up as it does in that many pivots
        if basis.counts[1] <= 0:
            self._invert()
            return
        response = inverse @ self._transposed[marginal[changed]][:, basis.binding[:size]].T
        try:
            new_rows = np.linalg.inv(response[changed]) @ inverse[changed]
        except np.linalg.LinAlgError:
            self._restart()
            return
        inverse -= response @ new_rows
        inverse[changed] = new_rows
