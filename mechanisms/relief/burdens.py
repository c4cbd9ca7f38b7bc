"""The solvers that only the full rules need, where each transaction must remove its own burden."""

from functools import cached_property

import numpy as np

from mechanisms.arrays import Bools, Floats
from mechanisms.relief.curtailment import Curtailment
from mechanisms.relief.flowgates import Flowgates
from mechanisms.relief.formulation import AuctionInputs, BurdenLp
from mechanisms.relief.solvers import AuctionSolver
from mechanisms.relief.transactions import Parties
from mechanisms.solvers.least_norm import LeastNorm, LeastNormProblems


class BurdenSolvers:
    """Each is built when first needed, for the burdens met so far: (transactions, flowgates)."""

    def __init__(self, parties: Parties, flowgates: Flowgates, has_had_burden: Bools) -> None:
        self._parties, self._flowgates, self._has_had_burden = parties, flowgates, has_had_burden

    def covering(self, inputs: AuctionInputs) -> "BurdenSolvers":
        """These solvers, or new ones if the inputs have a burden that these lack."""
        is_needed = self._has_had_burden | (inputs.share > 0).any(axis=0)
        if np.array_equal(is_needed, self._has_had_burden):
            return self
        return BurdenSolvers(self._parties, self._flowgates, is_needed)

    def split(self, inputs: AuctionInputs, net_mw: Floats) -> tuple[Floats, Bools]:
        """The least-norm split, (hours, transactions, bidders), and whether an hour has one."""
        (hours, bidders), count = net_mw.shape, self._parties.count
        low, high = self.lp.split_bounds(inputs)
        has_burden = self.lp.by_burden(inputs.share > 0)
        rows = len(self.lp.split_matrix)
        target, is_held = np.zeros((hours, rows)), np.ones((hours, rows), dtype=bool)
        target[:, :bidders] = net_mw
        is_held[:, rows - has_burden.shape[1] :] = has_burden
        problems = LeastNormProblems(target, is_held, low, high, np.ones_like(low))
        x, is_found = self._least_norm.solve(problems)
        return x[:, : count * bidders].reshape(hours, count, bidders), is_found

    @cached_property
    def lp(self) -> BurdenLp:
        """The auction with every transaction's part of every adjustment."""
        return BurdenLp(self._parties, self._flowgates, self._has_had_burden)

    @cached_property
    def auction(self) -> AuctionSolver:
        """For the hours whose cheapest net adjustments cannot be split."""
        return AuctionSolver(self.lp, self._flowgates.rank)

    @cached_property
    def curtailment(self) -> Curtailment:
        """For the hours whose least cuts leave burdens that cannot be met."""
        return Curtailment(self.lp, self._parties)

    @cached_property
    def _least_norm(self) -> LeastNorm:
        return LeastNorm(self.lp.split_matrix, sums=self.lp.bidders)
