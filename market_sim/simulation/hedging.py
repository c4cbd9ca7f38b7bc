"""The yearly auction of transmission rights, and their settlement."""

import numpy as np

from agents.iso import Iso
from market_sim.simulation.cast import Cast
from market_sim.simulation.world import World
from mechanisms import rights
from mechanisms.arrays import Floats, Grouping, Ints
from mechanisms.clearing.market import Market
from mechanisms.clearing.prices import PriceParts
from mechanisms.ledger import ISO
from scenarios.hours import YearHours

_RESERVED_HOURS = 48


def auction_rights(world: World, cast: Cast, year: int) -> rights.Rights:
    """Agents bid from last year's congestion prices, or from the ISO's forecast on a new grid."""
    network, forecast = world.grid.network, world.forecast(year)
    market = Market(network, world.lossless)
    island = market.grid.island
    seen = _congestion_seen(world, cast.iso, forecast, island)
    units, name = network.generators, network.buses.name
    cheapest = _best_in_island(units.bus[units.in_service & (units.max_mw > 0)], seen, island, name)
    dearest = _best_in_island(network.loads.bus[network.loads.dc_mw > 0], -seen, island, name)
    mean_mw = forecast.demand_mwh / forecast.count
    bids = [bid for firm in cast.firms for bid in firm.bid_for_rights(network, seen, dearest)]
    for load, mw in zip(cast.loads, mean_mw, strict=True):
        bids += load.bid_for_rights(network, seen, cheapest, mw)
    won = rights.auction(market.grid, market.security, bids, _contracted_mw(world, forecast))
    cast.ledger.post("rights auction", won.holder, ISO, won.mw * won.price)
    return won


def settle_rights(
    cast: Cast, held: rights.Rights, congestion: Floats, surplus: float
) -> tuple[Floats, Floats]:
    payout, shortfall = held.payouts(congestion, surplus)
    cast.ledger.post("rights payout", ISO, held.holder, payout)
    cast.iso.memory["congestion"] = congestion.tolist()
    return payout, shortfall


def _congestion_seen(world: World, iso: Iso, forecast: YearHours, island: Ints) -> Floats:
    """Each bus's congestion price, summed over a year."""
    lines, before = world.grid.network.lines, iso.memory.get("limits")
    iso.memory["limits"] = lines.limit_mw[lines.in_service & np.isfinite(lines.limit_mw)].tolist()
    if before == iso.memory["limits"]:
        return np.array(iso.memory["congestion"])
    outlook = world.outlook(forecast)
    return outlook.weight @ PriceParts(outlook.outcome(world.grid).cleared, island).congestion


def _contracted_mw(world: World, forecast: YearHours) -> Floats | None:
    """The contracts' injections in hours from the year's lowest demand to its peak."""
    network, contracts = world.grid.network, world.scenario.contracts
    if not contracts:
        return None
    hours = forecast.at_load_levels(np.linspace(0, 1, _RESERVED_HOURS))
    conditions = world.conditions(forecast, hours)
    orders = conditions.truthful_orders(network.generators.in_service)
    leg_mw = contracts.schedule(network, conditions.demand_mw, orders).leg_mw
    return Grouping(network.user_bus[contracts.user], len(network.buses)).sum(leg_mw)


def _best_in_island(buses: Ints, score: Floats, island: Ints, name: np.ndarray) -> Ints:
    """For every bus, the one of `buses` in its island with the lowest score, or else itself."""
    best = np.arange(len(island))
    for bus in sorted(
        set(buses), key=lambda bus: (round(float(score[bus]), 3), name[bus]), reverse=True
    ):
        best[island == island[bus]] = bus
    return best
