"""Solves a program for many hours, calling a solver only where no known active set fits."""

from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from mechanisms.arrays import Bools, Floats
from mechanisms.errors import SolverError
from mechanisms.solvers.active_set.block import Block
from mechanisms.solvers.active_set.linear import Bases
from mechanisms.solvers.active_set.planes import Planes
from mechanisms.solvers.active_set.quadratic import KktSets, approximate_optima
from mechanisms.solvers.highs import LinearProgram
from mechanisms.solvers.program import Point, Program

if TYPE_CHECKING:
    from mechanisms.solvers.active_set.proximal import DualActiveSet
    from mechanisms.solvers.active_set.simplex import DualSimplex

_MAX_PAIRS = 2000  # of an hour and a set, tried in one pass
# Work is counted in HiGHS calls on a tiny program. Past this much, Numba is worth loading.
_MAX_WORK = 200
_CELLS_PER_WORK = 1000
# A step of the compiled QP method grows with the cube of the marginal columns. All the sloped ones
# may be marginal, but only about as many flat ones as there are binding rows.
_MAX_COMPILED_SLOPED_COLUMNS = 60
_MAX_COMPILED_QP_COLUMNS = 200


class ActiveSetSolver:
    """No hour is accepted on a solver's word: each passes the optimality conditions itself.

    An LP or small QP whose active sets seldom recur is handed to a compiled method for good. That
    depends on the work asked of this solver alone, so the same calls always give the same answers.
    With `compiled`, it is handed over at once.
    """

    def __init__(self, program: Program, compiled: bool = False) -> None:
        self.program = program
        self.solver_calls = 0
        self._work = np.inf if compiled else 0.0
        self._highs: LinearProgram | None = None
        self._highs_rows = 0  # it is given new rows only when it is next called
        self._compiled: DualSimplex | DualActiveSet | None = None
        self._planes = Planes(len(program.price))
        self._sets = Bases(program) if program.is_linear else KktSets()
        self._price = program.price  # at which the stored sets were last priced

    @property
    def is_pivoting(self) -> bool:
        """Whether the hours now go to the compiled simplex method."""
        return self._compiled is not None and self.program.is_linear

    def use_compiled(self) -> None:
        """Hand the hours to a compiled method from now on, where there is one."""
        self._work = np.inf

    def add_rows(self, matrix: Floats, low: Floats, high: Floats) -> None:
        """New rows bind in no stored set, so every set stays valid."""
        self.program = self.program.with_rows(matrix, low, high)
        if self._compiled:
            self._compiled.take_rows(self.program)

    def reprice(self, price: Floats) -> None:
        """Change the prices: (columns,), or (hours, columns) for the hours of the next `solve`."""
        self.program = replace(self.program, price=price)

    def solve(
        self, offset: Floats, upper: Floats, sold: Floats | None = None, guess: Point | None = None
    ) -> tuple[Point, Bools]:
        """Each hour's optimum, and whether it has one, from (hours, rows) and (hours, columns).

        `sold`, (hours, columns), is how far up its slope each column of a QP already is. A `guess`
        is what another method found: each hour's optimum, or a dual ray as its multiplier.
        """
        if (rounding := 1e-14 * np.abs(offset).max(initial=0.0)) > self.program.tolerance:
            self.program = replace(self.program, tolerance=rounding)
        program, spells = self.program, _spells(self.program.price, len(offset))
        is_slow = self._work + len(spells) * self._work_per_call > _MAX_WORK
        if guess is not None or self._compiled or (is_slow and _suits_compiled(program)):
            point, is_feasible = self._by_pivots(offset, upper, sold, guess)
        elif program.price.ndim == 1:
            point, is_feasible = self._by_sets(program.price, offset, upper, sold)
        else:
            point = Point(np.zeros(upper.shape), np.zeros(offset.shape))
            is_feasible = np.ones(len(offset), dtype=bool)
            for hours in spells:
                part = offset[hours], upper[hours], None if sold is None else sold[hours]
                found, is_feasible[hours] = self._by_sets(program.price[hours.start], *part)
                point.x[hours], point.multiplier[hours] = found
        self.program = program
        x = np.minimum(point.x * (point.x > program.tolerance), upper)
        return Point(x, point.multiplier), is_feasible

    @property
    def _work_per_call(self) -> float:
        return 1 + self.program.matrix.size / _CELLS_PER_WORK

    def _by_pivots(
        self, offset: Floats, upper: Floats, sold: Floats | None, point: Point | None
    ) -> tuple[Point, Bools]:
        """The stored sets and HiGHS take any hour that the pivots, or the guess, do not prove."""
        program = priced = self.program
        if sold is not None:
            priced = replace(program, price=program.price + program.slope * sold)
        if point is None:
            self._compiled = self._compiled or _compiled_method(program)
            point = self._compiled.solve(priced, offset, upper)
        else:
            point = Point(point.x.copy(), point.multiplier.copy())
        is_feasible = priced.is_optimal(point, offset, upper)
        if len(hours := (~is_feasible).nonzero()[0]):
            is_proven = program.is_infeasible(point.multiplier[hours], offset[hours], upper[hours])
            point.x[hours], point.multiplier[hours] = 0.0, 0.0
            for spell in _spells(program.price, len(offset)):
                left = hours[~is_proven & (spell.start <= hours) & (hours < spell.stop)]
                if len(left):
                    price = program.price[left[0]] if program.price.ndim == 2 else program.price
                    part = offset[left], upper[left], None if sold is None else sold[left]
                    found, is_feasible[left] = self._by_sets(price, *part)
                    point.x[left], point.multiplier[left] = found
        return point, is_feasible

    def _price_sets(self, price: Floats) -> None:
        """An LP's stored sets are priced afresh. A QP keeps its newest, as the place to start."""
        if price is not self.program.price:
            self.program = replace(self.program, price=price)
        if price is self._price:
            return
        self._price = price
        self._work += 1
        if self._highs:
            self._highs.set_cost(price)
        self._planes.replace_all(self._sets.reprice(self.program))

    def _by_sets(
        self, price: Floats, offset: Floats, upper: Floats, sold: Floats | None
    ) -> tuple[Point, Bools]:
        self._price_sets(price)
        block = Block(self.program, offset, upper, sold)
        is_feasible = np.ones(len(offset), dtype=bool)
        bar = self._try_known_sets(block)
        while block.is_open.any():
            hour, slot = int(block.is_open.argmax()), self._planes.next_slot
            if not self._solve_alone(block, hour, slot):
                block.is_open[hour] = is_feasible[hour] = False
                continue
            self._planes.add(plane := block.tangent_plane(self.program, hour))
            height = block.coordinates @ plane
            if len(likely := (block.is_open & (height >= bar)).nonzero()[0]):
                self._sets.attempt(self.program, block, likely, np.full(len(likely), slot))
            bar = np.maximum(bar, _just_below(height))
        return block.point, is_feasible

    def _try_known_sets(self, block: Block) -> Floats:
        """Try the sets with the highest planes. Returns the height that a new set must reach."""
        heights = self._planes.heights(block.coordinates)
        bar = _just_below(heights.max(axis=1, initial=-np.inf))
        if heights.size:
            untried, hours = heights >= bar[:, None], np.arange(len(bar))
            newest = heights.shape[1] - 1 - untried[:, ::-1].argmax(axis=1)
            self._sets.attempt(self.program, block, hours, newest)
            untried[hours, newest] = False
            while block.is_open.any() and (untried := untried & block.is_open[:, None]).any():
                slots, hours = (found[-_MAX_PAIRS:] for found in untried.T.nonzero())
                self._sets.attempt(self.program, block, hours, slots)
                untried[hours, slots] = False
        return bar

    def _solve_alone(self, block: Block, hour: int, slot: int) -> bool:
        """Close one hour and store its set in the slot. False if the hour is infeasible."""
        program, sets = block.priced(self.program, hour), self._sets
        offset, upper = block.offset[hour], block.upper[hour]
        if isinstance(sets, KktSets):
            if len(heights := self._planes.heights(block.coordinates[hour])):
                self._work += 1
                sets.walk_from_slot(program, block, hour, int(heights.argmax()), slot)
            if not block.is_open[hour]:
                return True
        self.solver_calls += 1
        self._work += self._work_per_call
        highs = self._highs_for(offset, upper)
        if (x := highs.minimise()) is None:
            return False
        if isinstance(sets, Bases):
            sets.learn(program, slot, highs.basis(), x, offset, upper)
            sets.attempt(program, block, np.array([hour]), np.array([slot]))
        else:
            for near in approximate_optima(program, offset, upper):
                sets.walk_from_point(program, block, hour, near, slot)
                if not block.is_open[hour]:
                    break
            else:
                sets.take_point(program, block, hour, near, slot)
        if block.is_open[hour]:
            raise SolverError(
                "no solver gave an answer that passes the optimality conditions; "
                "look for extreme reactances or prices in the case"
            )
        return True

    def _highs_for(self, offset: Floats, upper: Floats) -> LinearProgram:
        """One hour's program without the slopes, which do not affect feasibility."""
        program = self.program
        if not self._highs:
            self._highs = LinearProgram(program.matrix, (0, 0), (0, 0), dual=True)
            self._highs.set_cost(program.price)
        elif self._highs_rows < len(offset):
            self._highs.add_rows(program.matrix[self._highs_rows :], (0, 0))
        self._highs_rows = len(offset)
        self._highs.bound_columns(np.arange(len(upper)), (0.0, upper))
        self._highs.bound_rows(
            np.arange(len(offset)), (program.low - offset, program.high - offset)
        )
        return self._highs


def _suits_compiled(program: Program) -> bool:
    return program.is_linear or (
        len(program.slope) <= _MAX_COMPILED_QP_COLUMNS
        and int(np.count_nonzero(program.slope)) <= _MAX_COMPILED_SLOPED_COLUMNS
    )


def _compiled_method(program: Program) -> "DualSimplex | DualActiveSet":
    # Numba is slow to load.
    from mechanisms.solvers.active_set.proximal import DualActiveSet
    from mechanisms.solvers.active_set.simplex import DualSimplex

    return DualSimplex(program) if program.is_linear else DualActiveSet(program)


def _just_below(height: Floats) -> Floats:
    return height - 1e-10 * np.abs(height) - 1e-7


def _spells(price: Floats, hours: int) -> list[slice]:
    """The runs of hours in which no price changes."""
    changes = 1 + (price[1:] != price[:-1]).any(axis=1).nonzero()[0] if price.ndim == 2 else ()
    return [slice(*ends) for ends in pairwise([0, *changes, hours])]
