"""The burden allocation and the adjustment auction, as equations.

With dp[k] the net adjustment of bidder k, and dp[k, m] the part made for transaction m, in MW,
the auction is (Tao and Gross, equations 21 to 26)::

    minimise    sum_k up_price[k] max(dp[k], 0) - down_price[k] max(-dp[k], 0)
    offers      -down_mw[k] <= dp[k] <= up_mw[k], and the same for each dp[k, m]
    balance     sum_k dp[k] = 0 over each balancing group
    limits      low[l] <= flow[l] + sum_k PTDF[l, k] dp[k] <= high[l]
    split       sum_m dp[k, m] = dp[k], and sum_k dp[k, m] = 0 over each island
    burdens     sum_k PTDF[l, k] dp[k, m] = -burden[l, m], where m has a burden on l

`NetAdjustmentLp` has the first three constraints, and `BurdenLp` has all five. Both are written as
matrix x = 0 with hourly bounds on x, so that one matrix and its active sets serve every hour.
"""

from typing import NamedTuple

import numpy as np

from mechanisms.arrays import Bools, Floats, Ints, ratio
from mechanisms.errors import InputError
from mechanisms.relief.flowgates import Flowgates
from mechanisms.relief.transactions import Parties, membership
from mechanisms.solvers.tolerances import NEGLIGIBLE_MW

_MIN_DOMINANT_MW = 1e-8  # less than this is rounding, and makes no transaction dominant
_PERTURBATION_MW = 1e-5
_MAX_CELLS = 30_000_000


class BurdenAllocation(NamedTuple):
    """The overloads of a schedule, and each transaction's share of them."""

    direction: Floats  # (hours, rows): 1 above the upper bound, -1 below the lower, else 0
    overload_mw: Floats  # (hours, rows)
    share: Floats  # (hours, transactions, rows); zero for a counterflow

    @property
    def burden_mw(self) -> Floats:
        """The overload that each transaction must remove: (hours, transactions, rows)."""
        return self.share * self.overload_mw[:, None]


def allocate_burdens(
    transaction_mw: Floats, low_mw: Floats, high_mw: Floats, scale: Floats | float = 1.0
) -> BurdenAllocation:
    """Share each overload among the transactions that flow with it (Tao and Gross, equation 15).

    With F[m] the flow of transaction m in the direction of the overload::

        burden[m] = overload * max(F[m], 0) / sum_n max(F[n], 0)

    Parameters
    ----------
    transaction_mw
        Each transaction's flow on each limit or flowgate: (hours, transactions, rows).
    low_mw, high_mw
        The bounds on the sum of those flows: (rows,).
    scale
        The MW on a line for each MW of these flows, by which to judge what is rounding error.
    """
    flow_mw = transaction_mw.sum(axis=1)
    excess_mw = flow_mw - np.minimum(np.maximum(flow_mw, low_mw), high_mw)
    direction = np.sign(excess_mw) * (np.abs(excess_mw * scale) > NEGLIGIBLE_MW)
    along_mw = transaction_mw * direction[:, None]
    along_mw[along_mw < _MIN_DOMINANT_MW] = 0.0
    share = ratio(along_mw, along_mw.sum(axis=1, keepdims=True))
    return BurdenAllocation(direction, np.abs(excess_mw * direction), share)


class AuctionInputs(NamedTuple):
    """The hourly data of the auction. Every array has a leading axis of hours."""

    min_mw: Floats  # (hours, flowgates): bounds on the flow that adjustments add
    max_mw: Floats
    direction: Floats  # of the overload in the preferred schedule, or 0
    overload_mw: Floats
    share: Floats  # (hours, transactions, flowgates)
    excused_mw: Floats  # the part of a burden that curtailment has met
    up_mw: Floats  # (hours, bidders)
    down_mw: Floats
    offer_share: Floats  # the share of each offer that curtailment has left

    @property
    def burden_mw(self) -> Floats:
        """The overload that each transaction must remove: (hours, transactions, flowgates)."""
        return self.share * self.overload_mw[:, None]

    @property
    def is_served(self) -> Bools:
        """The transactions that adjustments are made for: (hours, transactions).

        They are those with a burden, or all of them if phase shifters are the only cause.
        """
        has_burden = self.share.sum(axis=2) > 0
        return has_burden | ~has_burden.any(axis=1, keepdims=True)

    def during(self, hours: Ints | Bools) -> "AuctionInputs":
        """The inputs of some hours."""
        return AuctionInputs(*(array[hours] for array in self))

    def only(self, is_called: Bools) -> "AuctionInputs":
        """Without the offers of the other bidders."""
        return self._replace(up_mw=self.up_mw * is_called, down_mw=self.down_mw * is_called)

    def with_perturbed_copy(self, rank: Floats) -> "AuctionInputs":
        """These hours, and then the same with slightly wider limits.

        Where the cost has a kink, the second copy gives its slope on the side of wider limits.
        """
        step_mw = np.where(
            self.direction,
            np.minimum(_PERTURBATION_MW * rank, self.overload_mw / 2),
            _PERTURBATION_MW * rank,
        )
        perturbed = self._replace(
            min_mw=self.min_mw - step_mw,
            max_mw=self.max_mw + step_mw,
            overload_mw=np.maximum(self.overload_mw - step_mw, 0.0),
        )
        return AuctionInputs(*map(np.concatenate, zip(self, perturbed, strict=True)))


class NetAdjustmentLp:
    """The auction without the split among transactions.

    Its columns are each bidder's MW up, its MW down, and the flow added to each flowgate. Its
    rows are each balancing group's balance, and the definition of each added flow. With
    `has_burdens` it is a relaxation of `BurdenLp`, which is much larger and seldom needed.
    """

    def __init__(self, parties: Parties, flowgates: Flowgates, has_burdens: bool) -> None:
        self.has_burdens = has_burdens
        self.effect = flowgates.ptdf_rows[:, parties.bidder_bus]
        count, self.bidders = self.effect.shape
        groups = membership(parties.bidder_group)
        by_net = np.vstack([groups, self.effect])
        self.matrix = np.hstack([by_net, -by_net, -np.eye(len(by_net), count, -len(groups))])
        self.flow_rows = slice(len(groups), len(by_net))
        self.flow_columns = slice(2 * self.bidders, 2 * self.bidders + count)

    def net_mw(self, x: Floats) -> Floats:
        """Each bidder's net adjustment in a solution: (hours, bidders)."""
        return x[:, : self.bidders] - x[:, self.bidders : 2 * self.bidders]

    def bounds(self, inputs: AuctionInputs) -> tuple[Floats, Floats]:
        """The lower and upper bounds on x, in MW: (hours, columns) each."""
        is_exact = self._is_exact(inputs)
        min_mw = np.where(is_exact & (inputs.direction > 0), inputs.max_mw, inputs.min_mw)
        max_mw = np.where(is_exact & (inputs.direction < 0), inputs.min_mw, inputs.max_mw)
        min_mw, max_mw = finite_bounds(min_mw, max_mw, self.max_effect_mw(inputs))
        offered = [inputs.up_mw * inputs.offer_share, inputs.down_mw * inputs.offer_share]
        zeros = np.zeros_like(inputs.up_mw)
        return np.hstack([zeros, zeros, min_mw]), np.hstack([*offered, max_mw])

    def bound_values(self, inputs: AuctionInputs, multiplier: Floats) -> tuple[Floats, Floats]:
        """The cost saved by one MW more room below, and above: (hours, flowgates) each."""
        price = multiplier[:, self.flow_rows]
        is_above = np.where(self._is_exact(inputs), inputs.direction > 0, price > 0)
        return -price * ~is_above, price * is_above

    def _is_exact(self, inputs: AuctionInputs) -> Bools:
        """Where every transaction served has a burden, the flow must end just at its limit."""
        if not self.has_burdens:
            return np.zeros(inputs.direction.shape, dtype=bool)
        is_held = (inputs.share > 0) & (inputs.excused_mw == 0)
        return (is_held | ~inputs.is_served[:, :, None]).all(axis=1) & is_held.any(axis=1)

    def max_effect_mw(self, inputs: AuctionInputs) -> Floats:
        """More flow than all the offers could add. It stands in for an infinite bound."""
        return 1 + (inputs.up_mw + inputs.down_mw) @ np.abs(self.effect).T


class BurdenLp(NetAdjustmentLp):
    """The auction under the full rules.

    It adds columns for the adjustments made for each transaction, and for the flows that they
    add. Those adjustments balance in each island, or their flows would depend on the slack bus.

    Most transactions never have a burden on most flowgates. Only the pairs that `may_have_burden`,
    which is (transactions, flowgates), have such a flow.
    """

    def __init__(self, parties: Parties, flowgates: Flowgates, may_have_burden: Bools) -> None:
        super().__init__(parties, flowgates, has_burdens=False)
        self.burden_transaction, self.burden_flowgate = np.nonzero(may_have_burden)
        islands = membership(parties.island[parties.bidder_bus])
        bidders, count, each = self.bidders, parties.count, np.eye(parties.count)
        _refuse_if_large(bidders, count, len(flowgates))
        sums = np.vstack([np.tile(np.eye(bidders), count), np.kron(each, islands)])
        flows = np.kron(each, self.effect)[may_have_burden.ravel()]
        self.split_matrix = np.block(
            [[sums, np.zeros((len(sums), len(flows)))], [flows, -np.eye(len(flows))]]
        )
        rows, columns = self.matrix.shape
        net = np.zeros((len(self.split_matrix), columns))
        net[:bidders, : 2 * bidders] = np.kron([-1.0, 1.0], np.eye(bidders))
        self.matrix = np.block(
            [[self.matrix, np.zeros((rows, self.split_matrix.shape[1]))], [net, self.split_matrix]]
        )
        self.split_columns = slice(columns, columns + count * bidders)
        self.burden_columns = slice(self.split_columns.stop, None)
        self.burden_rows = slice(rows + len(sums), None)

    def by_burden(self, array: np.ndarray) -> np.ndarray:
        """(hours, transactions, flowgates) to (hours, burden columns)."""
        return array[:, self.burden_transaction, self.burden_flowgate]

    def bounds(self, inputs: AuctionInputs) -> tuple[Floats, Floats]:
        (low, high), (split_low, split_high) = super().bounds(inputs), self.split_bounds(inputs)
        return np.hstack([low, split_low]), np.hstack([high, split_high])

    def split_bounds(self, inputs: AuctionInputs) -> tuple[Floats, Floats]:
        """Bounds on the columns of `split_matrix`."""
        is_served, direction = inputs.is_served[:, :, None], inputs.direction[:, None]
        exact = -direction * inputs.burden_mw
        eased = exact + direction * inputs.excused_mw
        max_effect_mw, has_burden = self.max_effect_mw(inputs)[:, None], inputs.share > 0
        low = (
            flat(-inputs.down_mw[:, None] * is_served),
            self.by_burden(np.where(has_burden, np.minimum(exact, eased), -max_effect_mw)),
        )
        high = (
            flat(inputs.up_mw[:, None] * is_served),
            self.by_burden(np.where(has_burden, np.maximum(exact, eased), max_effect_mw)),
        )
        return np.hstack(low), np.hstack(high)

    def bound_values(self, inputs: AuctionInputs, multiplier: Floats) -> tuple[Floats, Floats]:
        """A wider limit also lightens each burden, by its share (Tao and Gross, equation 27)."""
        below, above = super().bound_values(inputs, multiplier)
        burden_price = np.zeros_like(inputs.share)
        burden_price[:, self.burden_transaction, self.burden_flowgate] = multiplier[
            :, self.burden_rows
        ]
        price = (burden_price * inputs.share).sum(axis=1)
        return below - price * (inputs.direction < 0), above + price * (inputs.direction > 0)


def finite_bounds(min_mw: Floats, max_mw: Floats, reach_mw: Floats) -> tuple[Floats, Floats]:
    """The same bounds, for a flow that is known to be smaller in size than `reach_mw`."""
    min_mw = np.maximum(min_mw, np.minimum(max_mw, -reach_mw))
    return min_mw, np.minimum(max_mw, np.maximum(min_mw, reach_mw))


def flat(array: np.ndarray) -> np.ndarray:
    """(hours, a, b) to (hours, a b)."""
    return array.reshape(len(array), array.shape[1] * array.shape[2])


def _refuse_if_large(bidders: int, transactions: int, flowgates: int) -> None:
    rows = bidders + transactions * (1 + flowgates)
    if rows * (transactions + 2) * (bidders + flowgates) > _MAX_CELLS:
        raise InputError(
            f"{transactions:,} transactions, {bidders:,} bidders and {flowgates:,} overloaded "
            "lines are too many for the full rules; merge some, or use the separation rules"
        )
