"""Opens a study's folder. Each table is worked out when it is first asked for."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from market_sim.result import Result, Table
from market_sim.storage import reading
from market_sim.studies.folder import read_manifest, run_folder
from market_sim.studies.measures import MEASURES
from market_sim.studies.statistics import intervals, paired
from mechanisms.errors import InputError, listing

STACKED_TABLES = ("years", "welfare", "transcos", "projects", "volatility")


def open_study(folder: Path) -> Result:
    manifest = read_manifest(folder)
    runs, baseline, confidence = (
        _runs(folder, manifest),
        manifest["baseline"],
        manifest["confidence"],
    )
    done = runs[runs.status == "finished"]
    if done.empty:
        cause = " ".join(["none of its runs has finished.", *failure_notes(runs)])
        raise InputError(cause, folder)
    each = partial(_each_run, folder.absolute(), done)
    outcomes, run_notes = _measured(each())
    tables: dict[str, Table] = {
        "policies": lambda: _policies(manifest),
        "runs": runs,
        "outcomes": outcomes,
        "means": lambda: _with_units(intervals(outcomes, ["policy", "measure"], confidence)),
        "differences": lambda: _with_units(paired(outcomes, baseline, "measure", confidence)),
    }
    tables |= {name: partial(lambda name: _stacked(each(), name), name) for name in STACKED_TABLES}
    summary = {
        "name": manifest["name"],
        "policies": len(manifest["policies"]),
        "seeds": len(manifest["seeds"]),
        "finished": len(done),
        "failed": int((runs.status == "failed").sum()),
        "baseline": baseline,
        "confidence": confidence,
        "out": str(folder),
    }
    notes = [*failure_notes(runs), *_doubts(folder, runs, baseline), *run_notes]
    return Result(summary, tables, notes)


def failure_notes(runs: pd.DataFrame) -> list[str]:
    failed = runs[runs.status == "failed"]
    return [
        f"WARNING: '{policy}' failed with seed {listing(seeds)}: {error.rstrip('.')}."
        for (policy, error), seeds in failed.groupby(["policy", "error"], sort=False).seed
    ]


def _runs(folder: Path, manifest: dict[str, Any]) -> pd.DataFrame:
    rows = []
    for policy in manifest["policies"]:
        for seed in manifest["seeds"]:
            place = run_folder(policy, seed).as_posix()
            error = manifest["failures"].get(place)
            status = "waiting" if error is None else "failed"
            status = "finished" if (folder / place).is_dir() else status
            rows.append((policy, seed, status, place, error or ""))
    return pd.DataFrame(rows, columns=["policy", "seed", "status", "folder", "error"])


def _each_run(folder: Path, done: pd.DataFrame) -> Iterator[tuple[str, int, Result]]:
    for row in done.itertuples():
        yield row.policy, row.seed, reading.open_run(folder / row.folder)


def _measured(runs: Iterator[tuple[str, int, Result]]) -> tuple[pd.DataFrame, list[str]]:
    """Every run's measures and notes, in one pass, so that only one run is in memory."""
    rows: list[tuple[str, int, str, float]] = []
    notes: list[tuple[str, str]] = []
    for policy, seed, run in runs:
        rows += ((policy, seed, name, float(measure.of(run))) for name, measure in MEASURES.items())
        notes += ((policy, note) for note in run.notes)
    outcomes = pd.DataFrame(rows, columns=["policy", "seed", "measure", "value"])
    return outcomes.dropna(ignore_index=True), list(gathered(notes, outcomes.policy.nunique()))


def gathered(notes: list[tuple[str, str]], policies: int) -> Iterator[str]:
    """Of the notes that differ only in their figures, the first; and which policies have them."""
    alike = defaultdict(list)
    for policy, note in notes:
        alike[re.sub(r"\d[\d,. -]*", "0", note)].append((policy, note))
    for found in alike.values():
        about, texts = (list(dict.fromkeys(column)) for column in zip(*found, strict=True))
        under = f" This concerns {listing(about)}." if len(about) < policies else ""
        more = f" The runs' own reports have {len(texts) - 1:,} more like it." if texts[1:] else ""
        yield texts[0] + under + more


def _stacked(runs: Iterator[tuple[str, int, Result]], name: str) -> pd.DataFrame:
    parts = {(policy, seed): run[name] for policy, seed, run in runs}
    stacked = pd.concat(parts, names=["policy", "seed", None])
    return stacked.reset_index(["policy", "seed"]).reset_index(drop=True)


def _policies(manifest: dict[str, Any]) -> list[dict[str, Any]]:
    return [
        {"policy": name}
        | {
            key: json.dumps(value) if isinstance(value, list | dict) else value
            for key, value in policy["varied"].items()
        }
        for name, policy in manifest["policies"].items()
    ]


def _with_units(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(unit=[MEASURES[name].unit for name in table.measure])


def _doubts(folder: Path, runs: pd.DataFrame, baseline: str) -> Iterator[str]:
    done = runs[runs.status == "finished"]
    if waiting := (runs.status == "waiting").sum():
        yield f"WARNING: {waiting} of {len(runs)} runs have not been made; continue with --resume."
    if baseline not in set(done.policy):
        yield f"WARNING: no run of the baseline '{baseline}' finished, so nothing is compared."
    elif done.groupby("policy").seed.agg(tuple).nunique() > 1:
        yield "Policies have finished different seeds, so compare their differences, not means."
    if done.policy.value_counts().min() < 2:
        yield "A policy with only one seed has no intervals."
    if len({str(reading.read_manifest(folder / place)["packages"]) for place in done.folder}) > 1:
        yield "WARNING: the runs were made with different package versions; see their manifests."
