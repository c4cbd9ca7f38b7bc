"""The ISO agent: it clears the market, bills for it, plans the grid, and keeps nothing."""

from collections.abc import Sequence
from functools import cached_property

import mesa
import numpy as np

from agents.participant import Participant
from agents.transco import Transco
from mechanisms import billing
from mechanisms.arrays import Bools, Floats
from mechanisms.checks import check_iso_closes, check_physics
from mechanisms.clearing.cleared import Cleared
from mechanisms.clearing.conditions import Conditions
from mechanisms.clearing.market import Market
from mechanisms.clearing.orders import Orders, PriceLimits
from mechanisms.clearing.prices import PriceParts
from mechanisms.errors import InputError
from mechanisms.expansion.planning import Planner, Planning
from mechanisms.expansion.projects import Candidate
from mechanisms.grid.network import Network
from mechanisms.ledger import CARRY_OVER, ISO, Ledger
from mechanisms.metering import MarketDay, Readings


class Desk:
    """The market on one state of the network, and two more for what-if questions."""

    def __init__(self, network: Network, limits: PriceLimits) -> None:
        self.network, self.limits = network, limits
        self.market = Market(network, limits)

    @cached_property
    def _sandbox(self) -> Market:
        return Market(self.network, self.limits)

    @cached_property
    def _benchmark(self) -> Market:
        return Market(self.network, self.limits)

    def clear_truthful(self, orders: Orders) -> Cleared:
        """Clear at true costs, which seldom change, so that this market's active sets last."""
        return self._benchmark.clear(orders)

    def clear_again(self, orders: Orders) -> Cleared:
        """Clear other orders, without disturbing what the real market has learnt."""
        return self._sandbox.clear(orders)


class Iso(Participant):
    desk: Desk
    bills: billing.TariffBills

    def __init__(
        self,
        model: mesa.Model,
        ledger: Ledger,
        limits: PriceLimits,
        reference_bus: int | None,
        planner: Planner,
    ) -> None:
        super().__init__(model, ISO, ledger, [ISO])
        self.limits, self.reference_bus, self.planner = limits, reference_bus, planner

    def operate(self, network: Network) -> None:
        self.desk = Desk(network, self.limits)

    def revenue_to_raise(self, transcos: Sequence[Transco]) -> float:
        """The Transcos' fees, less what last year's tariffs raised too much."""
        carried = self.ledger.balance(CARRY_OVER)
        self.ledger.post("carry-over", CARRY_OVER, ISO, carried)
        return sum(transco.fee for transco in transcos) - carried

    def clear(
        self,
        conditions: Conditions,
        truthful: Orders,
        offered: Orders,
        is_registered: Bools,
        date: object,
    ) -> MarketDay:
        market = self.desk.market
        cleared = market.clear(offered)
        check_physics(cleared, market.grid, date)
        parts = PriceParts(cleared, market.grid.island, self.reference_bus)
        return MarketDay(
            conditions, truthful, offered, cleared, parts, self.limits.cap, is_registered
        )

    def bill(self, month: Readings, transcos: Sequence[Transco], share_of_year: float) -> None:
        billing.post_month(self.ledger, month, self.bills, len(self.desk.network.generators))
        for transco in transcos:
            self.ledger.post("fee", ISO, transco.name, transco.fee * share_of_year)

    def close_books(
        self,
        year: int,
        readings: Readings,
        rent: Floats,
        other_surplus: float,
        transcos: Sequence[Transco],
    ) -> None:
        """Hand out the line rents, and carry over what the tariffs raised beyond the fees."""
        network, ledger = self.desk.network, self.ledger
        left = float(rent.sum()) + other_surplus
        for transco in transcos:
            kept = transco.rent_share * float(rent[network.lines.owner == transco.name].sum())
            ledger.post("rent", ISO, transco.name, kept)
            left -= kept
        billing.post_rebate(ledger, left, readings, len(network.generators))
        over = ledger.received("tariff", "fee", "carry-over")[ledger.accounts == ISO]
        ledger.post("carry-over", ISO, CARRY_OVER, over)
        check_iso_closes(ledger, year)

    def plan(self, planning: Planning) -> list[Candidate]:
        plan = self.planner(planning)
        if not isinstance(plan, Sequence | np.ndarray) or not all(
            c in planning.candidates for c in plan
        ):
            name = getattr(self.planner, "__name__", type(self.planner).__name__)
            cause = f"it must return a list taken from planning.candidates, and gave {plan!r:.80}"
            raise InputError(cause, place=f"planner {name}")
        return list(plan)
