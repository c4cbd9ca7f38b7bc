import numpy as np
from pydantic import Field

from mechanisms.arrays import Floats
from mechanisms.expansion.lookahead import Outcome
from mechanisms.options import Options, with_options
from mechanisms.regulation.position import Position

_BLOCK_HOURS = 128  # a whole year at once would fall out of the processor's cache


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
    now = position.expected
    earned = np.append(_on_lines(now, last), _on_links(now, last))
    return float(earned[now.grid.network.branches.owner == position.owner].sum())


def _on_lines(now: Outcome, last: Outcome) -> Floats:
    lines, weight = now.grid.network.lines, now.lookahead.weight
    rows = np.array([lines.row[name] for name in last.grid.network.lines.name], dtype=np.intp)
    earned = np.zeros(len(lines))
    for first in range(0, len(weight), _BLOCK_HOURS):
        hours = slice(first, first + _BLOCK_HOURS)
        lmp, added_mw = now.cleared.lmp[hours].T.copy(), now.cleared.flow_mw[hours].T.copy()
        added_mw[rows] -= last.cleared.flow_mw[hours].T
        earned += ((lmp[lines.to_bus] - lmp[lines.from_bus]) * added_mw) @ weight[hours]
    return earned


def _on_links(now: Outcome, last: Outcome) -> Floats:
    links, weight = now.grid.network.links, now.lookahead.weight
    if not len(links):
        return np.zeros(0)
    before_mw = np.zeros((len(weight), len(links)))
    before_mw[:, [links.row[name] for name in last.grid.network.links.name]] = last.cleared.link_mw
    margin = links.arcs.rent_per_mw(now.cleared.lmp) - links.arcs.price
    return weight @ links.total(margin * (now.cleared.arc_mw - links.on_arcs(before_mw)))
