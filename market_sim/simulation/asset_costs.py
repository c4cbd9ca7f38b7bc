"""What owners pay for their plants and lines: annuities, and fixed O&M."""

import numpy as np

from market_sim.simulation.calendar import MarketDate
from market_sim.simulation.participants import Participants
from market_sim.simulation.state import SystemState
from mechanisms.arrays import Floats
from mechanisms.settlement.ledger import BUILDERS, Ledger
from scenarios.case import hours_in


def pay_annuities(
    system: SystemState, ledger: Ledger, day: MarketDate, days_registered: Floats
) -> None:
    """Pay for the scenario's new units and lines, over the period that is billed on this day.

    `days_registered`, (users,), is how long each user was in service during that period.
    """
    scenario = system.scenario
    units, days = np.arange(len(scenario.unit_annuity)), hours_in(day.date.year) / 24
    ledger.post("annuity", units, BUILDERS, scenario.unit_annuity * days_registered[units] / days)
    lines = system.grid.base.branches
    for row in (lines.row[name] for name in scenario.new_lines):
        if lines.in_service[row]:
            cost = lines.annual_cost[row] * day.billed_share
            ledger.post("annuity", lines.owner[row], BUILDERS, cost)


def pay_fixed_om(system: SystemState, participants: Participants) -> None:
    """Pay a year's fixed O&M of every project that is in service."""
    for candidate in (project.candidate for project in system.grid.projects):
        cost = participants.finance.fixed_om * candidate.capital_cost
        participants.ledger.post("upkeep", candidate.owner, BUILDERS, cost)
