"""Fills a PyPSA network from a CSV folder, through the one reader of tables.

PyPSA's own loader turns the name `007` into 7, and passes over a series saved with semicolons.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mechanisms.errors import InputError
from scenarios.tabular.cells import Cells, HeaderScore, column_key
from scenarios.tabular.dates import is_date, read_stamps
from scenarios.tabular.names import NameIndex
from scenarios.tabular.numbers import readings
from scenarios.tabular.sheets import read_sheet
from scenarios.tabular.table import InputTable

READ = ("Bus", "Line", "Transformer", "Generator", "Load", "Link", "StorageUnit", "Store")
TYPES = ("LineType", "TransformerType")
PERIODS_NOT_READ = "investment periods and scenarios are not read; export just one"
PIECEWISE_NOT_READ = "PyPSA's piecewise costs are not read; split such units into segments"
# Text columns that PyPSA does not declare, with what an empty cell means.
_EXTRA_COLUMNS = {"Bus": {"country": "1"}, "Link": {f"bus{port}": "" for port in range(2, 10)}}


def fill_from_folder(source: Any, folder: Path) -> tuple[str, ...]:
    """Add the folder's snapshots and components to an empty network. Returns notes on the files."""
    if any(_has_rows(folder / name) for name in ("investment_periods.csv", "scenarios.csv")):
        raise InputError(PERIODS_NOT_READ, folder)
    if _has_rows(folder / "generators-marginal_cost-pw.csv"):
        raise InputError(PIECEWISE_NOT_READ, folder)
    tables = []
    if (file := folder / "snapshots.csv").exists():
        tables.append(_add_snapshots(source, file))
    for component in list(source.components.values()):
        if (file := folder / f"{component.list_name}.csv").exists():
            tables += _add_components(source, component, file)
    return tuple(note for table in tables for note in table.notes)


def _has_rows(file: Path) -> bool:
    """Older versions of PyPSA write the header of a table that has nothing in it."""
    return file.exists() and len(read_sheet(file, len).rows) > 1


def _open(file: Path, columns: list[str], **older: str) -> InputTable:
    """The first of `columns` is the index, which pandas may write without a heading.

    `older` gives the columns of headings that PyPSA's loader also knows.
    """
    known = {column_key(name): name for name in columns} | older
    table = _table(file, lambda cells: len(known.keys() & map(column_key, cells)))
    table.name_columns(lambda heading: known.get(column_key(heading)))
    table.columns.setdefault(columns[0], 0)
    return table


def _table(file: Path, score: HeaderScore) -> InputTable:
    return InputTable(read_sheet(file, score), score, is_export=True)


def _add_snapshots(source: Any, file: Path) -> InputTable:
    columns = ["snapshot", "period", "objective", "stores"]
    with _open(file, columns, timestep="snapshot", weightings="objective") as table:
        if not len(table):
            raise InputError("the table lists no snapshots", file)
        if "period" in table:
            raise InputError(PERIODS_NOT_READ, file)
        is_dated = any(map(is_date, table.text("snapshot")[:3]))  # other labels only count
        times = read_stamps(table, "snapshot") if is_dated else np.arange(len(table))
        table.reject_repeats(times, "snapshot")
        weight = table.numbers("objective", 1.0)
        is_shared = "weightings" in table.headings  # the older layout has one weight for all
        storage_hours = weight if is_shared else table.numbers("stores", 1.0)
    source.set_snapshots(pd.to_datetime(times, unit="m") if is_dated else times)
    source.snapshot_weightings["objective"] = weight
    source.snapshot_weightings["stores"] = storage_hours
    return table


def _add_components(source: Any, component: Any, file: Path) -> list[InputTable]:
    if component.name not in READ + TYPES:  # only named, in the note on what is left out
        with _open(file, ["name"]) as table:
            names = table.text("name")
        source.add(component.name, list(dict.fromkeys(names)))
        return []
    specs = component.defaults.drop("name")
    extras = _EXTRA_COLUMNS.get(component.name, {})
    with _open(
        file, list(dict.fromkeys(["name", *specs.index[specs["static"]], *extras]))
    ) as table:
        table.require(["name"], [])
        names = table.text("name")
        table.reject_repeats(names, "name")
        given = specs[specs.index.isin(list(table.columns))].itertuples()
        columns = {spec.Index: _column(table, spec.Index, spec.typ, spec.default) for spec in given}
        columns |= {key: table.text(key, text) for key, text in extras.items() if key in table}
    source.add(component.name, list(names), overwrite=True, **columns)
    return [table, *_add_series(source, component, file)]


def _add_series(source: Any, component: Any, file: Path) -> Iterator[InputTable]:
    specs, names = component.defaults, NameIndex(component.static.index, component.name.lower())
    for key in specs.index[specs["varying"] & specs["status"].str.startswith("Input")]:
        if (series := file.with_stem(f"{file.stem}-{key}")).exists():
            table = _open_series(series, names)
            component.dynamic[key] = _series(table, source.snapshots)
            yield table


def _column(table: InputTable, key: str, kind: type, default: Any) -> np.ndarray:
    if kind is bool:
        return table.flags(key, bool(default))
    if kind is str:
        return table.text(key, default)
    return table.numbers(key, float(default), infinite=True)


def _open_series(file: Path, names: NameIndex) -> InputTable:
    """The first column counts or dates the snapshots, and each other is headed by a name."""

    def score(cells: Cells) -> int:
        index, *others = (cell.strip('" ') for cell in cells)
        is_values = readings(index) or (index[:1].isdigit() and is_date(index))
        return 0 if is_values else 1 + sum(names.find(name) >= 0 for name in others)

    with _table(file, score) as table:
        if len(table.headings) < 2:
            raise InputError("there is no column of values", file, table.header_place)
        for number in table.columns_without_heading():
            cause = f"column {number} has values but no heading; name its {names.noun}"
            table.problems.add(cause, file, table.header_place)
        table.headings[0] = ""
        places = [table.header_place] * len(table.headings)
        names.find_all(table.headings, file, places, table.problems)
    table.name_columns(names.spelling)
    return table


def _series(table: InputTable, snapshots: pd.Index) -> pd.DataFrame:
    if len(table) != len(snapshots):
        cause = f"there are {len(table):,} rows for {len(snapshots):,} snapshots; give one for each"
        raise InputError(cause, table.path)
    with table:
        values = {name: table.numbers(name, np.nan, infinite=True) for name in table.columns}
    return pd.DataFrame(values, snapshots).rename_axis(columns="name")
