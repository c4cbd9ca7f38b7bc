"""What a revenue regime sees of one Transco in one year."""

from dataclasses import dataclass
from typing import Any, Generic, Literal, Protocol

import numpy as np

from mechanisms.arrays import Floats, ratio
from mechanisms.expansion.lookahead import Outcome
from mechanisms.options import OwnOptions

RentRule = Literal["shadow-price", "price-difference"]


@dataclass(frozen=True, eq=False)
class Position(Generic[OwnOptions]):
    """One Transco's year, as its regime sees it. Money is in the case's currency, for a year.

    Each outcome is cleared only if it is read. They are forecasts, except at the year's end, when
    the regime is asked again with the realised hours and the metered rent.

    Attributes
    ----------
    owner
        The Transco's name.
    year
        The year under review, or the year in which a project is being weighed.
    options
        The options that the regime declared with `with_options`.
    memory
        The regime's dictionary for this Transco, which survives ``--resume``. While the Transco
        only weighs a choice, it is a copy.
    existing_cost
        The cost of the lines that it did not choose to build.
    approved_cost
        The allowed annuity and fixed O&M of its projects from the ISO's plans.
    delivered
        The rent-weighted share of the projects due this year that it built.
    expected
        The outcome as it runs its lines.
    registered
        The outcome with nothing withheld.
    without_it
        The outcome with nothing withheld, and none of its projects.
    last_year
        The outcome on last year's grid, in these hours without a year's growth.
    last_revenue
        Last year's allowed revenue and rent kept, plus any change in `existing_cost`
        since. It is None in the first year.
    unplanned_cost
        The allowed annuity and fixed O&M of its projects from outside the ISO's plans.
    project_cost
        The true annuity and fixed O&M of all its projects, at the cost of capital.
    rent_rule
        The scenario's ``transcos.rent``, which `rent` follows.
    allowed_cost_by_project
        The allowed annuity and fixed O&M of each of its projects, in the order of
        `rent_by_project`. They sum to `approved_cost` plus `unplanned_cost`.
    """

    owner: str
    year: int
    options: OwnOptions
    memory: dict[str, Any]
    existing_cost: float
    approved_cost: float
    delivered: float
    expected: Outcome
    registered: Outcome
    without_it: Outcome
    last_year: Outcome
    last_revenue: float | None
    unplanned_cost: float = 0.0
    project_cost: float = 0.0
    rent_rule: RentRule = "shadow-price"
    allowed_cost_by_project: tuple[float, ...] = ()

    @property
    def cap_growth(self) -> float:
        """The scenario's ``transcos.cap_growth``."""
        return dict(self.options)["cap_growth"]

    def rent(self, outcome: Outcome) -> float:
        """The congestion rent of its own lines and links in an `outcome`."""
        is_own = outcome.grid.network.branches.owner == self.owner
        return float(self._branch_rent(outcome)[is_own].sum())

    def rent_by_project(self, outcome: Outcome) -> Floats:
        """The part of its `rent` in an `outcome` that each of its projects earns.

        A line that has been uprated shares its rent in proportion to MW.
        """
        grid, branches = outcome.grid, outcome.grid.network.branches
        own = [project for project in grid.projects if project.candidate.owner == self.owner]
        rows = [branches.row[project.circuit] for project in own]
        rent = self._branch_rent(outcome) * (branches.owner == self.owner)
        withheld = dict(grid.withheld)
        offered_mw = [p.candidate.added_mw * (1 - withheld.get(p.circuit, 0.0)) for p in own]
        return rent[rows] * ratio(np.array(offered_mw), branches.limit_mw[rows])

    @property
    def net_gain(self) -> float:
        """The welfare that its projects and withholding add, less `project_cost`."""
        return self.expected.welfare - self.without_it.welfare - self.project_cost

    @property
    def availability(self) -> float:
        """The rent-weighted share of its capacity that it does not withhold."""
        if self.expected.grid == self.registered.grid:
            return 1.0
        lines = self.expected.grid.network.branches
        rent = self._branch_rent(self.expected).clip(min=0.0) * (lines.owner == self.owner)
        lost = sum(share * rent[lines.row[line]] for line, share in self.expected.grid.withheld)
        return 1.0 - float(lost / rent.sum()) if rent.any() else 1.0

    @property
    def compliance(self) -> float:
        """`delivered` times `availability`, from 0 to 1."""
        return self.delivered * self.availability

    def _branch_rent(self, outcome: Outcome) -> Floats:
        by_difference = self.rent_rule == "price-difference"
        of_lines = outcome.price_difference_rent if by_difference else outcome.line_rent
        return np.append(of_lines, outcome.link_rent)


class Regime(Protocol):
    """A rule for a Transco's revenue."""

    def fee(self, position: Position, /) -> float:
        """The year's allowed revenue, which the tariffs raise."""

    def rent_share(self, position: Position, /) -> float:
        """The share of its lines' rent that the Transco keeps. The rest goes to the loads."""
