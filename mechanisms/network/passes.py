"""Passes over a block of hours on a large network, compiled.

Users' MW are stored hour by hour, and the flows are found line by line. NumPy and SciPy take
several times as long to turn the one into the other, and to reduce a line's short run of hours.
"""

import numpy as np

from mechanisms.arrays import Bools, Floats, Ints
from mechanisms.solvers.compiled import kernel

_HOURS_AT_ONCE = 8  # they fill one line of the processor's cache


def sum_by_bus(user_mw: Floats, user_bus: Ints, buses: int) -> Floats:
    """(hours, users) to (hours, buses), stored bus by bus."""
    bus_mw = np.zeros((buses, len(user_mw)))
    _add_by_bus(np.ascontiguousarray(user_mw, dtype=float), user_bus.astype(np.uintp), bus_mw)
    return bus_mw.T


def is_ever_outside(flow_mw: Floats, min_mw: Floats, max_mw: Floats) -> Bools:
    """Whether each line's flow, (hours, lines), is outside its bounds in any hour: (lines,)."""
    return _hours_outside(np.ascontiguousarray(flow_mw.T), min_mw, max_mw) > 0


@kernel
def _add_by_bus(user_mw: Floats, user_bus: np.ndarray, bus_mw: Floats) -> None:
    for first in range(0, len(user_mw), _HOURS_AT_ONCE):
        last = min(first + _HOURS_AT_ONCE, len(user_mw))
        for user in range(len(user_bus)):
            bus = user_bus[user]
            for hour in range(np.uintp(first), np.uintp(last)):
                bus_mw[bus, hour] += user_mw[hour, user]


@kernel
def _hours_outside(flow_mw: Floats, min_mw: Floats, max_mw: Floats) -> Ints:
    hours = np.zeros(len(flow_mw), np.intp)
    for line in range(len(flow_mw)):
        count, low, high = 0, min_mw[line], max_mw[line]
        for hour in range(flow_mw.shape[1]):
            count += (flow_mw[line, hour] < low) | (flow_mw[line, hour] > high)
        hours[line] = count
    return hours
