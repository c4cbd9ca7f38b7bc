"""Candidates for expansion, the projects that they become, and the network that results."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Literal

import numpy as np

from mechanisms.arrays import Floats, ratio
from mechanisms.network.components import Lines, Network
from mechanisms.network.links import Links
from mechanisms.network.table import number_repeats

Kind = Literal["parallel", "uprating", "corridor", "link"]
Withheld = tuple[tuple[str, float], ...]  # lines, each with the share of its limit held back
# A circuit costs this many times the yearly cost of the line that it copies.
YEARS_OF_COST = 10.0


@dataclass(frozen=True)
class Candidate:
    """A project that could be built.

    Attributes
    ----------
    name
        Its own name.
    kind
        A ``parallel`` circuit, an ``uprating``, a new ``corridor``, or an HVDC ``link``.
    line
        The line or link that it reinforces, or the name of the new one.
    from_bus, to_bus
        The names of its ends.
    added_mw
        The capacity that it adds.
    reactance
        That of the new circuit, per unit; zero for an uprating. A link's is its transport
        reactance, or zero if it has none.
    capital_cost
        What it costs to build, in currency.
    lead_years, life_years
        The years until it opens, and those over which it is paid for.
    owner
        The Transco that may build it.
    most
        How many times it can be built.
    efficiency, price
        A link's MW delivered for each MW sent, and its running cost per MWh sent.
    """

    name: str
    kind: Kind
    line: str
    from_bus: str
    to_bus: str
    added_mw: float
    reactance: float
    capital_cost: float
    lead_years: int
    life_years: int
    owner: str
    most: int
    efficiency: float = 1.0
    price: float = 0.0

    @property
    def corridor(self) -> frozenset[str]:
        """Its two buses, in no order."""
        return frozenset((self.from_bus, self.to_bus))

    @cached_property
    def sort_key(self) -> tuple:
        """An order that rests on what it is, so that neither its name nor its row breaks a tie."""
        size = self.capital_cost, self.added_mw, self.reactance, self.lead_years, self.life_years
        return *size, self.kind, sorted(self.corridor), self.most, self.efficiency, self.name


@dataclass(frozen=True)
class Project:
    candidate: Candidate
    circuit: str  # the line that it adds or changes
    decided: int
    approved: bool  # whether it was in the ISO's plan

    @property
    def in_service(self) -> int:
        return self.decided + self.candidate.lead_years


def parallel_circuits(network: Network, lead_years: int, life_years: int) -> list[Candidate]:
    """A copy of each line or link with a limit and a cost: the candidates if no table gives any."""
    lines, links, bus = network.branches, network.links, network.buses.name
    count = len(network.lines)
    reactance = np.append(network.lines.reactance, np.nan_to_num(links.transport_reactance))
    efficiency = np.append(np.ones(count), links.efficiency)
    price = np.append(np.zeros(count), links.price)
    return [
        Candidate(
            name=lines.name[k],
            kind="parallel" if k < count else "link",
            line=lines.name[k],
            from_bus=bus[lines.from_bus[k]],
            to_bus=bus[lines.to_bus[k]],
            added_mw=float(lines.limit_mw[k]),
            reactance=float(reactance[k]),
            capital_cost=YEARS_OF_COST * float(lines.annual_cost[k]),
            lead_years=lead_years,
            life_years=life_years,
            owner=lines.owner[k],
            most=100,
            efficiency=float(efficiency[k]),
            price=float(price[k]),
        )
        for k in np.flatnonzero(
            np.isfinite(lines.limit_mw) & (lines.limit_mw > 0) & (lines.annual_cost > 0)
        )
    ]


@dataclass(frozen=True)
class Grid:
    """A base network, the projects added to it, and the share of some lines that is withheld."""

    base: Network
    projects: tuple[Project, ...] = ()
    withheld: Withheld = ()

    def __hash__(self) -> int:
        """Names tell grids apart well enough, and are much quicker to hash than whole projects."""
        return hash((self.base, self.withheld, *[p.candidate.name for p in self.projects]))

    def adding(self, candidate: Candidate, year: int, approved: bool = True) -> "Grid":
        return self.adding_all([(candidate, approved)], year)

    def adding_all(self, chosen: Sequence[tuple[Candidate, bool]], year: int) -> "Grid":
        """The grid with more projects, each given as its candidate and whether it is approved."""
        taken = [*self.base.branches.name, *(project.circuit for project in self.projects)]
        stems = (c.line.partition("#")[0] for c, _ in chosen if c.kind != "uprating")
        new_circuits, projects = iter(number_repeats(stems, taken)), list(self.projects)
        for candidate, approved in chosen:
            circuit = candidate.line if candidate.kind == "uprating" else next(new_circuits)
            projects.append(Project(candidate, circuit, year, approved))
        return replace(self, projects=tuple(projects))

    def has_room_for(self, candidate: Candidate) -> bool:
        return self.builds[candidate.name] < candidate.most

    @cached_property
    def builds(self) -> Counter[str]:
        return Counter(project.candidate.name for project in self.projects)

    @cached_property
    def network(self) -> Network:
        registered = _registered_network(replace(self, withheld=()))
        if not self.withheld:
            return registered
        limit_mw = registered.lines.limit_mw.copy()
        for line, share in self.withheld:
            limit_mw[registered.lines.row[line]] *= 1 - share
        return replace(registered, lines=_with_limits(registered.lines, limit_mw))


def with_approval(
    chosen: Iterable[Candidate], plan: Iterable[Candidate]
) -> list[tuple[Candidate, bool]]:
    """Each chosen candidate, and whether it is approved. The ISO's plan approves its own copies."""
    left, marked = Counter(plan), []
    for candidate in chosen:
        marked.append((candidate, left[candidate] > 0))
        left[candidate] -= 1
    return marked


@lru_cache(maxsize=8)  # a search tries many ways of withholding on one network
def _registered_network(grid: Grid) -> Network:
    base, lines, links = grid.base, grid.base.lines, grid.base.links
    if circuits := [p for p in grid.projects if p.candidate.kind in ("parallel", "corridor")]:
        lines = lines.append(_new_lines(base, circuits))
    limit_mw = lines.limit_mw.copy()
    for project in grid.projects:
        if project.candidate.kind == "uprating":
            limit_mw[lines.row[project.circuit]] += project.candidate.added_mw
    if built := [project for project in grid.projects if project.candidate.kind == "link"]:
        specs, names = [p.candidate for p in built], [p.circuit for p in built]
        links = links.append(new_links(base, specs, names))
    return replace(base, lines=_with_limits(lines, limit_mw), links=links)


def _with_limits(lines: Lines, limit_mw: Floats) -> Lines:
    """Emergency limits change in proportion."""
    is_changed = (limit_mw != lines.limit_mw) & (lines.limit_mw > 0)
    grown = np.divide(limit_mw, lines.limit_mw, out=np.ones(len(lines)), where=is_changed)
    changed = replace(lines, limit_mw=limit_mw, emergency_limit_mw=lines.emergency_limit_mw * grown)
    vars(changed)["row"] = lines.row  # indexing the names again would cost most of the time
    return changed


def new_links(base: Network, specs: list[Candidate], names: list[str]) -> Links:
    """The links that candidates become. Their cost is counted with their projects.

    One that copies a link works in the same directions. Any other works equally both ways.
    """
    old = base.links
    like = [old.row.get(spec.line, -1) for spec in specs]
    added_mw, reactance = np.array([(spec.added_mw, spec.reactance) for spec in specs]).T
    return Links.of(
        name=names,
        from_bus=[base.buses.row[spec.from_bus] for spec in specs],
        to_bus=[base.buses.row[spec.to_bus] for spec in specs],
        min_mw=added_mw * np.append(ratio(old.min_mw.clip(max=0.0), old.limit_mw), -1.0)[like],
        max_mw=added_mw * np.append(ratio(old.max_mw.clip(min=0.0), old.limit_mw), 1.0)[like],
        efficiency=[spec.efficiency for spec in specs],
        price=[spec.price for spec in specs],
        annual_cost=0.0,
        owner=[spec.owner for spec in specs],
        transport_reactance=np.where(reactance > 0, reactance, np.nan),
        expanded_km=np.append(old.expanded_km, np.nan)[like],
    )


def _new_lines(base: Network, projects: list[Project]) -> Lines:
    """A parallel circuit is its line at another size. Its cost is counted with its project."""
    specs, lines = [project.candidate for project in projects], base.lines
    like = [lines.row[spec.line] if spec.kind == "parallel" else None for spec in specs]
    copied = {
        key: np.array([default if row is None else getattr(lines, key)[row] for row in like])
        for key, default in _COPIED.items()
    }
    reactance, added_mw = np.array([(spec.reactance, spec.added_mw) for spec in specs]).T
    size = copied.pop("reactance") / reactance
    copied["resistance"], copied["charging"] = (
        copied["resistance"] / size,
        copied["charging"] * size,
    )
    copied["emergency_limit_mw"] *= ratio(added_mw, copied.pop("limit_mw"))
    return Lines.of(
        name=[project.circuit for project in projects],
        from_bus=[base.buses.row[spec.from_bus] for spec in specs],
        to_bus=[base.buses.row[spec.to_bus] for spec in specs],
        reactance=reactance,
        limit_mw=added_mw,
        annual_cost=0.0,
        owner=[spec.owner for spec in specs],
        **copied,
    )


# What a parallel circuit takes from its line, and a new corridor has instead.
_COPIED = {
    "reactance": 1.0,
    "resistance": 0.0,
    "charging": 0.0,
    "tap": 1.0,
    "shift_deg": 0.0,
    "limit_mw": 1.0,
    "emergency_limit_mw": np.nan,
    "min_angle_deg": -np.inf,
    "max_angle_deg": np.inf,
    "length_km": np.nan,
    "overhead_km": np.nan,
    "cable_km": np.nan,
}
