"""The report of a study: the policies side by side."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from market_sim.reporting.parts import (
    Chart,
    Headline,
    Listing,
    Page,
    ReportSection,
    flattened,
    settings_listing,
)
from market_sim.reporting.study_charts import (
    STAND_IN,
    by_year,
    group_gains,
    side_by_side,
    unweighted_trade_off,
    welfare_gains,
)
from market_sim.reporting.study_tariffs import tariff_sections
from market_sim.result import Result
from market_sim.studies.comparison import (
    Lead,
    is_about_tariffs,
    lead,
    leading_measures,
    nothing_was_uncertain,
    varies_conditions,
    varies_price_cap,
    varying,
)
from market_sim.studies.findings import either, study_findings
from market_sim.studies.measures import MEASURES, RISK_MEASURES, UNWEIGHTED, WELFARE
from market_sim.wording import Money, counted
from mechanisms.errors import listing

_TOPICS = {
    "Tariffs": [*RISK_MEASURES, *UNWEIGHTED, "tariff_revenue"],
    "Market": [
        "price",
        "production_cost",
        "surplus",
        "congested_share",
        "unserved_mwh",
        "emissions_t",
        "lerner",
        "relief_cost",
    ],
    "Expansion": ["investment", "added_mw", "withheld_mw", "share_of_optimal"],
}
_BEST = {
    "welfare": ("Highest welfare", 1),
    "consumer_surplus": ("Best for consumers", 1),
    "transco_surplus": ("Best for Transcos", 1),
}
MAX_COLUMNS = 8
VISIBLE = 1e-4  # of a measure's level


def study_sections(study: Result) -> list[ReportSection]:
    differs = _charted(study)

    def compared(topic: str) -> list[Chart]:
        return [side_by_side(study, name) for name in _TOPICS[topic] if name in differs]

    paths = [by_year(study, name) for name in ("price", "surplus") if name in differs]
    sections = [
        ReportSection("Who gains", [welfare_gains(study, differs), group_gains(study, differs)]),
        ReportSection("Market", [*compared("Market"), *paths]),
        ReportSection("Expansion", compared("Expansion")),
    ]
    if not is_about_tariffs(study):
        sections.append(ReportSection("Tariffs", compared("Tariffs")))
    elif study.tariff_risk.empty:
        parts = [unweighted_trade_off(study, differs), *compared("Tariffs")]
        sections.insert(0, ReportSection("Tariffs", parts))
    else:
        risk, *users = tariff_sections(study)
        revenue = [side_by_side(study, "tariff_revenue")] if "tariff_revenue" in differs else []
        sections = [risk, sections[0], *users, *sections[1:], ReportSection("Revenue", revenue)]
    return [*sections, ReportSection("In figures", [_means(study), _differences(study)])]


def study_scope(study: Result) -> str:
    summary = study.summary
    scope = (
        f"The study has {counted(summary['policies'], 'policy', 'policies')} and "
        f"{counted(summary['seeds'], 'seed')}; {summary['finished']:,} of "
        f"{counted(len(study.runs), 'run')} finished. The baseline is '{summary['baseline']}', "
    )
    if nothing_was_uncertain(study):
        scope += "and nothing was uncertain."
    else:
        scope += f"and confidence intervals are at {100 * summary['confidence']:g}%."
    return scope


def study_page(study: Result, manifest: Mapping[str, Any]) -> Page:
    return Page(
        study.summary["name"],
        manifest["description"],
        study_scope(study),
        _headlines(study),
        study_findings(study),
        study_sections(study),
        study.notes,
        _inputs(study, manifest["policies"]),
    )


def _inputs(study: Result, policies: Mapping[str, Any]) -> list[Listing]:
    keys = [", ".join(f"{k} = {v}" for k, v in flattened(p["varied"])) for p in policies.values()]
    varied = pd.DataFrame({"Policy": list(policies), "Keys": keys})
    if varies_conditions(study):
        varied[["Conditions", "Compared with"]] = study.policies[["conditions", "baseline"]]
    shared = policies[study.summary["baseline"]]["settings"] | {"seed": "each of the study's"}
    # Futures that share a folder, or a fate, share a row.
    runs = study.runs.assign(folder=study.runs.folder.where(study.runs.status == "finished", ""))
    seeds = runs.groupby(["policy", "status", "folder", "error"], sort=False).seed
    runs = (
        seeds.agg(lambda own: listing(own)).reset_index()[list(runs)].rename(columns=str.capitalize)
    )
    return [
        Listing("What each policy sets", varied, is_numeric=False),
        settings_listing("Every setting of the baseline", shared),
        Listing("Every run", runs, is_folded=True, is_numeric=False),
    ]


def _headlines(study: Result) -> list[Headline]:
    differs = leading_measures(study)
    return [
        Headline(label, best.policies[0], _margin(study, name, best))
        for name, (label, sign) in _BEST.items()
        if name in differs and (best := lead(study, name, sign))
    ]


def _margin(study: Result, name: str, best: Lead) -> str:
    measure, rivals = MEASURES[name], best.policies[1:]
    text = "the baseline"
    if best.policies[0] != study.summary["baseline"]:
        sign = "+" if best.margin > 0 else ""
        margin = measure.shown(Money.of(study), best.margin)
        text = f"{sign}{margin} {measure.unit} against the baseline"
    if varies_conditions(study):
        text += f", with {study.policies.set_index('policy').conditions[best.policies[0]]}"
    if name in WELFARE and varies_price_cap(study):
        text += ", among policies with its price cap"
    return text + (f"; not clearly ahead of {either(rivals)}" if rivals else "")


def _charted(study: Result) -> list[str]:
    """The measures on which policies differ enough to see; or failing any, the main ones."""
    measured = set(study.outcomes.measure)
    differs = _without_superseded(study, varying(study, VISIBLE, across_conditions=True))
    return differs or [m for m in ("price", "surplus") if m in measured]


def _without_superseded(study: Result, measures: Iterable[str]) -> list[str]:
    """The unweighted tariff measures are shown only where the study has no others."""
    return [name for name in measures if name not in UNWEIGHTED or study.tariff_risk.empty]


def _table(study: Result, cells: pd.DataFrame) -> pd.DataFrame:
    """Policies go across if they fit, and down if they do not."""
    table = cells.pivot(index="measure", columns="policy", values="cell")
    table = table.loc[
        _without_superseded(study, (m for m in MEASURES if m in table.index)),
        [p for p in study.policies.policy if p in table],
    ]
    table = table.fillna("").rename(index=lambda m: f"{MEASURES[m].title} ({MEASURES[m].unit})")
    table, corner = (table, "Measure") if table.shape[1] <= MAX_COLUMNS else (table.T, "Policy")
    return table.reset_index(names=corner, allow_duplicates=True)


def _cell(study: Result, measure: str, middle: float, high: float) -> str:
    return MEASURES[measure].shown(Money.of(study), middle, high).replace(" ±", "\n±")


def _means(study: Result) -> Listing:
    cells = [_cell(study, row.measure, row.mean, row.high) for row in study.means.itertuples()]
    caption = (
        "These intervals include the random variation that policies share, so they can overlap "
        "where the paired difference is clear. None is shown for one seed, or if seeds agree."
    )
    return Listing("Means over the seeds", _table(study, study.means.assign(cell=cells)), caption)


def _differences(study: Result) -> Listing | None:
    found = study.differences[study.differences.measure.isin(varying(study))]
    if found.empty:
        return None
    cells = [
        ("+" if row.difference > 0 else "")
        + _cell(study, row.measure, row.difference, row.high)
        + (" *" if row.is_clear else "")
        for row in found.itertuples()
    ]
    title = f"Differences from '{study.summary['baseline']}', paired by seed"
    caption = "* The interval excludes zero, or every seed gave this difference."
    if varies_conditions(study):
        title, caption = "Differences paired by seed", f"{caption} Here {STAND_IN}"
    if varies_price_cap(study):
        caption += " Welfare and its parts are paired only under the same price cap."
    return Listing(title, _table(study, found.assign(cell=cells)), caption)
