"""Products with the PTDF from a sparse LU factorisation, compiled.

SuperLU takes one right-hand side at a time, and its dense blocks do not pay on factors as sparse as
a power network's. Plain loops are several times faster on one hour, and faster again on a run of
hours, to which they apply each entry of the factors by vector instructions.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU

from mechanisms.arrays import Floats, Ints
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
    """A matrix as three sparse stages: into the bus angles, through the factors, and out again."""

    before: _Steps
    within: _Steps
    after: _Steps
    unknowns: int
    shape: tuple[int, int]

    @classmethod
    def of(cls, factors: SuperLU, free: Ints, after: sparse.sparray, buses: int) -> "Substitution":
        """The matrix that gives ``after @ inverse(factors) @ injection[free]``."""
        # U's diagonal is divided out of its columns, and out of those of `after`.
        unscale = sparse.diags_array(1 / factors.U.diagonal())
        lower = sparse.tril(factors.L, -1, "csc").tocoo()
        upper = sparse.triu(factors.U @ unscale, 1, "csc").tocoo()
        forward_and_back = _Steps.of(
            np.append(lower.row, upper.row[::-1]),
            np.append(lower.col, upper.col[::-1]),
            -np.append(lower.data, upper.data[::-1]),
        )
        ordered = sparse.csc_array(after)[:, np.argsort(factors.perm_c)]
        last = sparse.csr_array(ordered @ unscale).tocoo()
        return cls(
            _Steps.of(factors.perm_r, free, np.ones(len(free))),
            forward_and_back,
            _Steps.of(last.row, last.col, last.data),
            len(free),
            (after.shape[0], buses),
        )

    def of_columns(self, injects: sparse.sparray) -> "Substitution":
        """This matrix times `injects`, without the steps that would only ever add zero."""
        row, column, value = self.before
        before = sparse.csr_array((value, (row, column)), (self.unknowns, self.shape[1]))
        first = (before @ injects).tocoo()
        is_reached = np.zeros(self.unknowns, dtype=bool)
        is_reached[first.row] = True
        is_needed = _needed_steps(self.within.row, self.within.column, is_reached)
        return Substitution(
            _Steps.of(first.row, first.col, first.data),
            _Steps(*(part[is_needed] for part in self.within)),
            self.after,
            self.unknowns,
            (self.shape[0], injects.shape[1]),
        )

    def times(self, values: Floats) -> Floats:
        """The matrix times one vector, or times each hour's: (..., columns) to (..., rows)."""
        source, unknown, result = self._arrays(values, self.shape[0])
        take = _take_steps if values.ndim == 1 else _take_steps_in_every_hour
        take(*self.before, source, unknown, False)
        take(*self.within, unknown, unknown, False)
        take(*self.after, unknown, result, False)
        return result.T

    def weighted_rows(self, weight: Floats) -> Floats:
        """The weighted sum of the matrix's rows: (..., rows) to (..., columns)."""
        source, unknown, result = self._arrays(weight, self.shape[1])
        take = _take_steps if weight.ndim == 1 else _take_steps_in_every_hour
        take(*self.after, source, unknown, True)
        take(*self.within, unknown, unknown, True)
        take(*self.before, unknown, result, True)
        return result.T

    def _arrays(self, values: Floats, size: int) -> tuple[Floats, Floats, Floats]:
        """The source, the unknowns and the result, each with the hours as its last axis."""
        hours = values.shape[:-1]
        source = np.ascontiguousarray(values.T, dtype=float)
        return source, np.zeros((self.unknowns, *hours)), np.zeros((size, *hours))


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
def _needed_steps(row: np.ndarray, column: np.ndarray, is_reached: np.ndarray) -> np.ndarray:
    """Which steps have a source that can differ from zero, if just these unknowns do at first."""
    is_needed = np.zeros(len(row), np.bool_)
    for step in range(len(row)):
        if is_reached[column[step]]:
            is_needed[step] = is_reached[row[step]] = True
    return is_needed
