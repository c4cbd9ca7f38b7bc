"""Studies on real worker processes: local ones, and two that join a scheduler on loopback."""

import json
import logging
import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import psutil
import pytest
from distributed import LocalCluster
from typer.testing import CliRunner

import market_sim
from market_sim.cli.commands import app
from market_sim.studies import cluster
from market_sim.studies.findings import study_findings
from mechanisms.errors import InputError, MarketSimError
from tests.browser import chromium
from tests.reporting.pages import opened
from tests.runs import assert_same_results

ROOT = Path(__file__).parents[2]
DEARER = "<i>more</i> & =1+1"
STUDY = f"""
scenario = "pjm5_flat.m"
seeds = 2
settings.expansion.planner = "rules.py:patient"
settings.transcos.withholding = []

[[policies]]
name = "base"

[[policies]]
name = "{DEARER}"
demand.scale = 1.1
tariffs.method = "pro-rata"

[[policies]]
name = "broken"
tariffs.method = "rules.py:broken"
"""
RULES = """
import os, time

def broken(*arguments):
    raise RuntimeError("out of ideas")

def patient(planning):
    return []

if marker := os.environ.get("STALL_AND_TELL"):
    with open(marker + ".part", "w") as file:
        file.write(__file__)
    os.rename(marker + ".part", marker)
    time.sleep(600)
"""


def listening():
    processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
    found = (c for p in processes if p.is_running() for c in p.net_connections())
    return {c.laddr for c in found if c.status == psutil.CONN_LISTEN}


@pytest.fixture(autouse=True)
def without_bottleneck():
    """PyPSA installs it, and with it pandas returns other scalar types than in a plain install."""
    with pd.option_context("compute.use_bottleneck", False):
        yield


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    """The study on one local worker."""
    folder = tmp_path_factory.mktemp("study")
    shutil.copy(ROOT / "tests/cases/pjm5_flat.m", folder)
    (folder / "rules.py").write_text(RULES)
    (folder / "study.toml").write_text(f"# Zürich{STUDY}", encoding="cp1252")
    before, addresses, counts = listening(), set(), []

    def watch(done, total):
        counts.append((done, total))
        addresses.update(listening() - before)

    result = market_sim.study(folder, folder / "out", workers=1, progress=watch)
    return SimpleNamespace(
        folder=folder, out=folder / "out", result=result, addresses=addresses, counts=counts
    )


@pytest.fixture(scope="module")
def scheduler():
    loopback = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        n_workers=0,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs=loopback,
        silence_logs=logging.CRITICAL,
    ) as running:
        yield running


@pytest.fixture(scope="module")
def start_worker(scheduler, tmp_path_factory):
    started = []

    def start(**environment):
        home = tmp_path_factory.mktemp("worker")
        command = [sys.executable, "-m", "distributed.cli.dask_worker", scheduler.scheduler_address]
        command += ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
        command += ["--no-nanny", "--nthreads", "1"]
        environment |= {"PYTHONPATH": str(ROOT), "TMPDIR": str(home)}
        started.append(
            subprocess.Popen(
                command, cwd=home, env=os.environ | environment, stderr=subprocess.DEVNULL
            )
        )
        return started[-1]

    yield start
    for worker in started:
        worker.kill()
        worker.wait()


@pytest.fixture(scope="module")
def address(scheduler, start_worker):
    start_worker()
    scheduler.wait_for_workers(1, timeout=120)
    return scheduler.scheduler_address


def test_a_failed_run_is_reported_and_the_others_go_on(local):
    runs = local.result.runs
    assert list(runs.status) == ["finished"] * 4 + ["failed"] * 2
    assert "out of ideas" in runs.error.iloc[-1]
    assert local.result.notes[0].startswith("WARNING: 'broken' failed with seed 1, 2: ")
    assert local.counts == [(done, 6) for done in range(7)]


def test_a_local_cluster_listens_on_loopback_alone_and_leaves_nothing(local):
    assert {address.ip for address in local.addresses} == {"127.0.0.1"}
    assert not local.addresses & listening()


def test_policies_meet_the_same_weather_and_seeds_do_not(local):
    def demand(row):
        return market_sim.load(local.out / local.result.runs.folder[row]).hours.demand_mw

    assert (1.1 * demand(0)).to_numpy() == pytest.approx(demand(2).to_numpy(), rel=1e-12)
    assert not demand(0).equals(demand(1))


def test_a_studys_run_is_the_run_that_one_would_make_alone(local, tmp_path):
    settings = {"seed": 2, "expansion.planner": "none", "transcos.withholding": []}
    settings |= {"results.hourly": False, "results.exchanges": False}
    alone = market_sim.run(local.folder / "pjm5_flat.m", tmp_path, settings)
    assert_same_results(market_sim.load(local.out / "runs/base/seed-2"), alone)


def test_policies_in_different_conditions_are_never_paired(local):
    assert local.result.differences.empty
    assert "compared only within a set" in study_findings(local.result)["Conditions"]
    assert not {"welfare", "who_gains"} & set(market_sim.figures(local.result))


def test_means_and_ranges_come_from_the_runs(local):
    study = local.result
    runs = [market_sim.load(local.out / f"runs/base/seed-{seed}") for seed in (1, 2)]
    cost = study.means.query("policy == 'base' and measure == 'production_cost'")["mean"]
    assert list(cost) == pytest.approx([sum(run.years.production_cost[0] for run in runs) / 2])
    ranges = study.tariff_ranges.query("policy == 'base'")
    assert list(ranges.p50) == pytest.approx(list(sum(run.tariffs.rate for run in runs) / 2))


def test_one_year_has_no_volatility_to_report(local):
    assert "tariff_volatility" not in set(local.result.outcomes.measure)


def test_an_encoding_that_was_assumed_is_noted(local):
    assert any("study.toml" in note for note in local.result.notes)


@pytest.mark.slow
def test_two_workers_give_the_same_results_though_one_is_killed(
    local, scheduler, address, start_worker, tmp_path
):
    marker = tmp_path / "stalled"
    victim = start_worker(STALL_AND_TELL=str(marker))
    scheduler.wait_for_workers(2, timeout=120)
    with ThreadPoolExecutor() as pool:
        running = pool.submit(market_sim.study, local.folder, tmp_path / "out", scheduler=address)
        while not (marker.exists() or running.done()):
            time.sleep(0.05)
        victim.kill()
        assert_same_results(running.result(), local.result)
    assert not Path(marker.read_text()).is_relative_to(local.folder)  # it ran a copy


def test_a_stopped_study_continues_with_the_runs_that_it_lacks(local, address, tmp_path):
    out = shutil.copytree(local.out, tmp_path / "out")
    for seed in 1, 2:
        (out / f"runs/base/seed-{seed}").rename(out / f"runs/base/seed-{seed}.draft")

    def stop(done, total):
        if done == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        market_sim.study(local.folder, out, scheduler=address, progress=stop)
    assert "3 of 6 runs have not been made" in market_sim.load(out).notes[0]
    kept = {path: path.stat().st_mtime_ns for path in out.glob("runs/*/seed-?/manifest.json")}
    arguments = ["study", str(local.folder), "--out", str(out), "--scheduler", address, "--json"]
    ended = CliRunner().invoke(app, arguments)
    summary = json.loads(ended.stdout)["summary"]
    assert (ended.exit_code, summary["finished"], summary["failed"]) == (1, 4, 2)
    assert Path(summary["report"]).is_file()
    assert len(kept) == 3
    assert all(path.stat().st_mtime_ns == time for path, time in kept.items())
    assert_same_results(market_sim.load(out), local.result)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"demand.growth": 0.1}, "had another demand.growth"),
        ({"seeds": 1}, "include seed 2"),
        ({"policies": [{"name": "other"}]}, "no longer has"),
    ],
)
def test_finished_runs_are_never_mixed_with_another_studys(local, settings, message):
    before = (local.out / "study.json").read_bytes()
    with pytest.raises(InputError, match=message):
        market_sim.study(local.folder, local.out, settings)
    assert (local.out / "study.json").read_bytes() == before


def test_a_study_whose_every_run_fails_says_why(local, address, tmp_path):
    settings = {"seeds": 1, "policies": [{"name": "a", "tariffs.method": "rules.py:broken"}]}
    with pytest.raises(MarketSimError, match=r"none of its runs has finished.*out of ideas"):
        market_sim.study(local.folder, tmp_path / "out", settings, scheduler=address)


def test_a_cluster_without_workers_is_not_waited_for_forever(local, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "PATIENCE_SECONDS", 0)
    with cluster._local(0) as empty, pytest.raises(MarketSimError, match="no worker"):
        market_sim.study(local.folder, tmp_path / "out", scheduler=empty.scheduler_address)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "policies"), [("tariff-volatility", 8), ("transco-regimes", 11)])
def test_a_bundled_study_runs_at_a_small_size(address, tmp_path, name, policies):
    small = {"scenario": str(ROOT / "tests/cases/pjm5_flat.m"), "seeds": 1, "years": 1}
    small |= {"demand.profile": "flat", "transcos.withholding": [], "expansion.shortlist": 2}
    study = market_sim.study(name, tmp_path / "out", small, scheduler=address)
    assert (study.summary["finished"], study.summary["failed"]) == (policies, 0)
    assert "one seed" in study_findings(study)["Certainty"]
    assert study.differences.policy.nunique() == policies - 1


def test_a_study_exports_tidy_tables(local, tmp_path):
    market_sim.export(local.out, tmp_path / "study.xlsx")
    means = pd.read_excel(tmp_path / "study.xlsx", "means")
    pd.testing.assert_frame_equal(means, local.result.means, check_dtype=False)
    market_sim.export(local.out, tmp_path / "csv")
    assert list(pd.read_csv(tmp_path / "csv/years.csv").columns[:3]) == ["policy", "seed", "year"]


@pytest.mark.slow
def test_the_page_shows_policies_side_by_side_with_intervals(local):
    with chromium() as browser, opened(browser, market_sim.report(local.out)) as page:
        assert page.locator("#price .ytick").all_text_contents() == ["base", DEARER, "broken"]
        assert page.locator("#price .errorbar path").count() == 2
        assert "out of ideas" in page.inner_text(".warnings")
        assert page.locator("main i").count() == 0
    dots = market_sim.figures(local.result)["price"].data[-1]
    price = local.result.means.query("measure == 'price'")
    assert list(dots.x + dots.error_x.array) == pytest.approx(list(price.high))
