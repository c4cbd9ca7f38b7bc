"""Who wins and who loses if another tariff method replaces the one that was billed."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from market_sim.reporting import style
from market_sim.reporting.parts import Chart, Listing, ReportSection
from market_sim.result import Result
from market_sim.tariff_comparison import SIDES, billed_method, compares_methods, method_names
from market_sim.wording import CENT, Money, percent
from mechanisms.arrays import in_natural_order

MAX_GROUPS, MAX_USERS = 30, 6  # rows of a grid; users at each end of a ranking


def incidence_section(run: Result) -> ReportSection:
    if not compares_methods(run):
        return ReportSection("Winners and losers", [])
    paid, change = charges_and_changes(run)
    users = run.incidence.drop_duplicates("user").set_index("user").reindex(paid.index)
    billed, money = billed_method(run), Money.of(run)
    parts = [
        _by_group("zone", paid, change, users, billed),
        _by_group("fuel", paid, change, users, billed),
        by_user(change, paid, "Change in charge", money.unit("a year"), f"Against '{billed}'"),
        _shifts(paid, change, billed, money),
    ]
    return ReportSection("Winners and losers", parts)


def charges_and_changes(run: Result) -> tuple[pd.Series, pd.DataFrame]:
    """Each user's billed charge, and what each other method adds to it: (users, methods).

    These are means over all of the run's years, so that one method's changes sum to zero.
    """
    totals = run.tariffs.pivot_table("charge", "user", "method", "sum", sort=False)
    yearly = totals.rename(columns=method_names(run)).fillna(0.0) / len(run.years)
    paid = yearly.pop(billed_method(run))
    return paid, yearly.sub(paid, axis=0)


def _by_group(
    kind: str, paid: pd.Series, change: pd.DataFrame, users: pd.DataFrame, billed: str
) -> Chart | None:
    group = users[kind].fillna("").astype(str)
    if group[paid.abs() > CENT].nunique() < 2:
        return None
    if kind == "fuel":
        names = group.replace("", "other generators").where(users.side != "load", "loads")
    else:
        names = users.side + "s, " + ("zone " + group).where(group != "", "no zone")
    sums, size = change.groupby(names).sum(), paid.groupby(names).sum().abs()
    kept = size[size > CENT].nlargest(MAX_GROUPS).index
    order = users.side.map(SIDES.index).groupby(names).min()
    shown = sorted(kept, key=lambda name: (order[name], in_natural_order(name)))
    caption = (
        f"The change in each group's charges over the run, against '{billed}'. Red pays more, and "
        "blue pays less."
    )
    if len(kept) < (size > CENT).sum():
        caption += f" These are the {MAX_GROUPS} groups that pay most."
    drawn = _grid(100 * sums.loc[shown].div(size[shown], axis=0))
    width = 150 + 66 * change.shape[1]
    return Chart(f"incidence_by_{kind}", f"By {kind}", caption, drawn, width > 520, width)


def _grid(percentages: pd.DataFrame) -> go.Figure:
    """A coloured cell for each group and method."""
    reach = max(np.quantile(percentages.abs().to_numpy(), 0.9), 1.0)
    headings = [style.label(name).replace(", ", ",<br>", 1) for name in percentages.columns]
    across = {"tickvals": list(range(len(headings))), "ticktext": headings, "side": "top"}
    drawn = style.figure(
        "",
        "",
        style.rows_height(len(percentages)),
        xaxis=across | {"showgrid": False, "zeroline": False},
        yaxis=style.name_axis(percentages.index),
    )
    return drawn.add_heatmap(
        z=percentages.to_numpy(),
        text=percentages.map(_percentage).to_numpy(),
        texttemplate="%{text}",
        textfont={"color": style.INK},
        colorscale=style.DIVERGING,
        zmin=-reach,
        zmax=reach,
        showscale=False,
        xgap=2,
        ygap=2,
        hoverinfo="skip",
    )


def _percentage(value: float) -> str:
    return "0%" if abs(value) < 0.05 else f"{value:+,.{int(abs(value) < 9.95)}f}%"


def by_user(
    change: pd.DataFrame, base: pd.Series, what: str, unit: str, against: str
) -> Chart | None:
    """The users at each end, with a menu of the methods. `change` is (users, methods)."""
    change = change.loc[:, change.abs().max() > CENT].iloc[:, : style.MAX_CHOICES]
    if change.empty:
        return None
    size, unit = style.scale_of(change, unit)
    rows = min(2 * MAX_USERS, len(change))
    drawn = style.figure(style.titled(what, unit), "", style.rows_height(rows) + 30)
    layouts = []
    for _, own in change.items():
        own = own[own.abs() > CENT].sort_values(ascending=False)
        ends = own.iloc[np.r_[:MAX_USERS, -MAX_USERS:0]] if len(own) > rows else own
        shares = ends / base[ends.index].abs().where(lambda paid: paid > CENT)
        drawn.add_bar(
            x=ends / size,
            y=np.arange(len(ends)),
            orientation="h",
            marker_color=[style.RED if value > 0 else style.BLUE for value in ends],
            text=shares.map("{:+,.1%}".format, na_action="ignore").fillna(""),
            textposition="outside",
            cliponaxis=False,
            hovertext=style.literals(ends.index),
            hovertemplate="%{hovertext}: %{x:+,.2f}<extra></extra>",
        )
        low, high = min(ends.min(), 0) / size, max(ends.max(), 0) / size
        room = 0.3 * (high - low)  # for the labels
        axis = style.name_axis(ends.index)
        layouts.append(
            {"xaxis.range": [low - room, high + room]}
            | {f"yaxis.{key}": value for key, value in axis.items()}
        )
    caption = f"{against}, the users who lose most (red) and gain most (blue). Choose the method."
    drawn = style.with_menu(drawn, list(change.columns), layouts)
    return Chart("incidence_by_user", "Largest changes by user", caption, drawn)


def _shifts(paid: pd.Series, change: pd.DataFrame, billed: str, money: Money) -> Listing:
    def extreme(own: pd.Series, user: str) -> str:
        return f"{user}: {'+' if own[user] > 0 else ''}{money(own[user])}"

    revenue = abs(paid.sum())
    rows = [
        {
            "Method": method,
            "Users who pay more": f"{(own > CENT).sum():,}",
            "Users who pay less": f"{(own < -CENT).sum():,}",
            "Moved between users": money(moved := own.clip(lower=0).sum()),
            "Share of revenue": percent(moved / revenue) if revenue > CENT else "",
            "Largest rise": extreme(own, own.idxmax()) if moved > CENT else "",
            "Largest fall": extreme(own, own.idxmin()) if moved > CENT else "",
        }
        for method, own in change.items()
    ]
    caption = f"Against '{billed}', in an average year. The table incidence has every user."
    return Listing("What each method would move", pd.DataFrame(rows), caption)
