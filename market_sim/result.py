"""What every function returns: a summary, named DataFrames, and notes."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, TypeAlias

import pandas as pd

from market_sim.notebook import result_html
from market_sim.notes import in_order
from mechanisms.errors import suggestion

TableData: TypeAlias = (
    pd.DataFrame | Mapping[str, Any] | list[dict[str, Any]]
)  # by column or by row
Table: TypeAlias = TableData | Callable[[], TableData]


class Result:
    """A summary, named pandas DataFrames, and notes.

    Get a table as an attribute, ``result.lines``, or as an item, ``result["lines"]``. An unknown
    name raises AttributeError or KeyError, which suggests the nearest one. Looping over a result
    gives the names of its tables. Each function's docstring lists the summary and tables that it
    returns, with their units. In Jupyter, a result shows its summary, its first table and its
    notes.

    Parameters
    ----------
    summary
        Single figures by name.
    tables
        By name, each table's data, or a function that returns the data on first use.
    notes
        Sentences for the user. Repeats are dropped. Default: none.

    Attributes
    ----------
    summary : dict
        Single figures by name.
    tables : tuple of str
        The names of the tables.
    notes : tuple of str
        What you should know about the answer. Nothing is printed, so read these. Warnings come
        first and start with "WARNING". Then come those that start with "Assumed", which name data
        that you did not give, and then the rest.
    """

    def __init__(
        self, summary: dict[str, Any], tables: Mapping[str, Table], notes: Iterable[str] = ()
    ) -> None:
        self.summary = summary
        self.notes = in_order(notes)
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

    def __iter__(self) -> Iterator[str]:
        return iter(self.tables)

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

    def _repr_html_(self) -> str:
        return result_html(self.summary, self.tables, self.__getitem__, self.notes)
