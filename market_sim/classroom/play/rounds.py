"""Plays one round in one market, and posts all its money to the ledger."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass, replace
from datetime import date
from itertools import chain

import numpy as np

from agents.desk import Desk
from agents.human import Decision, HumanTransco
from market_sim.classroom.play.stage import Stage
from market_sim.simulation.trading import trade
from market_sim.simulation.year_end import Decided
from market_sim.simulation.year_start import Reviewed, hold_review
from mechanisms.arrays import Floats
from mechanisms.billing import TariffBills
from mechanisms.clearing.edges import LowestPriceMarket
from mechanisms.ledger import BUILDERS
from mechanisms.metering import MarketDay, Period, Readings
from mechanisms.surplus import shifter_term
from scenarios.case import hours_in


@dataclass(frozen=True, eq=False)
class Played:
    """Readings and rent are for the whole round, which is an hour or a year."""

    stage: Stage
    period: Period
    readings: Readings
    line_rent: Floats  # (lines,)
    decided: Decided | None
    reviewed: Reviewed | None

    @property
    def day(self) -> MarketDay:
        return self.period.days[0]

    @property
    def pool_mw(self) -> float:
        """What was traded in the pool. Where contracts leave it nothing, no price means much."""
        return float(self.period.pool_mw.clip(min=0.0).sum().round(6))


def play(stage: Stage, decisions: Mapping[str, Decision]) -> Played:
    """`decisions` are by seat. Bots play the rest."""
    stage.seat(decisions)
    decided, reviewed = _open_year(stage) if stage.lesson.is_yearly else _open_hour(stage)
    period, iso = _trade(stage), stage.cast.iso
    hours = hours_in(stage.year) if stage.lesson.is_yearly else 1
    hourly = iso.settle(period, date(stage.year, 1, 1))
    hourly = replace(hourly, days_registered=hourly.days_registered / 24)
    readings = Readings(*(total * hours for total in astuple(hourly)))
    line_rent, other_surplus = _rent(period)
    iso.bill(readings, stage.cast.transcos, share_of_year=1.0)
    iso.close_books(
        stage.year, readings, line_rent * hours, other_surplus * hours, stage.cast.transcos
    )
    return Played(stage, period, readings, line_rent * hours, decided, reviewed)


def _open_hour(stage: Stage) -> tuple[None, None]:
    """There are no tariffs, and the lines' owners keep the rent, so no rebate blurs a bid."""
    nothing = np.zeros(len(stage.world.operating.user_name))
    stage.cast.iso.bills = TariffBills(nothing, nothing, days=1)
    for transco in stage.cast.transcos:
        transco.fee, transco.rent_share = 0.0, 1.0
    return None, None


def _open_year(stage: Stage) -> tuple[Decided, Reviewed]:
    world, cast = stage.world, stage.cast
    decided = stage.decide(cast)
    world.projects += decided.projects
    for project in world.projects:
        if project.in_service == stage.year:
            world.open_project(project)
    # A game is shorter than a line's life, so profit counts the yearly cost and not the capital.
    cast.ledger.take_entries()
    for project in world.grid.projects:
        cost = cast.finance.true_cost(project, stage.year)
        cast.ledger.post("annuity", project.candidate.owner, BUILDERS, cost)
    _vet_withholding(stage)
    return decided, hold_review(world, cast, stage.year)


def _vet_withholding(stage: Stage) -> None:
    """Where no bot may add to it, one clearing can pass all withholding, and not one for each."""
    world, transcos = stage.world, stage.cast.transcos
    humans = [transco for transco in transcos if isinstance(transco, HumanTransco)]
    asked = [held for human in humans for held in human.asked(world.grid).values()]
    if asked and len(humans) == len(transcos):
        grid = replace(world.grid, withheld=tuple(chain(*asked)))
        outcome = world.outlook(world.forecast(stage.year)).outcome(grid)
        for human in humans:
            human.is_vetted = not outcome.forced_mwh


def _trade(stage: Stage) -> Period:
    world, scenario = stage.world, stage.turn.scenario
    network, keys = world.operating, scenario.settings.market
    desk = stage.cast.iso.desk = Desk(network, world.rules, scenario.settings.bilateral.rules)
    desk.market = LowestPriceMarket(network, world.rules, exact_ties=True)
    return Period(
        [trade(scenario, stage.cast, stage.conditions)],
        desk.market.grid,
        stage.conditions.costs,
        world.grid.base.user_in_service,
        network.buses.row.get(keys.reference_bus or ""),
        keys.price_cap,
    )


def _rent(period: Period) -> tuple[Floats, float]:
    """Each line's rent for the hour, and the surplus that belongs to no line."""
    rent = period.cleared.by_line(period.pool_rent)
    for day in period.contracts:
        rent = rent + day.relieved.line_charges[0] - day.relieved.line_cost[0]
    return rent, float(shifter_term(period.cleared, period.grid).sum())
