"""What a study found, in a few plain sentences. Every figure in them is computed."""

from typing import Any

import pandas as pd

from market_sim.findings import amount, counted
from market_sim.result import Result
from market_sim.studies.measures import MEASURES, SHARE
from market_sim.studies.statistics import ROUNDING
from mechanisms.errors import listing

NOTHING = 1e-6  # in any measure's unit


def study_findings(study: Result) -> dict[str, str]:
    """A sentence or two under each heading on which the policies differ."""
    differs = varying(study)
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


def figure_of(measure: str, value: float) -> str:
    return f"{value:z.1%}" if MEASURES[measure].unit == SHARE else amount(value)


def _against_baseline(study: Result, measure: str) -> pd.DataFrame:
    found = study.differences
    return found[found.measure == measure].sort_values("difference", ascending=False, kind="stable")


def _with_interval(row: Any) -> str:
    interval = "" if pd.isna(row.high) else f" ± {amount(row.high - row.difference)}"
    return f"{row.policy} {'+' * (row.difference > 0)}{amount(row.difference)}{interval}"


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
    for group, measure in [
        ("Consumers", "consumer_surplus"),
        ("Producers", "producer_surplus"),
        ("Transcos", "transco_surplus"),
    ]:
        rows = _against_baseline(study, measure)
        if measure in differs and len(rows):
            gain = pd.concat(
                [pd.Series({study.summary["baseline"]: 0.0}), rows.set_index("policy").difference]
            )
            sentences.append(
                f"{group} do best under {gain.idxmax()} and worst under {gain.idxmin()}, "
                f"{amount(gain.max() - gain.min())} a year apart."
            )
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
    return (
        f"Figures are means over {counted(summary['seeds'], 'seed')}, which every policy met. The "
        f"{100 * summary['confidence']:g}% intervals cover the luck of the draw, and not the "
        "scenario's assumptions."
    )
