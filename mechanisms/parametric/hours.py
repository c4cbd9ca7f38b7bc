"""Solves a program for many hours, calling a solver only where no known active set fits."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from mechanisms.arrays import Bools, Floats, Ints
from mechanisms.errors import SolverError
from mechanisms.parametric.cache import ActiveSet, SetCache, coordinates, tangent_plane
from mechanisms.parametric.linear import Vertex
from mechanisms.parametric.program import Point, Program
from mechanisms.parametric.quadratic import KktSystem, suggested_bounds
from mechanisms.parametric.solvers import WarmModel, quadratic_points

_REPAIRS = 8


class _Block:
    """Some hours, and what is known of their solutions so far."""

    def __init__(self, program: Program, offset: Floats, width: Floats) -> None:
        self.program, self.offset, self.width = program, offset, width
        self.point = Point(np.zeros_like(width), np.zeros_like(offset))
        self.is_open = np.ones(len(offset), dtype=bool)
        self.is_feasible = np.ones(len(offset), dtype=bool)

    def attempt(self, active: ActiveSet, hours: Ints) -> None:
        """Close the hours that the set proves optimal. The others keep its point as a guess."""
        point, optimal = active.solve(self.program, self.offset[hours], self.width[hours])
        self.point.x[hours], self.point.multiplier[hours] = point
        self.is_open[hours] = ~optimal

    def at(self, hour: int) -> Point:
        return Point(self.point.x[hour], self.point.multiplier[hour])


class HourlySolver:
    """No hour is accepted on a solver's word: each passes the optimality conditions itself."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.solver_calls = 0
        self._cache = SetCache(program)
        self._linear_model = WarmModel(program)

    def add_rows(self, matrix: Floats, low: Floats, high: Floats) -> None:
        self._cache.gain_rows(len(low))
        self._use(self.program.with_rows(matrix, low, high))

    def reprice(self, price: Floats) -> None:
        """Change the prices. The warm start is kept, and the active sets are dropped."""
        old = self.program
        self._use(Program(price, old.slope, old.matrix, old.low, old.high))
        self._cache = SetCache(self.program)

    def solve(self, offset: Floats, width: Floats) -> tuple[Point, Bools]:
        """The optimum of each hour, and whether it has one. Takes (hours, rows), (hours, columns)."""
        block = _Block(self.program, np.ascontiguousarray(offset), np.ascontiguousarray(width))
        hours = coordinates(offset, width)
        bar = self._try_known_sets(block, hours)
        while block.is_open.any():
            hour = int(block.is_open.argmax())
            active = self._find_set(block, hour)
            if active is None:
                block.is_open[hour] = block.is_feasible[hour] = False
                continue
            plane = tangent_plane(self.program, block.at(hour), hours[hour])
            self._cache.add(active, plane)
            height = hours @ plane
            likely = block.is_open & ((height >= bar) | (not self.program.is_linear))
            bar = np.maximum(bar, _just_below(height))
            if likely.any():
                block.attempt(active, np.flatnonzero(likely))
        np.clip(block.point.x, 0.0, block.width, out=block.point.x)
        return block.point, block.is_feasible

    def _try_known_sets(self, block: _Block, hours: Floats) -> Floats:
        """Try the sets with the highest planes. Returns the height that a new set must reach."""
        heights = self._cache.heights(hours)
        bar = _just_below(heights.max(axis=1, initial=-np.inf))
        highest = (heights >= bar[:, None]).T
        for index in np.flatnonzero(highest.any(axis=1))[::-1]:
            if len(chosen := np.flatnonzero(highest[index] & block.is_open)):
                block.attempt(self._cache.sets[index], chosen)
        return bar

    def _find_set(self, block: _Block, hour: int) -> ActiveSet | None:
        """Close one hour, and return the set that did it; None if the hour is infeasible."""
        offset, width = block.offset[hour], block.width[hour]
        if not self.program.is_linear and block.at(hour).multiplier.any():
            if active := self._repair(block, hour, block.at(hour)):
                return active
        if not self._is_feasible(offset, width):
            return None
        for candidate in self._solver_sets(block, hour):
            if not block.is_open[hour]:
                return candidate
        raise SolverError(
            "no solver gave an answer that passes the optimality conditions; "
            "look for extreme reactances or prices in the case"
        )

    def _is_feasible(self, offset: Floats, width: Floats) -> bool:
        self.solver_calls += 1
        return self._linear_model.is_feasible(offset, width)

    def _solver_sets(self, block: _Block, hour: int) -> Iterator[ActiveSet | None]:
        """Attempt the hour with each set that the solvers suggest."""
        offset, width, model = block.offset[hour], block.width[hour], self._linear_model
        if self.program.is_linear:
            vertex = Vertex(self.program, *model.basis(), model.point(), offset, width)
            block.attempt(vertex, np.array([hour]))
            yield vertex
        for near in quadratic_points(self._quadratic_model, offset, width):
            yield self._repair(block, hour, near)

    def _repair(self, block: _Block, hour: int, near: Point) -> KktSystem | None:
        """Hold the bounds that a guess heads for, solve, and repeat: Newton's method on the KKT."""
        tried = set()
        for _ in range(_REPAIRS):
            bounds = suggested_bounds(self.program, near, block.offset[hour], block.width[hour])
            if bounds.tobytes() in tried:
                break
            tried.add(bounds.tobytes())
            active = KktSystem(self.program, bounds, near)
            block.attempt(active, np.array([hour]))
            if not block.is_open[hour]:
                return active
            near = block.at(hour)
        return None

    @cached_property
    def _quadratic_model(self) -> WarmModel:
        return WarmModel(self.program, with_slopes=not self.program.is_linear)

    def _use(self, program: Program) -> None:
        self.program = program
        self._linear_model.update(program)
        if "_quadratic_model" in vars(self):
            self._quadratic_model.update(program)


def _just_below(height: Floats) -> Floats:
    return height - 1e-10 * np.abs(height) - 1e-7
