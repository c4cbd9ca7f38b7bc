"""Charts of a study. Each dot is a mean over seeds, and each whisker its interval."""

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from market_sim.reporting import style
from market_sim.reporting.parts import Chart
from market_sim.reporting.tariffs import HOW_VOLATILE, trade_off
from market_sim.result import Result
from market_sim.studies.findings import GROUPS
from market_sim.studies.measures import MEASURES, SHARE

MOST_LINES = 14


def side_by_side(study: Result, name: str) -> Chart:
    measure, policies = MEASURES[name], list(study.policies.policy)
    means, runs = _of(study.means, name), study.outcomes[study.outcomes.measure == name]
    size, unit = (
        (0.01, "%") if measure.unit == SHARE else style.scale_of(means["mean"], measure.unit)
    )
    drawn = _rows(policies, style.titled(measure.title, unit))
    drawn.add_scatter(
        x=runs.value / size,
        y=runs.policy.map(policies.index) + 0.28,
        mode="markers",
        marker={"symbol": "line-ns-open", "color": style.GREY, "size": 5},
        hovertext=[f"seed {seed}" for seed in runs.seed],
        hovertemplate="%{hovertext}: %{x:,.2f}<extra></extra>",
    )
    colours = [style.ORANGE if p == study.summary["baseline"] else style.BLUE for p in means.index]
    drawn.add_trace(_dots(means, "mean", size, policies).update(marker_color=colours))
    return Chart(
        name,
        measure.title,
        "Mean and interval; the baseline is orange, and each tick is a seed.",
        drawn,
    )


def gain_charts(study: Result, differs: list[str]) -> list[Chart]:
    """Levels would hide these differences, since they hold the whole value of demand."""
    baseline, found = study.summary["baseline"], study.differences
    policies = [policy for policy in study.policies.policy if policy != baseline]
    caption, charts = f"Differences from '{baseline}', paired by seed.", []
    if found.empty:
        return []
    if "welfare" in differs:
        rows = _of(found, "welfare")
        size, unit = style.scale_of(rows.difference, "a year")
        drawn = _rows(policies, style.titled("Gain in welfare", unit), 1.7).update_xaxes(
            rangemode="tozero"
        )
        dots = _dots(rows, "difference", size, policies)
        dots.update(
            mode="markers+text",
            texttemplate="%{x:+,.2f}",
            textposition="top center",
            cliponaxis=False,
        )
        charts.append(Chart("welfare", "Welfare", caption, drawn.add_trace(dots)))
    if set(GROUPS) & set(differs):
        size, unit = style.scale_of(found.difference[found.measure.isin(GROUPS)], "a year")
        drawn = _rows(policies, style.titled("Gain in surplus", unit), 1.7).update_layout(
            showlegend=True
        )
        for at, (name, group) in enumerate(GROUPS.items()):
            dots = _dots(_of(found, name), "difference", size, policies, 0.24 * (at - 1))
            drawn.add_trace(
                dots.update(
                    name=group, marker={"color": style.colour(at), "symbol": style.SYMBOLS[at]}
                )
            )
        charts.append(
            Chart("who_gains", "Gains by group", caption, drawn.update_xaxes(rangemode="tozero"))
        )
    return charts


def tariff_trade_off(study: Result, differs: list[str]) -> Chart | None:
    signal, volatility = (
        _of(study.means, "locational_signal"),
        _of(study.means, "tariff_volatility"),
    )
    if not {"locational_signal", "tariff_volatility"} <= set(differs) or len(signal) > MOST_LINES:
        return None
    drawn = trade_off(pd.DataFrame({"signal": signal["mean"], "volatility": volatility["mean"]}))
    size = style.scale_of(volatility["mean"])[0]
    for trace, policy in zip(drawn.data, signal.index, strict=True):
        trace.error_x = _whiskers(signal.loc[[policy]], "mean", 1.0)
        trace.error_y = _whiskers(volatility.loc[[policy]], "mean", size)
    if volatility.high.max() > 0:
        drawn.update_yaxes(
            range=np.array([-0.08, 1.1]) * volatility[["mean", "high"]].max().max() / size
        )
    caption = f"Lower is steadier, and further right keeps more of the signal. {HOW_VOLATILE}"
    return Chart("volatility", "Volatility against locational signal", caption, drawn, is_wide=True)


def by_year(study: Result, name: str) -> Chart | None:
    table, measure = study.years.pivot_table(name, "year", "policy", sort=False), MEASURES[name]
    if len(table) < 2 or table.shape[1] > MOST_LINES:
        return None
    drawn = style.lines_by_year(table.sort_index(), measure.title, measure.unit)
    return Chart(f"{name}_by_year", f"{measure.title} by year", "Means over the seeds.", drawn)


def _of(table: pd.DataFrame, measure: str) -> pd.DataFrame:
    return table[table.measure == measure].set_index("policy")


def _rows(policies: list[str], title: str, spacing: float = 1.2) -> go.Figure:
    height = style.rows_height(round(spacing * len(policies)))
    drawn = style.figure(title, "", height, yaxis=style.name_axis(policies), showlegend=False)
    between = {
        "tickvals": np.arange(len(policies) - 1) + 0.5,
        "showgrid": True,
        "gridcolor": style.GRID,
    }
    return drawn.update_yaxes(minor=between)


def _dots(
    rows: pd.DataFrame, middle: str, size: float, policies: list[str], shift: float = 0.0
) -> go.Scatter:
    return go.Scatter(
        x=rows[middle] / size,
        y=[policies.index(policy) + shift for policy in rows.index],
        mode="markers",
        marker={"size": 9, "color": style.BLUE},
        error_x=_whiskers(rows, middle, size),
        hovertext=style.literals(rows.index),
        hovertemplate="%{hovertext}: %{x:,.2f}<extra></extra>",
    )


def _whiskers(rows: pd.DataFrame, middle: str, size: float) -> dict[str, Any]:
    return {
        "array": ((rows.high - rows[middle]) / size).to_numpy(),
        "color": style.GREY,
        "thickness": 1.5,
        "width": 3,
    }
