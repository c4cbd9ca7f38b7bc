"""DC OPF with every line's limit at once, for hours in which hundreds of them bind."""

from functools import partial

import numpy as np
from scipy import sparse

from mechanisms.arrays import Floats
from mechanisms.network.limits import MonitoredConstraints
from mechanisms.network.lodf import INTACT
from mechanisms.solvers.active_set.sparse_simplex import SparseSimplex
from mechanisms.solvers.program import Point, Program


class EveryLimitOpf:
    """Finds the optimum of flat offers on the intact network, with no PTDF row written out.

    Its rows are each island's balance and then each line's flow, which it gets from the bus angles.
    `injects`, (buses, columns), is what one MW of each column puts into the network.
    """

    def __init__(self, monitored: MonitoredConstraints, injects: sparse.csr_array) -> None:
        self._monitored, self._ptdf = monitored, monitored.ptdf
        self._injects, self._by_column = injects.tocsc(), injects.T.tocsr()
        self._balance = monitored.rows[: self._ptdf.islands] @ injects
        self._transfer = self._ptdf.compiled().for_buses(np.diff(injects.indptr) > 0)
        self._no_flow_mw = np.zeros(self._transfer.lines)
        low, high = np.pad(self._ptdf.flow_bounds_mw, ((0, 0), (self._ptdf.islands, 0)))
        self._rows = len(low)
        self._simplex = SparseSimplex(self, injects.shape[1], low, high)

    @property
    def congested_lines(self) -> int:
        """How many limits were binding when the last hour ended, feasible or not."""
        return int((self._simplex.binding >= self._ptdf.islands).sum())

    def solve(self, program: Program, fixed_mw: Floats, upper: Floats) -> Point:
        """Monitor the limits that bind, and return a point for the program with their rows.

        The program gives the prices. `fixed_mw` is (hours, buses), and `upper` (hours, columns).
        """
        price = np.broadcast_to(program.price, upper.shape)
        x, dual = np.zeros(upper.shape), np.zeros((len(upper), self._rows))
        tolerance = max(program.tolerance, 1e-14 * np.abs(fixed_mw).sum(axis=1).max()) / 5
        for hour in range(len(x)):
            activity = partial(self._activity, fixed_mw[hour])
            x[hour], dual[hour] = self._simplex.solve(price[hour], activity, upper[hour], tolerance)
        of_islands, of_lines = np.hsplit(dual, [self._ptdf.islands])
        binding = np.flatnonzero(of_lines.any(axis=0))
        self._monitored.add(binding, np.full(len(binding), INTACT))
        return Point(x, self._monitored.multipliers(of_islands, of_lines))

    def times(self, x: Floats) -> Floats:
        """The imbalances and flows that some MW of each column cause."""
        flow_mw = self._transfer.flows(self._injects @ x, self._no_flow_mw, overwrite=True)
        return np.concatenate([self._balance @ x, flow_mw])

    def weighted_rows(self, weight: Floats) -> Floats:
        """What one MW of each column adds to a weighted sum of imbalances and flows."""
        of_islands, of_lines = weight[: self._ptdf.islands], weight[self._ptdf.islands :]
        by_bus = self._transfer.weighted_rows(of_lines)
        return np.dot(of_islands, self._balance) + self._by_column @ by_bus

    def _activity(self, fixed_mw: Floats, x: Floats) -> Floats:
        # Solved apart, demand and supply would each cause huge flows, whose sum loses digits.
        ptdf, bus_mw = self._ptdf, fixed_mw + self._injects @ x
        flow_mw = ptdf.compiled().flows(bus_mw, ptdf.shifter_flow_mw)
        return np.concatenate([np.bincount(ptdf.island, bus_mw), flow_mw])
