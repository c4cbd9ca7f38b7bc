"""What every reader of a network returns."""

from dataclasses import dataclass
from pathlib import Path

from mechanisms.arrays import Floats, Ints
from mechanisms.grid.network import Network


@dataclass(frozen=True, eq=False)
class Series:
    """Hourly values for some rows of a table, from midnight on 1 January, in whole years.

    Rows that move together share a column, so that a large network needs no large array:
    row `rows[i]` has the value `scale[i] * values[:, column[i]]`, in MW.
    """

    values: Floats  # (hours, columns)
    rows: Ints
    column: Ints
    scale: Floats
    first_year: int | None = None  # None when the file has no dates


@dataclass(frozen=True)
class TableSource:
    """Where a table is, for `read_table(source.path, ..., sheet=source.sheet)`."""

    path: Path
    sheet: str | None = None


@dataclass(frozen=True, eq=False)
class Case:
    network: Network  # with its out-of-service lines and generators
    path: Path  # the file or folder that the user named
    files: tuple[Path, ...]  # every file that was read
    notes: tuple[str, ...] = ()  # what was left out or assumed
    demand: Series | None = None  # by load
    availability: Series | None = None  # by generator
    candidates: TableSource | None = None  # lines that could be built, not yet read
