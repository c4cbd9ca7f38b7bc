"""Tariff methods side by side, in a run or a study: volatility against signal error."""

import pandas as pd
import plotly.graph_objects as go

from market_sim.reporting import style
from market_sim.reporting.parts import Chart, Listing
from market_sim.tariff_comparison import AXES, COLUMNS, DEFINITIONS
from market_sim.wording import Money, joined

MAX_POINTS = 28
MAX_ERROR, MAX_TIMES_NODAL = 1.5, 2.5  # a method beyond these would squeeze the rest into a corner


def trade_off_chart(name: str, whose: str, standings: pd.DataFrame, note: str) -> Chart | None:
    """`standings` is one side's, and `note` is added to the caption."""
    points = standings.dropna(subset=list(AXES))
    if not 1 < len(points) <= MAX_POINTS:
        return None
    x_title, y_title = "Signal error (nodal LRMC 0, pro-rata 1)", "Volatility (% of mean rate)"
    drawn = style.figure(x_title, y_title, 380 + 10 * len(points), showlegend=True)
    nodal_pct = points.nodal_volatility_pct.iloc[0]
    for at, (method, point) in enumerate(points.iterrows()):
        drawn.add_trace(_mark(at, method, point))
    drawn.add_trace(_scaled_nodal(nodal_pct))
    caption = (
        "Lower is steadier, and further left is closer to nodal LRMC. Scaling nodal LRMC down "
        "moves it along the dashed line, so a method does better only in the shaded area. A hollow "
        "mark is beaten on both measures."
    )
    is_far = (points.signal_error > MAX_ERROR) | (
        points.volatility_pct > MAX_TIMES_NODAL * nodal_pct
    )
    if is_far.any() and (~is_far).sum() > 1:
        far = [
            f"{method} ({point.volatility_pct:,.1f}% at {point.signal_error:,.2f})"
            for method, point in points[is_far].iterrows()
        ]
        caption += f" Off the scale: {joined(far, max_shown=6)}."
        points = points[~is_far]
    right, top = (
        1.08 * max(least, (points[axis] + points[f"{axis}_half"].fillna(0.0)).max())
        for axis, least in [("signal_error", 1.0), ("volatility_pct", max(nodal_pct, 0.01))]
    )
    drawn.update_xaxes(range=[-0.04 * right, right]).update_yaxes(range=[-0.05 * top, top])
    title = f"{whose}: volatility against signal error"
    return Chart(name, title, f"{caption} {note}".strip(), drawn)


def _mark(at: int, method: str, point: pd.Series) -> go.Scatter:
    symbol = style.SYMBOLS[at % len(style.SYMBOLS)] + ("" if point.is_unbeaten else "-open")
    edge = 0 if point.is_unbeaten else 2
    return go.Scatter(
        x=[point.signal_error],
        y=[point.volatility_pct],
        error_x=_whisker(point.signal_error_half),
        error_y=_whisker(point.volatility_pct_half),
        name=style.label(method),
        mode="markers",
        marker={"size": 12, "color": style.colour(at), "symbol": symbol, "line_width": edge},
        hovertemplate="volatility %{y:.2f}%, signal error %{x:.2f}",
    )


def _whisker(half: float) -> dict[str, object]:
    return {"array": [half], "color": style.PALE, "thickness": 1, "visible": bool(half > 0)}


def _scaled_nodal(volatility_pct: float) -> go.Scatter:
    return go.Scatter(
        x=[0, 1],
        y=[volatility_pct, 0],
        name="nodal LRMC, scaled",
        mode="lines",
        line={"color": style.GREY, "dash": "dash", "width": 1},
        fill="tozeroy",
        fillcolor="rgba(0, 158, 115, 0.07)",
        hoverinfo="skip",
        zorder=-1,
    )


def measures_listing(
    whose: str, standings: pd.DataFrame, money: Money, is_folded: bool = False
) -> Listing:
    """One side's `standings` as text, without the measures that no method has."""
    shown = pd.DataFrame({"Method": standings.index, "Mean rate": standings.mean_rate.map(money)})
    for measure, (heading, pattern) in COLUMNS.items():
        if standings[measure].notna().any():
            halves = standings.get(f"{measure}_half", [0.0] * len(standings))
            shown[heading] = [
                _cell(*cell, pattern) for cell in zip(standings[measure], halves, strict=True)
            ]
    if len(standings) > 1 and standings.is_unbeaten.any():
        shown["Beaten on both"] = standings.is_unbeaten.map({True: "no", False: "yes"})
    return Listing(f"{whose}: the methods in figures", shown, DEFINITIONS, is_folded)


def _cell(mean: float, half: float, pattern: str) -> str:
    if pd.isna(mean):
        return ""
    return f"{mean:{pattern}}" + (f" ± {half:{pattern}}" if half > 0 else "")
