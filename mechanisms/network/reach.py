"""Proportional sharing, compiled, that follows each bus's output only as far as it reaches.

On a large network that is a small part of the buses, and much the same part from hour to hour.
So a block of hours is traced together, and each step along a branch is one short vector operation.
A sparse triangular solve would have to be set up for every hour, and would visit every bus.
"""

import numpy as np

from mechanisms.arrays import Bools, Floats, Ints
from mechanisms.solvers.compiled import kernel

# Members by group, as in a CSR matrix: where each group starts, and the members in that order.
Groups = tuple[Ints, Ints]


@kernel
def add_deliveries(
    order: Ints,
    arcs: tuple[Groups, Ints, Floats],
    sources: tuple[Groups, Floats, Floats],
    sinks: tuple[Groups, Floats, Floats],
    totals: Floats,
) -> None:
    """Add a block of hours, in none of which the flows circulate, to `totals`.

    Parameters
    ----------
    order
        The buses. It is quickest if each usually comes after those that feed it.
    arcs
        Those that leave each bus, the bus at the head of each, and its share of the power that
        passes that bus: (arcs, hours).
    sources
        Those at each bus, each one's share of the power that passes its bus, and its price.
    sinks
        Those at each bus, their MW, and their prices: (sinks, hours).
    totals
        (sources, sinks, 2): the MWh, and the MWh times the rise in price.
    """
    (first_source, source_at), own_share, cost = sources
    (first_sink, sink_at), taken_mw, worth = sinks
    buses, hours = len(order), own_share.shape[1]
    mix, arriving = np.zeros((buses, hours)), np.zeros((buses, hours))
    is_reached = np.zeros(buses, np.bool_)
    for origin in range(buses):
        local = source_at[first_source[origin] : first_source[origin + 1]]
        running = [source for source in local if own_share[source].any()]
        for source in running:
            for hour in range(hours):
                if own_share[source, hour] > 0:
                    arriving[origin, hour] = 1.0
        if not running:
            continue
        _spread(origin, order, arcs, arriving, mix, is_reached)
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
    order: Ints,
    arcs: tuple[Groups, Ints, Floats],
    arriving: Floats,
    mix: Floats,
    is_reached: Bools,
) -> None:
    """Pass on all that is `arriving`, and add it to the `mix` of each bus that it passes.

    One sweep is enough where the flows follow the `order`. Every other sweep runs backwards, so
    that it follows a whole chain of reversed flows at once.
    """
    (first_arc, arc_at), head, arc_share = arcs
    hours = mix.shape[1]
    passing, is_waiting = np.zeros(hours), np.zeros(len(order), np.bool_)
    is_waiting[origin], waiting, is_downstream = True, 1, False
    while waiting:
        is_downstream = not is_downstream
        for place in range(len(order)):
            bus = order[place if is_downstream else len(order) - 1 - place]
            if not is_waiting[bus]:
                continue
            is_waiting[bus], is_reached[bus] = False, True
            waiting -= 1
            for hour in range(hours):
                passing[hour], arriving[bus, hour] = arriving[bus, hour], 0.0
                mix[bus, hour] += passing[hour]
            for at in range(first_arc[bus], first_arc[bus + 1]):
                arc, passed = arc_at[at], 0.0
                fed = head[arc]
                for hour in range(hours):
                    share = arc_share[arc, hour] * passing[hour]
                    arriving[fed, hour] += share
                    passed += share
                if passed > 0 and not is_waiting[fed]:
                    is_waiting[fed] = True
                    waiting += 1


@kernel
def circulates(ends: Ints, branches_at: Groups, flow_mw: Floats, min_mw: float) -> Bools:
    """Whether each hour's flows, (hours, branches), run round a loop. `ends` is (2, branches)."""
    buses = len(branches_at[0]) - 1
    has_loop, ready = np.zeros(len(flow_mw), np.bool_), np.zeros(buses, np.intp)
    for hour in range(len(flow_mw)):
        # Buses are taken away once nothing feeds them. Those on a loop are never ready.
        flow, feeders = flow_mw[hour], np.zeros(buses, np.intp)
        for branch in range(len(flow)):
            feeders[ends[1 if flow[branch] > 0 else 0, branch]] += abs(flow[branch]) > min_mw
        count, done = 0, 0
        for bus in range(buses):
            if not feeders[bus]:
                ready[count] = bus
                count += 1
        while done < count:
            bus = ready[done]
            done += 1
            for at in range(branches_at[0][bus], branches_at[0][bus + 1]):
                branch = branches_at[1][at]
                head = ends[1 if flow[branch] > 0 else 0, branch]
                if abs(flow[branch]) > min_mw and head != bus:
                    feeders[head] -= 1
                    if not feeders[head]:
                        ready[count] = head
                        count += 1
        has_loop[hour] = count < buses
    return has_loop
