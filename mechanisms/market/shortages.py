"""Why demand was shed, or output spilled."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from mechanisms.arrays import Bools, Floats, Grouping, Ints
from mechanisms.errors import InputError, MarketSimError, SolverError, listing
from mechanisms.market.offers import SELL, Orders
from mechanisms.market.results import Cleared
from mechanisms.network.limits import MonitoredConstraints
from mechanisms.network.ptdf import PTDF
from mechanisms.solvers.tolerances import NEGLIGIBLE_MW, NEGLIGIBLE_PRICE

_WORDS = {
    "shed": (
        "the available generation is less than demand",
        "the bus is cut off from enough generation",
        "the remaining offers are above the price cap",
    ),
    "spilled": (
        "minimum and fixed output is more than demand",
        "the bus is cut off from enough demand",
        "the remaining bids are below the price floor",
    ),
}
_HELD = {
    "shed": "the idle units cannot start or ramp up in time, cost more to start, or hold reserve",
    "spilled": "the running units cannot stop or ramp down in time, or are needed in other hours",
}


@dataclass(frozen=True)
class Shortage:
    hour: int
    bus: int
    kind: str  # "shed" or "spilled"
    mw: float
    cause: str


def explain(
    cleared: Cleared, orders: Orders, ptdf: PTDF, is_linked: bool = False
) -> list[Shortage]:
    """One entry for each hour and bus at which fixed demand or fixed output gave way.

    `is_linked` says that the hours were cleared together, so that units may have been held back.
    """
    network, segments, found = cleared.network, orders.segments, []
    for kind, user_mw, side in (
        ("shed", cleared.shed_mw, SELL),
        ("spilled", cleared.overgeneration_mw, -SELL),
    ):
        if not user_mw.any():
            continue
        bus_mw = network.users_by_bus.sum(user_mw)
        island = network.interconnection if len(network.links) else ptdf.island
        user_island = island[network.user_bus]
        spare_mw = side * Grouping(user_island, ptdf.islands).sum(orders.fixed_mw)
        spare_mw += Grouping(user_island[segments.user], ptdf.islands).sum(
            segments.mw * (segments.side == side)
        )
        if cleared.loss_coefficient is not None:
            line_island = island[network.lines.from_bus]
            spare_mw -= side * Grouping(line_island, ptdf.islands).sum(cleared.loss_mw)
        unused_mw = (segments.mw - cleared.accepted_mw) * (segments.side == side)
        idle_mw = Grouping(network.user_bus[segments.user], len(network.buses)).sum(unused_mw)
        link_price, links = cleared.link_shadow_price, network.links
        lost_mw = np.abs(cleared.link_mw) * (1 - links.efficiency)
        spare_mw -= side * Grouping(island[links.from_bus], ptdf.islands).sum(lost_mw)
        for hour, bus in np.argwhere(bus_mw > NEGLIGIBLE_MW):
            too_little, cut_off, too_dear = _WORDS[kind]
            if spare_mw[hour, island[bus]] < -NEGLIGIBLE_MW:
                cause = cut_off if _is_cut_off(island, bus) else too_little
            elif is_linked and _has_held_units(cleared, orders, hour, bus, side):
                cause = _HELD[kind]
            elif idle_mw[hour, bus] > NEGLIGIBLE_MW:
                cause = too_dear
            else:
                cause = (
                    _full_branches(cleared, link_price[hour], hour, island == island[bus])
                    or too_dear
                )
            found.append(Shortage(int(hour), int(bus), kind, float(bus_mw[hour, bus]), cause))
    return found


def shortage_note(kind: str, amount: str, buses: Collection[str], cause: str) -> str:
    what = "demand" if kind == "shed" else "output"
    place = f"bus{'es' if len(buses) > 1 else ''} {listing(buses)}"
    return f"WARNING: {amount} of {what} was {kind} at {place}, because {cause}."


def infeasibility(monitored: MonitoredConstraints) -> MarketSimError:
    """Why hours have no dispatch. With all load shed, only forced flows are left."""
    limits, ptdf = monitored.limits, monitored.ptdf
    flow_mw = limits.flow(ptdf.shifter_flow_mw)
    violated = limits.line[(flow_mw < limits.low_mw) | (flow_mw > limits.high_mw)]
    links = ptdf.network.links
    if len(forced := links.name[links.total(links.arcs.min_mw) > 0]):
        return InputError(
            "in some hour no dispatch can supply, carry or absorb its minimum flow; let the range "
            "from min_mw to max_mw include zero",
            place=f"link {listing(forced)}",
        )
    if not len(violated):
        return SolverError("no dispatch was found that meets every constraint of the market")
    return InputError(
        "no dispatch meets its rating and angle limits, even with all demand shed; "
        "check those limits and the phase shifts",
        place=f"line {listing(dict.fromkeys(ptdf.network.lines.name[violated]))}",
    )


def _has_held_units(cleared: Cleared, orders: Orders, hour: int, bus: int, side: float) -> bool:
    """Whether an offer that would have helped, and that the LMP would pay for, did not move."""
    segments, accepted_mw = orders.segments, cleared.accepted_mw[hour]
    lmp, price = cleared.lmp[hour], np.broadcast_to(segments.price, segments.mw.shape)[hour]
    own_lmp = lmp[cleared.network.user_bus[segments.user]]
    room_mw = segments.mw[hour] - accepted_mw if side == SELL else accepted_mw
    is_paid = side * (own_lmp - price - segments.slope * accepted_mw) > 1e-3
    is_near = side * (own_lmp - lmp[bus]) > -abs(lmp[bus]) / 2  # not behind a full line
    return bool(((segments.side == SELL) & (room_mw > 1e-4) & is_paid & is_near).any())


def _is_cut_off(island: Ints, bus: int) -> bool:
    return bool(island[bus] != np.bincount(island).argmax())


def _full_branches(cleared: Cleared, link_price: Floats, hour: int, is_here: Bools) -> str:
    """The congested lines and links among some buses, as the cause of a shortage."""
    lines, links, line = cleared.network.lines, cleared.network.links, cleared.monitored_line
    binds = np.abs(cleared.shadow_price[hour]) > NEGLIGIBLE_PRICE
    full = {
        "line": lines.name[np.unique(line[is_here[lines.from_bus[line]] & binds])],
        "link": links.name[is_here[links.from_bus] & (link_price != 0)],
    }
    count = sum(map(len, full.values()))
    named = (
        f"{kind}{'s' if len(n) > 1 else ''} {listing(n)}" for kind, n in full.items() if len(n)
    )
    return f"{' and '.join(named)} {'is' if count == 1 else 'are'} full" if count else ""
