"""A results folder survives kills, full disks and second runs."""

import errno
import json
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest

import market_sim
from market_sim import InputError, MarketSimError
from market_sim.storage import files
from market_sim.storage.folder import MANIFEST, claimed
from tests.networks import CASES
from tests.runs import STEADY, assert_same_results

# Everything that has a memory: learners, a price cap's fee, a project and a plant under way, an
# outage across the new year, a store and last year's congestion prices.
EVENTFUL = """
network = "pjm5_flat.m"
years = 3
demand.growth = 0.03
generators.strategy = "roth-erev"
generators.strategies.G5 = "best-response"
generators.revision_days = 60
transcos.regime = "price-cap"
rights.auction = true
investors.plants = [{bus = 4, max_mw = 80, profile = "wind", annual_cost = 1e6}]
storage = [{bus = 3, power_mw = 10, energy_mwh = 30}]
events = [{kind = "outage", date = 2030-12-28, line = "L1-4", days = 9}]
"""


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    folder = tmp_path_factory.mktemp("eventful")
    shutil.copy(CASES / "pjm5_flat.m", folder)
    (folder / "eventful.toml").write_text(EVENTFUL)
    return folder / "eventful.toml"


@pytest.fixture(scope="module")
def unbroken(scenario):
    run = market_sim.run(scenario, scenario.parent / "unbroken")
    assert run.projects.decided.min() == 2030 and run.plants.built.any()
    return run


@pytest.mark.slow
def test_a_killed_run_resumes_to_the_same_bits(scenario, unbroken, tmp_path):
    out = tmp_path / "out"
    command = [sys.executable, "-m", "market_sim", "run", scenario, "--out", out]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL, cwd=CASES.parents[1]) as process:
        while not (out / "years" / "2030").exists() and process.poll() is None:
            time.sleep(0.01)
        process.kill()
    assert not (out / "years" / "2032").exists()
    assert_same_results(market_sim.run(scenario, out, resume=True), unbroken)


class Killed(BaseException):
    pass


def fail_at_write(monkeypatch, number, error):
    """The nth write is cut off halfway."""
    real, written = files.durable_file, []

    @contextmanager
    def cut_off(path):
        written.append(path)
        with real(path) as file:
            yield file
            if len(written) == number:
                file.truncate(file.tell() // 2)
                raise error

    monkeypatch.setattr(files, "durable_file", cut_off)


@pytest.mark.parametrize("write", [1, 2, 3, 8])  # manifest, input, scenario, and a year's table
def test_a_kill_in_the_middle_of_any_write_loses_nothing(write, tmp_path, monkeypatch):
    case, out = CASES / "pjm5_flat.m", tmp_path / "out"
    with monkeypatch.context() as patch, pytest.raises(Killed):
        fail_at_write(patch, write, Killed())
        patch.setattr(shutil, "rmtree", lambda *_, **__: None)  # a killed process cleans nothing up
        market_sim.run(case, out, STEADY)
    resumed = market_sim.run(case, out, STEADY, resume=True)
    assert resumed.years.production_cost[0] / 8760 == pytest.approx(10543.909, abs=1e-3)
    assert (out / "inputs/network/pjm5_flat.m").read_bytes() == case.read_bytes()
    assert not list(out.rglob("*.draft"))


def test_a_full_disk_keeps_the_finished_years(scenario, unbroken, tmp_path, monkeypatch):
    out = tmp_path / "out"
    shutil.copytree(unbroken.summary["out"], out, ignore=shutil.ignore_patterns("2032"))
    with (
        monkeypatch.context() as patch,
        pytest.raises(MarketSimError, match=r"No space left.*--resume"),
    ):
        fail_at_write(patch, 6, OSError(errno.ENOSPC, "No space left on device"))
        market_sim.run(scenario, out, resume=True)
    assert "only 2 of 3 years" in market_sim.load(out).notes[0]
    # The folder holds all that it needs, wherever it is moved.
    assert_same_results(market_sim.run(out, resume=True), unbroken)


def test_results_are_never_overwritten(scenario, unbroken, tmp_path):
    out = unbroken.summary["out"]
    with pytest.raises(InputError, match="already holds results"):
        market_sim.run(scenario, out)
    with pytest.raises(InputError, match=r"another seed, demand\.growth"):
        market_sim.run(scenario, out, {"seed": 2, "demand.growth": 0.0}, resume=True)
    (tmp_path / "thesis.txt").write_text("mine")
    with pytest.raises(InputError, match="holds other files"):
        market_sim.run(scenario, tmp_path, resume=True)
    assert [path.name for path in tmp_path.iterdir()] == ["thesis.txt"]
    assert len(market_sim.load(out).years) == 3


def test_a_changed_input_cannot_be_resumed_but_more_years_can(tmp_path):
    case, out = shutil.copy(CASES / "pjm5_flat.m", tmp_path / "case.m"), tmp_path / "out"
    market_sim.run(case, out, STEADY)
    assert list(market_sim.run(case, out, STEADY | {"years": 2}, resume=True).years.year) == [
        2030,
        2031,
    ]
    case.write_text(case.read_text().replace("240", "250"))
    with pytest.raises(InputError, match=r"another inputs/network/case\.m"):
        market_sim.run(case, out, STEADY | {"years": 3}, resume=True)


def test_two_runs_cannot_share_a_folder(tmp_path):
    with claimed(tmp_path, MANIFEST, resume=False), pytest.raises(InputError, match="another run"):
        market_sim.run("pjm5", tmp_path, resume=True)


def test_without_out_each_run_gets_a_new_folder_even_after_a_failed_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    keys = STEADY | {"years": 1}
    with pytest.raises(InputError, match="planner"):
        market_sim.run("pjm5", settings=keys | {"expansion.planner": lambda planning: "L5-4"})
    outs = [
        market_sim.run("pjm5", settings=keys, resume=again).summary["out"]
        for again in (False, False, True)
    ]
    assert [out.replace("\\", "/") for out in outs] == [
        "results/pjm5",
        "results/pjm5-2",
        "results/pjm5-2",
    ]


def test_a_newer_format_or_a_damaged_table_is_refused(unbroken, tmp_path):
    out = shutil.copytree(unbroken.summary["out"], tmp_path / "out")
    (out / "years/2031/lines.parquet").write_bytes(b"PAR1")
    with pytest.raises(InputError, match=r"lines\.parquet: this file is missing or damaged"):
        market_sim.load(out)["lines"]
    (out / MANIFEST).write_text(json.dumps({"version": 2}))
    with pytest.raises(InputError, match="upgrade market-sim"):
        market_sim.load(out)
