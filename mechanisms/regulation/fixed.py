from mechanisms.regulation.position import Position


class Fixed:
    """Approved assets earn their annuity and upkeep, and all rent goes back to users."""

    def fee(self, position: Position) -> float:
        return position.existing_cost + position.approved_cost

    def rent_share(self, position: Position) -> float:
        return 0.0
