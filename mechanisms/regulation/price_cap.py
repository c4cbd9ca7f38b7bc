import numpy as np
from pydantic import Field

from mechanisms.expansion.lookahead import Outcome
from mechanisms.options import Options, with_options
from mechanisms.regulation.position import Position


class PriceCapOptions(Options):
    cap_growth: float = Field(default=0.0, gt=-1, le=1)
    """The yearly rise of the cap under `price-cap`."""


@with_options(PriceCapOptions)
class PriceCap:
    """The price cap of Hogan, Rosellón and Vogelsang (2010). The Transco keeps its rent.

    Its allowed revenue is the largest F with p q0 + F <= (1 + `cap_growth`) (p0 q0 + F0), for LMP
    differences p and flows q, where 0 marks last year.
    """

    def fee(self, position: Position[PriceCapOptions]) -> float:
        rent = position.rent(position.expected)
        if position.last_revenue is None:  # the first cap is the cost of the lines as registered
            last, allowed = position.registered, position.existing_cost
        else:
            last, allowed = (
                position.last_year,
                (1 + position.options.cap_growth) * position.last_revenue,
            )
        return allowed - (rent - _earned_on_added_flow(position, last))

    def rent_share(self, position: Position) -> float:
        return 1.0


def _earned_on_added_flow(position: Position, last: Outcome) -> float:
    """This year's price difference along each of its lines, times the rise in the line's flow."""
    now, network = position.expected.cleared, position.expected.grid.network
    weight, lines, links = position.expected.lookahead.weight, network.lines, network.links
    weighted_lmp = weight[:, None] * now.lmp
    difference = weighted_lmp.take(lines.to_bus, axis=1) - weighted_lmp.take(lines.from_bus, axis=1)
    earned = np.einsum("hl,hl->l", difference, now.flow_mw)
    rows = [lines.row[name] for name in last.grid.network.lines.name]
    earned[rows] -= np.einsum("hl,hl->l", difference.take(rows, axis=1), last.cleared.flow_mw)
    total = float(earned[lines.owner == position.owner].sum())
    if len(links):
        before_mw = np.zeros((len(weight), len(links)))
        before_mw[:, [links.row[name] for name in last.grid.network.links.name]] = (
            last.cleared.link_mw
        )
        margin = links.arcs.rent_per_mw(now.lmp) - links.arcs.price
        earned = weight @ links.total(margin * (now.arc_mw - links.on_arcs(before_mw)))
        total += float(earned[links.owner == position.owner].sum())
    return total
