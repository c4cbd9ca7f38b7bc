"""One market day: contracts are relieved, stores plan, and the pool clears around both."""

from dataclasses import replace

import numpy as np

from agents.desk import Desk
from agents.store import Store
from market_sim.simulation.cast import Cast
from mechanisms.clearing.cleared import Cleared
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
    stores = [store for store in cast.stores if desk.network.generators.in_service[store.user]]
    without = (
        desk.benchmark.clear(truthful) if any(store.has_foresight for store in stores) else None
    )
    for store in stores:
        truthful.fixed_mw[:, store.user] = store.plan(without)
    sheet = OrderSheet(truthful)
    for firm in cast.firms:
        firm.offer(truthful, sheet)
    for load in cast.loads:
        load.bid(truthful, sheet)
    offered = sheet.orders()
    day = MarketDay(truthful, offered, _clear(desk, stores, truthful, offered), contracts)
    for store in stores:
        store.observe(day.cleared)
    for firm in cast.firms:
        if firm.learns:
            firm.observe(day, desk.sandbox.clear)
    return day


def _clear(desk: Desk, stores: list[Store], truthful: Orders, offered: Orders) -> Cleared:
    """A store whose plan the network cannot carry in full scales it back."""
    while True:
        cleared = desk.market.clear(offered)
        cut = [
            s for s in stores if (cleared.shed_mw[:, s.user] + cleared.spilled_mw[:, s.user]).any()
        ]
        if not cut:
            return cleared
        for store in cut:
            truthful.fixed_mw[:, store.user] = offered.fixed_mw[:, store.user] = store.scale_back()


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
