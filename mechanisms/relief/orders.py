"""What the auction is given: transactions, adjustment offers and a rule set."""

from dataclasses import dataclass
from typing import Literal, get_args

from mechanisms.arrays import Bools, Floats, Ints, Names

Rules = Literal["full", "separation", "pool"]
RULES: tuple[Rules, ...] = get_args(Rules)
NO_TRANSACTION = -1
IMBALANCE_MW = 1e-3  # a transaction's sales and purchases may differ this much, by rounding


@dataclass(frozen=True, eq=False)
class Transactions:
    """A leg is one seller or buyer of one transaction. Each transaction's legs sum to zero."""

    name: Names  # (transactions,)
    transaction: Ints  # (legs,)
    bus: Ints  # (legs,)
    mw: Floats  # (hours, legs), positive for a seller


@dataclass(frozen=True, eq=False)
class Offers:
    """Up is more injection, so less demand for a load. No rebate may exceed its price."""

    name: Names  # (bidders,)
    bus: Ints
    transaction: Ints  # or NO_TRANSACTION
    up_price: Floats  # paid to the bidder for each MW up
    down_price: Floats  # paid back by the bidder for each MW down
    is_must_run: Bools  # called only when the other offers are not enough
    up_mw: Floats  # (hours, bidders)
    down_mw: Floats  # (hours, bidders)
