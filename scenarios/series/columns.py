"""Chooses the columns and rows of a series file that hold its values, and says what each covers."""

import re
from dataclasses import dataclass

import numpy as np

from mechanisms.arrays import Floats, Ints
from mechanisms.errors import InputError, listing
from scenarios.problems import KeysNeededError, quoted
from scenarios.schema.series import SeriesKeys
from scenarios.series.headings import UNITS, Groups, Target, in_symbols, means_system, split_unit
from scenarios.series.layouts import (
    GRID_VALUES,
    NAME_COLUMNS,
    all_quoted,
    find_heading,
    no_such_column,
)
from scenarios.series.times import time_column
from scenarios.tabular.cells import Percent, column_key, distinct, holds_any
from scenarios.tabular.dates import Times, is_date
from scenarios.tabular.names import NameIndex
from scenarios.tabular.numbers import readings
from scenarios.tabular.table import MISSING, InputTable

_MISSING = MISSING | {"nan", "n/e", "nd", "."}
_SAMPLE_CELLS = 1000
_FORECAST = re.compile(r"forecast|ahead|prognos|pr[eé]vis", re.IGNORECASE)
_MEASURED = re.compile(r"actual|total|netzlast|consom|consum", re.IGNORECASE)
_IDENTIFIER = re.compile(r"(?:ID|\bid|_id)$")
_UNIT_WORD = r"(?:units?|einheit|unit[\xe9\xe0]|unidad|eenheid|uom)"
_STATED_UNIT = re.compile(
    rf"(?:\b(?:in|en|are) |\b{_UNIT_WORD}\W{{1,3}}|[(\[])([kmgt]wh|[kmg]w)\b(?!/)", re.IGNORECASE
)


@dataclass(frozen=True)
class Pick:
    """One series of a file."""

    column: str
    rows: Ints | None  # None for all
    target: Target


class SeriesColumns:
    """A table's columns other than those of time: its values, and the names that split its rows."""

    def __init__(self, table: InputTable, times: Times, groups: Groups | None) -> None:
        self.table, self.groups = table, groups
        others = [heading for heading in table.columns if not time_column(heading)]
        self._unit_column = next(filter(self._gives_units, others), None)
        others = [heading for heading in others if heading != self._unit_column]
        self.names = self._names(others, times)
        self.others = [heading for heading in others if heading != self.names]
        self.values = [
            heading
            for heading in self.others
            if self._has_numbers(heading)
            or (groups and groups.recognises(heading) and column_key(heading) not in NAME_COLUMNS)
        ]
        if not self.values:
            self.values = self.others[-1:]  # so that its cells are reported
        if not self.values:
            raise InputError("there is no column of values", table.path, table.header_place)

    def obvious(self) -> str | None:
        """The one column whose heading says no more than demand."""
        plain = [h for h in self.values if means_system(split_unit(h)[0]) or h == GRID_VALUES]
        plain = [heading for heading in plain if not _FORECAST.search(heading)] or plain
        plain = [heading for heading in plain if split_unit(heading)[1] != "price"] or plain
        return plain[0] if len(plain) == 1 else None

    def likeliest(self) -> str:
        """A column to offer: the obvious one, the first that is measured, or the largest."""

        def size(heading: str) -> float:
            return max(readings(self.table.cell(0, heading)).values(), default=0)

        actual = [h for h in self.values if not (_FORECAST.search(h) or _IDENTIFIER.search(h))]
        measured = next(filter(_MEASURED.search, actual), None)
        return self.obvious() or measured or max(actual or self.values, key=size)

    def rows_by_name(self) -> dict[str, Ints]:
        assert self.names
        texts, index = self.table.labels(self.names)
        self.table.problems.check()
        rows = np.argsort(index.astype(np.min_scalar_type(len(texts))), kind="stable")
        return dict(zip(texts, np.split(rows, np.cumsum(np.bincount(index))[:-1]), strict=True))

    def stated_unit(self) -> str | None:
        """The unit that a column of units gives, or else the titles and comments."""
        table = self.table
        if self._unit_column:
            return self._unit_of_rows(self._unit_column)
        remarks = in_symbols("\n".join(table.preamble))
        found = {unit.casefold(): unit for unit in _STATED_UNIT.findall(remarks)}
        if len(found) > 1:
            cause = f"the titles and comments name the units {listing(found.values())}"
            error = KeysNeededError(cause, table.path, table.header_place)
            raise error.to("say which is meant", unit=next(iter(found.values())))
        for unit in found.values():
            table.notes += (f"{table.title} is read in {unit}, as a title or comment says.",)
        return next(iter(found), None)

    def numbers(self, column: str, unit: str | None) -> Floats:
        """NaN where blank. A cell's own percent sign must not count twice under a unit of %."""
        table = self.table
        values = table.numbers(column, np.nan, percent=True, missing=_MISSING)
        if table.sheet.typed is None and not holds_any(table.strings(column), b"%"):
            return values
        is_percent = [
            cell.endswith("%") if isinstance(cell, str) else isinstance(cell, Percent)
            for cell in table.cells(column)
        ]
        if unit and UNITS[unit][0] != "factor":
            table.reject(is_percent, column, f"is a percentage, and the heading says {unit}")
        return np.where(is_percent, 100 * values, values) if unit in ("%", "percent") else values

    def _gives_units(self, heading: str) -> bool:
        """A column called `unit` may instead name generators."""
        if not re.search(rf"{_UNIT_WORD}$", column_key(heading)):
            return False
        return in_symbols(self.table.cell(0, heading)).casefold() in UNITS

    def _unit_of_rows(self, column: str) -> str:
        table, units = self.table, self.table.labels(column)[0]
        if len({in_symbols(unit).casefold() for unit in units}) > 1:
            cause = f"the rows are in several units: {all_quoted(units)}"
            error = KeysNeededError(cause, table.path, f"column {quoted(column)}")
            raise error.to("read the rows of one", where={column: units[0]})
        table.notes += (f"{table.title} is read in {units[0]}, as {quoted(column)} says.",)
        return in_symbols(units[0]).casefold()

    def _has_numbers(self, heading: str) -> bool:
        if readings(self.table.cell(0, heading).rstrip("%")):
            return True
        texts = distinct(self.table.strings(heading))[0][:_SAMPLE_CELLS].to_pylist()
        return any(readings(text.rstrip("%")) for text in texts)

    def _names(self, headings: list[str], times: Times) -> str | None:
        """In long form, the column that says what each row covers."""
        table, by_key = self.table, {column_key(heading): heading for heading in headings}
        standard = [by_key[key] for key in NAME_COLUMNS if key in by_key and len(headings) > 1]
        if (load := by_key.get("load")) in standard and self._has_numbers(load):
            is_named = self.groups and self.groups.named("load", table.cell(0, load), None)
            standard = standard if is_named else [h for h in standard if h != load]
        varying = [h for h in standard if len(distinct(table.strings(h))[0]) > 1]
        if varying or len(headings) < 2:
            return next(iter(varying), None)
        repeats = len(table) / len(np.unique(times.clock))
        for heading in headings if repeats > 1.5 else []:
            count = len(distinct(table.strings(heading))[0])
            if abs(count - repeats) < 0.5 and not self._has_numbers(heading):
                return heading
        return next(iter(standard), None)


class ColumnChoice:
    """Applies the `column` of a series table, or else what the headings themselves say."""

    def __init__(self, columns: SeriesColumns, groups: Groups, kind: str) -> None:
        self.columns, self.groups, self.kind, self.table = columns, groups, kind, columns.table

    def picks(self, keys: SeriesKeys) -> list[Pick]:
        columns, table = self.columns, self.table
        if isinstance(keys.column, dict) and keys.column:
            return self._mapped(keys.column)
        if keys.column:
            chosen = [self._find(str(keys.column))]
        else:
            chosen = self._unaided()
            if unused := [heading for heading in columns.others if heading not in chosen]:
                read = (
                    f"The column {quoted(chosen[0])} is read. " if chosen != columns.values else ""
                )
                table.notes += (
                    f"{read}These columns of {table.title} are not used: {listing(unused)}.",
                )
        if columns.names and len(chosen) == 1 and not self.groups.names_part(chosen[0]):
            return self._by_name(chosen[0], keys)
        if columns.names and len(names := list(columns.rows_by_name())) > 1:
            raise self._several(names, keys)
        if not self.groups.recognises(chosen[0]):
            return [self._whole(chosen[0])]
        level, picks = self.groups.level_of(chosen), []
        for heading in chosen:
            with table.problems.caught(table.path, table.header_place):
                picks.append(Pick(heading, None, self.groups.target(heading, level)))
        table.problems.check()
        return picks

    def _find(self, wanted: str) -> str:
        if (heading := find_heading(wanted, self.columns.others)) is None:
            raise no_such_column(wanted, self.columns.values, self.table)
        return heading

    def _unaided(self) -> list[str]:
        """Every column, if each names something in the network; or else the obvious one."""
        columns, groups, values = self.columns, self.groups, self.columns.values
        parts = [heading for heading in values if groups.names_part(heading)]
        unknown = [heading for heading in values if not groups.recognises(heading)]
        if not unknown and (parts or len(values) == 1):
            return values
        obvious = columns.obvious()
        if obvious and not parts and (self.kind == "demand" or columns.names):
            return [obvious]
        if not parts and all(readings(text) or is_date(text) for text in self.table.headings):
            cause = "this row holds values; put a header above it, such as mw or time,mw"
            raise InputError(cause, self.table.path, self.table.header_place)
        cause = "it is not clear which column to read"
        try:
            groups.target(unknown[0] if unknown else values[0], None)
        except InputError as unknown_heading:
            cause = unknown_heading.cause
        cause += f"; the columns of values are {all_quoted(values)}"
        column: object = (likeliest := columns.likeliest())
        if len(parts) > len(unknown):
            column = {heading: heading for heading in parts[:30]}
        elif self.kind != "demand" and not columns.names:
            column = self._example_cover(likeliest)
        error = KeysNeededError(cause, self.table.path, self.table.header_place)
        what = "choose columns and what they cover" if isinstance(column, dict) else "choose one"
        raise error.to(f"{what} (this is an example)", column=column)

    def _example_cover(self, likeliest: str) -> dict[str, str]:
        """A column whose heading has a fuel's name in it, or else any column and unit."""
        for heading in self.columns.values:
            for word in re.findall(r"[^\W\d_]+", heading):
                if self.groups.named("fuel", word, None):
                    return {heading: f"fuel {word}"}
        return {likeliest: self.groups.example}

    def _whole(self, column: str) -> Pick:
        """A column that names nothing in the network covers all of it."""
        everyone = "load" if self.kind == "demand" else "generator"
        self.table.notes += (f"{self.table.title}: {quoted(column)} covers every {everyone}.",)
        return self._pick(column, None, self.groups.target("system", None).members, column)

    def _pick(self, column: str, rows: Ints | None, members: Ints, label: str) -> Pick:
        return Pick(column, rows, Target(label, members, split_unit(column)[1]))

    def _several(self, names: list[str], keys: SeriesKeys, cause: str = "") -> KeysNeededError:
        column = str(self.columns.names)
        cause += f"its rows are those of {all_quoted(names)}"
        error = KeysNeededError(cause, self.table.path, f"column {quoted(column)}")
        return error.to("choose one (this is an example)", where=keys.where | {column: names[0]})

    def _by_name(self, column: str, keys: SeriesKeys) -> list[Pick]:
        """Names that cover the same members are spellings of one name."""
        table, groups, rows_of = self.table, self.groups, self.columns.rows_by_name()
        key = column_key(self.columns.names)
        prefix = f"{key} " if key in NAME_COLUMNS[1:] else ""
        known = [name for name in rows_of if groups.recognises(prefix + name)]
        if not known and len(rows_of) == 1 and (self.kind == "demand" or keys.column):
            return [self._whole(column)]
        if len(known) < len(rows_of) / 2 and len(rows_of) > 1:
            raise self._several(list(rows_of), keys, "the network lacks most of these names; ")
        level, found = groups.level_of(list(rows_of)), dict[object, Pick]()
        for name, rows in rows_of.items():
            with table.problems.caught(table.path, table.places[int(rows[0])]):
                members = groups.target(prefix + name, level).members
                if (same := found.get(tuple(members) or name)) and same.rows is not None:
                    name, rows = same.target.heading, np.union1d(same.rows, rows)
                found[tuple(members) or name] = self._pick(column, rows, members, name)
        table.problems.check()
        return list(found.values())

    def _mapped(self, covers: dict[str, str]) -> list[Pick]:
        """The keys are headings, or in long form the names in its rows."""
        columns, picks = self.columns, []
        rows_of = columns.rows_by_name() if columns.names else {}
        names, level = NameIndex(rows_of, "name"), self.groups.level_of(list(covers.values()))
        for wanted, cover in covers.items():
            members = self.groups.target(cover, level).members
            if (name := names.spelling(wanted)) in rows_of:
                column = columns.obvious() or columns.values[0]
                if len(columns.values) > 1 and not columns.obvious():
                    cause = f"it is not clear which of {all_quoted(columns.values)} to read"
                    raise InputError(f"{cause}; keep one", self.table.path, self.table.header_place)
                picks.append(self._pick(column, rows_of[name], members, name))
            elif len(rows_of) > 1:
                cause = f"{names.unknown(wanted)}. To read a column, select its rows with where"
                raise InputError(cause, self.table.path, f"column {quoted(columns.names)}")
            else:
                heading = self._find(wanted)
                picks.append(self._pick(heading, None, members, heading))
        return picks
