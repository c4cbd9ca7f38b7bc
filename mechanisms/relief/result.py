"""The result of the auction for a block of hours: flows, usage charges, and notes on shortfalls."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mechanisms.arrays import Bools, Floats, Ints, Names, ratio, sum_by
from mechanisms.errors import listing
from mechanisms.network.components import Network
from mechanisms.network.limits import FlowLimits
from mechanisms.relief.formulation import BurdenAllocation, allocate_burdens
from mechanisms.relief.procurement import ProcuredRelief, Procurement
from mechanisms.relief.solvers import ReliefShortfall
from mechanisms.relief.transactions import IMBALANCE_MW, AdjustmentOffers, Transactions
from mechanisms.solvers.tolerances import NEGLIGIBLE_MW

STATUSES = ("uncongested", "relieved", "must-run", "curtailed")


class OfferShortage(NamedTuple):
    """The overload that one more MW of an offer would have removed, in MW.

    It is positive for an offer up and negative for an offer down.
    """

    bidders: Floats  # (hours, bidders), for those whose offers ran out
    legs: Floats  # (hours, legs), for the parties that made no offer


def _offer_shortage(
    procurement: Procurement, offers: AdjustmentOffers, shortfall: ReliefShortfall
) -> OfferShortage:
    parties, bidders = procurement.parties, len(offers.name)
    bus = np.append(parties.bidder_bus, parties.leg_bus)
    group = np.append(parties.bidder_group, parties.leg_group)
    effect = shortfall.scarcity @ procurement.flowgates.ptdf_rows[:, bus]  # of a MW on overloads
    can_rise, can_fall = np.zeros((2, *effect.shape), dtype=bool)
    can_rise[:, :bidders] = offers.up_mw * ~offers.is_must_run - shortfall.net_mw > NEGLIGIBLE_MW
    can_fall[:, :bidders] = offers.down_mw * ~offers.is_must_run + shortfall.net_mw > NEGLIGIBLE_MW
    benefit = np.zeros_like(effect)
    for members in np.unique(group)[:, None] == group:
        own = effect[:, members]
        benefit[:, members] = _marginal(own, can_rise[:, members], can_fall[:, members]) - own
    benefit[np.abs(benefit) < 1e-6] = 0.0
    place = group * len(parties.island) + bus
    return OfferShortage(
        benefit[:, :bidders], benefit[:, bidders:] * ~np.isin(place[bidders:], place[:bidders])
    )


def _marginal(effect: Floats, can_rise: Bools, can_fall: Bools) -> Floats:
    """The effect on the overload at which a balancing group would be indifferent: (hours, 1)."""
    highest = np.where(can_rise, effect, effect.max(axis=1, keepdims=True)).min(axis=1)
    lowest = np.where(can_fall, effect, effect.min(axis=1, keepdims=True)).max(axis=1)
    return (lowest + highest)[:, None] / 2


@dataclass(frozen=True, eq=False)
class ReliefResult:
    """The auction's result. Every array has a leading axis of hours, and money is per hour."""

    network: Network
    transactions: Transactions
    offers: AdjustmentOffers
    connected_mw: Floats  # (hours, legs), once each transaction balances in each island
    leg_mw: Floats  # (hours, legs), after all curtailment and without the adjustments
    flow_mw: Floats  # (hours, lines), from-to, after relief
    link_mw: Floats  # (hours, links), from-to and without losses
    procurement: Procurement
    _flowgate_mw: Floats
    purchase: ProcuredRelief
    price_cap: float

    @property
    def limits(self) -> FlowLimits:
        """The limits that the auction has found violated so far, in these hours or before."""
        return self.procurement.flowgates.limits

    @property
    def limit_name(self) -> Names:
        """The name of each of `limits`."""
        return self.procurement.flowgates.limit_name

    @property
    def adjustment_mw(self) -> Floats:
        """Each bidder's net change of injection: (hours, bidders)."""
        return self.purchase.net_mw

    @property
    def split_mw(self) -> Floats:
        """The adjustments made for each transaction: (hours, transactions, bidders)."""
        return self.purchase.split_mw

    @cached_property
    def payment(self) -> Floats:
        """What the ISO pays each bidder, negative for a rebate: (hours, bidders)."""
        mw = self.adjustment_mw
        return mw * np.where(mw > 0, self.offers.up_price, self.offers.down_price)

    @cached_property
    def cost(self) -> Floats:
        """The net cost of relief, paid as bid: (hours,)."""
        return self.payment.sum(axis=1)

    @cached_property
    def curtailed_mw(self) -> Floats:
        """The sales that each transaction lost: (hours, transactions)."""
        lost_mw = np.maximum(self.transactions.mw - self.leg_mw, 0.0) * (self.transactions.mw > 0)
        return self._by_transaction(lost_mw)

    @cached_property
    def is_islanded(self) -> Bools:
        """Whether it was cut for want of a path between islands: (hours, transactions)."""
        lost_mw = np.abs(self.transactions.mw - self.connected_mw)
        return self._by_transaction(lost_mw) > IMBALANCE_MW

    @cached_property
    def status_code(self) -> Ints:
        """Each hour's place in STATUSES."""
        is_cut = self.purchase.cut.any(axis=1) | self.is_islanded.any(axis=1)
        is_called = self.adjustment_mw[:, self.offers.is_must_run].any(axis=1)
        is_cut |= self.purchase.is_short & ~is_called
        return np.where(is_cut, 3, self.purchase.is_congested.astype(np.intp) + is_called)

    @property
    def status(self) -> Names:
        """Each hour's status, one of `STATUSES`."""
        return np.array(STATUSES, dtype=object)[self.status_code]

    @property
    def overload_mw(self) -> Floats:
        """The overloads of the preferred schedule: (hours, limits)."""
        return self._allocation.overload_mw

    @property
    def burden_mw(self) -> Floats:
        """Each transaction's part of each overload: (hours, transactions, limits)."""
        return self._allocation.burden_mw

    @cached_property
    def usage_mw(self) -> Floats:
        """Each transaction's from-to flow after relief: (hours, transactions, limits)."""
        flowgates, kept = self.procurement.flowgates, 1 - self.purchase.cut[:, :, None]
        effect = flowgates.ptdf_rows[:, self.offers.bus]
        return flowgates.limit_flows(kept * self._flowgate_mw + self.split_mw @ effect.T)

    @cached_property
    def usage_price(self) -> Floats:
        """The relief cost saved by one MW more on each line's limit, per MWh: (hours, lines).

        It is the limit's dual value plus those of its burdens, each weighted by its
        transaction's share (Tao and Gross, equation 27). It can be negative.
        """
        return self._by_line(self._prices[0])

    @cached_property
    def charge(self) -> Floats:
        """Each transaction's usage charge: (hours, transactions).

        With F[l, m] its scheduled flow, in the limit's direction (Tao and Gross, 28 and 29)::

            charge[m] = sum_l usage_price[l] * (F[l, m] + sum_k PTDF[l, k] dp[k, m])
        """
        return self._charges.sum(axis=2)

    @cached_property
    def line_charges(self) -> Floats:
        """The charges paid on each line: (hours, lines)."""
        return self._by_line(self._charges.sum(axis=1))

    @cached_property
    def line_cost(self) -> Floats:
        """The cost shared by overload times usage price, or else by overload: (hours, lines)."""
        overload_mw = self.overload_mw
        weight = overload_mw * np.abs(self._prices[0])
        weight = np.where(weight.sum(axis=1, keepdims=True) > 1e-9, weight, overload_mw)
        return self._by_line(self.cost[:, None] * ratio(weight, weight.sum(axis=1, keepdims=True)))

    @cached_property
    def missing_mw(self) -> Floats:
        """The least overload that the voluntary offers alone would leave: (hours, lines)."""
        return self._by_line(
            self.procurement.flowgates.limit_excess(self.purchase.shortfall.missing_mw)
        )

    @cached_property
    def offer_shortage(self) -> OfferShortage:
        """Whose offers ran out, in the hours when the voluntary offers were not enough."""
        found = _offer_shortage(self.procurement, self.offers, self.purchase.shortfall)
        return found._replace(legs=found.legs[:, : len(self.transactions.bus)])

    @cached_property
    def is_left_overloaded(self) -> Bools:
        """Only phase shifts, or angle limits that exclude zero, can cause this: (hours, limits)."""
        limits, flow_mw = self.limits, self.limits.shifter_mw + self.usage_mw.sum(axis=1)
        return np.maximum(flow_mw - limits.high_mw, limits.low_mw - flow_mw) > 10 * NEGLIGIBLE_MW

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """Sentences that say what fell short, if anything did."""
        return tuple(_notes(self))

    @cached_property
    def _allocation(self) -> BurdenAllocation:
        limits, transaction_mw = (
            self.limits,
            self.procurement.flowgates.limit_flows(self._flowgate_mw),
        )
        return allocate_burdens(
            transaction_mw, limits.low_mw - limits.shifter_mw, limits.high_mw - limits.shifter_mw
        )

    @cached_property
    def _prices(self) -> tuple[Floats, Floats]:
        values = self.purchase.value_below, self.purchase.value_above
        prices = np.clip(
            self.procurement.flowgates.limit_prices(*values), -self.price_cap, self.price_cap
        )
        return prices[0], prices[1]

    @cached_property
    def _charges(self) -> Floats:
        return self.usage_mw * self._prices[1][:, None]

    def _by_transaction(self, leg_values: Floats) -> Floats:
        return sum_by(self.transactions.transaction, len(self.transactions.name), leg_values)

    def _by_line(self, values: Floats) -> Floats:
        total = np.zeros_like(self.flow_mw)
        np.add.at(total.T, self.limits.line, values.T)
        return total


def _notes(relieved: ReliefResult) -> Iterator[str]:
    yield from _island_notes(relieved)
    if relieved.purchase.is_short.any():
        yield from _shortfall_notes(relieved)
        yield from _shortage_notes(relieved)
        yield from _must_run_and_curtailment_notes(relieved)
    if (is_arbitrary := relieved.purchase.is_price_arbitrary).any():
        yield arbitrary_price_note(_when(is_arbitrary[:, None]))


def arbitrary_price_note(when: str) -> str:
    """The warning that a tie between usage prices was left open, in the hours that `when` names."""
    return (
        f"WARNING: several sets of usage prices may fit{when}, and the solver that chooses among "
        "them did not converge. The prices given are valid, but they and the usage charges may "
        "depend on the order of the input rows."
    )


def _island_notes(relieved: ReliefResult) -> Iterator[str]:
    if len(names := relieved.transactions.name[relieved.is_islanded.any(axis=0)]):
        branch = "line, or link with room," if len(relieved.network.links) else "line"
        yield (
            f"These transactions have parties that no {branch} connects, and were curtailed until "
            f"they balance in each island{_when(relieved.is_islanded)}: {listing(names)}."
        )


def _shortfall_notes(relieved: ReliefResult) -> Iterator[str]:
    is_missing = relieved.missing_mw > NEGLIGIBLE_MW
    if is_missing.any():
        lines = _largest(relieved.network.lines.name, relieved.missing_mw)
        yield f"The offers could not remove all of the overload{_when(is_missing)}; left: {lines}."
    if (hours := relieved.purchase.is_short & ~is_missing.any(axis=1)).any():
        names = relieved.limit_name[relieved.overload_mw[hours].any(axis=0)]
        yield (
            f"The offers could not remove each burden exactly on {listing(names)}"
            f"{_when(hours[:, None])}; under the separation rules they would have been enough."
        )


def _shortage_notes(relieved: ReliefResult) -> Iterator[str]:
    offers, transactions = relieved.offers, relieved.transactions
    bidders = [
        f"{offers.name[at]} ({way})" for at, way in _most_useful(relieved.offer_shortage.bidders)
    ]
    if bidders:
        yield f"More was needed from these bidders: {listing(bidders)}."
    bus, is_seller = relieved.network.buses.name[transactions.bus], transactions.mw.sum(axis=0) > 0
    parties = [
        f"{transactions.name[transactions.transaction[at]]}'s "
        f"{'seller' if is_seller[at] else 'buyer'} at bus {bus[at]} ({way})"
        for at, way in _most_useful(relieved.offer_shortage.legs * np.abs(relieved.connected_mw))
    ]
    if parties:
        yield f"These parties made no offer, and could have helped: {listing(parties)}."


def _must_run_and_curtailment_notes(relieved: ReliefResult) -> Iterator[str]:
    called_mw = np.abs(relieved.adjustment_mw) * relieved.offers.is_must_run
    if (is_called := called_mw > NEGLIGIBLE_MW).any():
        units = _largest(relieved.offers.name, called_mw)
        yield f"Must-run units were called{_when(is_called)}: {units}."
    if (is_cut := relieved.purchase.cut > 0).any():
        cuts = _largest(relieved.transactions.name, relieved.curtailed_mw * is_cut)
        yield f"Transactions were curtailed{_when(is_cut)}: {cuts}."
    if (is_over := relieved.is_left_overloaded).any():
        lines = listing(relieved.limit_name[is_over.any(axis=0)])
        yield (
            f"Phase shifts or angle limits leave {lines} overloaded{_when(is_over)}, and no offer "
            "or curtailment can end that."
        )


def _when(is_so: Bools) -> str:
    """In how many hours anything is so, from (hours, things); nothing for a single hour."""
    hours = np.count_nonzero(is_so.any(axis=1))
    return f" in {hours:,} of {len(is_so):,} hours" if len(is_so) > 1 else ""


def _largest(names: Names, mw: Floats) -> str:
    """The columns of (hours, names) that are not zero, largest first, with their amounts."""
    total, unit = mw.sum(axis=0), "MW" if len(mw) == 1 else "MWh"
    shown = sorted(np.flatnonzero(total > 0), key=lambda at: (-total[at].round(6), names[at]))
    return listing(
        f"{names[at]} {total[at]:,.3f} {unit}" for at in shown if total[at] > NEGLIGIBLE_MW
    )


def _most_useful(benefit: Floats) -> list[tuple[int, str]]:
    """The columns of (hours, columns) that are not zero, largest first, with their directions."""
    total = benefit.sum(axis=0)
    order = np.argsort(-np.abs(total).round(9), kind="stable")
    return [(at, "up" if total[at] > 0 else "down") for at in order.tolist() if total[at]]
