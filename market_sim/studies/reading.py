"""Opens a study's folder. Each table is worked out when it is first asked for."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from market_sim.result import Result, Table
from market_sim.studies.comparison import baseline_of
from market_sim.studies.conditions import condition_names, policy_baselines, welfare_baselines
from market_sim.studies.folder import finished, read_manifest, run_folder
from market_sim.studies.measures import MEASURES
from market_sim.studies.parts import BATCH_TABLES, Part, open_part
from market_sim.studies.ranges import rate_ranges
from market_sim.studies.statistics import intervals, paired
from market_sim.studies.trade_off import risk_means
from mechanisms.errors import InputError, listing
from scenarios.problems import quoted

STACKED_TABLES = ("years", "welfare", "transcos", "projects", "volatility", "tariff_risk")


def open_study(folder: Path) -> Result:
    manifest = read_manifest(folder)
    runs, confidence = _runs(folder, manifest), manifest["confidence"]
    done = runs[runs.status == "finished"]
    if done.empty:
        raise InputError(" ".join(["none of its runs has finished.", *_failures(runs)]), folder)
    outcomes, run_notes = _measured(_each_part(folder, done))
    policies, home = _policies(manifest), folder.absolute()
    tables: dict[str, Table] = {
        "policies": policies,
        "runs": runs,
        "outcomes": outcomes,
        "means": lambda: _with_units(intervals(outcomes, ["policy", "measure"], confidence)),
        "differences": lambda: _with_units(_differences(outcomes, policies, confidence)),
        "tariff_risk_means": lambda: risk_means(study.tariff_risk, confidence),
        "tariff_ranges": lambda: _ranges(home, done),
    }
    stacked = STACKED_TABLES if "welfare" in set(outcomes.measure) else BATCH_TABLES
    tables |= {name: partial(_stacked, home, done, name) for name in stacked}
    met = policies[policies.policy.isin(done.policy)]
    doubts = _doubts(runs, {manifest["baseline"], *met.baseline, *met.welfare_baseline})
    notes = [*_failures(runs), *doubts, *manifest.get("notes", ()), *run_notes]
    study: Result = Result(_summary(folder, manifest, runs), tables, notes)
    return study


def _summary(folder: Path, manifest: dict[str, Any], runs: pd.DataFrame) -> dict[str, Any]:
    currencies = {own["settings"].get("currency", "") for own in manifest["policies"].values()}
    return {
        "name": manifest["name"],
        "policies": len(manifest["policies"]),
        "seeds": len(manifest["seeds"]),
        "finished": int((runs.status == "finished").sum()),
        "failed": int((runs.status == "failed").sum()),
        "baseline": manifest["baseline"],
        "confidence": manifest["confidence"],
        "currency": currencies.pop() if len(currencies) == 1 else "",
        "out": str(folder),
    }


def _failures(runs: pd.DataFrame) -> list[str]:
    failed = runs[runs.status == "failed"]
    return [
        f"WARNING: '{policy}' failed with seed {listing(seeds)}: {error.rstrip('.')}."
        for (policy, error), seeds in failed.groupby(["policy", "error"], sort=False).seed
    ]


def _runs(folder: Path, manifest: dict[str, Any]) -> pd.DataFrame:
    rows = []
    for policy in manifest["policies"]:
        places = finished(folder, policy, manifest["seeds"])
        for seed in manifest["seeds"]:
            place = (places.get(seed) or run_folder(policy, seed)).as_posix()
            error = manifest["failures"].get(place)
            status = "finished" if seed in places else "waiting" if error is None else "failed"
            rows.append((policy, seed, status, place, error or ""))
    return pd.DataFrame(rows, columns=["policy", "seed", "status", "folder", "error"])


def _each_part(folder: Path, done: pd.DataFrame) -> Iterator[tuple[str, Part]]:
    for row in done.drop_duplicates("folder").itertuples():
        yield row.policy, open_part(folder / row.folder, row.seed)


def _measured(parts: Iterator[tuple[str, Part]]) -> tuple[pd.DataFrame, list[str]]:
    """Every run's measures and notes, in one pass, so that only one part is in memory."""
    tables, notes, packages = [], list[tuple[str, str]](), set()
    for policy, part in parts:
        tables.append((policy, part.outcomes()))
        notes += ((policy, note) for note in part.notes)
        packages.add(str(part.packages))
    outcomes = _by_policy(tables)
    mixed = ["WARNING: the runs were made with different package versions; see their manifests."]
    said = [*mixed * (len(packages) > 1), *gathered(notes, outcomes.policy.nunique())]
    return outcomes.dropna(ignore_index=True), said


def gathered(notes: list[tuple[str, str]], policies: int) -> Iterator[str]:
    """Of the notes that differ only in their figures, the first; and which policies have them."""
    alike = defaultdict(list)
    for policy, note in notes:
        alike[re.sub(r"\d[\d,. -]*", "0", note)].append((policy, note))
    for found in alike.values():
        about, texts = (list(dict.fromkeys(column)) for column in zip(*found, strict=True))
        note = texts[0]
        if len(about) < policies:
            note += f" This concerns {listing(map(quoted, about), max_names=8)}."
        if len(texts) > 1:
            note += f" These figures are from one run of {quoted(about[0])}, and vary."
        yield note


def _stacked(folder: Path, done: pd.DataFrame, name: str) -> pd.DataFrame:
    tables = ((policy, part.table(name)) for policy, part in _each_part(folder, done))
    return _by_policy([(policy, table) for policy, table in tables if table is not None])


def _ranges(folder: Path, done: pd.DataFrame) -> pd.DataFrame:
    return _by_policy(
        [
            (policy, rate_ranges([part.rates() for _, part in _each_part(folder, own)]))
            for policy, own in done.groupby("policy", sort=False)
        ]
    )


def _by_policy(tables: list[tuple[str, pd.DataFrame]]) -> pd.DataFrame:
    """Stack tables under a first column `policy`. Seeds come in order, whatever their batch."""
    filled = [(policy, table) for policy, table in tables if len(table)] or tables[:1]
    stacked = pd.concat([table.assign(policy=policy) for policy, table in filled])
    stacked.insert(0, "policy", stacked.pop("policy"))
    if "seed" in stacked:
        stacked = stacked.iloc[np.lexsort((stacked.seed, pd.factorize(stacked.policy)[0]))]
    return stacked.reset_index(drop=True)


def _policies(manifest: dict[str, Any]) -> pd.DataFrame:
    policies, baseline = manifest["policies"], manifest["baseline"]
    conditions = condition_names(policies)
    baselines, for_welfare = (f(policies, baseline) for f in (policy_baselines, welfare_baselines))
    return pd.DataFrame(
        {"policy": name, "welfare_baseline": for_welfare[name], "baseline": baselines[name]}
        | {"conditions": conditions[name], "is_uncertain": policy.get("is_uncertain", False)}
        | {
            key: json.dumps(value) if isinstance(value, list | dict) else value
            for key, value in policy["varied"].items()
        }
        for name, policy in policies.items()
    )


def _differences(outcomes: pd.DataFrame, policies: pd.DataFrame, confidence: float) -> pd.DataFrame:
    return paired(outcomes.assign(baseline=baseline_of(outcomes, policies)), confidence)


def _with_units(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(unit=[MEASURES[name].unit for name in table.measure])


def _doubts(runs: pd.DataFrame, baselines: set[str]) -> Iterator[str]:
    done = runs[runs.status == "finished"]
    if waiting := (runs.status == "waiting").sum():
        yield f"WARNING: {waiting} of {len(runs)} runs have not been made; continue with --resume."
    for name in sorted(baselines - set(done.policy)):
        yield f"WARNING: no run of the baseline '{name}' finished, so nothing is compared with it."
    seeds = done.groupby("policy").seed.agg(tuple)
    if seeds.nunique() > 1:
        yield "WARNING: policies have finished different seeds; compare differences, not means."
    if seeds.map(len).min() == 1 < seeds.map(len).max():
        yield "A policy with only one seed has no intervals."
