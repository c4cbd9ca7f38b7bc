"""Opens a series file as a table with a row for each time, however the file lays it out."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np
import pyarrow as pa

from mechanisms.arrays import Ints
from mechanisms.errors import InputError, listing, suggestion
from scenarios.problems import quoted
from scenarios.schema.series import SeriesKeys
from scenarios.series.headings import LEVEL_WORDS, Groups, means_system, split_unit
from scenarios.series.hour_labels import hour_number, hours_of_day
from scenarios.series.times import are_months, name_columns, time_column
from scenarios.tabular.cells import (
    Cells,
    Sheet,
    cell_text,
    column_key,
    matches,
    require_few_enough,
    take,
)
from scenarios.tabular.dates import DAY, Times, is_clock, is_date
from scenarios.tabular.months import month_number
from scenarios.tabular.names import NameIndex
from scenarios.tabular.numbers import readings
from scenarios.tabular.sheets import read_sheet
from scenarios.tabular.table import InputTable
from scenarios.tabular.units import is_unit
from scenarios.tabular.workbook import is_workbook

NAME_COLUMNS = ("name", *LEVEL_WORDS)
GRID_VALUES = "grid"  # the heading given to the values of a table of days by hours

_TIME_WORD = re.compile(r"time|date|datum|zeit|hour|fecha|heure|mtu", re.IGNORECASE)
_DATE_START = re.compile(r"\d+[-/.]\d+[-/.]\d+[ T,;]")
_STATISTICS = {"average", "avg", "mean", "min", "minimum", "max", "maximum", "mittelwert"}
_MAX_COLUMNS_AFTER_GRID = 6
_MONTH_NUMBERS = [str(month) for month in range(1, 13)]


def open_series(path: Path, keys: SeriesKeys, groups: Groups | None) -> InputTable:
    """The rows that `where` selects. Time columns have standard names, and others their own."""
    if keys.sheet and not is_workbook(path):
        raise InputError("only a workbook has sheets; leave out sheet", path)
    wanted = [keys.column] if isinstance(keys.column, str) else list(keys.column or ())
    named = {*NAME_COLUMNS, *map(column_key, [*wanted, *keys.where])}

    @cache
    def is_known(text: str) -> bool:
        if column_key(text) in named:
            return True
        return groups.recognises(text) if groups else means_system(split_unit(text)[0])

    score = partial(_header_score, is_known)
    sheet = read_sheet(path, score, keys.sheet)
    table = InputTable(sheet, score, has_unit=_has_unit, is_footer=_is_footer)
    if not len(table):
        raise InputError("the table needs a header, with values below it", path, table.header_place)
    table.problems.check()
    _select_rows(table, keys.where)
    _name_first_column(table)
    table = _unfolded(table, groups)
    table.title = table.title if keys.sheet else path.name
    table.set_decimal_key(keys.decimal)
    name_columns(table)
    return table


def find_heading(wanted: str, headings: list[str]) -> str | None:
    """The heading as it is written, or else the only one like it but for case, spaces or unit."""
    for form in (str, column_key, lambda heading: column_key(split_unit(heading)[0])):
        like = wanted if form is str else column_key(wanted)
        if len(found := [heading for heading in headings if form(heading) == like]) == 1:
            return found[0]
    return None


def no_such_column(wanted: str, headings: list[str], table: InputTable) -> InputError:
    cause = f"there is no column {quoted(wanted, 100)}; the columns are {all_quoted(headings)}"
    hint = suggestion(wanted[:200], [heading[:200] for heading in headings[:1000]])
    if hint.endswith("?"):
        cause += f"; {hint}"
    return InputError(cause, table.path, table.header_place)


def all_quoted(names: list[str]) -> str:
    return listing((quoted(name, 100) for name in names), max_names=30)


def typical_days(times: Times) -> tuple[Times, Ints] | None:
    """If there is one day for each month: that day on all of the month's, with each time's row."""
    if not times.is_dated or len(times.clock) > 12 * DAY:
        return None
    months = times.clock.astype("datetime64[m]").astype("datetime64[M]")
    into_month = times.clock - months.astype("datetime64[m]").astype(np.intp)
    if into_month.max() > DAY or len(np.unique(into_month)) < 24 or len(np.unique(months)) < 12:
        return None
    next_months = months + np.timedelta64(1, "M")
    days = (next_months.astype("datetime64[D]") - months.astype("datetime64[D]")).astype(np.intp)
    rows = np.repeat(np.arange(len(days)), days)
    day = np.arange(len(rows)) - np.repeat(np.cumsum(days) - days, days)
    return replace(times.take(rows), clock=times.clock[rows] + day * DAY), rows


def _has_unit(heading: str, unit: str) -> bool:
    """`load` heads either names or values, and only the second has a unit of power below it."""
    if column_key(heading) in NAME_COLUMNS:
        return column_key(heading) == "load" and is_unit(unit)
    return bool(heading) and not time_column(heading)


def _is_footer(texts: list[str]) -> bool:
    """A statistic of the rows above, or words without a time or a value."""
    if column_key(texts[0]) in _STATISTICS:
        return True
    has_values = any(readings(text) or is_date(text) or is_clock(text) for text in texts)
    return " " in texts[0] and not has_values


def _header_score(is_known: Callable[[str], bool], cells: Cells) -> int:
    """A row of values may hold a number that is also a bus's name, which does not count."""
    if cells and _DATE_START.match(str(cells[0])):
        return 0
    texts = {str(cell).strip('" ') for cell in cells} - {""}
    words = [text for text in texts if not text[0].isdigit()]
    last = [str(cell).strip('" ') for cell in cells[-25:] if cell != ""]
    is_grid = hours_of_day(last[-24:]) or (len(words) > 11 and are_months(last[-12:]))
    if len(texts) > 1 and (is_grid or any(map(time_column, words))):
        known = sum(map(is_known, texts)) + len(texts)
    elif len(texts) > 1 and all(map(is_known, sorted(texts, key=len, reverse=True))):
        known = len(texts)
    else:
        known = sum(map(is_known, words))
    return 2 * known + (len(texts) > 1 and any(map(_TIME_WORD.search, words)))


def _select_rows(table: InputTable, where: Mapping[str, str]) -> None:
    for wanted, value in where.items():
        heading = find_heading(wanted, table.headings)
        if heading is None:
            raise no_such_column(wanted, table.headings, table)
        table.columns = {heading: table.headings.index(heading)}
        texts, index = table.labels(heading, "")
        if (at := NameIndex(texts, "value").find(value)) < 0:
            cause = f"no row has {quoted(value)}; the values are {all_quoted(texts)}"
            raise InputError(cause, table.path, f"column {quoted(heading)}")
        table.keep(table.rows[index == at])


def _name_first_column(table: InputTable) -> None:
    """Months are known under any heading, and pandas writes its index of times under none."""
    table.columns = {"first": 0}
    texts = table.labels("first", "")[0] if table.cell(0, "first")[:3].isalpha() else []
    if are_months(texts) and "month" not in map(time_column, table.headings):
        table.headings[0] = "month"
    elif not table.headings[0] and not any(map(time_column, table.headings)):
        table.headings[0] = "time" if table.cell(max(len(table) - 2, 0), "first") else ""


def _unfolded(table: InputTable, groups: Groups | None) -> InputTable:
    """A table with hours or months across its top, as one with a row for each value."""
    headings, times = _up_to_grid(table.headings), set(map(time_column, table.headings))
    if len(headings) > 12 and "month" not in times:
        last = headings[-12:]
        is_numbered = len(headings) == 13 and last == _MONTH_NUMBERS and len(table) == 24
        if are_months(last) or (is_numbered and not _are_places(table, groups, headings, 12)):
            if not times & {"hour", "time", "period"} and len(table) == 24:
                headings[0] = "hour"
            return _stacked(table, headings, "month", 12)
    return table if times & {"hour", "period"} else _with_hours_stacked(table, groups, headings)


def _up_to_grid(headings: list[str]) -> list[str]:
    """Without the few columns, such as a total, that may follow the last hour or month."""
    for end in range(len(headings), max(len(headings) - _MAX_COLUMNS_AFTER_GRID, 12), -1):
        last = headings[end - 1]
        if hour_number(last) is not None or is_clock(last) or month_number(last):
            return headings[:end]
    return []


def _with_hours_stacked(
    table: InputTable, groups: Groups | None, headings: list[str]
) -> InputTable:
    table.columns = {"first": 0}
    if is_clock(first := table.cell(0, "first")[-5:]) or ":" in first:
        return table  # the rows have their hours already
    for size in (96, 48, 25, 24):
        if len(headings) > size and hours_of_day(headings[-size:]):
            if _are_places(table, groups, headings, size):
                break
            if len(table) == 12 and table.labels("first", "")[0] == _MONTH_NUMBERS:
                headings[0] = "month"
            elif headings[0] == "time":
                headings[0] = "date"
            return _stacked(table, headings, "hour" if size <= 25 else "period", size)
    return table


def _are_places(table: InputTable, groups: Groups | None, headings: list[str], size: int) -> bool:
    """Whether the last headings, such as 1 to 24, could all be buses, given the values below."""
    (values,) = table.sheet.cells(table.rows[:1])
    for heading, value in list(zip(headings, values, strict=False))[-size:]:
        if not (groups and groups.recognises(heading)):
            return False
        bus = groups.named("bus", heading, None)
        if bus is not None and not len(bus.members) and cell_text(value).strip("0.,"):
            return False
    advice = "For months, head them Jan, Feb" if size == 12 else "For hours, head them H1, H2"
    note = f"The columns {headings[-size]} to {headings[-1]} of {table.title} are read as places"
    table.notes += (f"{note} in the network. {advice}, ...",)
    return True


def _stacked(table: InputTable, headings: list[str], name: str, size: int) -> InputTable:
    """The last `size` columns one below another, with their headings in a new column `name`."""
    old, count, kept = table.sheet, len(table), len(headings) - size
    require_few_enough(count * size * (kept + 2), table.path)
    again = np.tile(table.rows, size)
    values = [take(column, table.rows) for column in old.columns[kept : len(headings)]]
    bodies = [
        *(column.take(again).chunks for column in old.columns[:kept]),
        [pa.repeat(label, count) for label in headings[kept:]],
        [chunk for column in values for chunk in column.chunks],
    ]
    new = [*headings[:kept], name, GRID_VALUES]
    columns = [pa.chunked_array([pa.array([h]), *b]) for h, b in zip(new, bodies, strict=True)]
    numbers = np.append(0, old.numbers[again])
    what = "months" if name == "month" else "times of day"
    note = f"The columns {headings[kept]} to {headings[-1]} of {table.title} are read as {what}."
    if after := table.headings[len(headings) :]:
        note += f" Those after them are not used: {listing(after)}."
    notes = (*table.notes, note)
    sheet = Sheet(old.path, numbers, columns, None, old.name, old.delimiter, notes, old.epoch)
    stacked = InputTable(sheet, lambda cells: cells == new, is_export=True)
    stacked.header_place = table.header_place
    stacked.preamble = [*table.preamble, *headings[:kept]]
    if size == 25:  # only the day on which the clocks go back has a 25th hour
        is_spare = np.append(np.zeros(1 + 24 * count, bool), ~matches(values[-1], "[1-9]"))
        stacked.keep(stacked.rows[~is_spare[stacked.rows]])
    return stacked
