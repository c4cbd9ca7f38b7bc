from mechanisms.regulation.position import Position


class Merchant:
    """Existing assets earn their cost. New ones earn only the rent, which the Transco keeps."""

    def fee(self, position: Position) -> float:
        return position.existing_cost

    def rent_share(self, position: Position) -> float:
        return 1.0
