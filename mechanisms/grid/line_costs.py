"""Each line's capacity and yearly cost, estimated where the case does not give them."""

import numpy as np

from mechanisms.arrays import Floats
from mechanisms.grid.network import Network

ANNUAL_COST_PER_MW_KM = 100.0
KM_PER_UNIT_REACTANCE = 1000.0  # on 100 MVA; an overhead line of 0.4 ohm/km at 200 kV
SHORTEST_KM = 5.0


def capacity_mw(network: Network, flow_mw: Floats) -> Floats:
    """Each line's limit, or its flow where it has no limit: (lines,)."""
    limit_mw = network.lines.limit_mw
    return np.where(np.isfinite(limit_mw), limit_mw, np.abs(flow_mw))


def annual_costs(network: Network, flow_mw: Floats) -> tuple[Floats, tuple[str, ...]]:
    """Each line's given cost, or else an estimate from capacity and length; and a note if so."""
    lines = network.lines
    reactance_km = KM_PER_UNIT_REACTANCE * np.abs(lines.reactance) * 100 / network.base_mva
    length_km = np.where(np.isnan(lines.length_km), reactance_km, lines.length_km)
    estimate = (
        ANNUAL_COST_PER_MW_KM * capacity_mw(network, flow_mw) * np.maximum(length_km, SHORTEST_KM)
    )
    unknown = np.isnan(lines.annual_cost)
    note = (
        f"The cost of {unknown.sum():,} of {len(lines):,} lines is an estimate: "
        f"{ANNUAL_COST_PER_MW_KM:g} a year per MW and km, with length taken from reactance where "
        "the case has none. Give a line costs file to replace it."
    )
    return np.where(unknown, estimate, lines.annual_cost), (note,) if unknown.any() else ()
