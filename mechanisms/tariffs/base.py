"""What every tariff method is given, and what it returns."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import numpy as np

from mechanisms.arrays import Floats, ratio
from mechanisms.grid.line_costs import capacity_mw
from mechanisms.grid.network import Network
from mechanisms.grid.sensitivities import Sensitivities


@dataclass(frozen=True)
class TariffOptions:
    generator_share: float = 0.5


@dataclass(frozen=True, eq=False)
class Tariffs:
    """Arrays over users, generators first. Tariffs are per MW and per period of the line costs."""

    mw: Floats
    locational: Floats
    stamp: Floats
    notes: tuple[str, ...] = ()

    @property
    def tariff(self) -> Floats:
        return self.locational + self.stamp

    @property
    def charge(self) -> Floats:
        return self.tariff * self.mw


@dataclass(frozen=True, eq=False)
class TariffBase:
    """A network with everything in service, the cost of its lines, and a dispatch."""

    network: Network
    line_cost: Floats  # (lines,)
    generator_mw: Floats  # (generators,)
    load_mw: Floats  # (loads,)
    options: TariffOptions = field(default_factory=TariffOptions)

    @property
    def generator_bus(self) -> np.ndarray:
        return self.network.generators.bus

    @property
    def load_bus(self) -> np.ndarray:
        return self.network.loads.bus

    @cached_property
    def sensitivities(self) -> Sensitivities:
        return Sensitivities(self.network)

    @cached_property
    def flow_mw(self) -> Floats:
        return self.sensitivities.flows(self.network.injection_mw(self.generator_mw, self.load_mw))

    def cost_potential(self) -> Floats:
        """The long-run cost of one more MW sent from each bus to the slack bus: (buses,)."""
        capacity = capacity_mw(self.network, self.flow_mw)
        use = np.clip(ratio(self.flow_mw, capacity), -1, 1)
        return self.sensitivities.potential(ratio(self.line_cost, capacity) * use)

    def with_postage_stamp(self, generators: Floats, loads: Floats) -> Tariffs:
        """Scale each side's locational tariffs by its share, and spread the rest of it per MW."""
        share = self.options.generator_share
        sides = (share, generators, self.generator_mw), (1 - share, loads, self.load_mw)
        locational = [part * signal for part, signal, _ in sides]
        stamp = [
            np.full(len(mw), part * ratio(self.line_cost.sum() - signal @ mw, mw.sum()))
            for part, signal, mw in sides
        ]
        mw = np.concatenate([self.generator_mw, self.load_mw])
        return Tariffs(mw, np.concatenate(locational), np.concatenate(stamp))


class TariffMethod(Protocol):
    def __call__(self, base: TariffBase, /) -> Tariffs: ...
