"""The section on how units ran: dispatch by fuel, storage, uplift and reserves."""

import pandas as pd

from market_sim.findings import per_year
from market_sim.reporting import style
from market_sim.reporting.parts import Chart, ReportSection
from market_sim.result import Result
from market_sim.wording import Money

_WEEK_HOURS = 168


def operation_section(run: Result) -> ReportSection:
    """For a run with storage or a multi-period market."""
    mw = run.fuel_dispatch.set_index("time").fillna(0.0)
    mw = mw.loc[:, mw.abs().max() > 1e-6]
    charts: list[Chart | None] = []
    if len(mw.columns):
        by_fuel = style.leaders(mw.T, len(style.COLOURS) - 1, by_size=True).T
        charts += [_peak_week(by_fuel), _energy(run, by_fuel)]
    if "commitment" in run.tables:
        charts += [_uplift(run), _reserves(run)]
    return ReportSection("Dispatch", charts)


def _peak_week(mw: pd.DataFrame) -> Chart:
    peak = int(mw.sum(axis=1).to_numpy().argmax())
    first = max(min(24 * (peak // 24 - 3), len(mw) - _WEEK_HOURS), 0)
    week = mw.iloc[first : first + _WEEK_HOURS]
    drawn = style.figure("", "Output (MW)", barmode="relative", bargap=0, hovermode="x unified")
    for at, (fuel, values) in enumerate(week.items()):
        marker = {
            "color": style.PALE if fuel == style.OTHERS else style.colour(at),
            "line_width": 0,
        }
        drawn.add_bar(x=week.index, y=values, name=style.label(fuel), marker=marker)
    caption = "The days around the run's highest demand."
    if "storage" in week:
        caption += " Storage is below zero while it charges."
    return Chart("dispatch", "Dispatch by fuel", caption, drawn.update_layout(showlegend=True))


def _energy(run: Result, mw: pd.DataFrame) -> Chart:
    by_year = mw.groupby(pd.DatetimeIndex(mw.index).year).sum()
    drawn = style.bars_by_year(by_year, "Energy", f"MWh {per_year(run)}")
    caption = "Storage counts what it delivered less what it took." if "storage" in mw else ""
    return Chart("energy_by_fuel", "Energy by fuel", caption, drawn)


def _uplift(run: Result) -> Chart | None:
    paid = run.commitment.groupby("generator")[["make_whole"]].sum()
    if (table := style.leaders(paid)).empty:
        return None
    drawn = style.bars_by_name(table, "Paid over the run", Money.of(run).unit())
    caption = "Each day, loads make good any offered cost that a unit's market revenue left unpaid."
    return Chart("uplift", "Make-whole payments (uplift)", caption, drawn)


def _reserves(run: Result) -> Chart | None:
    if "reserves" not in run.tables:
        return None
    cost = run.reserves.groupby("reserve")[["cost"]].sum()
    if (table := style.leaders(cost)).empty:
        return None
    drawn = style.bars_by_name(table, "Paid over the run", Money.of(run).unit())
    caption = "Loads pay each product's price on the MW that units hold."
    return Chart("reserves", "Cost of reserves", caption, drawn)
