"""Passes over a block of hours on a large network, compiled.

Users' MW are stored hour by hour, and the flows are found line by line. NumPy and SciPy take
several times as long to turn the one into the other, and to reduce a line's short run of hours.
"""

import numpy as np
from scipy import sparse

from mechanisms.arrays import Bools, Floats, Ints
from mechanisms.solvers.compiled import kernel

_CACHE_LINE = 8  # numbers


def empty_by_element(hours: int, elements: int) -> Floats:
    """(hours, elements), with the hours of each bus or line together, and no values yet.

    It starts on a line of the processor's cache, which vector instructions need for full speed.
    """
    room = np.empty(hours * elements + _CACHE_LINE)
    start = -(room.ctypes.data // room.itemsize) % _CACHE_LINE
    return room[start : start + hours * elements].reshape(elements, hours).T


def add_product(total: Floats, matrix: sparse.csr_array, values: Floats) -> None:
    """Add the matrix times each hour's values, (hours, columns), to `total`, (hours, rows)."""
    starts, columns = matrix.indptr.astype(np.uintp), matrix.indices.astype(np.uintp)
    _add_product(total, starts, columns, matrix.data, np.ascontiguousarray(values, dtype=float))


def is_ever_outside(flow_mw: Floats, min_mw: Floats, max_mw: Floats) -> Bools:
    """Whether each line's flow, (hours, lines), is outside its bounds in any hour: (lines,)."""
    return _hours_outside(np.ascontiguousarray(flow_mw.T), min_mw, max_mw) > 0


@kernel
def _add_product(
    total: Floats, starts: np.ndarray, columns: np.ndarray, weight: Floats, values: Floats
) -> None:
    """A few hours at a time, so that both arrays stay in the cache however they are stored."""
    for first in range(0, len(values), _CACHE_LINE):
        hours = range(np.uintp(first), np.uintp(min(first + _CACHE_LINE, len(values))))
        for row in range(len(starts) - 1):
            for at in range(starts[row], starts[row + 1]):
                column, factor = columns[at], weight[at]
                for hour in hours:
                    total[hour, row] += factor * values[hour, column]


@kernel
def _hours_outside(flow_mw: Floats, min_mw: Floats, max_mw: Floats) -> Ints:
    hours = np.zeros(len(flow_mw), np.intp)
    for line in range(len(flow_mw)):
        count, low, high = 0, min_mw[line], max_mw[line]
        for hour in range(flow_mw.shape[1]):
            count += (flow_mw[line, hour] < low) | (flow_mw[line, hour] > high)
        hours[line] = count
    return hours
