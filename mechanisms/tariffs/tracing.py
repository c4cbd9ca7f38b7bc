"""Tariffs by proportional sharing."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from mechanisms.arrays import Floats, Grouping, Ints, ratio
from mechanisms.network.tracing import factorise_sharing
from mechanisms.options import with_options
from mechanisms.tariffs.ac_state import AcState
from mechanisms.tariffs.base import MethodTraits, TariffBase, without_rounding
from mechanisms.tariffs.links import Converters, as_circuits
from mechanisms.tariffs.pricing import MAX_LINE_USES, UsageOptions, blocks, price_by_side
from mechanisms.tariffs.result import ExchangeMatrices, Tariffs


@with_options(UsageOptions)
@MethodTraits(dispatch="file", links="own", charges_by_use=True, max_line_uses=MAX_LINE_USES)
def tracing(base: TariffBase) -> Tariffs:
    """Charge by flow tracing: every bus shares its inflows in proportion among its outflows.

    With T_b the MW through bus b and f_ab the flow from a to b, generator g's part t of T is::

        t_bg = p_g [g is at b] + sum over a of (f_ab / T_a) t_ag

    and its flow on a-b is (f_ab / T_a) t_ag. Generators are followed down the gross flows, and
    loads up the net flows. The flows are AC where the case has resistance. In DC, gross and net
    flows are the same. An HVDC link is a branch like any other, with its own flow and cost.

    Source: Bialek, "Topological generation and load distribution factors for supplement charge
    allocation in transmission open access", IEEE Transactions on Power Systems 12 (1997).
    """
    base, from_mw, to_mw = _line_flows(base)
    links = base.network.links
    from_mw, to_mw = np.hstack([[from_mw, to_mw], links.into_ends_mw(links.mw)])
    base = as_circuits(base, np.ones(len(links), dtype=bool))
    down, up = _Trace(base, from_mw, to_mw, 1), _Trace(base, from_mw, to_mw, -1)

    def exchanges() -> ExchangeMatrices:
        return {"generator": down.exchanges(), "load": up.exchanges().T}

    tariffs = price_by_side(base, (from_mw - to_mw) / 2, down.use, up.use)
    return replace(tariffs, find_exchanges=exchanges)


def _line_flows(base: TariffBase) -> tuple[TariffBase, Floats, Floats]:
    """The base with the MW of the power flow, and what enters each line at either end."""
    if not base.network.lines.resistance.any():
        return base, base.flow_mw, -base.flow_mw
    state, lines = AcState(Converters(base).base), len(base.network.lines)
    solved = replace(
        base,
        generator_mw=state.base.generator_mw[: len(base.generator_mw)],
        load_mw=state.base.load_mw[: len(base.load_mw)],
    )
    return solved, state.flow.from_mva.real[:lines], state.flow.to_mva.real[:lines]


class _Trace:
    """Where one side's power goes. Each bus passes it on in the proportions of its real outflows,
    and lines deliver all that they take. For the loads, `sign` is -1 and every flow is reversed.
    """

    def __init__(self, base: TariffBase, from_mw: Floats, to_mw: Floats, sign: int) -> None:
        lines, buses = base.network.lines, len(base.network.buses)
        self.base, self.members = base, base.sign == sign
        ends = np.array([lines.from_bus, lines.to_bus])
        into_mw = without_rounding(sign * np.array([from_mw, to_mw]))
        self.ending_mw = base.mw * ~self.members
        self.through_mw = base.at_bus(self.ending_mw)
        self.through_mw += np.bincount(ends.ravel(), into_mw.clip(min=0).ravel(), buses)
        leaving = ratio(into_mw.clip(min=0), self.through_mw[ends])
        at_from, at_to = (Grouping(ends[end], buses, leaving[end]).matrix.T for end in (0, 1))
        self.on_lines = sparse.csr_array(sign * (at_from - at_to))
        # A line fed from both ends loses all that it takes, and delivers nothing.
        to_from, to_to = (Grouping(ends[e], buses, 1.0 * (into_mw[e] < 0)).matrix for e in (0, 1))
        self._factors = factorise_sharing(to_to @ at_from + to_from @ at_to)

    def use(self, users: Ints) -> Floats:
        """Each user's from-to flow per MW: (lines, users)."""
        return self.on_lines @ self._passing(users)

    def exchanges(self) -> sparse.sparray:
        """The MW of each member that ends at each user on the other side: (users, users)."""
        base = self.base
        share = ratio(self.ending_mw, self.through_mw[base.user_bus])
        ending = Grouping(base.user_bus, len(self.through_mw), share).matrix
        parts = [
            sparse.csr_array(self._passing(users).T * (base.mw * self.members)[users, None])
            for users in blocks(np.arange(len(base.mw)), len(self.through_mw))
        ]
        exchanges = sparse.vstack(parts) @ ending
        return exchanges * (exchanges > 1e-9)

    def _passing(self, users: Ints) -> Floats:
        """How much of one MW from each user passes each bus: (buses, users)."""
        start = np.zeros((len(self.through_mw), len(users)), order="F")
        start[self.base.user_bus[users], np.arange(len(users))] = 1.0
        return self._factors.solve(start)
