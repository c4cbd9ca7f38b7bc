"""On what a study's policies differ, and which do best as far as the seeds can tell."""

from dataclasses import dataclass

import pandas as pd

from market_sim.result import Result
from market_sim.studies.measures import WELFARE
from market_sim.studies.statistics import NOTHING, ROUNDING, paired


@dataclass(frozen=True)
class Lead:
    policies: list[str]  # the first in the mean, then those that the seeds do not tell from it
    margin: float  # of the first, over the baseline


def varying(study: Result, by: float = ROUNDING) -> list[str]:
    """The measures on which two policies differ under one seed, by that share of their level.

    Welfare counts only between policies that meet the same demand, and at any size.
    """
    outcomes, baselines = study.outcomes, study.policies.set_index("policy").welfare_baseline
    alike = outcomes.policy.map(baselines).where(outcomes.measure.isin(WELFARE), "")
    values = outcomes.groupby(["measure", "seed", alike], sort=False).value
    low, high = values.min(), values.max()
    share = [ROUNDING if name in WELFARE else by for name, *_ in high.index]
    return list(high[high - low > NOTHING + high.abs() * share].index.unique("measure"))


def is_about_tariffs(study: Result) -> bool:
    return any(key.startswith("tariffs") for key in study.policies.columns)


def leading_measures(study: Result) -> list[str]:
    """Those for the findings. Any change in the grid moves tariffs a little, which is no news."""
    aside = () if is_about_tariffs(study) else ("tariff_volatility", "locational_signal")
    return [name for name in varying(study) if name not in aside]


def varies_demand(study: Result) -> bool:
    return bool(study.policies.welfare_baseline.nunique() > 1)


def against_baseline(study: Result, measure: str) -> pd.Series:
    """The paired difference of each policy that is compared with the baseline, and its own zero."""
    found, baseline = study.differences, study.summary["baseline"]
    rows = found[(found.measure == measure) & (found.baseline == baseline)]
    return pd.Series({baseline: 0.0} | dict(zip(rows.policy, rows.difference, strict=True)))


def lead(study: Result, measure: str, sign: int) -> Lead | None:
    """Who is highest, or with a `sign` of -1 lowest. None if nobody is clearly behind."""
    gain = against_baseline(study, measure)
    first = (sign * gain).idxmax()
    outcomes = study.outcomes[study.outcomes.measure == measure]
    outcomes = outcomes[outcomes.policy.isin(gain.index)].assign(baseline=first)
    rows = paired(outcomes, study.summary["confidence"])
    is_alone = (rows.pairs == 1) & (rows.difference != 0)  # one pair of runs is taken at its word
    behind = set(rows.policy[(rows.is_clear | is_alone) & (sign * rows.difference < 0)])
    level = [policy for policy in gain.index if policy != first and policy not in behind]
    return Lead([first, *level], gain[first]) if behind else None
