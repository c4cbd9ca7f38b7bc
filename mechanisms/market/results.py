"""What the market decided for a block of hours."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from mechanisms.arrays import Floats, Grouping, Ints
from mechanisms.market.coupling import UnitSchedule
from mechanisms.market.offers import MarketRules, Orders
from mechanisms.network.components import Network
from mechanisms.network.limits import FlowLimits
from mechanisms.network.lodf import LODF
from mechanisms.network.ptdf import PTDF
from mechanisms.solvers.tolerances import NEGLIGIBLE_MW, NEGLIGIBLE_PRICE

_HOURLY = ("user_mw", "accepted_mw", "shed_mw", "overgeneration_mw", "flow_mw", "arc_mw", "lmp")


@dataclass(frozen=True, eq=False)
class Cleared:
    network: Network
    user_mw: Floats  # (hours, users): injected, so a load's is negative
    accepted_mw: Floats  # (hours, segments)
    shed_mw: Floats  # (hours, users): fixed demand not served
    overgeneration_mw: Floats  # (hours, users): fixed output not taken
    flow_mw: Floats  # (hours, lines), from-to
    arc_mw: Floats  # (hours, arcs): sent into each link from-to, and then into each to-from
    lmp: Floats  # (hours, buses)
    shadow_price: Floats  # (hours, limits), with the sign of the flow that it holds back
    limits: FlowLimits  # those that can have a shadow price
    loss_coefficient: Floats | None  # (lines,), if the market had losses
    schedule: UnitSchedule | None = None  # of hours that were cleared together

    @property
    def monitored_line(self) -> Ints:
        """The line of each limit."""
        return self.limits.line

    @property
    def generator_mw(self) -> Floats:
        return self.user_mw[:, : len(self.network.generators)]

    @property
    def load_mw(self) -> Floats:
        """Demand served: (hours, loads)."""
        return 0.0 - self.user_mw[:, len(self.network.generators) :]

    @property
    def loss_mw(self) -> Floats:
        """(hours, lines)"""
        if self.loss_coefficient is None:
            return np.broadcast_to(0.0, self.flow_mw.shape)
        return self.loss_coefficient * self.flow_mw**2

    @property
    def rent(self) -> Floats:
        """Shadow price times the flow that it holds: (hours, limits)."""
        return self.shadow_price * self.limits.flow(self.flow_mw)

    @property
    def link_mw(self) -> Floats:
        """Each link's from-to flow at its sending end: (hours, links)."""
        return self.network.links.net(self.arc_mw)

    @property
    def branch_mw(self) -> Floats:
        """The flows of the lines, and then of the links: (hours, branches)."""
        return np.hstack([self.flow_mw, self.link_mw]) if self.arc_mw.size else self.flow_mw

    @property
    def link_rent(self) -> Floats:
        """What each link delivers times the LMP there, less the same for what it takes.

        In currency, before its running cost: (hours, links).
        """
        links = self.network.links
        return links.total(self.arc_mw * links.arcs.rent_per_mw(self.lmp))

    @property
    def link_cost(self) -> Floats:
        """Each link's running cost, in currency: (hours, links)."""
        return np.abs(self.link_mw) * self.network.links.price

    @property
    def link_shadow_price(self) -> Floats:
        """What one more MW of from-to flow would earn a link at its limit: (hours, links)."""
        links, arcs = self.network.links, self.network.links.arcs
        margin = arcs.rent_per_mw(self.lmp) - arcs.price
        is_full = (self.arc_mw >= arcs.max_mw - NEGLIGIBLE_MW) & (arcs.max_mw > 0) & (margin > 0)
        is_forced = (self.arc_mw <= arcs.min_mw + NEGLIGIBLE_MW) & (arcs.min_mw > 0) & (margin < 0)
        return links.net(margin * (is_full | is_forced) * (np.abs(margin) > NEGLIGIBLE_PRICE))

    def by_line(self, values: Floats) -> Floats:
        """Sum values over each line's limits: (limits,) to (lines,)."""
        return np.bincount(self.monitored_line, values, len(self.network.lines)).astype(float)

    def by_monitored_line(self, values: Floats) -> tuple[Ints, Floats]:
        """The monitored lines, and the same sums for them alone: (limits, n) to (lines, n)."""
        lines, group = np.unique(self.monitored_line, return_inverse=True)
        return lines, Grouping(group, len(lines)).matrix @ values


class Engine(Protocol):
    """Clears the market on one network under one set of rules. `create_engine` makes one."""

    network: Network
    rules: MarketRules
    ptdf: PTDF
    lodf: LODF | None  # with N-1 security

    def clear(self, orders: Orders) -> Cleared:
        """Find the dispatch, flows and LMPs of some hours. Its limits extend the last call's."""


def in_sequence(blocks: Sequence[Cleared]) -> Cleared:
    """Join one market's blocks. Its limits only grow, so the last block's cover them all."""
    last = blocks[-1]
    if len(blocks) == 1:
        return last
    joined: dict[str, Any] = {key: _joined([getattr(b, key) for b in blocks]) for key in _HOURLY}
    shadow_price, start = np.zeros((len(joined["lmp"]), len(last.limits))), 0
    for block in blocks:
        shadow_price[start : (start := start + len(block.lmp)), : len(block.limits)] = (
            block.shadow_price
        )
    return replace(last, shadow_price=shadow_price, schedule=None, **joined)


def _joined(blocks: list[Floats]) -> Floats:
    """Blocks without shedding have broadcast zeros, which need not be written out."""
    if any(any(block.strides) or block[:1, :1].any() for block in blocks):
        return np.concatenate(blocks)
    return np.broadcast_to(0.0, (sum(map(len, blocks)), blocks[0].shape[1]))


def objective(orders: Orders, cleared: Cleared, rules: MarketRules) -> Floats:
    """What the market minimised, in currency: (hours,)."""
    return (
        orders.segments.cost(cleared.accepted_mw).sum(axis=1)
        + cleared.arc_mw @ cleared.network.links.arcs.price
        + rules.voll * cleared.shed_mw.sum(axis=1)
        - rules.floor * cleared.overgeneration_mw.sum(axis=1)
    )


def pool_mw(orders: Orders, cleared: Cleared) -> Floats:
    """What each user traded at nodal prices: (hours, users)."""
    return (
        cleared.user_mw if orders.contracted_mw is None else cleared.user_mw - orders.contracted_mw
    )
