"""The look-ahead: a year's market at true costs, cleared again on any network."""

from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property

import numpy as np

from mechanisms.arrays import Bools, Floats, Ints
from mechanisms.expansion.clustering import group_means, hour_groups
from mechanisms.expansion.projects import Candidate, Grid, new_links
from mechanisms.market.conditions import Conditions
from mechanisms.market.engine import Engine, create_engine, search_engine
from mechanisms.market.offers import MarketRules, Orders
from mechanisms.market.results import Cleared
from mechanisms.network.components import Network
from mechanisms.network.lodf import INTACT

_HELD_CELLS = 4_000_000  # hours times lines, over the outcomes whose hourly results are kept
# A search that is this short, on a network this small, ends before Numba would have loaded.
_FEW_CLEARINGS, _FEW_BUSES = 50, 50


def representative_hours(net_demand_mw: Floats, count: int) -> tuple[Ints, Floats]:
    """The peak hour, and the middle hour of equal slices of the rest; with their weights."""
    *rest, peak = np.argsort(net_demand_mw, kind="stable")
    slices = np.array_split(np.array(rest), min(count - 1, len(rest)))
    hours = [*(part[len(part) // 2] for part in slices), peak]
    return np.array(hours), np.array([*map(len, slices), 1], dtype=float)


@dataclass
class _LastClearing:
    """What the next grid of a search can use again."""

    in_service: bytes = b""
    orders: Orders | None = None
    engine: Engine | None = None
    count: int = 0


@dataclass(frozen=True, eq=False)
class LookAhead:
    conditions: Conditions
    weight: Floats  # (hours,): the hours of the year that each stands for
    rules: MarketRules
    _: KW_ONLY
    is_searched: bool = False  # whether a search clears these hours on many grids
    _last: _LastClearing = field(default_factory=_LastClearing, init=False, repr=False)

    def outcome(self, grid: Grid) -> "Outcome":
        return Outcome(self, grid)

    def orders(self, in_service: Bools) -> Orders:
        """The truthful orders with these generators in service. A search asks for them often."""
        last = self._last
        if last.orders is None or last.in_service != in_service.tobytes():
            last.orders = self.conditions.truthful_orders(in_service)
            last.in_service = in_service.tobytes()
        return last.orders

    def clear(self, network: Network, orders: Orders) -> Cleared:
        """The market in these hours."""
        self._last.count += 1
        is_brief = self._last.count <= _FEW_CLEARINGS and len(network.buses) < _FEW_BUSES
        if is_brief or not self.is_searched:
            return create_engine(network, self.rules).clear(orders)
        self._last.engine = search_engine(network, self.rules, self._last.engine)
        return self._last.engine.clear(orders)

    def groups(self, count: int, *outcomes: "Outcome") -> Ints:
        """Group the hours by their conditions, and by their congestion in `outcomes`."""
        hourly = self._hourly
        price_shift = hourly.pop("price_shift", None)
        descriptions = [np.hstack(list(hourly.values()))]
        if price_shift is not None:  # it is not in MW, so it needs a scale of its own
            descriptions.append(price_shift)
        for outcome in outcomes:
            binds = np.sign(outcome.cleared.shadow_price.round(6))
            descriptions += [np.column_stack([binds, outcome.forced_mw > 0]), outcome.cleared.lmp]
        return hour_groups(descriptions, count)

    def condensed(self, group: Ints) -> "LookAhead":
        """The mean hour of each group. Where its hours share an optimal basis, nothing is lost."""
        mean, weight = group_means(group, self.weight)
        means = {name: mean @ values for name, values in self._hourly.items()}
        firsts = self.conditions.during(np.unique(group, return_index=True)[1])
        if storage := self.conditions.storage:
            firsts = replace(firsts, storage=replace(storage, mw=mean @ storage.mw))
        return LookAhead(replace(firsts, **means), weight, self.rules, is_searched=True)

    def without_repeats(self) -> "LookAhead":
        """One hour with the weight of all, if all are the same; or else these hours."""
        if self.conditions.storage:
            return self
        hourly = self._hourly.values()
        if len(self.weight) == 1 or any((values != values[0]).any() for values in hourly):
            return self
        return LookAhead(
            self.conditions.during(slice(1)), self.weight.sum(keepdims=True), self.rules
        )

    @property
    def _hourly(self) -> dict[str, Floats]:
        """The conditions that may differ from hour to hour, by name."""
        names = "demand_mw", "available_mw", "min_mw", "price_shift"
        found = {name: getattr(self.conditions, name) for name in names}
        return {name: values for name, values in found.items() if values is not None}


@dataclass(frozen=True, eq=False)
class Outcome:
    """A forecast year on one grid. Nothing is cleared until a total is read.

    Attributes
    ----------
    lookahead
        The forecast hours, and how many hours of the year each stands for.
    grid
        The network, with its projects and withheld capacity.
    """

    lookahead: LookAhead
    grid: Grid

    @cached_property
    def orders(self) -> Orders:
        """Everyone's offers and bids in those hours, at true cost and value."""
        return self.lookahead.orders(self.grid.base.generators.in_service)

    @cached_property
    def cleared(self) -> Cleared:
        """The dispatch, flows and LMPs of those hours, with any markups that are expected."""
        rules, markups = self.lookahead.rules, self.lookahead.conditions.markups
        offered = markups.applied(self.orders, rules.voll) if markups else self.orders
        return self.lookahead.clear(self.grid.network, offered)

    @cached_property
    def welfare(self) -> float:
        """Value less production cost, up to a constant that no line changes."""
        cleared = self.cleared
        cost = self.orders.segments.cost(cleared.accepted_mw).sum(axis=1)
        cost += self.lookahead.rules.voll * cleared.shed_mw.sum(axis=1)
        cost += cleared.link_cost.sum(axis=1)
        return -float(self.lookahead.weight @ cost)

    @cached_property
    def user_surplus(self) -> Floats:
        """Each user's surplus at the LMPs, up to a constant that no line changes: (users,)."""
        cleared, segments, weight = self.cleared, self.orders.segments, self.lookahead.weight
        income = cleared.user_mw * cleared.lmp[:, cleared.network.user_bus]
        surplus = weight @ (income - self.lookahead.rules.voll * cleared.shed_mw)
        cost = weight @ segments.cost(cleared.accepted_mw)
        return surplus - np.bincount(segments.user, cost, len(surplus))

    @cached_property
    def forced_mw(self) -> Floats:
        """Each hour's load shedding and over-generation: (hours,)."""
        return self.cleared.shed_mw.sum(axis=1) + self.cleared.overgeneration_mw.sum(axis=1)

    @property
    def forced_mwh(self) -> float:
        """The year's load shedding and over-generation."""
        return float(self.lookahead.weight @ self.forced_mw)

    @cached_property
    def price_difference_rent(self) -> Floats:
        """The year's flow on each line times the congestion price difference: (lines,)."""
        cleared, lines = self.cleared, self.grid.network.lines
        ptdf = cleared.limits.rows
        # Each limit adds its shadow price times its PTDF to the difference across a line.
        priced_mwh = (cleared.shadow_price.T * self.lookahead.weight) @ cleared.flow_mw
        return (priced_mwh * (ptdf[:, lines.from_bus] - ptdf[:, lines.to_bus])).sum(axis=0)

    @cached_property
    def line_rent(self) -> Floats:
        """The year's congestion rent of each line, in currency: (lines,)."""
        return self.cleared.by_line(self.lookahead.weight @ self.cleared.rent)

    @cached_property
    def link_rent(self) -> Floats:
        """The year's congestion rent of each link, less its running cost: (links,)."""
        return self.lookahead.weight @ (self.cleared.link_rent - self.cleared.link_cost)

    def rent(self, owner: str) -> float:
        """The year's congestion rent of an `owner`'s lines and links, in currency."""
        rent = np.append(self.line_rent, self.link_rent)
        return float(rent[self.grid.network.branches.owner == owner].sum())

    def margin(self, generator: int) -> float:
        """The `generator`'s energy revenue less its running cost."""
        cleared, segments = self.cleared, self.orders.segments
        revenue = (
            cleared.user_mw[:, generator] * cleared.lmp[:, cleared.network.user_bus[generator]]
        )
        cost = segments.cost(cleared.accepted_mw)[:, segments.user == generator].sum(axis=1)
        return float(self.lookahead.weight @ (revenue - cost))

    def max_gain(self, candidate: Candidate) -> float:
        """An upper bound on what a `candidate` adds to welfare, from today's prices alone.

        Welfare is concave in a line's limit. And a new circuit can do no better than a link of
        its size that is steered at will, whose first MW is worth the price difference.
        """
        cleared, network = self.cleared, self.grid.network
        lines, limits = network.lines, cleared.limits
        start, end = network.buses.row[candidate.from_bus], network.buses.row[candidate.to_bus]
        joins = lines.joining(start, end)
        after_outage = limits.outage != INTACT
        if candidate.kind == "uprating":
            worth = np.abs(cleared.shadow_price) @ joins[limits.line]
        elif candidate.kind == "link":
            arcs = new_links(self.grid.base, [candidate], [candidate.line]).arcs
            margin = (arcs.rent_per_mw(cleared.lmp) - arcs.price).clip(min=0.0)
            worth = margin @ arcs.max_mw / candidate.added_mw
        else:
            worth = np.abs(cleared.lmp[:, start] - cleared.lmp[:, end])
            # Under N-1 a circuit also stands in for its neighbours, and this is only an estimate.
            worth += np.abs(cleared.shadow_price) @ (
                after_outage & (joins[limits.line] | joins[limits.outage])
            )
        return candidate.added_mw * float(self.lookahead.weight @ worth)


class Outcomes:
    """The outcome of some hours on any grid, each cleared once however often it is asked for.

    Only the latest keep their hourly results, which for a whole year are large.
    """

    def __init__(self, lookahead: LookAhead, growth: float = 0.0) -> None:
        self.lookahead, self.growth = lookahead, growth
        self._known: dict[Grid, Outcome] = {}
        self._latest: dict[Outcome, None] = {}

    def __call__(self, grid: Grid) -> Outcome:
        if (outcome := self._known.get(grid)) is None:
            outcome = self._known[grid] = self.lookahead.outcome(grid)
        self._latest.pop(outcome, None)
        self._latest[outcome] = None
        cells = len(self.lookahead.weight) * (1 + len(grid.base.lines))
        if len(self._latest) > max(4, min(_HELD_CELLS // cells, 200)):
            oldest = next(iter(self._latest))
            del self._latest[oldest]
            _keep_only_totals(oldest)
        return outcome

    @property
    def before_growth(self) -> "Outcomes":
        """The same hours a year earlier, so that only growth and the grid tell the years apart."""
        return self._earlier if self.growth else self

    @cached_property
    def _earlier(self) -> "Outcomes":
        hours = self.lookahead
        smaller = replace(
            hours.conditions, demand_mw=hours.conditions.demand_mw / (1 + self.growth)
        )
        return Outcomes(
            LookAhead(smaller, hours.weight, hours.rules, is_searched=hours.is_searched)
        )

    @property
    def has_cleared(self) -> bool:
        """Whether anything was read from the latest outcomes."""
        earlier = vars(self).get("_earlier", self)
        return any("cleared" in vars(outcome) for outcome in [*self._latest, *earlier._latest])

    def set_rent(self, grid: Grid, rent: Floats) -> None:
        """Put the rent metered on a grid, (branches,), in the place of what clearing would give."""
        of_lines, of_links = np.split(rent, [len(grid.network.lines)])
        vars(self(grid)).update(
            line_rent=of_lines, price_difference_rent=of_lines, link_rent=of_links
        )


def _keep_only_totals(outcome: Outcome) -> None:
    if "cleared" in vars(outcome):
        for total in "welfare", "forced_mw", "line_rent", "link_rent", "price_difference_rent":
            getattr(outcome, total)
        for hourly in "cleared", "orders":
            vars(outcome).pop(hourly, None)
        vars(outcome.grid).pop("network", None)  # a long search meets tens of thousands
