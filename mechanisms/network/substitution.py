"""Products with the PTDF from a sparse LU factorisation, compiled.

SuperLU takes one right-hand side at a time, and its dense blocks do not pay on factors as sparse as
a power network's. Plain loops are several times faster on one hour, and faster again on a run of
hours, to which they apply each entry of the factors by vector instructions.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU

from mechanisms.arrays import Bools, Floats, Ints
from mechanisms.network.passes import empty_by_element
from mechanisms.solvers.compiled import kernel


class _Steps(NamedTuple):
    """Updates of the form ``target[row] += value * source[column]``, to be taken in order."""

    row: np.ndarray
    column: np.ndarray
    value: Floats

    @classmethod
    def of(cls, row: Ints, column: Ints, value: Floats) -> "_Steps":
        # An unsigned index spares Numba its test for a negative one.
        return cls(row.astype(np.uint32), column.astype(np.uint32), value)


@dataclass(frozen=True, eq=False)
class Substitution:
    """The PTDF in two sparse stages: injections become angles in place, and those give flows."""

    to_angles: _Steps
    to_flows: _Steps  # line by line
    lines: int
    buses: int

    @classmethod
    def of(cls, factors: SuperLU, free: Ints, after: sparse.sparray, buses: int) -> "Substitution":
        """The matrix that gives ``after @ inverse(factors) @ injection[free]``."""
        bus = free[np.argsort(factors.perm_r)]  # in whose place each unknown is kept
        # U's diagonal is divided out of its columns, and out of those of `after`.
        unscale = sparse.diags_array(1 / factors.U.diagonal())
        lower = sparse.tril(factors.L, -1, "csc").tocoo()
        upper = sparse.triu(factors.U @ unscale, 1, "csc").tocoo()
        forward_and_back = _Steps.of(
            bus[np.append(lower.row, upper.row[::-1])],
            bus[np.append(lower.col, upper.col[::-1])],
            -np.append(lower.data, upper.data[::-1]),
        )
        ordered = sparse.csc_array(after)[:, np.argsort(factors.perm_c)]
        last = sparse.csr_array(ordered @ unscale).tocoo()
        to_flows = _Steps.of(last.row, bus[last.col], last.data)
        return cls(forward_and_back, to_flows, after.shape[0], buses)

    def for_buses(self, is_used: Bools) -> "Substitution":
        """A matrix that is right in the columns of these buses alone, and takes fewer steps."""
        is_needed = _needed_steps(self.to_angles.row, self.to_angles.column, is_used.copy())
        return replace(self, to_angles=_Steps(*(part[is_needed] for part in self.to_angles)))

    def flows(self, injection_mw: Floats, start_mw: Floats, overwrite: bool = False) -> Floats:
        """(..., buses) to (..., lines), on top of `start_mw`, (lines,).

        With `overwrite` the injections may be destroyed, which saves a copy.
        """
        angle = np.array(injection_mw.T, float, copy=None if overwrite else True, order="C")
        if angle.ndim == 1:
            flow_mw = start_mw.copy()
            _take_steps(*self.to_angles, angle, angle, False)
            _take_steps(*self.to_flows, angle, flow_mw, False)
            return flow_mw
        flow_mw = empty_by_element(len(injection_mw), self.lines)
        _take_steps_in_every_hour(*self.to_angles, angle, angle, False)
        _write_flows(*self.to_flows, angle, start_mw, flow_mw.T)
        return flow_mw

    def weighted_rows(self, line_weight: Floats) -> Floats:
        """The weighted sum of the PTDF's rows: (..., lines) to (..., buses)."""
        take = _take_steps if line_weight.ndim == 1 else _take_steps_in_every_hour
        potential = np.zeros((self.buses, *line_weight.shape[:-1]))
        take(*self.to_flows, np.ascontiguousarray(line_weight.T, dtype=float), potential, True)
        take(*self.to_angles, potential, potential, True)
        return potential.T


@kernel
def _take_steps(
    row: np.ndarray,
    column: np.ndarray,
    value: Floats,
    source: Floats,
    target: Floats,
    transposed: bool,
) -> None:
    """The transposed matrix takes the same steps backward, with rows and columns exchanged."""
    if transposed:
        for step in range(len(value) - 1, -1, -1):
            at = np.uintp(step)
            target[column[at]] += value[at] * source[row[at]]
    else:
        for step in range(len(value)):
            target[row[step]] += value[step] * source[column[step]]


@kernel
def _take_steps_in_every_hour(
    row: np.ndarray,
    column: np.ndarray,
    value: Floats,
    source: Floats,
    target: Floats,
    transposed: bool,
) -> None:
    if transposed:
        row, column = column, row
    for count in range(len(value)):
        step = len(value) - 1 - count if transposed else count
        i, j, factor = row[step], column[step], value[step]
        for hour in range(source.shape[1]):
            target[i, hour] += factor * source[j, hour]


@kernel
def _write_flows(
    line: np.ndarray,
    bus: np.ndarray,
    value: Floats,
    angle: Floats,
    start_mw: Floats,
    flow_mw: Floats,
) -> None:
    """Each line is finished while it is in the cache, so the flows are written only once."""
    step, hours = 0, angle.shape[1]
    for i in range(len(flow_mw)):
        start = start_mw[i]
        for hour in range(hours):
            flow_mw[i, hour] = start
        while step < len(line) and line[step] == i:
            j, factor = bus[step], value[step]
            for hour in range(hours):
                flow_mw[i, hour] += factor * angle[j, hour]
            step += 1


@kernel
def _needed_steps(row: np.ndarray, column: np.ndarray, is_reached: Bools) -> Bools:
    """Which steps have a source that can differ from zero, if just these buses do at first."""
    is_needed = np.zeros(len(row), np.bool_)
    for step in range(len(row)):
        if is_reached[column[step]]:
            is_needed[step] = is_reached[row[step]] = True
    return is_needed
