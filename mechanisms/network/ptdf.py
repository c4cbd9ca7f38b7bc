"""DC power flow on MATPOWER's model, from one sparse factorisation."""

from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from mechanisms.arrays import Floats, Ints, ratio
from mechanisms.errors import InputError, listing
from mechanisms.network.components import Network
from mechanisms.network.merging import MergedBuses, first_of_each

if TYPE_CHECKING:
    from mechanisms.network.substitution import Substitution

# Up to here a dense line-by-bus matrix is small, and faster than a sparse solve.
DENSE_BUSES = 300
_SOLVED_CELLS = 50_000  # SuperLU slows down once its right-hand sides outgrow the cache
# Once a PTDF has solved this many hours times buses, Numba is worth loading.
_MAX_UNCOMPILED_CELLS = 1_000_000
_MIN_COMPILED_HOURS = 8


class PTDF:
    """H, the MW on each line for one MW sent from a bus to its island's slack bus.

    A line that is out of service keeps its row, which is zero. A line of zero reactance merges
    its buses and still has its own flow; its `susceptance` is given as zero.
    """

    def __init__(self, network: Network) -> None:
        lines, self.network = network.lines, network
        self.susceptance = ratio(network.base_mva * lines.in_service, lines.reactance * lines.tap)
        self._factorisation = factorisation = _factorisation_of(network, self.susceptance)
        self.incidence, self.slack = factorisation.incidence, factorisation.slack
        self.islands, self.island = factorisation.islands, factorisation.island
        self.merged = factorisation.merged
        self.angle_to_flow = factorisation.angle_to_flow  # (lines, buses other than the slacks)
        self._solved_cells = 0
        self._is_compiled = False

    def compiled(self) -> "Substitution":
        """H as compiled loops. Numba is then loaded, so later runs of hours use them too."""
        self._is_compiled = True
        return self._factorisation.substitution

    def is_compiled_for(self, values: Floats) -> bool:
        """Whether the compiled loops are in use, and these values have enough hours for them."""
        return self._is_compiled and _is_run_of_hours(values)

    def repays_compiling(self, hours: int) -> bool:
        """Whether the flows of so many hours are worth loading Numba for."""
        buses = len(self.island)
        return buses > DENSE_BUSES and hours * buses > _MAX_UNCOMPILED_CELLS

    def flows(self, injection_mw: Floats) -> Floats:
        """From-to flows with the phase shifters' effect: (..., buses) to (..., lines)."""
        flow_mw = self.transfer(injection_mw)
        flow_mw += self.shifter_flow_mw
        return flow_mw

    def transfer(self, injection_mw: Floats) -> Floats:
        """H times the injections, without the phase shifters: (..., buses) to (..., lines)."""
        if len(self.island) <= DENSE_BUSES:
            return injection_mw @ self._dense.T
        factorisation = self._factorisation
        if _is_run_of_hours(injection_mw):
            self._solved_cells += injection_mw.size
            if self._is_compiled or self._solved_cells > _MAX_UNCOMPILED_CELLS:
                return self.compiled().flows(injection_mw, np.zeros(len(self.susceptance)))
        angle = injection_mw.T[factorisation.free].astype(float, copy=False)
        return (factorisation.angle_to_flow @ factorisation.solve(angle)).T

    def outflow(self, flow_mw: Floats) -> Floats:
        """What the lines carry away from each bus: (..., lines) to (..., buses)."""
        return (self._factorisation.bus_by_line @ flow_mw.T).T

    def weighted_rows(self, line_weight: Floats) -> Floats:
        """The weighted sum of H's rows: (..., lines) to (..., buses)."""
        if self.is_compiled_for(line_weight):
            return self.compiled().weighted_rows(line_weight)
        factorisation = self._factorisation
        potential = np.zeros((*line_weight.shape[:-1], len(self.island)))
        potential.T[factorisation.free] = factorisation.solve(
            factorisation.transposed @ line_weight.T, factorisation.transpose
        )
        return potential

    def rows(self, lines: Ints) -> Floats:
        """The rows of H for some lines: (len(lines), buses)."""
        chosen = np.zeros((len(lines), len(self.susceptance)))
        chosen[np.arange(len(lines)), lines] = 1.0
        return self.weighted_rows(chosen)

    @cached_property
    def shifter_own_mw(self) -> Floats:
        """The flows that phase shifts cause while the nodes' angles are all zero: (lines,)."""
        lines = self.network.lines
        shift = np.radians(lines.shift_deg)
        unmet = self.incidence @ self.merged.angle_offsets(shift) - shift
        if (is_wrong := self.merged.is_shorted & (np.abs(unmet) > 1e-9)).any():
            raise InputError(
                "phase shifts round a loop of zero reactance would drive an infinite flow",
                place=f"line {listing(lines.name[is_wrong])}",
            )
        return self.susceptance * unmet

    @cached_property
    def shifter_flow_mw(self) -> Floats:
        """The flow that phase shifters drive round the network at zero injections: (lines,)."""
        if not self.network.lines.shift_deg.any():
            return np.zeros(len(self.susceptance))
        own_mw = self.shifter_own_mw
        return own_mw - self.transfer(self.outflow(own_mw))

    @cached_property
    def angle_bounds_mw(self) -> Floats:
        """The from-to flows between which each line's angle limits hold: (2, lines)."""
        lines = self.network.lines
        angles = np.radians([lines.min_angle_deg, lines.max_angle_deg] - lines.shift_deg)
        angles[:, self.merged.is_shorted] = [[-np.inf], [np.inf]]
        return np.sort(np.where(self.susceptance != 0, self.susceptance, 1.0) * angles, axis=0)

    @cached_property
    def flow_bounds_mw(self) -> tuple[Floats, Floats]:
        """The least and greatest from-to flow that each line's rating and angle limits allow."""
        lines, (low, high) = self.network.lines, self.angle_bounds_mw
        return (
            np.where(lines.in_service, np.maximum(low, -lines.limit_mw), -np.inf),
            np.where(lines.in_service, np.minimum(high, lines.limit_mw), np.inf),
        )

    @property
    def _dense(self) -> Floats:
        if self._factorisation.dense is None:
            self._factorisation.dense = self.rows(np.arange(len(self.susceptance)))
        return self._factorisation.dense


def _is_run_of_hours(values: Floats) -> bool:
    return values.ndim == 2 and len(values) >= _MIN_COMPILED_HOURS


class _Factorisation:
    """The factorisation, which no limit, unit or load changes.

    It is made from the bytes of arrays, since those can be the keys of a cache.
    """

    def __init__(self, joined: bytes, susceptance: bytes, is_reference: bytes) -> None:
        line, start, end = np.frombuffer(joined, np.intp).reshape(3, -1)
        weight, preferred = np.frombuffer(susceptance), np.frombuffer(is_reference, bool)
        signs, ends = np.repeat([1.0, -1.0], len(line)), (np.tile(line, 2), np.append(start, end))
        self.incidence = sparse.csr_array((signs, ends), shape=(len(weight), len(preferred)))
        self.bus_by_line = self.incidence.T.tocsr()
        self.islands, island = connected_components(self.bus_by_line @ self.incidence)
        self.island: Ints = island.astype(np.intp)
        self.slack = first_of_each(self.island, preferred)
        self.free = np.setdiff1d(np.arange(len(preferred)), self.slack)
        is_shorted = np.isin(np.arange(len(weight)), line) & (weight == 0)
        self.merged = MergedBuses(self.incidence, is_shorted, self.slack)
        angle_to_flow = sparse.diags_array(weight) @ self.incidence
        self.transpose = "N"  # the matrix is symmetric unless buses are merged
        if is_shorted.any():
            angle_to_flow, self.transpose = self.merged.state_to_flow(angle_to_flow), "T"
        self.angle_to_flow = sparse.csr_array(angle_to_flow)[:, self.free]
        self.transposed = self.angle_to_flow.T
        self.dense: Floats | None = None  # all of H, once a small network has needed it
        self.factors = splu(
            sparse.csc_array(self.incidence[:, self.free].T @ self.angle_to_flow),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0.01,
            options={"SymmetricMode": True},
        )

    def solve(self, right: Floats, transpose: str = "N") -> Floats:
        """Overwrite one right-hand side, or each column of several, with its solution."""
        count = 1 + right.size // _SOLVED_CELLS
        for part in np.array_split(right, count, axis=-1) if right.ndim > 1 else [right]:
            part[:] = self.factors.solve(part, transpose)
        return right

    @cached_property
    def substitution(self) -> "Substitution":
        from mechanisms.network.substitution import Substitution  # Numba is slow to load

        return Substitution.of(self.factors, self.free, self.angle_to_flow, len(self.island))


_recent_factorisation = lru_cache(maxsize=4)(_Factorisation)


def _factorisation_of(network: Network, susceptance: Floats) -> _Factorisation:
    lines = network.lines
    rows = np.flatnonzero(lines.in_service)
    joined = np.array([rows, lines.from_bus[rows], lines.to_bus[rows]], dtype=np.intp)
    try:
        return _recent_factorisation(
            joined.tobytes(), susceptance.tobytes(), network.buses.is_reference.tobytes()
        )
    except RuntimeError:
        raise InputError(
            "negative reactances cancel the others, so the flows are undefined",
            place=f"line {listing(lines.name[lines.reactance < 0])}",
        ) from None
