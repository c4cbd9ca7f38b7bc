"""The one reader of tables, for CSV and Excel as people save them.

    with read_table(path, required=["line", "annual_cost"], optional=["owner"]) as table:
        lines = table.rows_of("line", network.lines.name, "line")
        cost = table.numbers("annual_cost")
        table.reject(cost < 0, "annual_cost", "is negative")

A bad cell does not stop the block: it reads as NaN, -1 or "", and leaving the block raises one
InputError that lists them all. So use the values after the block, and pass on `table.notes`.
"""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from difflib import get_close_matches
from functools import cached_property
from itertools import zip_longest
from pathlib import Path
from typing import Any, Self

import numpy as np

from mechanisms.arrays import Bools, Floats, Ints, Names
from mechanisms.errors import InputError, listing, suggestion
from scenarios.readers.cells import (
    MAX_TITLE_ROWS,
    Cells,
    HeaderScore,
    NoValue,
    Sheet,
    filled,
    require_few_enough,
)
from scenarios.readers.names import NameIndex
from scenarios.readers.numbers import marks_in, plain_numbers, readings, to_number
from scenarios.readers.problems import Problems, quoted
from scenarios.readers.sheets import read_sheet

_MISSING = {"", "na", "n/a", "-", "null", "none"}
_NO_VALUE = "has no value; correct the formula, or open and save the workbook to calculate it"
_FLAGS = {
    **dict.fromkeys(["1", "1.0", "true", "yes", "y", "on", "wahr", "vrai"], True),
    **dict.fromkeys(["0", "0.0", "false", "no", "n", "off", "falsch", "faux"], False),
}


def column_key(heading: object) -> str:
    """What is left of a heading without letter case, spaces and punctuation."""
    folded = unicodedata.normalize("NFKC", str(heading)).casefold()
    return re.sub(r"[\W_]+", "", folded.replace("%", "percent"))


def read_table(
    path: str | Path,
    required: Sequence[str],
    optional: Sequence[str] = (),
    *,
    aliases: Mapping[str, str] | None = None,
    sheet: str | None = None,
    problems: Problems | None = None,
) -> "InputTable":
    """Open a table. `aliases` maps other headings to columns; other columns give a note.

    Pass `problems` to gather those of several tables, and check it yourself.
    """
    known = {column_key(name): name for name in (*required, *optional)}
    others = {column_key(other): name for other, name in (aliases or {}).items()}
    expected = {*known, *others}

    def score(cells: Cells) -> int:
        return len(expected.intersection(map(column_key, cells)))

    table = InputTable(read_sheet(Path(path), score, sheet), score, problems)
    present = {known.get(column_key(heading)) for heading in table.headings}
    known = {other: name for other, name in others.items() if name not in present} | known
    table.name_columns(lambda heading: known.get(column_key(heading)))
    table.require(required, optional)
    return table


class InputTable:
    def __init__(self, sheet: Sheet, score: HeaderScore, problems: Problems | None = None) -> None:
        self.sheet, self.path, self.notes = sheet, sheet.path, sheet.notes
        self.problems, self.title = problems or Problems(), sheet.name or sheet.path.name
        self._prefix = f"sheet {quoted(sheet.name)}, " if sheet.name else ""
        if not sheet.rows:
            raise InputError("the table is empty", self.path, self._prefix[:-2])
        start = self._header_row(score)
        self.header_place = f"{self._prefix}row {sheet.rows[start][0]}"
        self.headings = list(map(_text, sheet.rows[start][1]))
        while self.headings and not self.headings[-1]:
            self.headings.pop()
        body = self._body(start)
        require_few_enough(len(body) * len(self.headings), self.path)
        self.places = [f"{self._prefix}row {number}" for number in body]
        self._rows = [self._fitted(cells, at) for at, cells in enumerate(body.values())]
        self.columns: dict[str, int] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, *_: object) -> None:
        if kind is None:
            self.problems.check()

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, column: str) -> bool:
        return column in self.columns

    def text(self, column: str, default: str | None = None) -> Names:
        """A column as text. Without a default, an empty cell is a problem."""
        cells = self.cells(column)
        self.reject([isinstance(cell, NoValue) for cell in cells], column, _NO_VALUE)
        texts = np.array([_text(cell) or default or "" for cell in cells], dtype=object)
        if default is None:
            self.reject(texts == "", column, "is empty")
        return texts

    def numbers(
        self,
        column: str,
        default: float | None = None,
        *,
        percent: bool = False,
        infinite: bool = False,
    ) -> Floats:
        """A column of numbers, which are finite unless the default or `infinite` says otherwise."""
        cells = self.cells(column)
        if (plain := plain_numbers(cells, self._has_decimal_points)) is not None:
            return plain
        values = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            try:
                values[row] = self._number(cell, default, percent)
            except InputError as error:
                self.add(row, column, error.cause)
        if not (infinite or np.isinf(default or 0)):
            self.reject(np.isinf(values), column, "is not a finite number")
            values[np.isinf(values)] = np.nan
        return values

    def blanks(self, column: str) -> Bools:
        """Where a column of numbers is empty, or says so as `n/a` does."""
        return np.array([_text(cell).casefold() in _MISSING for cell in self.cells(column)], bool)

    def flags(self, column: str, default: bool) -> Bools:
        """A column of true and false, yes and no, or 1 and 0."""
        words = [word.casefold() for word in self.text(column, str(default))]
        self.reject([word not in _FLAGS for word in words], column, "is neither true nor false")
        return np.array([_FLAGS.get(word, default) for word in words], dtype=bool)

    def choices(self, column: str, allowed: Sequence[str], default: str | None = None) -> Names:
        """A column of words from a short list, spelled as the list spells them."""
        rows = self.rows_of(column, allowed, column, default)
        return np.array([*allowed, ""], dtype=object)[rows]

    def rows_of(
        self, column: str, names: Iterable[str], noun: str, default: str | None = None
    ) -> Ints:
        """Where each cell is among `names`. With `default=""`, an empty cell gives -1."""
        places = [f"{place}, column {quoted(column)}" for place in self.places]
        texts = self.text(column, default)
        return NameIndex(names, noun).find_all(texts, self.path, places, self.problems)

    def reject(self, is_wrong: Bools | Sequence[bool], column: str, cause: str) -> None:
        """Record a problem at each marked row. `cause` follows the cell: "is negative"."""
        for row in np.flatnonzero(is_wrong).tolist():
            cell = _text(self._rows[row][self.columns[column]]) if column in self else ""
            self.add(row, column, f"{quoted(cell) if cell else 'the cell'} {cause}")

    def reject_repeats(self, keys: Iterable[Any], column: str) -> None:
        """Record a problem where a key comes again, passing over the -1 or "" of a bad cell."""
        first: dict[Any, int] = {}
        for row, key in enumerate(keys):
            if first.setdefault(key, row) != row and key not in (-1, ""):
                cell = quoted(_text(self._rows[row][self.columns[column]]))
                self.add(row, column, f"{cell} is repeated from {self.places[first[key]]}")

    def add(self, row: int, column: str, cause: str) -> None:
        self.problems.add(cause, self.path, f"{self.places[row]}, column {quoted(column)}")

    def cells(self, column: str) -> Cells:
        """A column as it was read, which is all empty if the file lacks it."""
        at = self.columns.get(column)
        return [""] * len(self) if at is None else [cells[at] for cells in self._rows]

    def name_columns(self, name_of: Callable[[str], str | None]) -> None:
        for at, name in enumerate(map(name_of, self.headings)):
            if name and self.columns.setdefault(name, at) != at:
                cause = f"two columns give {quoted(name)}; keep one"
                raise InputError(cause, self.path, self.header_place)

    def require(self, required: Sequence[str], optional: Sequence[str]) -> None:
        """Refuse a missing column or a misspelt one, and note any others."""
        used = set(self.columns.values())
        others = [name for at, name in enumerate(self.headings) if name and at not in used]
        if missing := [name for name in required if name not in self]:
            found = listing((quoted(name) for name in self.headings), most=12)
            cause = f"there is no column {listing(map(quoted, missing))}; the headings are {found}"
            raise InputError(cause, self.path, self.header_place)
        absent = {column_key(name): name for name in optional if name not in self}
        for other in others:
            if near := get_close_matches(column_key(other)[:100], absent, n=1, cutoff=0.8):
                hint = suggestion(absent[near[0]], absent.values())
                cause = f"the column {quoted(other)} is unknown; {hint}"
                self.problems.add(cause, self.path, self.header_place)
        if others:
            self.notes += (f"These columns of {self.title} are not used: {listing(others, 12)}.",)

    def _header_row(self, score: HeaderScore) -> int:
        fit = [(score(cells), filled(cells)) for _, cells in self.sheet.rows[:MAX_TITLE_ROWS]]
        start = fit.index(max(fit))
        if sum(width >= max(fit[start][1], 2) for _, width in fit[:start]) > 1:
            number = self.sheet.rows[start][0]
            self.notes += (f"In {self.title}, all above row {number} is taken as a title.",)
        return start

    def _body(self, start: int) -> dict[int, Cells]:
        """The rows of values by number. The header comes again where two files were joined."""
        (_, header), *rest = self.sheet.rows[start:]
        body = {number: cells for number, cells in rest if cells != header}
        if self.sheet.name:
            body = self._without_margin(body)
        comments = {n: body.pop(n) for n, cells in list(body.items()) if _is_comment(cells)}
        if wide := [number for number, cells in comments.items() if filled(cells) > 1]:
            self.notes += (
                f"Rows of {self.title} that begin with # are left out: {listing(wide)}.",
            )
        if _ends_in_total(list(body.values())):
            number, _ = body.popitem()
            self.notes += (f"Row {number} of {self.title} is taken as a total, and left out.",)
        return body

    def _without_margin(self, body: dict[int, Cells]) -> dict[int, Cells]:
        """Beside a table in a workbook are remarks. In CSV they could be a stray separator's."""
        width = len(self.headings)
        if any(filled(cells[width:]) for cells in body.values()):
            self.notes += (f"In {self.title}, the cells past the last heading are not used.",)
        return {number: cells[:width] for number, cells in body.items() if filled(cells[:width])}

    def _fitted(self, cells: Cells, row: int) -> Cells:
        width = len(self.headings)
        if filled(cells[width:]):
            cause = "this row has more cells than the header; quote any cell that holds a separator"
            self.problems.add(cause, self.path, self.places[row])
        return cells if len(cells) >= width else cells + [""] * (width - len(cells))

    def _number(self, cell: Any, default: float | None, percent: bool) -> float:
        text = _text(cell)
        if text.casefold() in _MISSING and default is not None:
            return default
        if not text:
            raise InputError("the cell is empty, and needs a number")
        if isinstance(cell, NoValue):
            raise InputError(f"{quoted(text)} {_NO_VALUE}")
        if isinstance(cell, float):
            return cell
        scale = 100 if percent and text.endswith("%") else 1
        text = text.removesuffix("%") if percent else text
        return to_number(text, self._marks, self.sheet.delimiter) / scale

    @cached_property
    def _marks(self) -> set[str]:
        return marks_in(cell for cells in self._rows for cell in cells)

    @cached_property
    def _has_decimal_points(self) -> bool:
        has_comma = any("," in "".join(map(str, cells)) for cells in self._rows)
        return not has_comma and self.sheet.delimiter in (",", None)


def _is_comment(cells: Cells) -> bool:
    """`# 2` with values beside it is the name of a second unit."""
    first = str(cells[0])
    return first.startswith("# ") and not (first[2:].isdigit() and filled(cells) > 1)


def _ends_in_total(rows: list[Cells]) -> bool:
    """A row that is only named Total has several values, and none adds up its column."""
    if len(rows) < 2:
        return False
    *above, last = rows
    label = next(cell for cell in last if cell != "")
    if column_key(label) not in ("total", "totals", "grandtotal", "sum"):
        return False
    is_sparse = filled(last) < min(3, *map(filled, above))
    return is_sparse or any(map(_adds_up, last, zip_longest(*above, fillvalue="")))


def _adds_up(total: Any, column: Sequence[Any]) -> bool:
    return any(
        math.isclose(
            value, sum(readings(_text(cell)).get(mark, 0) for cell in column), rel_tol=0.01
        )
        for mark, value in readings(_text(total)).items()
        if value
    )


def _text(cell: Any) -> str:
    text = f"{cell:.15g}" if isinstance(cell, float) else str(cell)
    return text if text.isascii() else unicodedata.normalize("NFC", text.replace("\xa0", " "))
