"""The ISO's markets on one state of the network."""

from functools import cached_property

from mechanisms.clearing.market import Market
from mechanisms.clearing.orders import MarketRules
from mechanisms.grid.network import Network
from mechanisms.relief.auction import Auction
from mechanisms.relief.orders import Rules
from mechanisms.relief.secure import SecureLimits


class Desk:
    """What-if questions get markets of their own, so that each keeps what it has learnt."""

    def __init__(self, network: Network, rules: MarketRules, relief_rules: Rules) -> None:
        self.network, self.rules, self.relief_rules = network, rules, relief_rules
        self.market = Market(network, rules)

    @cached_property
    def auction(self) -> Auction:
        grid, security = self.market.grid, self.market.security
        limits = SecureLimits(grid, security) if security else None
        return Auction(self.network, self.relief_rules, limits, price_cap=self.rules.cap)

    @cached_property
    def sandbox(self) -> Market:
        """For a firm's other offers."""
        return Market(self.network, self.rules)

    @cached_property
    def benchmark(self) -> Market:
        """For true costs, against which market power is measured."""
        return Market(self.network, self.rules)
