"""From nodes to zones: which zone each bus is in, and each zone's weighted mean."""

from dataclasses import dataclass

import numpy as np

from mechanisms.arrays import Floats, Ints, Names, in_natural_order, ratio
from mechanisms.network.components import Buses
from mechanisms.solvers.tolerances import NEGLIGIBLE_MW


@dataclass(frozen=True, eq=False)
class Zoning:
    name: Names  # (zones,)
    of_bus: Ints  # (buses,)
    notes: tuple[str, ...]

    def at(self, bus: Ints) -> Names:
        return self.name[self.of_bus[bus]]

    def total(self, by_bus: Floats) -> Floats:
        return np.bincount(self.of_bus, by_bus, len(self.name)).astype(float)

    def shares(self, *weights: Floats) -> Floats:
        """Each bus's share in its zone's mean, by the first of the weights that the zone has."""
        shares = np.zeros(len(self.of_bus))
        for weight in reversed(weights):
            total = self.total(weight)[self.of_bus]
            shares = np.where(total > NEGLIGIBLE_MW, ratio(weight, total), shares)
        return shares


def zoning(buses: Buses, column: str) -> Zoning:
    """The zones in a column of the buses, or else the areas, or else a zone for each bus."""
    labels, notes = getattr(buses, column), []
    is_blank = labels == ""
    if is_blank.all() and len(set(buses.area)) > 1:
        labels = buses.area
        notes.append(f"The case has no {column}, so tnuos takes its areas as the zones.")
    elif is_blank.all():
        labels = buses.name
        notes.append(f"The case has no {column} and one area, so for tnuos each bus is a zone.")
    elif is_blank.any():
        labels = np.where(is_blank, "area " + buses.area, labels)
        notes.append(
            f"{is_blank.sum():,} of {len(buses):,} buses have no {column}, so tnuos makes a zone "
            "of those in each area."
        )
    position = {name: at for at, name in enumerate(sorted(set(labels), key=in_natural_order))}
    of_bus = np.array([position[label] for label in labels], dtype=np.intp)
    return Zoning(np.array(list(position), dtype=object), of_bus, tuple(notes))
