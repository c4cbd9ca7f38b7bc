"""Curtails transactions pro rata, as little as the offers allow."""

import numpy as np

from mechanisms.arrays import Floats
from mechanisms.relief.formulation import AuctionInputs, BurdenLp, NetAdjustmentLp, finite_bounds
from mechanisms.relief.transactions import Parties
from mechanisms.solvers.min_max import MinMaxProblem, MinMaxSolver


class Curtailment:
    """Minimises the largest fraction cut from a transaction, then the next largest, and so on.

    So all the transactions that load a line lose the same fraction, unless a worse line takes
    more, and a counterflow loses nothing. The answer is unique.

    The constraints are the auction's own. A cut c[m] takes c[m] F[l, m] off each flow and each
    burden, and shrinks its parties' offers by the factor 1 - c[m], so the matrix changes hourly.

    Prices play no part, so a bidder needs only one column. It is taken to go all the way down,
    and that column is how far it comes back up::

        dp[k] = rise[k] - down_mw[k] (1 - c[m])
        0 <= rise[k] <= (up_mw[k] + down_mw[k]) (1 - c[m])
    """

    def __init__(self, lp: NetAdjustmentLp, parties: Parties) -> None:
        self._lp, self.parties = lp, parties
        bidders, columns = lp.bidders, np.arange(lp.matrix.shape[1])
        self._is_party = parties.bidder_transaction[:, None] == np.arange(parties.count)
        self._by_down = lp.matrix[:, bidders : 2 * bidders]
        self._kept = np.delete(columns, slice(bidders, 2 * bidders))
        burdens = self._transaction = self._flowgate = columns[:0]
        if isinstance(lp, BurdenLp):
            burdens = columns[lp.burden_columns]
            self._transaction, self._flowgate = lp.burden_transaction, lp.burden_flowgate
        # A bound that moves with a cut needs a row of its own.
        moving = np.append(columns[:bidders], burdens)
        matrix = np.vstack([lp.matrix, moving[:, None] == columns])
        self._solver = MinMaxSolver(matrix[:, self._kept], parties.count)

    def cuts(self, inputs: AuctionInputs, transaction_mw: Floats) -> Floats:
        """The fraction cut from each transaction, (hours, transactions); NaN where none will do.

        `transaction_mw` is each transaction's flow: (hours, transactions, flowgates).
        """
        lp, excusable = self._lp, excusable_mw(inputs, transaction_mw)
        # Each column has the bounds that the kindest cut would give it.
        low, high = lp.bounds(inputs._replace(excused_mw=excusable))
        high[:, : lp.bidders] = range_mw = inputs.up_mw + inputs.down_mw
        max_change_mw = lp.max_effect_mw(inputs) + np.abs(transaction_mw).sum(axis=1)
        flow_bounds = finite_bounds(inputs.min_mw, inputs.max_mw, max_change_mw)
        low[:, lp.flow_columns], high[:, lp.flow_columns] = flow_bounds

        # The rows are the auction's, then those of the offers, and those of the burdens.
        balanced = -inputs.down_mw @ self._by_down.T
        # The flow that a whole cut excuses, and the flow that the adjustments must add without one.
        direction = inputs.direction[:, self._flowgate]
        excused = direction * excusable[:, self._transaction, self._flowgate]
        exact = -direction * inputs.burden_mw[:, self._transaction, self._flowgate]
        row_low = np.hstack([balanced, -1 - range_mw, np.where(excused < 0, exact, -np.inf)])
        row_high = np.hstack([balanced, range_mw, np.where(excused > 0, exact, np.inf)])

        effects = map(self._effect, transaction_mw, inputs.down_mw, range_mw, excused)
        hours = zip(
            effects, low[:, self._kept], high[:, self._kept], row_low, row_high, strict=True
        )
        return np.array([self._solver.solve(MinMaxProblem(*hour)) for hour in hours])

    def _effect(
        self, transaction_mw: Floats, down_mw: Floats, range_mw: Floats, excused_mw: Floats
    ) -> Floats:
        """What a whole cut of each transaction adds to each row in one hour."""
        on_auction = -self._by_down @ (down_mw[:, None] * self._is_party)
        on_auction[self._lp.flow_rows] -= transaction_mw.T
        on_burdens = np.zeros((len(excused_mw), self.parties.count))
        on_burdens[np.arange(len(excused_mw)), self._transaction] = -excused_mw
        return np.vstack([on_auction, range_mw[:, None] * self._is_party, on_burdens])


def excusable_mw(inputs: AuctionInputs, transaction_mw: Floats) -> Floats:
    """What a whole cut counts for: the flow, or the burden if phase shifters make that more."""
    return np.maximum(np.abs(transaction_mw), inputs.burden_mw) * (inputs.share > 0)
