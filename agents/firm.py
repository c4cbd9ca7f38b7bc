"""The generator agent: a firm that offers one or more units for their joint profit."""

from collections.abc import Callable

import mesa
import numpy as np

from agents.participant import Participant
from agents.strategies import Strategy, StrategyOptions, Truthful
from mechanisms.arrays import Floats, Ints
from mechanisms.clearing.cleared import Cleared
from mechanisms.clearing.conditions import OrderSheet
from mechanisms.clearing.orders import CostSteps, Orders
from mechanisms.contracts import AdjustmentSheet, Contracts
from mechanisms.errors import InputError
from mechanisms.grid.network import Network
from mechanisms.hindsight import Hindsight
from mechanisms.ledger import Ledger
from mechanisms.metering import MarketDay
from mechanisms.rights import RightBid, tranches


class Firm(Participant):
    cost: Floats  # (steps,): today's true marginal cost where each step starts
    _day: MarketDay
    _clear_again: Callable[[Orders], Cleared]
    _hindsight: Hindsight | None

    def __init__(
        self,
        model: mesa.Model,
        name: str,
        ledger: Ledger,
        units: Ints,
        costs: CostSteps,
        strategy: Strategy,
        options: StrategyOptions,
        price_cap: float,
    ) -> None:
        super().__init__(model, name, ledger, list(ledger.accounts[units]))
        self.units, self.strategy, self.options = units, strategy, options
        self.steps = np.flatnonzero(np.isin(costs.generator, units))
        self.capacity_mw = costs.mw[self.steps]
        self._highest = price_cap - 0.01  # an offer at the cap would be no better than shedding
        self._units, self._steps = _as_slice(units), _as_slice(self.steps)
        self.learns = hasattr(strategy, "learn") and len(self.steps) > 0

    def offer(self, truthful: Orders, sheet: OrderSheet) -> None:
        sheet.fix(self._units, truthful.fixed_mw[:, self._units])
        if len(self.steps):
            self.cost = truthful.steps.price[self._steps].copy()
            sheet.price(self._steps, self._checked(self.strategy.offer(self)))

    def offer_adjustments(self, sheet: AdjustmentSheet, costs: CostSteps, premium: float) -> None:
        """Its spare capacity up and its sales down, at a premium on marginal cost."""
        contracts = sheet.schedule.contracts
        for unit, legs in self._legs:
            cost = costs.marginal(unit, contracts.mw[legs].sum())
            sheet.up_price[legs], sheet.down_price[legs] = (
                cost + premium * abs(cost),
                cost - premium * abs(cost),
            )
            sheet.up_mw[:, legs], sheet.down_mw[:, legs] = (
                sheet.headroom_mw[:, legs],
                sheet.schedule.leg_mw[:, legs],
            )

    def bid_for_rights(self, network: Network, seen: Floats, dearest: Ints) -> list[RightBid]:
        """From each unit to the dearest load bus of its island, for the unit's capacity."""
        units = network.generators
        return [
            bid
            for unit, bus in zip(self.units, units.bus[self.units], strict=True)
            if units.in_service[unit]
            for bid in tranches(
                unit,
                bus,
                dearest[bus],
                min(units.max_mw[unit], 1e6),
                seen[dearest[bus]] - seen[bus],
            )
        ]

    def sign(self, contracts: Contracts) -> None:
        self._legs = [
            (unit, np.flatnonzero(contracts.user == unit))
            for unit in self.units
            if unit in contracts.user
        ]

    def observe(self, day: MarketDay, clear_again: Callable[[Orders], Cleared]) -> None:
        self._day, self._clear_again, self._hindsight = day, clear_again, None
        self.strategy.learn(self)  # type: ignore[attr-defined]

    def marked_up(self, markup: float) -> Floats:
        """Today's costs raised by a share of their size."""
        return self.cost + markup * np.abs(self.cost)

    @property
    def profit(self) -> float:
        """The day's energy revenue less running cost, for all its units."""
        return float(self._day.margins[self.units].sum())

    @property
    def lmp(self) -> Floats:
        """The day's prices at its units: (24, units)."""
        cleared = self._day.cleared
        return cleared.lmp[:, cleared.network.user_bus[self.units]]

    def profit_if(self, price: Floats) -> float:
        """What the day would have earned at other prices, with everyone else's orders the same."""
        if self._hindsight is None:
            self._hindsight = Hindsight(self._day, self.units, self.steps, self._clear_again)
        return self._hindsight.profit(self._checked(price))

    def _checked(self, offer: object) -> Floats:
        if offer is self.cost and isinstance(self.strategy, Truthful):
            return self.cost
        price, steps = np.asarray(offer, dtype=float), len(self.steps)
        if not (price.shape in ((steps,), (24, steps)) and np.abs(price).max() < 1e12):
            raise InputError(
                f"it must give {self.name} a finite price for each of its {steps} steps, "
                f"as an array of shape ({steps},) or (24, {steps}), and gave {offer!r:.80}",
                place=f"strategy {type(self.strategy).__name__}",
            )
        return np.minimum(price, np.maximum(self.cost, self._highest))


def _as_slice(rows: Ints) -> slice | Ints:
    """Neighbouring rows as a slice, which NumPy indexes several times faster."""
    return (
        slice(int(rows[0]), int(rows[-1]) + 1) if len(rows) and (np.diff(rows) == 1).all() else rows
    )
