"""The network, year by year: LMPs, congestion and new lines."""

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from market_sim.branches import lines_and_links
from market_sim.positions import FEW_BUSES, positions
from market_sim.reporting import style
from market_sim.reporting.parts import Chart
from market_sim.result import Result
from market_sim.wording import Money, percent

MAX_POINTS = 120_000  # buses times years; beyond it, years are skipped
NAMED_LINES = 3
_CONGESTED = {
    "congested under 5% of hours": (0.0, 0.05, 1.8),
    "5 to 25%": (0.05, 0.25, 3.6),
    "over 25%": (0.25, 1.0, 6.0),
}
_LINK = "#b04fc4"
_HALO = "0 0 2px white, 0 0 2px white, 0 0 2px white"

Trace = dict[str, Any]


class BusLayout:
    """Where a run's buses are, for all of its maps."""

    def __init__(self, run: Result) -> None:
        buses, lines = run.buses.drop_duplicates("bus"), lines_and_links(run)
        row_of = pd.Index(buses.bus).get_indexer
        at, self.is_geographic = positions(
            buses.longitude.to_numpy(float),
            buses.latitude.to_numpy(float),
            row_of(lines.from_bus),
            row_of(lines.to_bus),
        )
        self.at = pd.Series(at - at.mean(), index=buses.bus)
        self.lines = lines.assign(
            start=self.at[lines.from_bus].to_numpy(), end=self.at[lines.to_bus].to_numpy()
        )

    def figure(self) -> go.Figure:
        count, hidden = len(self.at), {"visible": False}
        height = 460 if count <= 20 else 640 if count <= 500 else 760
        drawn = style.figure("", "", height, xaxis=hidden, yaxis=hidden, hovermode="closest")
        if self.is_geographic or count <= 20:  # a larger layout may fill the page
            drawn.update_yaxes(scaleanchor="x")
        return drawn

    @staticmethod
    def segments(lines: pd.DataFrame) -> Trace:
        """The points that draw some of `lines`."""
        gaps = np.full(len(lines), complex(np.nan, np.nan))
        return _points(np.column_stack([lines.start, lines.end, gaps]).ravel())

    def bus_marks(self, buses: pd.Index, what: str, unit: str) -> Trace:
        """A trace of these buses, which lacks only their colours."""
        count, is_short = len(self.at), self.at.index.str.len().max() <= 3
        holds_name = is_short and count <= FEW_BUSES
        size = 19 if holds_name else float(np.clip(260 / np.sqrt(count), 3, 14))
        bar = {
            "title": {"text": f"{what} ({unit})", "side": "right"},
            "thickness": 12,
            "len": 0.6,
            "outlinewidth": 0,
        }
        return _points(self.at[buses].to_numpy()) | {
            "mode": "markers+text" if count <= 40 or holds_name else "markers",
            "text": [style.label(name) for name in buses],
            "textposition": "middle center" if is_short else "bottom center",
            "textfont": {"size": 12 if count <= 20 else 9, "color": "black", "shadow": _HALO},
            "marker": {
                "size": 30 if count <= 20 else size,
                "colorscale": style.DIVERGING,
                "colorbar": bar,
                "line": {"color": style.GREY, "width": 0.8 if count <= 500 else 0.3},
            },
            "hovertemplate": "Bus %{text}: %{marker.color:,.2f} " + unit + "<extra></extra>",
            "showlegend": False,
        }


def network_map(run: Result, layout: BusLayout) -> Chart:
    drawing = _Drawing(run, layout)
    years = style.spaced(run.years.year, max(2, MAX_POINTS // len(layout.at)))
    frames = [drawing.frame(year) for year in years]
    drawn = layout.figure().update_layout(legend={"itemclick": False, "itemdoubleclick": False})
    drawn.add_traces([_merged(*pair) for pair in zip(drawing.looks(), frames[-1], strict=True)])
    if len(years) > 1:
        drawn.frames = [
            go.Frame(name=str(year), data=data[1:], traces=list(range(1, len(data))))
            for year, data in zip(years, frames, strict=True)
        ]
        drawn.update_layout(sliders=[_slider(years)], margin={"b": 60})
    caption = _caption(layout.is_geographic, "contingencies" in run.tables)
    return Chart("map", "LMPs, congestion and new lines", caption, drawn, is_wide=True)


def _caption(is_geographic: bool, is_secure: bool) -> str:
    where = "at the case's coordinates" if is_geographic else "by their connections"
    secure = " A binding post-contingency limit also counts as congestion." if is_secure else ""
    return (
        "Colour is each bus's average LMP in the year: red is above the median bus, and "
        f"blue below. Buses are placed {where}.{secure} Point at a congested line for its "
        "rent, and drag to zoom."
    )


class _Drawing:
    def __init__(self, run: Result, layout: BusLayout) -> None:
        self.layout, self.at, self.lines = layout, layout.at, layout.lines
        self.money, at = Money.of(run), layout.at
        self.named_lines = 0 if 20 < len(at) <= FEW_BUSES else NAMED_LINES  # they would hide buses
        self.prices = run.buses.pivot(index="year", columns="bus", values="lmp")[self.at.index]
        self.hours, self.projects = run.years.set_index("year").hours, run.projects
        self.has_links = bool(self.lines.is_link.any())
        years_in_service = self.lines.groupby("line").year.transform("size")
        self.is_permanent = years_in_service == len(self.hours)
        self.first_lines = set(self.lines.line[self.lines.year == self.hours.index[0]])
        # One width of scale for all years, so that relief shows; a few extreme buses do not set it.
        middle = self.prices.median(axis=1)
        apart = self.prices.sub(middle, axis=0).abs().to_numpy()
        spread = np.quantile(apart, 0.98, axis=1, method="higher")
        self.reach = max(np.quantile(spread, 0.7, method="higher"), 0.01 * middle.abs().max(), 0.01)

    def looks(self) -> list[Trace]:
        """What stays the same in each trace, in the order of `frame`."""
        count = len(self.at)
        thin = 1.0 if count <= 500 else 0.7
        above = {"zorder": int(count > 500)}  # in a crowd, buses would hide a congested line

        def stroke(name: str, colour: str, width: float) -> Trace:
            line = {"color": colour, "width": width * thin}
            return {
                "mode": "lines",
                "name": name,
                "line": line,
                "hoverinfo": "skip",
                "showlegend": bool(name),
            }

        return [
            *(stroke("", style.PALE, 1.2 * thin) for _ in range(2)),
            stroke("new or uprated", "#5cc4a6", 11),
            *(stroke(name, style.INK, width) | above for name, (_, _, width) in _CONGESTED.items()),
            *(_dashed(stroke("HVDC link", _LINK, 2.5)) | above for _ in range(self.has_links)),
            self.layout.bus_marks(self.at.index, "LMP", style.literal(self.money.unit("per MWh"))),
            {
                "mode": "markers+text",
                "marker": {"size": 8, "opacity": 0},
                "textposition": "top center",
                "textfont": {
                    "size": 12,
                    "weight": "bold",
                    "shadow": _HALO,
                },
                "hoverinfo": "text",
                "showlegend": False,
            }
            | above,
        ]

    def frame(self, year: int) -> list[Trace]:
        lines = self.lines[self.lines.year == year]
        share = lines.congested_hours / self.hours[year]
        is_permanent = self.is_permanent[lines.index]
        opened = self.projects.circuit[self.projects.in_service <= year]
        is_new = lines.line.isin(opened) | ~lines.line.isin(self.first_lines)
        prices = self.prices.loc[year]
        scale = {"cmin": prices.median() - self.reach, "cmax": prices.median() + self.reach}
        traces = [
            self.layout.segments(lines[is_permanent & ~lines.is_link]),
            self.layout.segments(lines[~is_permanent & ~lines.is_link]),
            self.layout.segments(lines[is_new]),
            *(
                self.layout.segments(lines[(share > low) & (share <= high)])
                for low, high, _ in _CONGESTED.values()
            ),
            *(self.layout.segments(lines[lines.is_link]) for _ in range(self.has_links)),
            {"marker": {"color": prices.to_numpy(np.float32)} | scale},
            _line_labels(
                lines.assign(share=share)[(share > 0) | is_new | lines.is_link],
                self.named_lines,
                self.money,
            ),
        ]
        return [trace | {"type": "scatter"} for trace in traces]


def _dashed(look: Trace) -> Trace:
    return look | {"line": look["line"] | {"dash": "dash"}}


def _points(at: np.ndarray) -> Trace:
    if not len(at):  # a trace without points would leave the legend
        return {"x": [None], "y": [None]}
    return {"x": at.real.astype(np.float32), "y": at.imag.astype(np.float32)}


def _line_labels(lines: pd.DataFrame, named: int, money: Money) -> Trace:
    """One point for each pair of buses, since parallel circuits are drawn as one."""
    lines = lines.sort_values("rent", ascending=False)
    middles, details = [], []
    names: list[str] = []
    for middle, circuits in lines.groupby(((lines.start + lines.end) / 2).to_numpy(), sort=False):
        is_named = len(names) < named and circuits.rent.iloc[0] > 0
        middles.append(middle)
        names.append(style.label(circuits.line.iloc[0]) if is_named else "")
        details.append(
            "<br>".join(
                f"{style.literal(c.line)}: congested in {percent(c.share)} of hours, "
                f"rent {money(c.rent)}"
                for c in circuits.itertuples()
            )
        )
    return _points(np.array(middles)) | {"text": names, "hovertext": details}


def _merged(look: Trace, data: Trace) -> Trace:
    return look | data | {"marker": look.get("marker", {}) | data.get("marker", {})}


def _slider(years: list[int]) -> dict[str, Any]:
    at_once = {
        "mode": "immediate",
        "frame": {"duration": 0, "redraw": True},
        "transition": {"duration": 0},
    }
    return {
        "active": len(years) - 1,
        "currentvalue": {"prefix": "Year ", "font": {"size": 15}},
        "pad": {"l": 16},
        "bgcolor": style.PALE,
        "bordercolor": style.PALE,
        "steps": [
            {"label": str(y), "method": "animate", "args": [[str(y)], at_once]} for y in years
        ],
    }
