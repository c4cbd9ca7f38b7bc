"""What all agents have: a name, accounts in the ledger, a memory and a random generator."""

from typing import Any

import mesa
import numpy as np

from mechanisms.rng import seeded_rng
from mechanisms.settlement.ledger import Ledger


class Participant(mesa.Agent):
    """An agent of the market.

    Attributes
    ----------
    name
        Its name, as the result tables show it.
    memory
        All that it carries from one year to the next. Checkpoints store it as JSON.
    """

    kind: str  # seeds and stored checkpoints use this, so it must never change
    _rng: np.random.Generator | None

    def __init__(self, model: mesa.Model, name: str, ledger: Ledger, accounts: list[str]) -> None:
        super().__init__(model)
        self.name, self.ledger, self.accounts = name, ledger, accounts
        self.memory: dict[str, Any] = {}
        self.reseed(0, 0)

    @property
    def key(self) -> str:
        """Its name in a checkpoint."""
        return f"{self.kind} {self.name}"

    @property
    def balance(self) -> float:
        """The money in its accounts, in currency. Bills are posted at the end of each month."""
        return sum(map(self.ledger.balance, self.accounts))

    @property
    def profit(self) -> float | None:
        """None unless it trades energy. Mesa's data collector asks every agent for an attribute."""
        return None

    @property
    def rng(self) -> np.random.Generator:
        """Its own random generator, which no other agent's draws can shift."""
        if self._rng is None:
            self._rng = seeded_rng(*self._labels)
        return self._rng

    def reseed(self, seed: int, year: int) -> None:
        """Start a new random sequence, so that a checkpoint need not hold the old one."""
        self._labels = seed, self.key, year
        self._rng = None
