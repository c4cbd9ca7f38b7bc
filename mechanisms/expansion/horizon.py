"""Schedules of projects over the years of a horizon, and what each does to welfare."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from mechanisms.expansion.planning import Planning
from mechanisms.expansion.projects import Candidate, Grid, with_approval
from mechanisms.expansion.stages import SMALL_SYSTEM


class Addition(NamedTuple):
    """One copy of a candidate, and when it opens. Both are positions in a `Horizon`."""

    candidate: int
    stage: int


Schedule = tuple[Addition, ...]  # sorted
Built = tuple[int, ...]  # the candidates in service in one stage, sorted, with repeats


class Horizon:
    """What one investor may build, and the years over which it counts the results.

    Parameters
    ----------
    planning
        The grid to build on, and the stages.
    room
        The most copies of each candidate. By default, all that are left of every candidate.
    budget
        The capital that one year's decisions may commit. By default, the ISO's budget.
    approved
        The ISO's plan. Projects count as approved as far as it has them.
    """

    def __init__(
        self,
        planning: Planning,
        room: Mapping[Candidate, int] | None = None,
        budget: float | None = None,
        approved: Sequence[Candidate] = (),
    ) -> None:
        if room is None:
            room = {c: c.most - planning.grid.builds[c.name] for c in planning.candidates}
        self.planning, self.stages = planning, planning.stages
        self.approved = approved
        self.budget = planning.rules.budget if budget is None else budget
        self.candidates = sorted((c for c in room if room[c] > 0), key=lambda c: c.sort_key)
        self.position = {candidate: at for at, candidate in enumerate(self.candidates)}
        self.room = [room[candidate] for candidate in self.candidates]
        self.annuity = [planning.annuity(candidate) for candidate in self.candidates]
        self.earliest = [self._earliest(candidate) for candidate in self.candidates]
        self.discount = 1 / (1 + planning.finance.cost_of_capital)
        self.weight = stage_weights(planning)
        self.is_small = len(planning.grid.base.lines) + len(self.candidates) <= SMALL_SYSTEM
        self._grids: dict[tuple[int, Built], Grid] = {
            (at, ()): replace(planning.grid, base=stage.grid.base)
            for at, stage in enumerate(self.stages)
        }

    def first_year(self) -> "Horizon":
        """The same choice, judged by the first year alone."""
        room = dict(zip(self.candidates, self.room, strict=True))
        planning = replace(self.planning, stages=self.stages[:1])
        return Horizon(planning, room, self.budget, self.approved)

    def without_losses(self) -> "Horizon":
        """The same choice, judged in a lossless market."""
        if not self.stages[0].sample.rules.losses:
            return self
        room = dict(zip(self.candidates, self.room, strict=True))
        planning = replace(self.planning, stages=[stage.without_losses() for stage in self.stages])
        return Horizon(planning, room, self.budget, self.approved)

    @property
    def can_wait(self) -> bool:
        """Whether whatever does not pay in the first year can be decided next year at no loss."""
        return self.budget == float("inf") and not any(self.earliest)

    def at_once(self, plan: Iterable[Candidate]) -> Schedule:
        """The schedule that decides these now, as far as they are on offer."""
        counts = Counter(self.position[c] for c in plan if c in self.position)
        copies = (at for at in sorted(counts) for _ in range(min(counts[at], self.room[at])))
        return tuple(Addition(at, self.earliest[at]) for at in copies)

    def due_now(self, schedule: Schedule) -> list[Candidate]:
        """The projects that must be decided this year. The others are planned again next year."""
        return [self.candidates[at] for at, stage in schedule if stage == self.earliest[at]]

    def is_feasible(self, schedule: Schedule) -> bool:
        """Whether it keeps to each candidate's copies and lead time, and to each year's budget."""
        copies, capital = Counter[int](), [0.0] * len(self.stages)
        for at, stage in schedule:
            copies[at] += 1
            if copies[at] > self.room[at] or not self.earliest[at] <= stage < len(self.stages):
                return False
            capital[stage - self.earliest[at]] += self.candidates[at].capital_cost
        return all(
            spent <= self.budget * len(stage.offsets)
            for spent, stage in zip(capital, self.stages, strict=True)
        )

    def grid(self, stage: int, built: Built) -> Grid:
        """A stage's grid with these candidates in service."""
        if (stage, built) not in self._grids:
            chosen = with_approval((self.candidates[at] for at in built), self.approved)
            # They are dated by the stage, so that their annuities run for as long as it does.
            year = self.planning.year + self.stages[stage].offsets[-1]
            self._grids[stage, built] = self._grids[stage, ()].adding_all(chosen, year)
        return self._grids[stage, built]

    def net_welfare(self, schedule: Schedule, in_full: bool = True) -> float:
        """The present value of welfare less annuities. Only differences matter."""
        total = 0.0
        for at, (stage, weight) in enumerate(zip(self.stages, self.weight, strict=True)):
            total += weight * stage.hours(in_full)(self.grid(at, built_by(schedule, at))).welfare
        return total - self.annuities(schedule)

    def annuities(self, schedule: Schedule) -> float:
        """The present value of the annuities that fall within the horizon."""
        return sum(self.annuity[at] * sum(self.weight[stage:]) for at, stage in schedule)

    def _earliest(self, candidate: Candidate) -> int:
        """A project too slow for the horizon is judged by its last year."""
        offset = self.planning.year + candidate.lead_years - self.stages[0].year
        return max((at for at, s in enumerate(self.stages) if s.offsets[0] <= offset), default=0)


def stage_weights(planning: Planning) -> list[float]:
    """The present value, at the cost of capital, of one unit of money in each year of a stage."""
    growth = 1 + planning.finance.cost_of_capital
    return [sum(growth**-offset for offset in stage.offsets) for stage in planning.stages]


def built_by(schedule: Schedule, stage: int) -> Built:
    """The candidates that are in service in a stage."""
    return tuple(opening.candidate for opening in schedule if opening.stage <= stage)
