"""The one wrapper of HiGHS, for programs given as arrays.

Pyomo rebuilds too much between solves for programs that are changed thousands of times in a run.
"""

from functools import cached_property

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from mechanisms.arrays import Floats, Ints
from mechanisms.errors import SolverError
from mechanisms.solvers.tolerances import DUAL_TOLERANCE

Bounds = tuple[ArrayLike, ...]  # lower, upper; each an array, or one value for all
_Status = highspy.HighsModelStatus
_EITHER, _DUAL, _PRIMAL = 0, 1, 4  # HiGHS's simplex strategies
_DEVEX = 1
_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
}


class LinearProgram:
    """Minimise c x within bounds on x and on A x. Each solve starts from the last one's basis.

    Parameters
    ----------
    matrix
        A, dense or sparse: (rows, columns).
    rows, columns
        The bounds on A x, and on x.
    scaled
        The caller has scaled A. Such programs solve several times faster by the primal simplex
        method, with HiGHS's own scaling off.
    dual
        Always use the dual simplex method, which suits a program whose bounds change most often.
    """

    def __init__(
        self,
        matrix: sparse.sparray | Floats,
        rows: Bounds,
        columns: Bounds,
        scaled: bool = False,
        dual: bool = False,
    ) -> None:
        self._given = matrix
        self._highs = highspy.Highs()
        for option, value in _OPTIONS.items():
            self._highs.setOptionValue(option, value)
        self._strategy = _PRIMAL if scaled else _DUAL if dual else _EITHER
        self._use("simplex", self._strategy)
        self._highs.setOptionValue("simplex_iteration_limit", 10_000 + 5 * sum(matrix.shape))
        if scaled:
            self._highs.setOptionValue("simplex_scale_strategy", 0)
        self._highs.addVars(matrix.shape[1], *_filled(columns, matrix.shape[1]))
        self.add_rows(matrix, rows)

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """A, as it was first given."""
        return sparse.csr_array(self._given)

    def add_rows(self, matrix: sparse.sparray | Floats, bounds: Bounds) -> None:
        """Append rows to A, with their bounds."""
        count = matrix.shape[0]
        if isinstance(matrix, np.ndarray):  # faster than a conversion by SciPy
            row, column = matrix.nonzero()
            starts, values = row.searchsorted(np.arange(count)), matrix[row, column]
        else:
            rows = sparse.csr_array(matrix)
            starts, column, values = rows.indptr, rows.indices, rows.data
        self._highs.addRows(count, *_filled(bounds, count), len(values), starts, column, values)

    def delete_rows(self, rows: Ints) -> None:
        """Remove some rows; the later ones move up. The basis stays if their slacks were basic."""
        self._highs.deleteRows(len(rows), rows.astype(np.int32))

    def tune_for_size(self) -> None:
        """Suit a large sparse program that is solved again after its bounds have changed."""
        self._highs.setOptionValue("simplex_dual_edge_weight_strategy", _DEVEX)
        self._highs.setOptionValue("primal_feasibility_tolerance", 1e-7)
        self._highs.setOptionValue("dual_feasibility_tolerance", 1e-7)

    def add_free_column(self, rows: Ints) -> None:
        """Append a variable without bounds, with a coefficient of one in these rows."""
        self._highs.addCol(0, -np.inf, np.inf, len(rows), rows.astype(np.int32), np.ones(len(rows)))

    def delete_columns(self, columns: Ints) -> None:
        """Remove some variables; the later ones move up."""
        self._highs.deleteCols(len(columns), columns.astype(np.int32))

    def set_cost(self, cost: Floats) -> None:
        """Replace c."""
        self._highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)

    def bound_rows(self, rows: ArrayLike, bounds: Bounds) -> None:
        """Replace the bounds of some rows."""
        index = np.asarray(rows, dtype=np.int32)
        self._highs.changeRowsBounds(len(index), index, *_filled(bounds, len(index)))

    def bound_columns(self, columns: ArrayLike, bounds: Bounds) -> None:
        """Replace the bounds of some variables."""
        index = np.asarray(columns, dtype=np.int32)
        self._highs.changeColsBounds(len(index), index, *_filled(bounds, len(index)))

    def bounds(self) -> tuple[Floats, Floats]:
        """The lower and upper bounds of the columns, then those of the rows."""
        lp = self._highs.getLp()
        return np.array([lp.col_lower_, lp.col_upper_]), np.array([lp.row_lower_, lp.row_upper_])

    def start_from(self, other: "LinearProgram") -> None:
        """Take the basis of a program that differs in its values, and its last rows and columns."""
        basis, status = other._highs.getBasis(), highspy.HighsBasisStatus
        rows, columns = self._highs.getNumRow(), self._highs.getNumCol()
        basis.row_status = (basis.row_status + [status.kBasic] * rows)[:rows]
        basis.col_status = (basis.col_status + [status.kLower] * columns)[:columns]
        basis.alien = True  # HiGHS then mends it if it is short or singular
        self._highs.setBasis(basis)

    def minimise(self, cost: Floats | None = None) -> Floats | None:
        """The optimal x, or None if no x is feasible. Without a cost, the last one stands."""
        status = self._run(cost, accepted=(_Status.kOptimal, _Status.kInfeasible))
        return self._x() if status == _Status.kOptimal else None

    def optimum(self, cost: Floats | None = None) -> Floats:
        """As `minimise`, for a program that should be feasible: it raises SolverError if not."""
        self._run(cost, accepted=(_Status.kOptimal,))
        return self._x()

    def minimise_quadratic(self, cost: Floats, slope: Floats) -> Floats | None:
        """An approximate minimum of cost x + slope x^2 / 2, or None if HiGHS finds none."""
        count, triangular = len(cost), int(highspy.HessianFormat.kTriangular)
        starts = np.arange(count + 1, dtype=np.int32)
        self.set_cost(cost)
        self._highs.passHessian(count, count, triangular, starts, starts[:-1], slope)
        self._highs.setOptionValue("solver", "choose")
        # The QP solver can cycle, and a time limit would add up over solves.
        self._highs.setOptionValue("qp_iteration_limit", 200 + 5 * count)
        self._highs.run()
        return self._x() if self._highs.getModelStatus() == _Status.kOptimal else None

    def duals(self) -> tuple[Floats, Floats]:
        """The rows' duals and the columns' reduced costs, positive at a lower bound."""
        solution = self._highs.getSolution()
        return np.array(solution.row_dual), np.array(solution.col_dual)

    def basis(self) -> tuple[Ints, Ints]:
        """The basic columns, and the rows whose slack is not basic."""
        if not self._highs.getNumNz():  # HiGHS then keeps no basis, and crashes if asked for one
            return np.zeros(0, dtype=np.intp), np.zeros(0, dtype=np.intp)
        basic = self._highs.getBasicVariables()[1].astype(np.intp)
        binds = np.ones(len(basic), dtype=bool)
        binds[-1 - basic[basic < 0]] = False
        return np.sort(basic[basic >= 0]), np.flatnonzero(binds)

    def is_only_optimum(self) -> bool:
        """Whether moving any row or column off the bound that holds it would cost something."""
        (lower, upper), (low, high) = self.bounds()
        basic, binding = self.basis()
        row_dual, reduced_cost = self.duals()
        is_free_row = (low < high) & (np.abs(row_dual) <= DUAL_TOLERANCE)
        is_free_column = (lower < upper) & (np.abs(reduced_cost) <= DUAL_TOLERANCE)
        is_free_column[basic] = False
        return not (is_free_row[binding].any() or is_free_column.any())

    def hold_optimum(self) -> None:
        """Allow only solutions as good as the last, by complementary slackness."""
        solution = self._highs.getSolution()
        tight, held = (np.flatnonzero(np.abs(duals) > DUAL_TOLERANCE) for duals in self.duals())
        row_value, value = np.array(solution.row_value)[tight], np.array(solution.col_value)[held]
        self.bound_rows(tight, (row_value, row_value))
        self.bound_columns(held, (value, value))

    def _x(self) -> Floats:
        return np.array(self._highs.getSolution().col_value)

    def _use(self, solver: str, strategy: int) -> None:
        self._highs.setOptionValue("solver", solver)
        self._highs.setOptionValue("simplex_strategy", strategy)

    def _run(self, cost: Floats | None, accepted: tuple[object, ...]) -> object:
        if cost is not None:
            self.set_cost(cost)
        self._highs.run()
        if (status := self._highs.getModelStatus()) in accepted:
            return status
        for method in ("simplex", _PRIMAL), ("simplex", _DUAL), ("ipm", _DUAL):
            self._highs.clearSolver()  # an old basis can be too badly conditioned to leave
            self._use(*method)
            self._highs.run()
            self._use("simplex", self._strategy)
            if (status := self._highs.getModelStatus()) in accepted:
                return status
        raise SolverError(
            f"a linear program ended as '{self._highs.modelStatusToString(status)}', most likely "
            "because MW, reactances or costs span too many orders of magnitude"
        )


def branch_and_bound(
    matrix: sparse.sparray,
    rows: Bounds,
    columns: Bounds,
    cost: Floats,
    integer: Ints,
    start: Floats | None,
    gap: float,
    max_nodes: int,
) -> tuple[Floats | None, float]:
    """Minimise c x with some `integer` columns, from a feasible `start` if one is known.

    It stops at a relative `gap` or after `max_nodes`, and never by the clock, so that it can be
    repeated. Returns the best x found, if any, and a lower bound on the cost of any x.
    """
    program = LinearProgram(matrix, rows, columns)
    program.set_cost(cost)
    highs = program._highs
    highs.resetOptions()
    options = {"output_flag": False, "mip_rel_gap": gap, "mip_abs_gap": 0.0}
    for option, value in (options | {"mip_max_nodes": max_nodes}).items():
        highs.setOptionValue(option, value)
    count = len(integer)
    highs.changeColsIntegrality(count, integer.astype(np.int32), np.ones(count, dtype=np.uint8))
    if start is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    highs.run()
    info = highs.getInfo()
    if info.primal_solution_status != highspy.kSolutionStatusFeasible:
        return None, -np.inf
    return program._x(), info.mip_dual_bound if count else info.objective_function_value


def _filled(bounds: Bounds, count: int) -> list[Floats]:
    return [
        side if isinstance(side, np.ndarray) and side.shape == (count,) else np.full(count, side)
        for side in bounds
    ]
