from mechanisms.regulation.position import Position


class IncrementalSurplus:
    """Rent, and a fee that rises by all that the Transco's choices add to everyone else's surplus.

    Its revenue is then the cost of its existing lines plus the welfare that it adds.
    """

    def fee(self, position: Position) -> float:
        now, without = position.expected, position.without_it
        gain = (now.welfare - position.rent(now)) - (without.welfare - position.rent(without))
        return position.existing_cost - position.rent(without) + gain

    def rent_share(self, position: Position) -> float:
        return 1.0
