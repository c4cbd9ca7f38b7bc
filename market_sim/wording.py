"""Figures and names as they stand in a sentence."""

from collections.abc import Sequence
from dataclasses import dataclass

from market_sim.result import Result

CENT = 0.005  # the smallest amount that shows


def amount(value: float) -> str:
    """Three or four digits and a word, as in "12.5 million"."""
    for size, word in (1e12, "trillion"), (1e9, "billion"), (1e6, "million"):
        if abs(value) >= 0.99995 * size:
            return f"{value / size:,.{2 if abs(value) < 9.995 * size else 1}f} {word}"
    return f"{value:z.2f}" if CENT <= abs(value) < 99.995 else f"{value:z,.0f}"


@dataclass(frozen=True)
class Money:
    """Writes sums of money with a scenario's `currency`, if it has one."""

    symbol: str = ""

    @classmethod
    def of(cls, results: Result) -> "Money":
        return cls(results.summary.get("currency", ""))

    def __call__(self, value: float) -> str:
        """As in "£12.5 million"."""
        return self.marked(amount(value))

    def price(self, value: float) -> str:
        """As in "EUR 25.30"."""
        return self.marked(f"{value:z,.2f}")

    def marked(self, figure: str) -> str:
        """The symbol goes after any sign, and a space parts letters from digits."""
        digits = figure.lstrip("+-")
        space = " " if self.symbol[-1:].isalpha() else ""
        return f"{figure.removesuffix(digits)}{self.symbol}{space}{digits}"

    def unit(self, per: str = "") -> str:
        """For an axis or a heading, as in "£ per MWh"."""
        return f"{self.symbol} {per}".strip()


def percent(share: float) -> str:
    """Rounding never turns some into none, or most into all."""
    if 0 < share < 0.0005:
        return "under 0.1%"
    if 0.9995 <= share < 1:
        return "over 99.9%"
    return f"{share:z.1%}".replace(".0%", "%")


def counted(count: int, one: str, several: str = "") -> str:
    return f"{count:,} {one if count == 1 else several or one + 's'}"


def joined(words: Sequence[object], link: str = "and", max_shown: int = 3) -> str:
    """As in "a, b and c", or in "a, b and 7 others"."""
    shown = [str(word) for word in words]
    if len(shown) > max_shown:
        shown[max_shown - 1 :] = [f"{len(shown) - max_shown + 1:,} others"]
    return f" {link} ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]
