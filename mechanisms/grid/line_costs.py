"""The capacity over which a line's cost is spread."""

import numpy as np

from mechanisms.arrays import Floats
from mechanisms.grid.network import Network


def capacity_mw(network: Network, flow_mw: Floats) -> Floats:
    """Each line's limit, or its flow where it has no limit: (lines,)."""
    limit_mw = network.lines.limit_mw
    return np.where(np.isfinite(limit_mw), limit_mw, np.abs(flow_mw))
