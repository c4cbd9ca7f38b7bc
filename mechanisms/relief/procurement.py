"""Buys relief on fixed flowgates: from offers, then must-run units, then by curtailment."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mechanisms.arrays import Bools, Floats, Ints
from mechanisms.errors import SolverError
from mechanisms.relief.burdens import BurdenSolvers
from mechanisms.relief.curtailment import Curtailment, excusable_mw
from mechanisms.relief.flowgates import Flowgates
from mechanisms.relief.formulation import AuctionInputs, NetAdjustmentLp, allocate_burdens
from mechanisms.relief.solvers import (
    AuctionSolution,
    AuctionSolver,
    ReliefShortfall,
    ShortfallSolver,
)
from mechanisms.relief.transactions import AdjustmentOffers, Parties, ReliefRules
from mechanisms.solvers.tolerances import NEGLIGIBLE_MW

# The least cuts leave the auction only just feasible, and rounding must not tip it over.
_MARGINS_MW = (1e-8, 1e-7, 1e-6)


@dataclass(frozen=True, eq=False)
class ProcuredRelief:
    """What was bought for some hours. `Procurement` fills the arrays in, stage by stage."""

    is_congested: Bools  # (hours,)
    net_mw: Floats  # (hours, bidders)
    split_mw: Floats  # (hours, transactions, bidders)
    cut: Floats  # (hours, transactions), a fraction
    value_below: Floats  # (hours, flowgates): the cost saved by one MW more room
    value_above: Floats
    is_price_arbitrary: Bools  # (hours,): several prices may fit, and no rule could choose one
    is_short: Bools  # (hours,): the voluntary offers were not enough
    shortfall: ReliefShortfall


class Procurement:
    """The auction's stages on one set of parties and flowgates, with a solver for each.

    Most buyers never offer anything, so only the `active` bidders are in the programs.
    """

    def __init__(
        self, parties: Parties, flowgates: Flowgates, rules: ReliefRules, active: Ints
    ) -> None:
        self.parties, self.flowgates, self._has_burdens = parties, flowgates, rules == "full"
        self.active, self._bidding = active, parties.of_bidders(active)
        self._lp = NetAdjustmentLp(self._bidding, flowgates, self._has_burdens)
        self._was_short = False
        no_burdens = np.zeros((parties.count, len(flowgates)), dtype=bool)
        self._burdens = BurdenSolvers(self._bidding, flowgates, no_burdens)

    def buy(self, transaction_mw: Floats, offers: AdjustmentOffers) -> ProcuredRelief:
        """Relieve the transactions' flows, in MW: (hours, transactions, flowgates)."""
        own = {name: values[..., self.active] for name, values in vars(offers).items()}
        purchase = self._buy(transaction_mw, AdjustmentOffers(**own))

        def of_all(mw: Floats) -> Floats:
            every = np.zeros((*mw.shape[:-1], len(offers.name)))
            every[..., self.active] = mw
            return every

        return replace(
            purchase,
            net_mw=of_all(purchase.net_mw),
            split_mw=of_all(purchase.split_mw),
            shortfall=purchase.shortfall._replace(net_mw=of_all(purchase.shortfall.net_mw)),
        )

    def _buy(self, transaction_mw: Floats, offers: AdjustmentOffers) -> ProcuredRelief:
        inputs = self._inputs(transaction_mw, offers)
        self._burdens = self._burdens.covering(inputs)
        purchase, price = _no_relief(inputs), np.append(offers.up_price, -offers.down_price)
        hours = self._voluntary(inputs.only(~offers.is_must_run), price, purchase)
        if offers.is_must_run.any():
            hours = self._auction(inputs, price, hours, purchase)
        if len(hours):
            self._curtail(inputs, transaction_mw, price, hours, purchase)
        return purchase

    def _voluntary(self, inputs: AuctionInputs, price: Floats, purchase: ProcuredRelief) -> Ints:
        """Hold the ordinary auction. Returns the hours in which it falls short."""
        hours = np.flatnonzero(purchase.is_congested)
        # Proving an hour infeasible takes a solver call, where measuring its shortfall seldom does.
        if is_measured := self._was_short:
            self._measure(inputs, hours, purchase)
        purchase.is_short[:] = (np.abs(purchase.shortfall.missing_mw) > NEGLIGIBLE_MW).any(axis=1)
        hours = hours[~purchase.is_short[hours]]
        purchase.is_short[self._auction(inputs, price, hours, purchase)] = True
        hours = np.flatnonzero(purchase.is_short)
        if not is_measured:
            self._measure(inputs, hours, purchase)
        self._was_short = bool(len(hours))
        return hours

    def _measure(self, inputs: AuctionInputs, hours: Ints, purchase: ProcuredRelief) -> None:
        if len(hours):
            shortfall = self._shortfall.solve(inputs.during(hours))
            for whole, part in zip(purchase.shortfall, shortfall, strict=True):
                whole[hours] = part

    def _inputs(self, transaction_mw: Floats, offers: AdjustmentOffers) -> AuctionInputs:
        low, high, flow_mw = self.flowgates.low, self.flowgates.high, transaction_mw.sum(axis=1)
        return AuctionInputs(
            low - flow_mw,
            high - flow_mw,
            *allocate_burdens(transaction_mw, low, high, self.flowgates.min_scale),
            np.zeros_like(transaction_mw),
            offers.up_mw,
            offers.down_mw,
            np.ones_like(offers.up_mw),
        )

    def _auction(
        self, inputs: AuctionInputs, price: Floats, hours: Ints, purchase: ProcuredRelief
    ) -> Ints:
        """Record these hours' auctions, and return those that have no solution.

        `NetAdjustmentLp` is a relaxation, so its optimum stands wherever it can be split.
        """
        if not len(hours):
            return hours
        some = inputs.during(hours)
        solution = self._net_solver.solve(some, price)
        is_done = self._record(some, solution, hours, purchase)
        if (again := solution.is_feasible & ~is_done).any():
            some = some.during(again)
            solution = self._burdens.auction.solve(some, price)
            is_split = self._record(some, solution, hours[again], purchase)
            # On the very edge of feasibility the program's own split is the only one.
            own = solution.x[:, self._burdens.lp.split_columns].reshape(
                purchase.split_mw[hours[again]].shape
            )
            purchase.split_mw[hours[again][~is_split]] = own[~is_split]
            is_done[again] = solution.is_feasible
        return hours[~is_done]

    def _record(
        self,
        inputs: AuctionInputs,
        solution: AuctionSolution,
        hours: Ints,
        purchase: ProcuredRelief,
    ) -> Bools:
        """Store a solution with its least-norm split. Returns where there is one."""
        purchase.net_mw[hours] = net_mw = self._lp.net_mw(solution.x)
        purchase.value_below[hours] = solution.value_below
        purchase.value_above[hours] = solution.value_above
        purchase.is_price_arbitrary[hours] = solution.is_price_arbitrary
        is_done = solution.is_feasible.copy()
        if not self._has_burdens or not self.parties.count:
            weight = inputs.is_served / inputs.is_served.sum(axis=1, keepdims=True)
            purchase.split_mw[hours] = weight[:, :, None] * net_mw[:, None]
        elif is_done.any():
            split_mw, is_found = self._burdens.split(inputs.during(is_done), net_mw[is_done])
            purchase.split_mw[hours[is_done]] = split_mw
            is_done[solution.is_feasible] = is_found
        return is_done

    def _curtail(
        self,
        inputs: AuctionInputs,
        transaction_mw: Floats,
        price: Floats,
        hours: Ints,
        purchase: ProcuredRelief,
    ) -> None:
        """The least cuts without the burdens stand wherever the burdens can then be met too."""
        curtailed = _after_cuts(self._net_curtailment, inputs, transaction_mw, hours, purchase)
        if self._has_burdens:
            hours = self._auction(_with_margin(curtailed, _MARGINS_MW[0]), price, hours, purchase)
            if not len(hours):
                return
            curtailment = self._burdens.curtailment
            curtailed = _after_cuts(curtailment, inputs, transaction_mw, hours, purchase)
        for margin in _MARGINS_MW:
            hours = self._auction(_with_margin(curtailed, margin), price, hours, purchase)
        if len(hours):
            raise SolverError(
                "no curtailment relieved the lines; look for extreme reactances, or for limits "
                "and phase shifts that contradict each other"
            )

    @cached_property
    def _net_solver(self) -> AuctionSolver:
        return AuctionSolver(self._lp, self.flowgates.rank)

    @cached_property
    def _shortfall(self) -> ShortfallSolver:
        return ShortfallSolver(self._bidding, self.flowgates)

    @cached_property
    def _net_curtailment(self) -> Curtailment:
        return Curtailment(self._lp, self._bidding)


def _after_cuts(
    curtailment: Curtailment,
    inputs: AuctionInputs,
    transaction_mw: Floats,
    hours: Ints,
    purchase: ProcuredRelief,
) -> AuctionInputs:
    """Record the least cuts of these hours, and return the auction's inputs after them."""
    purchase.cut[hours] = curtailment.cuts(inputs.during(hours), transaction_mw[hours])
    if len(stuck := np.flatnonzero(np.isnan(purchase.cut).any(axis=1))):
        inputs = _allow_shifter_flow(inputs, transaction_mw, stuck)
        purchase.cut[stuck] = curtailment.cuts(inputs.during(stuck), transaction_mw[stuck])
    cut = np.nan_to_num(purchase.cut, nan=1.0, copy=False)
    removed_mw = (cut[:, :, None] * transaction_mw).sum(axis=1)
    return inputs._replace(
        min_mw=inputs.min_mw + removed_mw,
        max_mw=inputs.max_mw + removed_mw,
        excused_mw=cut[:, :, None] * excusable_mw(inputs, transaction_mw),
        offer_share=curtailment.parties.offer_share_after(cut),
    )


def _with_margin(inputs: AuctionInputs, margin_mw: float) -> AuctionInputs:
    return inputs._replace(
        min_mw=inputs.min_mw - margin_mw,
        max_mw=inputs.max_mw + margin_mw,
        excused_mw=inputs.excused_mw + margin_mw,
    )


def _allow_shifter_flow(
    inputs: AuctionInputs, transaction_mw: Floats, hours: Ints
) -> AuctionInputs:
    """In these hours, allow each flowgate the flow that it has with no transactions at all."""
    min_mw, max_mw = inputs.min_mw.copy(), inputs.max_mw.copy()
    empty_mw = -transaction_mw[hours].sum(axis=1)
    min_mw[hours] = np.minimum(min_mw[hours], empty_mw)
    max_mw[hours] = np.maximum(max_mw[hours], empty_mw)
    direction = inputs.direction
    overload_mw = np.maximum(np.where(direction > 0, -max_mw, min_mw), 0.0) * (direction != 0)
    share = inputs.share * (overload_mw > 0)[:, None]
    return inputs._replace(min_mw=min_mw, max_mw=max_mw, overload_mw=overload_mw, share=share)


def _no_relief(inputs: AuctionInputs) -> ProcuredRelief:
    (hours, transactions, flowgates), bidders = inputs.share.shape, inputs.up_mw.shape[1]
    below, above, missing_mw, scarcity = np.zeros((4, hours, flowgates))
    return ProcuredRelief(
        np.asarray(inputs.direction.any(axis=1)),
        np.zeros((hours, bidders)),
        np.zeros((hours, transactions, bidders)),
        np.zeros((hours, transactions)),
        below,
        above,
        np.zeros(hours, dtype=bool),
        np.zeros(hours, dtype=bool),
        ReliefShortfall(missing_mw, scarcity, np.zeros((hours, bidders))),
    )
