"""Tables as plain columns, which Parquet and pandas both take."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

Columns = dict[str, np.ndarray]
Tables = dict[str, Columns]


def columns(rows: Any = slice(None), /, **values: Any) -> Columns:
    """Some rows of these columns. A single value stands for a whole column."""
    arrays = (
        np.array(v, dtype=object) if isinstance(v, str) else np.asarray(v) for v in values.values()
    )
    return {
        key: np.atleast_1d(array)[rows]
        for key, array in zip(values, np.broadcast_arrays(*arrays), strict=True)
    }


def from_rows(rows: Iterable[tuple], **types: Any) -> Columns:
    """The types make a table without rows look like one with some."""
    cells = list(zip(*rows, strict=True)) or [()] * len(types)
    return {
        key: np.array(values, dtype=object if kind is str else kind)
        for (key, kind), values in zip(types.items(), cells, strict=True)
    }


def stacked(parts: Iterable[Mapping[str, np.ndarray]]) -> Columns:
    first, *_ = parts = list(parts)
    return {key: np.concatenate([part[key] for part in parts]) for key in first}
