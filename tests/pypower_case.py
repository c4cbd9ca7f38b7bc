"""A network as a PYPOWER case, so that PYPOWER can be the oracle."""

import numpy as np
from pypower.api import ppoption

QUIET = ppoption(VERBOSE=0, OUT_ALL=0)


def to_pypower(network):
    buses, lines, units, loads = network.buses, network.lines, network.generators, network.loads
    count, at_bus = len(buses), network.loads_by_bus.sum
    has_unit = np.isin(np.arange(count), units.bus[units.in_service])
    kind = np.where(buses.is_reference, 3, np.where(buses.holds_voltage & has_unit, 2, 1))
    bus = _matrix(
        np.arange(count) + 1, kind, at_bus(loads.mw), at_bus(loads.mvar), at_bus(loads.shunt_mw),
        buses.shunt_mvar, 1, buses.voltage_pu, buses.angle_deg, 230, 1, 1.1, 0.9,
    )  # fmt: skip
    gen = _matrix(
        units.bus + 1, units.mw, units.mvar, np.minimum(units.max_mvar, 1e5),
        np.maximum(units.min_mvar, -1e5), units.voltage_pu, 100, units.in_service, units.max_mw,
        units.min_mw, *[0] * 11,
    )  # fmt: skip
    rating = np.where(np.isfinite(lines.limit_mw), lines.limit_mw, 0)
    branch = _matrix(
        lines.from_bus + 1, lines.to_bus + 1, lines.resistance, lines.reactance, lines.charging,
        rating, 0, 0, lines.tap, lines.shift_deg, lines.in_service,
        np.maximum(lines.min_angle_deg, -360), np.minimum(lines.max_angle_deg, 360),
    )  # fmt: skip
    case = {"version": "2", "baseMVA": network.base_mva, "bus": bus, "gen": gen, "branch": branch}
    if all(curve is not None for curve in units.cost):
        rows = list(map(_cost_row, units.cost, units.min_mw, units.max_mw))
        width = max(map(len, rows))
        case["gencost"] = np.array([row + [0] * (width - len(row)) for row in rows], dtype=float)
    return case


def _matrix(*columns):
    return np.column_stack(np.broadcast_arrays(*columns)).astype(float)


def _cost_row(curve, low, high):
    if not curve.breaks_mw:
        return [2, 0, 0, 3, curve.slope / 2, curve.prices[0], curve.constant]
    points = [low, *(mw for mw in curve.breaks_mw if low < mw < high), high]
    return [1, 0, 0, len(points), *(value for mw in points for value in (mw, curve.cost(mw)))]
