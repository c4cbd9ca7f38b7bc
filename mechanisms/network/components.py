"""The network: buses, lines, links, generators and loads. Impedances are per unit on `base_mva`."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from mechanisms.arrays import Bools, Floats, Grouping, Ints, Names, shared_grouping, sum_by
from mechanisms.network.links import Links
from mechanisms.network.table import Table, column


@dataclass(frozen=True)
class CostCurve:
    """A convex cost per hour. At P MW, one more MWh costs the step's price plus `slope` times P.

    `breaks_mw` separates the steps, so it has one entry fewer than `prices`. The first and last
    steps have no outer end. `constant` is the cost per hour at zero output.
    """

    prices: tuple[float, ...]
    breaks_mw: tuple[float, ...] = ()
    slope: float = 0.0
    constant: float = 0.0

    def segments(self, low_mw: float, high_mw: float) -> tuple[Floats, Floats]:
        """The MW of each step between two outputs, and the marginal cost where it starts."""
        edges = np.clip([low_mw, *self.breaks_mw, high_mw], low_mw, high_mw)
        return np.diff(edges), np.array(self.prices) + self.slope * edges[:-1]

    steps = segments  # the released name, which a user's tariff method can reach

    def cost(self, mw: float) -> float:
        """The cost of one hour at this output."""
        width, price = self.segments(min(mw, 0.0), max(mw, 0.0))
        return self.constant + float(np.sign(mw) * width @ (price + self.slope * width / 2))


@dataclass(frozen=True, eq=False)
class Buses(Table):
    area: Names = column(object, "1")
    is_reference: Bools = column(bool, False)
    holds_voltage: Bools = column(bool, True)  # in an AC flow, if it has a generator
    base_kv: Floats = column(float, np.nan)
    shunt_mvar: Floats = column(float, 0.0)
    voltage_pu: Floats = column(float, 1.0)
    angle_deg: Floats = column(float, 0.0)
    longitude: Floats = column(float, np.nan)
    latitude: Floats = column(float, np.nan)
    generation_zone: Names = column(object, "")  # for zonal tariffs; empty where it is not given
    demand_zone: Names = column(object, "")
    is_mits: Bools = column(bool, True)  # on the Main Interconnected Transmission System


@dataclass(frozen=True, eq=False)
class Lines(Table):
    from_bus: Ints = column(np.intp)
    to_bus: Ints = column(np.intp)
    reactance: Floats = column(float)
    resistance: Floats = column(float, 0.0)
    charging: Floats = column(float, 0.0)
    tap: Floats = column(float, 1.0)
    shift_deg: Floats = column(float, 0.0)
    limit_mw: Floats = column(float, np.inf)
    emergency_limit_mw: Floats = column(float, np.nan)  # NaN where the case does not say
    min_angle_deg: Floats = column(float, -np.inf)
    max_angle_deg: Floats = column(float, np.inf)
    length_km: Floats = column(float, np.nan)  # NaN where the case does not say
    overhead_km: Floats = column(float, np.nan)  # the parts of that length
    cable_km: Floats = column(float, np.nan)
    annual_cost: Floats = column(float, np.nan)
    owner: Names = column(object, "Transco")
    in_service: Bools = column(bool, True)

    @property
    def route_km(self) -> Floats:
        """`length_km`, or else the sum of its parts. NaN where the case gives neither."""
        parts = np.array([self.overhead_km, self.cable_km])
        total = np.where(np.isnan(parts).all(axis=0), np.nan, np.nansum(parts, axis=0))
        return np.where(np.isnan(self.length_km), total, self.length_km)

    def joining(self, bus: int, other: int) -> Bools:
        """Which lines run between two buses, in either direction."""
        along = (self.from_bus == bus) & (self.to_bus == other)
        return along | ((self.from_bus == other) & (self.to_bus == bus))

    def beside(self, line: int) -> Bools:
        """Which lines share a line's corridor, itself included."""
        return self.joining(self.from_bus[line], self.to_bus[line])


@dataclass(frozen=True, eq=False)
class Branches(Table):
    """What lines and links have in common as assets. A link's limit is its larger one."""

    from_bus: Ints = column(np.intp)
    to_bus: Ints = column(np.intp)
    limit_mw: Floats = column(float)
    annual_cost: Floats = column(float)
    owner: Names = column(object)
    in_service: Bools = column(bool)


@dataclass(frozen=True, eq=False)
class Generators(Table):
    bus: Ints = column(np.intp)
    max_mw: Floats = column(float)
    min_mw: Floats = column(float, 0.0)  # negative for a unit that can consume
    assumed_limit_mw: Floats = column(float, np.nan)  # what stands for a limit that the case lacks
    cost: Names = column(object, None)  # a CostCurve each, or None in a case without costs
    fuel: Names = column(object, "")
    emission_rate: Floats = column(float, np.nan)  # tonnes of CO2 per MWh; NaN where not given
    firm: Names = column(object, "")  # the company that owns it; empty if it stands alone
    plant_type: Names = column(object, "")  # its class in the TNUoS method
    annual_load_factor: Floats = column(float, np.nan)
    placement: Names = column(object, "")  # how its bus was chosen, where that was a judgement
    # For a market with commitment or ramping. NaN is no limit, or not given.
    must_run: Bools = column(bool, False)  # it is never switched off, nor below `min_mw`
    min_stable_mw: Floats = column(float, np.nan)  # the least while on, if that is not `min_mw`
    standby_cost: Floats = column(float, 0.0)  # per hour on, besides its cost curve
    start_cost: Floats = column(float, 0.0)
    warm_start_hours: Floats = column(float, np.nan)  # offline, from which a start costs more
    warm_start_cost: Floats = column(float, np.nan)
    cold_start_hours: Floats = column(float, np.nan)
    cold_start_cost: Floats = column(float, np.nan)
    shutdown_cost: Floats = column(float, 0.0)
    min_up_hours: Floats = column(float, 0.0)
    min_down_hours: Floats = column(float, 0.0)
    ramp_up_mw: Floats = column(float, np.nan)  # per hour
    ramp_down_mw: Floats = column(float, np.nan)
    start_limit_mw: Floats = column(float, np.nan)  # the most in its first hour on
    shutdown_limit_mw: Floats = column(float, np.nan)  # the most in its last
    initial_hours: Floats = column(float, np.nan)  # for which it has been on, or if negative off
    initial_mw: Floats = column(float, np.nan)
    mw: Floats = column(float, 0.0)  # the case's own dispatch
    mvar: Floats = column(float, 0.0)
    min_mvar: Floats = column(float, -np.inf)
    max_mvar: Floats = column(float, np.inf)
    voltage_pu: Floats = column(float, 1.0)
    in_service: Bools = column(bool, True)


@dataclass(frozen=True, eq=False)
class Loads(Table):
    bus: Ints = column(np.intp)
    mw: Floats = column(float)
    mvar: Floats = column(float, 0.0)
    shunt_mw: Floats = column(float, 0.0)  # drawn by the bus's conductance at 1 p.u.

    @property
    def dc_mw(self) -> Floats:
        """Demand in the DC model, which counts shunt conductance as load."""
        return self.mw + self.shunt_mw


@dataclass(frozen=True, eq=False)
class Network:
    """A "user" is a generator or a load. Arrays over users hold the generators first."""

    buses: Buses
    lines: Lines
    generators: Generators
    loads: Loads
    base_mva: float = 100.0
    links: Links = field(default_factory=Links.none)

    def live(self) -> "Network":
        """The network without the lines, links and generators that are out of service."""
        return replace(
            self,
            lines=self.lines.take(self.lines.in_service),
            links=self.links.take(self.links.in_service),
            generators=self.generators.take(self.generators.in_service),
        )

    def switched(self, table: str, name: str, in_service: bool) -> "Network":
        """The network with one of its "lines", "links" or "generators" in or out of service."""
        rows = getattr(self, table)
        flags = rows.in_service.copy()
        flags[rows.row[name]] = in_service
        changed = replace(rows, in_service=flags)
        vars(changed)["row"] = rows.row  # indexing the names again would cost most of the time
        return replace(self, **{table: changed})

    def differs_only_in_limits(self, other: "Network") -> bool:
        """Whether one was made from the other by replacing nothing but the lines' limits."""
        limits = "limit_mw", "emergency_limit_mw"
        return _share_all_but(self, other, "lines") and _share_all_but(
            self.lines, other.lines, *limits
        )

    @cached_property
    def user_name(self) -> Names:
        return np.concatenate([self.generators.name, self.loads.name])

    @cached_property
    def user_bus(self) -> Ints:
        return np.concatenate([self.generators.bus, self.loads.bus])

    @cached_property
    def user_in_service(self) -> Bools:
        return np.append(self.generators.in_service, np.ones(len(self.loads), dtype=bool))

    @cached_property
    def users_by_bus(self) -> Grouping:
        return shared_grouping(self.user_bus, len(self.buses))

    @cached_property
    def generators_by_bus(self) -> Grouping:
        return shared_grouping(self.generators.bus, len(self.buses))

    @cached_property
    def loads_by_bus(self) -> Grouping:
        return shared_grouping(self.loads.bus, len(self.buses))

    @cached_property
    def branches(self) -> Branches:
        """The lines, and then the links."""
        both, keys = (self.lines, self.links), (spec.name for spec in fields(Branches))
        return Branches(*(np.concatenate([getattr(table, key) for table in both]) for key in keys))

    def with_branch_column(self, key: str, values: np.ndarray) -> "Network":
        """The network with the `annual_cost` or `owner` of every line and link replaced."""
        of_lines, of_links = np.split(values, [len(self.lines)])
        lines, links = (
            replace(self.lines, **{key: of_lines}),
            replace(self.links, **{key: of_links}),
        )
        return replace(self, lines=lines, links=links)

    @cached_property
    def interconnection(self) -> Ints:
        """A number for each bus, shared by the islands that links in service join: (buses,)."""
        live, count = self.branches.take(self.branches.in_service), len(self.buses)
        graph = sparse.coo_array((np.ones(len(live)), (live.from_bus, live.to_bus)), (count, count))
        return connected_components(graph, directed=False)[1].astype(np.intp)

    @cached_property
    def arcs_by_bus(self) -> sparse.csr_array:
        """What each bus receives for one MW on each of the links' arcs: (buses, arcs)."""
        arcs, buses = self.links.arcs, len(self.buses)
        return (
            Grouping(arcs.head, buses, arcs.efficiency).matrix - Grouping(arcs.tail, buses).matrix
        )

    def link_injection_mw(self, arc_mw: Floats) -> Floats:
        """What the links deliver to each bus, less what they take: (..., arcs) to (..., buses)."""
        return (self.arcs_by_bus @ arc_mw.T).T

    def link_transfer_mw(self, link_mw: Floats) -> Floats:
        """The same without losses, from signed flows: (..., links) to (..., buses)."""
        links, buses = self.links, len(self.buses)
        return sum_by(links.to_bus, buses, link_mw) - sum_by(links.from_bus, buses, link_mw)

    def injection_mw(self, generator_mw: Floats, load_mw: Floats) -> Floats:
        """Users' net injection at each bus: (buses,), or (hours, buses) from hourly arrays."""
        return self.generators_by_bus.sum(generator_mw) - self.loads_by_bus.sum(load_mw)


def _share_all_but(one: Network | Lines, other: Network | Lines, *names: str) -> bool:
    kept = (spec.name for spec in fields(one) if spec.name not in names)
    return all(getattr(one, name) is getattr(other, name) for name in kept)


def capacity_mw(network: Network, flow_mw: Floats) -> Floats:
    """Each line's limit, or its flow where it has no limit: (lines,)."""
    limit_mw = network.lines.limit_mw
    return np.where(np.isfinite(limit_mw), limit_mw, np.abs(flow_mw))
