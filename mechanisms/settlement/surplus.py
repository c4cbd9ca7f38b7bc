"""The merchandising surplus: what loads pay less what generators earn, and where it arises.

Its split by exchange and by line follows "Transmission expansion planning based on merchandizing
surplus of transmission lines", International Journal of Smart Electrical Engineering 4(3), 2015.
"""

from dataclasses import dataclass

import numpy as np

from mechanisms.arrays import Floats, Ints
from mechanisms.market.results import Cleared
from mechanisms.network.components import Network
from mechanisms.network.ptdf import PTDF
from mechanisms.network.tracing import MIN_TRACED_MW, Terminals, deliveries, source_mix

NEGLIGIBLE_RENT = 1e-6
_WAITING_CELLS = 1_200_000  # numbers that wait to be traced together


def merchandising_surplus(cleared: Cleared) -> Floats:
    """Each hour's surplus in currency, -sum_u LMP[bus of u] * injection[u]: (hours,).

    It equals the congestion rents of lines and links, plus `shifter_term` and `loss_surplus`.
    """
    return -(cleared.user_mw * cleared.lmp[:, cleared.network.user_bus]).sum(axis=1)


def shifter_term(cleared: Cleared, ptdf: PTDF) -> Floats:
    """Each hour's -sum_l shadow_price[l] * shifter_flow[l], in currency: (hours,).

    The flow that phase shifters drive earns rent on a congested line, and no user pays for it.
    """
    return -cleared.shadow_price @ cleared.limits.flow(ptdf.shifter_flow_mw)


def loss_surplus(cleared: Cleared, ptdf: PTDF) -> Floats:
    """Each hour's surplus from marginal loss pricing, in currency: (hours,).

    Users pay for losses at the margin, which is twice their average cost. A line that loses
    r f^2 adds r f (f - 2 shifter_flow) times the mean LMP of its two ends.
    """
    if cleared.loss_coefficient is None:
        return np.zeros(len(cleared.lmp))
    lines, flow_mw = cleared.network.lines, cleared.flow_mw
    price = (cleared.lmp[:, lines.from_bus] + cleared.lmp[:, lines.to_bus]) / 2
    return (price * flow_mw * (flow_mw - 2 * ptdf.shifter_flow_mw)) @ cleared.loss_coefficient


def priority(rent: Floats) -> Ints:
    """Each line's or link's place in the order of rent, from 1. Equal rents share a place."""
    rounded = -np.round(rent, 6)
    return np.searchsorted(np.sort(rounded), rounded) + 1


@dataclass(frozen=True, eq=False)
class Exchanges:
    """What a user that injects delivered to one that withdraws: an entry for each such pair."""

    source: Ints  # positions among the users
    sink: Ints
    mwh: Floats
    surplus: Floats  # MWh times the price difference, which may be negative


def trace_exchanges(network: Network, user_mw: Floats, flow_mw: Floats, lmp: Floats) -> Exchanges:
    """Pair the users that inject with those that withdraw, and find each pair's surplus.

    With mix[n, i] the share of the power at bus n that comes from source i, by proportional
    sharing (Bialek, 1996), the exchange from i to a sink j at n is (the paper's equation 29)::

        mw[i, j] = mix[n, i] * withdrawal[j]
        surplus[i, j] = mw[i, j] * (LMP[n] - LMP[bus of i])

    An exchange through a lossy link also pays for the MW lost, at its source's LMP.

    `user_mw` is (hours, users), `flow_mw` (hours, branches) as it is sent, and `lmp` (hours,
    buses), in currency per MWh. The result is summed over the hours.
    """
    totals = ExchangeTotals(network)
    totals.add(user_mw, flow_mw, lmp)
    return totals.exchanges()


class ExchangeTotals:
    """`trace_exchanges` for hours that arrive a few at a time, and are too many to keep."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._waiting: list[tuple[Floats, Floats, Floats]] = []
        self._sources = self._sinks = np.zeros(0, dtype=np.intp)
        self._totals = np.zeros((2, 0, 0))  # MWh and surplus, by sink and source

    def add(self, user_mw: Floats, flow_mw: Floats, lmp: Floats) -> None:
        """Take some more hours."""
        self._waiting.append((user_mw, flow_mw, lmp))
        if sum(part.size for hours in self._waiting for part in hours) > _WAITING_CELLS:
            self._trace()

    def exchanges(self) -> Exchanges:
        """The sums over all the hours so far."""
        self._trace()
        mwh, surplus = self._totals
        source, sink = np.nonzero(mwh.T > MIN_TRACED_MW)
        return Exchanges(
            self._sources[source], self._sinks[sink], mwh[sink, source], surplus[sink, source]
        )

    def _trace(self) -> None:
        if not self._waiting:
            return
        user_mw, flow_mw, lmp = map(np.concatenate, zip(*self._waiting, strict=True))
        network, self._waiting = self._network, []
        self._make_room(user_mw)
        sources, sinks = self._sources, self._sinks
        source_bus, sink_bus = network.user_bus[sources], network.user_bus[sinks]
        sent = Terminals(source_bus, user_mw[:, sources].clip(min=0.0), lmp[:, source_bus])
        taken = Terminals(sink_bus, -user_mw[:, sinks].clip(max=0.0), lmp[:, sink_bus])
        if (network.links.efficiency < 1).any():
            # Each source's whole output is paid for by the sinks that it heads for.
            free = sent._replace(price=0 * sent.price)
            self._totals += deliveries(network, _arriving(network, flow_mw), free, taken)
            free = taken._replace(price=0 * taken.price)
            self._totals[1] -= deliveries(network, -flow_mw, free, sent)[1].T
        else:
            self._totals += deliveries(network, flow_mw, sent, taken)

    def _make_room(self, user_mw: Floats) -> None:
        """Extend the totals to any user that injects, or withdraws, for the first time."""
        sources = np.union1d(self._sources, np.flatnonzero((user_mw > 0).any(axis=0)))
        sinks = np.union1d(self._sinks, np.flatnonzero((user_mw < 0).any(axis=0)))
        if (len(sinks), len(sources)) != self._totals.shape[1:]:
            totals = np.zeros((2, len(sinks), len(sources)))
            row, column = sinks.searchsorted(self._sinks), sources.searchsorted(self._sources)
            totals[:, row[:, None], column] = self._totals
            self._sources, self._sinks, self._totals = sources, sinks, totals


def _arriving(network: Network, flow_mw: Floats) -> Floats:
    """The branches' flows after the links' losses."""
    if not len(network.links):
        return flow_mw
    return flow_mw * np.append(np.ones(len(network.lines)), network.links.efficiency)


def branch_parts(cleared: Cleared, exchanges: Exchanges) -> tuple[Floats, Floats]:
    """Split each exchange's surplus in one hour among the limits and the links, in currency.

    A limit's part is its shadow price times the flow that the exchange puts on it, which without
    links is (PTDF[l, source] - PTDF[l, sink]) * mw (the paper's equation 33). A link's part is its
    rent on the MW of the exchange that are traced through it.

    Returns
    -------
    limits, links
        Arrays of (limits, exchanges) and (links, exchanges).
    """
    network, rows = cleared.network, cleared.limits.rows
    source_bus, sink_bus = network.user_bus[exchanges.source], network.user_bus[exchanges.sink]
    sent_mw, arc_mw = _through_links(cleared, exchanges)
    carried_mw = rows[:, source_bus] * sent_mw - rows[:, sink_bus] * exchanges.mwh
    carried_mw += rows @ network.arcs_by_bus @ arc_mw.T
    link_parts = network.links.total(arc_mw * network.links.arcs.rent_per_mw(cleared.lmp[0]))
    return cleared.shadow_price[0, :, None] * carried_mw, link_parts.T


def _through_links(cleared: Cleared, exchanges: Exchanges) -> tuple[Floats, Floats]:
    """Each exchange's MW at its source, (exchanges,), and into each arc, (exchanges, arcs)."""
    network, flow_mw = cleared.network, cleared.branch_mw
    if not len(network.links):
        return exchanges.mwh, np.zeros((len(exchanges.mwh), 0))
    bus, arcs = network.user_bus, network.links.arcs
    sources, source = np.unique(exchanges.source, return_inverse=True)
    sinks, sink = np.unique(exchanges.sink, return_inverse=True)
    made_mw, taken_mw = cleared.user_mw[:, sources], -cleared.user_mw[:, sinks]
    mix = source_mix(network, _arriving(network, flow_mw), bus[sources], made_mw)[0]
    heading = source_mix(network, -flow_mw, bus[sinks], taken_mw)[0]
    arc_mw = cleared.arc_mw[0] * mix[arcs.tail].T[source] * heading[arcs.head].T[sink]
    return made_mw[0, source] * heading[bus[exchanges.source], sink], arc_mw
