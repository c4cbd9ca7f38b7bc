"""A world whose hours are all alike, and whose markets share what they have foreseen."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from market_sim.simulation.world import World
from mechanisms.clearing.cleared import Cleared
from mechanisms.expansion.outlook import Outcome, Outlook
from mechanisms.expansion.projects import Grid
from scenarios.hours import YearHours
from scenarios.scenario import Scenario

Foreseen = dict[tuple, Cleared]  # by year and lines; nothing else differs within a lesson
MOST_FORESEEN = 2000


class SteadyWorld(World):
    def __init__(self, scenario: Scenario, foreseen: Foreseen) -> None:
        super().__init__(scenario)
        self.foreseen = foreseen
        if len(foreseen) > MOST_FORESEEN:
            foreseen.clear()

    def outlook(self, forecast: YearHours) -> Outlook:
        one_hour, weight = self.conditions(forecast, slice(1)), np.array([float(forecast.count)])
        return _SharedOutlook(one_hour, weight, self.lossless, forecast.year, self.foreseen)

    def whole_year(self, forecast: YearHours) -> Outlook:
        return self.outlook(forecast)


@dataclass(frozen=True, eq=False)
class _SharedOutlook(Outlook):
    year: int
    foreseen: Foreseen

    def outcome(self, grid: Grid) -> Outcome:
        return _SharedOutcome(self, grid)


class _SharedOutcome(Outcome):
    outlook: _SharedOutlook

    @cached_property
    def cleared(self) -> Cleared:
        lines, foreseen = self.grid.network.lines, self.outlook.foreseen
        figures = lines.from_bus, lines.to_bus, lines.reactance, lines.limit_mw
        key = self.outlook.year, *lines.name, *lines.owner, *(each.tobytes() for each in figures)
        if key not in foreseen:
            foreseen[key] = super().cleared
        return foreseen[key]
