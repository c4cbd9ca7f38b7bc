"""A study's sections on tariffs: the methods side by side, and the spread over its futures."""

import pandas as pd

from market_sim.reporting import style
from market_sim.reporting.incidence import by_user
from market_sim.reporting.parts import Chart, Listing, ReportSection
from market_sim.reporting.trade_off import MAX_POINTS, measures_listing, trade_off_chart
from market_sim.reporting.user_search import study_search
from market_sim.result import Result
from market_sim.studies.comparison import by_conditions
from market_sim.studies.statistics import NOTHING
from market_sim.studies.trade_off import contender_ranges, contenders, study_standings
from market_sim.tariff_comparison import SIDES, dispatch_note
from market_sim.wording import Money

MAX_CHARTED_CONDITIONS = 4


def tariff_sections(study: Result) -> list[ReportSection]:
    """Each set of conditions has its own comparison. Users' rates are for the baseline's set."""
    sets = by_conditions(study)
    parts = [part for at, each in enumerate(sets.items()) for part in _comparison(at, *each)]
    conditions, own = next(iter(sets.items()))
    ranges, money = contender_ranges(own), Money.of(study)
    where = f", with {conditions}" if conditions else ""
    spreads = [_spread(side, ranges, money) for side in SIDES]
    return [
        ReportSection("Tariff risk", parts),
        ReportSection(f"One user{where}", [study_search(ranges, money)]),
        ReportSection(f"All users{where}", [*spreads, _winners(own, ranges)]),
    ]


def _comparison(at: int, conditions: str, study: Result) -> list[Chart | Listing | None]:
    rows, parts = contenders(study), list[Chart | Listing | None]()
    note = dispatch_note(dict(zip(rows.contender, rows.dispatch, strict=True)))
    if rows.seed.nunique() > 1:
        note = f"Marks are means over the futures, with confidence intervals. {note}"
    for number, (side, table) in enumerate(study_standings(study).items()):
        whose = f"{side.capitalize()}s" + (f", with {conditions}" if conditions else "")
        name = "volatility" + ("_generators" if number else "") + (f"_{at + 1}" if at else "")
        if at < MAX_CHARTED_CONDITIONS:
            parts.append(trade_off_chart(name, whose, table, note))
        parts.append(measures_listing(whose, table, Money.of(study), is_folded=at > 0))
    return parts


def _spread(side: str, ranges: pd.DataFrame, money: Money) -> Chart | None:
    rows = ranges[ranges.side == side]
    if rows.empty:
        return None
    widths = rows.assign(width=rows.p90 - rows.p10)
    table = widths.pivot_table("width", "year", "method", "median")[rows.method.unique()]
    if len(table) < 2 or table.shape[1] > MAX_POINTS or not (table > NOTHING).any(axis=None):
        return None
    drawn = style.lines_by_year(table, "P90 less P10", money.unit("per MW-year"))
    caption = (
        "How far apart a user's P10 and P90 rates are over the futures, for the median user. "
        "Unlike volatility, this includes the movement that all users share."
    )
    name = "tariff_ranges" + ("_generators" if side == "generator" else "")
    title = f"{side.capitalize()}s: the range of rates"
    return Chart(name, title, caption, drawn.update_layout(showlegend=True))


def _winners(study: Result, ranges: pd.DataFrame) -> Chart | None:
    """On the users and years that every future of every contender has."""
    rows = contenders(study)
    billed = rows.contender[rows.settles & (rows.policy == study.summary["baseline"])]
    if billed.empty or ranges.empty:
        return None
    certain = ranges[ranges.futures == ranges.groupby("method").futures.transform("max")]
    rates = certain.pivot(index=["user", "year"], columns="method", values="p50").dropna()
    means = rates.groupby("user").mean()[certain.method.unique()]
    base = means.pop(billed.iloc[0])
    unit, against = Money.of(study).unit("per MW-year"), f"Against '{billed.iloc[0]}'"
    return by_user(means.sub(base, axis=0), base, "Change in median rate", unit, against)
