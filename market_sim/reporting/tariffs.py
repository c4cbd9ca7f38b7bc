"""A run's sections on tariffs, and its charts of every user's rate."""

from math import ceil

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from market_sim.reporting import style
from market_sim.reporting.incidence import incidence_section
from market_sim.reporting.network_map import BusLayout
from market_sim.reporting.parts import Chart, Listing, ReportSection, UserSearch
from market_sim.reporting.tariff_map import tariff_map
from market_sim.reporting.trade_off import measures_listing, trade_off_chart
from market_sim.reporting.unweighted import unweighted_chart, unweighted_listing
from market_sim.result import Result
from market_sim.tariff_comparison import billed_method, run_dispatch_note, run_standings
from market_sim.wording import CENT, Money

MAX_USERS, MAX_PANELS = 12, 6


def tariff_sections(
    run: Result, layout: BusLayout, search: UserSearch | None
) -> list[ReportSection]:
    rates, money = _rates(run.tariffs), Money.of(run)
    if rates.empty:
        return []
    draw = _over_time if len(run.years) > 1 else _across_users
    levels = [draw(rates, money.unit("per MW-year")), tariff_map(run, layout), _payers(run)]
    return [
        ReportSection("Tariff risk", _comparison(run)),
        incidence_section(run),
        ReportSection("One user", [search]),
        ReportSection("Tariffs", levels),
    ]


def _rates(tariffs: pd.DataFrame) -> pd.DataFrame:
    """The rows to draw. Where capacities were not stored, the tariff stands in for the rate."""
    if tariffs.rate.isna().any():
        return tariffs.assign(rate=tariffs.tariff)[tariffs.mw > 0]
    pays = tariffs.charge.abs().groupby(tariffs.side).transform("sum") > CENT
    return tariffs[(tariffs.capacity_mw > 0) & pays]


def _comparison(run: Result) -> list[Chart | Listing | None]:
    if run.tariffs.rate.isna().any() and run.tariff_risk.volatility.isna().all():
        return [unweighted_chart(run), unweighted_listing(run)]
    parts: list[Chart | Listing | None] = []
    for at, (side, table) in enumerate(run_standings(run).items()):
        whose, name = f"{side.capitalize()}s", "volatility" + ("_generators" if at else "")
        parts.append(trade_off_chart(name, whose, table, run_dispatch_note(run)))
        parts.append(measures_listing(whose, table, Money.of(run)))
    return parts


def _over_time(charged: pd.DataFrame, unit: str) -> Chart:
    methods, sides = list(charged.method.unique()), list(charged.side.unique())
    columns = ceil(len(methods) / ceil(len(methods) / MAX_PANELS))
    drawn = _panels(methods, sides, columns)
    size, unit = style.scale_of(charged.rate.quantile([0.05, 0.95]), unit)
    for (method, side), users in charged.groupby(["method", "side"], sort=False):
        band, column = divmod(at := methods.index(method), columns)
        place = {"row": band * len(sides) + sides.index(side) + 1, "col": column + 1}
        by_year = users.pivot(index="year", columns="user", values="rate") / size
        drawn.add_traces(_fan(by_year, style.colour(at)), *place.values())
        drawn.update_yaxes(style.min_span(by_year), **place)
    drawn.update_xaxes(style.year_axis(charged.year.unique(), min(10, 18 // columns)))
    drawn.update_yaxes(title_text=style.titled("Rate", unit), col=1)
    caption = (
        "A rate is the annual charge per MW of capacity. "
        "The thick line is the median user, and the thin ones are single users. On a side with "
        f"more than {MAX_USERS} users, bands hold the middle half and the middle 90% instead."
    )
    return Chart("tariffs", "Tariffs by method", caption, drawn, True, 170 * columns)


def _panels(methods: list[str], sides: list[str], columns: int) -> go.Figure:
    """Methods go across, in as many bands as they need. Each band has a row for each side."""
    titles = [
        f"{style.label(methods[at])}: {side}s" if at < len(methods) else ""
        for first in range(0, len(methods), columns)
        for side in sides
        for at in range(first, first + columns)
    ]
    rows = len(titles) // columns
    return make_subplots(
        rows,
        columns,
        shared_yaxes=True,
        subplot_titles=titles,
        horizontal_spacing=0.02,
        vertical_spacing=0.3 / rows,
        figure=style.figure("", "", 40 + 230 * rows, showlegend=False),
    ).update_annotations(font_size=12)


def _fan(by_year: pd.DataFrame, colour: str) -> list[go.Scatter]:
    """`by_year` is (years, users)."""

    def line(name: str, values: pd.Series, width: int, opacity: float) -> go.Scatter:
        look = {"mode": "lines", "line": {"color": colour, "width": width}, "opacity": opacity}
        return go.Scatter(look, x=by_year.index, y=values, name=style.label(name))

    if by_year.shape[1] <= MAX_USERS:
        spread = [line(user, values, 1, 0.6) for user, values in by_year.items()]
    else:
        spread = [_band(by_year, share, colour) for share in (0.05, 0.25)]
    return [*spread, line("median", by_year.median(axis=1), 3, 1)]


def _band(by_year: pd.DataFrame, share: float, colour: str) -> go.Scatter:
    """All users but that share at each end."""
    low, high = by_year.quantile([share, 1 - share], axis=1).to_numpy()
    look = {"mode": "none", "fill": "toself", "fillcolor": colour, "opacity": 0.22}
    x, y = np.r_[by_year.index, by_year.index[::-1]], np.r_[low, high[::-1]]
    return go.Scatter(look, x=x, y=y, hoverinfo="skip")


def _across_users(charged: pd.DataFrame, unit: str) -> Chart:
    size, unit = style.scale_of(charged.rate, unit)
    groups, methods = charged.groupby(["method", "side"], sort=False), list(charged.method.unique())
    names = [f"{method}: {side}s" for (method, side), _ in groups]
    height = style.rows_height(2 * len(names))
    drawn = style.figure(style.titled("Rate", unit), "", height, showlegend=False)
    for at, ((method, _), users) in enumerate(groups):
        scatter = (0.5 + 0.618 * np.arange(len(users))) % 1 - 0.5  # even, and the same every time
        colour = style.colour(methods.index(method))
        drawn.add_scatter(
            x=(users.rate / size).to_numpy(np.float32),
            y=(at + 0.6 * scatter).astype(np.float32),
            mode="markers",
            marker={"color": colour, "size": 9 if len(users) < 50 else 4, "opacity": 0.7},
            hovertext=style.literals(users.user),
            hovertemplate="%{hovertext}: %{x:,.2f}<extra></extra>",
        )
    drawn.update_xaxes(style.min_span(charged.rate / size)).update_yaxes(style.name_axis(names))
    caption = "Each dot is a user. Volatility needs a run of two years or more."
    return Chart("tariffs", "Tariffs by method", caption, drawn)


def _payers(run: Result) -> Chart | None:
    paid = run.users.pivot_table("tariff_paid", "user", "side", "sum", fill_value=0.0)
    table, rest = style.leaders_alone(
        paid.rename(columns="{}s".format).iloc[:, ::-1], Money.of(run)
    )
    if table.empty:
        return None
    drawn = style.bars_by_name(table, "Paid over the run", Money.of(run).unit())
    caption = f"Under {billed_method(run)}, the method that was billed.{rest}"
    return Chart("tariff_payers", "Who paid for the grid", caption, drawn)
