"""Solves the auction's programs hour by hour, with one answer however they tie."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from mechanisms.arrays import Bools, Floats
from mechanisms.relief.flowgates import Flowgates
from mechanisms.relief.formulation import AuctionInputs, NetAdjustmentLp
from mechanisms.relief.transactions import Parties
from mechanisms.solvers.active_set.solver import ActiveSetSolver
from mechanisms.solvers.interior_point import NOISE, interior_point
from mechanisms.solvers.least_norm import LeastNorm
from mechanisms.solvers.program import Point, Program, unit_of_money
from mechanisms.solvers.tolerances import NEGLIGIBLE_MW

_TIED_PRICE = 1e-7
_MAX_PATTERNS = 4096


class AuctionSolution(NamedTuple):
    """The optimum of one of the auction's programs, and the values of its flow limits."""

    is_feasible: Bools  # (hours,)
    x: Floats  # (hours, columns)
    value_below: Floats  # (hours, flowgates): the cost saved by one MW more room
    value_above: Floats
    is_price_arbitrary: Bools  # (hours,): several prices may fit, and no rule could choose one


class BoundedSolver:
    """Minimises price x with matrix x = 0, between bounds that change by the hour."""

    def __init__(self, matrix: Floats, price: Floats) -> None:
        zeros = np.zeros(len(matrix))
        self.matrix, self.price = matrix, price
        self._hourly = ActiveSetSolver(Program(price, np.zeros(len(price)), matrix, zeros, zeros))

    def reprice(self, price: Floats) -> None:
        """Change the cost of each column."""
        if not np.array_equal(price, self.price):
            self.price = price
            self._hourly.reprice(price)

    def solve(self, low: Floats, high: Floats) -> tuple[Point, Bools]:
        """Each hour's optimum and whether it has one, from bounds of shape (hours, columns)."""
        point, is_feasible = self._hourly.solve(low @ self.matrix.T, np.maximum(high - low, 0.0))
        return Point(point.x + low, point.multiplier), is_feasible & (low <= high).all(axis=1)


class AuctionSolver:
    """Solves one of the auction's programs, with one answer however offers or limits tie."""

    def __init__(self, lp: NetAdjustmentLp, rank: Floats) -> None:
        self.lp, self._rank = lp, rank
        self._solver = BoundedSolver(lp.matrix, np.zeros(lp.matrix.shape[1]))
        self._has_ties: dict[bytes, bool] = {}

    def solve(self, inputs: AuctionInputs, offer_price: Floats) -> AuctionSolution:
        """Solve each hour. `offer_price` is the cost of each bidder's MW up, then its MW down."""
        price = np.zeros_like(self._solver.price)
        price[: len(offer_price)] = offer_price
        self._solver.reprice(price)
        low, high = self.lp.bounds(inputs.with_perturbed_copy(self._rank))
        (x, multiplier), is_feasible = self._solver.solve(low, high)
        exact, perturbed = slice(len(inputs.up_mw)), slice(len(inputs.up_mw), None)
        is_marginal = np.abs(price + multiplier[exact] @ self.lp.matrix) < _TIED_PRICE
        is_marginal &= (low < high)[exact] & is_feasible[exact, None]
        wider, is_arbitrary = multiplier[perturbed], np.zeros(len(inputs.up_mw), dtype=bool)
        for hour in np.flatnonzero(is_feasible[exact] & ~is_feasible[perturbed]).tolist():
            optimum = Point(x[hour], multiplier[hour])
            least = self._least_prices(inputs, hour, optimum, low[hour], high[hour])
            is_arbitrary[hour] = least is None
            wider[hour] = optimum.multiplier if least is None else least
        x = self._break_ties(x[exact], low[exact], high[exact], is_marginal)
        below, above = self.lp.bound_values(inputs, wider)
        return AuctionSolution(is_feasible[exact], x, below, above, is_arbitrary)

    def _least_prices(
        self, inputs: AuctionInputs, hour: int, optimum: Point, low: Floats, high: Floats
    ) -> Floats | None:
        """Of an hour's optimal multipliers, those with the least sum of squared usage prices.

        This settles an hour in which no wider limit is feasible, so that the cost has no slope.
        Returns None if PIQP does not converge.
        """
        matrix, money = self.lp.matrix, unit_of_money(self._solver.price)
        price, rows = self._solver.price / money, len(matrix)
        below, above = self.lp.bound_values(inputs.during(np.full(rows, hour)), np.eye(rows))
        usage = above - below  # (rows, flowgates), for one unit of each multiplier
        # Complementary slackness: no column that is free to move would lower the cost.
        can_rise, can_fall = optimum.x < high - NEGLIGIBLE_MW, optimum.x > low + NEGLIGIBLE_MW
        is_inside, is_at_bound = can_rise & can_fall, can_rise != can_fall
        least, most = np.where(can_rise, -price, -np.inf), np.where(can_fall, -price, np.inf)
        found = interior_point(
            (usage @ usage.T, np.zeros(rows)),
            (matrix.T[is_inside], -price[is_inside]),
            (matrix.T[is_at_bound], least[is_at_bound], most[is_at_bound]),
            (np.full(rows, -np.inf), np.full(rows, np.inf)),
            iterative_refinement_always_enabled=True,  # the equations are often redundant
        )
        if not found.has_converged:
            return None
        if np.allclose(found.x @ usage, optimum.multiplier @ usage / money, atol=100 * NOISE):
            return optimum.multiplier
        return money * np.where(np.abs(found.x) < NOISE, 0.0, found.x)

    def _break_ties(self, x: Floats, low: Floats, high: Floats, is_marginal: Bools) -> Floats:
        """Share the MW among tied offers, in the hours that have any."""
        if hours := [hour for hour, columns in enumerate(is_marginal) if self._is_tied(columns)]:
            low, high = (np.where(is_marginal, bound, x)[hours] for bound in (low, high))
            x[hours] = self._least_norm.break_ties(x[hours], low, high, 2 * self.lp.bidders)
        return x

    @cached_property
    def _least_norm(self) -> LeastNorm:
        return LeastNorm(self.lp.matrix, sums=self.lp.flow_rows.start)

    def _is_tied(self, is_marginal: Bools) -> bool:
        """Whether the marginal columns leave some net adjustment undetermined."""
        key = is_marginal.tobytes()
        if key not in self._has_ties:
            if len(self._has_ties) == _MAX_PATTERNS:
                self._has_ties.clear()
            matrix, bidders = self.lp.matrix, self.lp.bidders
            net = np.flatnonzero(is_marginal[:bidders] | is_marginal[bidders : 2 * bidders])
            others = matrix[:, 2 * bidders + np.flatnonzero(is_marginal[2 * bidders :])]
            self._has_ties[key] = _rank(np.hstack([matrix[:, net], others])) < len(net) + _rank(
                others
            )
        return self._has_ties[key]


def _rank(matrix: Floats) -> int:
    return int(np.linalg.matrix_rank(matrix, tol=1e-9)) if matrix.size else 0


class ReliefShortfall(NamedTuple):
    """How far the voluntary offers fall short of removing the overloads."""

    missing_mw: Floats  # (hours, flowgates), negative below the lower bound
    scarcity: Floats  # (hours, flowgates): the rise in missing MW for one more MW of flow
    net_mw: Floats  # (hours, bidders): the adjustments that come closest


class ShortfallSolver:
    """Finds the least overload that offers must leave, whatever they cost and burdens aside."""

    def __init__(self, parties: Parties, flowgates: Flowgates) -> None:
        self._lp = lp = NetAdjustmentLp(parties, flowgates, has_burdens=False)
        excess = lp.matrix[:, lp.flow_columns]
        weight = np.tile(1 + 1e-3 * flowgates.rank, 2)
        price = np.append(np.zeros(lp.matrix.shape[1]), weight)
        self._solver = BoundedSolver(np.hstack([lp.matrix, excess, -excess]), price)

    def solve(self, inputs: AuctionInputs) -> ReliefShortfall:
        """Minimise the sum of the flowgates' overloads, in MW."""
        low, high = self._lp.bounds(inputs)
        columns = low.shape[1]
        widest = np.tile(np.maximum(-low, high)[:, self._lp.flow_columns], 2)
        widest += 1 + (inputs.up_mw + inputs.down_mw).sum(axis=1, keepdims=True)
        point, _ = self._solver.solve(np.hstack([low, 0 * widest]), np.hstack([high, widest]))
        above, below = np.hsplit(point.x[:, columns:], 2)
        is_short = (above + below > 1e-9).any(axis=1, keepdims=True)
        scarcity = point.multiplier[:, self._lp.flow_rows] * is_short
        return ReliefShortfall(above - below, scarcity, self._lp.net_mw(point.x))
