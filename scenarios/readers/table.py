"""The one reader of tables, for CSV and Excel as people save them.

    with read_table(path, required=["line", "annual_cost"], optional=["owner"]) as table:
        lines = table.rows_of("line", network.lines.name, "line")
        cost = table.numbers("annual_cost")
        table.reject(cost < 0, "annual_cost", "is negative")

A bad cell does not stop the block: it reads as NaN, -1 or "", and leaving the block raises one
InputError that lists them all. So use the values after the block, and pass on `table.notes`.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from difflib import get_close_matches
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from mechanisms.arrays import Bools, Floats, Ints, Names
from mechanisms.errors import InputError, listing, suggestion
from scenarios.readers.names import NameIndex
from scenarios.readers.numbers import marks_in, plain_numbers, to_number
from scenarios.readers.problems import Problems, quoted
from scenarios.readers.sheets import (
    MAX_CELLS,
    MAX_TITLE_ROWS,
    Cells,
    HeaderScore,
    Sheet,
    read_sheet,
)

_MISSING = {"", "na", "n/a", "#n/a", "-", "null", "none"}
_FLAGS = dict.fromkeys(
    ["1", "1.0", "true", "yes", "y", "on", "wahr", "vrai"], True
) | dict.fromkeys(["0", "0.0", "false", "no", "n", "off", "falsch", "faux"], False)


def column_key(heading: object) -> str:
    """What is left of a heading without letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", str(heading)).casefold())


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
        top = [cells for _, cells in sheet.rows[:MAX_TITLE_ROWS]]
        fit = [(score(cells), len(cells) - cells.count("")) for cells in top]
        start = fit.index(max(fit))
        self.header_place = f"{self._prefix}row {sheet.rows[start][0]}"
        self.headings = list(map(_text, top[start]))
        while self.headings and not self.headings[-1]:
            self.headings.pop()
        body = [row for row in sheet.rows[start + 1 :] if not _is_aside(row[1], top[start])]
        if len(body) > 1 and _is_total(body[-1][1]):
            self.notes += (
                f"Row {body.pop()[0]} of {self.title} is taken as a total, and left out.",
            )
        if len(body) * len(self.headings) > MAX_CELLS:
            raise InputError(f"the table is over the limit of {MAX_CELLS:,} cells", self.path)
        self.places = [f"{self._prefix}row {number}" for number, _ in body]
        self._rows = [self._fitted(cells, at) for at, (_, cells) in enumerate(body)]
        self.columns: dict[str, int] = {}
        if sum(filled >= max(fit[start][1], 2) for _, filled in fit[:start]) > 1:
            self.notes += (f"In {self.title}, all above {self.header_place} is taken as a title.",)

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
        texts = np.array(
            [_text(cell) or default or "" for cell in self.cells(column)], dtype=object
        )
        if default is None:
            self.reject(texts == "", column, "is empty")
        return texts

    def numbers(
        self, column: str, default: float | None = None, *, percent: bool = False
    ) -> Floats:
        """A column of finite numbers, or of infinite ones too if the default is infinite."""
        cells = self.cells(column)
        if (plain := plain_numbers(cells, self._has_decimal_points)) is not None:
            return plain
        values = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            try:
                values[row] = self._number(cell, default, percent)
            except InputError as error:
                self.add(row, column, error.cause)
        return values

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

    def _fitted(self, cells: Cells, row: int) -> Cells:
        width = len(self.headings)
        if any(cell != "" for cell in cells[width:]):
            cause = "this row has more cells than the header; quote any cell that holds a separator"
            self.problems.add(cause, self.path, self.places[row])
        return cells if len(cells) >= width else cells + [""] * (width - len(cells))

    def _number(self, cell: Any, default: float | None, percent: bool) -> float:
        text = _text(cell)
        if text.casefold() in _MISSING and default is not None:
            return default
        if not text:
            raise InputError("the cell is empty, and needs a number")
        if isinstance(cell, float):
            return cell
        scale = 100 if percent and text.endswith("%") else 1
        text = text.removesuffix("%") if percent else text
        value = to_number(text, self._marks, self.sheet.delimiter) / scale
        if np.isinf(value) and not np.isinf(default or 0):
            raise InputError(f"{quoted(text)} is not a finite number")
        return value

    @cached_property
    def _marks(self) -> set[str]:
        return marks_in(cell for cells in self._rows for cell in cells)

    @cached_property
    def _has_decimal_points(self) -> bool:
        has_comma = any("," in "".join(map(str, cells)) for cells in self._rows)
        return not has_comma and self.sheet.delimiter in (",", None)


def _is_aside(cells: Cells, header: Cells) -> bool:
    """A comment, or the header again where two files were joined."""
    is_comment = str(cells[0]).startswith("# ") and not any(cells[1:])
    return is_comment or cells == header


def _is_total(cells: Cells) -> bool:
    label = next(cell for cell in cells if cell != "")
    return column_key(label) in ("total", "totals", "grandtotal", "sum")


def _text(cell: Any) -> str:
    text = f"{cell:.15g}" if isinstance(cell, float) else str(cell)
    return text if text.isascii() else unicodedata.normalize("NFC", text.replace("\xa0", " "))
