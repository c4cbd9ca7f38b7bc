"""The annual review: Transcos declare capacity, and the ISO sets their fees and the tariffs."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from market_sim.simulation.cast import Cast
from market_sim.simulation.world import World
from mechanisms.billing import TariffBills
from mechanisms.errors import InputError
from mechanisms.expansion.outlook import Outlook
from mechanisms.expansion.projects import Grid
from mechanisms.grid.network import Network
from mechanisms.review import Review, TariffRules
from mechanisms.tariffs.base import Tariffs
from scenarios.hours import YearHours
from scenarios.load import tariff_options


@dataclass(frozen=True, eq=False)
class Reviewed:
    grid: Grid  # as registered, with nothing withheld; tariffs are over its live users
    tariffs: dict[str, Tariffs]  # by method, the settling one first
    stand_ins: dict[str, str | None]
    nodal: Tariffs  # the measure of every method's locational signal

    @property
    def network(self) -> Network:
        return self.grid.network


def hold_review(world: World, cast: Cast, year: int) -> Reviewed:
    forecast = world.forecast(year)
    _agree_fees(world, cast, forecast)
    revenue = cast.iso.revenue_to_raise(cast.transcos)
    try:
        return _set_tariffs(world, cast, forecast, revenue)
    except InputError as error:
        place = ", ".join(filter(None, [f"the tariffs of {year}", error.place]))
        raise InputError(error.cause, error.file or world.scenario.name, place) from None


def _set_tariffs(world: World, cast: Cast, forecast: YearHours, revenue: float) -> Reviewed:
    registered, choices = replace(world.grid, withheld=()), world.scenario.choices
    review = tariff_review(world, cast, registered, forecast)
    nodal = review.tariffs("nodal")
    reviewed = Reviewed(registered, {}, {}, nodal[0])
    for method in choices.method, *choices.compare:
        if method.name not in reviewed.tariffs:
            tariffs, reviewed.stand_ins[method.name] = (
                nodal if method.value == "nodal" else review.tariffs(method.value)
            )
            reviewed.tariffs[method.name] = review.recovering(tariffs, revenue)
    cast.iso.bills = _bills(review.network, reviewed.tariffs[choices.method.name], forecast)
    return reviewed


def tariff_review(world: World, cast: Cast, grid: Grid, forecast: YearHours) -> Review:
    keys = world.scenario.settings.tariffs
    weights = None if keys.weights is None else tuple(keys.weights)
    rules = TariffRules(tariff_options(world.scenario.settings), keys.dispatch, weights)
    hours = forecast.at_load_levels(keys.load_levels)
    line_cost = cast.finance.line_costs(
        grid, forecast.year, _paid_by_fees(world, cast, forecast.year)
    )
    return Review(grid.network, line_cost, world.conditions(forecast, hours), rules, world.lossless)


def _paid_by_fees(world: World, cast: Cast, year: int) -> dict[str, float]:
    """The share of each Transco's projects that its fee pays for. Users owe no more."""
    shares = {}
    for transco in cast.transcos:
        own = (p for p in world.grid.projects if p.candidate.owner == transco.name)
        cost = sum(cast.finance.allowed_cost(project, year) for project in own)
        paid = transco.fee - transco.position.existing_cost
        shares[transco.name] = min(max(paid / cost, 0.0), 1.0) if cost else 1.0
    return shares


def _agree_fees(world: World, cast: Cast, forecast: YearHours) -> None:
    year, outlook = forecast.year, world.outlook(forecast)
    # The grid still has last year's withholding, and already this year's projects.
    earlier = replace(
        world.grid, projects=tuple(p for p in world.grid.projects if p.in_service < year)
    )
    # The same hours, so that only growth and the grid tell the two years apart.
    smaller_mw = outlook.conditions.demand_mw / (1 + world.scenario.settings.demand.growth)
    smaller = replace(outlook.conditions, demand_mw=smaller_mw)
    last_year = Outlook(smaller, outlook.weight, outlook.rules).outcome(earlier)
    grid, foresee = replace(world.grid, withheld=()), cache(outlook.outcome)
    for transco in cast.transcos:
        grid = transco.choose_withholding(grid, year, foresee, last_year)
    for transco in cast.transcos:
        transco.agree_fee(grid, year, foresee, last_year)
    world.set_grid(grid)


def _bills(network: Network, tariffs: Tariffs, forecast: YearHours) -> TariffBills:
    charge = np.zeros(len(network.user_name))
    charge[network.user_in_service] = tariffs.charge
    forecast_mwh = np.pad(forecast.demand_mwh.clip(min=0.0), (len(network.generators), 0))
    return TariffBills(charge, forecast_mwh, forecast.count // 24)
