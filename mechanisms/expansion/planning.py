"""What a planner is given at the end of a year."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Generic, Protocol

from mechanisms.expansion.finance import Finance
from mechanisms.expansion.lookahead import LookAhead, Outcome
from mechanisms.expansion.projects import Candidate, Grid
from mechanisms.expansion.stages import Stage
from mechanisms.options import OwnOptions


@dataclass(frozen=True)
class PlanningRules:
    budget: float = float("inf")  # capital that one year's plan may commit
    shortlist: int = 8  # candidates that are valued by clearing again
    search_limit: int = 2000  # sets of projects that one search may value
    max_nodes: int = 10_000  # of branch and bound, for one plan


@dataclass
class SearchRecord:
    """What a year's searches proved, and where they stopped short."""

    gap: float = float("nan")  # of the ISO's plan, if its planner proves one
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Planning(Generic[OwnOptions]):
    """What a planner is given at the end of a year. Money is in the case's currency.

    Attributes
    ----------
    year
        The year that is ending.
    grid
        The network, with the projects that are still under construction.
    candidates
        Those that can be built at least once more.
    corridor_rent
        The congestion rent earned this year between each pair of buses.
    finance, rules
        The scenario's rates, and its budget and shortlist.
    lookahead
        Representative hours of the year in which a project would open.
    find_whole_year
        What makes `whole_year`, when that is first used.
    options
        The options that the planner declared with `with_options`.
    memory
        The planner's own dictionary, which lasts for the whole run and survives ``--resume``.
    stages
        The years of ``expansion.horizon``. Each has its calendar ``year``, its ``grid`` with the
        announced events, and ``full``, which gives the `Outcome` of that year on any grid.
    record
        Where a planner may leave its proven ``gap`` and its ``notes`` for the results.
    """

    year: int
    grid: Grid
    candidates: Sequence[Candidate]
    corridor_rent: Mapping[frozenset[str], float]
    finance: Finance
    rules: PlanningRules
    lookahead: LookAhead
    find_whole_year: Callable[[], LookAhead]
    options: OwnOptions
    memory: dict[str, Any]
    stages: Sequence[Stage]
    record: SearchRecord = field(default_factory=SearchRecord)

    @cached_property
    def whole_year(self) -> LookAhead:
        """Every hour of the year in which a project would open."""
        return self.find_whole_year()

    @property
    def outlook(self) -> LookAhead:
        """Another name for ``lookahead``."""
        return self.lookahead

    def rent(self, candidate: Candidate) -> float:
        """This year's congestion rent between the `candidate`'s two buses."""
        return self.corridor_rent.get(candidate.corridor, 0.0)

    def annuity(self, candidate: Candidate) -> float:
        """The `candidate`'s true yearly cost: its capital annuity and fixed O&M."""
        return self.finance.annuity(candidate)

    def is_under_construction(self, candidate: Candidate) -> bool:
        """Whether any project between the `candidate`'s two buses has yet to open."""
        return any(
            project.in_service > self.year and project.candidate.corridor == candidate.corridor
            for project in self.grid.projects
        )

    def with_plan(self, plan: Iterable[Candidate]) -> Grid:
        """The grid with each candidate of the `plan` built."""
        return self.grid.adding_all([(candidate, True) for candidate in plan], self.year)

    def affords(self, plan: Iterable[Candidate]) -> bool:
        """Whether the `plan`'s capital cost is within ``expansion.budget``."""
        return sum(candidate.capital_cost for candidate in plan) <= self.rules.budget

    def net_welfare(self, plan: Sequence[Candidate], outlook: LookAhead | None = None) -> float:
        """A year's welfare with the `plan` built, less its annuities. Only differences matter.

        It clears the hours of `outlook`, or by default those of `whole_year`.
        """
        outcome = (outlook or self.whole_year).outcome(self.with_plan(plan))
        return outcome.welfare - sum(map(self.annuity, plan))


class Planner(Protocol):
    """A function that makes the ISO's yearly plan. Transcos may then decline its projects."""

    def __call__(self, planning: Planning, /) -> Sequence[Candidate]:
        """Return some of ``planning.candidates``, each as often as it should be built."""


def by_promise(
    candidates: Iterable[Candidate], outcome: Outcome, finance: Finance
) -> list[tuple[float, Candidate]]:
    """The candidates that might repay their annuity, best first, with the most each could net."""
    bounds = ((outcome.max_gain(c) - finance.annuity(c), c) for c in candidates)
    return sorted((b for b in bounds if b[0] > 0), key=lambda b: (-b[0], b[1].sort_key))
