"""The data behind the search box, which shows one user's rate by year under each method."""

from typing import Any

import numpy as np
import pandas as pd

from market_sim.recording.tariff_risk import largest_changes
from market_sim.reporting import style
from market_sim.reporting.parts import UserSearch
from market_sim.reporting.waterfall import largest_steps
from market_sim.result import Result
from market_sim.wording import Money, percent

MAX_RATES = 1_500_000  # about 10 MB of the page


def run_search(run: Result, causes: pd.DataFrame | None) -> UserSearch | None:
    """`causes` is what `explain_largest_changes` found."""
    rows = run.tariffs[run.tariffs.capacity_mw > 0]
    if rows.empty:
        return None
    billed, money = rows[rows.settles], Money.of(run)
    users = billed.groupby("user", sort=False).last()
    zones = run.incidence.drop_duplicates("user").set_index("user").zone
    about = {
        user.Index: f"A {user.side} of {user.capacity_mw:,.1f} MW at bus {user.bus}"
        + (f", in zone {zone}." if pd.notna(zone := zones[user.Index]) and zone != "" else ".")
        for user in users.itertuples()
    }
    largest = largest_changes(billed)
    moved = ((largest.after - largest.before).abs() * users.capacity_mw).fillna(0.0)
    order = moved.sort_values(ascending=False, kind="stable").index
    search = _search(rows, ["rate"], {user: about[user] for user in order}, money)
    explained = {} if causes is None else dict(list(causes.groupby("user")))
    for user in search.data["users"]:
        if (name := user["name"]) in largest.index:
            change = largest.loc[name]
            user |= _largest_change(name, billed.method.iloc[0], change, explained.get(name), money)
    return search


def _largest_change(
    user: str, method: str, change: pd.Series, causes: pd.DataFrame | None, money: Money
) -> dict[str, Any]:
    rise, year = change.after - change.before, int(change.year)
    if abs(rise) <= 1e-9 * abs(change.before):
        return {"change": f"Under '{method}', its rate never changed."}
    share = f", or {percent(abs(rise / change.before))}" if change.before > 0 else ""
    text = (
        f"Under '{method}', its largest change was in {year}: from {money(change.before)} to "
        f"{money(change.after)} per MW, a {'rise' if rise > 0 else 'fall'} of "
        f"{money(abs(rise))}{share}."
    )
    if causes is None:
        return {"change": f"{text} The command market-sim explain gives its causes."}
    steps = largest_steps(causes.set_index("cause").change)
    return {
        "change": f"{text} Its causes{' are estimated as' if causes.standard_error.any() else ''}:",
        "causes": [
            [
                cause,
                ("+" if step > 0 else "") + money(step),
                round(step / (steps.abs().max() or 1.0), 3),
            ]
            for cause, step in steps.items()
        ],
    }


def study_search(ranges: pd.DataFrame, money: Money) -> UserSearch | None:
    """`ranges` are rows of `tariff_ranges`, in which `method` tells every series apart."""
    if ranges.empty:
        return None
    first = ranges[ranges.method == ranges.method.iloc[0]]
    width = (first.p90 - first.p10).groupby(first.user).mean()
    users = ranges.groupby("user", sort=False).agg(side=("side", "last"), count=("futures", "max"))
    most = int(users["count"].max())
    # One that is in every future comes first, since the others' ranges rest on fewer.
    users = users.assign(width=width).sort_values(["count", "width"], ascending=False)
    about = {
        name: f"A {side}"
        + (f", connected in up to {count:,} of the futures" if count < most else "")
        + "."
        for name, side, count, _ in users.itertuples()
    }
    return _search(ranges, ["p50", "p10", "p90"] if most > 1 else ["p50"], about, money)


def _search(
    rows: pd.DataFrame, columns: list[str], about: dict[str, str], money: Money
) -> UserSearch:
    """Each user's `rates` are (columns, methods, years). The first of `about` is shown first."""
    methods, years = pd.Index(rows.method.unique()), pd.Index(np.unique(rows.year))
    shape = len(columns), len(methods), len(years)
    users = pd.Index(list(about)[: max(MAX_RATES // int(np.prod(shape)), 1)])
    rows = rows[rows.user.isin(users)]
    rates = np.full((len(users), *shape), np.nan)
    place = (
        index.get_indexer(rows[key])
        for index, key in [(users, "user"), (methods, "method"), (years, "year")]
    )
    user, method, year = place
    rates[user, :, method, year] = rows[columns].to_numpy()
    typical = np.nanmedian(np.abs(rates)) or 1.0
    decimals = int(np.clip(4 - np.floor(np.log10(typical)), 0, 6))
    cells = rates.round(decimals).astype(object)
    cells[np.isnan(rates)] = None
    figure = style.figure(
        "",
        style.titled("Rate", money.unit("per MW-year")),
        xaxis=style.year_axis(years, 5),
        yaxis={"hoverformat": f",.{decimals}f"},
        hovermode="x unified",
        showlegend=True,
    )
    data = {
        "years": years.tolist(),
        "decimals": decimals,
        "layout": figure.update_layout(height=None).to_dict()["layout"],
        "methods": [
            {"name": name, "look": style.line_look(at) | {"name": style.label(name)}}
            for at, name in enumerate(methods)
        ],
        "users": [
            {"name": name, "about": about[name], "rates": own.tolist()}
            for name, own in zip(users, cells, strict=True)
        ],
    }
    caption = "A rate is the annual charge per MW of capacity."
    if len(columns) > 1:
        caption += " Lines are medians (P50) over the futures, and the band runs from P10 to P90."
    if len(users) < len(about):
        caption += f" The {len(users):,} users with the most movement are here; export has all."
    return UserSearch(caption, data)
