"""Notes on all in a pandapower network that could make its optimum differ from the market's."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from mechanisms.errors import listing
from scenarios.networks.changes import changed
from scenarios.networks.pandapower_tables import CONSUMERS, LEFT_OUT, RATED, column, labels


def differences(net: Any, units: pd.DataFrame, island: pd.Series) -> Iterator[str]:
    """`island` gives the AC island of each bus that is kept, and `units` are those at them."""
    live = island.index
    loads = net.load[net.load["in_service"].astype(bool)]
    demand_mw = loads["p_mw"] * column(loads, "scaling", 1.0)
    yield from _left_out(net)
    dead = net.bus[net.bus["in_service"].astype(bool) & ~net.bus.index.isin(live)]
    what = "buses that no slack supplies are left out, as in pandapower, with all that is at them"
    yield from changed(
        what, labels(dead), demand_mw[loads["bus"].isin(dead.index)], demand_mw.sum()
    )
    for what, table in _changed_links(net, set(units["bus"][units["is_slack"]]), island):
        yield from changed(what, labels(table, "dcline"), table["max_p_mw"], demand_mw.sum())
    for kind in ("asymmetric_load", "asymmetric_sgen"):
        table = net[kind][net[kind]["in_service"].astype(bool)]
        mw = table[["p_a_mw", "p_b_mw", "p_c_mw"]].sum(axis=1) * column(table, "scaling", 1.0)
        what = f"the {kind} table counts as in pandapower's power flow, although its OPF omits it"
        yield from changed(what, labels(table, kind), mw, demand_mw.sum())
    units = units[units["in_service"].astype(bool)]
    what = "the costs of idle units are left out, but pandapower's OPF may give them to another"
    yield from changed(what, *_stray_costs(net, units), demand_mw.sum())
    for what, is_changed, mw in _changed_units(net, units, units["bus"].map(island)):
        yield from changed(what, units["label"][is_changed], mw[is_changed], demand_mw.sum())


def _left_out(net: Any) -> Iterator[str]:
    for kind in LEFT_OUT:
        if len(table := net.get(kind, ())):
            names = listing(labels(table), max_names=20)
            yield f"WARNING: pandapower's {kind} table ({len(table):,}) is left out: {names}."
    for kind in ("bus", "impedance", "load", *RATED):
        if len(table := net[kind][~net[kind]["in_service"].astype(bool)]):
            names = listing(labels(table), max_names=20)
            yield f"Out of service in the {kind} table, and so left out: {names}."
    if len(net.storage):
        yield (
            "As in pandapower, storage has no state of charge. It draws its p_mw, or trades within "
            f"its limits if it is controllable: {listing(labels(net.storage))}."
        )
    unrated = sum(int(column(net[kind], "max_loading_percent", 0).eq(0).sum()) for kind in RATED)
    if unrated:
        yield f"Branches without max_loading_percent ({unrated:,}) have no limit, as in pandapower."


def _stray_costs(net: Any, units: pd.DataFrame) -> tuple[list[str], list[float]]:
    """The names and MW of what has a cost, but no place among the units of pandapower's OPF.

    Its look-up gives -1 for such a row if a later one has a place, and -1 is the last unit.
    """
    costs, names, mw = pd.concat([net.poly_cost, net.pwl_cost]), list[str](), list[float]()
    for kind in ("ext_grid", "gen", "sgen", *CONSUMERS):
        is_placed = (units["kind"] == kind) & (units["is_free"] | (kind == "gen"))
        table, placed = net[kind], units["element"][is_placed]
        is_stray = table.index.isin(costs["element"][costs["et"] == kind])
        is_stray &= ~table.index.isin(placed)
        if kind != "gen" or not len(net.dcline):  # whose converters are added as generators
            is_stray &= table.index < max(placed, default=-1)
        names += labels(table[is_stray], kind)
        mw += list(column(table, "max_p_mw", column(table, "p_mw", 0.0))[is_stray])
    return names, mw


def _changed_links(
    net: Any, slack_buses: set[int], island: pd.Series
) -> Iterator[tuple[str, pd.DataFrame]]:
    links = net.dcline.assign(max_p_mw=column(net.dcline, "max_p_mw", np.inf))
    ends = links[["from_bus", "to_bus"]]
    links = links[links["in_service"].astype(bool) & ends.isin(island.index).all(axis=1)]
    poly, pwl = (costs[costs["et"] == "dcline"] for costs in (net.poly_cost, net.pwl_cost))
    curved = [*pwl["element"], *poly["element"][poly[["cp0_eur", "cp2_eur_per_mw2"]].any(axis=1)]]
    is_costly = (links["loss_percent"] != 0) | links.index.isin(poly["element"])
    supplied = island.index[island.isin(island[list(slack_buses)])]
    changes = {
        "the loss_mw of DC lines is left out": links["loss_mw"] != 0,
        "DC lines cost their cp1_eur_per_mw, and nothing else": links.index.isin(curved),
        "DC lines that run in reverse lose and cost, where pandapower's OPF has them gain": (
            (links["p_mw"] <= 0) & is_costly
        ),
        "DC lines supply islands without a slack, which pandapower leaves out": (
            ~links[["from_bus", "to_bus"]].isin(supplied).all(axis=1)
        ),
    }
    for what, is_changed in changes.items():
        yield what, links[is_changed]


def _changed_units(
    net: Any, units: pd.DataFrame, island: pd.Series
) -> Iterator[tuple[str, pd.Series, pd.Series]]:
    """Each change, the units that it applies to, and every unit's MW."""
    poly, pwl = net.poly_cost, net.pwl_cost
    if not len(poly) and not len(pwl):
        return  # there is no optimum to differ from
    size_mw = np.maximum(units["high"].abs(), units["low"].abs())
    key = pd.Series(list(zip(units["kind"], units["element"], strict=True)), units.index, object)

    def priced_in(costs: pd.DataFrame) -> pd.Series:
        return key.isin(set(zip(costs["et"], costs["element"], strict=True)))

    is_consumer, slacks = units["kind"].isin(CONSUMERS), units[units["is_slack"]]
    slack_buses = island.map(slacks["bus"].groupby(island[slacks.index]).nunique())
    changes = {
        "the costs of static generators that are not controllable are left out, as in pandapower": (
            (units["kind"] == "sgen") & ~units["is_free"] & (priced_in(poly) | priced_in(pwl))
        ),
        "slacks that share an island trade freely, while pandapower fixes each one's angle": (
            units["is_slack"] & (slack_buses > 1)
        ),
        "units without min_p_mw stop at zero, while pandapower lets them run in reverse": (
            units["lacks_minimum"]
        ),
        "generators that are not controllable are scaled, which pandapower's OPF omits": (
            (units["kind"] == "gen") & ~units["is_free"] & (units["scaling"] != 1)
        ),
        "constant costs count, which pandapower omits beside piecewise costs": (
            priced_in(poly[poly["cp0_eur"] != 0]) & (len(pwl) > 0)
        ),
        "curved costs of consumption are taken against the MW consumed, unlike in pandapower": (
            is_consumer
            & (
                priced_in(poly[poly["cp2_eur_per_mw2"] > 0])
                | priced_in(pwl[pwl["points"].map(len) > 1])
            )
        ),
    }
    for what, is_changed in changes.items():
        yield what, is_changed, size_mw
