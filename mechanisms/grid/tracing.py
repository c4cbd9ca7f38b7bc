"""Proportional sharing: the power that leaves a bus is the same mix as the power that enters."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from mechanisms.arrays import Floats, Ints, ratio
from mechanisms.grid.network import Network

NEGLIGIBLE_MW = 1e-9


def source_mix(network: Network, flow_mw: Floats, source_bus: Ints, source_mw: Floats) -> Floats:
    """The share of the power passing each bus that comes from each source (Bialek, 1996).

    `flow_mw` is (hours, lines), from-to, and `source_mw` is (hours, sources), none negative.
    Returns (hours, buses, sources). Negate the flows and pass the sinks to trace downstream.
    """
    hours, buses, sources = len(flow_mw), len(network.buses), len(source_bus)
    # Each bus in each hour is one node of a single graph, so all hours are traced together.
    first_node = buses * np.arange(hours)[:, None]
    lines, forward, carries = network.lines, flow_mw > 0, np.abs(flow_mw) > NEGLIGIBLE_MW
    tail = (first_node + np.where(forward, lines.from_bus, lines.to_bus))[carries]
    head = (first_node + np.where(forward, lines.to_bus, lines.from_bus))[carries]
    carried_mw, source_node = np.abs(flow_mw)[carries], first_node + source_bus

    through_mw = np.bincount(source_node.ravel(), source_mw.ravel(), hours * buses)
    through_mw = through_mw + np.bincount(head, carried_mw, hours * buses)
    inflow = sparse.csr_array(
        (carried_mw / through_mw[head], (head, tail)), shape=(hours * buses,) * 2
    )
    mix = np.zeros((hours * buses, sources))
    mix[source_node, np.arange(sources)] = ratio(source_mw, through_mw[source_node])
    in_loops = _sweep_downstream(inflow, mix)
    if len(in_loops):
        _solve_loops(inflow, mix, in_loops)
    return mix.reshape(hours, buses, sources)


def _sweep_downstream(inflow: sparse.csr_array, mix: Floats) -> Ints:
    """Complete each node once all that feed it are complete. Returns those never reached."""
    outflow = inflow.T.tocsr()
    waiting = np.diff(inflow.indptr).astype(np.intp)
    ready = np.flatnonzero(waiting == 0)
    while len(ready):
        waiting[ready] = -1
        np.subtract.at(waiting, outflow[ready].indices, 1)
        ready = np.flatnonzero(waiting == 0)
        mix[ready] += inflow[ready] @ mix
    return np.flatnonzero(waiting > 0)


def _solve_loops(inflow: sparse.csr_array, mix: Floats, nodes: Ints) -> None:
    """Solve together the nodes in and below a circulating flow."""
    own = mix[nodes]
    mix[nodes] = 0.0
    feeding = inflow[nodes]
    # The leak keeps the matrix regular when a loop circulates with no source at all.
    system = (1 + 1e-14) * sparse.eye_array(len(nodes)) - feeding[:, nodes]
    mix[nodes] = splu(sparse.csc_array(system)).solve(own + feeding @ mix)
