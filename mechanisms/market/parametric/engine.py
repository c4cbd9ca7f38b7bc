"""The fast engine for independent hours."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mechanisms.arrays import Floats, Ints, shared_grouping
from mechanisms.market.losses import OperatingPoint, contracts_give_way, loss_coefficients
from mechanisms.market.offers import BUY, SELL, MarketRules, Orders, Segments, shedding_segments
from mechanisms.market.parametric.losses import LossyOpf
from mechanisms.market.parametric.opf import Contracted, Dispatch, PtdfOpf
from mechanisms.market.results import Cleared, in_sequence
from mechanisms.market.shortages import infeasibility
from mechanisms.network.components import Network
from mechanisms.network.limits import MonitoredConstraints
from mechanisms.network.lodf import INTACT, LODF
from mechanisms.network.ptdf import PTDF

if TYPE_CHECKING:
    from mechanisms.market.parametric.loss_factors import LossFactorOpf

OPTIONS = {"voll", "floor", "losses", "security", "emergency_factor"}
BLOCK_HOURS = 384
BLOCK_CELLS = 120_000  # hours times buses; larger blocks fall out of the processor's cache


class _Pool(NamedTuple):
    """What the contracts leave of some hours' orders."""

    segments: Segments
    user_mw: Floats  # (hours, users): injected whatever the price, contracts included; a copy
    bus_mw: Floats  # (hours, buses): the same, with the links' minimum flows
    room_mw: Floats  # (hours, arcs): what the links may carry above their minimum
    contracted: Contracted | None

    @classmethod
    def of(cls, ptdf: PTDF, orders: Orders) -> "_Pool":
        network, (left, taken_mw) = ptdf.network, orders.pool_part()
        user_mw, contracted = left.fixed_mw.copy(), None
        if orders.contracted_mw is not None and taken_mw is not None:
            user_mw += orders.contracted_mw
            contracted = Contracted(orders.contracted_bus_mw(network), taken_mw)
        bus_mw, room_mw = _by_bus(ptdf, user_mw), np.zeros((len(orders), 0))
        if len(network.links):
            min_mw = network.links.arcs.min_mw
            bus_mw += network.link_injection_mw(min_mw)
            room_mw = orders.arc_max_mw(network) - min_mw
        return cls(left.segments, user_mw, bus_mw, room_mw, contracted)

    def given(
        self, hours: Ints | None = None
    ) -> tuple[Segments, Floats, Floats, Contracted | None]:
        """What an OPF takes, for all the hours or some."""
        if hours is None:
            return self.segments, self.bus_mw, self.room_mw, self.contracted
        contracted = self.contracted and Contracted(*(mw[hours] for mw in self.contracted))
        return self.segments.during(hours), self.bus_mw[hours], self.room_mw[hours], contracted


class ParametricEngine:
    """Solves the formulation's problem hour by hour, and gets faster as it meets more hours.

    It is written by hand for speed: docs/performance.md compares it with HiGHS and with PyPSA.
    """

    def __init__(
        self,
        network: Network,
        rules: MarketRules | None = None,
        exact_ties: bool = False,
        compiled: bool = False,
    ) -> None:
        self.network, self.rules = network, rules or MarketRules()
        self.rules.require_only(OPTIONS, "the parametric engine")
        self.ptdf = PTDF(network)
        self.lodf = LODF(self.ptdf, self.rules.emergency_factor) if self.rules.security else None
        self._monitored = MonitoredConstraints(self.ptdf, self.lodf)
        self._opf = PtdfOpf(self._monitored, exact_ties, compiled)
        self._shedding_opf = PtdfOpf(self._monitored, exact_ties, compiled)
        coefficient = loss_coefficients(network, self.rules)
        self._lossy = None if coefficient is None else LossyOpf(self._monitored, coefficient)
        self._loss_factors: dict[PtdfOpf, LossFactorOpf] = {}
        self._is_cold, self._expects_shortage = not compiled, False
        self._shed: Ints = np.zeros(0, dtype=np.intp)
        self._congested: Ints = np.zeros(0, dtype=np.intp)  # lines, in the last call to `clear`

    @property
    def solver_calls(self) -> int:
        """How many hours no stored active set has fitted."""
        return self._opf.solver_calls + self._shedding_opf.solver_calls

    def change_limits(self, network: Network) -> bool:
        """Go on with a network that differs only in its lines' limits. False if it cannot."""
        if self._lossy or not network.differs_only_in_limits(self.network):
            return False
        if not self._monitored.change_limits(PTDF(network)):
            return False
        self.network, self.ptdf, self._expects_shortage = network, self._monitored.ptdf, False
        self._opf.take_limits()
        self._shedding_opf.take_limits()
        return True

    def monitor_like(self, other: "ParametricEngine") -> None:
        """Start with the lines that were last congested in an engine for a similar network."""
        row, (_, high_mw) = self.network.lines.row, self.ptdf.flow_bounds_mw
        names = other.network.lines.name[other._congested]
        lines = [row[name] for name in names if name in row and np.isfinite(high_mw[row[name]])]
        self._monitored.add(np.array(lines, dtype=np.intp), np.full(len(lines), INTACT))

    def clear(self, orders: Orders) -> Cleared:
        """Find the dispatch, flows and LMPs of some hours."""
        cleared = in_sequence(list(self.clear_in_blocks(orders)))
        self._congested = cleared.limits.line[cleared.shadow_price.any(axis=0)]
        return cleared

    def clear_in_blocks(self, orders: Orders) -> Iterator[Cleared]:
        """The hours in order, a block at a time, so that a long period needs little memory."""
        price = orders.segments.price
        size = max(24, min(BLOCK_CELLS // len(self.network.buses) // 16 * 16, BLOCK_HOURS))
        if self._lossy and len(orders) >= 24 and not self._loss_factors:
            from mechanisms.market.parametric.loss_factors import LossFactorOpf  # it loads Numba

            opfs = self._opf, self._shedding_opf
            self._loss_factors = {opf: LossFactorOpf(opf, self._lossy.coefficient) for opf in opfs}
        if self.ptdf.repays_compiling(len(orders)):
            self.ptdf.compiled()
            self._opf.use_compiled()
        edges = {*range(0, len(orders), size), len(orders)}
        if self._is_cold and not self._lossy:
            edges.add(1)  # one hour is enough to find most of the lines that matter
            self._is_cold = False
        for start, end in pairwise(sorted(edges)):
            block = orders if len(edges) == 2 else orders.during(slice(start, end))
            if price.ndim == 2 and (price[start:end] == price[start]).all():
                block = replace(block, segments=replace(block.segments, price=price[start]))
            yield self._clear_block(block)

    def _clear_block(self, orders: Orders) -> Cleared:
        pool = _Pool.of(self.ptdf, orders)
        dispatch, unmet_mw, short = self._dispatch(orders, pool)
        user_mw = pool.user_mw
        _add_segments(self.ptdf, user_mw, pool.segments, dispatch.accepted_mw)
        if unmet_mw is None:
            shed_mw = overgeneration_mw = np.broadcast_to(0.0, user_mw.shape)
        else:
            shed_mw, overgeneration_mw = unmet_mw
            user_mw[short] += shed_mw[short] - overgeneration_mw[short]
        return Cleared(
            self.network,
            user_mw,
            dispatch.accepted_mw + (pool.contracted.taken_mw if pool.contracted else 0.0),
            shed_mw,
            overgeneration_mw,
            dispatch.flow_mw,
            dispatch.arc_mw + self.network.links.arcs.min_mw,
            dispatch.lmp,
            self._monitored.shadow_prices(dispatch.multiplier),
            self._monitored.limits,
            self._lossy.coefficient if self._lossy else None,
        )

    def _dispatch(self, orders: Orders, pool: _Pool) -> tuple[Dispatch, Floats | None, Ints]:
        """Shedding and over-generation stay out while every LMP is between the floor and VOLL.

        Also returns their MW, if they took part, and the hours in which they have any.
        """
        if self._expects_shortage or (self._lossy and not self._loss_factors):
            dispatch, unmet_mw = self._dispatch_with_shedding(orders, pool)
            hours = np.arange(len(orders))
        else:
            dispatch = self._opf.dispatch(*pool.given())
            if self._loss_factors:
                dispatch = self._loss_factors[self._opf].dispatch(*pool.given(), dispatch)
            if not len(hours := self._shedding_hours(dispatch)):
                return dispatch, None, hours
            unmet_mw, short = np.zeros((2, *pool.user_mw.shape)), orders.during(hours)
            again, unmet_mw[:, hours] = self._dispatch_with_shedding(
                short, _Pool.of(self.ptdf, short)
            )
            dispatch = dispatch.with_hours(hours, again)
        # Without pivots it takes a solver call to find an hour infeasible, so a spell of shortage
        # skips that. With them, that is worth it only if most hours are short.
        hours = hours[unmet_mw[:, hours].any(axis=(0, 2))]
        is_cheap_to_find = self._opf.is_pivoting and not self._lossy
        self._expects_shortage = len(hours) > (len(orders) // 2 if is_cheap_to_find else 0)
        return dispatch, unmet_mw, hours

    def _dispatch_with_shedding(self, orders: Orders, pool: _Pool) -> tuple[Dispatch, Floats]:
        """Also returns the MW of load shedding and of over-generation: (2, hours, users)."""
        shedding = self._shedding_segments(orders)
        segments, contracted = pool.segments.joined(shedding), pool.contracted
        if contracted:
            taken_mw = np.pad(contracted.taken_mw, ((0, 0), (0, len(shedding.user))))
            contracted = contracted._replace(taken_mw=taken_mw)
        pool_with_shedding = pool._replace(segments=segments, contracted=contracted)
        self._shedding_opf.is_congested |= self._opf.is_congested
        if self._opf.is_pivoting:
            self._shedding_opf.use_compiled()
        dispatch = self._shedding_opf.dispatch(*pool_with_shedding.given())
        if not dispatch.is_feasible.all():
            raise infeasibility(self._monitored)
        if self._lossy:
            dispatch = self._with_losses(self._lossy, pool_with_shedding, dispatch)
        accepted_mw, used_mw = np.hsplit(dispatch.accepted_mw, [len(pool.segments.user)])
        unmet_mw = np.zeros((2, *pool.user_mw.shape))
        unmet_mw[(shedding.side != SELL).astype(int), :, shedding.user] = used_mw.T
        return dispatch._replace(accepted_mw=accepted_mw), unmet_mw

    def _with_losses(self, lossy: LossyOpf, pool: _Pool, lossless: Dispatch) -> Dispatch:
        """The hours that loss factors do not settle go to the sparse QP, a day at a time."""
        dispatch, left = lossless, np.arange(len(lossless.lmp))
        if self._loss_factors:
            dispatch = self._loss_factors[self._shedding_opf].dispatch(*pool.given(), lossless)
            left = np.flatnonzero(~dispatch.is_feasible)
        for hours in (left[first : first + 24] for first in range(0, len(left), 24)):
            start = OperatingPoint(lossless.flow_mw[hours], lossless.lmp[hours])
            dispatch = dispatch.with_hours(hours, lossy.dispatch(*pool.given(hours), start))
        return dispatch

    def _shedding_segments(self, orders: Orders) -> Segments:
        """A segment that has ever been needed stays, so that the solver keeps its columns."""
        needed = shedding_segments(orders, self.rules, contracts_give_way(self.network, self.rules))
        users = orders.fixed_mw.shape[1]
        number = needed.user + users * (needed.side != SELL)
        self._shed = known = np.union1d(self._shed, number)
        mw, sheds = np.zeros((len(orders), len(known))), known < users
        mw[:, np.searchsorted(known, number)] = needed.mw
        price = np.where(sheds, float(self.rules.voll), float(self.rules.floor))
        return Segments(known % users, np.where(sheds, SELL, BUY), mw, price, np.zeros(len(known)))

    def _shedding_hours(self, dispatch: Dispatch) -> Ints:
        lmp = dispatch.lmp
        beyond = (lmp.max(axis=1) > self.rules.voll) | (lmp.min(axis=1) < self.rules.floor)
        return (beyond | ~dispatch.is_feasible).nonzero()[0]


def _by_bus(ptdf: PTDF, user_mw: Floats) -> Floats:
    if not ptdf.is_compiled_for(user_mw):
        return ptdf.network.users_by_bus.sum(user_mw)
    from mechanisms.network.passes import add_product  # it loads Numba

    bus_mw = np.zeros((len(user_mw), len(ptdf.island)), order="F")
    add_product(bus_mw, ptdf.network.users_by_bus.matrix, user_mw)
    return bus_mw


def _add_segments(ptdf: PTDF, user_mw: Floats, segments: Segments, accepted_mw: Floats) -> None:
    """Only the first users have steps where no load bids, and the rest are left alone."""
    traders = int(segments.user.max(initial=0)) + 1
    by_user, injected_mw = shared_grouping(segments.user, traders), accepted_mw * segments.side
    if ptdf.is_compiled_for(user_mw):
        from mechanisms.network.passes import add_product

        add_product(user_mw, by_user.matrix, injected_mw)
    else:
        user_mw[:, :traders] += by_user.sum(injected_mw)
