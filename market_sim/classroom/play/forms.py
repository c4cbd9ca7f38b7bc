"""What each seat owns and must decide in a round."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from agents.markets import Markets
from market_sim.classroom.play.fields import Asset, Field, Form
from market_sim.classroom.play.rounds import RoundModel
from market_sim.classroom.play.transco_forms import TranscoForms
from market_sim.classroom.play.words import figure, megawatts
from market_sim.classroom.seats import Seat
from mechanisms.market.offers import SELL
from mechanisms.relief.contracts import AdjustmentSheet
from mechanisms.settlement.forwards import Forwards
from mechanisms.solvers.tolerances import NEGLIGIBLE_MW

_GOALS = {
    "generator": "Offer your power. What is taken earns the LMP at your bus, whatever you asked.",
    "load": "Bid for your flexible demand. You pay the LMP at your bus, whatever you bid.",
    "holder": "If the contracts overload a line, the ISO buys changes to them, and pays as bid.",
}
_PAY_AS_BID_GOALS = _GOALS | {
    "generator": "Offer your power. This round is pay-as-bid: what is taken earns what you asked.",
    "load": "Bid for your flexible demand. This round is pay-as-bid: loads share what it saves.",
}


def forms(model: RoundModel) -> dict[str, Form]:
    """By seat."""
    traders, transcos = TraderForms(model), TranscoForms(model)
    return {
        seat.key: (transcos if seat.kind == "transco" else traders).form(seat)
        for seat in model.lesson.seats
    }


def users_of(model: RoundModel, seat: Seat) -> list[int]:
    network = model.turn.scenario.network
    if seat.kind == "load":
        return [len(network.generators) + network.loads.row[seat.name]]
    own = model.turn.scenario.firms[seat.name] if seat.kind == "firm" else ()
    return [int(unit) for unit in own if network.generators.in_service[unit]]


class TraderForms:
    def __init__(self, model: RoundModel) -> None:
        self.model, self.network = model, model.system.operating
        self.orders = model.conditions.truthful_orders(self.network.generators.in_service)
        self.contracts = model.turn.scenario.contracts

    def form(self, seat: Seat) -> Form:
        assets = tuple(self._asset(seat, user) for user in users_of(self.model, seat))
        goals = _GOALS if self.model.turn.setting.pricing == "uniform" else _PAY_AS_BID_GOALS
        return Form(" ".join(goals[role] for role in seat.roles), assets)

    def _asset(self, seat: Seat, user: int) -> Asset:
        bus = self.network.buses.name[self.network.user_bus[user]]
        fields = [*self._segments(user)] if seat.roles != ("holder",) else []
        text = f"At bus {bus}. {self._size(user)}{self._forward(user)}"
        for leg in self._legs(user):
            text += f" {self._contract(leg)}"
            fields += self._adjustments(user, leg) if "holder" in seat.roles else []
        return Asset(self.network.user_name[user], text, tuple(fields))

    def _size(self, user: int) -> str:
        fixed_mw, segments = self.orders.fixed_mw[0, user], self.orders.segments
        total = megawatts(abs(fixed_mw) + segments.mw[0, segments.user == user].sum())
        if user >= len(self.network.generators):
            return f"Demand is {total}, of which {megawatts(-fixed_mw)} is needed at any price."
        if not self.network.user_in_service[user]:
            return "It is out of service this round."
        must_run = f" The first {megawatts(fixed_mw)} must run." if fixed_mw > 0 else ""
        return f"Capacity {total}.{must_run}"

    def _forward(self, user: int) -> str:
        if not (forwards := self._forwards):
            return ""
        if bought_mw := forwards.buyer_share[0, user] * forwards.mw.sum():
            strike = figure(np.average(forwards.strike[0], weights=forwards.mw[0]))
            return (
                f" You have bought {megawatts(bought_mw)} forward at {strike}: on those MW you get "
                "back what the sellers' LMPs rise above that, and pay what they fall below it."
            )
        if (sold_mw := forwards.mw[0, user]) <= NEGLIGIBLE_MW:
            return ""
        return (
            f" You have sold {megawatts(sold_mw)} forward at {figure(forwards.strike[0, user])}: "
            "on those MW you pay back what your LMP rises above that, and get what it falls below."
        )

    @cached_property
    def _forwards(self) -> Forwards | None:
        if (share := self.model.system.scenario.forward_share) is None:
            return None
        markets = Markets(self.network, self.model.system.rules, "full", unique=True)
        competitive = markets.benchmark.clear(self.orders)
        return Forwards.of(share, self.orders, competitive, self.model.conditions.demand_mw)

    def _segments(self, user: int) -> Iterator[Field]:
        segments, before = self.orders.segments, None
        own = np.flatnonzero(segments.user == user)
        for number, segment in enumerate(own, 1):
            price, mw, sells = (
                float(segments.price[segment]),
                segments.mw[0, segment],
                segments.side[segment] == SELL,
            )
            hint = f"{megawatts(mw)}, {'costs you' if sells else 'worth'} {figure(price)} per MWh"
            if rise := segments.slope[segment] * mw:
                hint += f" at first. Cost and offer both rise by {figure(rise)} across it"
            if carbon := self.model.carbon_cost[user]:
                hint += f", with {figure(carbon)} for carbon"
            label = ("Offer" if sells else "Bid") + (f" {number}" if len(own) > 1 else "")
            yield self._price(f"price:{segment}", label, hint, price, mw, before)
            if sells and self.model.turn.setting.quantities:
                mw, hint = round(float(mw), 9), "What you do not offer is withheld"
                yield Field(f"mw:{segment}", f"MW in {label.lower()}", hint, mw, 0.0, mw)
            before = f"price:{segment}" if sells else None

    def _legs(self, user: int) -> list[int]:
        return np.flatnonzero(self.contracts.user == user).tolist() if self.contracts else []

    def _contract(self, leg: int) -> str:
        assert self.contracts
        mw, name = self._sheet.schedule.leg_mw[0, leg], self._transaction(leg)
        price = figure(self.model.turn.scenario.settings.bilateral.price or 0.0)
        verb = "sell" if self.contracts.mw[leg] > 0 else "buy"
        return f"In transaction {name} you {verb} {megawatts(abs(mw))} at {price}."

    def _adjustments(self, user: int, leg: int) -> list[Field]:
        sheet = self._sheet
        within = f" in {self._transaction(leg)}" if len(self._legs(user)) > 1 else ""
        true = float(sheet.up_price[leg])
        up_mw, down_mw = sheet.up_mw[0, leg], sheet.down_mw[0, leg]
        if user >= len(self.network.generators):
            hint = f"You earn this on up to {megawatts(up_mw)}, worth {figure(true)} per MWh to you"
            return [self._price(f"up:{leg}", f"Price to take less{within}", hint, true, up_mw)]
        down = f"You pay this on up to {megawatts(down_mw)}, and save {figure(true)} per MWh"
        up = f"You earn this on up to {megawatts(up_mw)}, which cost you {figure(true)} per MWh"
        return [
            self._price(f"down:{leg}", f"Rebate to go down{within}", down, true, down_mw),
            self._price(f"up:{leg}", f"Price to go up{within}", up, true, up_mw, f"down:{leg}"),
        ]

    def _transaction(self, leg: int) -> str:
        assert self.contracts
        return self.contracts.name[self.contracts.transaction[leg]]

    def _price(
        self, key: str, label: str, hint: str, true: float, mw: float, above: str | None = None
    ) -> Field:
        true = round(true, 9)
        low, high = min(0.0, true), max(self.model.lesson.max_offer, true)
        return Field(key, label, hint, true, low, high, not_below=above, mw=float(mw))

    @cached_property
    def _sheet(self) -> AdjustmentSheet:
        """The adjustments that each party can make, at what they truly cost."""
        assert self.contracts
        model, keys = self.model, self.model.turn.scenario.settings.bilateral
        schedule = self.contracts.schedule(self.network, model.conditions.demand_mw, self.orders)
        must_run = np.array([self.network.generators.row[n] for n in keys.must_run], dtype=np.intp)
        sheet = AdjustmentSheet(schedule, must_run, np.zeros(len(must_run)))
        for firm in model.participants.firms:
            firm.offer_adjustments(sheet, model.conditions.costs, 0.0)
        for load in model.participants.loads:
            load.offer_adjustments(sheet, self.orders, 0.0)
        return sheet
