"""The offer segments as the columns of a program."""

from typing import NamedTuple

import numpy as np

from mechanisms.arrays import Bools, Floats, Ints, ratio, sum_by
from mechanisms.market.offers import Segments
from mechanisms.network.components import Network
from mechanisms.solvers.program import unit_of_money


class Columns(NamedTuple):
    """Equal flat segments at one bus become one column, so that they share pro rata.

    The last column is idle, and is there because HiGHS gives no verdict on a model without any.
    """

    of_segment: Ints  # (segments,)
    first: Ints  # (columns - 1,): one segment of each
    bus: Ints  # (columns,)
    side: Floats
    slope: Floats
    price: Floats  # (columns,) or (hours, columns)
    money: float  # the unit of slope and price, in the case's currency

    @classmethod
    def of(cls, network: Network, segments: Segments, is_alone: Bools | None = None) -> "Columns":
        """Segments merge if their prices are equal in every hour, unless they are to be alone."""
        is_alone = segments.slope > 0 if is_alone is None else is_alone | (segments.slope > 0)
        price = np.atleast_2d(segments.price)[0]
        terms = np.array([network.user_bus[segments.user], segments.side, segments.slope, price])
        order = np.lexsort((is_alone, *terms[::-1]))
        ordered, is_new = terms[:, order], is_alone[order]
        is_new[:1] = True
        is_new[1:] |= (ordered[:, 1:] != ordered[:, :-1]).any(axis=0)
        of_segment = np.empty(len(order), dtype=np.intp)
        of_segment[order] = is_new.cumsum() - 1
        bus, side, slope, price = np.concatenate([ordered[:, is_new], [[0], [1], [0], [0]]], axis=1)
        columns = cls(of_segment, order[is_new], bus.astype(np.intp), side, slope, price, 1.0)
        if (is_parted := columns.parted(segments.price)).any():
            return cls.of(network, segments, is_alone | is_parted)
        return columns.at(segments.price)

    def parted(self, price: Floats) -> Bools:
        """The segments that share a column but no longer its price: (segments,)."""
        if len(self.first) == len(self.of_segment):
            return np.zeros(len(self.first), dtype=bool)
        differs = np.atleast_2d(price != price[..., self.first[self.of_segment]]).any(axis=0)
        return np.bincount(self.of_segment, differs)[self.of_segment] > 0

    def at(self, price: Floats) -> "Columns":
        """The same columns with other prices of the segments."""
        own = np.zeros((*price.shape[:-1], len(self.bus)))
        own[..., :-1] = price[..., self.first]
        money = unit_of_money(own if own.ndim == 1 else np.abs(own).max(axis=0))
        return self._replace(
            slope=self.slope * (self.money / money), price=own / money, money=money
        )

    def sum(self, segment_values: Floats) -> Floats:
        """(hours, segments) to (hours, columns)."""
        if len(self.first) == len(self.of_segment):
            values = np.zeros((len(segment_values), len(self.bus)))
            values[:, :-1] = segment_values.take(self.first, axis=1)
            return values
        return sum_by(self.of_segment, len(self.bus), segment_values)

    def shared_at_buses(self, x: Floats, upper: Floats) -> Floats:
        """The MW taken, (hours, columns), with equal flat offers at one bus sharing pro rata."""
        flat = np.flatnonzero(self.slope[:-1] == 0)
        place = 2 * self.bus[flat] + (self.side[flat] > 0)
        key = self.price[..., flat] + 1j * place
        if not (np.diff(np.sort(key)) == 0).any():
            return x
        key = key + 1j * (place.max() + 1) * np.arange(len(x))[:, None]
        group, x = np.unique(key.ravel(), return_inverse=True)[1], x.copy()
        taken, offered = (np.bincount(group, mw[:, flat].ravel()) for mw in (x, upper))
        x[:, flat] = upper[:, flat] * ratio(taken, offered)[group].reshape(key.shape)
        return x

    def accepted_mw(self, segments: Segments, x: Floats, upper: Floats) -> Floats:
        """Each segment's part of the MW taken from its column: (hours, segments)."""
        if len(self.first) == len(self.of_segment):
            return x[:, self.of_segment]
        return segments.mw * ratio(x, upper)[:, self.of_segment]
