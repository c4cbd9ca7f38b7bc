"""What happened in a run, in a few plain sentences. Every figure in them is computed."""

import pandas as pd

from market_sim.result import Result
from mechanisms.errors import listing


def findings(run: Result) -> dict[str, str]:
    """A sentence or two under each heading that has something to say."""
    found = {
        "Prices": _prices(run),
        "Congestion": _congestion(run),
        "Auction": _auction(run),
        "Built": _built(run),
        "Who paid": _payers(run),
        "Tariffs": _volatility(run),
        "Conduct": _conduct(run),
        "Losses": _losses(run),
        "Security": _security(run),
        "Rights": _rights(run),
        "Storage": _storage(run),
    }
    return {heading: text for heading, text in found.items() if text}


def amount(value: float) -> str:
    """Three or four digits and a word, as in "12.5 million"."""
    for size, word in (1e12, "trillion"), (1e9, "billion"), (1e6, "million"):
        if abs(value) >= size:
            return f"{value / size:,.{2 if abs(value) < 10 * size else 1}f} {word}"
    return f"{value:z,.0f}" if abs(value) >= 100 or abs(value) < 0.005 else f"{value:z.2f}"


def counted(count: int, one: str, several: str = "") -> str:
    return f"{count:,} {one if count == 1 else several or one + 's'}"


def _prices(run: Result) -> str:
    if "auctions" not in run.tables:
        return _pool_prices(run)
    loads, auctions = run.users[run.users.side == "load"], run.auctions
    paid = loads[["energy", "congestion", "loss", "contracts"]].to_numpy().sum() / loads.mwh.sum()
    share = (auctions.scheduled_mwh - auctions.curtailed_mwh).sum() / loads.mwh.sum()
    return (
        f"Loads paid {paid:,.2f} per MWh, with about {min(share, 1):.0%} of it under contract. "
        f"Nodal prices apply only to the rest. {_pool_prices(run)}"
    )


def _pool_prices(run: Result) -> str:
    first, last = run.years.iloc[0], run.years.iloc[-1]
    text = f"The loads' average nodal price was {first.price:,.2f} per MWh in {first.year:.0f}"
    text += f" and {last.price:,.2f} in {last.year:.0f}." if len(run.years) > 1 else "."
    lmp = run.buses.groupby("bus", sort=False).lmp.mean()
    if lmp.max() - lmp.min() > 0.005:
        text += (
            f" Bus {lmp.idxmax()} was dearest on average, at {lmp.max():,.2f}, and bus "
            f"{lmp.idxmin()} cheapest, at {lmp.min():,.2f}."
        )
    unserved = run.years.unserved_mwh.sum()
    return text + (f" {amount(unserved)} MWh went unserved." if unserved > 1e-3 else "")


def _congestion(run: Result) -> str:
    share = run.years.congested_hours.sum() / run.years.hours.sum()
    if not share:
        return "No line was ever full."
    rent = run.lines.groupby("line").rent.sum().sort_values(ascending=False)
    leaders = ", ".join(
        f"{line} ({amount(value)})" for line, value in rent[rent > 0].head(3).items()
    )
    text = (
        f"A line was full in {share:.1%} of hours, for a surplus of "
        f"{amount(run.years.surplus.sum())}."
    )
    return text + (f" The most rent was earned on {leaders}." if leaders else "")


def _auction(run: Result) -> str:
    if "auctions" not in run.tables:
        return ""
    years = run.auctions
    share = 1 - years.uncongested_hours / run.years.hours
    text = f"Transactions needed relief in {share.iloc[0]:.0%} of hours in {years.year.iloc[0]}"
    text += f" and {share.iloc[-1]:.0%} in {years.year.iloc[-1]}." if len(years) > 1 else "."
    cost, charges = amount(years.relief_cost.sum()), amount(years.usage_charges.sum())
    return f"{text} Relief cost {cost}, and usage charges came to {charges}."


def _built(run: Result) -> str:
    projects, plants, last_year = run.projects, run.plants[run.plants.built], run.years.year.max()

    def opening(year: int) -> str:
        return f"in {year}" if year <= last_year else f"due in {year}"

    text = "No line was built."
    if len(projects):
        added = projects.groupby(["in_service", "line"], sort=False).added_mw.sum()
        named = listing(
            f"{line} +{mw:,.0f} MW {opening(year)}" for (year, line), mw in added.items()
        )
        count = counted(len(projects), "project")
        text = f"{count} for {amount(projects.capital_cost.sum())}: {named}."
    if declined := (~run.plans.accepted).sum():
        text += f" Transcos declined {declined} of the {len(run.plans)} in the ISO's plans."
    if len(plants):
        text += (
            " Investors built "
            f"{listing(f'{p.plant} {opening(p.in_service)}' for p in plants.itertuples())}."
        )
    return text


def _payers(run: Result) -> str:
    users, method = run.users, run.tariffs[run.tariffs.settles].method.iloc[0]
    by_side, by_user = (
        users.groupby("side").tariff_paid.sum(),
        users.groupby("user").tariff_paid.sum(),
    )
    sides = [_paid(side + "s", by_side.get(side, 0.0)) for side in ("generator", "load")]
    text = f"Under {method} tariffs for the grid, {' and '.join(sides)}"
    if by_user.sum() < 0:
        text += ", since the Transcos' fees were negative."
    else:
        text += f"; {by_user.idxmax()} paid most, {amount(by_user.max())}."
    kept, rebate = run.transcos.rent_kept.sum(), users.rebate.sum()
    if abs(kept) > 0.005:
        return (
            f"{text} Transcos kept {amount(kept)} of the surplus, and loads got back "
            f"{amount(rebate)}."
        )
    return text + (" The surplus went back to the loads." if rebate > 0.005 else "")


def _paid(who: str, total: float) -> str:
    return f"{who} {'paid' if total >= 0 else 'were paid'} {amount(abs(total))}"


def _volatility(run: Result) -> str:
    table: pd.DataFrame = run.volatility.sort_values("detrended_deviation")
    if len(table) < 2 or len(run.years) < 2:
        return ""
    ranked = ", ".join(
        f"{row.method} {amount(row.detrended_deviation)}" for row in table.itertuples()
    )
    return (
        f"Apart from the common trend, a user's tariff per MW varied over the years by: {ranked}."
    )


def _conduct(run: Result) -> str:
    years, parts = run.years, []
    if years.withheld_mw.any():
        parts.append(f"Transcos withheld up to {years.withheld_mw.max():,.0f} MW of line capacity.")
    if years.lerner.abs().max() > 5e-4:
        parts.append(
            f"Offers above cost made up {years.lerner.mean():.1%} of the generators' revenue."
        )
    if pd.notna(share := years.share_of_optimal.iloc[-1]):
        reached = f"reached {share:.0%} of the optimal plan's gain"
        verdict = reached if share >= 0 else "did worse than building nothing"
        parts.append(f"In the last year, the grid {verdict}.")
    return " ".join(parts)


def _losses(run: Result) -> str:
    lost_mwh, years = run.years.loss_mwh.sum(), run.years
    if not lost_mwh:
        return ""
    return (
        f"The lines lost {amount(lost_mwh)} MWh, {lost_mwh / years.demand_mwh.sum():.1%} of "
        "demand, "
        f"and marginal loss prices left a surplus of {amount(years.loss_surplus.sum())}."
    )


def _security(run: Result) -> str:
    if "contingencies" not in run.tables:
        return ""
    rent = run.contingencies.groupby(["line", "outage"]).rent.sum()
    if rent.empty:
        return "No possible outage ever held the dispatch back."
    line, outage = rent.idxmax()
    return (
        f"Guarding against outages gave rise to {amount(rent.sum())} of rent, most of all on "
        f"{line} "
        f"against the loss of {outage} ({amount(rent.max())})."
    )


def _rights(run: Result) -> str:
    if "rights" not in run.tables:
        return ""
    if run.rights.empty:
        return "No transmission right was sold."
    paid, payout, shortfall = run.rights[["paid", "payout", "shortfall"]].sum()
    text = f"Transmission rights sold for {amount(paid)} and paid out {amount(payout)}"
    return text + (
        f", {amount(shortfall)} short of their due." if shortfall > 0.005 else ", in full."
    )


def _storage(run: Result) -> str:
    if "storage" not in run.tables:
        return ""
    charged, discharged, profit = run.storage[["charged_mwh", "discharged_mwh", "profit"]].sum()
    return (
        f"Storage bought {amount(charged)} MWh and sold {amount(discharged)} MWh, for a "
        f"{'loss' if profit < 0 else 'profit'} of {amount(abs(profit))}."
    )
