"""Proportional sharing: the power that leaves a bus is the same mix as the power that enters."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from mechanisms.arrays import Bools, Floats, Grouping, Ints, ratio
from mechanisms.network.components import Network

MIN_TRACED_MW = 1e-9
_LEAK = 1e-14  # keeps the equations regular when a loop circulates with no source at all
_MAX_SWEEPS = 12
_TRACED_CELLS = 1_000_000  # hours times buses times sources, traced at once
# With more buses times sources than this, a day or more is traced by the compiled method.
_MAX_DENSE_CELLS = 10_000
_HOURS_AT_ONCE = 128  # by that method; longer blocks take more memory and gain little


class Terminals(NamedTuple):
    """The sources of some hours, or their sinks."""

    bus: Ints  # (terminals,)
    mw: Floats  # (hours, terminals), none negative
    price: Floats  # (hours, terminals)


class _Shares(NamedTuple):
    """Where the power that passes each bus comes from. An arc is a branch in one direction.

    Hours go last, so that each step along an arc is one vector operation.
    """

    tail: Ints  # (arcs,)
    head: Ints
    is_usual: Bools  # whether its branch mostly carries power this way
    of_arc: Floats  # (arcs, hours): its share of the power that passes its head
    of_source: Floats  # (sources, hours): its share of the power that passes its bus


def deliveries(network: Network, flow_mw: Floats, sources: Terminals, sinks: Terminals) -> Floats:
    """What each source delivers to each sink, summed over the hours: (2, sinks, sources).

    The first array is in MWh, and the second is MWh times the sink's price less the source's.
    `flow_mw` is as for `source_mix`.
    """
    totals = np.zeros((len(sources.bus), len(sinks.bus), 2))
    cells, every = len(network.buses) * len(sources.bus), _by_direction(flow_mw, sinks.mw)
    if cells > _MAX_DENSE_CELLS and len(flow_mw) >= 24:
        _add_by_reach(network, flow_mw, sources, sinks, every, totals)
        return totals.T
    size = max(1, _TRACED_CELLS // max(1, cells))
    for hours in (every[start : start + size] for start in range(0, len(every), size)):
        mix = source_mix(network, flow_mw[hours], sources.bus, sources.mw[hours])
        taken, cost = (np.ascontiguousarray(a[hours].T) for a in (sinks.mw, sources.price))
        for row, (bus, worth) in enumerate(zip(sinks.bus, sinks.price[hours].T, strict=True)):
            share = mix[:, bus].T  # (sources, hours)
            totals[:, row, 0] += share @ taken[row]
            totals[:, row, 1] += share @ (taken[row] * worth) - (share * cost) @ taken[row]
    return totals.T


def _add_by_reach(
    network: Network,
    flow_mw: Floats,
    sources: Terminals,
    sinks: Terminals,
    hours: Ints,
    totals: Floats,
) -> None:
    """Add these hours to `totals`, by the compiled method."""
    from mechanisms.network import reach  # Numba is slow to load

    branches, buses = network.branches, len(network.buses)
    arcs = reach.elimination_arcs(branches.from_bus, branches.to_bus, buses)

    def by_number(bus: Ints) -> reach.Groups:
        members = Grouping(arcs.number[bus], buses).matrix
        return members.indptr.astype(np.intp), members.indices.astype(np.intp)

    sources_at, sinks_at = by_number(sources.bus), by_number(sinks.bus)
    for start in range(0, len(hours), _HOURS_AT_ONCE):
        block = hours[start : start + _HOURS_AT_ONCE]
        shares = _shares(network, flow_mw[block], sources.bus, sources.mw[block])
        by_arc = Grouping(arcs.between(shares.tail, shares.head), len(arcs.head)).matrix
        arc_share, own_share, cost, taken_mw, worth = map(
            np.ascontiguousarray,
            (
                by_arc @ shares.of_arc,
                shares.of_source,
                *(hourly[block].T for hourly in (sources.price, sinks.mw, sinks.price)),
            ),
        )
        reach.eliminate(arcs, arc_share, _LEAK)
        reach.add_deliveries(
            arcs, arc_share, (sources_at, own_share, cost), (sinks_at, taken_mw, worth), totals
        )


def _by_direction(flow_mw: Floats, taken_mw: Floats) -> Ints:
    """The hours in an order that keeps like flows together, since those trace quicker."""
    is_forward = flow_mw > 0
    reversing = np.argsort(-np.abs(2 * is_forward.sum(axis=0) - len(flow_mw)), kind="stable")[-16:]
    return np.lexsort((taken_mw.sum(axis=1), *is_forward.T[reversing]))


def source_mix(network: Network, flow_mw: Floats, source_bus: Ints, source_mw: Floats) -> Floats:
    """The share of the power passing each bus that comes from each source (Bialek).

    `flow_mw` is (hours, branches), from-to and as it arrives, and `source_mw` is (hours, sources),
    none negative. Returns (hours, buses, sources). To trace downstream, pass the sinks, and the
    negated flows as they are sent.
    """
    tail, head, is_usual, arc_share, own_share = _shares(network, flow_mw, source_bus, source_mw)
    buses = len(network.buses)
    order = _upstream_first(tail[is_usual], head[is_usual], buses)
    mix = np.zeros((buses, *own_share.shape))
    for hour in _sweep(mix, order, tail, head, arc_share, source_bus, own_share):
        inflow = sparse.csc_array((arc_share[:, hour], (head, tail)), shape=(buses, buses))
        own = Grouping(source_bus, buses, own_share[:, hour]).matrix.toarray()
        mix[:, :, hour] = factorise_sharing(inflow).solve(own)
    return mix.transpose(2, 0, 1)


def factorise_sharing(shares: sparse.sparray) -> SuperLU:
    """LU factors that solve ``x = shares @ x + b``, where `shares` is (buses, buses)."""
    return splu(sparse.csc_array((1 + _LEAK) * sparse.eye_array(shares.shape[0]) - shares))


def _shares(network: Network, flow_mw: Floats, source_bus: Ints, source_mw: Floats) -> _Shares:
    branches, buses = network.branches, len(network.buses)
    ends = np.array([branches.from_bus, branches.to_bus])
    arc_mw = np.concatenate([flow_mw.T, -flow_mw.T])
    arcs = np.flatnonzero(arc_mw.max(axis=1, initial=0.0) > MIN_TRACED_MW)
    tail, head = ends.ravel()[arcs], ends[::-1].ravel()[arcs]
    is_usual, arc_mw = arc_mw.sum(axis=1)[arcs] > 0, arc_mw[arcs]
    arc_mw *= arc_mw > MIN_TRACED_MW
    through_mw = (
        Grouping(head, buses).matrix @ arc_mw + Grouping(source_bus, buses).matrix @ source_mw.T
    )
    of_arc, of_source = ratio(arc_mw, through_mw[head]), ratio(source_mw.T, through_mw[source_bus])
    return _Shares(tail, head, is_usual, of_arc, of_source)


def _upstream_first(tail: Ints, head: Ints, buses: int) -> list[int]:
    """The buses, each after those that feed it; those in and below a loop come last."""
    waiting, fed = np.bincount(head, minlength=buses).tolist(), _members(tail, head, buses)
    order = [bus for bus in range(buses) if not waiting[bus]]
    for bus in order:
        for next_bus in fed[bus]:
            waiting[next_bus] -= 1
            if not waiting[next_bus]:
                order.append(next_bus)
    return order + [bus for bus in range(buses) if waiting[bus]]


def _sweep(
    mix: Floats,
    order: list[int],
    tail: Ints,
    head: Ints,
    arc_share: Floats,
    source_bus: Ints,
    own_share: Floats,
) -> Ints:
    """Fill `mix`, (buses, sources, hours), until it stops changing. Returns the hours that go on.

    One sweep is exact where the flows run their usual way, and each reversal needs another.
    """
    buses, hours = len(mix), mix.shape[2]
    arriving, fed = _members(head, np.arange(len(head)), buses), _members(tail, head, buses)
    local = _members(source_bus, np.arange(len(source_bus)), buses)
    is_stale, is_unsettled = np.ones(buses, dtype=bool), np.zeros(hours, dtype=bool)
    for sweep in range(_MAX_SWEEPS):
        for bus in (bus for bus in order if is_stale[bus]):
            is_stale[bus], arcs = False, arriving[bus]
            new = arc_share[arcs[0]] * mix[tail[arcs[0]]] if arcs else np.zeros(mix.shape[1:])
            for arc in arcs[1:]:
                new += arc_share[arc] * mix[tail[arc]]
            for source in local[bus]:
                new[source] += own_share[source]
            if not sweep or (differs := new != mix[bus]).any():
                mix[bus], is_stale[fed[bus]] = new, True
                if sweep == _MAX_SWEEPS - 1:
                    is_unsettled |= differs.any(axis=0)
    return np.flatnonzero(is_unsettled)


def _members(group: Ints, member: Ints, size: int) -> list[list[int]]:
    found: list[list[int]] = [[] for _ in range(size)]
    for at, value in zip(group.tolist(), member.tolist(), strict=True):
        found[at].append(value)
    return found
