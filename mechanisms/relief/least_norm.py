"""The point of least norm that meets some equations within bounds, for many hours at once.

Newton's method on the dual, with an exact line search. A general QP solver takes longer for one
hour than this does for a day.
"""

from typing import NamedTuple

import numpy as np

from mechanisms.arrays import Bools, Floats, ratio

_RESIDUAL_MW = 2e-7
_DAMPING = 1e-11  # the equations are often redundant
_MOST_STEPS = 60
_CELLS_AT_ONCE = 4_000_000


class Problems(NamedTuple):
    """Minimise the sum of x^2 / ease, with low <= x <= high and matrix x = target where held."""

    target: Floats  # (hours, rows)
    is_held: Bools
    low: Floats  # (hours, columns)
    high: Floats
    ease: Floats  # at most 1


def least_norm(matrix: Floats, problems: Problems) -> tuple[Floats, Bools]:
    """Each hour's point, (hours, columns), and whether one was found."""
    x, is_found = np.zeros_like(problems.low), np.zeros(len(problems.low), dtype=bool)
    rows = np.flatnonzero(problems.is_held.any(axis=0))
    problems = problems._replace(target=problems.target[:, rows], is_held=problems.is_held[:, rows])
    size = 1 + _CELLS_AT_ONCE // (1 + matrix.size)
    for start in range(0, len(x), size):
        hours = slice(start, start + size)
        some = Problems(*(array[hours] for array in problems))
        _iterate(matrix[rows], some, x[hours], is_found[hours])
    return x, is_found


def _iterate(matrix: Floats, problems: Problems, x: Floats, is_found: Bools) -> None:
    """Fill in `x` and `is_found`. An hour leaves when it is solved or proven infeasible."""
    hours, unclipped = np.arange(len(x)), np.zeros_like(x)
    is_possible = np.ones(len(x), dtype=bool)
    for _ in range(_MOST_STEPS):
        x[hours] = point = np.minimum(np.maximum(unclipped, problems.low), problems.high)
        residual = (problems.target - point @ matrix.T) * problems.is_held
        is_found[hours] = is_solved = np.abs(residual).max(axis=1, initial=0.0) < _RESIDUAL_MW
        is_open = is_possible & ~is_solved
        if not is_open.any():
            return
        if not is_open.all():
            problems = Problems(*(array[is_open] for array in problems))
            hours, unclipped, point, residual = (
                a[is_open] for a in (hours, unclipped, point, residual)
            )
        step = _newton_step(matrix, problems, unclipped, residual)
        pull, slope = step @ matrix, (step * residual).sum(axis=1)
        room = (pull * (np.where(pull > 0, problems.high, problems.low) - point)).sum(axis=1)
        is_possible = slope - room < _RESIDUAL_MW * np.abs(step).sum(axis=1)  # Farkas's lemma
        unclipped += _step_length(problems, unclipped, pull, slope) * problems.ease * pull


def _newton_step(matrix: Floats, problems: Problems, unclipped: Floats, residual: Floats) -> Floats:
    _, is_held, low, high, ease = problems
    ease = ease * ((low <= unclipped) & (unclipped <= high) & (low < high))
    hessian = (ease[:, None] * matrix) @ matrix.T
    hessian *= is_held[:, None] & is_held[:, :, None]
    np.einsum("hii->hi", hessian)[:] += _DAMPING
    return np.linalg.solve(hessian, residual[:, :, None])[:, :, 0]


def _step_length(problems: Problems, unclipped: Floats, pull: Floats, slope: Floats) -> Floats:
    """Where the dual's slope reaches zero, or 1 if that is further: (hours, 1).

    The slope falls linearly while a column is between its bounds.
    """
    speed = problems.ease * pull
    safe = np.where(np.abs(speed) > 1e-100, speed, 1.0)
    to_low, to_high = (problems.low - unclipped) / safe, (problems.high - unclipped) / safe
    enter = np.minimum(np.maximum(np.minimum(to_low, to_high), 0.0), 1.0)
    leave = np.minimum(np.maximum(np.maximum(to_low, to_high), 0.0), 1.0)
    rate, length = speed * pull, np.ones((len(slope), 1))
    over = np.flatnonzero((rate * (leave - enter)).sum(axis=1) > slope * (1 + 1e-6))
    if len(over):
        length[over, 0] = _crossing(enter[over], leave[over], rate[over], slope[over])
    return length


def _crossing(enter: Floats, leave: Floats, rate: Floats, slope: Floats) -> Floats:
    """The time at which the sum of rate times time spent between enter and leave is `slope`."""
    hours, times = np.arange(len(slope)), np.hstack([enter, leave])
    rate = rate * (leave > enter)
    order = hours[:, None], times.argsort(axis=1)
    times, rates = times[order], np.hstack([rate, -rate])[order].cumsum(axis=1)
    fallen = (rates[:, :-1] * np.diff(times)).cumsum(axis=1)
    piece = (fallen >= slope[:, None]).argmax(axis=1)
    return times[hours, piece + 1] - ratio(fallen[hours, piece] - slope, rates[hours, piece])
