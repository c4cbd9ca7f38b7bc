"""The registers of Transmission Entry Capacity (TEC) and of interconnectors."""

import re
from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from mechanisms.errors import InputError
from mechanisms.network.table import number_repeats
from mechanisms.solvers.tolerances import NEGLIGIBLE_MW
from scenarios.networks.neso.appendix_b import NEVER
from scenarios.problems import quoted
from scenarios.tabular.dates import DAY, read_stamps
from scenarios.tabular.names import tidy
from scenarios.tabular.table import InputTable, read_table

# A project may list several technologies under one capacity. It takes the first that is here.
_FUELS = {
    r"ccgt": "gas",
    r"wind offshore": "offshore wind",
    r"wind onshore": "onshore wind",
    r"pump storage": "pumped storage",
    r"pv array": "solar",
    r"ocgt|gas reciprocating": "peaking gas",
    r"oil": "oil",
    r"biomass": "biomass",
    r"coal": "coal",
    r"chp|thermal|waste|hydrogen": "gas",
    r"nuclear": "nuclear",
    r"hydro": "hydro",
    r"tidal": "tidal",
    r"wave": "wave",
    r"storage": "battery",
    r"interconnector": "interconnector",
}
_COLUMNS = ["Project Name", "Connection Site", "MW Effective From", "Project Status", "HOST TO"]


@dataclass(frozen=True)
class Capacity:
    """Some MW of a project, in service from `first_year` until before `end_year`."""

    name: str  # the project's, with its stage if it has several
    project: str
    connection_site: str
    owner: str  # of the network there
    fuel: str
    status: str
    mw: float
    first_year: int = 0
    end_year: int = NEVER


def read_registers(plants: Path, interconnectors: Path | None) -> list[Capacity]:
    """An interconnector counts with its capacity to import."""
    found = _read(plants, "MW Connected", "MW Increase / Decrease", ["Plant Type"])
    if not found:
        raise InputError("this register lists no plant with any MW", plants)
    if interconnectors:
        found += _read(
            interconnectors, "MW Import - Current", "MW Import - Increase / Decrease", []
        )
    # Sorted, so that the order of rows cannot decide which of two namesakes is #2.
    found.sort(key=lambda each: (each.name, each.first_year, -each.end_year, repr(each)))
    names = number_repeats(each.name for each in found)
    return [replace(each, name=name) for each, name in zip(found, names, strict=True)]


def _read(path: Path, now: str, change: str, more: list[str]) -> list[Capacity]:
    with read_table(path, [*_COLUMNS, now, change, *more], ["Stage"]) as table:
        now_mw, change_mw = table.numbers(now, 0.0), table.numbers(change, 0.0)
        table.reject(now_mw < 0, now, "is negative")
        projects, stages = table.text("Project Name"), table.numbers("Stage", 1.0)
        sites, owners = table.text("Connection Site", ""), table.text("HOST TO", "")
        statuses, kinds = (
            table.text("Project Status", ""),
            table.text("Plant Type", "interconnector"),
        )
        if more:
            kinds[table.blanks("Plant Type")] = ""
        years = _charging_years(table, np.flatnonzero(np.nan_to_num(change_mw)))
    if not more:
        # This register repeats each stage's total as the next one's current capacity.
        now_mw[stages > 1] = 0.0
    found, decreases = list[Capacity](), list[Capacity]()
    for row, name in enumerate(map(tidy, projects)):
        whole = Capacity(
            name, name, sites[row], owners[row].upper(), _fuel(kinds[row]), statuses[row], 0.0
        )
        staged = name if stages[row] <= 1 else f"{name} (stage {stages[row]:g})"
        if now_mw[row] > 0:
            found.append(replace(whole, name=staged, mw=float(now_mw[row])))
            staged += " (increase)"
        if row in years:
            part = replace(whole, name=staged, mw=float(change_mw[row]), first_year=years[row])
            (found if part.mw > 0 else decreases).append(part)
    for decrease in sorted(decreases, key=lambda each: each.first_year):
        _take_away(found, decrease, path)
    return [each for each in found if each.mw > 0]


def _take_away(found: list[Capacity], decrease: Capacity, path: Path) -> None:
    """The MW that a project gives up become a part of their own, which retires."""
    left, year = -decrease.mw, decrease.first_year
    for at, held in enumerate(list(found)):
        is_same = (held.project, held.connection_site) == (
            decrease.project,
            decrease.connection_site,
        )
        if is_same and held.first_year <= year and held.end_year == NEVER and left > 0:
            mw = min(left, held.mw)
            found[at], left = replace(held, mw=held.mw - mw), left - mw
            if held.first_year < year:
                found.append(
                    replace(held, name=f"{held.name} (until {year})", mw=mw, end_year=year)
                )
    if left > NEGLIGIBLE_MW:
        cause = f"{quoted(decrease.project)} gives up {left:g} MW more in {year} than it holds"
        raise InputError(cause, path)


def _charging_years(table: InputTable, rows: np.ndarray) -> dict[int, int]:
    """The year, from April to March, in which each of these rows takes effect."""
    if not len(rows):
        return {}
    table.keep(table.rows[rows])
    minutes = read_stamps(table, "MW Effective From").tolist()
    days = [date(1970, 1, 1) + timedelta(minute // DAY) for minute in minutes]
    return {row: day.year - (day.month < 4) for row, day in zip(rows.tolist(), days, strict=True)}


def _fuel(plant_type: str) -> str:
    words = plant_type.casefold()
    return next((fuel for pattern, fuel in _FUELS.items() if re.search(pattern, words)), "")
