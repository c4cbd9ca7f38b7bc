"""How a simulated Transco decides. It seeks its own profit, whatever its regime."""

from copy import deepcopy
from dataclasses import replace
from functools import cached_property

from agents.transco import Transco, YearForecast, plan_weights
from agents.transco_expectation import ExpectedWithholding
from agents.transco_withholding import best_withholding
from mechanisms.expansion.benefit import milp_starts
from mechanisms.expansion.horizon import Built, Horizon, Schedule, built_by
from mechanisms.expansion.lookahead import Outcomes
from mechanisms.expansion.moves import Move, Moves, cut_short
from mechanisms.expansion.planning import Planning
from mechanisms.expansion.projects import Candidate, Grid, with_approval
from mechanisms.expansion.search import LocalSearch, beats
from mechanisms.expansion.stages import is_safe

__all__ = ["ProfitSeeking", "is_safe"]
_INDIFFERENT = 1e-5  # of a project's annuity; for a smaller gain or loss, it follows the plan


class ProfitSeeking:
    """Searches its choices for the greatest present value of profit."""

    def withhold(self, transco: Transco, grid: Grid, forecast: YearForecast) -> Grid:
        """Hold back capacity where that pays over the forecast year, and is safe."""
        return best_withholding(
            transco, grid, forecast, in_full=True, last=forecast.last_grid.withheld
        )

    def build(self, transco: Transco, planning: Planning, planned: list[Candidate]) -> Grid:
        """Find the best schedule of its own projects, and commit to those that are due now."""
        grid = planning.grid
        own = (candidate for candidate in planning.candidates if candidate.owner == transco.name)
        room = {candidate: candidate.most - grid.builds[candidate.name] for candidate in own}
        horizon = Horizon(planning, room, budget=float("inf"), approved=planned)
        if not horizon.candidates:
            return grid
        chosen = horizon.due_now(_best_schedule(transco, horizon))
        return grid.adding_all(with_approval(chosen, planned), planning.year)


def _best_schedule(transco: Transco, horizon: Horizon) -> Schedule:
    first = _Prospects(transco, horizon.first_year())
    if not first.reads_market:
        return horizon.at_once(first.horizon.due_now(first.best_by_costs()))
    if len(horizon.stages) == 1:
        return first.best()
    now = first.horizon.due_now(first.best())
    if not now and horizon.can_wait and not horizon.approved:
        return ()
    return _Prospects(transco, horizon).best(horizon.at_once(now))


class _TranscoMoves(Moves):
    def __init__(self, horizon: Horizon, reads_market: bool) -> None:
        super().__init__(horizon)
        self._reads_market, self._plan = reads_market, horizon.at_once(horizon.approved)

    def shortlist(self, schedule: Schedule) -> list[int]:
        """The plan's candidates and the most promising; or, if only costs count, the dearest."""
        every, most = range(len(self.horizon.candidates)), self.horizon.planning.rules.shortlist
        is_ranked = len(every) > most and self._reads_market
        others = self.promising(schedule) if is_ranked else every[-most:]
        return list(dict.fromkeys([*(opening.candidate for opening in self._plan), *others]))


class _Prospects:
    """What each schedule would earn one Transco, as its regime would pay it year after year."""

    def __init__(self, transco: Transco, horizon: Horizon) -> None:
        self.transco, self.horizon, self.planning = transco, horizon, horizon.planning
        self.plan = horizon.at_once(horizon.approved)
        self.withholding: ExpectedWithholding | None = None
        self._plan_weight = plan_weights(self.planning, list(horizon.approved))
        # Projects that other Transcos are deciding now were not there last year either.
        earlier = tuple(p for p in self.planning.grid.projects if p.decided < self.planning.year)
        self._last_grid = replace(self.planning.grid, projects=earlier)
        self.moves = _TranscoMoves(horizon, self.reads_market)

    @cached_property
    def reads_market(self) -> bool:
        horizon, stage = self.horizon, self.horizon.stages[0]
        trial = horizon.at_once([*horizon.approved, horizon.candidates[0]])
        forecast = YearForecast(self.planning.year, stage, self._sample, self._last_grid)
        return self.transco.reads_market(horizon.grid(0, built_by(trial, 0)), forecast)

    def best(self, *others: Schedule) -> Schedule:
        """Search from nothing, from the ISO's plan, and from the welfare optimum."""
        horizon = self.horizon
        starts = [(), self.plan, *others, *milp_starts(horizon)]
        trials: list[Built] = [(at,) for at in self.moves.shortlist(())]
        trials += [built_by(start, len(horizon.stages)) for start in starts]
        if self.moves.is_exhaustive:
            trials.append(tuple(at for at, room in enumerate(horizon.room) for _ in range(room)))
        self.withholding = ExpectedWithholding(self.transco, horizon, trials)
        search = self._search(self.moves.all())
        best = search.decided(starts)
        self._note_limit(search)
        return best

    def best_by_costs(self) -> Schedule:
        """For a profit that the market does not change. Only the check of safety clears it."""
        horizon, usual = self.horizon, self.profit(self.plan, False)
        paying = [
            candidate
            for candidate in (horizon.candidates[at] for at in self.moves.shortlist(()))
            if beats(self.profit(horizon.at_once([*horizon.approved, candidate]), False), usual)
        ]
        most = horizon.at_once([*horizon.approved, *(c for c in paying for _ in range(c.most))])
        start = max([self.plan, ()], key=lambda schedule: self.profit(schedule, False))
        if paying and self._is_safe(most, True):
            start = most
        search = self._search([self.moves.feasible(self.moves.single)])
        best = search.screened([start])
        self._note_limit(search)
        return best

    def profit(self, schedule: Schedule, in_full: bool) -> float:
        """The present value. The regime's memory and last year's revenue pass from year to year."""
        transco, horizon, last_grid = self.transco, self.horizon, self._last_grid
        memory, margin = deepcopy(transco.memory.get("regime", {})), transco.memory["margin"]
        total = 0.0
        for at, stage in enumerate(horizon.stages):
            built = built_by(schedule, at)
            grid, hours = horizon.grid(at, built), self._sample
            if self.withholding:
                grid, hours = self.withholding.grid(at, built, in_full), stage.hours(in_full)
            for offset in stage.offsets:
                last_grid = replace(last_grid, base=grid.base)
                forecast = YearForecast(self.planning.year + offset, stage, hours, last_grid)
                position = transco.position_on(grid, forecast)
                position = replace(
                    position,
                    memory=memory,
                    delivered=1.0 if offset else self._delivered(schedule),
                    last_revenue=None if margin is None else position.existing_cost + margin,
                )
                profit = transco.expected_profit(position)
                total += horizon.discount**offset * profit
                margin, last_grid = profit + position.project_cost - position.existing_cost, grid
        return total + self._preference(schedule, total)

    @cached_property
    def _sample(self) -> Outcomes:
        return Outcomes(self.horizon.stages[0].sample)

    def _search(self, moves: list[Move]) -> LocalSearch[Schedule]:
        label = f"What {self.transco.name} builds after {self.planning.year}"
        return self.moves.search(self.profit, self._is_safe, label, moves)

    def _note_limit(self, search: LocalSearch[Schedule]) -> None:
        if search.is_cut_short:
            sought = f"the projects of {self.transco.name}"
            self.planning.record.notes.append(cut_short(sought, self.planning))

    def _followed(self, schedule: Schedule) -> list[Candidate]:
        """The projects of the ISO's plan that a schedule decides now."""
        due = self.horizon.due_now(schedule)
        return [
            candidate
            for candidate in self._plan_weight
            for _ in range(min(due.count(candidate), self.horizon.approved.count(candidate)))
        ]

    def _delivered(self, schedule: Schedule) -> float:
        planned = sum(self._plan_weight[candidate] for candidate in self.horizon.approved)
        built = sum(self._plan_weight[candidate] for candidate in self._followed(schedule))
        return built / planned if planned else 1.0

    def _preference(self, schedule: Schedule, profit: float) -> float:
        """A Transco that would neither gain nor lose follows the plan, and builds nothing else."""
        followed, token = self._followed(schedule), 1e-9 * (1 + abs(profit))
        in_plan = sum(_INDIFFERENT * self.planning.annuity(c) + token for c in followed)
        in_all = sum(_INDIFFERENT * self.horizon.annuity[o.candidate] + token for o in schedule)
        return 2 * in_plan - in_all

    def _is_safe(self, schedule: Schedule, in_full: bool) -> bool:
        """Its own choices may shed no more load than its approved projects alone would."""
        horizon = self.horizon
        approved = horizon.at_once(self._followed(schedule))
        return all(
            stage.is_safe(
                horizon.grid(at, built_by(schedule, at)),
                horizon.grid(at, built_by(approved, at)),
                in_full or not self.withholding,
            )
            for at, stage in enumerate(horizon.stages)
        )
