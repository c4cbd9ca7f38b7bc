"""The planners, by the names that users give them."""

from mechanisms.expansion.benefit import benefit
from mechanisms.expansion.by_rent import surplus, surplus_per_cost
from mechanisms.expansion.planning import Planner, Planning
from mechanisms.expansion.projects import Candidate


def none(planning: Planning) -> list[Candidate]:
    return []


def optimal(planning: Planning) -> list[Candidate]:
    from mechanisms.expansion.optimal import optimal as plan  # Pyomo is slow to import

    return plan(planning)


PLANNERS: dict[str, Planner] = {
    "none": none,
    "surplus": surplus,
    "surplus-per-cost": surplus_per_cost,
    "benefit": benefit,
    "optimal": optimal,
}
