"""The dual simplex method of `pivots`, for a matrix that is known only by its products.

Where hundreds of rows bind, each pivot on a dense matrix reads megabytes. A PTDF times a vector is
one sparse solve instead, which covers every line, so no row is ever written out or added lazily.
HiGHS on bus angles takes at least as many pivots, and each costs it more, because it must update
the factors of the whole network with each basis. Here the network's factors never change.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from mechanisms.arrays import Floats, Ints
from mechanisms.solvers.active_set import pivots
from mechanisms.solvers.active_set.pivots import BASIC, HIGH, LOW, Basis
from mechanisms.solvers.program import Point

_PIVOTS_PER_INVERSE = 2000
_GROWTH = 120  # rows and columns, by which the inverse grows when it is full

Activity = Callable[[Floats], Floats]


class Products(Protocol):
    """A matrix, (rows, columns)."""

    def times(self, x: Floats) -> Floats:
        """The matrix times a vector: (columns,) to (rows,)."""

    def weighted_rows(self, weight: Floats) -> Floats:
        """The weighted sum of its rows: (rows,) to (columns,)."""


class SparseSimplex:
    """Solves a linear `Program` one hour at a time, each from the last one's basis."""

    def __init__(self, matrix: Products, columns: int, low: Floats, high: Floats) -> None:
        self._matrix, self._columns, self._rows = matrix, columns, len(low)
        self._bounds = np.pad([low, high], ((0, 0), (columns, 0)))
        self._scratch = np.zeros(columns + len(low), np.intp), np.zeros(columns + len(low))
        self._reduced = np.zeros(columns + len(low))
        self._x, self._activity = np.zeros(columns), np.zeros(len(low))
        self._restart()

    def solve(self, price: Floats, activity: Activity, upper: Floats, tolerance: float) -> Point:
        """One hour's optimum, or a dual ray as its multiplier. The caller must check either.

        `activity` gives the rows' values at some x, offset included. An hour in which it stalls
        is left at zero.
        """
        point = Point(np.zeros(self._columns), np.zeros(self._rows))
        self._bounds[1, : self._columns] = upper
        self._refresh(price, activity)
        is_fresh = True
        for _ in range(1000 + 10 * min(self._columns, self._rows)):
            leaving, excess = pivots.worst_violation(
                self._basis, self._bounds, self._x, self._activity, tolerance
            )
            if leaving < 0 and is_fresh:
                point.x[:] = self._x
                point.multiplier[self.binding] = -self._reduced[self._columns + self.binding]
                return point
            is_fresh = leaving < 0 or self._basis.counts[1] <= 0
            if is_fresh:
                self._refresh(price, activity)
            elif not self._pivot(leaving, excess, tolerance, point.multiplier):
                return point
        self._restart()
        return point

    @property
    def _marginal(self) -> Ints:
        return self._basis.marginal[: self._basis.counts[0]]

    @property
    def binding(self) -> Ints:
        """The rows that the basis holds at a bound."""
        return self._basis.binding[: self._basis.counts[0]]

    @property
    def _inverse(self) -> Floats:
        size = self._basis.counts[0]
        return self._basis.inverse[:size, :size]

    def _restart(self) -> None:
        """Start from the basis in which no row binds."""
        side = np.repeat([LOW, BASIC], [self._columns, self._rows])
        none, counts = np.zeros(0, dtype=np.intp), np.array([0, _PIVOTS_PER_INVERSE])
        self._basis = Basis(counts, none, none, np.zeros((0, 0)), side, np.ones(len(side)))
        self._x[:] = 0.0

    def _refresh(self, price: Floats, activity: Activity) -> None:
        """Find the basis's prices and values anew, without the rounding that pivots gather."""
        if self._basis.counts[1] <= 0:
            self._invert()
        self._price(price)
        if not pivots.choose_sides(self._basis, self._bounds, self._reduced):
            self._restart()  # the prices call for a bound that a row lacks
            self._price(price)
            pivots.choose_sides(self._basis, self._bounds, self._reduced)
        self._move_to_bounds()
        for _ in range(2):  # the second pass removes the rounding of the first
            self._activity = activity(self._x)
            self._meet_binding_rows()

    def _invert(self) -> None:
        self._basis.counts[1] = _PIVOTS_PER_INVERSE
        square = np.zeros(self._inverse.shape)
        for at, column in enumerate(self._marginal):
            square[:, at] = self._binding_part(column)
        try:
            self._inverse[:] = np.linalg.inv(square)
        except np.linalg.LinAlgError:
            self._restart()

    def _price(self, price: Floats) -> None:
        """Each variable's reduced cost. The second pass removes the rounding of the first."""
        self._reduced = np.append(price, np.zeros(self._rows))
        for _ in range(2):
            dual = np.zeros(self._rows)
            dual[self.binding] = self._reduced[self._marginal] @ self._inverse
            self._reduced[: self._columns] -= self._matrix.weighted_rows(dual)
            self._reduced[self._columns :] += dual

    def _move_to_bounds(self) -> None:
        side, upper = self._basis.side[: self._columns], self._bounds[1, : self._columns]
        self._move((np.where(side == HIGH, upper, 0.0) - self._x) * (side != BASIC))

    def _meet_binding_rows(self) -> None:
        variable, move = self._columns + self.binding, np.zeros(self._columns)
        low, high = self._bounds[:, variable]
        target = np.where(self._basis.side[variable] == HIGH, high, low)
        move[self._marginal] = self._inverse @ (target - self._activity[self.binding])
        self._move(move)

    def _move(self, move: Floats) -> None:
        if move.any():
            self._x += move
            self._activity += self._matrix.times(move)

    def _pivot(self, leaving: int, excess: float, tolerance: float, ray: Floats) -> bool:
        """Bring a basic variable to its bound. If nothing can, fill in `ray` and return False."""
        edge, slope = self._pivot_row(leaving)
        held = np.append(np.arange(self._columns), self._columns + self.binding)
        sides_before = self._basis.side[held]
        entering = pivots.ratio_test(
            self._basis,
            self._columns,
            self._bounds,
            self._reduced,
            slope,
            excess,
            tolerance,
            *self._scratch,
        )
        if entering < 0:
            pivots.store_ray(self._basis, leaving, excess, edge, ray)
            return False
        has_flipped = (self._basis.side[held] != sides_before).any()
        step = self._reduced[entering] / slope[entering]
        self._reduced[held] -= step * slope[held]
        x_change, activity_change = self._exchange(leaving, entering, slope[entering], edge)
        self._reduced[leaving], self._basis.side[leaving] = step, HIGH if excess > 0 else LOW
        self._x -= excess * x_change
        self._activity -= excess * activity_change
        if has_flipped:
            self._move_to_bounds()
            self._meet_binding_rows()
        return True

    def _pivot_row(self, leaving: int) -> tuple[Floats, Floats]:
        """How the leaving variable moves with each binding row, and with each variable."""
        weight = np.zeros(self._rows)
        if leaving < self._columns:
            edge = self._inverse[(self._marginal == leaving).argmax()].copy()
        else:
            weight[leaving - self._columns] = 1.0
            edge = self._matrix.weighted_rows(weight)[self._marginal] @ self._inverse
        weight[self.binding] = -edge
        return edge, np.concatenate([self._matrix.weighted_rows(weight), -weight])

    def _exchange(
        self, leaving: int, entering: int, pivot: float, edge: Floats
    ) -> tuple[Floats, Floats]:
        """Change the basis. Returns how the columns and the rows move with the leaving variable."""
        if len(edge) == len(self._basis.marginal):
            self._basis = self._basis.with_room(len(edge) + _GROWTH)
        basis, small = self._basis, np.zeros((4, len(edge)))
        small[0], small[2] = edge, self._binding_part(entering)
        pivots.update_inverse(basis, pivot, small)
        response, overlap = np.zeros((2, self._columns))
        response[self._marginal], overlap[self._marginal] = small[1], small[3]
        if entering < self._columns:
            response[entering] = 1 / pivot
        large = np.array([self._matrix.times(response), self._matrix.times(overlap)])
        pivots.update_weights(basis, leaving, entering, pivot, small, large)
        pivots.reshape(basis, self._columns, leaving, entering, pivot, edge, small[1])
        return response, large[0]

    def _binding_part(self, variable: int) -> Floats:
        """A variable's coefficients in the binding rows."""
        if variable >= self._columns:
            return -1.0 * (self.binding == variable - self._columns)
        unit = np.zeros(self._columns)
        unit[variable] = 1.0
        return self._matrix.times(unit)[self.binding]
