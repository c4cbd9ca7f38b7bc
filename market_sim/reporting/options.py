"""The sections that exist only with losses, security, FTRs, storage units or linked hours."""

import pandas as pd

from market_sim.findings import per_year
from market_sim.reporting import style
from market_sim.reporting.operation import operation_section
from market_sim.reporting.parts import Chart, Listing, ReportSection
from market_sim.result import Result
from market_sim.wording import Money, amount


def option_sections(run: Result) -> list[ReportSection]:
    makers = {"contingencies": _security, "rights": _ftrs, "storage": _storage}
    found = [make(run) for name, make in makers.items() if name in run.tables and len(run[name])]
    if "fuel_dispatch" in run.tables:
        found.insert(0, operation_section(run))
    return [_losses(run), *found] if run.years.loss_mwh.any() else found


def _losses(run: Result) -> ReportSection:
    years = run.years.set_index("year")
    lost = style.bars_by_year(
        years.loss_mwh.to_frame("lost in the lines"), "Energy", f"MWh {per_year(run)}"
    )
    share = (
        f"Over the run, losses were {years.loss_mwh.sum() / years.demand_mwh.sum():.2%} of demand."
    )
    unit = Money.of(run).unit(per_year(run))
    surplus = style.bars_by_year(years.loss_surplus.to_frame("loss surplus"), "Amount", unit)
    why = "LMPs charge for marginal losses, about twice the average, so money is left over."
    charts = [
        Chart("losses", "Energy lost", share, lost),
        Chart("loss_surplus", "Loss surplus", why, surplus),
    ]
    return ReportSection("Losses", charts)


def _security(run: Result) -> ReportSection:
    table = run.contingencies
    pairs = table.groupby(table.line + " without " + table.outage)
    rent = style.bars_by_name(
        style.leaders(pairs[["rent"]].sum()), "Rent over the run", Money.of(run).unit()
    )
    hours = pairs.congested_hours.sum().nlargest(style.MAX_BARS).to_frame("hours")
    binding = style.bars_by_name(hours, "Hours over the run")
    held = "Each bar is a line whose limit was binding after the outage of another (N-1)."
    charts = [
        Chart("contingency_rent", "Congestion rent by contingency", held, rent),
        Chart(
            "contingency_hours",
            "Binding hours by contingency",
            "Several can bind in one hour.",
            binding,
        ),
    ]
    return ReportSection("Security", charts)


def _ftrs(run: Result) -> ReportSection:
    names = {"paid": "paid at auction", "payout": "paid out", "shortfall": "shortfall"}
    by_year = run.rights.groupby("year")[list(names)].sum().reindex(run.years.year, fill_value=0.0)
    money = Money.of(run)
    drawn = style.bars_by_year(by_year.rename(columns=names), "Amount", money.unit(per_year(run)))
    caption = "The shortfall is what FTRs were due, and the congestion surplus could not cover."
    chart = Chart(
        "rights", "What FTRs cost and paid", caption, drawn.update_layout(barmode="group")
    )
    return ReportSection("Financial transmission rights", [chart, _holders(run.rights, money)])


def _holders(rights: pd.DataFrame, money: Money) -> Chart | None:
    gain = (rights.payout - rights.paid).groupby(rights.holder).sum()
    if (table := style.leaders(gain.to_frame("gain"))).empty:
        return None
    drawn = style.bars_by_name(table, "Gain over the run", money.unit())
    caption = "Payouts, less the price at auction. A negative bar is a loss."
    return Chart("rights_holders", "Who gained from FTRs", caption, drawn)


def _storage(run: Result) -> ReportSection:
    money = Money.of(run)
    drawn = style.leaders_by_year(
        run.storage, "storage", "profit", "Profit", money.unit(per_year(run))
    )
    caption = "Sales less purchases, before the cost of the storage unit itself."
    chart = Chart("storage", "Storage profit", caption, drawn)
    return ReportSection("Storage", [chart, _storage_units(run.storage, money)])


def _storage_units(table: pd.DataFrame, money: Money) -> Listing:
    units = table.groupby("storage", sort=False)
    size, yearly = units.first(), units[["charged_mwh", "discharged_mwh", "profit"]].mean()
    rows = pd.DataFrame(
        {
            "Bus": size.bus,
            "MW": size.power_mw.map("{:,.6g}".format),
            "MWh": size.energy_mwh.map("{:,.6g}".format),
            "Charged MWh": yearly.charged_mwh.map(amount),
            "Discharged MWh": yearly.discharged_mwh.map(amount),
            "Cycles": (yearly.discharged_mwh / size.energy_mwh).map("{:,.0f}".format),
            "Profit": yearly.profit.map(money),
        }
    )
    return Listing("Each storage unit, in an average year", rows.reset_index(names="Storage unit"))
