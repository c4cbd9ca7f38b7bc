"""Equal offers at different buses share pro rata, where the lines allow."""

import numpy as np

from mechanisms.arrays import Floats, Ints
from mechanisms.market.parametric.columns import Columns
from mechanisms.solvers.least_norm import pro_rata_optima, pro_rata_optimum
from mechanisms.solvers.program import Point, Program
from mechanisms.solvers.tolerances import DUAL_TOLERANCE, PTDF_TOLERANCE

MAX_TIED = 500  # columns in the QP; with more, the solver's choice stands


class Ties:
    """The columns without a slope that have the same island, side and price as another.

    Moving MW between those of them that are marginal changes neither the cost nor the LMPs.
    """

    def __init__(self, island: Ints, columns: Columns) -> None:
        self.columns = flat = np.flatnonzero(columns.slope[:-1] == 0)
        self._group: Ints | None = None  # unless the groups change with the hour
        self._price = columns.price
        self._place = 2 * columns.bus + (columns.side > 0)
        self._market = 2 * island[columns.bus] + (columns.side > 0)
        if columns.price.ndim == 1:
            key = columns.price[flat] + 1j * self._market[flat]
            self.columns = flat[:0]
            if len(set(key.tolist())) < len(flat):
                _, group, size = np.unique(key, return_inverse=True, return_counts=True)
                self.columns, self._group = flat[size[group] > 1], group[size[group] > 1]

    def share(
        self, program: Program, point: Point, offset: Floats, upper: Floats, exact: bool
    ) -> Floats:
        """The dispatch with ties shared: (hours, columns).

        Where pro rata would overload a line, the solver's choice of buses stands. With `exact`,
        such an hour gets the optimum nearest to pro rata instead, at the cost of a QP.
        """
        if not len(tied := self.columns):
            return point.x
        reduced = program.price[..., tied] + point.multiplier @ program.matrix.take(tied, axis=1)
        is_marginal = (np.abs(reduced) <= DUAL_TOLERANCE) & (upper.take(tied, axis=1) > 0)
        hour, at = np.divmod(np.flatnonzero(is_marginal), len(tied))
        group = self._groups(hour, at)
        if not (is_shared := np.bincount(group)[group] > 1).any():
            return point.x
        hour, column, group = hour[is_shared], tied[at[is_shared]], group[is_shared]
        x, offered, taken = point.x.copy(), upper[hour, column], point.x[hour, column]
        x[hour, column] = _pro_rata(group, offered, taken)
        if (allowed := program.allows(x @ program.matrix.T + offset)).all():
            return x
        hour, column, offered, taken = (a[~allowed[hour]] for a in (hour, column, offered, taken))
        _, group = np.unique(self._place[column] * len(x) + hour, return_inverse=True)
        x[hour, column] = _pro_rata(group, offered, taken)
        if exact:
            for t in np.flatnonzero(~allowed & program.allows(x @ program.matrix.T + offset)):
                if len(own := column[hour == t]) <= MAX_TIED:
                    optimum = Point(x[t], point.multiplier[t])
                    x[t] = pro_rata_optimum(program, optimum, own, offset[t], upper[t])
        return x

    def _groups(self, hour: Ints, at: Ints) -> Ints:
        """A number for each hour, island, side and price."""
        if self._group is not None:
            return hour * (self._group.max() + 1) + self._group[at]
        column = self.columns[at]
        key = self._price[hour, column] + 1j * (self._market[column] * len(self._price) + hour)
        return np.unique(key, return_inverse=True)[1]


def _pro_rata(group: Ints, offered: Floats, taken: Floats) -> Floats:
    return offered * (np.bincount(group, taken)[group] / np.bincount(group, offered)[group])


def share_link_ties(
    program: Program, point: Point, offset: Floats, upper: Floats, arcs: int, exact: bool
) -> Floats:
    """The dispatch with no more flow on the links than it needs: (hours, columns).

    The last `arcs` columns are the links'. One between equal LMPs is marginal, and its flow is
    often not unique. The flows become the least that the offers taken allow, in the sense of
    `pro_rata_optimum`, so that parallel links share by capacity. With `exact`, marginal offers
    move too.
    """
    x, first = point.x.copy(), len(program.slope) - arcs
    columns = np.flatnonzero(program.slope == 0) if exact else np.arange(first, first + arcs)
    matrix = program.matrix[:, columns]
    reduced = program.price[..., columns] + point.multiplier @ matrix
    marginal = (np.abs(reduced) <= DUAL_TOLERANCE) & (upper[:, columns] > 0)
    activity = x @ program.matrix.T + offset
    is_open = marginal[:, -arcs:].any(axis=1) & program.allows(activity)
    if not exact:
        # Most hours need no QP: the links can all be idle, or there is one whose flow is unique.
        is_held = (np.abs(point.multiplier) > DUAL_TOLERANCE) | (program.low == program.high)
        change = -(x[:, columns] * marginal) @ matrix.T
        can_idle = is_open & program.allows(activity + change)
        can_idle &= (np.abs(change) * is_held).max(axis=1) <= program.tolerance
        x[:, columns] *= ~(marginal & can_idle[:, None])
        is_pinned = marginal & (is_held @ np.abs(matrix) > PTDF_TOLERANCE)
        forward, backward = np.hsplit(marginal, 2)
        is_unique = ((forward | backward).sum(axis=1) == 1) & is_pinned.any(axis=1)
        is_open &= ~can_idle & ~is_unique
    hours = np.flatnonzero(is_open & (marginal.sum(axis=1) <= MAX_TIED))
    if len(hours):
        is_tied = np.zeros(x[hours].shape, dtype=bool)
        is_tied[:, columns] = marginal[hours]
        optimum = Point(x[hours], point.multiplier[hours])
        x[hours] = pro_rata_optima(program, optimum, is_tied, offset[hours], upper[hours])
    return x
