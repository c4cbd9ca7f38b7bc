"""Steps as the columns of the clearing program."""

from typing import NamedTuple

import numpy as np

from mechanisms.arrays import Floats, Ints, ratio, sum_by
from mechanisms.clearing.orders import Steps
from mechanisms.grid.network import Network
from mechanisms.parametric.program import unit_of_money


class Columns(NamedTuple):
    """Equal flat steps at one bus become one column, so that they share pro rata.

    The last column is idle, and is there because HiGHS gives no verdict on a model without any.
    """

    of_step: Ints  # (steps,)
    bus: Ints  # (columns,)
    side: Floats
    slope: Floats
    price: Floats
    money: float  # the unit of slope and price, in the case's currency

    @classmethod
    def of(cls, network: Network, steps: Steps) -> "Columns":
        terms = np.array([network.user_bus[steps.user], steps.side, steps.slope, steps.price])
        order = np.lexsort(terms[::-1])
        ordered = terms[:, order]
        is_new = ordered[2] > 0
        is_new[:1] = True
        is_new[1:] |= (ordered[:, 1:] != ordered[:, :-1]).any(axis=0)
        of_step = np.empty(len(order), dtype=np.intp)
        of_step[order] = is_new.cumsum() - 1
        bus, side, slope, price = np.concatenate([ordered[:, is_new], [[0], [1], [0], [0]]], axis=1)
        money = unit_of_money(price)
        return cls(of_step, bus.astype(np.intp), side, slope / money, price / money, money)

    def sum(self, step_values: Floats) -> Floats:
        """(hours, steps) to (hours, columns)."""
        return sum_by(self.of_step, len(self.bus), step_values)

    def accepted_mw(self, steps: Steps, x: Floats, width: Floats) -> Floats:
        """Each step's part of the MW taken from its column: (hours, steps)."""
        return steps.mw * ratio(x, width)[:, self.of_step]
