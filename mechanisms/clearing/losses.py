"""Clearing with marginal losses. A line loses r f^2, half of it at each end."""

import numpy as np
from scipy import sparse

from mechanisms.arrays import Floats, Grouping
from mechanisms.clearing.book import Dispatch
from mechanisms.clearing.columns import Columns
from mechanisms.clearing.orders import Steps
from mechanisms.clearing.pool import Contracted
from mechanisms.clearing.watchlist import Watchlist
from mechanisms.errors import SolverError
from mechanisms.grid.network import Network
from mechanisms.parametric.interior import interior_point

_SETTLED_MW = 1e-5
_MOST_ROUNDS = 60
_NOISE = 1e-7  # what an interior point method leaves of a zero


def loss_coefficients(network: Network) -> Floats:
    """The MW lost for each MW squared of flow: (lines,)."""
    return network.lines.resistance.clip(min=0.0) / network.base_mva


class LossyBook:
    """Linearises the losses at the last flows, solves, and repeats until the flows settle.

    The losses' curvature, at the last prices, goes into the cost. Without it, the dispatch would
    jump for ever between offers whose losses make them equally cheap. The hours of a block are
    independent, and are stacked into one sparse QP over accepted MW and angles.
    """

    def __init__(self, watchlist: Watchlist) -> None:
        grid = watchlist.grid
        self.watchlist, self.network = watchlist, grid.network
        self.coefficient = loss_coefficients(grid.network)
        free = np.setdiff1d(np.arange(len(grid.island)), grid.slack)
        # Angles are in radians times the MVA base, which keeps the coefficients near one.
        self._flow = (
            sparse.diags_array(grid.mw_per_radian / grid.network.base_mva) @ grid.incidence[:, free]
        )
        self._own_mw = -grid.mw_per_radian * np.radians(grid.network.lines.shift_deg)
        self._stacked: dict[int, tuple[sparse.sparray, sparse.sparray]] = {}

    def dispatch(
        self, steps: Steps, fixed_mw: Floats, firm: Contracted | None, start: Dispatch
    ) -> Dispatch:
        """From a lossless dispatch of the same hours. The steps include the last resorts."""
        columns = Columns.of(self.network, steps)
        _, bus, side, slope, price, money = columns
        width = columns.sum(steps.mw)
        cost = side * price + slope * (columns.sum(firm.taken_mw) if firm else 0 * width)
        hour, used = np.nonzero(width > 0)
        buses = len(self.network.buses)
        supply = Grouping(hour * buses + bus[used], len(width) * buses, side[used]).matrix
        stacked = supply, cost[hour, used], slope[used], width[hour, used]
        flow_mw, lmp = start.flow_mw, start.lmp / money
        for _ in range(_MOST_ROUNDS):
            last_mw = flow_mw
            x, flow_mw, lmp, multiplier = self._solve(stacked, fixed_mw, flow_mw, lmp)
            moved_mw = np.abs(flow_mw - last_mw)[:, self.coefficient > 0].max(initial=0.0)
            if not self.watchlist.add_overloaded(flow_mw) and moved_mw < _SETTLED_MW:
                taken = np.zeros(width.shape)
                taken[hour, used] = np.where(x < _NOISE, 0.0, np.minimum(x, width[hour, used]))
                accepted_mw = columns.accepted_mw(steps, taken, width)
                is_feasible = np.ones(len(lmp), dtype=bool)
                return Dispatch(accepted_mw, flow_mw, money * lmp, money * multiplier, is_feasible)
        raise SolverError(
            f"the loss factors did not settle in {_MOST_ROUNDS} rounds; look for very high "
            "resistances or negative prices, or switch losses off"
        )

    def _solve(
        self, columns: tuple, fixed_mw: Floats, flow_mw: Floats, lmp: Floats
    ) -> tuple[Floats, ...]:
        (supply, cost, slope, width), hours, lines = columns, len(lmp), self.network.lines
        flow, leaving = self._stack(hours)
        marginal, own_mw = (self.coefficient * flow_mw).ravel(), np.tile(self._own_mw, hours)
        drawn = leaving + abs(leaving) @ sparse.diags_array(marginal)  # at each bus, per MW of flow
        demand_mw = (
            drawn @ own_mw - abs(leaving) @ (marginal * flow_mw.ravel() / 2) - fixed_mw.ravel()
        )
        # At a price near zero the losses cost nothing, and any positive curvature will steady them.
        worth = np.maximum(np.abs(lmp[:, lines.from_bus] + lmp[:, lines.to_bus]), 1e-2)
        curved = flow.T @ sparse.diags_array((self.coefficient * worth).ravel())
        limits, unbounded = self.watchlist.leaders, np.full(flow.shape[1], np.inf)
        watched = sparse.kron(
            sparse.eye_array(hours),
            self._flow[limits.line] + sparse.diags_array(limits.factor) @ self._flow[limits.outage],
        )

        result = interior_point(
            (
                sparse.block_diag([sparse.diags_array(slope), curved @ flow]),
                np.concatenate([cost, curved @ (own_mw - flow_mw.ravel())]),
            ),
            (sparse.hstack([supply, -drawn @ flow]), demand_mw),
            (
                sparse.hstack([sparse.csr_array((watched.shape[0], len(cost))), watched]),
                np.tile(limits.low_mw - limits.flow(self._own_mw), hours),
                np.tile(limits.high_mw - limits.flow(self._own_mw), hours),
            ),
            (np.concatenate([np.zeros(len(cost)), -unbounded]), np.concatenate([width, unbounded])),
        )
        if not (result.info.primal_res < 1e-6 and result.info.dual_res < 1e-6):
            raise SolverError("no dispatch could be found that covers the losses within the limits")
        shadow, islands = result.row_dual.reshape(hours, -1), self.watchlist.grid.islands
        multiplier = np.pad(shadow * (np.abs(shadow) > _NOISE), ((0, 0), (islands, 0)))
        flow_mw = (flow @ result.x[len(cost) :] + own_mw).reshape(hours, -1)
        return result.x[: len(cost)], flow_mw, -result.y.reshape(hours, -1), multiplier

    def _stack(self, hours: int) -> tuple[sparse.sparray, sparse.sparray]:
        """For all the hours: the flows from the angles, and what leaves each bus from the flows."""
        if hours not in self._stacked:
            each = sparse.eye_array(hours)
            leaving = self.watchlist.grid.incidence.T
            self._stacked[hours] = (
                sparse.kron(each, self._flow, "csr"),
                sparse.kron(each, leaving, "csr"),
            )
        return self._stacked[hours]
