"""The search for the withholding that pays a Transco best."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import combinations

from agents.transco import Transco, YearForecast
from mechanisms.expansion.moves import ENUMERATED, ENUMERATED_IF_LARGE
from mechanisms.expansion.projects import Grid, Withheld
from mechanisms.expansion.search import LocalSearch, beats
from mechanisms.expansion.stages import SMALL_SYSTEM
from mechanisms.regulation.withholding import (
    has_few_corridors,
    spare_share,
    tight_corridors,
    withheld_corridors,
)

Shares = tuple[float, ...]  # by corridor
_MAX_OPTIONS = 10_000


def best_withholding(
    transco: Transco,
    grid: Grid,
    forecast: YearForecast,
    in_full: bool,
    among: set[str] | None = None,
    last: Withheld = (),
) -> Grid:
    """The grid with capacity held back where that pays most and is safe.

    Parameters
    ----------
    transco, grid, forecast
        Who withholds, on a grid with what the others withhold, and in which year.
    in_full
        Whether the whole year decides, or only the screening hours.
    among
        The names of the only lines to consider.
    last
        What was withheld last. Starting from it keeps the search's own noise out of the changes
        from year to year, and out of what a project seems to earn.
    """
    shares, lines = transco.rules.withholding, grid.network.lines
    if not shares or not transco.reads_market(grid, forecast):
        return grid
    now = forecast.stage.hours(in_full)(grid)
    # Withholding in one corridor loads the others, so an owner of few considers them all.
    has_few = has_few_corridors(lines, transco.name)
    tight = tight_corridors(now, transco.name, 0.0 if has_few else 1 - max(shares))
    shortlist = [c for c in tight if among is None or c[0] in among][: transco.rules.shortlist]
    corridors = list(dict.fromkeys(shortlist + withheld_corridors(lines, transco.name, last)))
    if not corridors:
        return grid
    return _WithholdingSearch(transco, grid, forecast, corridors, in_full).best(last, has_few)


class _WithholdingSearch:
    """One Transco's choice of a share to withhold in each of some corridors."""

    def __init__(
        self,
        transco: Transco,
        grid: Grid,
        forecast: YearForecast,
        corridors: list[tuple[str, ...]],
        in_full: bool,
    ) -> None:
        self.transco, self.grid, self.forecast = transco, grid, forecast
        self.corridors, self.in_full = corridors, in_full
        self.shares = sorted({0.0, *transco.rules.withholding})
        self.nothing: Shares = (0.0,) * len(corridors)
        welfare = forecast.stage.hours(in_full)(grid).welfare
        self.effort = 1e-9 * abs(welfare) + 1e-6  # so that rounding is no reason to withhold

    def best(self, last: Withheld, by_pairs: bool) -> Grid:
        """Corridors in series or in a loop interact, so changing one at a time is not enough."""
        every = range(len(self.corridors))
        is_small = len(self.grid.base.lines) <= SMALL_SYSTEM
        is_few = len(self.shares) ** len(every) <= (ENUMERATED if is_small else ENUMERATED_IF_LARGE)
        moves: list[Callable[[Shares], Iterable[Shares]]]
        moves = [partial(self._changing_one, at) for at in every]
        if is_few:
            moves.append(lambda _: self._every)
        elif by_pairs:
            moves.append(self._changing_two)
        label = f"What {self.transco.name} withholds"
        search = LocalSearch(self._profit, self._is_safe, moves, _MAX_OPTIONS, label)
        starts = [self.nothing, self._like(last)]
        if not self.in_full:
            return self._offered(search.screened(starts if by_pairs else starts[1:]))
        best = search.decided(starts)
        return self._offered(self._best_of_all(best) if is_few and any(best) else best)

    def _best_of_all(self, best: Shares) -> Shares:
        """Choices that tie on the screening hours may differ on the whole year."""
        most = self._profit(best, True)
        for option in self._all_tighter(self.nothing, range(len(best)), in_full=True):
            if beats(profit := self._profit(option, True), most):
                best, most = option, profit
        return best

    def _like(self, last: Withheld) -> Shares:
        """The last choice, eased one corridor at a time for as long as it would now shed load."""
        share = {line: held for line, held in last if held in self.shares}
        chosen = tuple(max(share.get(line, 0.0) for line in lines) for lines in self.corridors)
        while not (self._is_safe(chosen, False) and self._is_safe(chosen, self.in_full)):
            eased = [
                _with(chosen, at, less)
                for at, held in enumerate(chosen)
                for less in self.shares
                if less < held
            ]
            if safe := [option for option in eased if self._is_safe(option, False)]:
                chosen = max(safe, key=lambda option: self._profit(option, False))
            else:
                chosen = min(eased, key=self._forced_mwh)
        return chosen

    def _forced_mwh(self, chosen: Shares) -> float:
        return round(self.forecast.stage.screened_forced_mwh(self._offered(chosen)), 3)

    def _offered(self, chosen: Shares) -> Grid:
        held = zip(self.corridors, chosen, strict=True)
        own = [(line, share) for lines, share in held if share for line in lines]
        return replace(self.grid, withheld=tuple(sorted([*self.grid.withheld, *own])))

    def _profit(self, chosen: Shares, in_full: bool) -> float:
        position = self.transco.position_on(self._offered(chosen), self.forecast.on(in_full))
        effort = self.effort * sum(1 + share for share in chosen if share)
        return self.transco.expected_profit(position) - effort

    def _is_safe(self, chosen: Shares, in_full: bool) -> bool:
        return self.forecast.stage.is_safe(self._offered(chosen), self.grid, in_full)

    def _changing_one(self, at: int, chosen: Shares) -> list[Shares]:
        if self.in_full:  # a share may bind in the whole year, and yet in no screening hour
            return [_with(chosen, at, share) for share in self.shares]
        released = _with(chosen, at, 0.0)
        return [released, *self._tighter(released, at)]

    def _changing_two(self, chosen: Shares) -> Iterator[Shares]:
        for one, other in combinations(range(len(chosen)), 2):
            released = _with(_with(chosen, one, 0.0), other, 0.0)
            yield from self._all_tighter(released, [one, other])

    @cached_property
    def _every(self) -> list[Shares]:
        return list(self._all_tighter(self.nothing, range(len(self.corridors))))

    def _all_tighter(
        self, start: Shares, corridors: Sequence[int], in_full: bool = False
    ) -> Iterator[Shares]:
        """A safe way to reach each dispatch that withholding more of these corridors can cause.

        Two choices differ in dispatch only if the tighter has a limit that the looser's flows
        break. So it is enough to tighten such limits, one at a time.
        """
        found, seen = [start], {start}
        for chosen in found:
            if self._is_safe(chosen, in_full):
                yield chosen
                tighter = (each for at in corridors for each in self._tighter(chosen, at, in_full))
                new = [option for option in tighter if option not in seen]
                found += new
                seen.update(new)

    def _tighter(self, chosen: Shares, at: int, in_full: bool = False) -> list[Shares]:
        """The ways to withhold more of one corridor that would bind in some hour."""
        outcome = self.forecast.stage.hours(in_full)(self._offered(chosen))
        spare = spare_share(outcome, self.corridors[at])  # of the limit as it is offered
        unused = 1 - (1 - chosen[at]) * (1 - spare)
        binding = [share for share in self.shares if share > chosen[at] and share >= unused]
        return [_with(chosen, at, share) for share in binding]


def _with(chosen: Shares, at: int, share: float) -> Shares:
    return (*chosen[:at], share, *chosen[at + 1 :])
