"""The neighbours of a schedule. Lines are complements, so single additions are not enough."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import combinations_with_replacement, product

from mechanisms.expansion.horizon import Addition, Horizon, Schedule, built_by
from mechanisms.expansion.planning import Planning
from mechanisms.expansion.search import LocalSearch

ENUMERATED, ENUMERATED_IF_LARGE = 256, 32  # up to so many schedules, all are valued
CHAIN_LENGTH, CHAINS = 5, 3
Move = Callable[[Schedule], Iterable[Schedule]]


class Moves:
    """The moves of a search over one horizon."""

    def __init__(self, horizon: Horizon) -> None:
        self.horizon = horizon
        self._promising: dict[Schedule, list[int]] = {}

    @property
    def is_exhaustive(self) -> bool:
        """Whether there are so few schedules that all are valued."""
        horizon, count = self.horizon, 1
        for room, earliest in zip(horizon.room, horizon.earliest, strict=True):
            count *= math.comb(room + len(horizon.stages) - earliest, room)
            if count > (ENUMERATED if horizon.is_small else ENUMERATED_IF_LARGE):
                return False
        return True

    def all(self) -> list[Move]:
        """The kinds of move, nearest first."""
        kinds: list[Move] = [self.single, self._swaps, self._chains]
        if self.is_exhaustive:
            kinds = [self._every]
        elif len(self.horizon.stages) > 1 and not self.horizon.is_small:
            kinds = [self.single]  # it starts from the first year's best, which had every move
        return [self.feasible(kind) for kind in kinds]

    def search(
        self,
        worth: Callable[[Schedule, bool], float],
        is_allowed: Callable[[Schedule, bool], bool],
        label: str,
        moves: list[Move] | None = None,
    ) -> LocalSearch[Schedule]:
        """A search by `moves`, or else by all of them."""
        limit = self.horizon.planning.rules.search_limit
        merge = None if self.horizon.is_small or self.is_exhaustive else self._merged
        return LocalSearch(worth, is_allowed, moves or self.all(), limit, label, merge)

    def feasible(self, move: Move) -> Move:
        """A move without the schedules that break a lead time, a budget or `most`."""
        return lambda schedule: filter(self.horizon.is_feasible, move(schedule))

    def shortlist(self, schedule: Schedule) -> list[int]:
        """The candidates that are worth adding to a schedule."""
        return self.promising(schedule)

    def promising(self, schedule: Schedule) -> list[int]:
        """The candidates whose bound on the welfare gain most exceeds their annuity.

        They are judged in the first stage and the last. See `Outcome.max_gain`.
        """
        if schedule not in self._promising:
            horizon, net = self.horizon, dict[int, float]()
            copies = built_by(schedule, len(horizon.stages))
            for stage in sorted({0, len(horizon.stages) - 1}):
                now = horizon.stages[stage].screen(horizon.grid(stage, built_by(schedule, stage)))
                for at, candidate in enumerate(horizon.candidates):
                    bound = now.max_gain(candidate) - horizon.annuity[at]
                    if bound > net.get(at, 0.0) and copies.count(at) < horizon.room[at]:
                        net[at] = bound
            ranked = sorted(net, key=lambda at: (-float(f"{net[at]:.8g}"), at))
            self._promising[schedule] = ranked[: horizon.planning.rules.shortlist]
        return self._promising[schedule]

    def single(self, schedule: Schedule) -> Iterator[Schedule]:
        """Drop one project, move it to another year, or add one in any year."""
        for opening in dict.fromkeys(schedule):
            rest = _without(schedule, opening)
            yield rest
            yield from self._in_any_year(rest, opening.candidate)
        for at in self.shortlist(schedule):
            yield from self._in_any_year(schedule, at)

    def _merged(self, before: Schedule, after: Schedule, other: Schedule) -> Schedule:
        """The `other` schedule with the change from `before` to `after`, if that can be made."""
        counts = Counter(other) + Counter(after)
        counts.subtract(before)
        merged = tuple(sorted(counts.elements()))
        is_possible = min(counts.values(), default=0) >= 0 and self.horizon.is_feasible(merged)
        return merged if is_possible else other

    def _swaps(self, schedule: Schedule) -> Iterator[Schedule]:
        """Drop a copy of a project, or all its copies, alone or for what then promises most."""
        for opening in dict.fromkeys(schedule):
            no_copy = tuple(o for o in schedule if o.candidate != opening.candidate)
            for rest in dict.fromkeys([_without(schedule, opening), no_copy]):
                yield rest
                others = [at for at in self.promising(rest) if at != opening.candidate]
                for at in others[: None if self.horizon.is_small else 1]:
                    yield _with(rest, Addition(at, max(opening.stage, self.horizon.earliest[at])))

    def _chains(self, schedule: Schedule) -> Iterator[Schedule]:
        """Add a project and then whatever relieves the next bottleneck, for lines in series."""
        horizon = self.horizon
        length = CHAIN_LENGTH if horizon.is_small else CHAINS
        for first in self.promising(schedule)[: None if horizon.is_small else CHAINS]:
            longer = _with(schedule, Addition(first, horizon.earliest[first]))
            for step in range(1, length):
                if not horizon.is_feasible(longer):
                    break
                nexts = self.promising(longer)[: CHAINS if step == 1 and horizon.is_small else 1]
                chains = [_with(longer, Addition(at, horizon.earliest[at])) for at in nexts]
                yield from chains
                if not chains:
                    break
                longer = chains[0]

    def _every(self, _: Schedule) -> list[Schedule]:
        horizon = self.horizon
        ways = [
            [
                tuple(Addition(at, stage) for stage in stages)
                for copies in range(horizon.room[at] + 1)
                for stages in combinations_with_replacement(self._years(at), copies)
            ]
            for at in range(len(horizon.candidates))
        ]
        return sorted((sum(parts, ()) for parts in product(*ways)), key=len)

    def _in_any_year(self, schedule: Schedule, at: int) -> Iterator[Schedule]:
        return (_with(schedule, Addition(at, stage)) for stage in self._years(at))

    def _years(self, at: int) -> range:
        return range(self.horizon.earliest[at], len(self.horizon.stages))


def best_for_welfare(horizon: Horizon, starts: Sequence[Schedule] = ()) -> Schedule:
    """The best schedule that local search finds, from nothing and from `starts`."""
    planning = horizon.planning
    label = f"The plan of {planning.year}"
    search = Moves(horizon).search(horizon.net_welfare, lambda schedule, in_full: True, label)
    best = search.decided([(), *starts])
    if search.is_cut_short:
        planning.record.notes.append(cut_short("the best plan", planning))
    return best


def cut_short(sought: str, planning: Planning) -> str:
    """The note on a search that reached its limit."""
    return (
        f"WARNING: the search for {sought} stopped at expansion.search_limit, "
        f"{planning.rules.search_limit:,} sets of projects, and a better set may exist."
    )


def _with(schedule: Schedule, opening: Addition) -> Schedule:
    return tuple(sorted((*schedule, opening)))


def _without(schedule: Schedule, opening: Addition) -> Schedule:
    at = schedule.index(opening)
    return schedule[:at] + schedule[at + 1 :]
