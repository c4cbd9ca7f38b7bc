"""Charts of prices: over the hours, over the years, and by bus."""

import numpy as np
import pandas as pd

from market_sim.reporting import style
from market_sim.reporting.parts import Chart, Section
from market_sim.result import Result

MOST_CURVES, MOST_BUSES = 5, 24


def price_section(run: Result) -> Section:
    return Section("Prices", [_duration(run), _by_year(run), _parts(run), _causes(run)])


def _duration(run: Result) -> Chart:
    years, hours = run.years.year.to_numpy(), run.hours
    shown = years[np.unique(np.linspace(0, len(years) - 1, MOST_CURVES).round().astype(int))]
    drawn = style.figure("Share of hours at or above the price", "Price per MWh", showlegend=True)
    for year, colour in zip(shown, style.year_colours(len(shown)), strict=True):
        falling = np.sort(hours.price[hours.time.dt.year == year])[::-1]
        ends = np.r_[:40, len(falling) - 40 : len(falling)]  # where the curve is steep
        kept = np.union1d(np.arange(0, len(falling), 20), ends)
        drawn.add_scatter(
            x=(kept + 1) / len(falling),
            y=falling[kept],
            name=str(year),
            mode="lines",
            line_color=colour,
        )
    drawn.update_xaxes(tickformat=".0%", hoverformat=".1%", range=[-0.01, 1.01])
    caption = (
        "The loads' average nodal price in each hour of a year, from the dearest to the cheapest."
    )
    prices = hours.price[hours.time.dt.year.isin(shown)]
    low, high = prices.quantile([0.01, 0.99])
    if high > low and np.ptp(prices) > 5 * (high - low):
        margin = 0.5 * (high - low)
        drawn.update_yaxes(range=[max(low - margin, prices.min() - 0.1 * margin), high + margin])
        caption += (
            f" A few hours are off the scale: prices run from {prices.min():,.2f} to "
            f"{prices.max():,.2f}."
        )
    return Chart("price_duration", "Price duration", caption, drawn)


def _by_year(run: Result) -> Chart | None:
    if len(run.years) < 2:
        return None
    lmp = run.buses.groupby("year").lmp
    table = pd.DataFrame(
        {
            "loads' average": run.years.set_index("year").price,
            "dearest bus": lmp.max(),
            "cheapest bus": lmp.min(),
        }
    )
    caption = (
        "The loads' average is weighted by demand, so it can lie above every bus's plain mean "
        "over the hours."
    )
    return Chart(
        "price_by_year", "Price by year", caption, style.lines_by_year(table, "Price per MWh", "")
    )


def _parts(run: Result) -> Chart | None:
    means = run.buses.groupby("bus", sort=False)[["lmp", "energy", "congestion", "loss"]].mean()
    parts = means.sort_values("lmp", ascending=False)[["congestion", "loss"]]
    parts = parts.loc[:, parts.abs().max() > 1e-6]
    if parts.empty:
        return None
    low, high = f"{means.energy.min():,.2f}", f"{means.energy.max():,.2f}"
    energy = f"{low} per MWh at every bus" if low == high else f"{low} to {high} per MWh, by island"
    caption = (
        f"A bus's average price over the run is the energy part, {energy}, plus what is shown here."
    )
    what = "Added to the price per MWh"
    if len(parts) <= MOST_BUSES:
        drawn = style.bars_by_name(parts.rename(index="bus {}".format), what)
        return Chart(
            "price_parts", "Price parts by bus", caption, drawn.update_layout(showlegend=True)
        )
    drawn = style.figure(
        f"The {len(parts):,} buses, from the dearest to the cheapest", what, showlegend=True
    )
    for at, (name, values) in enumerate(parts.items()):
        drawn.add_scatter(
            x=np.arange(1, len(parts) + 1, dtype=np.int32),
            y=values.to_numpy(np.float32),
            name=name,
            mode="markers",
            marker={
                "size": 5 if len(parts) <= 500 else 3,
                "color": style.colour(at),
                "symbol": style.SYMBOLS[at],
            },
            hovertext=style.literals(parts.index),
            hovertemplate="Bus %{hovertext}: %{y:,.2f}",
        )
    caption += f" Bus {parts.index[0]} is the dearest, and bus {parts.index[-1]} the cheapest."
    return Chart("price_parts", "Price parts by bus", caption, drawn.update_xaxes(zeroline=False))


def _causes(run: Result) -> Chart | None:
    if run.price_terms.empty:
        return None
    terms = run.price_terms.groupby(["bus", "line"]).congestion.sum() / len(run.years)
    order = terms.groupby("bus").sum().sort_values(ascending=False).index
    half = style.MOST_BARS // 2
    shown = order if len(order) <= 2 * half else order[:half].append(order[-half:])
    by_line = terms[terms.index.isin(shown, level="bus")].unstack("bus", fill_value=0.0)[shown]
    table = style.leaders(by_line, style.MOST_PARTS, by_size=True).T.rename(index="bus {}".format)
    drawn = style.bars_by_name(table, "Added to the price per MWh").update_layout(showlegend=True)
    caption = "The congestion part, by the line that causes it"
    caption += (
        "."
        if len(order) == len(shown)
        else f", at the {half} buses where it is highest and the {half} where it is lowest."
    )
    return Chart("price_causes", "Which lines set prices apart", caption, drawn)
