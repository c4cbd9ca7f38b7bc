"""Lexicographic min-max: the largest of some fractions is made least, then the next, and so on."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mechanisms.arrays import Floats, Ints
from mechanisms.errors import SolverError
from mechanisms.solvers.highs import LinearProgram
from mechanisms.solvers.program import Point, Program

if TYPE_CHECKING:
    from mechanisms.solvers.changing_simplex import ChangingSimplex

_NEGLIGIBLE_FRACTION = 1e-10
_MIN_MULTIPLIER = 1e-9
_TOLERANCE_MW = 2e-8
# A settled fraction leaves the next round only just feasible, and rounding can tip it over.
_MARGINS_MW = (0.0, 1e-9, 1e-8, 1e-7)
_HOURS_BEFORE_COMPILING = 100  # past this many, Numba is worth loading
_MAX_COMPILED_CELLS = 250_000  # past this, the sparse pivots of HiGHS are quicker
_MAX_BASES = 16  # any later rounds share the last


class MinMaxProblem(NamedTuple):
    """One hour: row_low <= matrix x + effect fraction <= row_high, with low <= x <= high."""

    effect: Floats  # (rows, fractions), in MW
    low: Floats  # (columns,), finite
    high: Floats
    row_low: Floats  # (rows,)
    row_high: Floats


class _Bounds(NamedTuple):
    """Those of one round's linear program."""

    low: Floats
    high: Floats
    row_low: Floats
    row_high: Floats

    def eased(self, columns: Ints, margin: float) -> "_Bounds":
        """With these columns held at their lower bounds, or no more than `margin` above them."""
        high = self.high.copy()
        high[columns] = self.low[columns] + margin
        return self._replace(high=high)


class MinMaxSolver:
    """Finds fractions between 0 and 1, for `MinMaxProblem`s that share one matrix.

    Each round is a linear program that minimises the largest of the open fractions. A fraction
    whose row has a multiplier cannot be less than that largest, so it is settled there.

    The best basis to start from is that of the same round in the hour before. So a small program
    that is solved for many hours keeps a basis for each round.
    """

    def __init__(self, matrix: Floats, fractions: int) -> None:
        rows, columns = matrix.shape
        # The last column is the largest open fraction, and the last rows hold each one below it.
        self._matrix = np.zeros((rows + fractions, columns + fractions + 1))
        self._matrix[:rows, :columns] = matrix
        self._fractions = columns + np.arange(fractions)
        self._below_largest = rows + np.arange(fractions)
        self._matrix[self._below_largest, self._fractions] = 1.0
        self._matrix[self._below_largest, -1] = -1.0
        self._effect = self._matrix[:rows, columns:-1]
        self._cost = np.append(np.zeros(columns + fractions), 1.0)
        self._hours = 0
        self._highs: LinearProgram | None = None
        self._simplex: dict[int, ChangingSimplex] = {}

    def solve(self, problem: MinMaxProblem) -> Floats:
        """The fractions, which are unique, or NaN if there are none."""
        # Fractions are counted in MW, so that the solvers' tolerances mean the same for them.
        whole_mw = 2 ** np.ceil(np.log2(np.abs(problem.effect).max(initial=1.0)))
        self._effect[:] = problem.effect / whole_mw
        self._hours, self._highs = self._hours + 1, None
        count, negligible_mw = len(self._fractions), _NEGLIGIBLE_FRACTION * whole_mw
        bounds = _Bounds(
            np.append(problem.low, np.zeros(count + 1)),
            np.append(problem.high, np.full(count + 1, whole_mw)),
            np.append(problem.row_low, np.full(count, -2 * whole_mw)),
            np.append(problem.row_high, np.zeros(count)),
        )
        mw, is_open = np.full(count, np.nan), np.ones(count, dtype=bool)
        for round_ in range(count):
            if not (optimum := self._optimum(round_, bounds, self._fractions[~is_open])):
                break  # the last round's fractions are feasible, if there was one
            mw = np.clip(optimum.x[self._fractions], 0.0, whole_mw)
            is_settled = is_open & (optimum.multiplier[self._below_largest] > _MIN_MULTIPLIER)
            is_open &= ~is_settled
            if not is_settled.any() or (mw[is_open] < negligible_mw).all():
                break
            bounds.low[self._fractions[is_settled]] = optimum.x[-1]
            bounds.row_high[self._below_largest[is_settled]] = 2 * whole_mw  # out of reach
        return np.where(mw < negligible_mw, 0.0, mw / whole_mw)

    def _optimum(self, round_: int, bounds: _Bounds, settled: Ints) -> Point | None:
        """HiGHS takes any round that the compiled method leaves without a proof."""
        margins_mw = _MARGINS_MW if len(settled) else _MARGINS_MW[:1]
        if self._hours > _HOURS_BEFORE_COMPILING and self._matrix.size <= _MAX_COMPILED_CELLS:
            for margin_mw in margins_mw:
                if optimum := self._by_pivots(round_, bounds.eased(settled, margin_mw)):
                    return optimum
        for margin_mw in margins_mw:
            if optimum := self._by_highs(bounds.eased(settled, margin_mw)):
                return optimum
        return None

    def _by_pivots(self, round_: int, bounds: _Bounds) -> Point | None:
        low, high, row_low, row_high = bounds
        slope = np.zeros(len(self._cost))
        program = Program(self._cost, slope, self._matrix, row_low, row_high, _TOLERANCE_MW)
        if (basis := min(round_, _MAX_BASES - 1)) not in self._simplex:
            from mechanisms.solvers.changing_simplex import ChangingSimplex  # Numba is slow to load

            is_fraction = np.isin(np.arange(len(low)), self._fractions)
            self._simplex[basis] = ChangingSimplex(program, is_fraction)
        found = self._simplex[basis].optimum(program, self._matrix @ low, high - low)
        return Point(low + found.x, found.multiplier) if found else None

    def _by_highs(self, bounds: _Bounds) -> Point | None:
        """Each round's optimum is feasible in the next, so one model goes on through an hour."""
        low, high, row_low, row_high = bounds
        if not self._highs:
            self._highs = LinearProgram(self._matrix, (row_low, row_high), (low, high))
            self._highs.set_cost(self._cost)
        self._highs.bound_columns(self._fractions, (low[self._fractions], high[self._fractions]))
        # HiGHS would move a settled row to any finite bound, and lose the last optimum.
        is_settled = row_high[self._below_largest] > 0
        self._highs.bound_rows(self._below_largest, (-np.inf, np.where(is_settled, np.inf, 0.0)))
        try:
            return Point(self._highs.optimum(), -self._highs.duals()[0])
        except SolverError:
            return None
