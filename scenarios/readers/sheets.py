"""The raw cells of a CSV file or an Excel sheet."""

import csv
import io
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from mechanisms.errors import InputError
from scenarios.readers.libraries import loading
from scenarios.readers.problems import quoted
from scenarios.readers.text import read_bytes, read_text_with_notes, require_file

MAX_CELLS = 30_000_000
MAX_UNPACKED_BYTES = 2**30
MAX_TITLE_ROWS = 100
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")

Cells = list[Any]  # text, or a workbook's own numbers and dates; "" where empty
HeaderScore = Callable[[Cells], int]  # how many of a row's cells are expected column names

# Text that a spreadsheet would take for a formula. In CSV it is kept safe by an apostrophe.
FORMULA_START = re.compile(r"'*+[-=+@\t\r]")

_EXCEL_TEXT = re.compile(r'="([^"]*)"')
_DELIMITERS = ",;\t|"
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?\n', re.IGNORECASE)
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{4}|\ufffd")  # what other code pages become in 1252
_LAST_LINE = "\0"


@dataclass(frozen=True)
class Sheet:
    path: Path
    rows: list[tuple[int, Cells]]  # with the number that an editor shows; no empty rows
    name: str | None = None  # in a workbook
    delimiter: str | None = None  # in a text file
    notes: tuple[str, ...] = ()


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() in WORKBOOK_SUFFIXES


def read_sheet(path: Path, score: HeaderScore, name: str | None = None) -> Sheet:
    """`score` picks a text file's delimiter, and a workbook's sheet when none is named."""
    require_file(path)
    if path.suffix.lower() in (".xls", ".xlsb", ".ods", ".numbers"):
        raise InputError("this kind of workbook is not read; save it as .xlsx or CSV", path)
    return _workbook_sheet(path, score, name) if is_workbook(path) else _text_sheet(path, score)


def sheet_names(path: Path) -> list[str]:
    with _workbook(path) as book:
        return [sheet.title for sheet in book.worksheets]


def _text_sheet(path: Path, score: HeaderScore) -> Sheet:
    text, notes = read_text_with_notes(path)
    if notes and (garbled := _NOT_WESTERN.search(text)):
        row = text.count("\n", 0, garbled.start()) + 1
        raise InputError("the file's encoding is unknown; save it as UTF-8", path, f"row {row}")
    if declared := _DECLARED_DELIMITER.match(text):
        text, delimiter = text[declared.end() - 1 :], declared[1]
    else:
        top = text[: 2**20].split("\n", MAX_TITLE_ROWS)[:MAX_TITLE_ROWS]
        delimiter = max(_DELIMITERS, key=lambda sign: _header_fit(top, sign, score))
    if text.count(delimiter) + text.count("\n") > MAX_CELLS:
        raise _too_large(path)
    return Sheet(path, list(_text_rows(path, text, delimiter)), None, delimiter, notes)


def _header_fit(lines: list[str], delimiter: str, score: HeaderScore) -> tuple[int, int]:
    return max((score(cells), len(cells)) for cells in (line.split(delimiter) for line in lines))


def _text_rows(path: Path, text: str, delimiter: str) -> Iterator[tuple[int, Cells]]:
    """A quote left open swallows the extra last line, which is how it is found."""
    lines = io.StringIO(f"{text}\n{_LAST_LINE}")
    number = 1
    try:
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        for cells in reader:
            if cells == [_LAST_LINE]:
                return
            if cells and cells[-1].endswith(_LAST_LINE):
                break
            if any(cells := [_unguarded(cell.strip()) for cell in cells]):
                yield number, cells
            number = reader.line_num + 1
    except (csv.Error, ValueError):
        pass
    raise InputError("a quote is never closed, or a cell is far too long", path, f"row {number}")


def _unguarded(cell: str) -> str:
    """Without what was added to stop a spreadsheet from changing the text."""
    if not cell.startswith(("'", "=")):
        return cell
    if kept_as_text := _EXCEL_TEXT.fullmatch(cell):
        return kept_as_text[1]
    return cell.removeprefix("'") if FORMULA_START.match(cell) else cell


@contextmanager
def _workbook(path: Path, formulas: bool = False) -> Iterator[Any]:
    import openpyxl

    data = io.BytesIO(read_bytes(path))
    with loading("an Excel workbook", path):
        with zipfile.ZipFile(data) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(f"it unpacks to over {MAX_UNPACKED_BYTES >> 20:,} MB", path)
        yield openpyxl.load_workbook(data, read_only=True, data_only=not formulas)


def _workbook_sheet(path: Path, score: HeaderScore, name: str | None) -> Sheet:
    with _workbook(path, formulas=True) as book:
        name = name or _best_sheet(path, book, score)
        rows = list(_workbook_rows(path, book[name]))
    if any(str(cell).startswith("=") for _, cells in rows for cell in cells):
        with _workbook(path) as book:
            _fill_formulas(dict(rows), book[name])
    return Sheet(
        path, [(number, cells) for number, cells in rows if any(c != "" for c in cells)], name
    )


def _best_sheet(path: Path, book: Any, score: HeaderScore) -> str:
    fit = {}
    for sheet in book.worksheets:
        top = islice(_workbook_rows(path, sheet), MAX_TITLE_ROWS)
        fit[sheet.title] = max((score(cells) for _, cells in top), default=-1)
    best = [name for name in fit if fit[name] == max(fit.values())]
    if len(best) > 1 and fit[best[0]] > 0:
        cause = f"sheets {quoted(best[0])} and {quoted(best[1])} could both be meant; keep one"
        raise InputError(cause, path)
    return best[0]


def _workbook_rows(path: Path, sheet: Any) -> Iterator[tuple[int, Cells]]:
    sheet.reset_dimensions()  # some programs record the wrong size
    count = 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if (count := count + len(values) + 1) > MAX_CELLS:
            raise _too_large(path)
        if any(value is not None for value in values):
            yield number, list(map(_cell, values))


def _fill_formulas(rows: dict[int, Cells], sheet: Any) -> None:
    """A formula that was never calculated stays as its text, and so is not taken for a blank."""
    sheet.reset_dimensions()
    for number, saved in enumerate(sheet.iter_rows(), 1):
        for at, cell in enumerate(saved if number in rows else ()):
            if cell.value is not None or cell.data_type == "str":
                rows[number][at] = _cell(cell.value)


def _cell(value: Any) -> Any:
    if hasattr(value, "ref"):  # an array formula
        return "=..."
    return "" if value is None else value.strip() if isinstance(value, str) else value


def _too_large(path: Path) -> InputError:
    return InputError(f"the table is over the limit of {MAX_CELLS:,} cells", path)
