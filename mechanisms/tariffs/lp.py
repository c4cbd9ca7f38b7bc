"""A linear program from arrays, which can be changed and solved again from its last basis."""

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from mechanisms.arrays import Floats
from mechanisms.errors import SolverError

Bounds = tuple[ArrayLike, ArrayLike]
TOLERANCE = 1e-9
NONZERO_DUAL = 1e-8
_STATUS = highspy.HighsModelStatus


class LinearProgram:
    """Minimises a cost, with bounds on the variables and on the matrix times the variables."""

    def __init__(self, matrix: sparse.sparray, rows: Bounds, columns: Bounds) -> None:
        matrix = sparse.csr_array(matrix)
        height, width = matrix.shape
        self.highs = highspy.Highs()
        self.highs.silent()
        self.highs.setOptionValue("presolve", "off")
        self.highs.setOptionValue("simplex_strategy", 0)  # primal when only the cost has changed
        for kind in ("primal", "dual"):
            self.highs.setOptionValue(f"{kind}_feasibility_tolerance", TOLERANCE)
        self.highs.addVars(width, *_filled(columns, width))
        self.highs.addRows(
            height, *_filled(rows, height), matrix.nnz, matrix.indptr, matrix.indices, matrix.data
        )

    def bound(self, columns: ArrayLike, bounds: Bounds) -> None:
        index = np.asarray(columns, dtype=np.int32)
        self.highs.changeColsBounds(len(index), index, *_filled(bounds, len(index)))

    def start_from(self, other: "LinearProgram") -> None:
        """Take the basis of a similar program, which may lack this one's last rows and columns."""
        basis, status = other.highs.getBasis(), highspy.HighsBasisStatus
        rows = self.highs.getNumRow() - other.highs.getNumRow()
        columns = self.highs.getNumCol() - other.highs.getNumCol()
        if rows < 0 or columns < 0:
            return
        if rows or columns:
            basis.row_status += [status.kBasic] * rows
            basis.col_status += [status.kLower] * columns
        self.highs.setBasis(basis)

    def minimise(self, cost: Floats) -> Floats | None:
        """The optimal variables, or None if there are no feasible ones."""
        self.highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
        self.highs.run()
        if self.highs.getModelStatus() not in (_STATUS.kOptimal, _STATUS.kInfeasible):
            self.highs.clearSolver()  # an old basis can be too badly conditioned to leave
            self.highs.run()
        if self.highs.getModelStatus() == _STATUS.kInfeasible:
            return None
        if self.highs.getModelStatus() != _STATUS.kOptimal:
            raise self._failure()
        return np.array(self.highs.getSolution().col_value)

    def optimum(self, cost: Floats) -> Floats:
        """As `minimise`, for a program that is feasible by construction."""
        if (values := self.minimise(cost)) is None:
            raise self._failure()
        return values

    def hold_optimum(self) -> None:
        """Allow only solutions as good as the last, by complementary slackness."""
        solution, (row_dual, reduced_cost) = self.highs.getSolution(), self.duals()
        row_value, column_value = np.array(solution.row_value), np.array(solution.col_value)
        for row in np.flatnonzero(np.abs(row_dual) > NONZERO_DUAL):
            self.highs.changeRowBounds(row, row_value[row], row_value[row])
        held = np.flatnonzero(np.abs(reduced_cost) > NONZERO_DUAL)
        self.bound(held, (column_value[held], column_value[held]))

    def duals(self) -> tuple[Floats, Floats]:
        """The rows' duals and the columns' reduced costs."""
        solution = self.highs.getSolution()
        return np.array(solution.row_dual), np.array(solution.col_dual)

    def _failure(self) -> SolverError:
        status = self.highs.modelStatusToString(self.highs.getModelStatus()).lower()
        return SolverError(
            f"a linear program for the tariffs ended as '{status}', most likely because MW or "
            "costs per MW span too many orders of magnitude; minmax needs no solver"
        )


def _filled(bounds: Bounds, count: int) -> list[Floats]:
    return [np.full(count, side, dtype=float) for side in bounds]
