"""Charts of tariffs: by method over time, and how volatile each method is."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from market_sim.findings import amount
from market_sim.reporting import style
from market_sim.reporting.parts import Chart, Listing, Section
from market_sim.result import Result
from mechanisms.arrays import Floats

MOST_USERS, MOST_PANELS = 12, 5
VOLATILITY = "Volatility"
SIGNAL = "Locational signal (rank correlation with nodal)"
HOW_VOLATILE = (
    "Volatility is a user's standard deviation over the years, with the trend that all share taken "
    "out, averaged over users."
)


def tariff_section(run: Result) -> Section:
    charged = run.tariffs[run.tariffs.mw > 0]
    if charged.empty:
        return Section("Tariffs", [])
    across = _over_time(charged) if len(run.years) > 1 else _across_users(charged)
    return Section("Tariffs", [across, _trade_off(run), _payers(run), _volatility(run)])


def _over_time(charged: pd.DataFrame) -> Chart:
    methods, sides = list(charged.method.unique()), list(charged.side.unique())
    columns = int(np.ceil(len(methods) / np.ceil(len(methods) / (MOST_PANELS + 1))))
    bands = int(np.ceil(len(methods) / columns))
    titles = [
        f"{style.label(m)}: {side}s" if m else ""
        for band in range(bands)
        for side in sides
        for m in [*methods, *[""] * columns][band * columns : (band + 1) * columns]
    ]
    rows = bands * len(sides)
    drawn = make_subplots(
        rows,
        columns,
        shared_yaxes=True,
        subplot_titles=titles,
        horizontal_spacing=0.02,
        vertical_spacing=0.3 / rows,
        figure=style.figure("", "", 40 + 230 * rows, showlegend=False),
    )
    size, unit = style.scale_of(charged.tariff.quantile([0.05, 0.95]), "per MW-year")
    for (method, side), users in charged.groupby(["method", "side"], sort=False):
        band, column = divmod(at := methods.index(method), columns)
        grid = users.pivot(index="year", columns="user", values="tariff") / size
        drawn.add_traces(
            _fan(grid, style.colour(at)), band * len(sides) + sides.index(side) + 1, column + 1
        )
    years = style.year_axis(charged.year.unique())
    drawn.update_xaxes(
        years | {"dtick": years["dtick"] * (1 if columns == 1 else 2 if columns < 4 else 4)}
    )
    drawn.update_yaxes(title_text=style.titled("Tariff", unit), col=1).update_annotations(
        font_size=12
    )
    caption = (
        "The thick line is the median user, and the thin ones are single users. On a side with "
        f"more than {MOST_USERS} "
        "users, the bands hold the middle half and the middle 90% instead."
    )
    return Chart("tariffs", "Tariffs by method", caption, drawn, is_wide=True)


def _fan(grid: pd.DataFrame, colour: str) -> list[go.Scatter]:
    """`grid` is (years, users)."""
    years, traces = grid.index.to_numpy(), []
    if grid.shape[1] <= MOST_USERS:
        thin = {"mode": "lines", "line": {"color": colour, "width": 1}, "opacity": 0.6}
        traces = [
            go.Scatter(x=years, y=values, name=style.label(user), **thin)
            for user, values in grid.items()
        ]
    else:
        for share in 0.05, 0.25:
            low, high = grid.quantile([share, 1 - share], axis=1).to_numpy()
            outline = {"x": np.r_[years, years[::-1]], "y": np.r_[low, high[::-1]]}
            traces.append(
                go.Scatter(
                    outline,
                    mode="none",
                    fill="toself",
                    fillcolor=colour,
                    opacity=0.22,
                    hoverinfo="skip",
                )
            )
    median = go.Scatter(
        x=years,
        y=grid.median(axis=1),
        name="median",
        mode="lines",
        line={"color": colour, "width": 3},
    )
    return [*traces, median]


def _across_users(charged: pd.DataFrame) -> Chart:
    size, unit = style.scale_of(charged.tariff, "per MW-year")
    groups = charged.groupby(["method", "side"], sort=False)
    names, methods = (
        [f"{method}: {side}s" for method, side in groups.groups],
        list(charged.method.unique()),
    )
    drawn = style.figure(
        style.titled("Tariff", unit), "", style.rows_height(2 * len(names)), showlegend=False
    )
    for at, ((method, _), users) in enumerate(groups):
        drawn.add_scatter(
            x=(users.tariff / size).to_numpy(np.float32),
            y=(at + 0.6 * ((0.5 + 0.618 * np.arange(len(users))) % 1 - 0.5)).astype(np.float32),
            mode="markers",
            marker={
                "color": style.colour(methods.index(method)),
                "size": 9 if len(users) < 50 else 4,
                "opacity": 0.7,
            },
            hovertext=style.literals(users.user),
            hovertemplate="%{hovertext}: %{x:,.2f}<extra></extra>",
        )
    drawn.update_yaxes(style.name_axis(names))
    return Chart(
        "tariffs",
        "Tariffs by method",
        "Each dot is a user. Volatility needs a run of two years or more.",
        drawn,
    )


def trade_off(points: pd.DataFrame) -> go.Figure:
    """A labelled point for each row, at its `signal` and `volatility`."""
    size, unit = style.scale_of(points.volatility, "per MW-year")
    drawn = style.figure(SIGNAL, style.titled(VOLATILITY, unit), 380)
    top = max(points.volatility.max() / size, 1e-3)
    sides = _label_sides(points.signal.to_numpy(), points.volatility.to_numpy() / size / top)
    for at, (name, point) in enumerate(points.iterrows()):
        marker = {
            "size": 12,
            "color": style.colour(at),
            "symbol": style.SYMBOLS[at % len(style.SYMBOLS)],
        }
        drawn.add_scatter(
            x=[point.signal],
            y=[point.volatility / size],
            name=style.label(name),
            mode="markers+text" if sides else "markers",
            text=[style.label(name)],
            textposition=sides[at] if sides else None,
            marker=marker,
            cliponaxis=False,
        )
    drawn.update_xaxes(
        range=[min(points.signal.min(), 0) - 0.05, 1.2], tickvals=np.arange(-5, 6) / 5
    )
    return drawn.update_layout(showlegend=not sides).update_yaxes(range=[-0.08 * top, 1.15 * top])


def _label_sides(x: Floats, y: Floats) -> list[str] | None:
    """Above a point, or below if a neighbour is there; None in a crowd. Axes run from 0 to 1."""
    rise = y[None, :] - y[:, None] + 1e-9 * np.subtract.outer(range(len(y)), range(len(y)))
    is_covered = (np.abs(x[None, :] - x[:, None]) < 0.15) & (rise > 0) & (rise < 0.1)
    if (is_covered | is_covered.T).sum(axis=1).max() > 1:
        return None
    return ["bottom right" if row.any() else "top right" for row in is_covered]


def _trade_off(run: Result) -> Chart | None:
    if len(run.years) < 2 or len(run.volatility) < 2:
        return None
    table = run.volatility.set_index("method")
    drawn = trade_off(
        pd.DataFrame({"signal": table.rank_correlation, "volatility": table.detrended_deviation})
    )
    return Chart(
        "volatility",
        "Volatility against locational signal",
        f"Lower is steadier, and further right keeps more of the signal. {HOW_VOLATILE}",
        drawn,
    )


def _payers(run: Result) -> Chart | None:
    paid = run.users.pivot_table("tariff_paid", "user", "side", "sum", fill_value=0.0)
    table, rest = style.leaders_alone(paid.rename(columns="{}s".format).iloc[:, ::-1])
    if table.empty:
        return None
    method = run.tariffs.method[run.tariffs.settles].iloc[0]
    drawn = style.bars_by_name(table, "Paid over the run")
    return Chart(
        "tariff_payers",
        "Who paid for the grid",
        f"Under {method}, the method that was billed.{rest}",
        drawn,
    )


def _volatility(run: Result) -> Listing:
    names = {"mean_tariff": "Mean tariff", "dispersion": "Spread across users"}
    if len(run.years) > 1:
        names |= {
            "deviation": "Deviation over years",
            "detrended_deviation": "Without the trend",
            "largest_change": "Largest yearly change",
        }
    table = run.volatility
    rows = table[list(names)].map(amount).rename(columns=names)
    rows.insert(0, "Method", table.method)
    rows["Locational signal"] = table.rank_correlation.map("{:z.2f}".format)
    return Listing(
        "The methods in figures",
        rows,
        "Per MW-year, as means over users. The signal is a rank correlation.",
    )
