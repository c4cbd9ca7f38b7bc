"""The sections that exist only with losses, security, transmission rights or storage."""

import pandas as pd

from market_sim.findings import amount
from market_sim.reporting import style
from market_sim.reporting.parts import Chart, Listing, Section
from market_sim.result import Result


def option_sections(run: Result) -> list[Section]:
    makers = {"contingencies": _security, "rights": _rights, "storage": _storage}
    found = [
        make(run[name]) for name, make in makers.items() if name in run.tables and len(run[name])
    ]
    return [_losses(run.years), *found] if run.years.loss_mwh.any() else found


def _losses(years: pd.DataFrame) -> Section:
    years = years.set_index("year")
    share = years.loss_mwh.sum() / years.demand_mwh.sum()
    lost = style.bars_by_year(years.loss_mwh.to_frame("lost in the lines"), "Energy", "MWh a year")
    surplus = style.bars_by_year(years.loss_surplus.to_frame("loss surplus"), "Money", "a year")
    why = (
        "Prices charge for marginal losses, which are about twice the average, so money is left "
        "over."
    )
    return Section(
        "Losses",
        [
            Chart(
                "losses", "Energy lost", f"Over the run, losses were {share:.2%} of demand.", lost
            ),
            Chart("loss_surplus", "Loss surplus", why, surplus),
        ],
    )


def _security(table: pd.DataFrame) -> Section:
    pairs = table.groupby(table.line + " without " + table.outage)
    rent = style.bars_by_name(style.leaders(pairs[["rent"]].sum()), "Rent over the run")
    hours = pairs[["congested_hours"]].sum().nlargest(style.MOST_BARS, "congested_hours")
    binding = style.bars_by_name(hours.set_axis(["hours"], axis=1), "Hours over the run")
    caption = (
        "Each bar is a line that was held back, so that it would survive the outage of another."
    )
    return Section(
        "Security",
        [
            Chart("contingency_rent", "Rent by outage", caption, rent),
            Chart(
                "contingency_hours",
                "How often each outage bound",
                "Several can bind in one hour.",
                binding,
            ),
        ],
    )


def _rights(table: pd.DataFrame) -> Section:
    names = {"paid": "paid at auction", "payout": "paid out", "shortfall": "shortfall"}
    by_year = table.groupby("year")[list(names)].sum().rename(columns=names)
    money = style.bars_by_year(by_year, "Money", "a year").update_layout(barmode="group")
    gain = style.leaders((table.payout - table.paid).groupby(table.holder).sum().to_frame("gain"))
    caption = "The shortfall is what rights were due, and the congestion surplus could not cover."
    return Section(
        "Transmission rights",
        [
            Chart("rights", "What rights cost and paid", caption, money),
            Chart(
                "rights_holders",
                "Who gained from rights",
                "Payouts, less the price at auction.",
                style.bars_by_name(gain, "Gain over the run"),
            )
            if len(gain)
            else None,
        ],
    )


def _storage(table: pd.DataFrame) -> Section:
    drawn = style.leaders_by_year(table, "storage", "profit", "Profit", "a year")
    stores = table.groupby("storage", sort=False)
    size, yearly = (
        stores[["bus", "power_mw", "energy_mwh"]].first(),
        stores[["charged_mwh", "discharged_mwh", "profit"]].mean(),
    )
    rows = pd.DataFrame(
        {
            "Bus": size.bus,
            "MW": size.power_mw.map("{:,.6g}".format),
            "MWh": size.energy_mwh.map("{:,.6g}".format),
            "Charged MWh": yearly.charged_mwh.map(amount),
            "Discharged MWh": yearly.discharged_mwh.map(amount),
            "Cycles": (yearly.discharged_mwh / size.energy_mwh).map("{:,.0f}".format),
            "Profit": yearly.profit.map(amount),
        }
    )
    return Section(
        "Storage",
        [
            Chart(
                "storage",
                "Storage profit",
                "Sales less purchases, before the cost of the store itself.",
                drawn,
            ),
            Listing("Each store, in an average year", rows.reset_index(names="Store")),
        ],
    )
