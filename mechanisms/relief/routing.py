"""The ISO steers the HVDC links for the transactions, before it buys any adjustment."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mechanisms.arrays import Floats, Grouping, ratio
from mechanisms.network.limits import MonitoredConstraints
from mechanisms.network.lodf import LODF
from mechanisms.network.ptdf import PTDF
from mechanisms.relief.transactions import IMBALANCE_MW, Transactions
from mechanisms.solvers.active_set.solver import ActiveSetSolver
from mechanisms.solvers.least_norm import pro_rata_optima
from mechanisms.solvers.program import Point, Program
from mechanisms.solvers.tolerances import DUAL_TOLERANCE, NEGLIGIBLE_MW

_FLOW_WEIGHT = 1e-3  # of a MW on a link, against a MW of overload
_PENALTY = 1e4  # per MW on an arc without room; a full arc costs 1 at the margin


@dataclass(frozen=True, eq=False)
class Routed:
    """Transactions, with a leg for each at both ends of each link that it uses."""

    transactions: Transactions  # the given legs come first
    kept: Floats  # (hours, transactions): the least share of any leg that could be routed
    link_mw: Floats  # (hours, transactions, links), from-to


class LinkRouter:
    """Schedules lossless flows on the links, each on behalf of a transaction.

    A transaction between islands is spread over the links that join them, by their room in the
    direction of flow. Where that overloads a link, all who flow with the overload are curtailed by
    the same share.

    Links inside an island then take the least flows that minimise the sum of the overloads on
    lines. Those flows belong to the transactions in proportion to their burdens.
    """

    def __init__(self, ptdf: PTDF, lodf: LODF | None = None) -> None:
        self.ptdf, self.links = ptdf, ptdf.network.links
        self._monitored = MonitoredConstraints(ptdf, lodf)
        self._solver: ActiveSetSolver | None = None
        links, island = self.links, ptdf.island
        # No more than the link can deliver, since the pool must make up its losses.
        self._max_mw = links.arcs.max_mw * links.arcs.efficiency
        self._is_inside = island[links.from_bus] == island[links.to_bus]
        self._between = np.flatnonzero(np.tile(~self._is_inside & links.in_service, 2))  # arcs

    def route(self, transactions: Transactions) -> Routed:
        """Route a block of hours."""
        leg_mw = self._connected(transactions)
        link_mw = self._spread(transactions, leg_mw)
        kept = self._share_with_room(link_mw)
        link_mw *= kept[:, :, None]
        leg_mw *= kept[:, transactions.transaction]
        is_cut = np.abs(transactions.mw - leg_mw) > IMBALANCE_MW
        leg_share = np.where(is_cut, ratio(leg_mw, transactions.mw), 1.0)
        np.minimum.at(kept.T, transactions.transaction, leg_share.T)
        if self._is_inside.any():
            link_mw += self._steer(self._with_ends(transactions, leg_mw, link_mw))
        return Routed(self._with_ends(transactions, leg_mw, link_mw), kept, link_mw)

    def _connected(self, transactions: Transactions) -> Floats:
        """The legs, trimmed until each transaction balances in each interconnection."""
        area = self.ptdf.network.interconnection[transactions.bus]
        parts, part = np.unique(
            transactions.transaction * self.ptdf.islands + area, return_inverse=True
        )
        total, mw = Grouping(part, len(parts)).sum, transactions.mw
        sold, bought = total(mw.clip(min=0.0))[:, part], -total(mw.clip(max=0.0))[:, part]
        return mw * ratio(np.minimum(sold, bought), np.where(mw > 0, sold, bought))

    def _spread(self, transactions: Transactions, leg_mw: Floats) -> Floats:
        """The flows of the links between islands: (hours, transactions, links)."""
        count, islands = len(transactions.name), self.ptdf.islands
        part = transactions.transaction * islands + self.ptdf.island[transactions.bus]
        export_mw = Grouping(part, count * islands).sum(leg_mw).reshape(-1, islands)
        arc_mw = np.zeros((len(export_mw), len(self._max_mw)))
        if len(crossing := np.flatnonzero((np.abs(export_mw) > NEGLIGIBLE_MW).any(axis=1))):
            ample_mw = np.abs(export_mw[crossing]).sum(axis=1, keepdims=True)
            upper = np.tile(ample_mw, len(self._between))
            optimum, _ = self._spreader.solve(-export_mw[crossing], upper)
            arc_mw[np.ix_(crossing, self._between)] = optimum.x
        return self.links.net(arc_mw).reshape(len(leg_mw), count, len(self.links))

    @cached_property
    def _spreader(self) -> ActiveSetSolver:
        """A QP that balances each island with the least sum of flow^2 / room over the arcs.

        That loads parallel links alike. An arc without room has a penalty price, so that there is
        always a solution, and whoever needs one is then curtailed in full.
        """
        arcs, between, island = self.links.arcs, self._between, self.ptdf.island
        each, balanced = np.eye(self.ptdf.islands), np.zeros(self.ptdf.islands)
        leaving = each[:, island[arcs.tail[between]]] - each[:, island[arcs.head[between]]]
        room_mw = self._max_mw[between]
        price = np.where(room_mw > 0, 0.0, _PENALTY)
        slope = 1 / np.where(room_mw > 0, room_mw, 1.0)
        return ActiveSetSolver(Program(price, slope, leaving, balanced, balanced))

    def _share_with_room(self, link_mw: Floats) -> Floats:
        """From (hours, transactions, links) to (hours, transactions).

        No transaction relies on another's counterflow, which the auction may yet curtail.
        """
        arc_mw = self.links.on_arcs(link_mw)
        total_mw = arc_mw.sum(axis=1, keepdims=True)
        share = np.where(total_mw > self._max_mw + NEGLIGIBLE_MW, ratio(self._max_mw, total_mw), 1)
        return np.where(arc_mw > 0, share, 1.0).min(axis=2)

    def _with_ends(self, given: Transactions, leg_mw: Floats, link_mw: Floats) -> Transactions:
        links, count = self.links, len(given.name)
        bus = np.tile(np.append(links.from_bus, links.to_bus), count)
        end_mw = np.concatenate([-link_mw, link_mw], axis=2).reshape(len(leg_mw), -1)
        return Transactions(
            given.name,
            np.append(given.transaction, np.repeat(np.arange(count), 2 * len(links))),
            np.append(given.bus, bus),
            np.hstack([leg_mw, end_mw]),
        )

    def _steer(self, transactions: Transactions) -> Floats:
        """The flows of the links inside islands: (hours, transactions, links)."""
        monitored, network = self._monitored, self.ptdf.network
        bus_mw = Grouping(transactions.bus, len(network.buses)).sum(transactions.mw)
        link_mw = np.zeros((len(bus_mw), len(self.links)))
        monitored.add_overloaded(self.ptdf.flows(bus_mw))
        while len(monitored.leaders):
            link_mw = self._least_overload(bus_mw)
            flow_mw = self.ptdf.flows(bus_mw + network.link_transfer_mw(link_mw))
            if not monitored.add_overloaded(flow_mw):
                break
        limits, count = monitored.leaders, len(transactions.name)
        flow_mw = bus_mw @ limits.rows.T + limits.shifter_mw
        excess_mw = flow_mw - flow_mw.clip(limits.low_mw, limits.high_mw)
        own = transactions.transaction == np.arange(count)[:, None]
        own_mw = (transactions.mw[:, None] * own) @ limits.rows[:, transactions.bus].T
        along_mw = (own_mw * np.sign(excess_mw)[:, None]).clip(min=0.0)
        share = ratio(along_mw, along_mw.sum(axis=1, keepdims=True))
        burden_mw = (share * np.abs(excess_mw)[:, None]).sum(axis=2)
        return ratio(burden_mw, burden_mw.sum(axis=1, keepdims=True))[:, :, None] * link_mw[:, None]

    def _least_overload(self, bus_mw: Floats) -> Floats:
        """An LP over the arcs, and each limit's overload in either direction: (hours, links)."""
        limits, arcs = self._monitored.leaders, self.links.arcs
        if not self._solver or len(self._solver.program.low) < len(limits):
            each = np.eye(len(limits))
            matrix = np.hstack([limits.rows[:, arcs.head] - limits.rows[:, arcs.tail], each, -each])
            price = np.append(np.full(len(arcs.tail), _FLOW_WEIGHT), np.ones(2 * len(limits)))
            program = Program(price, np.zeros(len(price)), matrix, limits.low_mw, limits.high_mw)
            self._solver = ActiveSetSolver(program)
        program, offset = self._solver.program, bus_mw @ limits.rows.T + limits.shifter_mw
        ample_mw = np.abs(offset - offset.clip(program.low, program.high)).sum(axis=1) + 1
        upper = np.tile(ample_mw[:, None], len(program.price))
        upper[:, : len(arcs.tail)] = self._max_mw * np.tile(self._is_inside, 2)
        (x, multiplier), _ = self._solver.solve(offset, upper)
        is_tied = np.abs(program.reduced_cost(x, multiplier)) <= DUAL_TOLERANCE
        if len(hours := np.flatnonzero(is_tied[:, : len(arcs.tail)].sum(axis=1) > 1)):
            optimum = Point(x[hours], multiplier[hours])
            x[hours] = pro_rata_optima(
                program, optimum, is_tied[hours], offset[hours], upper[hours]
            )
        return self.links.net(x[:, : len(arcs.tail)])
