"""What happened in a run, in a few plain sentences. Every figure in them is computed."""

import math

import pandas as pd

from market_sim.branches import lines_and_links
from market_sim.result import Result
from market_sim.tariff_comparison import (
    answer,
    billed_method,
    compares_methods,
    method_names,
    run_dispatch_note,
    run_standings,
)
from market_sim.wording import CENT, Money, amount, capitalised, counted, joined, percent
from scenarios.case import COMMON_YEAR_HOURS

MAX_NAMED = 3  # lines or buses in one sentence


def findings(run: Result) -> dict[str, str]:
    """A sentence or two under each heading that has something to say."""
    found = _of_market(run) if has_market(run) else _of_reviews(run)
    tariffs = {"Tariffs": [_tariff_risk(run)], "Dispatch": [run_dispatch_note(run)]}
    found = tariffs | found if compares_methods(run) else found | tariffs
    return {title: " ".join(filter(None, said)) for title, said in found.items() if any(said)}


def has_market(run: Result) -> bool:
    """Whether the hourly market was simulated, and not the annual reviews alone."""
    return "hours" in run.tables


def _of_reviews(run: Result) -> dict[str, list[str]]:
    return {
        "Who paid": [_payers(run)],
        "Built": [_projects(run), _declined(run), _plants(run)] if "plans" in run.tables else [],
    }


def _of_market(run: Result) -> dict[str, list[str]]:
    return {
        "Prices": [_contracts(run), _price_path(run), _price_extremes(run), _unserved(run)],
        "Congestion": [_congestion(run), _top_rents(run)],
        "Auction": [_auction(run), _curtailed(run)],
        "Built": [_projects(run), _declined(run), _plants(run)],
        "Who paid": [_payers(run), _surplus_shares(run)],
        "Conduct": [_withholding(run), _markups(run), _against_benchmark(run)],
        "Emissions": [_emissions(run)],
        "Losses": [_losses(run)],
        "Security": [_security(run)],
        "FTRs": [_ftrs(run)],
        "Storage": [_storage(run)],
        "Operation": [_operation(run)],
    }


def has_market_power(run: Result) -> bool:
    return bool(run.years.lerner.abs().max() > 5e-4)


def per_year(run: Result) -> str:
    """What a year's totals cover: "a year", or "in 48 hours" if only some days were simulated."""
    return f"in {run.summary['hours']:,} hours" if is_part_of_a_year(run) else "a year"


def is_part_of_a_year(run: Result) -> bool:
    return 0 < run.summary["hours"] < COMMON_YEAR_HOURS


def _span(run: Result) -> str:
    if is_part_of_a_year(run):
        return per_year(run)
    return f"over {len(run.years)} years" if len(run.years) > 1 else "in the year"


def _largest(values: pd.Series) -> list[str]:
    """The name of the largest value, and of any that equal it."""
    return list(values.index[values >= values.max() - 1e-6])


def _contracts(run: Result) -> str:
    loads = run.users[run.users.side == "load"]
    if "auctions" not in run.tables or not (served_mwh := loads.mwh.sum()):
        return ""
    paid = loads[["energy", "congestion", "loss", "contracts"]].to_numpy().sum() / served_mwh
    share = (run.auctions.scheduled_mwh - run.auctions.curtailed_mwh).sum() / served_mwh
    return (
        f"Loads paid {Money.of(run).price(paid)} per MWh for their energy. About "
        f"{min(share, 1):.0%} of it was under contract, and LMPs apply only to the rest."
    )


def _price_path(run: Result) -> str:
    price = run.years.set_index("year").price.round(2)
    first, last = price.index[[0, -1]]
    shown = price.map(Money.of(run).price)
    text = f"The load-weighted average LMP was {shown[first]} per MWh in "
    if price.nunique() == 1:
        return text + (f"{first}." if first == last else "every year.")
    turns = [
        f"a {word} of {shown[year]} in {year}"
        for word, year in [("high", price.idxmax()), ("low", price.idxmin())]
        if price[year] not in (price[first], price[last])
    ]
    text += f"{first} and {shown[last]} in {last}"
    return text + (f", with {joined(turns)}." if turns else ".")


def _price_extremes(run: Result) -> str:
    lmp = run.buses.groupby("bus", sort=False).lmp.mean()
    if lmp.max() - lmp.min() <= CENT:
        return ""
    high, low = map(Money.of(run).price, (lmp.max(), lmp.min()))
    return (
        f"Over all hours, the mean LMP was highest at {_buses(_largest(lmp))} "
        f"({high}) and lowest at {_buses(_largest(-lmp))} ({low})."
    )


def _buses(names: list[str]) -> str:
    if len(names) > MAX_NAMED:
        return f"{len(names):,} buses"
    return f"{'buses' if names[1:] else 'bus'} {joined(names)}"


def _unserved(run: Result) -> str:
    mwh = run.years.unserved_mwh.sum()
    return f"{amount(mwh)} MWh of load was shed {_span(run)}." if mwh >= CENT else ""


def _congestion(run: Result) -> str:
    share = run.years.congested_hours.sum() / run.years.hours.sum()
    if not share:
        is_relieved = "auctions" in run.tables and _relieved_share(run).any()
        return (
            "No line was congested in the pool." if is_relieved else "No line was ever congested."
        )
    is_secure = "contingencies" in run.tables and len(run.contingencies)
    counting = ", counting post-contingency limits," if is_secure else ""
    line = "line or link" if "links" in run.tables else "line"
    return (
        f"At least one {line} was congested{counting} in {percent(share)} of hours, and the "
        f"congestion surplus came to {Money.of(run)(run.years.surplus.sum())} {_span(run)}."
    )


def _top_rents(run: Result) -> str:
    rent = lines_and_links(run).groupby("line").rent.sum().nlargest(MAX_NAMED)
    named = [f"{line} ({text})" for line, text in rent[rent > CENT].map(Money.of(run)).items()]
    return f"The most congestion rent was earned on {joined(named)}." if named else ""


def _relieved_share(run: Result) -> pd.Series:
    """Of each year's hours."""
    return (1 - run.auctions.uncongested_hours / run.years.hours).set_axis(run.years.year)


def _auction(run: Result) -> str:
    if "auctions" not in run.tables:
        return ""
    share = _relieved_share(run)
    if not share.any():
        return "The transactions never needed relief."
    overall = 1 - run.auctions.uncongested_hours.sum() / run.years.hours.sum()
    worst = (
        f", and most often in {share.idxmax()} ({percent(share.max())})"
        if share.nunique() > 1
        else ""
    )
    cost, charges = map(Money.of(run), run.auctions[["relief_cost", "usage_charges"]].sum())
    return (
        f"Transactions needed relief in {percent(overall)} of hours{worst}. "
        f"{capitalised(_span(run))}, relief cost {cost} and usage charges came to {charges}."
    )


def _curtailed(run: Result) -> str:
    mwh = run.auctions.curtailed_mwh.sum() if "auctions" in run.tables else 0.0
    return f"{amount(mwh)} MWh of transactions were curtailed." if mwh >= CENT else ""


def _projects(run: Result) -> str:
    projects = run.projects
    if projects.empty:
        return "No Transco chose to build a line."
    cost = Money.of(run)(projects.capital_cost.sum())
    text = f"Transcos chose {counted(len(projects), 'project')} for {cost}"
    if late := (projects.in_service > run.years.year.max()).sum():
        text += f", {late} due after the run" if late < len(projects) else ", due after the run"
    text += ". The largest additions were on" if projects.line.nunique() > MAX_NAMED else ":"
    return f"{text} {joined(_largest_additions(projects))}."


def _largest_additions(projects: pd.DataFrame) -> list[str]:
    by_line = projects.groupby("line", sort=False)
    years = by_line.in_service.unique()
    return [
        f"{line} (+{mw:,.0f} MW in {joined(sorted(years[line]), max_shown=6)})"
        for line, mw in by_line.added_mw.sum().nlargest(MAX_NAMED).items()
    ]


def _declined(run: Result) -> str:
    if not (declined := (~run.plans.accepted).sum()):
        return ""
    proposals = counted(len(run.plans), "proposal")
    return f"Of {proposals} in the ISO's yearly plans, Transcos declined {declined:,}."


def _plants(run: Result) -> str:
    built, last = run.plants[run.plants.built], run.years.year.max()
    named = [
        f"{plant.plant} ({'due in' if plant.in_service > last else 'in'} {plant.in_service})"
        for plant in built.itertuples()
    ]
    return f"Investors chose {joined(named, max_shown=6)}." if named else ""


def _payers(run: Result) -> str:
    by_side, by_user = (run.users.groupby(key).tariff_paid.sum() for key in ("side", "user"))
    if by_user.abs().max() <= CENT:
        return ""
    money = Money.of(run)
    sides = [_paid(f"{side}s", by_side.get(side, 0.0), money) for side in ("generator", "load")]
    text = f"In tariffs, set by {billed_method(run)}, {joined(sides)} {_span(run)}"
    if run.transcos.fee.sum() < 0:
        return f"{text}, since the Transcos' allowed revenue was negative."
    most = _largest(by_user)
    each = " each" if len(most) > 1 else ""
    return f"{text}; {joined(most)} paid most, {money(by_user.max())}{each}."


def _paid(who: str, total: float, money: Money) -> str:
    return f"{who} {'paid' if total > -CENT else 'were paid'} {money(abs(total))}"


def _surplus_shares(run: Result) -> str:
    kept = run.transcos.rent_kept.sum()
    rebate = run.users.rebate.sum() - run.years.loss_surplus.sum()
    shares = [
        f"{who} {Money.of(run)(share)}"
        for who, share in [("Transcos kept", kept), ("loads were rebated", rebate)]
        if abs(share) > 0.5
    ]
    if not shares:
        return ""
    if "rights" in run.tables and len(run.rights):
        return f"Of the congestion surplus and the net proceeds of FTRs, {joined(shares)}."
    return f"Of the congestion surplus, {joined(shares)}."


def _tariff_risk(run: Result) -> str:
    if len(run.years) < 2:
        return ""
    if run.tariff_risk.volatility.isna().all():
        return _unweighted_volatility(run) if len(run.volatility) > 1 else ""
    return answer(run_standings(run))


def _unweighted_volatility(run: Result) -> str:
    """For results that were stored without capacities."""
    table, money = run.volatility.set_index("method"), Money.of(run)
    own = table.detrended_deviation.sort_values(kind="stable").rename(method_names(run))
    whole = table.deviation.sort_values(kind="stable")
    return (
        "Apart from the trend that all users share, a tariff's standard deviation over the years "
        f"was {_by_method(own, money)}, per MW-year. With the trend, it was "
        f"{_by_method(whole, money)}."
    )


def _by_method(values: pd.Series, money: Money) -> str:
    named = [f"{money(value)} under {method}" for method, value in values.items()]
    return joined(named, max_shown=len(named))


def _withholding(run: Result) -> str:
    mw = run.years.withheld_mw.max()
    return f"Transcos withheld up to {mw:,.0f} MW of line capacity." if mw else ""


def _markups(run: Result) -> str:
    if not has_market_power(run):
        return ""
    share = run.firms.lerner @ run.firms.revenue / run.firms.revenue.sum()
    return (
        "At the LMPs of a market with offers at marginal cost, the generators' output would have "
        f"earned {percent(abs(share))} {'less' if share > 0 else 'more'}."
    )


def _against_benchmark(run: Result) -> str:
    last = run.years.iloc[-1]
    if last.expansion_gain < -1:
        return (
            "In the last year, the network as built and operated did worse than building nothing."
        )
    if pd.isna(last.share_of_optimal):
        return ""
    # Rounded down, so that only the optimum itself reads as 100%.
    share = f"{math.floor(1000 * last.share_of_optimal + 1e-6) / 10:zg}%"
    if last.get("optimal_bound", math.nan) > last.optimal_gain:
        text = f"at least {share} of the optimal plan's gain, which is not proven exactly"
    else:
        text = f"{share} of the optimal plan's gain"
    if pd.notna(last.get("optimal_capital")):
        text += f", with projects that cost {Money.of(run)(last.capital_in_service)} against "
        text += f"{Money.of(run)(last.optimal_capital)} for the best plan found"
    return f"In the last year, the network reached {text}."


def emissions_t(run: Result) -> pd.Series:
    """Tonnes of CO2 by year. It is empty if no generator that ran has an emission rate."""
    tonnes = run.years.set_index("year").reindex(columns=["emissions_t"]).emissions_t.dropna()
    return tonnes if tonnes.any() else tonnes[:0]


def _emissions(run: Result) -> str:
    if (tonnes := emissions_t(run)).empty:
        return ""
    text = f"Generators emitted {amount(tonnes.iloc[0])} tonnes of CO2 in {tonnes.index[0]}"
    if len(tonnes) > 1:
        text += f" and {amount(tonnes.iloc[-1])} in {tonnes.index[-1]}"
    if (cost := run.years.carbon_cost.sum()) < CENT:
        return f"{text}."
    return f"{text}. The carbon price cost them {Money.of(run)(cost)} {_span(run)}."


def _losses(run: Result) -> str:
    lost_mwh, demand_mwh, surplus = run.years[["loss_mwh", "demand_mwh", "loss_surplus"]].sum()
    if not lost_mwh:
        return ""
    return (
        f"The lines lost {amount(lost_mwh)} MWh {_span(run)}, {percent(lost_mwh / demand_mwh)} of "
        f"demand. The loss surplus of {Money.of(run)(surplus)} was rebated to the loads."
    )


def _security(run: Result) -> str:
    if "contingencies" not in run.tables:
        return ""
    rent = run.contingencies.groupby(["line", "outage"]).rent.sum()
    if rent.empty:
        return "No post-contingency (N-1) limit was ever binding in the pool."
    line, outage = rent.idxmax()
    money = Money.of(run)
    return (
        f"N-1 limits gave rise to {money(rent.sum())} of congestion rent {_span(run)}, "
        f"most of all on {line} against the loss of {outage} ({money(rent.max())})."
    )


def _ftrs(run: Result) -> str:
    if "rights" not in run.tables:
        return ""
    if run.rights.empty:
        return "No financial transmission right (FTR) was sold."
    paid, payout, shortfall = run.rights[["paid", "payout", "shortfall"]].sum()
    money = Money.of(run)
    ending = f"{money(shortfall)} less than was due" if shortfall > CENT else "in full"
    return (
        f"{capitalised(_span(run))}, financial transmission rights sold for {money(paid)} "
        f"and paid out {money(payout)}, {ending}."
    )


def _storage(run: Result) -> str:
    if "storage" not in run.tables:
        return ""
    charged, discharged, profit = run.storage[["charged_mwh", "discharged_mwh", "profit"]].sum()
    return (
        f"Storage units bought {amount(charged)} MWh and sold {amount(discharged)} MWh "
        f"{_span(run)}, for a {'loss' if profit < 0 else 'profit'} of "
        f"{Money.of(run)(abs(profit))}."
    )


def _operation(run: Result) -> str:
    if "days" not in run.tables:
        return ""
    days, money, sentences = run.days, Money.of(run), []
    if run.commitment.is_committed.any():
        sentences.append(
            f"Units started {days.starts.sum():,.0f} times {_span(run)}, and each day's "
            f"schedule is proven to within {days.gap.max():.2%} of its least cost."
        )
    paid = {"make-whole payments": days.uplift.sum(), "reserves": days.reserve_cost.sum()}
    if parts := [f"{money(total)} for {what}" for what, total in paid.items() if total > CENT]:
        sentences.append(f"Loads paid {' and '.join(parts)}.")
    return " ".join(sentences)
