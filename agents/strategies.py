"""How a firm prices its offers. A strategy moves each step's price and leaves its slope."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Protocol

import numpy as np

from mechanisms.arrays import Floats

if TYPE_CHECKING:
    from agents.firm import Firm


@dataclass(frozen=True)
class StrategyOptions:
    markup: float
    max_markup: float
    markup_steps: int
    recency: float
    experimentation: float
    revision_days: int

    @cached_property
    def markups(self) -> Floats:
        """The choices of a firm that learns."""
        return np.linspace(0.0, self.max_markup, self.markup_steps)


class Strategy(Protocol):
    """One object serves many firms, so what it learns belongs in `firm.memory`.

    It may also have `learn(firm)`, which is called once the day has cleared.
    """

    def offer(self, firm: "Firm", /) -> Floats:
        """A price for each of the firm's steps: (steps,), or (24, steps)."""


class Truthful:
    def offer(self, firm: "Firm") -> Floats:
        return firm.cost


class Markup:
    def offer(self, firm: "Firm") -> Floats:
        return firm.marked_up(firm.options.markup)


class RothErev:
    """Draws a markup each day, favouring those that paid.

    This is the modified rule of Nicolaisen, Petrov and Tesfatsion (2001).
    """

    def offer(self, firm: "Firm") -> Floats:
        memory, markups = firm.memory, firm.options.markups
        if "propensity" not in memory:
            # Starting at the most that a markup could add makes a firm try them all.
            hope = 24 * markups[-1] * np.abs(firm.cost) @ firm.capacity_mw
            memory["propensity"] = [max(float(hope), 1.0)] * len(markups)
        odds = np.cumsum(memory["propensity"])
        memory["choice"] = int(odds.searchsorted(firm.stream.random() * odds[-1]))
        return firm.marked_up(markups[memory["choice"]])

    def learn(self, firm: "Firm") -> None:
        memory, options = firm.memory, firm.options
        old, choice, kept = memory["propensity"], memory["choice"], 1 - options.recency
        spread = options.experimentation / (len(old) - 1)
        new = [(kept + spread) * propensity for propensity in old]
        new[choice] = kept * old[choice] + (1 - options.experimentation) * max(firm.profit, 0.0)
        memory["propensity"] = [min(max(propensity, 1e-100), 1e100) for propensity in new]


class BestResponse:
    """Every few days, clears the day again at each markup and keeps the one that earned most."""

    def offer(self, firm: "Firm") -> Floats:
        return firm.marked_up(firm.memory.get("markup", 0.0))

    def learn(self, firm: "Firm") -> None:
        # Firms that all answered the same day at once would chase each other for ever.
        if firm.stream.random() * firm.options.revision_days >= 1:
            return
        markups = firm.options.markups
        profit = np.array([firm.profit_if(firm.marked_up(markup)) for markup in markups])
        is_best = profit >= profit.max() - 1e-9 * (1 + abs(profit.max()))
        firm.memory["markup"] = float(markups[is_best.argmax()])


STRATEGIES: dict[str, Strategy] = {
    "truthful": Truthful(),
    "markup": Markup(),
    "roth-erev": RothErev(),
    "best-response": BestResponse(),
}
