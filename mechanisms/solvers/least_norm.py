"""Least-norm points, which break the ties in the market, the FTR auction and the relief auction.

The solver is Newton's method on the dual, with an exact line search. It takes a whole day in
each step, where a general QP solver would have to be called for every hour. A sparse matrix that
has had much work is handed to the same method in compiled form, in `dual_newton`.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mechanisms.arrays import Bools, Floats, Ints, ratio
from mechanisms.solvers.program import Point, Program
from mechanisms.solvers.tolerances import DUAL_TOLERANCE

_RESIDUAL_MW = 2e-7
_DAMPING = 1e-11  # the equations are often redundant
_MAX_STEPS = 60
_CELLS_AT_ONCE = 4_000_000
# Work is hours times the cells of the matrix. Past this much, Numba is worth loading.
_MAX_WORK = 20_000_000


class LeastNormProblems(NamedTuple):
    """Minimise the sum of x^2 / ease, with low <= x <= high and matrix x = target where held."""

    target: Floats  # (hours, rows)
    is_held: Bools
    low: Floats  # (hours, columns)
    high: Floats
    ease: Floats  # at most 1

    def during(self, hours: Ints | Bools | slice) -> "LeastNormProblems":
        """The problems of some hours."""
        arrays: list[np.ndarray] = [array[hours] for array in self]
        return LeastNormProblems(*arrays)


class LeastNorm:
    """Solves `LeastNormProblems` that share one matrix.

    The first `sums` rows share no column and are always held, so they are cheap to eliminate.
    The products of all other pairs of rows are stored, unless the matrix `is_dense`.
    """

    def __init__(self, matrix: Floats, sums: int, is_dense: bool = False) -> None:
        self._matrix, self._sums, self._is_dense = matrix, sums, is_dense
        self._work = 0

    def solve(self, problems: LeastNormProblems) -> tuple[Floats, Bools]:
        """Each hour's point, (hours, columns), and whether one was found."""
        x, is_found = np.zeros(problems.low.shape), np.zeros(len(problems.low), dtype=bool)
        if not self._is_dense:
            self._work += len(x) * self._matrix.size
        if self._work > _MAX_WORK:
            self._iterate_compiled(problems, x, is_found)
            return x, is_found
        size = 1 + _CELLS_AT_ONCE // (1 + len(self._matrix) ** 2)
        for start in range(0, len(x), size):
            hours = slice(start, start + size)
            self._iterate(problems.during(hours), x[hours], is_found[hours])
        return x, is_found

    def break_ties(self, x: Floats, low: Floats, high: Floats, offers: int) -> Floats:
        """Of the optima of a linear program, the one nearest to pro rata.

        It minimises the sum of x^2 / high over the offers, with matrix x = 0 and low <= x <= high.
        Where no row is in the way, every tied offer then has the same share accepted.

        Parameters
        ----------
        x
            One optimum for each hour, in MW: (hours, columns). It stands if no other is found.
        low, high
            Bounds that admit optima alone: a column with a reduced cost is fixed at `x`.
        offers
            The count of leading columns that are offers. The rest, such as flows, have no weight.
        """
        best, ease = x.copy(), np.ones_like(x)
        offered_mw = high[:, :offers]
        ease[:, :offers] = 1e-4 * offered_mw / (1 + offered_mw.max(axis=1, keepdims=True))
        is_held = np.ones((len(x), len(self._matrix)), dtype=bool)
        # Proximal steps: the other columns have a slight weight, about where they last were.
        for _ in range(3):
            centre = best.copy()
            centre[:, :offers] = 0.0
            target = -centre @ self._matrix.T
            move, is_found = self.solve(
                LeastNormProblems(target, is_held, low - centre, high - centre, ease)
            )
            best[is_found] = (centre + move)[is_found]
        return best

    @cached_property
    def _columns(self) -> sparse.csc_array:
        return sparse.csc_array(self._matrix).sorted_indices()

    @cached_property
    def _products(self) -> tuple[sparse.csr_array, sparse.csr_array, sparse.csr_array | None]:
        """Times the columns' ease, these give the parts of the dual's Hessian."""
        first, rest = map(sparse.csr_array, np.vsplit(self._matrix, [self._sums]))
        of_rest = None if self._is_dense else _row_products(rest, rest)
        return first * first, _row_products(rest, first), of_rest

    def _iterate_compiled(self, problems: LeastNormProblems, x: Floats, is_found: Bools) -> None:
        from mechanisms.solvers import dual_newton  # Numba is slow to load

        start, row = self._columns.indptr.astype(np.intp), self._columns.indices.astype(np.intp)
        matrix = dual_newton.SparseColumns(start, row, self._columns.data)
        arrays: list[np.ndarray] = [np.require(a, requirements=["C", "W"]) for a in problems]
        hourly = LeastNormProblems(*arrays)
        settings = _RESIDUAL_MW, _DAMPING, _MAX_STEPS
        dual_newton.solve_hours(matrix, self._sums, hourly, settings, x, is_found)

    def _iterate(self, problems: LeastNormProblems, x: Floats, is_found: Bools) -> None:
        """Fill in `x` and `is_found`. An hour leaves when it is solved or proven infeasible."""
        hours, unclipped = np.arange(len(x)), np.zeros_like(x)
        is_open = np.ones(len(x), dtype=bool)
        for _ in range(_MAX_STEPS):
            x[hours] = point = np.minimum(np.maximum(unclipped, problems.low), problems.high)
            residual = (problems.target - point @ self._matrix.T) * problems.is_held
            is_found[hours] = np.abs(residual).max(axis=1, initial=0.0) < _RESIDUAL_MW
            is_open &= ~is_found[hours]
            if not is_open.any():
                return
            if not is_open.all():
                problems, hours = problems.during(is_open), hours[is_open]
                unclipped, point, residual = unclipped[is_open], point[is_open], residual[is_open]
            step = self._newton_step(problems, unclipped, residual)
            pull, slope = step @ self._matrix, (step * residual).sum(axis=1)
            room = (pull * (np.where(pull > 0, problems.high, problems.low) - point)).sum(axis=1)
            is_open = slope - room < _RESIDUAL_MW * np.abs(step).sum(axis=1)  # Farkas's lemma
            unclipped += _step_length(problems, unclipped, pull, slope) * problems.ease * pull

    def _newton_step(
        self, problems: LeastNormProblems, unclipped: Floats, residual: Floats
    ) -> Floats:
        _, is_held, low, high, ease = problems
        ease = (ease * ((low <= unclipped) & (unclipped <= high) & (low < high))).T.copy()
        hours, sums, rest = len(low), self._sums, len(self._matrix) - self._sums
        is_held = is_held[:, sums:, None]
        of_sums, of_both, of_rest = self._products
        diagonal = (of_sums @ ease).T + _DAMPING
        cross = np.ascontiguousarray((of_both @ ease).T).reshape(hours, rest, sums) * is_held
        scaled = cross / diagonal[:, None]
        if of_rest is None:
            schur = (self._matrix[sums:] * ease.T[:, None]) @ self._matrix[sums:].T
        else:
            schur = (of_rest @ ease).T.reshape(hours, rest, rest)
        schur = schur * (is_held & is_held.mT) - scaled @ cross.mT + _DAMPING * np.eye(rest)
        last = np.linalg.solve(schur, residual[:, sums:, None] - scaled @ residual[:, :sums, None])
        first = residual[:, :sums] / diagonal - (last.mT @ scaled)[:, 0]
        return np.hstack([first, last[:, :, 0]])


def pro_rata_optima(
    program: Program, optimum: Point, is_tied: Bools, offset: Floats, upper: Floats
) -> Floats:
    """Apply `LeastNorm.break_ties` to some hours' optima of a program: (hours, columns), in MW.

    Only the columns that are tied in an hour move, and every row with a dual value stays binding.
    """
    x, tied = optimum.x.copy(), np.flatnonzero(is_tied.any(axis=0))
    # Each unconnected bus has a balance row, and the work grows with the cube of the rows.
    rows = np.flatnonzero(program.matrix[:, tied].any(axis=1))
    matrix, moves = program.matrix[np.ix_(rows, tied)], is_tied[:, tied]
    activity = (x @ program.matrix.T + offset)[:, rows]
    is_free = np.abs(optimum.multiplier[:, rows]) <= DUAL_TOLERANCE
    # Each row gets a column for the tied columns' part of its activity, with finite bounds.
    part = x[:, tied] @ matrix.T
    max_change = upper[:, tied] @ np.abs(matrix).T + 1
    low = part + is_free * np.clip(program.low[rows] - activity, -max_change, 0.0)
    high = part + is_free * np.clip(program.high[rows] - activity, 0.0, max_change)
    solver = LeastNorm(np.hstack([matrix, -np.eye(len(matrix))]), sums=0, is_dense=True)
    x[:, tied] = solver.break_ties(
        np.hstack([x[:, tied], part]),
        np.hstack([x[:, tied] * ~moves, low]),
        np.hstack([np.where(moves, upper[:, tied], x[:, tied]), high]),
        offers=len(tied),
    )[:, : len(tied)]
    return x


def pro_rata_optimum(
    program: Program, optimum: Point, tied: Ints, offset: Floats, upper: Floats
) -> Floats:
    """As `pro_rata_optima` for one hour, whose `tied` columns are given: (columns,), in MW."""
    is_tied = np.isin(np.arange(len(upper)), tied)[None]
    one_hour = Point(optimum.x[None], optimum.multiplier[None])
    return pro_rata_optima(program, one_hour, is_tied, offset[None], upper[None])[0]


def _row_products(left: sparse.csr_array, right: sparse.csr_array) -> sparse.csr_array:
    """The elementwise product of every pair of rows."""
    of_left, of_right = np.indices((left.shape[0], right.shape[0])).reshape(2, -1)
    return left[of_left] * right[of_right]


def _step_length(
    problems: LeastNormProblems, unclipped: Floats, pull: Floats, slope: Floats
) -> Floats:
    """Where the dual's slope reaches zero, or 1 if that is further: (hours, 1).

    The slope falls linearly while a column is between its bounds.
    """
    speed = problems.ease * pull
    safe = np.where(np.abs(speed) > 1e-100, speed, 1.0)
    to_low, to_high = (problems.low - unclipped) / safe, (problems.high - unclipped) / safe
    enter = np.minimum(np.maximum(np.minimum(to_low, to_high), 0.0), 1.0)
    leave = np.minimum(np.maximum(np.maximum(to_low, to_high), 0.0), 1.0)
    rate, length = speed * pull, np.ones((len(slope), 1))
    over = np.flatnonzero((rate * (leave - enter)).sum(axis=1) > slope * (1 + 1e-6))
    if len(over):
        length[over, 0] = _crossing(enter[over], leave[over], rate[over], slope[over])
    return length


def _crossing(enter: Floats, leave: Floats, rate: Floats, slope: Floats) -> Floats:
    """The time at which the sum of rate times time spent between enter and leave is `slope`."""
    hours, times = np.arange(len(slope)), np.hstack([enter, leave])
    rate = rate * (leave > enter)
    order = hours[:, None], times.argsort(axis=1)
    times, rates = times[order], np.hstack([rate, -rate])[order].cumsum(axis=1)
    fallen = (rates[:, :-1] * np.diff(times)).cumsum(axis=1)
    piece = (fallen >= slope[:, None]).argmax(axis=1)
    return times[hours, piece + 1] - ratio(fallen[hours, piece] - slope, rates[hours, piece])
