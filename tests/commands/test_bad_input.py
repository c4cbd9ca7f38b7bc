"""Bad input ends with status 2, and a message that gives file, place and cause."""

import shutil

import numpy as np
import pytest

import market_sim
from scenarios.load import load_scenario
from tests.command_line import command
from tests.networks import CASES

PJM5 = (CASES / "pjm5_flat.m").read_text()
START = 'network = "case.m"\n'


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(CASES / "pjm5_flat.m", "case.m")
    return tmp_path


def refusal(*arguments):
    finished = command(*arguments)
    assert (finished.status, finished.out) == (2, ""), finished.err
    return finished.err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("yeras = 3", "s.toml, line 2, key 'yeras': unknown key; did you mean 'years'?"),
        (
            "[demand]\ngrowht = 0.1",
            "line 3, key 'demand.growht': unknown key; did you mean 'growth'?",
        ),
        ("[demand]\nyears = 3", "'years' belongs at the top of the file"),
        ("growth = 0.1", "did you mean 'demand.growth'?"),
        (
            "[tarifs]\nmethod = 'nodal'",
            "line 2, key 'tarifs': unknown key; did you mean 'tariffs'?",
        ),
        (
            "tariffs.method = 'minimax'",
            "line 2, key 'tariffs.method': unknown tariff method 'minimax'; did you mean 'minmax'?",
        ),
        ("tariffs.pricing = 'absolut'", "did you mean 'absolute'?"),
        ("tariffs.line_costs = 'costs.csv'", "line 2, key 'tariffs.line_costs': costs.csv: "),
        ("years = 0", "key 'years': must be greater than or equal to 1, not 0"),
        ("years = 100000", "key 'years': must be less than or equal to 200"),
        ("years = true", "key 'years': must be a whole number"),
        ("demand.growth = 2", "key 'demand.growth': must be less than or equal to 1"),
        ("demand.growth = nan", "key 'demand.growth': must be a finite number"),
        ("demand.growth = 0,02", "line 2, column 18: this is not valid TOML"),
        ("description = \u201chi\u201d", "use straight quotes"),
        ("demand.bids = [{share = 0.1, price = 2e4}]", "s.toml: each price in demand.bids must"),
        ("version = 2", "upgrade market-sim"),
        ("market = {price_cap = -20000}", "price_cap must be above price_floor"),
        ("market.reference_bus = 9", "key 'market.reference_bus': the network has no bus '9'"),
        ("[[events]]\nkind = 'outtage'\ndate = 2030", "did you mean 'outage'?"),
        (
            "[[events]]\nkind = 'outage'\ndate = 2030\nline = 'L4-5'\ndays = 1",
            "line 2, key 'events[1]': the network has no line 'L4-5'",
        ),
        (
            "[[events]]\nkind = 'outage'\ndate = 2030\nline = 'L5-4'\ndayz = 1",
            "line 6, key 'events[1].dayz': unknown key; did you mean 'days'?",
        ),
        (
            "[[events]]\nkind = 'fuel-price'\ndate = 2030\nfuel = 'gas'\nfactor = 2",
            "no generator has the fuel 'gas'",
        ),
        (
            "events = [{kind='new-line', date=2030, from_bus=1,to_bus=7,reactance=1,limit_mw=1}]",
            "no bus '7'",
        ),
        (
            "events = [{kind='new-generator', date=2030, bus=1, max_mw=1, name='ISO'}]",
            "two accounts would be named 'ISO'",
        ),
        (
            "events = [{kind='new-generator', date=2033, bus=2, max_mw=1},"
            "{kind='retirement', date=2031, generator='G2'}]",
            "G2 cannot retire before it has opened",
        ),
        ("generators.firms = {A = ['G1'], B = ['G1']}", "G1 already belongs to 'A'"),
        ("generators.strategies.G9 = 'markup'", "no firm is named 'G9'"),
        pytest.param("seed = " + "[" * 5000, "nested too deeply", id="nesting"),
    ],
)
def test_in_a_scenario(text, message, folder):
    (folder / "s.toml").write_text(START + text, encoding="utf-8")
    assert message in refusal("run", "s.toml")
    assert not (folder / "results").exists()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\t3\t2\t0\t0.0108", "\t3\t9\t0\t0.0108", "line 26"),
        ("0.0108", "NaN", "line 26"),
        ("\t240\t", "\t-240\t", "line 21"),
    ],
)
@pytest.mark.parametrize("name", ["run", "clear", "surplus", "check"])
def test_in_a_case(name, old, new, message, folder):
    (folder / "bad.m").write_text(PJM5.replace(old, new))
    assert f"bad.m, {message}" in refusal(name, "bad.m")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "pjm6"], "did you mean 'pjm5'?"),
        (["clear", "cas.m"], "did you mean 'case.m'?"),
        (["run", "pjm5", "--set", "years"], "write it as key=value"),
        (
            ["run", "pjm5", "--set", "demand.grwth=0"],
            "setting 'demand.grwth': unknown key; did you mean 'growth'?",
        ),
        (["run", "pjm5", "--out", "case.m"], "this is a file"),
        (["clear", "case.m", "--price-cap", "nan"], "must be a finite number"),
        (["tariffs", "case.m", "--method", "nodal", "--generator-share", "2"], "from 0 to 1"),
        (["tariffs", "case.m", "--method", "nodal", "--dispatch", "flie"], "did you mean 'file'?"),
        (["export", ".", "--out", "x"], "not a results folder"),
    ],
)
def test_on_the_command_line(arguments, message):
    assert message in refusal(*arguments)


def test_check_lists_every_problem_at_once(folder):
    (folder / "s.toml").write_text(
        START + "tariffs.method = 'x'\ntranscos.regime = 'y'\nmarket.reference_bus = 9"
    )
    assert [f"line {n}" in refusal("check", "s.toml") for n in (2, 3, 4)] == [True] * 3


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("corridor,,1,2,50,,1e6", "row 2, column 'reactance'"),
        ("corridor,,1,8,50,0.1,1e6", "row 2, column 'to_bus'"),
        ("uprating,L5-4,,,,,1e6", "row 2, column 'added_mw'"),
        ("parallel,,,,,,1e6", "must name the line"),
        ("parallel,L5-4,,,-5,,1e6", "must be above zero"),
        ("parallel,L5-4,,,,,-1", "is negative"),
        ("paralel,L5-4,,,,,1", "did you mean 'parallel'?"),
    ],
)
def test_in_candidates(row, message, folder):
    (folder / "c.csv").write_text(
        f"kind,line,from_bus,to_bus,added_mw,reactance,capital_cost\n{row}\n"
    )
    assert message in refusal("run", "case.m", "--set", "expansion.candidates=c.csv")


@pytest.mark.parametrize(
    ("key", "code", "message"),
    [
        ("tariffs.method", "def Mine(base:\n", "mine.py, line 1: SyntaxError"),
        ("tariffs.method", "def Mien(base): pass", "did you mean 'Mien'?"),
        (
            "tariffs.method",
            "def Mine(base):\n    return 1 / 0",
            "mine.py, line 2: ZeroDivisionError",
        ),
        (
            "generators.strategy",
            "class Mine:\n    def offer(self, firm): return [1, 2, 3]",
            "a finite price for each",
        ),
        (
            "transcos.regime",
            "class Mine:\n    def fee(self, position): return 0",
            "have fee and rent_share",
        ),
        (
            "expansion.planner",
            "def Mine(planning): return ['L5-4']",
            "taken from planning.candidates",
        ),
    ],
)
def test_in_a_plugin(key, code, message, folder):
    (folder / "mine.py").write_text(code)
    assert message in refusal("run", "case.m", "--set", f"{key}=mine.py:Mine")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_scenario_saved_on_windows_reads_the_same(encoding, folder):
    (folder / "data").mkdir()
    shutil.copy("case.m", "data/new.m")
    text = 'description = "Z\u00fcrich"\r\nnetwork = "data\\new.m"\r\nyears = 2\r\n'
    (folder / "s.toml").write_bytes(text.encode(encoding))
    scenario = load_scenario("s.toml")
    settings = scenario.settings
    assert any("s.toml" in note for note in scenario.notes) == (encoding == "cp1252")
    assert (settings.description, settings.network, settings.years) == (
        "Z\u00fcrich",
        "data/new.m",
        2,
    )


def test_a_case_without_costs_has_tariffs_and_no_market(folder):
    (folder / "free.m").write_text(PJM5.partition("mpc.gencost")[0])
    assert "free.m: a market needs costs" in refusal("run", "free.m")
    result = market_sim.tariffs("free.m", "minmax")
    assert result.tariffs.charge.sum() == pytest.approx(result.summary["total_cost"])


def test_settings_from_python_may_be_nested_or_numpy():
    settings = load_scenario(
        "pjm5", {"demand": {"scale": np.float32(1.5)}, "seed": np.int64(3)}
    ).settings
    assert (settings.demand.scale, settings.demand.growth, settings.seed) == (1.5, 0.05, 3)


def test_a_dated_series_keeps_its_years_and_says_what_fills_the_others(folder):
    (folder / "fuel.csv").write_text("year,G5 (factor)\n2031,1.5\n2032,2\n")
    scenario = load_scenario("case.m", {"years": 4, "generators.fuel_prices": "fuel.csv"})
    factors = [scenario.fuel_prices.year(year, 2030)[0, 0] for year in range(2030, 2034)]
    assert factors == [1.5, 1.5, 2, 2]
    assert any("use the data of 2031, 2031, 2032, 2032" in note for note in scenario.notes)
