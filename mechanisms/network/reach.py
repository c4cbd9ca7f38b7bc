"""Proportional sharing, compiled, that follows each bus's output only as far as it reaches.

On a large network that is a small part of the buses, and much the same part from hour to hour.
So a block of hours is traced together, and each step along an arc is one short vector operation.
A library's sparse solver would have to be set up for every hour, and would visit every bus.

Flows reverse within a block, so no order of the buses is upstream first in all of its hours.
The sharing equations of all its hours are therefore LU-factorised on one sparsity pattern, whose
entries are arcs. Forward and back substitution are then exact, even where flows run round loops.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from mechanisms.arrays import Bools, Floats, Ints
from mechanisms.solvers.compiled import kernel

# Members by group, as in a CSR matrix: where each group starts, and the members in that order.
Groups = tuple[Ints, Ints]


class EliminationArcs(NamedTuple):
    """Every arc that elimination can use, sorted by its tail and then by its head."""

    number: Ints  # (buses,): each bus's place in the order of elimination; the rest go by this
    first: Ints  # (buses + 1,): where each bus's arcs start
    own: Ints  # (buses,): its arc to itself, between those to lower and to higher numbers
    head: Ints  # (arcs,)

    def between(self, from_bus: Ints, to_bus: Ints) -> Ints:
        """The arc from each bus to a neighbour."""
        buses = len(self.number)
        tail = np.repeat(np.arange(buses), np.diff(self.first))
        wanted = self.number[from_bus] * buses + self.number[to_bus]
        return np.searchsorted(tail * buses + self.head, wanted)


def elimination_arcs(from_bus: Ints, to_bus: Ints, buses: int) -> EliminationArcs:
    """The arcs for a network with these branches, in an order of buses that keeps them few."""
    return _elimination_arcs(np.array([from_bus, to_bus], dtype=np.intp).tobytes(), buses)


@lru_cache(maxsize=2)
def _elimination_arcs(branch_ends: bytes, buses: int) -> EliminationArcs:
    ends, shape = np.frombuffer(branch_ends, np.intp).reshape(2, -1), (buses, buses)
    joined = sparse.csc_array((np.ones(ends.size), (ends.ravel(), ends[::-1].ravel())), shape)
    regular = sparse.csc_array(sparse.diags_array(joined.sum(axis=0) + 1) - joined)
    # SciPy gives its minimum-degree order only with a factorisation.
    factors = splu(regular, permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True})
    number = factors.perm_c.astype(np.intp)
    above = [set[int]() for _ in range(buses)]
    for low, high in np.sort(number[ends], axis=0).T.tolist():
        if low != high:
            above[low].add(high)
    for others in filter(None, above):  # eliminating a bus joins those above it to each other
        above[min(others)] |= others - {min(others)}
    pairs = np.array([(bus, other) for bus in range(buses) for other in (bus, *above[bus])])
    tail, head = np.unique(np.vstack([pairs, pairs[:, ::-1]]), axis=0).T.copy()
    return EliminationArcs(
        number, tail.searchsorted(np.arange(buses + 1)), np.flatnonzero(tail == head), head
    )


@kernel
def eliminate(arcs: EliminationArcs, share: Floats, leak: float) -> None:
    """Turn each arc's share of the power that passes its head, (arcs, hours), into LU factors.

    A bus's own arc ends with the number of times that power passes it, which is 1 without a loop.
    The `leak` keeps that finite where a loop circulates with no source at all.
    """
    _, first, own, head = arcs
    hours, arc_to = share.shape[1], np.zeros(len(own), np.intp)
    for bus in range(len(own)):
        for arc in range(first[bus], first[bus + 1]):
            arc_to[head[arc]] = arc
        for down in range(first[bus], own[bus]):
            bypassed = head[down]
            for hour in range(hours):
                share[down, hour] *= share[own[bypassed], hour]
            for up in range(own[bypassed] + 1, first[bypassed + 1]):
                bypass = arc_to[head[up]]
                for hour in range(hours):
                    share[bypass, hour] += share[down, hour] * share[up, hour]
        for hour in range(hours):
            share[own[bus], hour] = 1 / max(1 - share[own[bus], hour], leak)


@kernel
def add_deliveries(
    arcs: EliminationArcs,
    share: Floats,
    sources: tuple[Groups, Floats, Floats],
    sinks: tuple[Groups, Floats, Floats],
    totals: Floats,
) -> None:
    """Add a block of hours to `totals`.

    Parameters
    ----------
    arcs, share
        As `eliminate` leaves them.
    sources
        Those at each bus, each one's share of the power that passes its bus, and its price.
    sinks
        Those at each bus, their MW, and their prices: (sinks, hours).
    totals
        (sources, sinks, 2): the MWh, and the MWh times the rise in price.
    """
    (first_source, source_at), own_share, cost = sources
    (first_sink, sink_at), taken_mw, worth = sinks
    buses, hours = len(arcs.own), share.shape[1]
    mix, is_reached = np.zeros((buses, hours)), np.zeros(buses, np.bool_)
    is_used = share.sum(axis=1) > 0
    for origin in range(buses):
        local = source_at[first_source[origin] : first_source[origin + 1]]
        running = [source for source in local if own_share[source].any()]
        for source in running:
            for hour in range(hours):
                if own_share[source, hour] > 0:
                    mix[origin, hour] = 1.0
        if not running:
            continue
        _spread(origin, arcs, share, is_used, mix, is_reached)
        for bus in range(buses):
            if not is_reached[bus]:
                continue
            for at in range(first_sink[bus], first_sink[bus + 1]):
                sink = sink_at[at]
                for source in running:
                    mwh, surplus = 0.0, 0.0
                    for hour in range(hours):
                        mw = own_share[source, hour] * mix[bus, hour] * taken_mw[sink, hour]
                        mwh += mw
                        surplus += mw * (worth[sink, hour] - cost[source, hour])
                    totals[source, sink, 0] += mwh
                    totals[source, sink, 1] += surplus
            is_reached[bus] = False
            for hour in range(hours):
                mix[bus, hour] = 0.0


@kernel
def _spread(
    origin: int,
    arcs: EliminationArcs,
    share: Floats,
    is_used: Bools,
    mix: Floats,
    is_reached: Bools,
) -> None:
    """Pass on the `mix` at the origin, (buses, hours), to every bus that it reaches."""
    _, first, own, head = arcs
    buses, hours = mix.shape
    passing = np.zeros(hours)

    def pass_on(bus: int, start: int, stop: int) -> None:
        for hour in range(hours):  # a copy, so that the loop below can use vector instructions
            passing[hour] = mix[bus, hour]
        for arc in range(start, stop):
            if is_used[arc]:
                fed, passed = head[arc], 0.0
                for hour in range(hours):
                    part = share[arc, hour] * passing[hour]
                    mix[fed, hour] += part
                    passed += part
                is_reached[fed] |= passed > 0

    is_reached[origin] = True
    for bus in range(origin, buses):  # forward substitution
        if is_reached[bus]:
            for hour in range(hours):
                mix[bus, hour] *= share[own[bus], hour]
            pass_on(bus, own[bus] + 1, first[bus + 1])
    for bus in range(buses - 1, -1, -1):  # back substitution
        if is_reached[bus]:
            pass_on(bus, first[bus], own[bus])
