"""What a study found, in a few plain sentences. Every figure in them is computed."""

from typing import Any

import pandas as pd

from market_sim.findings import amount
from market_sim.result import Result
from market_sim.studies.measures import CORRELATION, MEASURES, SHARE
from market_sim.studies.statistics import ROUNDING
from mechanisms.errors import listing

NOTHING = 1e-6  # in any measure's unit
GROUPS = {
    "consumer_surplus": "consumers",
    "producer_surplus": "producers",
    "transco_surplus": "Transcos",
}


def study_findings(study: Result) -> dict[str, str]:
    """A sentence or two under each heading on which the policies differ."""
    differs = leading_measures(study)
    found = {
        "Welfare": _welfare(study, differs),
        "Who gains": _gainers(study, differs),
        "Volatility": _ranking(
            study,
            differs,
            "tariff_volatility",
            "Apart from the common trend, a user's tariff per MW varied over the years by",
        ),
        "Signal": _ranking(
            study, differs, "locational_signal", "The tariffs' rank correlation with nodal was"
        ),
        "Built": _ranking(study, differs, "investment", "Investment in lines came to"),
        "Prices": _ranking(study, differs, "price", "The loads' average nodal price per MWh was"),
        "Certainty": _certainty(study),
    }
    return {heading: text for heading, text in found.items() if text}


def varying(study: Result) -> list[str]:
    """The measures on which some two policies differ under one seed."""
    values = study.outcomes.groupby(["measure", "seed"], sort=False).value
    differs = values.max() - values.min() > NOTHING + ROUNDING * values.max().abs()
    return list(differs[differs].index.unique("measure"))


def is_about_tariffs(study: Result) -> bool:
    return any(key.startswith("tariffs") for key in study.policies.columns)


def leading_measures(study: Result) -> list[str]:
    """Those for the findings. Any change in the grid moves tariffs a little, which is no news."""
    aside = () if is_about_tariffs(study) else ("tariff_volatility", "locational_signal")
    return [name for name in varying(study) if name not in aside]


def figure_of(measure: str, value: float) -> str:
    pattern = {SHARE: "z.1%", CORRELATION: "z.2f"}.get(MEASURES[measure].unit)
    return format(value, pattern) if pattern else amount(value)


def gains(study: Result, measure: str) -> pd.Series:
    """Each policy's paired difference from the baseline, whose own is zero."""
    others = _against_baseline(study, measure).set_index("policy").difference
    return pd.Series({study.summary["baseline"]: 0.0, **others})


def is_telling(study: Result, measure: str) -> bool:
    """Whether some policy differs clearly from the baseline, or in its only pair of runs."""
    rows = _against_baseline(study, measure)
    return bool((rows.is_clear | ((rows.pairs == 1) & (rows.difference != 0))).any())


def _against_baseline(study: Result, measure: str) -> pd.DataFrame:
    found = study.differences
    return found[found.measure == measure].sort_values("difference", ascending=False, kind="stable")


def _with_interval(row: Any) -> str:
    """Both figures in one unit, as in "+1.69 ± 0.09 million"."""
    half = row.high - row.difference
    size, digits, word = (1e6, 2, " million") if abs(row.difference) >= 1e5 else (1, 0, "")
    interval = "" if pd.isna(half) else f" ± {half / size:,.{digits}f}"
    return f"{row.policy} {row.difference / size:+z,.{digits}f}{interval}{word}"


def _welfare(study: Result, differs: list[str]) -> str:
    rows = _against_baseline(study, "welfare")
    if rows.empty:
        return ""
    if "welfare" not in differs:
        return "Welfare is the same under every policy."
    text = f"Against {study.summary['baseline']}, yearly welfare changed by: "
    text += f"{listing(map(_with_interval, rows.itertuples()), most=8)}."
    unclear = rows.policy[~rows.is_clear & rows.high.notna() & (rows.high != rows.low)]
    return text + (
        f" These seeds do not tell it apart from {listing(unclear)}." if len(unclear) else ""
    )


def _gainers(study: Result, differs: list[str]) -> str:
    sentences = []
    for measure, group in GROUPS.items():
        if measure in differs and is_telling(study, measure):
            gain = gains(study, measure)
            sentences.append(
                f"{group[0].upper()}{group[1:]} do best under {gain.idxmax()} and worst under "
                f"{gain.idxmin()}, {amount(gain.max() - gain.min())} a year apart."
            )
    if not sentences and set(GROUPS) & set(differs):
        return f"No group clearly gains or loses against {study.summary['baseline']}."
    return " ".join(sentences)


def _ranking(study: Result, differs: list[str], measure: str, opening: str) -> str:
    if measure not in differs:
        return ""
    rows = study.means[study.means.measure == measure].sort_values("mean", kind="stable")
    named = [f"{row.policy} {figure_of(measure, row.mean)}" for row in rows.itertuples()]
    if len(named) > 8:
        return f"{opening}: {named[0]} at the least, and {named[-1]} at the most."
    return f"{opening}: {'; '.join(named)}."


def _certainty(study: Result) -> str:
    summary = study.summary
    if summary["seeds"] == 1:
        return "There is one seed, so there are no intervals, and any difference may be luck."
    seeds = f"{summary['seeds']:,} seeds, which every policy met"
    if summary["finished"] < len(study.runs):
        seeds = "the runs that finished"
    return (
        f"Figures are means over {seeds}. The {100 * summary['confidence']:g}% intervals cover "
        "the luck of the draw, and not the scenario's assumptions."
    )
