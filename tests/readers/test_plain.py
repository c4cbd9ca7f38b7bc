from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings

import scenarios
from mechanisms.grid.costs import CostCurve
from scenarios.case import Case
from scenarios.readers.cases import read_case
from scenarios.readers.table import read_table
from scenarios.writers.cases import write_case
from tests.networks import CASES, random_network, seeds, with_columns
from tests.readers.support import assert_same_network, refusal

BUNDLED = Path(scenarios.__file__).parent / "bundled"
TYPED = {
    "Buses": "bus,name\nNorth,Hill\nSouth,Port\n",
    "lines": "From;To;X;Limit (MW)\nnorth;South;0,1;\nNorth;South;0,2;50\n",
    "generators": "bus,max_mw,price,step_2_mw,step_2_price\nNorth,100,10,60,15\nSouth,80,30,,\n",
    "loads": "bus,mw\nSouth,90\n",
    "candidates": "from_bus;to_bus;cost\nNorth;South;1,5\n",
}


def folder(path, **changes):
    for name, content in (TYPED | changes).items():
        (path / f"{name}.csv").write_text(content)
    return path


def test_tables_typed_by_hand(tmp_path):
    case = read_case(folder(tmp_path))
    assert list(case.network.lines.name) == ["LNorth-South", "LNorth-South#2"]
    assert list(case.network.lines.limit_mw) == [np.inf, 50]
    assert list(case.network.generators.cost) == [CostCurve((10, 15), (60,)), CostCurve((30,))]
    assert list(case.network.buses.is_reference) == [True, False]
    assert set(case.files) == set(tmp_path.iterdir())


def test_candidates_are_carried_through_a_conversion(tmp_path):
    write_case(read_case(folder(tmp_path)), tmp_path / "grid.xlsx")
    source = read_case(tmp_path / "grid.xlsx").candidates
    assert list(read_table(source.path, ["cost"], sheet=source.sheet).numbers("cost")) == [1.5]


def test_the_problems_of_all_tables_come_together(tmp_path):
    folder(
        tmp_path,
        lines="from,to,x,limit_mv\nNorth,East,oops,5\n",
        generators="generator,bus,max_mw,price\nA,North,9,1\nA,South,9,\n",
        loads="load,bus,mw\nA,South,\n",
    )
    message = refusal(read_case, tmp_path)
    expected = [
        "lines.csv, row 1: the column 'limit_mv' is unknown; did you mean 'limit_mw'?",
        "lines.csv, row 2, column 'reactance': 'oops' is not a number",
        "lines.csv, row 2: there is no bus 'East'",
        "generators.csv, row 3, column 'price': the cell is empty",
        "generators.csv, row 3: 'A' is also at row 2",
        "loads.csv, row 2, column 'mw': the cell is empty",
        "loads.csv, row 2: load 'A' has the name of a generator",
    ]
    assert [part for part in expected if part not in message] == []
    assert len(message.splitlines()) == len(expected)


@pytest.mark.parametrize("name", ["tables", "grid.xlsx", "9 grid.m"])
@settings(max_examples=8)
@given(seed=seeds)
def test_a_round_trip_keeps_the_network(name, seed, tmp_path_factory):
    network, rng = random_network(seed, sloped=True), np.random.default_rng(seed)
    lines, buses = len(network.lines), len(network.buses)
    names = np.array(["007", "=1+1", "it's", *map(str, range(buses - 3))], dtype=object)
    network = with_columns(network, "buses", name=names, area=names[::-1])
    network = with_columns(network, "generators", fuel="gas", firm="<b>", min_mw=-3.0)
    network = with_columns(
        replace(network, base_mva=50.0),
        "lines",
        tap=rng.choice([1, 0.95], lines),
        shift_deg=rng.choice([0, 2.5], lines),
        limit_mw=rng.choice([np.inf, 70], lines),
        max_angle_deg=rng.choice([np.inf, 20], lines),
        annual_cost=rng.choice([np.nan, 1234.5], lines),
        owner=rng.choice(["North", "S\xfcd"], lines),
        in_service=np.arange(lines) < lines - 1,
    )
    network = replace(network, loads=network.loads.take(np.argsort(network.loads.bus)))
    out = tmp_path_factory.mktemp("trip") / name
    write_case(Case(network, out, ()), out)
    assert_same_network(read_case(out).network, network, skip=["holds_voltage"])


@pytest.mark.parametrize("name", ["tables", "grid.xlsx", "grid.m"])
def test_nothing_is_overwritten(name, tmp_path):
    case = read_case(CASES / "six_bus_circuit.m")
    write_case(case, tmp_path / name)
    assert "already exists" in refusal(
        write_case, read_case(CASES / "pjm5_flat.m"), tmp_path / name
    )
    assert_same_network(read_case(tmp_path / name).network, case.network)


def test_the_bundled_networks():
    pjm5, ieee118 = (read_case(BUNDLED / name / "network").network for name in ("pjm5", "ieee118"))
    assert_same_network(pjm5, read_case(CASES / "pjm5_sloped.m").network)
    assert (len(ieee118.buses), len(ieee118.lines), len(ieee118.generators)) == (118, 186, 54)
    assert ieee118.loads.mw.sum() == 4242
