"""Lexicographic min-max: the largest of some fractions is made least, then the next, and so on."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mechanisms.arrays import Floats
from mechanisms.errors import SolverError
from mechanisms.solvers.highs import LinearProgram
from mechanisms.solvers.program import Point, Program

if TYPE_CHECKING:
    from mechanisms.solvers.changing_simplex import ChangingSimplex

_NEGLIGIBLE_FRACTION = 1e-10
_MIN_MULTIPLIER = 1e-9
_TOLERANCE = 2e-8  # tighter than usual, since a fraction stands for many MW
# A settled fraction leaves the next round only just feasible, and rounding can tip it over.
_MARGINS = (0.0, 1e-12, 1e-10)
_HOURS_BEFORE_COMPILING = 50  # past this many, Numba is worth loading
_MAX_COMPILED_CELLS = 100_000  # in a larger matrix, the sparse pivots of HiGHS are quicker
_MAX_BASES = 8


class MinMaxProblem(NamedTuple):
    """One hour: row_low <= matrix x + effect fraction <= row_high, with low <= x <= high."""

    effect: Floats  # (rows, fractions)
    low: Floats  # (columns,), finite
    high: Floats
    row_low: Floats  # (rows,)
    row_high: Floats


class MinMaxSolver:
    """Finds fractions between 0 and 1, for `MinMaxProblem`s that share one matrix.

    Each round is a linear program that minimises the largest of the open fractions. A fraction
    whose row has a multiplier cannot be less than that largest, so it is settled there.

    The same round of the hour before has a much better basis to start from than the round before
    has. So a small program that is solved for many hours keeps a basis for each round.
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
        self._hours += 1
        self._effect[:], self._highs = problem.effect, None
        count = len(self._fractions)
        low = np.append(problem.low, np.zeros(count + 1))
        high = np.append(problem.high, np.ones(count + 1))
        # One fraction less another is never as far as 2 from zero.
        row_low = np.append(problem.row_low, np.full(count, -2.0))
        row_high = np.append(problem.row_high, np.zeros(count))
        fraction, is_open = np.full(count, np.nan), np.ones(count, dtype=bool)
        for round_ in range(count):
            settled = self._fractions[~is_open]
            for margin in _MARGINS if len(settled) else _MARGINS[:1]:
                high[settled] = low[settled] + margin
                if optimum := self._optimum(round_, low, high, row_low, row_high):
                    break
            if not optimum:
                break
            fraction, largest = np.clip(optimum.x[self._fractions], 0.0, 1.0), optimum.x[-1]
            is_settled = is_open & (optimum.multiplier[self._below_largest] > _MIN_MULTIPLIER)
            is_open &= ~is_settled
            if not (is_settled.any() and (fraction[is_open] >= _NEGLIGIBLE_FRACTION).any()):
                break
            low[self._fractions[is_settled]] = largest
            row_high[self._below_largest[is_settled]] = 2.0
        return np.where(fraction < _NEGLIGIBLE_FRACTION, 0.0, fraction)

    def _optimum(
        self, round_: int, low: Floats, high: Floats, row_low: Floats, row_high: Floats
    ) -> Point | None:
        """HiGHS takes any round that the compiled pivots leave without a proof."""
        if self._hours > _HOURS_BEFORE_COMPILING and self._matrix.size <= _MAX_COMPILED_CELLS:
            slope = np.zeros(len(self._cost))
            program = Program(self._cost, slope, self._matrix, row_low, row_high, _TOLERANCE)
            simplex = self._simplex_for(min(round_, _MAX_BASES - 1), program)
            if found := simplex.optimum(program, self._matrix @ low, high - low):
                return Point(low + found.x, found.multiplier)
        return self._by_highs(low, high, row_low, row_high)

    def _simplex_for(self, round_: int, program: Program) -> "ChangingSimplex":
        if round_ not in self._simplex:
            from mechanisms.solvers.changing_simplex import ChangingSimplex  # Numba is slow to load

            self._simplex[round_] = ChangingSimplex(program)
        return self._simplex[round_]

    def _by_highs(
        self, low: Floats, high: Floats, row_low: Floats, row_high: Floats
    ) -> Point | None:
        """Each round's optimum is feasible in the next, so one model goes on through an hour."""
        if not self._highs:
            self._highs = LinearProgram(self._matrix, (row_low, row_high), (low, high))
            self._highs.set_cost(self._cost)
        self._highs.bound_columns(self._fractions, (low[self._fractions], high[self._fractions]))
        # Any finite bound on a settled row would move it, and lose the last optimum.
        is_settled = row_high[self._below_largest] > 0
        self._highs.bound_rows(self._below_largest, (-np.inf, np.where(is_settled, np.inf, 0.0)))
        try:
            x = self._highs.minimise()
        except SolverError:
            return None
        return None if x is None else Point(x, -self._highs.duals()[0])
