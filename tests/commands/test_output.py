"""What each command prints."""

import json
import subprocess
import sys

import openpyxl
import pandas as pd
import pytest

import market_sim
from tests.command_line import command
from tests.networks import CASES

PJM5, BTTA = CASES / "pjm5_flat.m", CASES / "six_bus_btta.m"
BTTA_COSTS = "--line-costs", CASES / "six_bus_btta_costs.csv"
RELIEF = (
    "--transactions",
    CASES / "ieee57_transactions.csv",
    "--offers",
    CASES / "ieee57_offers.csv",
)


def strict_json(*arguments):
    finished = command(*arguments, "--json")
    assert finished.status == 0, finished.err
    return json.loads(finished.out, parse_constant=pytest.fail)


@pytest.mark.parametrize(
    ("arguments", "promised"),
    [
        (
            ["clear", PJM5],
            {
                "summary": "cost surplus unserved_mw",
                "buses": "bus load_mw lmp energy congestion loss",
                "generators": "generator bus mw",
                "lines": "line mw limit_mw shadow_price rent",
            },
        ),
        (
            ["surplus", PJM5],
            {
                "summary": "surplus",
                "exchanges": "generator load mw surplus",
                "lines": "line rent priority",
            },
        ),
        (
            [
                "tariffs",
                BTTA,
                "--method",
                "btta",
                "--method",
                "ebe",
                "--usage",
                "--bounds",
                0,
                8,
                *BTTA_COSTS,
            ],
            {
                "summary": "total_cost flow_sum_mw region low high gap",
                "tariffs": "method user side bus mw locational stamp tariff charge",
                "usage": "method line user mw",
            },
        ),
        (
            ["relieve", CASES / "ieee57_relief.m", *RELIEF],
            {
                "summary": "cost status",
                "burdens": "line transaction mw",
                "adjustments": "bidder mw",
                "lines": "line mw limit_mw usage_price",
                "charges": "transaction charge",
            },
        ),
        (
            ["run", PJM5],
            {
                "summary": "hours out",
                "years": "year production_cost surplus unserved_mwh allowed_revenue "
                "tariff_revenue investment welfare",
                "tariffs": "year method user tariff",
                "projects": "line decided in_service added_mw",
                "accounts": "account balance",
            },
        ),
    ],
)
def test_json_has_the_promised_names(arguments, promised, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed = strict_json(*arguments)
    for name, keys in promised.items():
        assert set(keys.split()) <= set(printed[name] if name == "summary" else printed[name][0])


def test_relieve_gives_the_57_bus_values():
    printed = strict_json("relieve", CASES / "ieee57_relief.m", *RELIEF)
    assert printed["summary"] == {"cost": pytest.approx(312.626, abs=5e-4), "status": "relieved"}
    burdens = [row["mw"] for row in printed["burdens"] if row["line"] == "L2-3"]
    assert burdens == pytest.approx([3.089, 1.5, 0.302, 0], abs=5e-4)
    assert printed["lines"][0]["limit_mw"] is None


def test_a_named_dispatch_binds_btta_and_the_curve_frees_it():
    shared = (
        "tariffs",
        BTTA,
        "--method",
        "btta",
        "--directions",
        "listed",
        "--min-output",
        0,
        *BTTA_COSTS,
    )
    fixed = strict_json(*shared, "--dispatch", "file", "--bounds", 0, 7)
    assert fixed["summary"]["flow_sum_mw"] == pytest.approx(723.06, abs=5e-3)
    curve = strict_json(*shared, "--bounds", 0, 12, "--curve", 8, "--curve", 12)["curve"]
    assert [row["flow_sum_mw"] for row in curve] == pytest.approx([771.4, 862.2], abs=0.1)


def test_several_methods_stand_side_by_side_and_an_estimate_is_declared():
    finished = command(
        "tariffs", PJM5, "--method", "pro-rata", "--method", "nodal", "--dispatch", "market"
    )
    assert finished.out.splitlines()[1].split() == ["user", "side", "bus", "pro-rata", "nodal"]
    assert "is an estimate" in finished.err


def test_a_run_ends_by_saying_what_happened(tmp_path):
    finished = command(
        "run", "pjm5", "--set", "years=1", "--set", "tariffs.compare=[minmax]", "--out", tmp_path
    )
    text = " ".join(finished.out.split())
    for phrase in (
        "8,760 hours",
        "most congestion rent was earned on L5-4",
        "L5-4 (+240 MW in 2032)",
        "loads",
    ):
        assert phrase in text
    assert "365/365" in finished.err
    assert set(market_sim.load(tmp_path).tariffs.method) == {"nodal", "minmax"}


def test_users_names_stay_text_on_screen_and_in_exports(tmp_path):
    names = ["=1+1", "<b>", "007", "[red]x[/]"]
    events = [
        {"kind": "new-generator", "date": 2030, "bus": 1, "max_mw": 1, "name": n} for n in names
    ]
    market_sim.run(PJM5, tmp_path / "out", {"events": events, "results.hourly": False})
    assert (
        command(
            "export", tmp_path / "out", "--format", "xlsx", "--out", tmp_path / "all.xlsx"
        ).status
        == 0
    )
    cells = {
        c.value: c.data_type for c in openpyxl.load_workbook(tmp_path / "all.xlsx")["accounts"]["A"]
    }
    assert [cells[name] for name in names] == ["s"] * 4
    assert (
        command("export", tmp_path / "out", "--format", "csv", "--out", tmp_path / "csv").status
        == 0
    )
    assert {"'=1+1", "<b>", "007"} <= set(
        pd.read_csv(tmp_path / "csv/accounts.csv", dtype=str).account
    )
    assert (
        command("export", tmp_path / "out", "--out", tmp_path / "csv").status == 2
    )  # not over the first


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=pytest.mark.slow) if name == "transco-regimes" else name
        for name in market_sim.list_bundled().name
    ],
)
def test_a_copy_of_anything_bundled_is_valid(name, tmp_path):
    assert name in command("list").out
    made = command("new", name, tmp_path / "mine")
    checked = command("check", made.out.split()[-1])
    assert (made.status, checked.status) == (0, 0), checked.err
    by_folder = command("check", tmp_path / "mine")
    assert by_folder.out.splitlines()[1:] == checked.out.splitlines()[1:]
    assert command("new", name, tmp_path / "mine").status == 2


def test_check_says_what_it_understood():
    summary = strict_json("check", CASES / "ieee57_relief.m")["summary"]
    assert summary == pytest.approx({
        "buses": 57, "lines": 80, "generators": 7, "loads": 42, "out_of_service": 0, "islands": 1,
        "lines_without_limit": 77, "load_mw": 1250.8, "capacity_mw": 1975.88,
    })  # fmt: skip


def python(code, cwd):
    start = f"import sys; sys.path.append({str(CASES.parents[1])!r}); "
    return subprocess.run(
        [sys.executable, "-c", start + code], cwd=cwd, capture_output=True, text=True
    )


def test_help_imports_nothing_heavy(tmp_path):
    code = "import atexit; atexit.register(lambda: print(*sys.modules, file=sys.stderr)); "
    finished = python(code + "sys.argv[1:] = ['--help']; import market_sim.__main__", tmp_path)
    assert "tariffs" in finished.stdout
    assert not {"numpy", "pandas", "pydantic", "mesa", "fastapi"} & set(finished.stderr.split())


def test_a_foreign_agents_module_is_named(tmp_path):
    (tmp_path / "agents.py").write_text("")
    finished = python("import market_sim; market_sim.run", tmp_path)
    assert "agents.py hides market-sim's own 'agents' package. Rename it" in finished.stderr


def test_tariffs_say_what_they_leave_out_or_stretch(tmp_path):
    changes = "mpc.branch(1, 11) = 0; mpc.gen(:, 2) = [40 0 0 0 0];"
    (case := tmp_path / "case.m").write_text(PJM5.read_text() + changes)
    (costs := tmp_path / "costs.csv").write_text("line,annual_cost\nL5-4,1200")
    result = market_sim.tariffs(case, line_costs=costs, dispatch="file", bounds=(0, 1))
    for words in ("a cost of 1,200: L5-4", "bounds has no effect", "G1 above capacity"):
        assert words in " ".join(result.notes)


def test_tariffs_take_a_scenarios_dispatch(tmp_path):
    (tmp_path / "s.toml").write_text(f"network = '{PJM5}'\ntariffs.dispatch = 'market'")
    mw = market_sim.tariffs(tmp_path / "s.toml").tariffs.mw[:5]
    assert list(mw) == pytest.approx(list(market_sim.clear(PJM5).generators.mw))
