"""Means over seeds, and differences paired by seed, with Student's t intervals."""

import numpy as np
import pandas as pd
from scipy.special import stdtrit

ROUNDING = 1e-12  # of the figures compared; a smaller difference is none


def intervals(values: pd.DataFrame, by: list[str], confidence: float) -> pd.DataFrame:
    """For each group's `value`s: seeds, mean, low and high. One seed gives no interval."""
    found = values.groupby(by, sort=False).value.agg(seeds="count", mean="mean", error="sem")
    half = found.pop("error") * stdtrit(found.seeds - 1, (1 + confidence) / 2)
    return found.assign(low=found["mean"] - half, high=found["mean"] + half).reset_index()


def paired(values: pd.DataFrame, baseline: str, by: str, confidence: float) -> pd.DataFrame:
    """Each policy less the baseline under the same seed, where both have a `value`."""
    is_baseline = values.policy == baseline
    pairs = values[~is_baseline].merge(values[is_baseline], on=["seed", by], suffixes=("", "_base"))
    change = pairs.value - pairs.value_base
    pairs["value"] = np.where(change.abs() <= ROUNDING * pairs.value_base.abs(), 0.0, change)
    found = intervals(pairs, ["policy", by], confidence)
    found.insert(1, "baseline", baseline)
    found["is_clear"] = (found.low > 0) | (found.high < 0)
    return found.rename(columns={"seeds": "pairs", "mean": "difference"})
