"""A workbook to send on: a summary, each user's figures by year, and then every table."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import pandas as pd

from market_sim import columns
from market_sim.findings import findings
from market_sim.result import Result
from market_sim.studies.comparison import by_conditions
from market_sim.studies.findings import study_findings
from market_sim.studies.trade_off import contender_ranges, study_standings
from market_sim.tariff_comparison import COLUMNS, DEFINITIONS, compares_methods, run_standings
from market_sim.wording import Money
from scenarios.tabular.sheet_looks import Cover, FormattedSheet
from scenarios.tabular.writer import write_workbook

MAX_METHODS = 24  # with sheets of their own; the plain tables have them all
_TWO_PLACES, _WHOLE, _CHANGE = "#,##0.00", "#,##0", "+0.0%;-0.0%;0.0%"

Sheets = Iterator[tuple[str, FormattedSheet]]


def write_results_workbook(
    results: Result, tables: Mapping[str, pd.DataFrame], scope: str, path: Path
) -> None:
    """`tables` keep their names and their columns' names, so that programs can read them too."""
    money, function = Money.of(results), "study" if "outcomes" in results.tables else "run"
    sheets = dict(_study_sheets(results) if function == "study" else _run_sheets(results))
    sheets["Units"] = _units(function, tables, money)
    described = columns.table_names(function)
    for name, table in tables.items():
        about = columns.about_table(function, name) if name in described else ""
        formats = {}
        for heading, values in table.select_dtypes("float").items():
            found = columns.describe(function, name, heading)
            is_money = found is not None and "currency" in found.unit
            formats[heading] = _number_format(values, money if is_money else Money())
        sheets[name] = FormattedSheet(table, formats=formats, about=about.replace("`", ""))
    write_workbook(sheets, path, _cover(results, function, scope))


def _cover(results: Result, function: str, scope: str) -> Cover:
    if function == "study":
        said = study_findings(results)
        sets = {name: study_standings(own) for name, own in by_conditions(results).items()}
    else:
        said, sets = findings(results), {"": run_standings(results)}
    money = Money.of(results)
    tables = [
        _measures(
            f"{side.capitalize()}s" + (f", with {conditions}" if conditions else ""), table, money
        )
        for conditions, sides in sets.items()
        for side, table in sides.items()
    ]
    warnings = [note for note in results.notes if note.startswith("WARNING")]
    if warnings:
        more = f" The sheet notes has all {len(warnings):,}." if len(warnings) > 1 else ""
        said["Warning"] = warnings[0].removeprefix("WARNING: ") + more
    return Cover(
        results.summary["name"], {"Scope": scope} | said, tables, DEFINITIONS * bool(tables)
    )


def _measures(title: str, standings: pd.DataFrame, money: Money) -> FormattedSheet:
    rate = f"Mean rate ({money.unit('per MW-year')})"
    headings = {"mean_rate": rate} | {name: heading for name, (heading, _) in COLUMNS.items()}
    table = standings[list(headings)].rename(columns=headings).reset_index(names="Method")
    formats = dict.fromkeys(headings.values(), "0.00") | {rate: _number_format(table[rate], money)}
    return FormattedSheet(table, title, formats)


def _run_sheets(run: Result) -> Sheets:
    money, tariffs = Money.of(run), run.tariffs
    last = tariffs[tariffs.settles].groupby("user", sort=False).last()
    known = run.incidence.drop_duplicates("user").set_index("user").reindex(last.index)
    users = pd.DataFrame(
        {
            "Side": last.side,
            "Bus": last.bus,
            "Zone": known.zone,
            "Fuel": known.fuel,
            "Last capacity (MW)": last.capacity_mw,
        }
    )
    # Not the units that only hold a voltage, which have no capacity and pay nothing.
    counts = (tariffs.capacity_mw > 0) | (tariffs.charge != 0)
    users = users[users.index.isin(tariffs.user[counts])]
    rate, per_mw = ("rate", "per MW of capacity and year")
    if tariffs.rate.isna().any():  # they were stored without capacities
        rate, per_mw = ("tariff", "per MW charged and year")
    methods = tariffs.method.unique()[:MAX_METHODS]
    for kind, column, unit in ("Rates", rate, per_mw), ("Charges", "charge", "a year"):
        for method in methods:
            rows = tariffs[tariffs.method == method]
            by_year = rows.pivot(index="user", columns="year", values=column)
            title = f"{kind} under {method} ({money.unit(unit)})"
            yield f"{kind} - {method}", _by_user(users, by_year, title, money)
    if compares_methods(run):
        yield "Winners and losers", _winners(run.incidence, users, money)


def _by_user(users: pd.DataFrame, values: pd.DataFrame, title: str, money: Money) -> FormattedSheet:
    values = values.rename(columns=str)
    formats = dict.fromkeys(values.columns, _number_format(values, money))
    formats["Last capacity (MW)"] = "#,##0.0"
    return FormattedSheet(
        users.join(values).reset_index(names="User"), title, formats, frozen_columns=1
    )


def _winners(incidence: pd.DataFrame, users: pd.DataFrame, money: Money) -> FormattedSheet:
    (billed, own), *others = (
        (method, rows.set_index("user")) for method, rows in incidence.groupby("method", sort=False)
    )
    table = {f"Charge under {billed}": own.charge}
    formats = dict.fromkeys(table, _number_format(own.charge, money))
    for method, rows in others:
        change, share = f"Change under {method}", f"Change under {method} (%)"
        table |= {change: rows.change, share: rows.change_pct / 100}
        formats |= {change: _number_format(own.charge, money), share: _CHANGE}
    title = f"Each user's mean charge, and its change under another method ({money.unit('a year')})"
    formats["Last capacity (MW)"] = "#,##0.0"
    return FormattedSheet(
        users.join(pd.DataFrame(table)).reset_index(names="User"), title, formats, 1
    )


def _study_sheets(study: Result) -> Sheets:
    money, count = Money.of(study), 0
    for conditions, own in by_conditions(study).items():
        for method, rows in contender_ranges(own).groupby("method", sort=False):
            if (count := count + 1) > MAX_METHODS:
                return
            name = f"{method}, with {conditions}" if conditions else method
            quantiles = rows.rename(columns={"p10": "P10", "p50": "P50", "p90": "P90"}).melt(
                ["user", "side", "year"], ["P10", "P50", "P90"], "Quantile"
            )
            table = quantiles.pivot(index=["user", "side", "Quantile"], columns="year")["value"]
            table = table.reindex(rows.user.unique(), level="user").rename(columns=str)
            formats = dict.fromkeys(table.columns, _number_format(table, money))
            table = table.reset_index().rename(columns={"user": "User", "side": "Side"})
            unit = money.unit("per MW of capacity and year")
            title = f"Rates over the futures under {name} ({unit})"
            yield f"Rates - {name}", FormattedSheet(table, title, formats, frozen_columns=3)


def _units(function: str, tables: Mapping[str, pd.DataFrame], money: Money) -> FormattedSheet:
    currency = money.symbol or "currency"
    rows = [
        (name, heading, found.unit.replace("currency", currency), found.meaning.replace("`", ""))
        for name, table in tables.items()
        for heading in table.columns[:100]  # an hourly table has a column for each bus or line
        if (found := columns.describe(function, name, heading))
    ]
    table = pd.DataFrame(rows, columns=["Sheet", "Column", "Unit", "Meaning"])
    return FormattedSheet(
        table, "The unit and the meaning of each column of the sheets that follow"
    )


def _number_format(values: pd.Series | pd.DataFrame, money: Money) -> str:
    """Excel's pattern, with decimals only where they matter."""
    largest = values.abs().max(axis=None)
    digits = _WHOLE if largest >= 10_000 else _TWO_PLACES if largest >= 10 else "0.000"
    symbol = money.marked("0").removesuffix("0")
    return f'"{symbol}"{digits}' if symbol else digits
