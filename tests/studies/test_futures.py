"""Studies of uncertain futures with `simulate = "tariffs"`, against single runs of each future."""

import shutil
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest

import market_sim
from market_sim.studies import cluster, folder
from market_sim.studies.findings import study_findings
from market_sim.studies.jobs import perform
from market_sim.tariff_comparison import standings
from mechanisms.errors import InputError
from mechanisms.tariffs.risk import TariffRisk
from tests.browser import chromium
from tests.reporting.pages import opened
from tests.runs import assert_same_results

STUDY = """
scenario = "pjm5"
seeds = 5

[settings]
simulate = "tariffs"
years = 3
expansion.planner = "none"
transcos.regime = "fixed"
events = []
events_file = "queue.csv"
uncertainty.demand_growth = 0.02
tariffs.compare = ["pro-rata"]

[grid]
tariffs.method = ["nodal", "minmax"]
demand.growth = [0.0, 0.04]
"""
QUEUE = """kind,year,name,buses,mw,probability,delay_years
new-generator,2031,Farm,2;4;5,300,0.7,0 to 1
new-load,2031,Centre,1;5,120,0.6,
"""
FLAKY = """
def flaky(base):
    import os
    if "Centre" in base.network.loads.name[base.load_mw > 0] and "MENDED" not in os.environ:
        raise RuntimeError("no room")
    return base.recovering_cost(0 * base.mw)
"""


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    home = tmp_path_factory.mktemp("futures")
    for name, text in ("study.toml", STUDY), ("queue.csv", QUEUE), ("rules.py", FLAKY):
        (home / name).write_text(text)
    return home


def run_here(*arguments, **keywords):
    """A study whose jobs are performed in this process, since workers take seconds to start."""

    def outcomes(client, jobs, runner_of):
        return ((job, perform(runner_of(job), job.packed(), "job")) for job in jobs)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cluster, "connected", lambda *_: nullcontext())
        patch.setattr(cluster, "outcomes", outcomes)
        patch.setattr(folder, "MIN_BATCHES", 1)
        return market_sim.study(*arguments, **keywords)


@pytest.fixture(scope="module")
def study(home):
    return run_here(home, home / "out")


def test_ranges_and_risk_are_those_of_each_future_run_alone(home, study, tmp_path):
    policy = "minmax, growth 0.04"
    kept = home / "out" / folder.run_folder(policy, 1).with_name("scenario")
    runs = {
        seed: market_sim.run(kept, tmp_path / str(seed), {"seed": seed}) for seed in range(1, 6)
    }
    rates = pd.concat(run.tariffs for run in runs.values()).groupby(["method", "user", "year"]).rate
    ranges = study.tariff_ranges.query("policy == @policy").set_index(["method", "user", "year"])
    expected = rates.quantile([0.1, 0.5, 0.9]).unstack()
    assert ranges[["p10", "p50", "p90"]].sort_index().to_numpy() == pytest.approx(
        expected.to_numpy()
    )
    assert list(ranges.futures.sort_index()) == list(rates.size())
    assert 0 < ranges.futures["minmax", "Centre", 2032] < 5
    for seed, run in runs.items():
        found = study.tariff_risk.query(f"policy == @policy and seed == {seed}")
        found = found[run.tariff_risk.columns].reset_index(drop=True)
        pd.testing.assert_frame_equal(found, run.tariff_risk, atol=1e-9)


def test_every_policy_meets_the_same_futures(study):
    peak_mw = study.years.pivot(index=["seed", "year"], columns="policy", values="peak_mw")
    assert list(peak_mw["nodal, growth 0.0"]) == list(peak_mw["minmax, growth 0.0"])
    assert peak_mw["nodal, growth 0.0"].xs(2032, level="year").nunique() == 5


def test_methods_are_paired_within_conditions_and_none_is_called_the_best(study):
    pairs = set(zip(study.differences.policy, study.differences.baseline, strict=True))
    assert pairs == {(f"minmax, growth {g}", f"nodal, growth {g}") for g in (0.0, 0.04)}
    said = study_findings(study)["Tariffs"]
    assert said.startswith("With demand.growth = 0.0, for loads, ")
    assert "With demand.growth = 0.04, for loads, " in said
    assert "no other beats 'nodal' or 'pro-rata'" in said
    assert "Steadiest" not in market_sim.report(study.summary["out"]).read_text()


def test_a_study_in_other_batches_has_the_same_results(home, study, tmp_path):
    run_here(home, tmp_path, {"seeds": [4, 2]})
    whole = run_here(home, tmp_path)
    assert whole.runs.folder.nunique() == 2 * study.runs.folder.nunique() == 8
    for name in set(study.tables) - {"runs"}:
        pd.testing.assert_frame_equal(whole[name], study[name], check_exact=True, obj=name)
    with pytest.raises(InputError, match="include seed 5"):
        run_here(home, tmp_path, {"seeds": 4})


def test_a_future_that_fails_takes_no_other_with_it(home, tmp_path, monkeypatch):
    keys = {"grid": {}, "policies": [{"name": "own", "tariffs.method": "rules.py:flaky"}]}
    shutil.copytree(home, tmp_path / "in", ignore=shutil.ignore_patterns("out"))
    (tmp_path / "in/study.toml").write_text(STUDY.partition("[grid]")[0])
    first = run_here(tmp_path / "in", tmp_path / "out", keys)
    assert 0 < first.summary["failed"] == 5 - first.summary["finished"] < 5
    assert "no room" in first.notes[0]
    monkeypatch.setenv("MENDED", "yes")
    assert run_here(tmp_path / "in", tmp_path / "out", keys).summary["finished"] == 5


def test_a_study_with_nothing_uncertain_says_so_and_has_no_interval(home, tmp_path):
    certain = {"seeds": 2, "events_file": "", "uncertainty.demand_growth": 0.0}
    study = run_here(home, tmp_path, certain)
    assert study_findings(study)["Certainty"].startswith("Nothing was uncertain")
    for table in study.means, study.differences, study.tariff_risk_means:
        assert len(table)
        assert table[["low", "high"]].isna().all(axis=None)


def test_a_method_is_beaten_only_on_both_measures_and_beyond_chance():
    points = {
        "nodal": ([2.0, 3.0, 4.0], 0.0),
        "a fifth of nodal": ([0.4, 0.6, 0.8], 0.8),
        "worse": ([2.1, 3.1, 4.1], 0.5),
        "unlucky": ([1.0, 3.0, 6.0], 0.5),
    }
    rows = pd.DataFrame(
        dict.fromkeys(TariffRisk._fields, np.nan)
        | {"contender": name, "seed": seed, "volatility_pct": value, "signal_error": error}
        for name, (values, error) in points.items()
        for seed, value in enumerate(values)
    )
    assert list(
        standings(rows.assign(side="load"), 0.95)["load"].query("not is_unbeaten").index
    ) == ["worse"]


@pytest.mark.slow
def test_two_real_workers_give_the_same_results(home, tmp_path):
    one, two = (market_sim.study(home, tmp_path / str(n), workers=n) for n in (1, 2))
    assert_same_results(one, two)


@pytest.mark.slow
def test_the_search_box_shows_a_users_range_under_the_chosen_method(study):
    ranges = study.tariff_ranges.query("policy == 'minmax, growth 0.0' and method == 'minmax'")
    with chromium() as browser, opened(browser, market_sim.report(study.summary["out"])) as page:
        page.fill("#user_search input", "D4")
        page.select_option("#user_search select", "minmax")
        script = "chart => chart.data.slice(0, 2).map(trace => trace.y)"
        band = page.eval_on_selector("#user_search [data-part=chart]", script)
    expected = ranges.query("user == 'D4'")[["p10", "p90"]].to_numpy().T
    assert np.array(band) == pytest.approx(expected, rel=1e-4)


def test_the_workbook_has_each_users_range_by_year(study, tmp_path):
    market_sim.export(study.summary["out"], tmp_path / "study.xlsx")
    sheet = pd.read_excel(tmp_path / "study.xlsx", 1, header=1).query("User == 'D4'")
    ranges = study.tariff_ranges.query("policy == 'nodal, growth 0.0' and method == 'nodal'")
    expected = ranges.query("user == 'D4'")[["p10", "p50", "p90"]].to_numpy().T
    assert list(sheet.Quantile) == ["P10", "P50", "P90"]
    assert sheet[["2030", "2031", "2032"]].to_numpy() == pytest.approx(expected)
