"""A linear program from arrays, which can be changed and solved again from its last basis."""

from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from mechanisms.arrays import Floats, Ints
from mechanisms.errors import SolverError

Bounds = tuple[ArrayLike, ...]  # lower, upper
TOLERANCE = 1e-9
NONZERO_DUAL = 1e-8
_EITHER, _DUAL, _PRIMAL = 0, 1, 4  # HiGHS's simplex strategies
_Status = highspy.HighsModelStatus


class LinearProgram:
    """Minimises a cost, with bounds on the variables and on the matrix times the variables.

    The programs over exchanges come `scaled`. They solve several times faster by the primal
    method, with HiGHS's own scaling off.
    """

    def __init__(
        self, matrix: sparse.sparray, rows: Bounds, columns: Bounds, scaled: bool = False
    ) -> None:
        self.matrix = sparse.csr_array(matrix)  # as first given
        self._strategy = _PRIMAL if scaled else _EITHER
        self.highs = highspy.Highs()
        self.highs.silent()
        self.highs.setOptionValue("presolve", "off")
        self.highs.setOptionValue("primal_feasibility_tolerance", TOLERANCE)
        self.highs.setOptionValue("dual_feasibility_tolerance", TOLERANCE)
        self.highs.setOptionValue("simplex_iteration_limit", 10_000 + 5 * sum(matrix.shape))
        if scaled:
            self.highs.setOptionValue("simplex_scale_strategy", 0)
        self.highs.addVars(matrix.shape[1], *_filled(columns, matrix.shape[1]))
        self.add_rows(matrix, rows)

    def add_rows(self, matrix: sparse.sparray | Floats, bounds: Bounds) -> None:
        rows = sparse.csr_array(matrix)
        limits = _filled(bounds, rows.shape[0])
        self.highs.addRows(rows.shape[0], *limits, rows.nnz, rows.indptr, rows.indices, rows.data)

    def bound_rows(self, rows: ArrayLike, bounds: Bounds) -> None:
        index = np.asarray(rows, dtype=np.int32)
        self.highs.changeRowsBounds(len(index), index, *_filled(bounds, len(index)))

    def bound_columns(self, columns: ArrayLike, bounds: Bounds) -> None:
        index = np.asarray(columns, dtype=np.int32)
        self.highs.changeColsBounds(len(index), index, *_filled(bounds, len(index)))

    def bounds(self) -> tuple[Floats, Floats]:
        """The lower and upper bounds of the columns, then those of the rows."""
        lp = self.highs.getLp()
        return np.array([lp.col_lower_, lp.col_upper_]), np.array([lp.row_lower_, lp.row_upper_])

    def start_from(self, other: "LinearProgram") -> None:
        """Take the basis of a program that differs in its values, and its last rows and columns."""
        basis, status = other.highs.getBasis(), highspy.HighsBasisStatus
        rows, columns = self.highs.getNumRow(), self.highs.getNumCol()
        basis.row_status = (basis.row_status + [status.kBasic] * rows)[:rows]
        basis.col_status = (basis.col_status + [status.kLower] * columns)[:columns]
        basis.alien = True  # HiGHS then mends it if it is short or singular
        self.highs.setBasis(basis)

    def minimise(self, cost: Floats) -> Floats | None:
        """The optimal variables, or None if there are no feasible ones."""
        status = self._run(cost, accepted=(_Status.kOptimal, _Status.kInfeasible))
        return np.array(self.highs.getSolution().col_value) if status == _Status.kOptimal else None

    def optimum(self, cost: Floats) -> Floats:
        """As `minimise`, for a program that is feasible by construction."""
        self._run(cost, accepted=(_Status.kOptimal,))
        return np.array(self.highs.getSolution().col_value)

    def duals(self) -> tuple[Floats, Floats]:
        """The rows' duals and the columns' reduced costs."""
        solution = self.highs.getSolution()
        return np.array(solution.row_dual), np.array(solution.col_dual)

    def is_only_optimum(self) -> bool:
        """Whether moving any row or column off the bound that holds it would cost something."""
        (least, most), (low, high) = self.bounds()
        pinned = np.append(low == high, least == most)
        pinned |= np.abs(np.concatenate(self.duals())) > NONZERO_DUAL
        basic = self.highs.getBasicVariables()[1]
        pinned[np.where(basic < 0, -1 - basic, len(low) + basic)] = True
        return bool(pinned.all())

    def add_free_column(self, rows: Ints) -> None:
        """A new last variable, with a coefficient of one in these rows."""
        self.highs.addCol(0, -np.inf, np.inf, len(rows), rows.astype(np.int32), np.ones(len(rows)))

    def delete_columns(self, columns: Ints) -> None:
        self.highs.deleteCols(len(columns), columns.astype(np.int32))

    def hold_optimum(self) -> None:
        """Allow only solutions as good as the last, by complementary slackness."""
        solution = self.highs.getSolution()
        tight, held = (np.flatnonzero(np.abs(duals) > NONZERO_DUAL) for duals in self.duals())
        row_value, value = np.array(solution.row_value)[tight], np.array(solution.col_value)[held]
        self.bound_rows(tight, (row_value, row_value))
        self.bound_columns(held, (value, value))

    def _run(self, cost: Floats, accepted: tuple[Any, ...]) -> Any:
        self.highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
        for strategy in (self._strategy, _PRIMAL, _DUAL):
            self.highs.setOptionValue("simplex_strategy", strategy)
            self.highs.run()
            if (status := self.highs.getModelStatus()) in accepted:
                return status
            self.highs.clearSolver()  # an old basis can be too badly conditioned to leave
        raise SolverError(
            f"a linear program for the tariffs ended as '{self.highs.modelStatusToString(status)}',"
            " most likely because MW or costs per MW span too many orders of magnitude; minmax "
            "needs no solver"
        )


def _filled(bounds: Bounds, count: int) -> list[Floats]:
    return [np.full(count, side, dtype=float) for side in bounds]
