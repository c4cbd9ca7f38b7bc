from typing import Self

import numpy as np
from pydantic import Field, model_validator

from mechanisms.options import Options, with_options
from mechanisms.regulation.position import Position


class CapAndFloorOptions(Options):
    revenue_floor: float = Field(default=0.8, ge=0, le=1e15)
    """The least revenue under `cap-and-floor`, as a multiple of each project's allowed cost."""
    revenue_cap: float = Field(default=1.2, ge=0, le=1e15)
    """The most revenue under `cap-and-floor`, as a multiple of the same cost."""

    @model_validator(mode="after")
    def _floor_is_below_cap(self) -> Self:
        if self.revenue_floor > self.revenue_cap:
            raise ValueError("revenue_floor must not be above revenue_cap")
        return self


@with_options(CapAndFloorOptions)
class CapAndFloor:
    """A merchant's revenue, topped up to a floor and clawed back above a cap.

    As in Ofgem's regime for interconnectors, each project has its own bounds, so that no other
    line's rent can pay for it. With rent R and allowed cost B, it earns min(max(R, `revenue_floor`
    x B), `revenue_cap` x B). The existing lines count as one more project, with their cost added
    to their rent.
    """

    def fee(self, position: Position[CapAndFloorOptions]) -> float:
        options, rent = position.options, position.rent(position.expected)
        project_rent = position.rent_by_project(position.expected)
        existing_revenue = position.existing_cost + rent - project_rent.sum()
        as_merchant = np.append(project_rent, existing_revenue)
        cost = np.append(position.allowed_cost_by_project, position.existing_cost)
        revenue = as_merchant.clip(options.revenue_floor * cost, options.revenue_cap * cost)
        return float(revenue.sum()) - rent

    def rent_share(self, position: Position) -> float:
        return 1.0
