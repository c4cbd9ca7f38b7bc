"""Equal offers at different buses share pro rata, where the lines allow."""

import numpy as np

from mechanisms.arrays import Bools, Floats, Ints, ratio
from mechanisms.parametric.hours import HourlySolver
from mechanisms.parametric.program import PRICE_TOLERANCE, Point, Program

MOST_TIED = 500  # columns in the QP; with more, the solver's choice stands


class Ties:
    """The flat columns that have the same island, side and price as another.

    Moving MW between those of them that are marginal changes neither cost nor prices.
    """

    def __init__(self, island: Ints, side: Floats, slope: Floats, price: Floats) -> None:
        flat = np.flatnonzero(slope[:-1] == 0)
        key = price[flat] + 1j * side[flat] * (island[flat] + 1)
        _, group, size = np.unique(key, return_inverse=True, return_counts=True)
        self.columns = flat[size[group] > 1]
        self.members = (group[size[group] > 1, None] == np.flatnonzero(size > 1)).astype(float)

    def share(
        self, program: Program, point: Point, offset: Floats, width: Floats, exact: bool
    ) -> Floats:
        """The dispatch with ties shared: (hours, columns).

        Where pro rata would overload a line, the solver's choice stands. With `exact`, such an
        hour gets the optimum nearest to pro rata instead, at the cost of a QP.
        """
        if not len(self.columns):
            return point.x
        columns, x = self.columns, point.x.copy()
        reduced = program.price[columns] + point.multiplier @ program.matrix[:, columns]
        marginal = np.abs(reduced) <= PRICE_TOLERANCE
        room, taken = width[:, columns] * marginal, x[:, columns] * marginal
        move = room * (ratio(taken @ self.members, room @ self.members) @ self.members.T) - taken
        activity = x @ program.matrix.T + offset
        allowed = program.allows(activity + move @ program.matrix[:, columns].T)
        x[:, columns] += move * allowed[:, None]
        for hour in np.flatnonzero(~allowed & program.allows(activity)) if exact else ():
            tied = columns[room[hour] > 0]
            binds = np.abs(point.multiplier[hour]) > PRICE_TOLERANCE
            x[hour, tied] = _most_even(
                program, tied, x[hour, tied], width[hour, tied], activity[hour], binds
            )
        return x


def _most_even(
    program: Program, tied: Ints, x: Floats, width: Floats, activity: Floats, binds: Bools
) -> Floats:
    """Minimise the sum of x^2 / width over the optima: those that keep priced rows binding."""
    if len(tied) > MOST_TIED:
        return x
    matrix = program.matrix[:, tied]
    low = np.where(binds, activity, np.minimum(program.low, activity))
    high = np.where(binds, activity, np.maximum(program.high, activity))
    solver = HourlySolver(Program(np.zeros(len(x)), 100 / width, matrix, low, high))
    point, feasible = solver.solve((activity - matrix @ x)[None], width[None])
    return point.x[0] if feasible[0] else x
