"""One market day: contracts are scheduled and relieved, and then the pool clears around them."""

from dataclasses import replace

import numpy as np

from market_sim.simulation.cast import Cast
from mechanisms.clearing.conditions import Conditions, OrderSheet
from mechanisms.clearing.orders import Orders
from mechanisms.contracts import AdjustmentSheet, ContractDay
from mechanisms.metering import MarketDay
from scenarios.scenario import Scenario


def trade(scenario: Scenario, cast: Cast, conditions: Conditions) -> MarketDay:
    desk = cast.iso.desk
    truthful = conditions.truthful_orders(desk.network.generators.in_service)
    contracts = _relieve(scenario, cast, conditions, truthful)
    if contracts:
        truthful = replace(truthful, firm_mw=contracts.firm_mw(len(desk.network.user_bus)))
    sheet = OrderSheet(truthful)
    for firm in cast.firms:
        firm.offer(truthful, sheet)
    for load in cast.loads:
        load.bid(truthful, sheet)
    offered = sheet.orders()
    day = MarketDay(truthful, offered, desk.market.clear(offered), contracts)
    for firm in cast.firms:
        if firm.learns:
            firm.observe(day, desk.sandbox.clear)
    return day


def _relieve(
    scenario: Scenario, cast: Cast, conditions: Conditions, truthful: Orders
) -> ContractDay | None:
    if not scenario.contracts:
        return None
    desk, keys, costs = cast.iso.desk, scenario.settings.bilateral, conditions.costs
    schedule = scenario.contracts.schedule(desk.network, conditions.demand_mw, truthful)
    must_run = np.array(
        [desk.network.generators.row[name] for name in keys.must_run], dtype=np.intp
    )
    sheet = AdjustmentSheet(schedule, must_run, np.array(list(keys.must_run.values())))
    for firm in cast.firms:
        firm.offer_adjustments(sheet, costs, keys.premium)
    for load in cast.loads:
        load.offer_adjustments(sheet, truthful, keys.premium)
    relieved = desk.auction.relieve(schedule.transactions(desk.network), sheet.offers(desk.network))
    legs = len(scenario.contracts.user)
    at_cost = (sheet.up_price + sheet.down_price)[:legs] / 2
    price = at_cost if keys.price is None else np.full(legs, keys.price)
    return ContractDay(scenario.contracts, sheet.user, price, relieved)
