import logging
from importlib.metadata import version

import numpy as np
import pandas as pd
import pytest

import market_sim
from scenarios.networks.reader import read_case
from scenarios.networks.writers.cases import write_case
from tests.readers.support import assert_same_network, least_cost, refusal

pytestmark = pytest.mark.filterwarnings("ignore")  # PyPSA's own deprecations


@pytest.fixture
def source():
    pypsa = pytest.importorskip("pypsa", reason="the pypsa extra is not installed")
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2030-03-01", periods=4, freq="h"))
    n.add("Bus", ["a", "b", "c"], v_nom=380)
    n.add("Bus", "d", v_nom=220)
    n.add(
        "Line",
        ["ab", "bc"],
        bus0=["a", "b"],
        bus1=["b", "c"],
        x=[30, 50],
        s_nom=[130, 300],
        s_max_pu=0.9,
    )
    n.add(
        "Line", "ac", bus0="a", bus1="c", type="Al/St 240/40 4-bundle 380.0", length=90, s_nom=150
    )
    # Before 1.3, PyPSA's optimiser leaves phase shifts out, so it is no reference for them.
    shift = 3 * (tuple(map(int, version("pypsa").split(".")[:2])) >= (1, 3))
    n.add(
        "Transformer", "ad", bus0="a", bus1="d", x=0.1, s_nom=90, tap_ratio=1.05, phase_shift=shift
    )
    n.add("Transformer", "ab", bus0="c", bus1="d", x=0.12, s_nom=200)
    n.add("Generator", "wind", bus="a", p_nom=500, p_max_pu=[1, 0.2, 0.6, 0.9], marginal_cost=1)
    n.add("Generator", "b", bus="b", p_nom=400, p_min_pu=0.05, marginal_cost=40, carrier="gas")
    n.add("Generator", "oil", bus="c", p_nom=400, marginal_cost=90)
    n.add("Generator", "retired", bus="c", p_nom=400, active=False)
    n.add("Load", "b", bus="b", p_set=[150, 260, 210, 100])
    n.add("Load", ["town", "mill"], bus=["c", "d"], p_set=[280, 40])
    return n


def test_cost_and_prices_equal_pypsas_in_every_snapshot(source):
    source.optimize(log_to_console=False, include_objective_constant=False)
    case = read_case(source)
    hours = slice(59 * 24, 59 * 24 + 4)
    demand, wind = (s.by_row(s.year(2030, 2030)[hours]) for s in (case.demand, case.availability))
    total = 0.0
    for hour, prices in enumerate(source.buses_t.marginal_price.to_numpy()):
        max_mw = case.network.generators.max_mw.copy()
        max_mw[case.availability.rows] = wind[hour]
        cost, lmp = least_cost(case.network, demand[hour], max_mw=max_mw)
        np.testing.assert_allclose(lmp, prices, atol=1e-6)
        total += cost
    assert np.ptp(source.buses_t.marginal_price.to_numpy(), axis=1).max() > 10
    assert total == pytest.approx(source.objective, rel=1e-9)


@pytest.mark.parametrize(("release", "warnings"), [("1.2.4", 1), ("1.3.0", 0)])
def test_a_phase_shift_warns_where_pypsas_optimiser_would_ignore_it(
    source, monkeypatch, release, warnings
):
    monkeypatch.setattr("scenarios.networks.pypsa_model.differences.version", lambda _: release)
    source.transformers.loc["ad", "phase_shift"] = 3.0
    about = [note for note in read_case(source).notes if "phase shifts" in note]
    assert len(about) == warnings
    assert all(note.startswith("WARNING") and note.endswith(": ad.") for note in about)


def test_a_run_of_the_object_has_pypsas_prices_and_names_what_is_left_out(source, tmp_path):
    source.optimize(log_to_console=False, include_objective_constant=False)
    theirs = source.buses_t.marginal_price
    source.add("GlobalConstraint", "carbon", constant=5)
    run = market_sim.run(source, tmp_path, {"market.minimum_output": True})
    ours = run.prices.set_index("time").loc[theirs.index, theirs.columns]
    np.testing.assert_allclose(ours, theirs, atol=1e-6)
    assert run.years.production_cost[0] == pytest.approx(source.objective * 8760 / 4, rel=1e-9)
    assert any("carbon" in note for note in run.notes)


def test_files_equal_the_object_and_survive_conversion(source, tmp_path):
    source.export_to_netcdf(tmp_path / "grid.nc")
    source.export_to_csv_folder(tmp_path / "grid")
    expected = read_case(source)
    write_case(expected, tmp_path / "plain")
    for name in ("grid.nc", "grid", "plain"):
        case = read_case(tmp_path / name)
        assert_same_network(case.network, expected.network)
        for kind in ("demand", "availability"):
            ours, theirs = getattr(case, kind), getattr(expected, kind)
            np.testing.assert_allclose(ours.by_row(ours.values), theirs.by_row(theirs.values))
        assert case.files


def test_reading_a_file_leaves_logging_as_it_was(source, tmp_path, monkeypatch):
    source.export_to_netcdf(tmp_path / "grid.nc")
    monkeypatch.setattr(logging.root, "handlers", [])
    monkeypatch.setattr(logging.root, "level", logging.WARNING)
    read_case(tmp_path / "grid.nc")
    assert (logging.root.handlers, logging.root.level) == ([], logging.WARNING)


def test_what_is_left_out_is_named(source):
    source.add("StorageUnit", "dam", bus="a", p_nom=10)
    source.add("GlobalConstraint", "carbon", constant=5)
    source.add("Generator", "slow", bus="a", p_nom=5, ramp_limit_up=0.1, marginal_cost=[1, 2, 3, 4])
    source.add("Generator", "planned", bus="a", p_nom_extendable=True)
    notes = " ".join(read_case(source).notes)
    for word in ("dam", "carbon", "ramp_limit_up", "planned"):
        assert word in notes
    assert "oil" not in notes


def test_other_carriers_give_power_stations_and_batteries(source):
    source.add("Bus", ["gas", "cells"], carrier=["gas", "battery"])
    source.add("Generator", "well", bus="gas", p_nom=1e4, marginal_cost=12)
    source.add("Store", "battery", bus="cells", e_nom=40)
    ends = {"bus0": ["gas", "c", "cells"], "bus1": ["c", "cells", "c"]}
    source.add(
        "Link", ["CCGT", "in", "out"], **ends, p_nom=[100, 10, 10], efficiency=[0.5, 0.9, 0.8]
    )
    case = read_case(source)
    units = case.network.generators
    assert (units.name[-1], units.max_mw[-1], units.cost[-1].prices) == ("CCGT", 50, (24,))
    assert case.storage[0][:5] == ("battery", "c", 8, 40, pytest.approx(0.72))
    assert (list(case.network.buses.name), len(case.network.links)) == (list("abcd"), 0)


def test_a_quadratic_cost_becomes_a_slope(source):
    source.generators.loc["oil", "marginal_cost_quadratic"] = 0.5
    assert read_case(source).network.generators.cost[2].cost(10) == pytest.approx(900 + 50)


def test_a_damaged_file_is_refused(source, tmp_path):
    (tmp_path / "grid.nc").write_bytes(b"not netCDF")
    assert "cannot be read as a PyPSA network" in refusal(read_case, tmp_path / "grid.nc")


def test_a_folder_saved_again_by_a_spreadsheet_reads_the_same(source, tmp_path):
    source.add("Bus", ["007", "NA"], v_nom=380)
    source.add("Line", "01", bus0="007", bus1="NA", x=9, s_nom=np.inf)
    source.add("Generator", "new", bus="NA", p_nom_extendable=True, p_nom_opt=12.5)
    source.add("Link", "cable", bus0="a", bus1="c", p_nom=10)
    source.export_to_csv_folder(tmp_path)
    for name in ("lines", "snapshots", "generators-p_max_pu"):
        table = pd.read_csv(file := tmp_path / f"{name}.csv", dtype=str, keep_default_na=False)
        table = table.replace(r"(\d)\.(\d+)$", r"\1,\2", regex=True) if name != "lines" else table
        table.to_csv(file, sep=";", index=False, encoding="utf-16")
    (tmp_path / "investment_periods.csv").write_text(",objective,years\n")
    case, expected = read_case(tmp_path), read_case(source)
    assert_same_network(case.network, expected.network)
    np.testing.assert_array_equal(case.availability.values, expected.availability.values)
    assert set(expected.notes) <= set(case.notes)


def test_an_unknown_name_is_refused(source, tmp_path):
    source.export_to_csv_folder(tmp_path)
    (tmp_path / "loads-p_set.csv").write_text(",twon\n0,1\n1,1\n2,1\n3,1\n")
    assert "row 1: there is no load 'twon'; did you mean 'town'?" in refusal(read_case, tmp_path)
    source.generators.loc["oil", "bus"] = ""
    assert "generator oil: there is no bus ''" in refusal(read_case, source)


def test_a_series_that_has_lost_a_heading_is_refused(source, tmp_path):
    source.export_to_csv_folder(tmp_path)
    (tmp_path / "loads-p_set.csv").write_text(",,town\n0,5,1\n1,5,1\n2,5,1\n3,5,1\n")
    assert "row 1: column 2 has values but no heading" in refusal(read_case, tmp_path)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (None, None),
        (",timestep,objective", "{at},{time},{at}"),
        (",snapshot,weightings", "{at},{time},{at}"),
        (",snapshot", "{at},week 0{at}"),
        (",snapshot", "{at},4000{at}"),
    ],
)
def test_a_folder_reads_as_through_pypsas_own_loader(header, row, source, tmp_path):
    source.add("Bus", "e", v_nom=110, country="DE")
    source.add("Transformer", "ae", bus0="a", bus1="e", type="160 MVA 380/110 kV", tap_position=2)
    source.add("StorageUnit", "dam", bus="a", p_nom=10)
    source.add("Generator", ["# new", "Total"], bus="e", p_nom=1700, p_nom_extendable=[True, False])
    source.export_to_csv_folder(tmp_path)
    if header:
        rows = [row.format(at=at, time=time) for at, time in enumerate(source.snapshots, 1)]
        (tmp_path / "snapshots.csv").write_text("\n".join([header, *rows]))
        (tmp_path / "network.csv").unlink()
    with pytest.importorskip("pypsa").option_context("general.allow_network_requests", False):
        case, expected = read_case(tmp_path), read_case(type(source)(tmp_path))
    assert_same_network(case.network, expected.network)
    assert set(case.notes) == set(expected.notes)
    assert case.periods.storage_hours.tolist() == expected.periods.storage_hours.tolist()
    for ours, theirs in [
        (case.demand, expected.demand),
        (case.availability, expected.availability),
    ]:
        assert ours.first_year == theirs.first_year
        np.testing.assert_allclose(ours.by_row(ours.values), theirs.by_row(theirs.values))
