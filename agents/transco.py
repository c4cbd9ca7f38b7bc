"""The Transco agent: it owns lines, and its regime says what they earn."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any, Protocol
from weakref import WeakSet

import mesa
import numpy as np

from agents.participant import Participant
from mechanisms.arrays import Floats
from mechanisms.errors import InputError
from mechanisms.expansion.finance import Finance
from mechanisms.expansion.lookahead import Outcome, Outcomes
from mechanisms.expansion.planning import Planning
from mechanisms.expansion.projects import Candidate, Grid, Project, Withheld
from mechanisms.expansion.stages import Stage
from mechanisms.options import Choice
from mechanisms.regulation.position import Position, RentRule
from mechanisms.settlement.ledger import ISO, Ledger


@dataclass(frozen=True)
class TranscoRules:
    regime: Choice
    finance: Finance
    withholding: tuple[float, ...]  # the shares of a line's limit that it may hold back
    shortlist: int
    rent: RentRule = "shadow-price"
    turn: int = 0  # its place in the order in which Transcos revise their choices
    draw: float = 0.0  # from 0 up to 1, and the same for all; it chooses among equilibria


@dataclass(frozen=True, eq=False)
class YearForecast:
    """What a Transco expects of one year."""

    year: int
    stage: Stage
    outcome: Outcomes  # of some of the stage's hours
    last_grid: Grid

    @property
    def last_year(self) -> Outcome:
        return self.outcome.before_growth(self.last_grid)

    def on(self, in_full: bool) -> "YearForecast":
        """The same forecast, on the whole year or on the screening hours."""
        return replace(self, outcome=self.stage.hours(in_full))


class TranscoStrategy(Protocol):
    """How a Transco decides. Each method returns the grid with its own choices added."""

    def withhold(self, transco: "Transco", grid: Grid, forecast: YearForecast, /) -> Grid: ...

    def build(
        self, transco: "Transco", planning: Planning, planned: list[Candidate], /
    ) -> Grid: ...


class Transco(Participant):
    """A transmission company.

    Attributes
    ----------
    allowed_revenue
        What it is paid this year, in currency: as forecast, and from the year's end as settled.
    rent_share
        The share of its lines' congestion rent that it keeps this year.
    passed_through
        The part of `allowed_revenue` that a ``tariffs.revenue_requirement`` adds to its regime's.
    all_withheld
        What all Transcos withhold this year.
    """

    kind = "Transco"
    position: Position  # this year's, as agreed at the review and then as settled
    _before_review: dict[str, Any]  # the regime's memory

    def __init__(
        self,
        model: mesa.Model,
        name: str,
        ledger: Ledger,
        rules: TranscoRules,
        strategy: TranscoStrategy,
    ) -> None:
        super().__init__(model, name, ledger, [name])
        self.rules, self.strategy = rules, strategy
        self.allowed_revenue, self.rent_share = 0.0, 1.0  # until a review sets them
        self.passed_through = 0.0
        self.all_withheld: Withheld = ()
        self.memory |= {"margin": None, "plans": {}}
        self._agreed: tuple[Grid, Callable[[], Outcomes] | None, Grid] | None = None
        self._reads_market_in: WeakSet[Stage] = WeakSet()

    @property
    def in_turn(self) -> list["Transco"]:
        """Every Transco, in the order in which they revise their choices."""
        return sorted(self.model.agents_by_type[Transco], key=lambda each: each.rules.turn)

    def planned(self, plan: Sequence[Candidate]) -> list[Candidate]:
        """Its own part of the ISO's plan."""
        return [candidate for candidate in plan if candidate.owner == self.name]

    def note_declined(
        self, planning: Planning, plan: Sequence[Candidate], projects: Sequence[Project]
    ) -> None:
        """Remember, for each year in which projects are due, the weight planned and declined."""
        planned = self.planned(plan)
        declined, weight = list(planned), plan_weights(planning, planned)
        for project in projects:
            if project.approved and project.candidate.owner == self.name:
                declined.remove(project.candidate)
        for column, candidates in enumerate([planned, declined]):
            for candidate in candidates:
                due = str(planning.year + candidate.lead_years)
                self.memory["plans"].setdefault(due, [0.0, 0.0])[column] += weight[candidate]

    def agree_revenue(
        self, grid: Grid, forecast: YearForecast, realised: Callable[[], Outcomes]
    ) -> None:
        """Have the regime set this year's revenue. `realised` gives the year once it is over."""
        can_change = self.reads_market(grid, forecast)
        self._agreed = grid, realised if can_change else None, forecast.last_grid
        self.position, self.all_withheld = self.position_on(grid, forecast), grid.withheld
        self._before_review, self.passed_through = deepcopy(self.position.memory), 0.0
        self._apply_regime(self.position)
        rent = self.rent_share and self.rent_share * self.position.rent(self.position.expected)
        self.memory["margin"] = self.allowed_revenue + rent - self.position.existing_cost
        self.memory["plans"].pop(str(forecast.year), None)

    def pass_through(self, amount: float) -> None:
        """Add to this year's allowed revenue, outside its regime and its true-up."""
        self.passed_through += amount
        self.allowed_revenue += amount

    def true_up(self, rent: Floats) -> None:
        """Settle its allowed revenue on the realised year, whose `rent` is over branches.

        The ISO pays the difference from the forecast, and carries it into next year's tariffs.
        """
        if self._agreed is None:  # a game's single hour has no review
            return
        (grid, find_realised, last_grid), agreed = self._agreed, self.position
        if find_realised:
            outcome, forecast_revenue = find_realised(), self.allowed_revenue
            outcome.set_rent(grid, rent)
            settled = replace(
                agreed,
                memory=self._before_review,
                expected=outcome(grid),
                registered=outcome(agreed.registered.grid),
                without_it=outcome(agreed.without_it.grid),
                last_year=outcome.before_growth(last_grid),
            )
            self._apply_regime(settled)
            self.position = settled
            self.ledger.post("fee", ISO, self.name, self.allowed_revenue - forecast_revenue)
        kept = self.rent_share * float(rent[grid.network.branches.owner == self.name].sum())
        revenue = self.allowed_revenue - self.passed_through + kept
        self.memory["margin"] = revenue - agreed.existing_cost
        self._agreed = None

    def position_on(self, grid: Grid, forecast: YearForecast) -> Position:
        """What its regime would see on this grid. What the regime then remembers is not kept."""
        lines, finance, year = grid.base.branches, self.rules.finance, forecast.year
        expected = forecast.outcome(grid)
        own = [project for project in grid.projects if project.candidate.owner == self.name]
        others = tuple(project for project in grid.projects if project.candidate.owner != self.name)
        withheld = tuple(w for w in grid.withheld if owner_of(expected.grid, w[0]) != self.name)
        registered = replace(grid, withheld=withheld)
        planned, declined = self.memory["plans"].get(str(year), [1.0, 0.0])
        is_own = lines.in_service & (lines.owner == self.name)
        existing_cost = float(lines.annual_cost[is_own].sum())
        margin = self.memory["margin"]
        allowed = [(finance.allowed_cost(project, year), project.approved) for project in own]
        return Position(
            owner=self.name,
            year=year,
            options=self.rules.regime.options,
            memory=deepcopy(self.memory.get("regime", {})),
            existing_cost=existing_cost,
            approved_cost=sum(cost for cost, approved in allowed if approved),
            delivered=1 - declined / planned,
            expected=expected,
            registered=forecast.outcome(registered),
            without_it=forecast.outcome(replace(registered, projects=others)),
            last_year=forecast.last_year,
            last_revenue=None if margin is None else existing_cost + margin,
            unplanned_cost=sum(cost for cost, approved in allowed if not approved),
            project_cost=sum(finance.true_cost(project, year) for project in own),
            rent_rule=self.rules.rent,
            allowed_cost_by_project=tuple(cost for cost, _ in allowed),
        )

    def expected_profit(self, position: Position) -> float:
        """A year's allowed revenue and rent, less the true cost of its projects."""
        allowed_revenue, share = self._ask_regime(position)
        # With no share of it, there is no need to clear the market to find the rent.
        rent = share and share * position.rent(position.expected)
        return allowed_revenue + rent - position.project_cost

    def reads_market(self, grid: Grid, forecast: YearForecast) -> bool:
        """Whether its profit on a grid depends on the market. If not, nothing need be cleared."""
        if (stage := forecast.stage) not in self._reads_market_in:
            trial = Outcomes(stage.sample, stage.growth)
            self.expected_profit(self.position_on(grid, replace(forecast, outcome=trial)))
            if trial.has_cleared:
                self._reads_market_in.add(stage)
        return stage in self._reads_market_in

    def _apply_regime(self, position: Position) -> None:
        fee, self.rent_share = self._ask_regime(position)
        self.allowed_revenue = fee + self.passed_through
        self.memory["regime"] = position.memory

    def _ask_regime(self, position: Position) -> tuple[float, float]:
        regime = self.rules.regime.value
        fee = self._number("fee", regime.fee(position))
        return fee, self._number("rent_share", regime.rent_share(position))

    def _number(self, method: str, value: object) -> float:
        if not isinstance(value, int | float | np.number) or not np.isfinite(value):
            cause = f"{method} must return a finite number, and gave {value!r:.80}"
            raise InputError(cause, place=f"regime {self.rules.regime.name}")
        return float(value)


def plan_weights(planning: Planning, planned: list[Candidate]) -> dict[Candidate, float]:
    """Planned MW count by their corridor's rent for each MW; a corridor without rent, barely."""
    corridor_mw = {
        c.corridor: sum(o.added_mw for o in planned if o.corridor == c.corridor) for c in planned
    }
    return {c: max(planning.rent(c), 1.0) * c.added_mw / corridor_mw[c.corridor] for c in planned}


def owner_of(grid: Grid, line: str) -> str:
    lines = grid.network.lines
    return lines.owner[lines.row[line]]
