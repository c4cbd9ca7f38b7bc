"""The load agent."""

import mesa

from agents.participant import Participant
from mechanisms.clearing.conditions import OrderSheet
from mechanisms.clearing.orders import Orders
from mechanisms.contracts import AdjustmentSheet, Contracts
from mechanisms.ledger import Ledger


class Load(Participant):
    """Buys what it cannot do without at any price, and bids for the rest what it is worth."""

    def __init__(self, model: mesa.Model, ledger: Ledger, user: int, bids: range) -> None:
        name = ledger.accounts[user]
        super().__init__(model, name, ledger, [name])
        self.user = user
        self.bids = slice(bids.start, bids.stop) if bids else None

    def bid(self, truthful: Orders, sheet: OrderSheet) -> None:
        sheet.fix(self.user, truthful.fixed_mw[:, self.user])
        if self.bids:
            sheet.price(self.bids, truthful.steps.price[self.bids])

    def sign(self, contracts: Contracts) -> None:
        self._legs = (contracts.user == self.user).nonzero()[0].tolist()

    def offer_adjustments(self, sheet: AdjustmentSheet, price: float, share: float) -> None:
        """Give up part of its purchases, for a price at which it can surely buy them in the pool."""
        for leg in self._legs:
            sheet.up_price[leg], sheet.up_mw[:, leg] = price, -share * sheet.schedule.leg_mw[:, leg]
