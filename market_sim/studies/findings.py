"""What a study found, in a few plain sentences. Every figure in them is computed."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import pandas as pd

from market_sim.result import Result
from market_sim.studies.comparison import (
    against_baseline,
    by_conditions,
    is_about_tariffs,
    lead,
    leading_measures,
    nothing_was_uncertain,
    varies_conditions,
    varies_price_cap,
)
from market_sim.studies.measures import GROUPS, MEASURES
from market_sim.studies.trade_off import contenders, study_standings
from market_sim.tariff_comparison import answer, dispatch_note
from market_sim.wording import Money, amount, capitalised, joined

MAX_FIGURES, MAX_BASELINES, MAX_CONDITIONS = 4, 3, 3  # that a finding names
_RANKINGS = {
    "tariff_volatility": (
        "Volatility",
        "Apart from the trend that all users share, a tariff's standard deviation over the years, "
        "per MW-year, was",
    ),
    "locational_signal": ("Signal", "The rank correlation with nodal tariffs was"),
    "investment": ("Built", "Investment in lines came to"),
    "emissions_t": ("Emissions", "Yearly emissions in tonnes of CO2 were"),
    "price": ("Prices", "The load-weighted average LMP per MWh was"),
}


def study_findings(study: Result) -> dict[str, str]:
    """A sentence or two under each heading on which policies in the same conditions differ."""
    sets = list(by_conditions(study).items())
    each = {conditions: _comparisons(own) for conditions, own in sets[:MAX_CONDITIONS]}
    found = {"Conditions": _conditions(study, len(sets))}
    for heading in dict.fromkeys(heading for own in each.values() for heading in own):
        texts = {conditions: own.get(heading, "") for conditions, own in each.items()}
        found[heading] = _by_conditions(texts, len(sets))
    found["Certainty"] = _certainty(study)
    return {heading: text for heading, text in found.items() if text}


def _by_conditions(texts: dict[str, str], sets: int) -> str:
    """Each different text once, with the conditions in which it holds unless that is all."""
    alike = defaultdict(list)
    for conditions, text in texts.items():
        alike[text].append(conditions)
    return " ".join(
        text if len(names) == sets else f"With {joined(names, 'or')}, {text[0].lower()}{text[1:]}"
        for text, names in alike.items()
        if text
    )


def _conditions(study: Result, count: int) -> str:
    if not varies_conditions(study):
        return ""
    text = (
        f"The study has {study.policies.conditions.nunique():,} sets of conditions, which no "
        "regulator chooses. Policies are compared only within a set."
    )
    if count > MAX_CONDITIONS:
        text += f" The tables have those after the first {MAX_CONDITIONS}."
    return text


def _comparisons(study: Result) -> dict[str, str]:
    """The findings within one set of conditions."""
    differs = leading_measures(study)
    found = {"Welfare": _welfare(study, differs), "Who gains": _gainers(study, differs)}
    for measure, (heading, opening) in _RANKINGS.items():
        found[heading] = f"{opening} {_ranking(study, measure)}." if measure in differs else ""
    found["Outcome"] = "" if differs else _outcome(study)
    tariffs = _tariffs(study) if is_about_tariffs(study) else {}
    return tariffs | found


def _tariffs(study: Result) -> dict[str, str]:
    rows = contenders(study)
    said = answer(study_standings(study))
    if len(rows) and not said:
        said = "Volatility needs runs of two years or more."
    dispatches = dict(zip(rows.contender, rows.dispatch, strict=True))
    return {"Tariffs": said, "Dispatch": dispatch_note(dispatches)}


def either(policies: Iterable[str]) -> str:
    """In quotes, since a policy's name may hold commas and figures."""
    return joined([f"'{policy}'" for policy in policies], "or")


def _welfare(study: Result, differs: list[str]) -> str:
    rows = study.differences[study.differences.measure == "welfare"]
    caveat = "Welfare is compared only between policies with the same price cap."
    said = [caveat] if varies_price_cap(study) else []
    if "welfare" in differs:
        groups = list(rows.groupby("baseline", sort=False))
        said += [
            _changes(baseline, own, Money.of(study)) for baseline, own in groups[:MAX_BASELINES]
        ]
        said += ["The report has the rest."] * (len(groups) > MAX_BASELINES)
    elif len(rows):
        said.append("It does not differ between them." if said else _sameness(study))
    return " ".join(said)


def _sameness(study: Result) -> str:
    is_whole = study.outcomes.policy.nunique() == study.summary["policies"]
    return f"Welfare is the same under every policy{'' if is_whole else ' that has run'}."


def _changes(baseline: str, rows: pd.DataFrame, money: Money) -> str:
    rows = rows.sort_values("difference", ascending=False, kind="stable")
    changes = _by_figure(rows.policy, (money.marked(_change(row)) for row in rows.itertuples()))
    text = f"Against '{baseline}', yearly welfare changed by {changes}."
    unclear = rows.policy[~rows.is_clear & (rows.high > rows.low)]
    return text + (f" Under {either(unclear)}, that may be due to chance." if len(unclear) else "")


def _change(row: Any) -> str:
    """Both figures in one unit, as in "+1.69 ± 0.09 million"."""
    half = row.high - row.difference
    figures = [row.difference, half] if half > 0 else [row.difference]
    sign = "+" if row.difference > 0 else ""
    if max(map(abs, figures)) < 1e5:
        return sign + " ± ".join(map(amount, figures))
    return sign + " ± ".join(f"{figure / 1e6:z,.2f}" for figure in figures) + " million"


def _by_figure(policies: Iterable[str], figures: Iterable[str]) -> str:
    """Each figure once, with the policies that have it. Of many, the first and the last."""
    alike = defaultdict(list)
    for policy, figure in zip(policies, figures, strict=True):
        alike[figure].append(policy)
    said = [
        f"{figure} under {f'{len(names)} policies' if names[2:] else either(names)}"
        for figure, names in alike.items()
    ]
    if len(said) > MAX_FIGURES:
        return f"between {said[0]} and {said[-1]}"
    return joined(said, max_shown=MAX_FIGURES)


def _gainers(study: Result, differs: list[str]) -> str:
    moved = [measure for measure in GROUPS if measure in differs]
    if not moved or len(against_baseline(study, "welfare")) < 2:
        return ""
    said = " ".join(filter(None, (_best_and_worst(study, measure) for measure in moved)))
    scope = (
        "This is for the policies with the baseline's price cap. "
        if varies_price_cap(study)
        else ""
    )
    return scope + (said or "These seeds show no group clearly gaining or losing.")


def _best_and_worst(study: Result, measure: str) -> str:
    best, worst = lead(study, measure, 1), lead(study, measure, -1)
    if not (best and worst) or worst.policies[0] in best.policies:
        return ""
    behind = [policy for policy in worst.policies if policy not in best.policies]
    about = "up to " if len(best.policies + behind) > 2 else ""
    return (
        f"{capitalised(GROUPS[measure])} do best under {either(best.policies)} and worst under "
        f"{either(behind)}, {about}{Money.of(study)(best.margin - worst.margin)} a year apart."
    )


def _ranking(study: Result, measure: str) -> str:
    rows = study.means[study.means.measure == measure].sort_values("mean", kind="stable")
    return _by_figure(
        rows.policy, (MEASURES[measure].shown(Money.of(study), mean) for mean in rows["mean"])
    )


def _outcome(study: Result) -> str:
    """With no difference to tell of, the first policy's own figures."""
    means = study.means[study.means.policy == study.means.policy.iloc[0]]
    shown = {
        row.measure: MEASURES[row.measure].shown(Money.of(study), row.mean, row.high)
        for row in means.itertuples()
    }
    if "surplus" not in shown:  # the market was not simulated
        return ""
    price = f"the average LMP was {shown['price']} per MWh, " if "price" in shown else ""
    return (
        f"Under '{means.policy.iloc[0]}', {price}the congestion surplus came to "
        f"{shown['surplus']} a year, and investment in lines to {shown['investment']}."
    )


def _certainty(study: Result) -> str:
    summary = study.summary
    if study.outcomes.groupby("policy").seed.nunique().max() == 1:
        return "With one seed there are no confidence intervals, so chance is not ruled out."
    if nothing_was_uncertain(study):
        return (
            "Nothing was uncertain: every seed gave the same result, so no interval is shown. "
            "To draw different futures, set [uncertainty] or give events a probability."
        )
    basis = (
        f"Each policy was run on the same {summary['seeds']:,} random futures, and figures are "
        "means over them."
    )
    if summary["finished"] < len(study.runs):
        basis = "Figures are means over the runs that finished."
    if is_about_tariffs(study) and not study.policies.is_uncertain.any():
        basis += " They differ only in weather and agents' choices, and not in entry or growth."
    return (
        f"{basis} The {100 * summary['confidence']:g}% confidence intervals cover random "
        "variation, and not the scenario's assumptions."
    )
