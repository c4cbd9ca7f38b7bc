"""The yardstick planner: a MILP on representative hours, verified on the whole year."""

from collections.abc import Callable, Iterator
from functools import cache

from mechanisms.expansion.benefit import benefit
from mechanisms.expansion.milp import best_plan
from mechanisms.expansion.planning import Planning, by_promise
from mechanisms.expansion.projects import Candidate

ALL_WEIGHED = 20  # with more candidates than this, the MILP gets a shortlist
Plan = tuple[Candidate, ...]


def optimal(planning: Planning) -> list[Candidate]:
    """The MILP's plan, or `benefit`'s if the whole year prefers it; then single changes that pay."""
    greedy = benefit(planning)
    candidates = _weighed(planning, greedy)
    worth: Callable[[Plan], float] = cache(planning.net_welfare)
    plan = max(_sorted(best_plan(planning, candidates)), _sorted(greedy), key=worth)
    while True:
        better = max(_neighbours(planning, plan, candidates), key=worth, default=plan)
        if worth(better) <= worth(plan) + 1e-10 * abs(worth(plan)):
            return list(plan)
        plan = better


def _weighed(planning: Planning, greedy: list[Candidate]) -> list[Candidate]:
    """Those that look promising before the greedy plan or after it, and that plan's own."""
    if len(planning.candidates) <= max(ALL_WEIGHED, planning.rules.shortlist):
        return list(planning.candidates)
    chosen = list(greedy)
    for grid in planning.grid, planning.with_plan(greedy):
        promising = by_promise(
            planning.candidates, planning.outlook.outcome(grid), planning.finance
        )
        chosen += [candidate for _, candidate in promising[: planning.rules.shortlist]]
    return list(dict.fromkeys(chosen))


def _neighbours(planning: Planning, plan: Plan, candidates: list[Candidate]) -> Iterator[Plan]:
    yield from (plan[:at] + plan[at + 1 :] for at in range(len(plan)))
    grid = planning.with_plan(plan)
    for _, candidate in by_promise(candidates, planning.whole_year.outcome(grid), planning.finance):
        if grid.has_room_for(candidate) and planning.affords([*plan, candidate]):
            yield _sorted([*plan, candidate])


def _sorted(plan: list[Candidate]) -> Plan:
    return tuple(sorted(plan, key=lambda candidate: candidate.name))
