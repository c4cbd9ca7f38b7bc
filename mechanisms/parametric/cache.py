"""A bounded store of active sets that can say which of them may fit an hour."""

import numpy as np

from mechanisms.arrays import Floats
from mechanisms.parametric.linear import Vertex
from mechanisms.parametric.program import Point, Program
from mechanisms.parametric.quadratic import KktSystem

ActiveSet = Vertex | KktSystem
MOST_SETS = 2048
MOST_CELLS = 2_000_000


class SetCache:
    """Keeps with each set the tangent plane of the optimal cost at the hour that gave it.

    The optimal cost is convex in offset and width, so every plane is a lower bound on it. In an
    LP only a set whose plane is highest can be optimal; in a QP that set is the best guess.
    """

    def __init__(self, program: Program) -> None:
        self.sets: list[ActiveSet] = []
        self._planes = np.empty((16, 1 + sum(program.matrix.shape)))
        self._most = int(np.clip(MOST_CELLS // self._planes.shape[1], 16, MOST_SETS))
        self._added = 0

    def add(self, active: ActiveSet, plane: Floats) -> None:
        """Store a set; when the cache is full, in place of the oldest."""
        slot = self._added % self._most
        self._added += 1
        if slot == len(self._planes):
            self._planes = np.vstack([self._planes, np.empty_like(self._planes)])
        self._planes[slot] = plane
        self.sets[slot : slot + 1] = [active]

    def gain_rows(self, count: int) -> None:
        """New rows bind in no stored set, so every set stays valid."""
        self._planes = np.pad(self._planes, ((0, 0), (0, count)))

    def heights(self, hours: Floats) -> Floats:
        """Every plane at every hour: (hours, sets)."""
        return hours @ self._planes[: len(self.sets)].T


def coordinates(offset: Floats, width: Floats) -> Floats:
    """Each hour as the vector that a plane multiplies: (hours, 1 + columns + rows)."""
    return np.hstack([np.ones((len(offset), 1)), width, offset])


def tangent_plane(program: Program, optimum: Point, hour: Floats) -> Floats:
    gradient = np.minimum(program.reduced_cost(*optimum), 0.0)
    plane = np.concatenate([[0.0], gradient, optimum.multiplier])
    plane[0] = optimum.x @ (program.price + program.slope * optimum.x / 2) - plane @ hour
    return plane
