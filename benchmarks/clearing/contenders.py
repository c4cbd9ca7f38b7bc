"""Each contender returns every hour's cost and prices, and also finds dispatch and flows."""

import logging
import warnings
from typing import NamedTuple

import highspy
import numpy as np
import pandas as pd

from mechanisms.arrays import Floats
from mechanisms.clearing.market import Market
from mechanisms.clearing.orders import Orders
from mechanisms.grid.network import Network
from mechanisms.grid.sensitivities import Sensitivities
from mechanisms.parametric.interior import interior_point


class Answer(NamedTuple):
    cost: Floats  # (hours,); NaN for an hour that a solver could not clear
    lmp: Floats  # (hours, buses)


def product(network: Network, orders: Orders) -> Answer:
    answer = Answer(np.empty(len(orders)), np.empty((len(orders), len(network.buses))))
    done = 0
    for cleared in Market(network).clear_in_blocks(orders):
        hours = slice(done, done := done + len(cleared.lmp))
        answer.cost[hours] = orders.steps.cost(cleared.accepted_mw).sum(axis=1)
        answer.lmp[hours] = cleared.lmp
    return answer


def solver_loop(network: Network, orders: Orders) -> Answer:
    """One HiGHS solve an hour, on one warm model with offers as columns and rows added lazily."""
    grid, steps = Sensitivities(network), orders.steps
    bus, count = network.user_bus[steps.user], len(steps.user)
    columns, zeros = np.arange(count, dtype=np.int32), np.zeros(count)
    highs = highspy.Highs()
    for option, value in ("output_flag", False), ("presolve", "off"), ("qp_iteration_limit", 5000):
        highs.setOptionValue(option, value)
    highs.addVars(count, zeros, steps.mw[0])
    highs.changeColsCost(count, columns, steps.price)
    if steps.slope.any():
        highs.passHessian(count, count, 1, np.arange(count + 1), columns, steps.slope)
    highs.addRow(0, 0, count, columns, np.ones(count))
    rows, low, high = np.ones((1, len(network.buses))), np.zeros(1), np.zeros(1)
    least_mw, most_mw = grid.flow_bounds_mw
    fixed_mw = np.ascontiguousarray(network.users_by_bus.sum(orders.fixed_mw))
    widths_change = bool((steps.mw != steps.mw[0]).any())
    answer = Answer(np.full(len(orders), np.nan), np.zeros_like(fixed_mw))
    for hour, fixed in enumerate(fixed_mw):
        if widths_change:
            highs.changeColsBounds(count, columns, zeros, steps.mw[hour])
        while True:
            offset = rows @ fixed
            highs.changeRowsBounds(len(rows), columns[: len(rows)], low - offset, high - offset)
            highs.run()
            if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                break
            solution = highs.getSolution()
            flow_mw = grid.flows(fixed + np.bincount(bus, solution.col_value, len(fixed)))
            excess_mw = np.maximum(flow_mw - most_mw, least_mw - flow_mw)
            if excess_mw[line := excess_mw.argmax()] <= 1e-4:
                answer.cost[hour] = highs.getObjectiveValue()
                answer.lmp[hour] = solution.row_dual @ rows
                break
            rows = np.vstack([rows, grid.rows(np.array([line]))])
            low = np.append(low, least_mw[line] - grid.shifter_flow_mw[line])
            high = np.append(high, most_mw[line] - grid.shifter_flow_mw[line])
            highs.addRow(0, 0, count, columns, rows[-1, bus])
    return answer


def pypsa_chunk(network: Network, orders: Orders) -> Answer:
    """All of these hours in one PyPSA optimisation."""
    import pypsa

    logging.disable(logging.WARNING)
    grid, steps, lines = Sensitivities(network), orders.steps, network.lines
    bus, hours = network.buses.name, pd.RangeIndex(len(orders))
    # A phase shift is a pair of injections at its line's ends, and an offset in the line's limits.
    own_mw = -grid.mw_per_radian * np.radians(lines.shift_deg)
    fixed_mw = network.users_by_bus.sum(orders.fixed_mw) - grid.outflow(own_mw)
    low, high = np.clip(grid.flow_bounds_mw - own_mw, -1e6, 1e6)
    shifted = np.flatnonzero(lines.shift_deg)

    def limit_shifted(model: pypsa.Network, _: pd.Index) -> None:
        for k in shifted:
            flow = model.model["Line-s"].loc[:, lines.name[k]]
            model.model.add_constraints(flow >= low[k])
            model.model.add_constraints(flow <= high[k])

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = pypsa.Network(snapshots=hours)
        model.add("Bus", bus)
        model.add(
            "Line",
            lines.name,
            bus0=bus[lines.from_bus],
            bus1=bus[lines.to_bus],
            x=1 / grid.mw_per_radian,
            s_nom=np.maximum(-low, high),
        )
        loaded = np.flatnonzero(fixed_mw.any(axis=0))
        model.add(
            "Load",
            bus[loaded],
            bus=bus[loaded],
            p_set=pd.DataFrame(-fixed_mw[:, loaded], hours, bus[loaded]),
        )
        name, most_mw = [f"step {s}" for s in range(len(steps.user))], steps.mw.max(axis=0) + 1
        model.add(
            "Generator",
            name,
            bus=bus[network.user_bus[steps.user]],
            p_nom=most_mw,
            marginal_cost=steps.price,
            p_max_pu=pd.DataFrame(steps.mw / most_mw, hours, name),
        )
        model.optimize(
            solver_name="highs",
            io_api="direct",
            extra_functionality=limit_shifted,
            log_to_console=False,
            threads=1,
        )
    cost = model.generators_t.p[name].to_numpy() @ steps.price
    return Answer(cost, model.buses_t.marginal_price[bus].to_numpy())


def interior_prices(network: Network, orders: Orders) -> Floats:
    """The first hour's prices from PIQP, with every line's limit written out: (buses,)."""
    grid, steps = Sensitivities(network), orders.steps
    rows, bus = grid.rows(np.arange(len(network.lines))), network.user_bus[steps.user]
    fixed_mw = network.users_by_bus.sum(orders.fixed_mw[0])
    low, high = grid.flow_bounds_mw - grid.flows(fixed_mw)
    result = interior_point(
        (np.diag(steps.slope), steps.price),
        (np.ones((1, len(bus))), -fixed_mw.sum(keepdims=True)),
        (rows[:, bus], low, high),
        (np.zeros(len(bus)), steps.mw[0]),
    )
    return -result.y - result.row_dual @ rows
