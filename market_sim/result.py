"""What every function returns: a summary, named DataFrames, and notes."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from mechanisms.errors import suggestion

Table = Any  # what a DataFrame can be made of, or a function that returns it


class Result:
    """A table is an attribute, as in `result.lines`, or an item, as in `result["lines"]`."""

    def __init__(
        self, summary: dict[str, Any], tables: Mapping[str, Table], notes: Iterable[str] = ()
    ) -> None:
        self.summary = summary
        self.notes = tuple(dict.fromkeys(notes))  # assumptions and warnings
        self._tables = dict(tables)

    @property
    def tables(self) -> tuple[str, ...]:
        """The names of the tables."""
        return tuple(self._tables)

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._tables:
            raise KeyError(f"there is no table '{name}'; {suggestion(name, self._tables)}")
        table = self._tables[name]
        if not isinstance(table, pd.DataFrame):
            self._tables[name] = pd.DataFrame(table() if callable(table) else table)
        return self._tables[name]

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name.startswith("_"):
            raise AttributeError(name)
        try:
            return self[name]
        except KeyError as error:
            raise AttributeError(*error.args) from None

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._tables]

    def __repr__(self) -> str:
        return f"Result(summary={self.summary}, tables={self.tables})"
