"""The dispatch on which tariffs are set."""

from mechanisms.arrays import Floats, Grouping, ratio
from mechanisms.grid.network import Network
from mechanisms.grid.sensitivities import Sensitivities


def pro_rata_dispatch(network: Network, load_mw: Floats) -> Floats:
    """Each island's demand, shared among its generators by capacity: (generators,)."""
    grid = Sensitivities(network)
    capacity_mw = network.generators.max_mw.clip(min=0)
    generators = Grouping(grid.island[network.generators.bus], grid.islands)
    demand_mw = Grouping(grid.island[network.loads.bus], grid.islands).sum(load_mw)
    return capacity_mw * ratio(demand_mw, generators.sum(capacity_mw))[generators.group]
