"""Charts of congestion: where the rent arose, who paid it, and the adjustment auction."""

import pandas as pd

from market_sim.branches import lines_and_links
from market_sim.findings import per_year
from market_sim.reporting import style
from market_sim.reporting.parts import Chart, ReportSection
from market_sim.result import Result
from market_sim.wording import Money

_STATUSES = {
    "relieved_hours": "relieved by offers",
    "must_run_hours": "needed must-run units",
    "curtailed_hours": "curtailed",
}


def congestion_section(run: Result) -> ReportSection:
    if not (lines_and_links(run).rent.abs() > 1e-6).any():
        return ReportSection("Congestion", [])
    return ReportSection(
        "Congestion", [_ranking(run), _by_year(run), _payers(run), _exchanges(run)]
    )


def auction_section(run: Result) -> ReportSection:
    if "auctions" not in run.tables or run.auctions[list(_STATUSES)].sum().sum() == 0:
        return ReportSection("Auction", [])
    return ReportSection(
        "Auction", [_activity(run), _auction_money(run), _charges(run), _bidders(run)]
    )


def _ranking(run: Result) -> Chart:
    table = style.leaders(lines_and_links(run).groupby("line")[["rent"]].sum())
    caption = "Each line's shadow price times its flow, summed over the run."
    if "links" in run.tables:
        caption += " A link's rent is the value of what it delivers, less that of what it takes."
    if "auctions" in run.tables:
        caption += " It includes the auction's usage charges, less the cost of relief."
    return Chart(
        "rent_ranking",
        "Congestion rent by line",
        caption,
        style.bars_by_name(table, "Rent", Money.of(run).unit()),
    )


def _by_year(run: Result) -> Chart | None:
    if len(run.years) < 2:
        return None
    unit = Money.of(run).unit(per_year(run))
    drawn = style.leaders_by_year(lines_and_links(run), "line", "rent", "Rent", unit)
    return Chart(
        "rent_by_year",
        "Congestion rent by year",
        "A new circuit can end a line's rent, or move it to the next bottleneck.",
        drawn,
    )


def _payers(run: Result) -> Chart | None:
    users = run.users.groupby(["side", "user"]).congestion.sum()
    paid = {
        f"{side}s": users[side] * sign
        for side, sign in [("load", 1), ("generator", -1)]
        if side in users
    }
    if "transactions" in run.tables:
        paid["transactions"] = run.transactions.groupby("transaction").charge.sum()
    table = style.leaders(pd.DataFrame(paid).fillna(0.0))
    if table.empty:
        return None
    caption = (
        "A load pays through an LMP above the energy component, and a generator through one below "
        "it; a negative bar is a gain. The split depends on the reference bus."
    )
    if "links" in run.tables:
        caption += " Rent on a link between islands is in their energy components, and is left out."
    if "transactions" in run.tables:
        caption += " Transactions' charges also pay for relief, which is not rent."
    drawn = style.bars_by_name(table, "Paid over the run", Money.of(run).unit())
    drawn.update_layout(showlegend=True)
    return Chart("rent_payers", "Who paid the rent", caption, drawn)


def _exchanges(run: Result) -> Chart | None:
    """Only the pool is traced, so with contracts this would leave out most of the rent."""
    if "exchanges" not in run.tables or "auctions" in run.tables:
        return None
    pairs = run.exchanges.groupby(run.exchanges.generator + " → " + run.exchanges.load)
    table, rest = style.leaders_alone(pairs[["surplus"]].sum(), Money.of(run))
    if table.empty:
        return None
    caption = (
        "Power is traced from each generator to each load, and pays the LMP difference between "
        "them. This needs no reference bus."
    )
    if run.years.loss_mwh.any():
        caption += " It includes the loss component, in the congested hours."
    drawn = style.bars_by_name(table, "Surplus over the run", Money.of(run).unit())
    return Chart("rent_exchanges", "Which exchanges paid it", caption + rest, drawn)


def _activity(run: Result) -> Chart:
    table = run.auctions.set_index("year")[list(_STATUSES)].rename(columns=_STATUSES)
    caption = "The hours in which bilateral schedules overloaded a line, by how that was settled."
    return Chart(
        "auction_hours",
        "Auction activity",
        caption,
        style.bars_by_year(table, f"Hours {per_year(run)}", ""),
    )


def _auction_money(run: Result) -> Chart:
    names = {"usage_charges": "usage charges", "relief_cost": "cost of relief"}
    table = run.auctions.set_index("year")[list(names)].rename(columns=names)
    drawn = style.bars_by_year(table, "Amount", Money.of(run).unit(per_year(run)))
    drawn.update_layout(barmode="group")
    caption = (
        "What transactions were charged for the congested lines, and what the ISO paid for "
        "adjustments."
    )
    return Chart("auction_money", "Charges and the cost of relief", caption, drawn)


def _charges(run: Result) -> Chart | None:
    table = style.leaders(run.transactions.groupby("transaction")[["charge"]].sum())
    if table.empty:
        return None
    caption = "A transaction pays for its burden on the congested lines, and earns for counterflow."
    return Chart(
        "auction_charges",
        "Charges by transaction",
        caption,
        style.bars_by_name(table, "Charged over the run", Money.of(run).unit()),
    )


def _bidders(run: Result) -> Chart | None:
    sums = run.adjustments.groupby("bidder")[["up_mwh", "down_mwh"]].sum()
    table = style.leaders(pd.DataFrame({"up": sums.up_mwh, "down": -sums.down_mwh}))
    if table.empty:
        return None
    caption = "Up is more output or less demand."
    return Chart(
        "auction_bidders",
        "Who was adjusted",
        caption,
        style.bars_by_name(table, "Energy over the run", "MWh"),
    )
