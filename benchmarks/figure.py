"""A measured figure and its target."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    unit: str = "s"
    at_most: float = np.inf
    at_least: float = 0.0

    @property
    def met(self) -> bool:
        return self.at_least <= self.value <= self.at_most

    def __str__(self) -> str:
        line = f"{self.name:<68}{self.value:>10.4g} {self.unit:<6}"
        if self.at_most == np.inf and not self.at_least:
            return line
        target = f"at least {self.at_least:g}" if self.at_least else f"at most {self.at_most:g}"
        return f"{line}{target:<15}{'met' if self.met else 'MISSED'}"
