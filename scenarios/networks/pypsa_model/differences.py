"""Warnings about all in a PyPSA network that could make its optimum differ from the market's."""

from collections.abc import Iterator
from importlib.metadata import version

import numpy as np
import pandas as pd

from mechanisms.arrays import Bools
from mechanisms.errors import listing
from scenarios.case import unless_on
from scenarios.networks.changes import changed
from scenarios.networks.pypsa_model.electricity import SIZES, Electricity
from scenarios.networks.pypsa_model.operation import is_committed, switches_above_minimum
from scenarios.networks.pypsa_model.storage import storage
from scenarios.networks.pypsa_model.units import fuel_links, load_shedding

_BRANCHES = ("Line", "Transformer")
# Components that are read, or that have no bearing on PyPSA's linear optimum.
_ACCOUNTED_FOR = (
    *("Bus", "Load", *SIZES),
    *("Carrier", "Shape", "SubNetwork", "LineType", "TransformerType", "ShuntImpedance"),
)
_SETTINGS_LEFT_OUT = {
    "Generator": "maintainable e_sum_min e_sum_max",
    "StorageUnit": "p_set p_dispatch_set p_store_set state_of_charge_set spill_cost "
    "marginal_cost_quadratic marginal_cost_storage",
    "Store": "p_set e_set e_min_pu e_max_pu marginal_cost marginal_cost_quadratic "
    "marginal_cost_storage",
    "Transformer": "phase_shift_min phase_shift_max",
    "Link": "committable maintainable ramp_limit_up ramp_limit_down marginal_cost_quadratic delay",
}
_SERIES_AVERAGED = {
    "Generator": "marginal_cost_quadratic stand_by_cost ramp_limit_up ramp_limit_down",
    "StorageUnit": "efficiency_store efficiency_dispatch standing_loss marginal_cost",
    "Line": "s_max_pu",
    "Transformer": "s_max_pu phase_shift",
    "Link": "p_min_pu p_max_pu p_set efficiency marginal_cost",
}


def differences(model: Electricity) -> Iterator[str]:
    yield from _other_carriers(model)
    yield from _sizes(model)
    yield from _simplified(model)
    yield from _phase_shifts(model)
    yield from _storage(model)
    yield from _links(model)
    if len(shedding := load_shedding(model)):
        price = (shedding["marginal_cost"] / shedding["sign"]).min()
        yield (
            f"WARNING: PyPSA's load shedding, from {price:,.0f} per MWh, is replaced at every bus "
            f"by the market's own at its price cap: {listing(shedding.index)}."
        )
    for component in model.source.components.values():
        if component.name not in _ACCOUNTED_FOR and len(names := component.static.index):
            yield (
                f"WARNING: PyPSA's {component.list_name} ({len(names):,}) are left out, which can "
                f"affect the whole system: {listing(names, 20)}."
            )


def _warn(model: Electricity, kind: str, table: pd.DataFrame, what: str) -> Iterator[str]:
    table = table[table["active"]]
    return changed(what, table.index, model.size(kind, table), model.peak_mw)


def _plural(model: Electricity, kind: str) -> str:
    return str(model.source.c[kind].list_name).replace("_", " ")


def _other_carriers(model: Electricity) -> Iterator[str]:
    buses = model.every("Bus").drop(model.buses)
    if not len(buses):
        return
    loads = model.every("Load").drop(model.electric("Load").index)
    yield (
        f"WARNING: buses that carry {listing(buses['carrier'].unique())} are not electric, and are "
        f"left out with their supplies, costs and {model.demand_mw(loads).sum(axis=1).max():,.0f} "
        f"MW of demand: {listing(buses.index)}."
    )
    stations, links = fuel_links(model), model.every("Link")
    what = "links that burn a fuel are generators, each with all of that fuel at its lowest price"
    yield from _warn(model, "Link", stations, what)
    ports = links.filter(regex=r"^bus\d+$").isin(model.buses)
    is_between = ports.any(axis=1) & ~(ports["bus0"] & ports["bus1"])
    what = "other links between electricity and another carrier are left out"
    yield from _warn(model, "Link", links[is_between].drop(stations.index), what)


def _links(model: Electricity) -> Iterator[str]:
    links = model.links
    what = "links that return to their bus, or whose efficiency is not within 0 to 1, are left out"
    yield from _warn(model, "Link", model.electric("Link").drop(links.index), what)
    has_more_ports = links.filter(regex=r"^bus([2-9]|\d\d)$").fillna("").ne("").any(axis=1)
    yield from _warn(model, "Link", links[has_more_ports], "links join only their bus0 and bus1")
    is_costly = _is_set(model, "Link", links, "efficiency") | _is_set(
        model, "Link", links, "marginal_cost"
    )
    is_reversed = (model.bounds_mw("Link", links)[0] < 0).any(axis=0)
    what = "links lose and cost as much in reverse, where PyPSA has them gain"
    yield from _warn(model, "Link", links[is_costly & is_reversed], what)


def _sizes(model: Electricity) -> Iterator[str]:
    for kind in ("Generator", *_BRANCHES, "Link"):
        table = model.electric(kind)
        table = table[table[f"{SIZES[kind]}_extendable"] & table["active"]]
        if len(table) and model.is_solved:
            yield (
                f"Extendable {_plural(model, kind)} have their solved size, and their capital "
                f"costs are left out: {listing(table.index)}."
            )
        elif len(table):
            what = f"the network is not solved, so extendable {_plural(model, kind)} cannot grow"
            yield from _warn(model, kind, table, what)


def _phase_shifts(model: Electricity) -> Iterator[str]:
    if tuple(map(int, version("pypsa").split(".")[:2])) < (1, 3):
        table = model.electric("Transformer")
        is_shifted = model.dense("Transformer", table, "phase_shift").any(axis=0)
        what = "phase shifts are applied, whereas PyPSA's optimiser leaves them out before 1.3"
        yield from _warn(model, "Transformer", table[is_shifted], what)


def _simplified(model: Electricity) -> Iterator[str]:
    units = model.electric("Generator")
    what = "committable generators may run anywhere from zero, with no start-up or stand-by cost"
    is_read = is_committed(model, units)
    yield from _warn(model, "Generator", units[is_read], f"{unless_on('commitment')}, {what}")
    yield from _warn(model, "Generator", units[units["committable"] & ~is_read], what)
    varies = np.ptp(model.dense("Generator", units, "p_min_pu"), axis=0) > 0
    what = "the varying p_min_pu of committable generators is replaced by its mean"
    yield from _warn(model, "Generator", units[is_read & varies], what)
    what = (
        "committable generators may start and stop at their minimum output, whereas PyPSA forces "
        "them higher, since their start-up or shut-down limit is far above their ramp limit"
    )
    is_forced = is_read & switches_above_minimum(model, units)
    yield from _warn(model, "Generator", units[is_forced], what)
    for key in "ramp_limit_up", "ramp_limit_down":
        what = f"the {key} of generators is left out {unless_on('ramping')}"
        yield from _warn(model, "Generator", units[_is_set(model, "Generator", units, key)], what)
    for kind, keys in _SETTINGS_LEFT_OUT.items():
        table = model.electric(kind)
        for key in table.columns.intersection(keys.split()):
            what = f"the {key} of {_plural(model, kind)} is left out"
            yield from _warn(model, kind, table[_is_set(model, kind, table, key)], what)
    for kind, keys in _SERIES_AVERAGED.items():
        table = model.electric(kind)
        for key in table.columns.intersection(keys.split()):
            values = np.nan_to_num(model.dense(kind, table, key), nan=np.inf)
            what = f"the varying {key} of {_plural(model, kind)} is replaced by its mean"
            yield from _warn(model, kind, table[(values != values[0]).any(axis=0)], what)


def _is_set(model: Electricity, kind: str, table: pd.DataFrame, key: str) -> Bools:
    values = model.dense(kind, table, key)
    default = float(model.source.c[kind].defaults.at[key, "default"])
    return (~np.isnan(values) & (values != default)).any(axis=0)


def _storage(model: Electricity) -> Iterator[str]:
    units = storage(model)
    names = [unit.name for unit in units]
    what = (
        "storage runs only with market.case_storage, and without its inflow, standing loss and "
        f"costs {unless_on('case_storage')}"
    )
    yield from changed(what, names, [unit.power_mw for unit in units], model.peak_mw)
    for kind in ("StorageUnit", "Store"):
        table = model.electric(kind)
        table = table[~table.index.isin(names)]
        what = f"{_plural(model, kind)} without a finite size or a way to fill are left out"
        yield from _warn(model, kind, table, what)
