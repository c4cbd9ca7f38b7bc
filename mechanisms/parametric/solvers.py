"""The solvers. They only suggest an active set; the exact values come from that set."""

from collections.abc import Iterator

import highspy
import numpy as np
from scipy import sparse

from mechanisms.arrays import Floats, Ints
from mechanisms.errors import SolverError
from mechanisms.parametric.interior import interior_point
from mechanisms.parametric.program import Point, Program

_Status = highspy.HighsModelStatus
_MOST_HIGHS_COLUMNS = 500  # past this its QP solver takes seconds
_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
}


class WarmModel:
    """One persistent HiGHS model. Each solve starts from the basis of the last."""

    def __init__(self, program: Program, with_slopes: bool = False) -> None:
        self.highs = highspy.Highs()
        for option, value in _OPTIONS.items():
            self.highs.setOptionValue(option, value)
        count = len(program.price)
        self._columns, self._zeros = np.arange(count, dtype=np.int32), np.zeros(count)
        self._rows = np.arange(0, dtype=np.int32)
        self.highs.addVars(count, self._zeros, self._zeros)
        self.update(program)
        if with_slopes:
            triangular = int(highspy.HessianFormat.kTriangular)
            starts = np.arange(count + 1, dtype=np.int32)
            self.highs.passHessian(count, count, triangular, starts, self._columns, program.slope)
            # The QP solver can cycle, and a time limit would add up over solves.
            self.highs.setOptionValue("qp_iteration_limit", 200 + 5 * count)

    def update(self, program: Program) -> None:
        """Take the program's prices, and any rows that it has gained."""
        self.program = program
        self.highs.changeColsCost(len(self._columns), self._columns, program.price)
        if len(program.low) > len(self._rows):
            new = slice(len(self._rows), None)
            matrix, bounds = program.matrix[new], (program.low[new], program.high[new])
            row, column = matrix.nonzero()
            starts = row.searchsorted(np.arange(len(matrix)))
            self.highs.addRows(len(matrix), *bounds, len(row), starts, column, matrix[row, column])
            self._rows = np.arange(len(program.low), dtype=np.int32)

    def run(self, offset: Floats, width: Floats) -> highspy.HighsModelStatus:
        low, high = self.program.low - offset, self.program.high - offset
        self.highs.changeColsBounds(len(width), self._columns, self._zeros, width)
        self.highs.changeRowsBounds(len(offset), self._rows, low, high)
        self.highs.run()
        return self.highs.getModelStatus()

    def is_feasible(self, offset: Floats, width: Floats) -> bool:
        """Solve the LP. Without a verdict, start afresh, and in the end by an interior method."""
        for method in "simplex", "simplex", "ipm":
            self.highs.setOptionValue("solver", method)
            status = self.run(offset, width)
            if status in (_Status.kOptimal, _Status.kInfeasible):
                return status == _Status.kOptimal
            self.highs.clearSolver()
        raise SolverError(f"HiGHS ended with '{self.highs.modelStatusToString(status)}'")

    def x(self) -> Floats:
        return np.array(self.highs.getSolution().col_value)

    def point(self) -> Point:
        solution = self.highs.getSolution()
        return Point(np.array(solution.col_value), -np.array(solution.row_dual))

    def basis(self) -> tuple[Ints, Ints]:
        """The basic columns, and the rows whose slack is not basic."""
        if not self.highs.getNumNz():  # HiGHS then keeps no basis, and crashes if asked for one
            return np.zeros(0, dtype=np.intp), np.zeros(0, dtype=np.intp)
        basic = self.highs.getBasicVariables()[1].astype(np.intp)
        binds = np.ones(len(basic), dtype=bool)
        binds[-1 - basic[basic < 0]] = False
        return np.sort(basic[basic >= 0]), np.flatnonzero(binds)


def quadratic_points(program: Program, offset: Floats, width: Floats) -> Iterator[Point]:
    """Approximate optima of a feasible QP: HiGHS's, and then an interior point method's."""
    if len(width) <= _MOST_HIGHS_COLUMNS:
        model = WarmModel(program, with_slopes=True)
        if model.run(offset, width) == _Status.kOptimal:
            yield model.point()
    equal, used = program.low == program.high, width > 0
    low, high, matrix = program.low - offset, program.high - offset, program.matrix[:, used]
    result = interior_point(
        (sparse.diags_array(program.slope[used]), program.price[used]),
        (matrix[equal], low[equal]),
        (matrix[~equal], low[~equal], high[~equal]),
        (np.zeros(used.sum()), width[used]),
    )
    point = Point(np.zeros(len(width)), np.zeros(len(offset)))
    point.x[used] = result.x
    point.multiplier[equal], point.multiplier[~equal] = result.y, result.row_dual
    yield point
