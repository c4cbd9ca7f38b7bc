"""The report of a study: the policies side by side."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from market_sim.findings import counted
from market_sim.reporting.inputs import flattened, settings_listing
from market_sim.reporting.parts import Headline, Listing, Page, Section
from market_sim.reporting.study_charts import by_year, gain_charts, side_by_side, tariff_trade_off
from market_sim.result import Result
from market_sim.studies.findings import (
    GROUPS,
    NOTHING,
    figure_of,
    gains,
    is_about_tariffs,
    is_telling,
    leading_measures,
    study_findings,
    varying,
)
from market_sim.studies.measures import MEASURES

_TOPICS = {
    "Tariffs": [
        "tariff_volatility",
        "locational_signal",
        "tariff_largest_change",
        "tariff_dispersion",
        "tariff_revenue",
    ],
    "Market": [
        "price",
        "production_cost",
        "surplus",
        "congested_share",
        "unserved_mwh",
        "lerner",
        "relief_cost",
    ],
    "Expansion": ["investment", "added_mw", "withheld_mw", "share_of_optimal"],
}
_BEST = {
    "welfare": ("Highest welfare", 1),
    "consumer_surplus": ("Best for consumers", 1),
    "transco_surplus": ("Best for Transcos", 1),
    "tariff_volatility": ("Steadiest tariffs", -1),
    "locational_signal": ("Strongest signal", 1),
}
MOST_COLUMNS = 8
VISIBLE = 1e-4  # of a measure's level


def study_sections(study: Result) -> list[Section]:
    differs = _charted(study)
    charts = {
        topic: [side_by_side(study, m) for m in names if m in differs]
        for topic, names in _TOPICS.items()
    }
    sections = [
        Section("Who gains", gain_charts(study, differs)),
        Section(
            "Market",
            [*charts["Market"], *(by_year(study, m) for m in ("price", "surplus") if m in differs)],
        ),
        Section("Expansion", charts["Expansion"]),
    ]
    if is_about_tariffs(study):
        sections.insert(
            0, Section("Tariffs", [tariff_trade_off(study, differs), *charts["Tariffs"]])
        )
    else:
        sections.append(Section("Tariffs", charts["Tariffs"]))
    return [*sections, Section("In figures", [_means(study), _differences(study, varying(study))])]


def study_page(study: Result, manifest: Mapping[str, Any]) -> Page:
    summary, policies = study.summary, manifest["policies"]
    scope = [
        counted(summary["policies"], "policy", "policies"),
        counted(summary["seeds"], "seed"),
        f"{summary['finished']} of {counted(len(study.runs), 'run')} finished",
        f"baseline {summary['baseline']}",
        f"{100 * summary['confidence']:g}% intervals",
    ]
    varied = {
        name: ", ".join(f"{k} = {v}" for k, v in flattened(p["varied"]))
        for name, p in policies.items()
    }
    shared = {k: v for k, v in policies[summary["baseline"]]["settings"].items() if k != "seed"}
    return Page(
        summary["name"],
        manifest["description"],
        " · ".join(scope),
        _headlines(study),
        study_findings(study),
        study_sections(study),
        study.notes,
        [
            Listing(
                "What each policy sets",
                pd.DataFrame(varied.items(), columns=["Policy", "Keys"]),
                is_numeric=False,
            ),
            settings_listing("Every setting of the baseline", shared),
            Listing(
                "Every run",
                study.runs.rename(columns=str.capitalize),
                is_folded=True,
                is_numeric=False,
            ),
        ],
    )


def _headlines(study: Result) -> list[Headline]:
    differs, found = leading_measures(study), []
    for name, (label, sign) in _BEST.items():
        if name in differs and is_telling(study, name):
            gain = gains(study, name)
            best = (sign * gain).idxmax()
            margin = (
                f"{'+' * int(gain[best] > 0)}{figure_of(name, gain[best])} {MEASURES[name].unit}"
            )
            found.append(
                Headline(
                    label, best, f"{margin} against the baseline" if gain[best] else "the baseline"
                )
            )
    return found[:4]


def _charted(study: Result) -> list[str]:
    """The measures on which policies differ enough to see; or failing any, the main ones."""
    values = study.outcomes.groupby(["measure", "seed"]).value
    is_seen = (values.max() - values.min() > VISIBLE * values.max().abs()).groupby("measure").any()
    seen = [name for name in varying(study) if is_seen[name] or name in ("welfare", *GROUPS)]
    return seen or [name for name in ("price", "surplus", "investment") if name in is_seen]


def _table(study: Result, cells: pd.DataFrame) -> pd.DataFrame:
    """Policies go across if they fit, and down if they do not."""
    table = cells.pivot(index="measure", columns="policy", values="cell")
    table = table.loc[
        [m for m in MEASURES if m in table.index], [p for p in study.policies.policy if p in table]
    ]
    table = table.fillna("").rename(index=lambda m: f"{MEASURES[m].title} ({MEASURES[m].unit})")
    table, corner = (table, "Measure") if table.shape[1] <= MOST_COLUMNS else (table.T, "Policy")
    return table.reset_index(names=corner, allow_duplicates=True)


def _cell(measure: str, middle: float, high: float, sign: str = "") -> str:
    return (
        sign
        + figure_of(measure, middle)
        + ("" if not high - middle > NOTHING else f"\n± {figure_of(measure, high - middle)}")
    )


def _means(study: Result) -> Listing:
    means = study.means
    cells = means.assign(
        cell=[_cell(row.measure, row.mean, row.high) for row in means.itertuples()]
    )
    caption = (
        "These intervals include the luck that policies share, so they can overlap where the "
        "paired difference is clear."
    )
    return Listing("Means over the seeds", _table(study, cells), caption)


def _differences(study: Result, differs: list[str]) -> Listing | None:
    found = study.differences[study.differences.measure.isin(differs)]
    if found.empty:
        return None
    cells = [
        _cell(row.measure, row.difference, row.high, "+" * (row.difference > 0))
        + " *" * row.is_clear
        for row in found.itertuples()
    ]
    title = f"Differences from {study.summary['baseline']}, paired by seed"
    return Listing(title, _table(study, found.assign(cell=cells)), "* The interval excludes zero.")
