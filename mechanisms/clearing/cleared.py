"""What the market decided for a block of hours."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from mechanisms.arrays import Floats, Ints
from mechanisms.grid.network import Network


@dataclass(frozen=True, eq=False)
class Cleared:
    network: Network
    user_mw: Floats  # (hours, users): injected, so a load's is negative
    accepted_mw: Floats  # (hours, steps)
    shed_mw: Floats  # (hours, users): fixed demand not served
    spilled_mw: Floats  # (hours, users): fixed output not taken
    flow_mw: Floats  # (hours, lines), from-to
    lmp: Floats  # (hours, buses)
    shadow_price: Floats  # (hours, watched), with the sign of the flow that it holds back
    watched: Ints  # the lines that can have a shadow price
    watched_rows: Floats  # (watched, buses): their rows of H

    @property
    def generator_mw(self) -> Floats:
        return self.user_mw[:, : len(self.network.generators)]

    @property
    def load_mw(self) -> Floats:
        """Demand served: (hours, loads)."""
        return 0.0 - self.user_mw[:, len(self.network.generators) :]

    @property
    def rent(self) -> Floats:
        """Shadow price times flow: (hours, watched)."""
        return self.shadow_price * self.flow_mw[:, self.watched]

    def by_line(self, values: Floats) -> Floats:
        """Spread values over all lines: (watched,) to (lines,)."""
        return np.bincount(self.watched, values, len(self.network.lines)).astype(float)


def in_sequence(blocks: Sequence[Cleared]) -> Cleared:
    """Join one market's blocks. Its watchlist only grows, so the last block's covers them all."""
    last = blocks[-1]
    if len(blocks) == 1:
        return last
    widened = [
        replace(
            block,
            shadow_price=np.pad(
                block.shadow_price, ((0, 0), (0, len(last.watched) - len(block.watched)))
            ),
        )
        for block in blocks
    ]
    hourly = [spec.name for spec in fields(Cleared)][1:-2]
    return replace(last, **{key: np.vstack([getattr(b, key) for b in widened]) for key in hourly})
