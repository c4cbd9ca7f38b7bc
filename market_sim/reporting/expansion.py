"""Charts of what was built."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from market_sim.reporting import style
from market_sim.reporting.parts import Chart, Listing, ReportSection
from market_sim.result import Result
from market_sim.wording import Money

MAX_PROJECTS, MAX_LISTED = 30, 500
MAX_SHARED, MAX_USERS = 4, 6  # in the chart of beneficiaries: projects, and users of each
_PLANNED, _OWN, _PLANT = "line in the ISO's plan", "line of the Transco's own choice", "plant"
_GIVEN = "added by the scenario"
_COLOURS = {_PLANNED: style.BLUE, _OWN: style.ORANGE, _PLANT: style.GREEN, _GIVEN: style.INK}


def expansion_section(run: Result) -> ReportSection:
    charts = [_timeline(run), _against_benchmark(run), _beneficiaries(run)]
    return ReportSection("Expansion", [*charts, _projects(run), _beneficiary_listing(run)])


def _works(run: Result) -> pd.DataFrame:
    """Lines and plants alike: name, decided, in_service, mw and kind."""
    lines, plants = run.projects, run.plants[run.plants.built]
    kind = np.where(lines.approved, _PLANNED, _OWN)
    works = pd.DataFrame(
        {
            "name": [*lines.line, *plants.plant],
            "decided": [*lines.decided, *plants.year],
            "in_service": [*lines.in_service, *plants.in_service],
            "mw": [*lines.added_mw, *plants.max_mw],
            "kind": [*kind, *[_PLANT] * len(plants)],
        }
    )
    works = pd.concat([works, _arrivals(run)]).astype({"decided": int, "in_service": int})
    return works.groupby(["decided", "in_service", "name", "kind"]).mw.sum().reset_index()


def _arrivals(run: Result) -> pd.DataFrame:
    """The lines and generators that the scenario's events add after the first year."""
    units = run.users[run.users.side == "generator"]
    lines = run.lines[~run.lines.line.isin(run.projects.circuit)]
    units = units[~units.user.isin(run.plants.plant)]
    first = pd.concat([units.groupby("user").year.min(), lines.groupby("line").year.min()])
    first = first[first > run.years.year.min()]
    years = dict.fromkeys(["decided", "in_service"], first.to_numpy())
    return pd.DataFrame({"name": first.index, **years, "mw": 0.0, "kind": _GIVEN})


def _timeline(run: Result) -> Chart | None:
    works, last = _works(run), int(run.years.year.max())
    if works.empty:
        return None
    caption = "Each bar runs from the year of the decision to the first year in service."
    if len(works) > MAX_PROJECTS:
        caption += f" These are the largest {MAX_PROJECTS} of {len(works):,}."
        works = works.nlargest(MAX_PROJECTS, "mw").sort_index().reset_index(drop=True)
    span = [int(run.years.year.min()), max(last, works.in_service.max()) + 1]
    years = style.year_axis(span) | {"showgrid": True, "side": "top"}
    drawn = style.figure(
        "", "", max(160, 70 + 21 * len(works)), xaxis=years, yaxis=style.name_axis(works.name)
    )
    drawn.add_traces([_marks(kind, rows) for kind, rows in works.groupby("kind")])
    if works.in_service.max() > last:
        drawn.add_vrect(
            last + 0.5, span[1] + 1, fillcolor=style.GRID, opacity=0.6, line_width=0, layer="below"
        )
        caption += " The shaded years are after the run."
    drawn.update_layout(showlegend=True, barmode="overlay", legend={"y": -0.02, "yanchor": "top"})
    return Chart("expansion", "What was built, and when", caption, drawn, is_wide=True)


def _marks(kind: str, works: pd.DataFrame) -> go.Bar | go.Scatter:
    hover = [f"{style.literal(w.name)}: in service in {w.in_service}" for w in works.itertuples()]
    shared = {
        "y": works.index,
        "name": kind,
        "marker_color": _COLOURS[kind],
        "hovertext": hover,
        "hoverinfo": "text",
    }
    if kind == _GIVEN:
        return go.Scatter(
            x=works.in_service, mode="markers", marker_symbol="diamond", marker_size=11, **shared
        )
    return go.Bar(
        base=works.decided,
        x=works.in_service - works.decided,
        orientation="h",
        width=0.75,
        text=[f"+{mw:,.0f} MW" for mw in works.mw],
        textposition="outside",
        constraintext="none",
        cliponaxis=False,
        **shared,
    )


def _against_benchmark(run: Result) -> Chart | None:
    names = {"expansion_gain": "as built", "optimal_gain": "the optimal plan"}
    table = run.years.set_index("year")[list(names)].rename(columns=names).dropna()
    if table.empty:
        return None
    caption = "Welfare above that of building nothing, after annuities, on each year's forecast."
    return Chart(
        "yardstick",
        "Against the optimal benchmark",
        caption,
        style.lines_by_year(table, "Gain", Money.of(run).unit("a year")),
    )


def _gains_and_charges(run: Result) -> pd.DataFrame:
    """`beneficiaries`, with each project's title and cost and each user's mean yearly charge."""
    if "beneficiaries" not in run.tables or run.beneficiaries.empty:
        return pd.DataFrame()
    project, charges = ["candidate", "decided"], run.beneficiary_charges
    years_charged = charges.groupby(project).year.transform("nunique")
    charges = charges.assign(charge=charges.charge / years_charged)
    built = run.projects.groupby(project).agg({"capital_cost": "sum", "in_service": "first"})
    rows = run.beneficiaries.rename(columns={"year": "decided"}).join(built, on=project)
    rows = rows.join(charges.groupby([*project, "user"]).charge.sum(), on=[*project, "user"])
    title = rows.candidate + ", opening in " + rows.in_service.astype(str)
    return rows.assign(project=title, charge=rows.charge.fillna(0.0))


def _beneficiaries(run: Result) -> Chart | None:
    if (rows := _gains_and_charges(run)).empty:
        return None
    caption = (
        "A gain is the rise in a user's surplus at LMPs that was expected when the project was "
        "decided. Those who gain share its cost, and a charge is the mean over its years in "
        "service in this run. A change in congestion rent falls on whoever keeps the rent."
    )
    cost = rows.groupby("project", sort=False).capital_cost.first()
    if len(cost) > MAX_SHARED:
        caption += f" These are the {MAX_SHARED} dearest of {len(cost):,} projects."
    shown = cost.index[cost.index.isin(cost.nlargest(MAX_SHARED).index)]
    parts = [_parties(rows[rows.project == name], name) for name in shown]
    table = pd.concat(parts)
    drawn = style.bars_by_name(table, "Gain and charge", Money.of(run).unit("a year"))
    drawn.update_traces(width=None).update_layout(barmode="group", showlegend=True)
    # Each project's first row is empty, and holds its title.
    names = [style.label(name) for name in table.index]
    for at in np.cumsum([0, *map(len, parts[:-1])]):
        names[at] = f"<b>{names[at]}</b>"
    drawn.update_yaxes(ticktext=names)
    title = "Who gains from each project, and who pays"
    return Chart("beneficiaries", title, caption, drawn, is_wide=True)


def _parties(rows: pd.DataFrame, project: str) -> pd.DataFrame:
    """One project's title, its largest gainers and losers, the other users, and the rent."""
    users = rows.set_index("user")[["benefit", "charge"]].sort_values("benefit", ascending=False)
    is_shown = users.index.isin(users.benefit.abs().nlargest(MAX_USERS).index)
    rest = users[~is_shown]
    parties = [(project, np.nan, np.nan), *users[is_shown].itertuples()]
    for name, some in ("other gainers", rest.benefit > 0), ("other losers", rest.benefit < 0):
        if some.any():
            parties.append((name, *rest[some].sum()))
    parties.append(("congestion rent", rows.rent_change.iloc[0], np.nan))
    return pd.DataFrame(parties, columns=["party", "expected gain", "charge"]).set_index("party")


def _beneficiary_listing(run: Result) -> Listing | None:
    if (rows := _gains_and_charges(run)).empty:
        return None
    shown = rows.loc[rows.benefit.abs().nlargest(MAX_LISTED).index]
    shown = shown.sort_values(["decided", "project", "benefit"], ascending=[True, True, False])
    table = pd.DataFrame(
        {
            "Project": shown.project,
            "User": shown.user,
            "Expected gain a year": shown.benefit.map(Money.of(run)),
            "Share of the cost": shown.share.map("{:.1%}".format),
            "Charge a year": shown.charge.map(Money.of(run)),
        }
    )
    caption = (
        f"These are the largest {MAX_LISTED} of {len(rows):,}." if len(rows) > MAX_LISTED else ""
    )
    return Listing("Beneficiaries of each project", table, caption, is_folded=True)


def _projects(run: Result) -> Listing:
    shown = run.projects.head(MAX_LISTED)
    rows = pd.DataFrame(
        {
            "Line": shown.line,
            "Kind": shown.kind,
            "Owner": shown.owner,
            "Decided": shown.decided,
            "In service": shown.in_service,
            "MW": shown.added_mw.map("{:,.0f}".format),
            "Capital cost": shown.capital_cost.map(Money.of(run)),
        }
    )
    title = (
        "Every project" if len(shown) == len(run.projects) else f"The first {MAX_LISTED} projects"
    )
    return Listing(title, rows, is_folded=True)
