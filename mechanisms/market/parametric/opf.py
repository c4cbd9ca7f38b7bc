"""DC optimal power flow in PTDF form, whose variables are the accepted MW."""

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse

from mechanisms.arrays import Bools, Floats, Grouping, Ints
from mechanisms.market.offers import CONTRACT_ROUNDING_MW, Segments
from mechanisms.market.parametric.columns import Columns
from mechanisms.market.parametric.ties import Ties, share_link_ties
from mechanisms.network.limits import MonitoredConstraints
from mechanisms.solvers.active_set.solver import ActiveSetSolver
from mechanisms.solvers.program import Point, Program

if TYPE_CHECKING:
    from mechanisms.market.parametric.every_limit import EveryLimitOpf

# With more lines than this overloaded or congested in one hour, their rows are too many to add
# lazily.
_MANY_LINES = 300


class Contracted(NamedTuple):
    """What bilateral contracts took before the pool opened."""

    bus_mw: Floats  # (hours, buses)
    taken_mw: Floats  # (hours, segments): a sloped segment starts this much further up


class Dispatch(NamedTuple):
    accepted_mw: Floats  # (hours, segments)
    flow_mw: Floats  # (hours, lines)
    arc_mw: Floats  # (hours, arcs), above the links' minimum flows
    lmp: Floats  # (hours, buses)
    multiplier: Floats  # (hours, monitored rows)
    is_feasible: Bools  # (hours,)

    def with_hours(self, hours: Ints, later: "Dispatch") -> "Dispatch":
        """Overwrite some hours with a later dispatch, which may have more rows."""
        gained = later.multiplier.shape[1] - self.multiplier.shape[1]
        merged = self._replace(multiplier=np.pad(self.multiplier, ((0, 0), (0, gained))))
        for whole, part in zip(merged, later, strict=True):
            whole[hours] = part  # type: ignore[index]
        return merged


class PtdfOpf:
    """Keeps one solver, and its active sets, for as long as only prices and MW move.

    The program's columns are the offers' `Columns`, and then the links' arcs, each of which has
    an injection at either end.
    """

    _solver: ActiveSetSolver
    columns: Columns  # of the last dispatch
    injects: sparse.csr_array  # (buses, the program's columns)

    def __init__(self, monitored: MonitoredConstraints, exact_ties: bool, compiled: bool) -> None:
        self.monitored, self.exact_ties, self._compiled = monitored, exact_ties, compiled
        self.solver_calls = 0
        self._network = monitored.ptdf.network
        self._terms = b"unset", b"unset"
        self.is_congested = False  # whether the next hours start with every limit
        self._every_limit: EveryLimitOpf | None = None

    @property
    def program(self) -> Program:
        """That of the last dispatch, with every row that is now monitored."""
        self._take_new_rows()
        return self._solver.program

    @property
    def is_pivoting(self) -> bool:
        """Whether the compiled simplex method took the last hours."""
        return hasattr(self, "_solver") and self._solver.is_pivoting

    def use_compiled(self) -> None:
        """Hand the hours to a compiled method from now on, where there is one."""
        self._compiled = True
        if hasattr(self, "_solver"):
            self._solver.use_compiled()

    def take_limits(self) -> None:
        """Start the solver again, once the bounds of the monitored rows have changed."""
        if hasattr(self, "_solver"):
            program = replace(self.program, low=self.monitored.low, high=self.monitored.high)
            self._solver, self._every_limit = ActiveSetSolver(program, self._compiled), None

    def dispatch(
        self, segments: Segments, fixed_mw: Floats, room_mw: Floats, contracted: Contracted | None
    ) -> Dispatch:
        """Clear some hours around the fixed injections, (hours, buses).

        `room_mw`, (hours, arcs), is what each direction of each link can carry.
        """
        self._arrange(segments)
        solver, monitored, columns = self._solver, self.monitored, self.columns
        offers, arcs = len(columns.bus), room_mw.shape[1]
        upper = columns.sum(segments.mw)
        upper = np.ascontiguousarray(np.hstack([upper, room_mw]) if arcs else upper)
        sold = None
        if contracted and not solver.program.is_linear:
            sold = np.pad(columns.sum(contracted.taken_mw), ((0, 0), (0, arcs)))
        is_last_pass = not (self.exact_ties and (len(self._ties.columns) or arcs))
        # Contracts move the rows' bounds by their rounding, which only `_offset` allows for.
        is_plain = solver.program.is_linear and not monitored.lodf and not contracted
        guess = None
        while True:
            if guess is None and is_plain and self.is_congested:
                guess = self._with_every_limit(fixed_mw, upper)
            self._take_new_rows()
            offset, calls = self._offset(fixed_mw, contracted), solver.solver_calls
            point, feasible = solver.solve(offset, upper, sold, guess)
            self.solver_calls += solver.solver_calls - calls
            exact = self.exact_ties and is_last_pass
            x = self._ties.share(solver.program, point, offset, upper, exact)
            if arcs:
                x = share_link_ties(solver.program, point._replace(x=x), offset, upper, arcs, exact)
            flow_mw = self._flows(fixed_mw, x)
            feasible_mw = flow_mw if feasible.all() else flow_mw.T.compress(feasible, axis=1).T
            if monitored.add_overloaded(feasible_mw):
                if guess is not None:
                    gained = len(monitored.low) - guess.multiplier.shape[1]
                    guess = Point(guess.x, np.pad(guess.multiplier, ((0, 0), (0, gained))))
                elif is_plain and flow_mw.shape[1] > _MANY_LINES:
                    self.is_congested = monitored.most_overloads(feasible_mw) > _MANY_LINES
                continue
            if is_last_pass:
                multiplier = columns.money * point.multiplier
                lmp = -multiplier @ monitored.rows
                accepted_mw = columns.accepted_mw(segments, x, upper)
                return Dispatch(accepted_mw, flow_mw, x[:, offers:], lmp, multiplier, feasible)
            is_last_pass = True  # the ties' QP waits until most rows are known

    def _flows(self, fixed_mw: Floats, x: Floats) -> Floats:
        """A large block takes as few passes over its arrays as it can."""
        ptdf = self.monitored.ptdf
        if not ptdf.is_compiled_for(x):
            return ptdf.flows(fixed_mw + (self.injects @ x.T).T)
        from mechanisms.network.passes import add_product, empty_by_element  # it loads Numba

        bus_mw = empty_by_element(*fixed_mw.shape)
        bus_mw[:] = fixed_mw
        add_product(bus_mw, self.injects, x)
        return ptdf.compiled().flows(bus_mw, ptdf.shifter_flow_mw, overwrite=True)

    def _with_every_limit(self, fixed_mw: Floats, upper: Floats) -> Point:
        """A guess for the solver. Later hours take the same way while many limits bind."""
        from mechanisms.market.parametric.every_limit import EveryLimitOpf  # it loads Numba

        if self._every_limit is None:
            self._every_limit = EveryLimitOpf(self.monitored, self.injects)
        guess = self._every_limit.solve(self._solver.program, fixed_mw, upper)
        self.is_congested = self._every_limit.congested_lines > _MANY_LINES
        return guess

    def _offset(self, fixed_mw: Floats, contracted: Contracted | None) -> Floats:
        monitored = self.monitored
        offset = monitored.activity(fixed_mw)
        if contracted:  # the auction leaves its flows at their limits, to within its own rounding
            alone = monitored.activity(contracted.bus_mw)
            excess_mw = alone - alone.clip(monitored.low, monitored.high)
            offset -= excess_mw.clip(-CONTRACT_ROUNDING_MW, CONTRACT_ROUNDING_MW)
        return offset

    def _arrange(self, segments: Segments) -> None:
        """Give the solver these segments. Only other columns need another solver."""
        network, last = self._network, self._terms
        self._terms = _key(segments.user, segments.side, segments.slope), _key(segments.price)
        if self._terms == last:
            return
        if self._terms[0] != last[0]:
            self._is_alone = np.zeros(len(segments.user), dtype=bool)
            columns, is_new = Columns.of(network, segments), True
        elif (is_parted := self.columns.parted(segments.price)).any():
            self._is_alone |= is_parted
            columns, is_new = Columns.of(network, segments, self._is_alone), True
        else:
            columns = self.columns.at(segments.price)
            is_new = columns.money != self.columns.money and bool(columns.slope.any())
        self.columns, self._ties = columns, Ties(self.monitored.ptdf.island, columns)
        cost, arc_price = columns.side * columns.price, network.links.arcs.price / columns.money
        if len(arc_price):
            cost = np.concatenate([cost, np.tile(arc_price, (*cost.shape[:-1], 1))], axis=-1)
        if is_new:
            self.injects = Grouping(columns.bus, len(network.buses), columns.side).matrix
            if len(arc_price):
                self.injects = sparse.hstack([self.injects, network.arcs_by_bus], format="csr")
            slope, first = (
                np.append(columns.slope, np.zeros(len(arc_price))),
                np.atleast_2d(cost)[0],
            )
            program = Program(first, slope, *self._rows_from(0))
            self._solver = ActiveSetSolver(program, self._compiled)
            self._every_limit = None
        if cost.ndim == 2 or not is_new:
            self._solver.reprice(cost)

    def _take_new_rows(self) -> None:
        if (known := len(self._solver.program.low)) < len(self.monitored.low):
            self._solver.add_rows(*self._rows_from(known))

    def _rows_from(self, first: int) -> tuple[Floats, Floats, Floats]:
        monitored, columns = self.monitored, self.columns
        rows = monitored.rows[first:]
        matrix = rows[:, columns.bus] * columns.side
        if len(self._network.links):
            matrix = np.hstack([matrix, rows @ self._network.arcs_by_bus])
        return np.ascontiguousarray(matrix), monitored.low[first:], monitored.high[first:]


def _key(*rows: np.ndarray) -> bytes:
    return np.array(rows, dtype=float).tobytes()
