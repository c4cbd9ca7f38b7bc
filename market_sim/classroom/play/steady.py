"""A world whose hours are all alike, and whose markets share what they have foreseen."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from market_sim.simulation.world import World
from mechanisms.arrays import Floats, Ints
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

    def typical_hours(self, forecast: YearHours) -> tuple[Ints, Floats]:
        return np.zeros(1, dtype=np.intp), np.array([float(forecast.count)])

    def outlook(self, forecast: YearHours, hours: Ints, weight: Floats) -> Outlook:
        plain = super().outlook(forecast, hours, weight)
        return _SharedOutlook(plain.conditions, weight, plain.limits, forecast.year, self.foreseen)

    def whole_year(self, forecast: YearHours) -> Outlook:
        return self.outlook(forecast, *self.typical_hours(forecast))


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
