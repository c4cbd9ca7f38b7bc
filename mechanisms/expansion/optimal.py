"""The benchmark planner: the best schedule over every candidate, with a proven bound."""

from collections.abc import Sequence
from dataclasses import dataclass

from mechanisms.expansion.horizon import Horizon, Schedule, built_by
from mechanisms.expansion.moves import Moves, best_for_welfare
from mechanisms.expansion.planning import Planning
from mechanisms.expansion.projects import Candidate
from mechanisms.expansion.relaxation import Relaxation
from mechanisms.expansion.search import PROGRESS, beats

TOLERANCE = 1e-4  # the gap at which a plan counts as proven
_FLOWS_PER_NODE, _MIN_NODES = 2, 150  # what setting up one MILP counts against `max_nodes`


@dataclass(frozen=True)
class Optimum:
    """The best schedule found. Money is the present value over the horizon.

    Attributes
    ----------
    gain, annuities
        Its net welfare above that of building nothing, and its cost.
    shortfall
        The most that any other schedule could gain beyond it.
    """

    schedule: Schedule
    gain: float
    annuities: float
    shortfall: float = 0.0

    @property
    def gap(self) -> float:
        """shortfall / (shortfall + the lesser of gain and annuities), from 0 to 1.

        Against the gain alone, avoided load shedding would make any plan look proven.
        """
        scale = self.shortfall + max(min(self.gain, self.annuities), 0.0)
        return self.shortfall / scale if self.shortfall else 0.0


def optimal(planning: Planning) -> list[Candidate]:
    """This year's part of the best schedule. Its gap goes to ``planning.record``."""
    horizon = Horizon(planning).without_losses()
    first = horizon.first_year()
    optimum = proven_optimum(first)
    is_idle = horizon.can_wait and not optimum.schedule and not optimum.shortfall
    if len(horizon.stages) > 1 and not is_idle:
        optimum = proven_optimum(horizon, [horizon.at_once(first.due_now(optimum.schedule))])
    planning.record.gap = optimum.gap
    if optimum.shortfall:
        planning.record.notes.append(unproven("plan", optimum))
    return horizon.due_now(optimum.schedule)


def unproven(sought: str, optimum: Optimum) -> str:
    """The note on a search that stopped before its proof."""
    return (
        f"WARNING: the optimal {sought} is not proven: its search stopped with a gap of "
        f"{optimum.gap:.2%}, so another could gain up to {optimum.shortfall:,.0f} more. "
        "A higher expansion.max_nodes may narrow the gap."
    )


def proven_optimum(horizon: Horizon, starts: Sequence[Schedule] = ()) -> Optimum:
    """Solve a relaxation, clear its schedule on the whole year, tighten it, and repeat.

    It ends when the relaxation has nothing better than the best schedule, or at `max_nodes`.
    """
    stages, moves = horizon.stages, Moves(horizon)
    if moves.is_exhaustive and all(stage.screen is stage.full for stage in stages):
        return _optimum(horizon, _best(horizon, [(), *moves.all()[0](())]))
    proof = _Proof(horizon)
    if proof.is_done:
        return proof.optimum
    for start in starts:
        proof.take(start)
    if not horizon.is_small:  # where each MILP is slow, a good plan first saves several
        proof.take(best_for_welfare(horizon, starts))
    while not proof.is_done and proof.advance():
        PROGRESS.info("The optimum of %d: gap %.1f%%", stages[0].year, 100 * proof.optimum.gap)
    if not proof.is_done:
        proof.take(best_for_welfare(horizon, [proof.best]))
    return proof.optimum


def milp_schedule(horizon: Horizon) -> Schedule:
    """The best schedule for a few mean hours, without a proof."""
    proof = _Proof(horizon.without_losses())
    while not proof.is_done and proof.advance(adds_hours=False):
        pass
    return proof.best


class _Proof:
    """The best schedule so far, and the greatest lower bound on cost."""

    def __init__(self, horizon: Horizon) -> None:
        self.horizon, self.relaxation = horizon, Relaxation(horizon)
        self.best: Schedule = ()
        self.nodes_left = horizon.planning.rules.max_nodes
        self.bound = 0.0
        for weight, cuts in zip(horizon.weight, self.relaxation.cuts, strict=True):
            nets = zip(cuts[()].max_gain - horizon.annuity, horizon.room, strict=True)
            most = sum(max(net, 0.0) * room for net, room in nets)
            self.bound += weight * (cuts[()].cost - min(most, cuts[()].slack))

    @property
    def cost(self) -> float:
        return -self.horizon.net_welfare(self.best)

    @property
    def tolerance(self) -> float:
        """In money. Building nothing is judged against the cheapest candidate."""
        found = _optimum(self.horizon, self.best)
        cheapest = min(self.horizon.annuity, default=0.0)
        scale = min(found.gain, found.annuities) if self.best else cheapest
        return TOLERANCE * scale + 1e-9 * abs(self.cost)

    @property
    def is_done(self) -> bool:
        return self.cost - self.bound <= self.tolerance

    @property
    def optimum(self) -> Optimum:
        return _optimum(self.horizon, self.best, 0.0 if self.is_done else self.cost - self.bound)

    def take(self, schedule: Schedule) -> bool:
        """Clear a schedule on the whole year. Returns whether the relaxation learnt from it."""
        is_new = self.relaxation.learn(schedule)
        if self.horizon.is_feasible(schedule):
            self.best = _best(self.horizon, [self.best, schedule])
        return is_new

    def advance(self, adds_hours: bool = True) -> bool:
        """Solve one MILP. Returns whether another could get further."""
        from mechanisms.expansion.milp import solve  # Pyomo is slow to import

        relaxation, half = self.relaxation, self.tolerance / 2
        if self.nodes_left <= 0:
            return False
        result = solve(relaxation, self.cost - half, half, self.nodes_left)
        self.nodes_left -= result.nodes + max(relaxation.flows // _FLOWS_PER_NODE, _MIN_NODES)
        self.bound = max(self.bound, result.bound)
        if result.schedule is None:
            return False
        was_exact, is_new = relaxation.is_exact(result.schedule), self.take(result.schedule)
        if not was_exact:
            return True
        if not adds_hours:
            return is_new and self.horizon.stages[0].full.lookahead.rules.security
        error = sum(
            self.horizon.weight[s] * (cuts[built_by(result.schedule, s)].cost - cost)
            for s, (cuts, cost) in enumerate(zip(relaxation.cuts, result.running_cost, strict=True))
        )
        return (error > half and relaxation.add_hours()) or is_new


def _best(horizon: Horizon, schedules: list[Schedule]) -> Schedule:
    best = schedules[0]
    for schedule in schedules[1:]:
        if beats(horizon.net_welfare(schedule), horizon.net_welfare(best)):
            best = schedule
    return best


def _optimum(horizon: Horizon, schedule: Schedule, shortfall: float = 0.0) -> Optimum:
    gain = horizon.net_welfare(schedule) - horizon.net_welfare(())
    return Optimum(schedule, gain, horizon.annuities(schedule), shortfall)
