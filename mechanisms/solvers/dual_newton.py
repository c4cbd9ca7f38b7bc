"""The method of `least_norm`, compiled, for a large sparse matrix.

It takes one hour at a time, so it can leave out the rows that the hour does not hold and the
columns that are at a bound. Arrays over many hours must carry them all, and take much longer.
"""

from typing import NamedTuple

import numpy as np

from mechanisms.arrays import Bools, Floats, Ints
from mechanisms.solvers.compiled import kernel


class SparseColumns(NamedTuple):
    """A matrix in CSC form, with each column's rows in rising order."""

    start: Ints  # (columns + 1,)
    row: Ints
    value: Floats


@kernel
def solve_hours(
    matrix: SparseColumns,
    sums: int,
    problems: tuple[Floats, Bools, Floats, Floats, Floats],
    settings: tuple[float, float, int],
    x: Floats,
    is_found: Bools,
) -> None:
    """Fill in `x` and `is_found` for `LeastNormProblems`.

    The `settings` are the residual that ends an hour, the damping, and the most steps.
    """
    target, is_held, low, high, ease = problems
    held = SparseColumns(matrix.start.copy(), matrix.row.copy(), matrix.value.copy())
    held_target = np.zeros(target.shape[1])
    for hour in range(len(x)):
        rows = _take_held_rows(matrix, target[hour], is_held[hour], held, held_target)
        is_found[hour] = _solve_hour(
            held, sums, held_target[:rows], low[hour], high[hour], ease[hour], settings, x[hour]
        )


@kernel
def _take_held_rows(
    matrix: SparseColumns, target: Floats, is_held: Bools, held: SparseColumns, held_target: Floats
) -> int:
    """Copy the rows that are held, and number them afresh. Returns their count."""
    place, rows, entries = np.zeros(len(target), np.intp), 0, 0
    for i in range(len(target)):
        place[i], held_target[rows] = rows, target[i]
        rows += is_held[i]
    for j in range(len(matrix.start) - 1):
        for at in range(matrix.start[j], matrix.start[j + 1]):
            held.row[entries], held.value[entries] = place[matrix.row[at]], matrix.value[at]
            entries += is_held[matrix.row[at]]
        held.start[j + 1] = entries
    return rows


@kernel
def _solve_hour(
    matrix: SparseColumns,
    sums: int,
    target: Floats,
    low: Floats,
    high: Floats,
    ease: Floats,
    settings: tuple[float, float, int],
    x: Floats,
) -> bool:
    """False if the hour is proven infeasible, or if the steps run out."""
    tolerance, damping, max_steps = settings
    unclipped, pull, free_ease = np.zeros(len(x)), np.zeros(len(x)), np.zeros(len(x))
    for _ in range(max_steps):
        for j in range(len(x)):
            x[j] = min(max(unclipped[j], low[j]), high[j])
            free_ease[j] = ease[j] if x[j] == unclipped[j] and low[j] < high[j] else 0.0
        residual, is_met = _residual(matrix, target, x, tolerance)
        if is_met:
            return True

        step = _newton_step(_hessian(matrix, free_ease, len(residual)), sums, damping, residual)
        slope, size, room = 0.0, 0.0, 0.0
        for i in range(len(step)):
            slope += step[i] * residual[i]
            size += abs(step[i])
        for j in range(len(x)):
            total = 0.0
            for at in range(matrix.start[j], matrix.start[j + 1]):
                total += matrix.value[at] * step[matrix.row[at]]
            pull[j] = total
            room += total * ((high[j] if total > 0 else low[j]) - x[j])
        if slope - room >= tolerance * size:  # Farkas's lemma
            return False
        length = _step_length(unclipped, pull, low, high, ease, slope)
        for j in range(len(x)):
            unclipped[j] += length * ease[j] * pull[j]
    return False


@kernel
def _residual(
    matrix: SparseColumns, target: Floats, x: Floats, tolerance: float
) -> tuple[Floats, bool]:
    """The target less matrix x, and whether every row is within the tolerance."""
    residual, is_met = target.copy(), True
    for j in range(len(x)):
        for at in range(matrix.start[j], matrix.start[j + 1]):
            residual[matrix.row[at]] -= matrix.value[at] * x[j]
    for i in range(len(residual)):
        is_met &= abs(residual[i]) < tolerance
    return residual, is_met


@kernel
def _hessian(matrix: SparseColumns, ease: Floats, rows: int) -> Floats:
    """The lower triangle of the dual's Hessian, matrix ease matrix'."""
    hessian = np.zeros((rows, rows))
    for j in range(len(ease)):
        if ease[j] > 0:
            for at in range(matrix.start[j], matrix.start[j + 1]):
                i, weight = matrix.row[at], ease[j] * matrix.value[at]
                for other in range(matrix.start[j], at + 1):
                    hessian[i, matrix.row[other]] += weight * matrix.value[other]
    return hessian


@kernel
def _newton_step(hessian: Floats, sums: int, damping: float, residual: Floats) -> Floats:
    """Solve (hessian + damping) step = residual, as L D L'. The factor L overwrites the Hessian."""
    rows, factor = len(residual), hessian
    step, pivot, scaled = residual.copy(), np.zeros(rows), np.zeros(rows)
    for i in range(rows):
        # The first rows share no column, so among themselves they have only a diagonal.
        known = i if i >= sums else 0
        for k in range(known):
            total = factor[i, k]
            for before in range(k if k >= sums else 0):
                total -= scaled[before] * factor[k, before]
            scaled[k] = total
        left, change = factor[i, i], 0.0
        for k in range(known):
            factor[i, k] = scaled[k] / pivot[k]
            left -= factor[i, k] * scaled[k]
            change += factor[i, k] * step[k]
        pivot[i] = max(left, 0.0) + damping
        step[i] -= change
    for i in range(rows):
        step[i] /= pivot[i]
    for i in range(rows - 1, sums - 1, -1):
        known_step = step[i]
        for k in range(i):
            step[k] -= factor[i, k] * known_step
    return step


@kernel
def _step_length(
    unclipped: Floats, pull: Floats, low: Floats, high: Floats, ease: Floats, slope: float
) -> float:
    """Where the dual's slope reaches zero, or 1 if that is further.

    The slope falls linearly between the kinks, at which a column meets a bound. Trying each kink
    that is still inside the bracket finds the right piece in a few tries, with no sorting.
    """
    enter, leave, rate = np.zeros(len(pull)), np.zeros(len(pull)), np.zeros(len(pull))
    for j in range(len(pull)):
        speed = ease[j] * pull[j]
        safe = speed if abs(speed) > 1e-100 else 1.0
        to_low, to_high = (low[j] - unclipped[j]) / safe, (high[j] - unclipped[j]) / safe
        enter[j] = min(max(min(to_low, to_high), 0.0), 1.0)
        leave[j] = min(max(max(to_low, to_high), 0.0), 1.0)
        rate[j] = speed * pull[j]
    before, fall_before = 0.0, 0.0
    after, fall_after = 1.0, _fall(enter, leave, rate, 1.0)
    if fall_after <= slope * (1 + 1e-6):
        return 1.0
    for j in range(len(pull)):
        for kink in enter[j], leave[j]:
            if before < kink < after:
                fall = _fall(enter, leave, rate, kink)
                if fall < slope:
                    before, fall_before = kink, fall
                else:
                    after, fall_after = kink, fall
    return before + (after - before) * (slope - fall_before) / (fall_after - fall_before)


@kernel
def _fall(enter: Floats, leave: Floats, rate: Floats, length: float) -> float:
    """How far the slope has fallen after a step of this length."""
    fall = 0.0
    for j in range(len(rate)):
        fall += rate[j] * (min(max(length, enter[j]), leave[j]) - enter[j])
    return fall
