"""NESO's downloads, as small invented files in their layout, and as the real ones."""

import shutil

import openpyxl
import pandas as pd
import pytest

import market_sim
from mechanisms.errors import InputError
from scenarios.load import load_scenario
from scenarios.networks.reader import read_case
from tests.command_line import command
from tests.great_britain import needs_gb, neso_downloads, zonal_errors
from tests.networks import by_name

CIRCUIT = ["OHL Length (km)", "Cable Length (km)", "X (% on 100MVA)", "Winter Rating (MVA)"]
TRANSFORMER = ["X (% on 100 MVA)", "Rating (MVA)"]
LINK = ["Interconnector Name", "Planned from year", "Node 1", "Node 2", "Rated Voltage (kV)"]
SHEETS = {
    "B-1-1a": [("BEAU", "BEAULY"), ("KEIT", "KEITH"), ("KERG", "KERGORD"), ("NEWS", "NEW SITE")],
    "B-1-1c": [("DRAX", "DRAX"), ("BURW", "BURWELL MAIN")],
    "B-2-1a": [
        ("BEAU2-", "KEIT2-", 80, 0, 4, 500),
        ("BEAU2-", "KEIT2-", 90, 2, 5, 500),
        ("KEIT2-", "DRAX41", 400, 0, 8, 2000),
        ("LOST1-", "LOST1Q", 0, 1, 0, 9999),
    ],
    "B-2-1c": [("DRAX41", "BURW41", 200, 0, 4, 3000), ("DRAX41", "DRAX42", 0, 0, 0, 9999)],
    "B-2-2a": [
        ("KEIT2-", "BEAU2-", 2027, "Change", 90, 2, 4.9, 800),
        ("BEAU2-", "KEIT2-", 2029, "Removed", 80, 0, 4, 500),
        ("BEAU2-", "KEIT2-", 2029, "Removed", 90, 2, 4.9, 800),
        ("BEAU4-", "KEIT2-", 2029, "Addition", 80, 0, 2, 2000),
        ("NEWS4-", "BEAU4-", 2029, "Addition", 30, 0, -1, 2000),
        ("DRAX41", "KERG1J", 2029, "Removed", 1, 0, 1, 1),
    ],
    "B-3-1c": [("BURW41", "BURW11", 8, 2400)],
    "B-5-1": [
        ("Leg 1", "Existing", "KERG1J", "Central DC Substation", "±320", 200, 600),
        ("Leg 2", "Existing", "KEIT2-", "Central DC Substation", "±320", 100, 600),
        ("East 3", 2028, "KEIT2-", "Drax", "±525", 400, 2000),
        ("Eastern HVDC 3", 2030, "DRAX41", "KEIT2-", "±525", 380, 2000),
        ("East 4", 2030, "KEIT2-", "Drax", "±525", 400, 2000),
        ("Vague", 2030, "KEIT2-", "DRAX41", "±525", "TBC", 1800),
    ],
}
REGISTER = """\
Project Name,Connection Site,Stage,MW Connected,MW Increase / Decrease,MW Effective From,\
Project Status,HOST TO,Plant Type
Coal Hill,Drax 400kV Substation,,2000,-100,2028/04/01,Built,NGET,CCGT (Combined Cycle Gas Turbine)
Glen,Beauly 132/33kV GSP,1,300,0,,Built,SHET,Energy Storage System;Wind Onshore
Glen,Beauly 132/33kV GSP,2,0,50,2027/03/31,Scoping,SHET,Wind Onshore
Moor,New Site 400kV,,0,200,2027/04/01,Scoping,SHET,Wind Offshore
Fen,Burwell GSP,,40,0,,Built,NGET,PV Array (Photo Voltaic/solar)
Isle,Kergord 132kV,,90,0,,Built,SHET,Wind Onshore
Nowhere,Connection Node A,,70,0,,Built,NGET,Energy Storage System
Elsewhere,Keith 132kV,,0,500,2031/10/31,Scoping,NGET,Nuclear
"""


def save(path, sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(list(row))
    book.save(path)


def appendix_b(**changed):
    ends, change = ["Node 1", "Node2"], ["Node1", "Node2", "Year", "Status"]
    headings = {
        "B-1-1": ["Site Code", "Site Name"],
        "B-2-1": [*ends, *CIRCUIT],
        "B-2-2": [*change, *CIRCUIT],
        "B-3-1": [*ends, *TRANSFORMER],
        "B-3-2": [*change, *TRANSFORMER],
    }
    named = {stem + letter: row for stem, row in headings.items() for letter in "abc"}
    named["B-5-1"] = [*LINK, "Length(km)", "Winter Rating (MVA)"]
    rows = SHEETS | changed
    return {
        name: [[f"{name} for 2024/25"], row, *rows.get(name, [])] for name, row in named.items()
    }


@pytest.fixture(scope="module")
def downloads(tmp_path_factory):
    folder = tmp_path_factory.mktemp("neso")
    save(folder / "ETYS 2024 Appendix-B V1.xlsx", appendix_b())
    demand = [
        ["Appendix G - Winter Peak Demands"],
        [None, None, "26/27", "27/28"],
        ["Node", "Space", "MW", "MW"],
        ["BURW10", None, 900, 950],
        ["DRAX40", None, 400, 400],
        ["BEAU10", None, 100, 100],
        ["GONE10", None, 7, 7],
    ]
    old = [[None, "26/27"], ["Node", "MW"], ["BURW10", 1]]
    save(folder / "ETYS 2024 Appendix-G.xlsx", {"demand data 2015": old, "demand data": demand})
    (folder / "tec-register.csv").write_text(REGISTER)
    return folder


@pytest.fixture
def copy(downloads, tmp_path):
    return shutil.copytree(downloads, tmp_path / "neso")


def test_the_network_of_a_charging_year(downloads):
    network = read_case(downloads).network
    lines, units, buses = network.lines, network.generators, network.buses
    assert by_name(units.name, units.max_mw) == {
        "Coal Hill": 1900, "Coal Hill (until 2028)": 100, "Fen": 40, "Glen": 300,
        "Glen (stage 2)": 50, "Isle": 90,
    }  # fmt: skip
    assert buses.name[units.bus].tolist() == ["DRAX41"] * 2 + ["BURW41", *["BEAU2-"] * 2, "KERG1J"]
    assert units.fuel[[0, 2, 3]].tolist() == ["gas", "solar", "onshore wind"]
    assert by_name(network.loads.name, network.loads.mw) == {
        "DBEAU2-": 100, "DBURW11": 900, "DDRAX41": 200, "DDRAX42": 200,
    }  # fmt: skip
    second = lines.row["LBEAU2--KEIT2-#2"]
    assert (lines.reactance[second], lines.overhead_km[second], lines.cable_km[second]) == (
        0.05,
        90,
        2,
    )
    assert lines.limit_mw[lines.row["LDRAX41-DRAX42"]] == float("inf")
    assert network.links.expanded_km.tolist() == [2800, 1400]
    assert "LOST1-" not in buses.row
    zones = by_name(buses.name, buses.generation_zone)
    assert (zones["NEWS4-"], zones["DRAX41"]) == ("1", "15")


def test_nothing_is_left_out_silently(downloads):
    case = read_case(downloads)
    assert [(row["name"], row["mw"]) for row in case.unplaced] == [
        ("Elsewhere", 500), ("Nowhere", 70), ("GONE10", 7),
    ]  # fmt: skip
    said = " ".join(case.notes)
    for words in "Nowhere 70 MW", "500 MW of 1 later", "GONE10", "Vague", "DRAX41-KERG1J in 2029":
        assert words in said


def test_a_link_that_two_owners_list_is_built_once(downloads):
    case = read_case(downloads)
    assert [row["name"] for row in case.events if row["kind"] == "new-link"] == ["East 3", "East 4"]
    assert any(note.startswith("Eastern HVDC 3 has the number") for note in case.notes)


def test_a_scenario_says_what_the_files_cannot_give_it(downloads):
    said = " ".join(load_scenario(downloads, {"start_year": 2026}).notes)
    assert "WARNING: 480 MW of intermittent plant can run in full" in said
    assert "50 MW of them are contracted" in said
    assert f"changes by +{1457 / 1407 - 1:.1%} a year until 2027/28" in said


def test_events_lead_to_the_network_that_is_read_for_a_later_year(downloads, tmp_path):
    keys = {
        "simulate": "tariffs", "start_year": 2027, "years": 4, "tariffs.method": "tnuos",
        "expansion.planner": "none", "demand.profile": "flat", "demand.growth": 0,
        "tariffs.revenue_requirement": 1e8,
    }  # fmt: skip
    run = market_sim.run(downloads, tmp_path / "direct", keys)
    market_sim.convert(downloads, tmp_path / "2027", year=2027)
    listed = keys | {"events_file": tmp_path / "2027/events.csv"}
    converted = market_sim.run(tmp_path / "2027", tmp_path / "converted", listed)
    pd.testing.assert_frame_equal(run.tariffs, converted.tariffs)
    assert run.tariffs.groupby("year").charge.sum().tolist() == pytest.approx([1e8] * 4)
    for year in 2027, 2028, 2030:
        market_sim.convert(downloads, tmp_path / f"only {year}", year=year)
        # No event changes is_mits, so a run keeps that of its first year.
        shutil.copy(tmp_path / "2027/buses.csv", tmp_path / f"only {year}")
        alone = market_sim.tariffs(tmp_path / f"only {year}", "tnuos").tariffs.set_index("user")
        in_run = run.tariffs[run.tariffs.year == year].set_index("user")
        assert (in_run.mw > 0).all()  # ties keep Moor, and later Glen, connected
        units = in_run.side == "generator"
        assert dict(in_run.locational[units]) == pytest.approx(
            dict(alone.locational[alone.side == "generator"])
        )


def test_the_table_of_unplaced_users_is_filled_in_and_read_back(copy, tmp_path):
    assert command("convert", copy, tmp_path / "gb", "--year", "2031").status == 0
    table = pd.read_csv(tmp_path / "gb/unplaced.csv").assign(
        site=["keit", "Burwell Main", "DRAX41"]
    )
    table.to_csv(copy / "placements.csv", index=False)
    case = read_case(copy, 2031)
    units = case.network.generators
    assert not case.unplaced
    assert case.network.buses.name[units.bus[units.placement == "given"]].tolist() == [
        "KEIT2-",
        "BURW41",
    ]
    assert case.network.loads.mw.sum() == 1457

    (copy / "placements.csv").write_text("name,site\nNowhere,DRAK\n")
    with pytest.raises(InputError, match=r"row 2, column 'site'.*did you mean 'DRAX'"):
        read_case(copy)


def test_the_tariff_tables_give_zonal_demand_and_the_main_system(copy):
    heading = "Locational Model Demand (MW)"
    zonal = [["Zone", "2026/27 Draft", "2026/27 Final"], [None, heading, heading], [1, 5, -30]]
    save(copy / "tnuos tables.xlsx", {"TAA": zonal, "TD": [["Site Code"], ["KEIT"]]})
    network = read_case(copy, 2026).network
    assert network.loads.mw[network.loads.row["DBEAU2-"]] == -30
    assert network.buses.name[network.buses.is_mits].tolist() == ["KEIT2-"]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("2031/10/31", "soon", r"row 9, column 'MW Effective From'.*not a date"),
        ("2031/10/31", "", r"row 9, column 'MW Effective From'.*empty"),
        (",40,", ",forty,", r"row 6, column 'MW Connected'"),
        ("-100", "-2100", "gives up 100 MW more in 2028"),
        ("Plant Type", "Kind", "no column 'Plant Type'"),
    ],
)
def test_a_bad_register_is_refused(copy, old, new, cause):
    (copy / "tec-register.csv").write_text(REGISTER.replace(old, new))
    with pytest.raises(InputError, match=cause):
        read_case(copy)


def test_a_register_with_only_its_headings_is_refused(copy):
    (copy / "tec-register.csv").write_text(REGISTER.splitlines()[0])
    with pytest.raises(InputError, match=r"tec-register\.csv.*lists no plant"):
        read_case(copy)


def test_empty_rows_and_columns_before_appendix_g_change_nothing(copy):
    book = openpyxl.load_workbook(file := copy / "ETYS 2024 Appendix-G.xlsx")
    book["demand data"].insert_cols(1, 2)
    book["demand data"].insert_rows(1)
    book.save(file)
    loads = read_case(copy).network.loads
    expected = {"DBEAU2-": 100, "DBURW11": 900, "DDRAX41": 200, "DDRAX42": 200}
    assert by_name(loads.name, loads.mw) == expected


def test_a_bad_folder_or_year_is_refused(copy, tmp_path):
    with pytest.raises(InputError, match="from 2024; choose a year"):
        read_case(copy, 2020)
    with pytest.raises(InputError, match="only NESO's files"):
        market_sim.convert("pjm5", tmp_path / "out", year=2030)
    bad = appendix_b(**{"B-3-1c": [("BURW41", "BURW11", "TBC", 240)]})
    save(copy / "ETYS 2024 Appendix-B V1.xlsx", bad)
    with pytest.raises(InputError, match=r"sheet 'B-3-1c', row 3.*TBC"):
        read_case(copy)
    shutil.copy(copy / "tec-register.csv", copy / "tec-register (1).csv")
    with pytest.raises(InputError, match="could each be the TEC register"):
        read_case(copy)
    for file in copy.glob("tec*"):
        file.unlink()
    with pytest.raises(InputError, match="also needs the TEC register"):
        read_case(copy)


@needs_gb
@pytest.mark.slow
def test_the_real_downloads_account_for_every_mw_and_come_near_the_published_tariffs(tmp_path):
    folder = neso_downloads(tmp_path / "neso")
    market_sim.convert(folder, tmp_path / "gb")
    errors = zonal_errors(market_sim.tariffs(tmp_path / "gb", "tnuos")).groupby("side").mean()
    assert (errors[["peak", "year_round"]].to_numpy() <= [[0.80, 1.40], [0.60, 0.67]]).all()

    units, events, unplaced = (
        pd.read_csv(tmp_path / f"gb/{name}.csv") for name in ("generators", "events", "unplaced")
    )
    register = pd.read_csv(next(folder.glob("tec-register*")))
    cables = pd.read_csv(next(folder.glob("*interconnector*"))).groupby("Project Name")
    listed_mw = register[["MW Connected", "MW Increase / Decrease"]].sum().sum()
    listed_mw += cables["MW Import - Total"].max().sum()
    assert units.max_mw.sum() + events.max_mw[events.kind == "new-generator"].sum() + (
        unplaced.mw.sum()
    ) == pytest.approx(listed_mw)
