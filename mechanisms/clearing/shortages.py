"""Why demand was shed, or output spilled."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from mechanisms.arrays import Floats, Grouping, Ints
from mechanisms.clearing.cleared import Cleared
from mechanisms.clearing.orders import SELL, Orders
from mechanisms.errors import listing
from mechanisms.grid.sensitivities import Sensitivities

NOTICEABLE_MW = 1e-6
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


@dataclass(frozen=True)
class Shortage:
    hour: int
    bus: int
    kind: str  # "shed" or "spilled"
    mw: float
    cause: str


def explain(cleared: Cleared, orders: Orders, grid: Sensitivities) -> list[Shortage]:
    """One entry for each hour and bus at which fixed demand or fixed output gave way."""
    network, steps, found = cleared.network, orders.steps, []
    for kind, user_mw, side in (
        ("shed", cleared.shed_mw, SELL),
        ("spilled", cleared.spilled_mw, -SELL),
    ):
        if not user_mw.any():
            continue
        bus_mw = network.users_by_bus.sum(user_mw)
        user_island = grid.island[network.user_bus]
        spare_mw = side * Grouping(user_island, grid.islands).sum(orders.fixed_mw)
        spare_mw += Grouping(user_island[steps.user], grid.islands).sum(
            steps.mw * (steps.side == side)
        )
        if cleared.loss_coefficient is not None:
            line_island = grid.island[network.lines.from_bus]
            spare_mw -= side * Grouping(line_island, grid.islands).sum(cleared.loss_mw)
        unused_mw = (steps.mw - cleared.accepted_mw) * (steps.side == side)
        idle_mw = Grouping(network.user_bus[steps.user], len(network.buses)).sum(unused_mw)
        for hour, bus in np.argwhere(bus_mw > NOTICEABLE_MW):
            too_little, cut_off, too_dear = _WORDS[kind]
            if spare_mw[hour, grid.island[bus]] < -NOTICEABLE_MW:
                cause = cut_off if _is_cut_off(grid.island, bus) else too_little
            elif idle_mw[hour, bus] > NOTICEABLE_MW:
                cause = too_dear
            else:
                cause = (
                    _full_lines(cleared, cleared.shadow_price[hour], grid.island, bus) or too_dear
                )
            found.append(Shortage(int(hour), int(bus), kind, float(bus_mw[hour, bus]), cause))
    return found


def shortage_note(kind: str, amount: str, buses: Collection[str], cause: str) -> str:
    what = "demand" if kind == "shed" else "output"
    place = f"bus{'es' if len(buses) > 1 else ''} {listing(buses)}"
    return f"WARNING: {amount} of {what} was {kind} at {place}, because {cause}."


def _is_cut_off(island: Ints, bus: int) -> bool:
    return bool(island[bus] != np.bincount(island).argmax())


def _full_lines(cleared: Cleared, shadow_price: Floats, island: Ints, bus: int) -> str:
    lines = cleared.network.lines
    here = island[lines.from_bus[cleared.watched]] == island[bus]
    names = lines.name[np.unique(cleared.watched[here & (np.abs(shadow_price) > 1e-6)])]
    if len(names) == 1:
        return f"line {names[0]} is full"
    return f"lines {listing(names)} are full" if len(names) else ""
