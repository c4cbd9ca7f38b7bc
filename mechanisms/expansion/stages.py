"""A forecast year as those who invest see it: a few hours to screen with, and all to decide on."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from mechanisms.expansion.lookahead import LookAhead, Outcome, Outcomes
from mechanisms.expansion.projects import Grid

LATER_HOURS = 168  # the mean hours on which the years after a horizon's first are decided
SMALL_SYSTEM = 150  # lines and candidates; up to here, every year of a horizon is valued
_FORCED_MWH = 1e-3  # less load shedding than this is rounding


@dataclass(frozen=True, eq=False)
class Stage:
    """One year of a horizon, or several that are valued alike.

    Attributes
    ----------
    year
        The calendar year whose forecast it has.
    offsets
        The years that it stands for, counted from the horizon's first.
    grid
        The network, with the projects that are committed and the events announced by then.
    find_sample, find_whole_year
        What make its representative hours and all its hours, when they are first needed.
    screening_hours
        How many mean hours screen the options.
    growth
        That of demand since the year before.
    """

    year: int
    offsets: range
    grid: Grid
    find_sample: Callable[[], LookAhead]
    find_whole_year: Callable[[], LookAhead]
    screening_hours: int = 24
    growth: float = 0.0
    stress_hours: list[int] = field(default_factory=list)  # in which some option has shed load

    @cached_property
    def sample(self) -> LookAhead:
        """Representative hours, which take no clearing to choose."""
        return self.find_sample()

    @cached_property
    def full(self) -> Outcomes:
        """The hours that decide. ``expansion.hours`` has no part in them."""
        hours = self.find_whole_year().without_repeats()
        if self.offsets[0] and len(hours.weight) > LATER_HOURS:
            hours = hours.condensed(hours.groups(LATER_HOURS))
        return Outcomes(replace(hours, is_searched=True), self.growth)

    @cached_property
    def screen(self) -> Outcomes:
        """The means of groups of hours with a like pattern of congestion."""
        hours = self.full.lookahead
        if len(hours.weight) <= max(self.screening_hours, 3):
            return self.full
        groups = hours.groups(self.screening_hours, self.full(self.grid))
        return Outcomes(hours.condensed(groups), self.growth)

    def without_losses(self) -> "Stage":
        """The same year in a lossless market, which is the one that the MILP can bound."""
        if not self.sample.rules.losses:
            return self
        rules = replace(self.sample.rules, losses=False)
        return replace(
            self,
            find_sample=lambda: replace(self.sample, rules=rules),
            find_whole_year=lambda: replace(self.find_whole_year(), rules=rules),
            stress_hours=[],
        )

    def hours(self, in_full: bool) -> Outcomes:
        """`full`, or else `screen`."""
        return self.full if in_full else self.screen

    def is_safe(self, option: Grid, usual: Grid, in_full: bool) -> bool:
        """Whether an option forces no more load shedding and over-generation than the usual grid.

        Mean hours hide the extremes, so screening also tries the hours that failed earlier options.
        """
        if option == usual:
            return True
        outcome = self.hours(in_full)
        if not is_safe(outcome(option), outcome(usual)):
            if in_full:
                excess_mw = outcome(option).forced_mw - outcome(usual).forced_mw
                self._add_stress_hour(int(excess_mw.argmax()))
            return False
        if outcome is self.full or not self.stress_hours:
            return True
        return is_safe(self._stress(option), self._stress(usual))

    def screened_forced_mwh(self, grid: Grid) -> float:
        """The load shedding and over-generation in the hours that screening tries."""
        in_stress = self._stress(grid).forced_mwh if self.stress_hours else 0.0
        return self.screen(grid).forced_mwh + in_stress

    @cached_property
    def _stress(self) -> Outcomes:
        hours, chosen = self.full.lookahead, np.array(self.stress_hours)
        conditions, weight = hours.conditions.during(chosen), hours.weight[chosen]
        return Outcomes(LookAhead(conditions, weight, hours.rules, is_searched=True))

    def _add_stress_hour(self, hour: int) -> None:
        if hour not in self.stress_hours:
            self.stress_hours.append(hour)
            vars(self).pop("_stress", None)


def is_safe(option: Outcome, now: Outcome) -> bool:
    """No Transco may cause load shedding or over-generation, whose LMPs would earn it a fortune."""
    return option.forced_mwh <= _FORCED_MWH or option.forced_mwh <= now.forced_mwh + _FORCED_MWH


def stage_offsets(years: int, size: int) -> list[range]:
    """The years of each stage, for a system of `size` lines and candidates.

    A large system has three stages: the first year, and each half of the rest.
    """
    if size <= SMALL_SYSTEM or years <= 3:
        return [range(offset, offset + 1) for offset in range(years)]
    middle = (years + 1) // 2
    return [range(1), range(1, middle), range(middle, years)]
