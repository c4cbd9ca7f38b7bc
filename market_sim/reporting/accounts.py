"""Charts of the Transcos' accounts, of welfare, and of market power."""

import pandas as pd

from market_sim.findings import emissions_t, has_market_power, is_part_of_a_year, per_year
from market_sim.reporting import style
from market_sim.reporting.parts import Chart, Listing, ReportSection
from market_sim.result import Result
from market_sim.wording import Money

_GROUPS = {"consumers": "consumers", "producers": "producers", "transcos": "Transcos"}


def account_section(run: Result) -> ReportSection:
    parts = [_transcos(run), _welfare(run), _withheld(run), _firms(run), _emissions(run)]
    return ReportSection(
        "Accounts and welfare", [*parts, _by_transco(run), _by_group(run), _by_year(run)]
    )


def _transcos(run: Result) -> Chart | None:
    if run.transcos.empty:
        return None
    sums = run.transcos.groupby("year")[["fee", "rent_kept", "annuities", "profit"]].sum()
    table = pd.DataFrame(
        {
            "allowed revenue": sums.fee,
            "rent kept": sums.rent_kept,
            "existing lines": sums.profit + sums.annuities - sums.fee - sums.rent_kept,
            "new lines": -sums.annuities,
        }
    )
    unit = Money.of(run).unit("a year")
    drawn, size = style.bars_by_year(table, "Amount", unit), style.scale_of(table)[0]
    drawn.add_scatter(
        x=sums.index,
        y=sums.profit / size,
        name="profit",
        mode="lines+markers",
        line_color=style.INK,
    )
    caption = "For all Transcos together: what they earn is above zero, and what they pay below."
    if is_part_of_a_year(run):
        caption += f" Rent is that earned {per_year(run)}, and revenue and costs are annual."
    return Chart("transcos", "Transco accounts", caption, drawn)


def _surplus(run: Result) -> pd.DataFrame:
    """(years, groups)."""
    table = run.welfare.pivot_table("surplus", "year", "group", "sum")
    return table.reindex(columns=list(_GROUPS), fill_value=0.0).rename(columns=_GROUPS)


def _welfare(run: Result) -> Chart:
    table = _surplus(run)
    # The value of demand at the value of lost load would hide everything else.
    by_year = run.users[run.users.side == "load"].groupby("year")
    paid = by_year[["energy", "congestion", "loss", "contracts", "tariff_paid"]].sum().sum(axis=1)
    paid -= by_year[["rebate", "rights"]].sum().sum(axis=1)
    shown = table.drop(columns="consumers").rename(columns=lambda name: f"{name}' surplus")
    shown.insert(0, "consumers' bill", paid)
    caption = (
        "The bill is for energy and transmission, less rebates. Surplus is before the sunk cost of "
        "the existing plants and lines. Welfare is in the table below."
    )
    unit = Money.of(run).unit(per_year(run))
    if len(shown) > 1:
        drawn = style.lines_by_year(shown, "Amount", unit).update_yaxes(rangemode="tozero")
    else:
        drawn = style.bars_by_name(shown.T, "Amount", unit)
    return Chart("welfare", "Who pays and who gains", caption, drawn)


def _withheld(run: Result) -> Chart | None:
    if not run.lines.withheld_mw.any():
        return None
    drawn = style.leaders_by_year(run.lines, "line", "withheld_mw", "Withheld", "MW")
    return Chart(
        "withholding",
        "Capacity withheld",
        "Line capacity that Transcos withheld from the market to raise their profit.",
        drawn,
    )


def _firms(run: Result) -> Chart | None:
    if not has_market_power(run):
        return None
    gains = (run.firms.lerner * run.firms.revenue).groupby(run.firms.firm).sum()
    table = style.leaders(gains.to_frame("gain"))
    drawn = style.bars_by_name(table, "Gain over the run", Money.of(run).unit())
    caption = "What each firm's output earned in the pool, above what it would with offers at cost."
    return Chart("market_power", "Gains from market power", caption, drawn)


def _emissions(run: Result) -> Chart | None:
    if (tonnes := emissions_t(run)).empty:
        return None
    units = run.users[run.users.year.isin(tonnes.index)]
    drawn = style.leaders_by_year(units, "user", "emissions_t", "CO2", f"tonnes {per_year(run)}")
    caption = "Each generator's output times its emission rate. One without a rate counts as zero."
    return Chart("emissions", "Emissions", caption, drawn)


def _by_transco(run: Result) -> Listing:
    names = {
        "fee": "Allowed revenue",
        "rent": "Rent of its lines",
        "rent_kept": "Rent kept",
        "investment": "Invested",
        "profit": "Profit",
    }
    groups = run.transcos.groupby("transco")
    rows = groups[list(names)].sum().map(Money.of(run)).rename(columns=names)
    rows["Mean compliance"] = groups.compliance.mean().map("{:.0%}".format)
    return Listing("Each Transco, over the run", rows.reset_index(names="Transco"))


def _by_group(run: Result) -> Listing:
    table = _surplus(run).rename(columns=str.capitalize)
    welfare = run.years.set_index("year").welfare
    table = table.assign(**{"Carried over": welfare - table.sum(axis=1), "Welfare": welfare})
    unit = Money.of(run).unit(per_year(run))
    size, unit = (1e6, f"million {unit}") if welfare.abs().max() >= 1e8 else (1, unit)
    rows = (table / size).map("{:z,.1f}".format).reset_index(names="Year")
    caption = (
        "Welfare is the value of demand served, less true production cost and the annuities of "
        "all that was built. Fixed demand is priced at the value of lost load (VOLL)."
    )
    return Listing(
        style.titled("Surplus and welfare", unit), rows, caption, is_folded=len(rows) > 10
    )


def _by_year(run: Result) -> Listing:
    years, money = run.years, Money.of(run)
    sums = {
        "production_cost": "Production cost",
        "surplus": "Congestion surplus",
        "tariff_revenue": "Tariff revenue",
        "investment": "Invested",
    }
    rows = pd.DataFrame(
        {
            "Year": years.year,
            "Peak MW": years.peak_mw.map("{:,.0f}".format),
            "LMP per MWh": years.price.map(money.price),
            "Congested hours": years.congested_hours.map("{:,}".format),
            "Load shed, MWh": years.unserved_mwh.map("{:z,.0f}".format),
        }
        | {title: years[column].map(money) for column, title in sums.items()}
    )
    return Listing("Year by year", rows, is_folded=True)
