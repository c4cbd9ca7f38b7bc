import csv

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mechanisms.errors import InputError
from scenarios.networks.reader import read_case
from scenarios.tabular import sheets, text
from scenarios.tabular import writer as tables
from scenarios.tabular.line_costs import read_line_costs
from scenarios.tabular.table import read_table
from tests.networks import CASES
from tests.readers.support import refusal

NETWORK = read_case(CASES / "pjm5_flat.m").network
AWKWARD_NAMES = ["=1+1", "<b>", "007", "-x", "@a", "'=2", "#N/A", 'a,"b"', "Z\xfcrich", "1e3"]


@pytest.fixture
def read(tmp_path):
    def read_costs(content, encoding="utf-8"):
        (tmp_path / "costs.csv").write_bytes(content.encode(encoding))
        return read_line_costs(tmp_path / "costs.csv", NETWORK)[0].lines

    return read_costs


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize(
    "content",
    [
        "line,annual_cost,owner\nL5-1,1200.5,S\xfcd\nL1-2,3000,\n",
        "Costs, 2030\r\n\r\n Line ; Annual Cost (\u20ac) ;OWNER\r\n"
        "l5-1;1.200,5;S\xfcd\r\n;;\r\nL1-2;3.000",
        'sep=|\nowner|line|AnnualCost|remark\nS\xfcd|L5-1|"$1,200.50"|new\n|L1-2|3,000|\n',
        "line\tannual_cost\towner\t\rL5-1\t1\xa0200,5\tS\xfcd\t\r# checked\rL1-2\t3E3\r",
    ],
    ids=range(4),
)
def test_a_table_as_people_save_it(content, encoding, read):
    lines = read(content, encoding)
    np.testing.assert_equal(lines.annual_cost[:4], [np.nan, 1200.5, 3000, np.nan])
    assert list(lines.owner[1:3]) == ["S\xfcd", "Transco"]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (
            "line;annual_cost\nL5-1;1.200",
            "row 2, column 'annual_cost': '1.200' could be 1.2 or 1200",
        ),
        ('line,annual_cost\nL5-1,"1,200"', "could be 1.2 or 1200"),
        ("line,annual_cost\nL5-1,1,5", "row 2: this row has more cells"),
        ("line,annual_cost\nL5-1,5%", "is not a number"),
        ("line,annual_cost\nL5-1,inf", "not a finite number"),
        ('line,annual_cost\n"L5-1,1\nL1-2,2', "row 2: a quote is never closed"),
        ("line,cost\nL5-1,1", "row 1: there is no column 'annual_cost'"),
        ("line,annual_cost,ownr\nL5-1,1,A", "did you mean 'owner'?"),
        ("line,annual_cost,Annual cost\nL5-1,1,2", "two columns"),
        ("line,annual_cost\n", "lists no lines"),
        ("", "empty"),
    ],
)
def test_a_doubtful_table_is_refused(content, expected, read):
    assert expected in refusal(read, content)


def test_all_problems_come_at_once_up_to_a_cap(read):
    message = refusal(read, "line,annual_cost\nL5-11,1\nL1-2,-2\n\nL1-2,NaN\n")
    assert [line.partition("costs.csv, ")[2] for line in message.splitlines()] == [
        "row 2, column 'line': there is no line 'L5-11'; did you mean 'L5-1'?",
        "row 5, column 'line': 'L1-2' is repeated from row 3",
        "row 5, column 'annual_cost': 'NaN' is not a number",
        "row 3, column 'annual_cost': '-2' is negative",
    ]
    assert len(refusal(read, "line,annual_cost\n" + "x,1\n" * 500).splitlines()) == 31


def test_a_file_past_the_size_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 10)
    assert "over the limit" in refusal(read, "line,annual_cost\nL5-1,1")


def test_a_workbook_is_searched_for_its_table(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Costs")
    for row in [["Costs"], [], [None, "Line", "Annual cost"], [None, "L5-1", 1.234]]:
        sheet.append(row)
    book.save(path := tmp_path / "costs.xlsx")
    assert read_line_costs(path, NETWORK)[0].lines.annual_cost[1] == 1.234
    sheet.append([None, "L1-2", "=2*3"])
    book.save(path)
    assert "sheet 'Costs', row 5" in refusal(read_line_costs, path, NETWORK)


def test_names_stay_text_in_both_formats(tmp_path):
    table = {"t": pd.DataFrame({"name": AWKWARD_NAMES, "mw": [-1.5, np.nan, np.inf, *range(7)]})}
    tables.write_csv_folder(table, tmp_path / "out")
    tables.write_workbook(table, tmp_path / "out.xlsx")
    for path in (tmp_path / "out" / "t.csv", tmp_path / "out.xlsx"):
        with read_table(path, ["name", "mw"]) as written:
            assert list(written.text("name")) == AWKWARD_NAMES
            assert list(written.numbers("mw", -np.inf)[:3]) == [-1.5, -np.inf, np.inf]
    cells = openpyxl.load_workbook(tmp_path / "out.xlsx")["t"]["A"][1:]
    assert [(cell.value, cell.data_type) for cell in cells] == [(n, "s") for n in AWKWARD_NAMES]
    rows = csv.reader((tmp_path / "out" / "t.csv").read_text("utf-8-sig").splitlines())
    assert not any(row[0].startswith(tuple("=+-@")) for row in rows)


def test_a_table_past_excels_limits_is_split_or_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "EXCEL_ROWS", 4)
    monkeypatch.setattr(tables, "EXCEL_COLUMNS", 2)
    tables.write_workbook({"t": pd.DataFrame({"n": range(7)})}, tmp_path / "long.xlsx")
    parts = pd.read_excel(tmp_path / "long.xlsx", sheet_name=None)
    assert list(parts) == ["t", "t (2)", "t (3)"]
    assert list(pd.concat(parts.values())["n"]) == list(range(7))
    wide = {"t": pd.DataFrame(np.eye(3))}
    assert "columns" in refusal(tables.write_workbook, wide, tmp_path / "wide.xlsx")
    assert [path.name for path in tmp_path.iterdir()] == ["long.xlsx"]


def test_a_total_row_and_odd_spaces_change_nothing(read):
    lines = read("line,annual_cost,owner\nL5-4,1,A\xa0B\nL5-1,2,A B\nTotal,3,\n")
    assert (list(lines.annual_cost[:2]), list(lines.owner[:2])) == ([1, 2], ["A B", "A B"])


def test_text_that_is_not_all_in_one_known_encoding(read, tmp_path):
    cyrillic = "line,annual_cost,owner\nL5-4,1,\u0421\u0435\u0442\u0438"
    assert "row 2: the file's encoding is unknown" in refusal(read, cyrillic, "cp1251")
    (tmp_path / "mixed").write_bytes("S\xfcd ".encode() + "caf\xe9".encode("cp1252"))
    assert text.read_text(tmp_path / "mixed") == "S\xfcd caf\xe9"


def test_a_percentage_is_not_taken_for_the_plain_column(read):
    assert "cannot be read in '%'" in refusal(read, "line,Annual cost (%)\nL5-1,12")


CELLS = st.sampled_from(["", "1", " 2 ", "x", '"a,b"', '"a\nb"', ' "q"', '"', 'a"b', '"a"b', "'=1"])


@settings(max_examples=150)
@given(st.lists(st.lists(CELLS, max_size=3), max_size=6), st.sampled_from(["", "\n", "\n\n"]))
def test_pyarrow_and_the_csv_module_find_the_same_cells(tmp_path_factory, rows, ending):
    path = tmp_path_factory.getbasetemp() / "either.csv"
    path.write_text("\n".join(map(",".join, [["a", "b"], *rows])) + ending)

    def cells(large_file_bytes):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(sheets, "LARGE_FILE_BYTES", large_file_bytes)
            try:
                sheet = sheets.read_sheet(path, lambda cells: 0)
            except InputError as error:
                return str(error)
        found = ("|".join(row).rstrip("|") for row in sheet.cells(sheet.rows))
        return dict(zip(sheet.numbers[sheet.rows], found, strict=True))

    assert cells(0) == cells(10**9)


@pytest.mark.parametrize(
    ("content", "notes"),
    [
        ("line,,annual_cost\nL1-2,7,1\n", ["Columns of t.csv without a heading are not used: 2."]),
        ("line,,annual_cost\nL1-2,,1\n", []),
        (",line,annual_cost\n0,L1-2,1\n", []),
    ],
    ids=["values", "a spacer", "an index"],
)
def test_values_without_a_heading_are_not_dropped_silently(content, notes, tmp_path):
    (tmp_path / "t.csv").write_text(content)
    assert list(read_table(tmp_path / "t.csv", ["line", "annual_cost"]).notes) == notes
