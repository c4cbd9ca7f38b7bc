"""LMP = energy + congestion + loss, and each line's term of the congestion part."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mechanisms.arrays import Floats, Ints, ratio
from mechanisms.clearing.cleared import Cleared


@dataclass(frozen=True, eq=False)
class PriceParts:
    """The energy part is the price at each island's reference, which moves no LMP.

    The reference is the average over the island's demand, or `reference_bus` in its own island.
    """

    cleared: Cleared
    island: Ints  # (buses,)
    reference_bus: int | None = None

    @cached_property
    def _members(self) -> Floats:
        return (self.island[:, None] == np.arange(self.island.max() + 1)).astype(float)

    @cached_property
    def weight(self) -> Floats:
        """Each bus's part in its island's reference: (hours, buses)."""
        cleared = self.cleared
        demand_mw = cleared.load_mw + cleared.shed_mw[:, len(cleared.network.generators) :]
        weight = cleared.network.loads_by_bus.sum(demand_mw.clip(min=0.0))
        if self.reference_bus is not None:
            weight[:, self.island == self.island[self.reference_bus]] = 0.0
            weight[:, self.reference_bus] = 1.0
        total = weight @ self._members
        if not total.all():  # an island without demand counts its buses alike
            weight = weight + (total == 0)[:, self.island]
            total = weight @ self._members
        return weight / total[:, self.island]

    @cached_property
    def energy(self) -> Floats:
        """(hours, buses)"""
        return ((self.weight * self.cleared.lmp) @ self._members)[:, self.island]

    @cached_property
    def congestion(self) -> Floats:
        """(hours, buses), exactly zero in an hour without a shadow price."""
        is_congested = self.cleared.shadow_price.any(axis=1, keepdims=True)
        return np.where(is_congested, self.cleared.lmp - self.energy, 0.0)

    def line_terms(self) -> Floats:
        """What each watched line adds to each bus's price, summed over hours: (watched, buses)."""
        price, rows = self.cleared.shadow_price, self.cleared.watched_rows
        at_reference = (price * (self.weight @ rows.T)).sum(axis=0)
        line_island = self.island[self.cleared.network.lines.from_bus[self.cleared.watched]]
        terms = at_reference[:, None] - price.sum(axis=0)[:, None] * rows
        return np.where(line_island[:, None] == self.island, terms, 0.0)


def average_price(cleared: Cleared) -> Floats:
    """What the demand served paid per MWh, or the buses' mean price if there was none: (hours,)."""
    load_mw = cleared.load_mw.clip(min=0.0)
    paid = (load_mw * cleared.lmp[:, cleared.network.loads.bus]).sum(axis=1)
    total_mw = load_mw.sum(axis=1)
    return np.where(total_mw > 0, ratio(paid, total_mw), cleared.lmp.mean(axis=1))
