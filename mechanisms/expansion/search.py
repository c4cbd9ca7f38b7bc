"""Local search in which a few hours screen the options, and the whole year decides."""

import logging
import time
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import cache
from itertools import cycle
from typing import Generic, TypeVar

Option = TypeVar("Option", bound=Hashable)
FINALISTS = 12  # the most options that one search values on the whole year
PROGRESS = logging.getLogger("market_sim.search")  # the command line shows its latest message
_QUIET_SECONDS = 2.0
_NOTICEABLE = 1e-10  # of the money at stake; a smaller gain is rounding


class LocalSearch(Generic[Option]):
    """Finds the option of greatest worth.

    Parameters
    ----------
    worth, is_allowed
        Each takes an option, and whether to use the whole year instead of the screening hours.
    moves
        Each gives some neighbours of an option. The first should give the nearest.
    limit
        The most options to screen. `is_cut_short` says whether it was reached.
    label
        What is sought, for messages of progress.
    merge
        For options that are slow to value. Given an option, a neighbour and a third option, it
        makes the same change to the third. The search then takes several changes at each step,
        and climbs only from its best start.
    """

    def __init__(
        self,
        worth: Callable[[Option, bool], float],
        is_allowed: Callable[[Option, bool], bool],
        moves: Sequence[Callable[[Option], Iterable[Option]]],
        limit: int,
        label: str,
        merge: Callable[[Option, Option, Option], Option] | None = None,
    ) -> None:
        self.worth, self.is_allowed, self.moves = worth, is_allowed, moves
        self.limit, self.label, self.is_cut_short = limit, label, False
        self.merge = merge
        self._screened: dict[Option, float] = {}
        self._began = time.monotonic()

    def screened(self, starts: Sequence[Option]) -> Option:
        """The best on the screening hours. The first start is always allowed, and wins ties."""
        for start in starts:
            self._screened.setdefault(start, self.worth(start, False))
        if self.merge:
            return self._climb(self._best(starts[1:], starts[0]))
        others = (start for start in starts[1:] if self.is_allowed(start, False))
        peaks = [self._climb(start) for start in dict.fromkeys([starts[0], *others])]
        return self._best(peaks[1:], peaks[0])

    def decided(self, starts: Sequence[Option]) -> Option:
        """The best on the whole year.

        The screened options are valued again, best first, until the next lags by more than twice
        the greatest error that screening has shown.
        """
        self.screened(starts)
        best, seen, error = starts[0], {starts[0]}, None
        on_whole_year = cache(lambda option: self.worth(option, True))
        for _ in range(FINALISTS):
            ranked = sorted(self._screened, key=lambda option: -self._screened[option])
            floor = -float("inf") if error is None else self._screened[best] - 2 * error
            close = (o for o in ranked if o not in seen and self._screened[o] > floor)
            if (rival := next((o for o in close if self.is_allowed(o, False)), None)) is None:
                break
            seen.add(rival)
            worth, to_beat = on_whole_year(rival), on_whole_year(best)
            if beats(worth, to_beat) and not self.is_allowed(rival, True):
                self._climb(best)  # screening has learnt from the refusal
                continue
            expected = self._screened[rival] - self._screened[best]
            error = max(error or 0.0, abs(worth - to_beat - expected))
            if beats(worth, to_beat):
                best = rival
                self._best(self.moves[0](best), best)
        return best

    def _climb(self, option: Option) -> Option:
        """Make each kind of move for as long as it pays, until none does."""
        failures = 0
        for move in cycle(self.moves):
            while (better := self._step(option, list(move(option)))) != option:
                option, failures = better, 0
            failures += 1
            if failures == len(self.moves) or self.is_cut_short:
                break
        return option

    def _step(self, option: Option, neighbours: list[Option]) -> Option:
        best = self._best(neighbours, option)
        if self.merge and best != option and not self.is_cut_short:
            paying = (n for n in neighbours if beats(self._screened[n], self._screened[option]))
            for other in sorted(paying, key=lambda n: -self._screened[n]):
                if other != best:
                    best = self._best([self.merge(option, other, best)], best)
        return best

    def _best(self, options: Iterable[Option], incumbent: Option) -> Option:
        worth = {option: self._screen(option) for option in options}
        better = [option for option in worth if beats(worth[option], self._screened[incumbent])]
        while better:
            top = max(worth[option] for option in better)
            best = next(option for option in better if not beats(top, worth[option]))
            if self.is_allowed(best, False):
                return best
            better.remove(best)
        return incumbent

    def _screen(self, option: Option) -> float:
        if option not in self._screened:
            if len(self._screened) >= self.limit:
                self.is_cut_short = True
                return -float("inf")
            self._screened[option] = self.worth(option, False)
            if time.monotonic() - self._began > _QUIET_SECONDS:
                PROGRESS.info("%s: %d options valued", self.label, len(self._screened))
        return self._screened[option]


def beats(worth: float, other: float) -> bool:
    """Whether one sum of money is greater than another by more than rounding."""
    return worth > other + _NOTICEABLE * (1 + abs(other))
