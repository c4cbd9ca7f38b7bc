"""A person as one more strategy, which submits what she decided."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from agents.transco import Transco, TranscoStrategy, YearForecast
from agents.transco_strategy import is_safe
from mechanisms.arrays import Floats, Ints
from mechanisms.bidding.observation import Observation, Offer, Strategy
from mechanisms.expansion.planning import Planning
from mechanisms.expansion.projects import Candidate, Grid, with_approval


@dataclass(frozen=True)
class Decision:
    """The strategy of a player's firm or load, and the orders for her Transco.

    Whatever it leaves out is offered in full at true cost or value, and not built or withheld.
    """

    price: Mapping[int, float] = field(default_factory=dict)  # by offer segment
    up_price: Mapping[int, float] = field(default_factory=dict)  # by contract leg
    down_price: Mapping[int, float] = field(default_factory=dict)
    withheld: Mapping[str, float] = field(default_factory=dict)  # by line, for its whole corridor
    builds: Mapping[str, float] | None = field(default_factory=dict)  # None follows the ISO's plan
    mw: Mapping[int, float] = field(default_factory=dict)  # offered, by offer segment

    def offer(self, observation: Observation[Any]) -> Offer:
        segments = observation.segments.tolist()
        price = [self.price.get(s, c) for s, c in zip(segments, observation.cost, strict=True)]
        if not self.mw:
            return Offer(price)
        mw = [self.mw.get(segment, np.inf) for segment in segments]
        return Offer(price, np.minimum(mw, observation.available_mw))

    def price_adjustments(self, legs: Ints, cost: float) -> tuple[Floats, Floats]:
        up = np.array([self.up_price.get(leg, cost) for leg in legs])
        return up, np.array([self.down_price.get(leg, cost) for leg in legs])


@dataclass(frozen=True)
class Capped:
    """A bot's strategy under the players' offer cap. True cost may always be offered."""

    strategy: Strategy
    max_price: float

    def offer(self, observation: Observation[Any]) -> Offer:
        offer = self.strategy.offer(observation)
        price, mw = offer if isinstance(offer, Offer) else (offer, None)
        return Offer(np.minimum(price, np.maximum(observation.cost, self.max_price)), mw)

    def learn(self, observation: Observation[Any]) -> None:
        if hasattr(self.strategy, "learn"):
            self.strategy.learn(observation)


@dataclass(frozen=True)
class Restricted:
    """A Transco bot's strategy, with the same projects to choose from as a player in its seat."""

    strategy: TranscoStrategy
    candidates: Callable[[str], list[Candidate]]  # of an owner

    def withhold(self, transco: Transco, grid: Grid, forecast: YearForecast) -> Grid:
        return self.strategy.withhold(transco, grid, forecast)

    def build(self, transco: Transco, planning: Planning, planned: list[Candidate]) -> Grid:
        allowed = self.candidates(transco.name)
        planned = [candidate for candidate in planned if candidate in allowed]
        return self.strategy.build(transco, replace(planning, candidates=allowed), planned)


@dataclass
class TranscoPlayer:
    """Builds and withholds as a player decided, as far as the ISO allows."""

    decision: Decision
    everyone: Mapping[str, Decision]  # by Transco, if players hold them all; or else empty
    refused: list[str] = field(default_factory=list)  # where the ISO did not let it withhold

    def withhold(self, transco: Transco, grid: Grid, forecast: YearForecast) -> Grid:
        """As for a bot, no withholding is allowed that would shed load."""
        for line, withheld in _requests(grid, transco.name, self.decision).items():
            option = replace(grid, withheld=(*grid.withheld, *withheld))
            then = forecast.outcome(option)
            if (
                self._is_all_safe(grid, forecast)
                or not then.forced_mwh
                or is_safe(then, forecast.outcome(grid))
            ):
                grid = option
            else:
                self.refused.append(line)
        return grid

    def build(self, transco: Transco, planning: Planning, planned: list[Candidate]) -> Grid:
        chosen = planned
        if (builds := self.decision.builds) is not None:
            chosen = [c for c in planning.candidates for _ in range(int(builds.get(c.name, 0)))]
        return planning.grid.adding_all(with_approval(chosen, planned), planning.year)

    def _is_all_safe(self, grid: Grid, forecast: YearForecast) -> bool:
        """Where no bot may add to it, one clearing can pass all withholding together."""
        withheld = tuple(
            circuit
            for owner, decision in self.everyone.items()
            for circuits in _requests(grid, owner, decision).values()
            for circuit in circuits
        )
        return bool(withheld) and not forecast.outcome(replace(grid, withheld=withheld)).forced_mwh


def _requests(grid: Grid, owner: str, decision: Decision) -> dict[str, list[tuple[str, float]]]:
    """For each corridor on which an owner wants to withhold, its circuits and their shares."""
    lines = grid.network.lines
    is_own = (lines.owner == owner) & np.isfinite(lines.limit_mw)
    return {
        line: [(name, share) for name in lines.name[is_own & lines.beside(lines.row[line])]]
        for line, share in decision.withheld.items()
        if share
    }
