"""Active sets of a linear program."""

import numpy as np

from mechanisms.arrays import Floats, Ints
from mechanisms.parametric.block import Block
from mechanisms.parametric.planes import with_room
from mechanisms.parametric.program import PRICE_TOLERANCE, Point, Program
from mechanisms.parametric.solvers import WarmModel


class Bases:
    """Optimal bases, each with as many marginal columns as binding rows.

    A basis's multipliers do not depend on the hour, and each other column and binding row is held
    at the bound that they call for. So any hour in which it is feasible is proven optimal. They
    are stacked and padded with zeros, so that one pass can try a different basis on each hour.
    """

    def __init__(self, program: Program) -> None:
        self._is_full = np.zeros((0, len(program.price)), dtype=bool)
        self._marginal, self._binding = np.zeros((2, 0, 1), dtype=np.intp)
        self._target, self._multiplier = np.zeros((2, 0, 1))
        self._inverse = np.zeros((0, 1, 1))
        self._passes = 1

    def learn(self, slot: int, model: WarmModel, offset: Floats, width: Floats) -> None:
        """Store the basis at which the model has just stopped."""
        program, (marginal, binding), x = model.program, model.basis(), model.x()
        rows, size = program.matrix[binding], len(binding)
        inverse = np.linalg.inv(rows[:, marginal])
        if np.abs(inverse).max(initial=0.0) > 1e3:  # a second pass removes the first's rounding
            self._passes = 2
        multiplier = -program.price[marginal] @ inverse
        reduced = program.price + multiplier @ rows
        rounding = max(PRICE_TOLERANCE, 1e-13 * np.abs(multiplier).max(initial=0.0))
        # Where the multipliers are indifferent, keep the solver's choice of bound.
        is_full = np.where(np.abs(reduced) > rounding, reduced < 0, 2 * x > width)
        is_full[marginal] = False
        low, high = program.low[binding], program.high[binding]
        activity = rows @ x + offset[binding]
        is_nearer_high = high - activity < activity - low
        at_high = np.where(np.abs(multiplier) > rounding, multiplier > 0, is_nearer_high)

        self._make_room(slot, size, len(offset))
        self._is_full[slot], self._inverse[slot, :size, :size] = is_full, inverse
        self._marginal[slot, :size], self._binding[slot, :size] = marginal, binding
        self._target[slot, :size] = np.where(at_high, high, low)
        self._multiplier[slot, binding] = multiplier

    def attempt(self, program: Program, block: Block, hours: Ints, slots: Ints) -> None:
        """Close each hour for which the basis in its slot is feasible."""
        offset, width, inverse = block.offset[hours], block.width[hours], self._inverse[slots]
        each = np.arange(len(hours))[:, None]
        marginal, binding = (each, self._marginal[slots]), (each, self._binding[slots])
        x = width * self._is_full[slots]
        activity = x @ program.matrix.T + offset
        for _ in range(self._passes):
            gap = self._target[slots] - activity[binding]
            np.add.at(x, marginal, (inverse @ gap[:, :, None])[:, :, 0])
            activity = x @ program.matrix.T + offset
        within = (x[marginal] >= -program.tolerance) & (
            x[marginal] <= width[marginal] + program.tolerance
        )
        is_optimal = within.all(axis=1) & program.allows(activity)
        self._multiplier = with_room(self._multiplier, 0, offset.shape[1])
        block.close(hours, Point(x, self._multiplier[slots]), is_optimal)

    def _make_room(self, slot: int, size: int, rows: int) -> None:
        self._is_full = with_room(self._is_full, slot, 0)
        self._marginal = with_room(self._marginal, slot, size)
        self._binding = with_room(self._binding, slot, size)
        self._target = with_room(self._target, slot, size)
        self._inverse = with_room(self._inverse, slot, size)
        self._multiplier = with_room(self._multiplier, slot, rows)
        self._inverse[slot] = self._multiplier[slot] = 0.0
