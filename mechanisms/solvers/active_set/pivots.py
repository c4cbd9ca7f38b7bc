"""The dual simplex method, compiled, for a dense program with few binding rows.

HiGHS spends far longer on starting a solve than on the few pivots between one hour and the next.

Variables are numbered with the columns first, and then the rows' activities. A basis has as many
marginal columns as binding rows, and only the inverse of that square part of the matrix is kept.
Every column has two bounds, so any basis is dual feasible once each other variable is at the bound
that its reduced cost calls for. New prices therefore need no other method than new demand does.
Pricing is by dual steepest edge, and the ratio test flips bounds (Koberstein, 2005).
"""

from typing import NamedTuple

import numpy as np

from mechanisms.arrays import Floats, Ints
from mechanisms.solvers.compiled import kernel

LOW, BASIC, HIGH = -1, 0, 1
_ZERO_COST = 1e-10
_MIN_PIVOT = 1e-9


class Basis(NamedTuple):
    """The state that one hour leaves to the next."""

    counts: Ints  # the marginal columns, and the pivots left before `inverse` must be renewed
    marginal: Ints
    binding: Ints
    inverse: Floats  # (marginal, binding)
    side: Ints  # (variables,): LOW, BASIC or HIGH
    weight: Floats  # (variables,): the squared length of each basic variable's edge

    def with_room(self, size: int) -> "Basis":
        """The same basis, with room for this many marginal columns and binding rows."""
        marginal, binding = np.zeros((2, size), dtype=np.intp)
        inverse, old = np.zeros((size, size)), len(self.marginal)
        marginal[:old], binding[:old] = self.marginal, self.binding
        inverse[:old, :old] = self.inverse
        return self._replace(marginal=marginal, binding=binding, inverse=inverse)


@kernel
def solve_hours(
    matrix: Floats,
    transposed: Floats,
    bounds: Floats,
    basis: Basis,
    price: Floats,
    offset: Floats,
    upper: Floats,
    tolerance: float,
    x: Floats,
    multiplier: Floats,
    first: int,
) -> int:
    """Fill in `x` and `multiplier` from the `first` hour on. Returns the first hour not done.

    `bounds` is (2, variables), with the rows' filled in, and `price` is (hours or 1, columns). An
    infeasible hour gets a dual ray as its multiplier. It stops early when the pivots run out.
    """
    rows, columns = matrix.shape
    reduced, slope = np.zeros(columns + rows), np.zeros(columns + rows)
    value, activity, made = np.zeros(columns), np.zeros(rows), np.zeros(rows)
    small, large = np.zeros((4, len(basis.marginal))), np.zeros((2, rows))
    candidates, ratios = np.zeros(columns + rows, np.intp), np.zeros(columns + rows)
    is_priced = False
    for hour in range(first, len(offset)):
        for j in range(columns):
            bounds[1, j] = upper[hour, j]
        for i in range(rows):
            activity[i] = made[i] + offset[hour, i]
        is_priced = is_priced and len(price) == 1
        is_feasible = True
        while is_feasible:
            if not is_priced:
                _price(matrix, basis, price[min(hour, len(price) - 1)], reduced, small[0])
            if not choose_sides(basis, bounds, reduced):
                return hour
            is_priced = True
            while True:
                _settle(transposed, basis, bounds, value, activity, small[0])
                leaving, excess = worst_violation(basis, bounds, value, activity, tolerance)
                if leaving < 0:
                    break
                if basis.counts[1] <= 0:
                    return hour
                _pivot_row(matrix, basis, leaving, small[0], slope)
                entering = ratio_test(
                    basis, columns, bounds, reduced, slope, excess, tolerance, candidates, ratios
                )
                if entering < 0:
                    store_ray(basis, leaving, excess, small[0], multiplier[hour])
                    is_feasible = False
                    break
                step = reduced[entering] / slope[entering]
                for j in range(columns + rows):
                    reduced[j] -= step * slope[j]
                _exchange(transposed, basis, leaving, entering, slope[entering], small, large)
                reduced[leaving], basis.side[leaving] = step, HIGH if excess > 0 else LOW
                is_priced = False
            if is_priced:  # fresh prices have called for no further pivot
                break
        if is_feasible:
            _settle(transposed, basis, bounds, value, activity, small[0])
            for j in range(columns):
                x[hour, j] = value[j]
            for i in range(basis.counts[0]):
                multiplier[hour, basis.binding[i]] = -reduced[columns + basis.binding[i]]
        for i in range(rows):
            made[i] = activity[i] - offset[hour, i]
    return len(offset)


@kernel
def _price(matrix: Floats, basis: Basis, price: Floats, reduced: Floats, change: Floats) -> None:
    """Each variable's reduced cost. The second pass removes the rounding of the first."""
    size, columns = basis.counts[0], len(price)
    for j in range(len(reduced)):
        reduced[j] = price[j] if j < columns else 0.0
    for _ in range(2):
        for i in range(size):
            change[i] = 0.0
        for j in range(size):
            cost = reduced[basis.marginal[j]]
            for i in range(size):
                change[i] += cost * basis.inverse[j, i]
        for i in range(size):
            row, dual = basis.binding[i], change[i]
            reduced[columns + row] += dual
            for j in range(columns):
                reduced[j] -= dual * matrix[row, j]


@kernel
def choose_sides(basis: Basis, bounds: Floats, reduced: Floats) -> bool:
    """Make the basis dual feasible. False if that calls for a bound that a row does not have."""
    side = basis.side
    for j in range(len(side)):
        if side[j] * reduced[j] > 10 * _ZERO_COST:
            if np.isinf(bounds[0 if side[j] == HIGH else 1, j]):
                return False
            side[j] = -side[j]
    return True


@kernel
def _settle(
    transposed: Floats, basis: Basis, bounds: Floats, value: Floats, activity: Floats, gap: Floats
) -> None:
    """Put columns at their bounds, and move the marginal ones until the binding rows are met."""
    size, columns, side = basis.counts[0], len(value), basis.side
    for j in range(columns):
        wanted = bounds[1, j] if side[j] == HIGH else 0.0
        if (wanted != value[j]) & (side[j] != BASIC):
            move, value[j] = wanted - value[j], wanted
            for i in range(len(activity)):
                activity[i] += move * transposed[j, i]
    for i in range(size):
        row = basis.binding[i]
        gap[i] = bounds[1 if side[columns + row] == HIGH else 0, columns + row] - activity[row]
    for j in range(size):
        column, move = basis.marginal[j], 0.0
        for i in range(size):
            move += basis.inverse[j, i] * gap[i]
        value[column] += move
        for i in range(len(activity)):
            activity[i] += move * transposed[column, i]


@kernel
def worst_violation(
    basis: Basis, bounds: Floats, value: Floats, activity: Floats, tolerance: float
) -> tuple[int, float]:
    """The basic variable to leave, or -1, and how far it is above (or below) its bounds."""
    columns, weight = len(value), basis.weight
    worst, worst_excess, worst_score = -1, 0.0, 0.0
    for at in range(basis.counts[0]):
        j = basis.marginal[at]
        excess = value[j] - min(max(value[j], bounds[0, j]), bounds[1, j])
        if abs(excess) > tolerance and excess * excess / weight[j] > worst_score:
            worst, worst_excess, worst_score = j, excess, excess * excess / weight[j]
    for i in range(len(activity)):
        j = columns + i
        excess = activity[i] - min(max(activity[i], bounds[0, j]), bounds[1, j])
        score = excess * excess / weight[j]
        # The test that most often fails comes first, so that the processor guesses it.
        if score > worst_score and abs(excess) > tolerance and basis.side[j] == BASIC:
            worst, worst_excess, worst_score = j, excess, score
    return worst, worst_excess


@kernel
def _pivot_row(matrix: Floats, basis: Basis, leaving: int, edge: Floats, slope: Floats) -> None:
    """How the leaving variable moves with each binding row (`edge`) and each variable (`slope`)."""
    size, columns = basis.counts[0], matrix.shape[1]
    for j in range(len(slope)):
        slope[j] = 0.0
    for i in range(size):
        edge[i] = 0.0
    if leaving >= columns:
        for j in range(columns):
            slope[j] = matrix[leaving - columns, j]
    for j in range(size):
        column = basis.marginal[j]
        share = 1.0 if column == leaving else slope[column]
        if share != 0:
            for i in range(size):
                edge[i] += share * basis.inverse[j, i]
    for i in range(size):
        row, share = basis.binding[i], edge[i]
        slope[columns + row] = share
        if abs(share) > 1e-14:
            for j in range(columns):
                slope[j] -= share * matrix[row, j]


@kernel
def ratio_test(
    basis: Basis,
    columns: int,
    bounds: Floats,
    reduced: Floats,
    slope: Floats,
    excess: float,
    tolerance: float,
    candidates: Ints,
    ratios: Floats,
) -> int:
    """Flip the cheapest variables while that leaves some excess. Returns the next one, or -1."""
    side, count, sign, left = basis.side, 0, 1.0 if excess > 0 else -1.0, abs(excess)
    for j in range(columns):
        candidates[count] = j
        count += (side[j] * sign * slope[j] > _MIN_PIVOT) & (bounds[0, j] < bounds[1, j])
    for i in range(basis.counts[0]):
        j = candidates[count] = columns + basis.binding[i]
        count += (side[j] * sign * slope[j] > _MIN_PIVOT) & (bounds[0, j] < bounds[1, j])
    for at in range(count):
        j = candidates[at]
        ratios[at] = max(-side[j] * reduced[j], 0.0) / abs(slope[j])
    while count:
        # Of those whose ratios tie to within rounding, the largest pivot is the safest (Harris).
        limit = np.inf
        for at in range(count):
            if ratios[at] < limit:
                limit = min(limit, ratios[at] + _ZERO_COST / abs(slope[candidates[at]]))
        best, largest = 0, 0.0
        for at in range(count):
            if ratios[at] <= limit and abs(slope[candidates[at]]) > largest:
                best, largest = at, abs(slope[candidates[at]])
        j = candidates[best]
        left -= largest * (bounds[1, j] - bounds[0, j])
        if left <= tolerance:
            return j
        side[j] = -side[j]
        count -= 1
        candidates[best], ratios[best] = candidates[count], ratios[count]
    return -1


@kernel
def store_ray(basis: Basis, leaving: int, excess: float, edge: Floats, ray: Floats) -> None:
    sign, columns = 1.0 if excess > 0 else -1.0, len(basis.side) - len(ray)
    for i in range(basis.counts[0]):
        ray[basis.binding[i]] = -sign * edge[i] if abs(edge[i]) > 1e-12 else 0.0
    if leaving >= columns:
        ray[leaving - columns] = sign


@kernel
def _exchange(
    transposed: Floats,
    basis: Basis,
    leaving: int,
    entering: int,
    pivot: float,
    small: Floats,
    large: Floats,
) -> None:
    """Update the inverse and the weights. `small[0]` is the leaving variable's edge."""
    size, (columns, rows) = basis.counts[0], transposed.shape
    edge, response, column, overlap = small[0], small[1], small[2], small[3]
    for i in range(size):
        row = basis.binding[i]
        column[i] = (
            transposed[entering, row] if entering < columns else -1.0 * (row == entering - columns)
        )
    update_inverse(basis, pivot, small)
    for i in range(rows):
        large[0, i] = transposed[entering, i] / pivot if entering < columns else 0.0
        large[1, i] = 0.0
    for j in range(size):
        own, moved, shared = basis.marginal[j], response[j], overlap[j]
        for i in range(rows):
            large[0, i] += moved * transposed[own, i]
            large[1, i] += shared * transposed[own, i]
    update_weights(basis, leaving, entering, pivot, small, large)
    reshape(basis, columns, leaving, entering, pivot, edge, response)


@kernel
def update_inverse(basis: Basis, pivot: float, small: Floats) -> None:
    """Take the leaving variable's edge, `small[0]`, and the entering one's column, `small[2]`.

    For each marginal column, it also finds how that moves with the leaving variable, `small[1]`,
    and its edge times the leaving one's, `small[3]`.
    """
    size, inverse = basis.counts[0], basis.inverse
    edge, response, column, overlap = small[0], small[1], small[2], small[3]
    for j in range(size):
        moved, shared = 0.0, 0.0
        for i in range(size):
            moved -= inverse[j, i] * column[i]
            shared += inverse[j, i] * edge[i]
        moved /= pivot
        response[j], overlap[j] = moved, shared
        for i in range(size):
            inverse[j, i] -= moved * edge[i]


@kernel
def update_weights(
    basis: Basis, leaving: int, entering: int, pivot: float, small: Floats, large: Floats
) -> None:
    """`large` has for each row what `update_inverse` finds for each marginal column."""
    size, rows, weight = basis.counts[0], large.shape[1], basis.weight
    edge, response, overlap, columns = small[0], small[1], small[3], len(weight) - rows
    length = 1.0 if leaving >= columns else 0.0
    for i in range(size):
        length += edge[i] * edge[i]
    for j in range(size):
        gain = response[j] * (response[j] * length - 2 * overlap[j])
        weight[basis.marginal[j]] = max(weight[basis.marginal[j]] + gain, 1e-4)
    for i in range(rows):
        gain = large[0, i] * (large[0, i] * length - 2 * large[1, i])
        weight[columns + i] = max(weight[columns + i] + gain, 1.0)
    weight[entering], basis.side[entering] = max(length / pivot**2, 1e-4), BASIC


@kernel
def reshape(
    basis: Basis,
    columns: int,
    leaving: int,
    entering: int,
    pivot: float,
    edge: Floats,
    response: Floats,
) -> None:
    """Border the inverse with both variables, and drop what is no longer marginal or binding."""
    size, inverse = basis.counts[0], basis.inverse
    for i in range(size):
        inverse[size, i], inverse[i, size] = -edge[i] / pivot, response[i]
    inverse[size, size] = 1 / pivot
    basis.marginal[size], basis.binding[size] = entering, leaving - columns
    kept = 0
    for j in range(size + 1):
        kept += basis.marginal[j] != leaving and basis.marginal[j] < columns
    last = size
    for j in range(size, -1, -1):
        if basis.marginal[j] == leaving or basis.marginal[j] >= columns:
            basis.marginal[j] = basis.marginal[last]
            for i in range(size + 1):
                inverse[j, i] = inverse[last, i]
            last -= 1
    last = size
    for i in range(size, -1, -1):
        if basis.binding[i] < 0 or basis.binding[i] == entering - columns:
            basis.binding[i] = basis.binding[last]
            for j in range(kept):
                inverse[j, i] = inverse[j, last]
            last -= 1
    basis.counts[0] = kept
    basis.counts[1] -= 1
