"""Some hours, and what is known of their solutions so far."""

from dataclasses import replace

import numpy as np

from mechanisms.arrays import Bools, Floats, Ints
from mechanisms.parametric.program import Point, Program


class Block:
    def __init__(self, offset: Floats, width: Floats, surcharge: Floats | None) -> None:
        self.surcharge = surcharge
        # Each hour as the vector that a tangent plane multiplies.
        self.coordinates = np.concatenate([np.ones((len(offset), 1)), width, offset], axis=1)
        self.width, self.offset = np.ascontiguousarray(width), np.ascontiguousarray(offset)
        self.point = Point(np.zeros(width.shape), np.zeros(offset.shape))
        self.is_open = np.ones(len(offset), dtype=bool)

    def priced(self, program: Program, hours: int | Ints) -> Program:
        """The program with these hours' own prices."""
        if self.surcharge is None:
            return program
        return replace(program, price=program.price + self.surcharge[hours])

    def close(self, hours: Ints, point: Point, is_optimal: Bools) -> None:
        """Keep the points that are proven optimal."""
        if not is_optimal.all():
            hours, point = hours[is_optimal], Point(*(part[is_optimal] for part in point))
        self.point.x[hours], self.point.multiplier[hours] = point
        self.is_open[hours] = False

    def at(self, hour: int) -> Point:
        return Point(self.point.x[hour], self.point.multiplier[hour])
