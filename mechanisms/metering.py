"""What a cleared day means for each user, in MWh and money."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from mechanisms.arrays import Bools, Floats
from mechanisms.clearing.cleared import Cleared
from mechanisms.clearing.conditions import Conditions
from mechanisms.clearing.orders import Orders
from mechanisms.clearing.prices import PriceParts


@dataclass(frozen=True, eq=False)
class Readings:
    """Totals for each user, (users,). Injections and income are positive."""

    mwh: Floats
    energy_income: Floats
    congestion_income: Floats
    production_cost: Floats
    value: Floats  # of the demand served
    days_registered: Floats

    @classmethod
    def zero(cls, users: int) -> "Readings":
        return cls(*np.zeros((len(fields(cls)), users)))

    def __add__(self, other: "Readings") -> "Readings":
        return Readings(*(mine + vars(other)[name] for name, mine in vars(self).items()))


def margins(truthful: Orders, cleared: Cleared) -> Floats:
    """Each user's income at nodal prices, less the true cost of its accepted steps: (users,)."""
    bus, steps = cleared.network.user_bus, truthful.steps
    income = np.einsum("hu,hu->u", cleared.user_mw, cleared.lmp[:, bus])
    return income - np.bincount(steps.user, steps.cost(cleared.accepted_mw).sum(axis=0), len(bus))


@dataclass(frozen=True, eq=False)
class MarketDay:
    """One day, as it truly was, as it was offered, and as it cleared."""

    conditions: Conditions
    truthful: Orders
    offered: Orders
    cleared: Cleared
    parts: PriceParts
    value_of_load: float  # of a MWh of fixed demand
    is_registered: Bools  # (users,)

    @property
    def pool_mw(self) -> Floats:
        """What each user traded at nodal prices: (hours, users)."""
        return self.cleared.user_mw

    @property
    def line_rent(self) -> Floats:
        """(lines,)"""
        return self.cleared.by_line(self.cleared.rent.sum(axis=0))

    @cached_property
    def margins(self) -> Floats:
        return margins(self.truthful, self.cleared)

    @cached_property
    def readings(self) -> Readings:
        cleared, network, steps = self.cleared, self.cleared.network, self.truthful.steps
        units, bus = len(network.generators), network.user_bus
        step_cost = steps.cost(cleared.accepted_mw).sum(axis=0)
        cost = np.bincount(steps.user, step_cost, len(bus)).astype(float)
        running_hours = len(self.truthful) * network.generators.in_service
        cost[:units] += running_hours * self.conditions.costs.lowest_cost
        fixed_mwh = -self.truthful.fixed_mw.clip(max=0.0).sum(axis=0) - cleared.shed_mw.sum(axis=0)
        is_load = np.arange(len(bus)) >= units
        return Readings(
            mwh=cleared.user_mw.sum(axis=0),
            energy_income=np.einsum("hu,hu->u", cleared.user_mw, self.parts.energy[:, bus]),
            congestion_income=np.einsum("hu,hu->u", cleared.user_mw, self.parts.congestion[:, bus]),
            production_cost=cost * ~is_load,
            value=(self.value_of_load * fixed_mwh - cost) * is_load,
            days_registered=self.is_registered.astype(float),
        )
