"""Finds the headings and the rows of values in a sheet, among titles, units, remarks and totals."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mechanisms.arrays import Bools, Ints
from mechanisms.errors import InputError, listing
from scenarios.problems import Problems, quoted
from scenarios.tabular.cells import (
    MAX_TITLE_ROWS,
    HeaderScore,
    Places,
    Sheet,
    cell_text,
    filled,
    matches,
    require_few_enough,
    take,
)
from scenarios.tabular.layout import comments, copies_of, ends_in_total, fences, is_rule
from scenarios.tabular.numbers import readings
from scenarios.tabular.units import is_unit, with_unit


class TableBody:
    """The header of a sheet, and which of its rows hold values.

    Parameters
    ----------
    sheet
        The raw cells.
    score
        Rates a row as the header.
    problems
        Where to record what is wrong, if it is gathered for several tables.
    has_unit
        Tells the headings of numbers, given the cell below each.
    is_export
        A program wrote the table, so it has no totals and no rows that are commented out.
    is_footer
        Tells the rows that are left out where they end the table.
    """

    def __init__(
        self,
        sheet: Sheet,
        score: HeaderScore,
        problems: Problems | None = None,
        has_unit: Callable[[str, str], bool] = lambda heading, unit: False,
        is_export: bool = False,
        is_footer: Callable[[list[str]], bool] = lambda texts: False,
    ) -> None:
        self.sheet = sheet
        self.path = sheet.path
        self.notes = sheet.notes
        self.problems = problems or Problems()
        self.title = sheet.name or sheet.path.name
        self.columns: dict[str, int] = {}  # filled in as the headings are recognised
        self.units: dict[str, str] = {}  # by column, as its heading writes it
        self._prefix = f"sheet {quoted(sheet.name)}, " if sheet.name else ""
        if not len(sheet.rows):
            raise InputError("the table is empty", self.path, self._prefix[:-2])

        start = self._header_row(score)
        self.header_place = f"{self._prefix}row {sheet.numbers[sheet.rows[start]]}"
        self.headings = list(map(cell_text, sheet.top[start]))
        while self.headings and not self.headings[-1]:
            self.headings.pop()
        rows = self._below_header(start)
        rows = self._without_units(rows, has_unit)
        rows, footer = self._without_footer(rows, is_footer)
        rows = self._without_remarks(rows, is_export)
        require_few_enough(len(rows) * len(self.headings), self.path)
        self.keep(rows)
        for at in np.flatnonzero(self._past_headings(rows)).tolist() if not sheet.name else []:
            cause = "this row has more cells than the header; quote any cell that holds a separator"
            self.problems.add(cause, self.path, self.places[at])
        if numbers := listing(self.columns_without_heading()):
            self.notes += (f"Columns of {self.title} without a heading are not used: {numbers}.",)

        # Titles, comments and a row of units may say what the values are.
        first = sheet.numbers[rows[0]] if len(rows) else 0
        self.preamble = [
            ", ".join(cell_text(cell) for cell in cells if cell != "")
            for at, cells in enumerate(sheet.top)
            if at != start and sheet.numbers[sheet.rows[at]] < first
        ] + footer

    def keep(self, rows: Ints) -> None:
        """Make these rows of the sheet the table's rows."""
        self.rows = rows
        self.places = Places(self._prefix, self.sheet.numbers[rows])

    def columns_without_heading(self) -> list[int]:
        """Those that hold values, counted from 1. The first may be an index, as pandas writes."""
        blank = (at for at, heading in enumerate(self.headings) if at and not heading)
        return [at + 1 for at in blank if self._is_filled(at, self.rows).any()]

    def _header_row(self, score: HeaderScore) -> int:
        fit = [(score(cells), filled(cells)) for cells in self.sheet.top]
        start = fit.index(max(fit))
        if sum(width >= max(fit[start][1], 2) for _, width in fit[:start]) > 1:
            number = self.sheet.numbers[self.sheet.rows[start]]
            self.notes += (f"In {self.title}, all above row {number} is taken as a title.",)
        return start

    def _below_header(self, start: int) -> Ints:
        """The header comes again where two files were joined."""
        sheet = self.sheet
        rows = sheet.rows[start + 1 :]
        if len(rows) and is_rule(sheet.cells(rows[:1])[0]):
            rows = rows[1:]
        if len(headers := copies_of(sheet.top[start], sheet)) > 1:
            rows = rows[~np.isin(rows, headers)]
        rows = self._within_fences(rows, sheet.rows[:start])
        return self._without_margin(rows) if sheet.name else rows

    def _within_fences(self, rows: Ints, titles: Ints) -> Ints:
        """Markdown's fences close and open in turn, and what lies outside them is prose."""
        is_fence = fences(self.sheet)
        if not is_fence.any():
            return rows
        is_outside = (np.cumsum(is_fence[rows]) % 2 == 1) & is_fence[titles].any()
        if len(prose := rows[is_outside & ~is_fence[rows]]):
            numbers = listing(self.sheet.numbers[prose])
            self.notes += (
                f"Rows of {self.title} outside its code fences are left out: {numbers}.",
            )
        return rows[~is_outside & ~is_fence[rows]]

    def _without_units(self, rows: Ints, has_unit: Callable[[str, str], bool]) -> Ints:
        """A first row with units in place of numbers moves into the headings' brackets."""
        cells = self.sheet.cells(rows[:1])[0] if len(rows) else []
        pairs = enumerate(zip(self.headings, map(cell_text, cells), strict=False))
        units = {at: unit for at, (heading, unit) in pairs if has_unit(heading, unit)}
        if any(map(readings, units.values())) or not any(map(is_unit, units.values())):
            return rows
        for at, unit in units.items():
            if (heading := with_unit(self.headings[at], unit)) is None:
                cause = f"{quoted(self.headings[at])} has the unit {quoted(unit)} below; keep one"
                raise InputError(cause, self.path, self.header_place)
            self.headings[at] = heading
        return rows[1:]

    def _without_footer(
        self, rows: Ints, is_footer: Callable[[list[str]], bool]
    ) -> tuple[Ints, list[str]]:
        """The rows above the footer, and its lines."""
        lines = list[str]()
        for at in range(len(rows) - 1, max(len(rows) - MAX_TITLE_ROWS, 0), -1):
            texts = [cell_text(cell) for cell in self.sheet.cells(rows[at : at + 1])[0]]
            if not is_footer(texts := list(filter(None, texts))):
                break
            lines.append(", ".join(texts))
        kept = len(rows) - len(lines)
        if not all(line.startswith("#") for line in lines):
            number = self.sheet.numbers[rows[kept]]
            self.notes += (f"In {self.title}, all from row {number} on is taken as a footer.",)
        return rows[:kept], lines

    def _without_remarks(self, rows: Ints, is_export: bool) -> Ints:
        sheet = self.sheet
        is_comment = comments(sheet)
        if is_export:
            is_comment &= sheet.filled == 1
        if len(left_out := rows[is_comment[rows]]):
            rows = rows[~is_comment[rows]]
        if len(wide := left_out[sheet.filled[left_out] > 1]):
            numbers = listing(sheet.numbers[wide])
            self.notes += (f"Rows of {self.title} that begin with # are left out: {numbers}.",)
        if not is_export and ends_in_total(sheet, rows):
            number = sheet.numbers[rows[-1]]
            self.notes += (f"Row {number} of {self.title} is taken as a total, and left out.",)
            return rows[:-1]
        return rows

    def _without_margin(self, rows: Ints) -> Ints:
        """Beside a table in a workbook are remarks. In CSV they could be a stray separator's."""
        remarks = self._past_headings(rows)
        if remarks.any():
            self.notes += (f"In {self.title}, the cells past the last heading are not used.",)
        has_values = self.sheet.filled[rows] > remarks
        self.sheet = replace(self.sheet, columns=self.sheet.columns[: len(self.headings)])
        return rows[has_values]

    def _past_headings(self, rows: Ints) -> Ints:
        """How many cells each row has beyond the last heading."""
        count = np.zeros(len(rows), np.intp)
        for at in range(len(self.headings), len(self.sheet.columns)):
            count += self._is_filled(at, rows)
        return count

    def _is_filled(self, column: int, rows: Ints) -> Bools:
        return matches(take(self.sheet.columns[column], rows), "(?s).")
