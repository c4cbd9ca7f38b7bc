"""Peak demand by node from ETYS Appendix G, and the inputs among NESO's TNUoS tariff tables."""

import re
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from mechanisms.errors import InputError
from scenarios.problems import quoted
from scenarios.tabular.cells import Cells, cell_text, column_key
from scenarios.tabular.sheets import read_sheet
from scenarios.tabular.table import read_table
from scenarios.tabular.workbook import sheet_names

NodalDemand = dict[int, dict[str, float]]  # MW by charging year and node
_Rows = list[tuple[int, Cells]]


@dataclass(frozen=True)
class TariffInputs:
    year: int
    zonal_mw: dict[str, float]  # the demand in NESO's transport model
    mits_sites: set[str]


def read_appendix_g(path: Path) -> NodalDemand:
    """The workbook also holds a hidden sheet of old data, which lacks the appendix's title."""
    for name in sheet_names(path):
        rows = _rows(path, name)
        keys = [column_key(cells[0]) for _, cells in rows]
        if "node" in keys and any(key.startswith("appendixg") for key in keys):
            return _nodal_demand(path, name, rows, keys.index("node"))
    raise InputError("no sheet has the title 'Appendix G' above a column 'Node'", path)


def _nodal_demand(path: Path, sheet: str, rows: _Rows, header: int) -> NodalDemand:
    labels = [re.fullmatch(r"(?:20)?(\d\d)/\d\d", cell_text(cell)) for cell in rows[header - 1][1]]
    years = {at: 2000 + int(label[1]) for at, label in enumerate(labels) if label}
    if not years:
        cause = "the row above the headings must give years, such as 26/27"
        raise InputError(cause, path, f"sheet {quoted(sheet)}, row {rows[header][0]}")
    demand: NodalDemand = {year: {} for year in years.values()}
    for number, cells in rows[header + 1 :]:
        node, place = cell_text(cells[0]).upper(), f"sheet {quoted(sheet)}, row {number}"
        if not node:
            raise InputError("this row has no node", path, place)
        for at, year in years.items():
            demand[year][node] = demand[year].get(node, 0.0) + _mw(cells[at], path, place)
    return demand


def read_tariff_inputs(path: Path) -> TariffInputs:
    """Sheets TAA and TD. No tariff is read."""
    if missing := {"TAA", "TD"} - set(sheet_names(path)):
        raise InputError(
            f"NESO's tariff tables have a sheet {min(missing)}, which this lacks", path
        )
    year, zonal_mw = _zonal_demand(path)
    with read_table(path, ["Site Code"], sheet="TD") as table:
        return TariffInputs(year, zonal_mw, set(table.text("Site Code")))


def _zonal_demand(path: Path) -> tuple[int, dict[str, float]]:
    """Blocks of columns give a draft, the latest tariffs, and the difference between them."""
    rows = _rows(path, "TAA")
    for (_, titles), (number, headings) in pairwise(rows):
        blocks = [
            (at, int(year[1]))
            for at, heading in enumerate(headings)
            if column_key(heading).startswith("locationalmodeldemand")
            and (year := re.match(r"(20\d\d)/\d\d(?!.*Variance)", cell_text(titles[at])))
        ]
        if blocks:
            at, latest = blocks[-1]
            return latest, {
                cell_text(cells[0]): _mw(cells[at], path, f"sheet 'TAA', row {row}")
                for row, cells in rows
                if row > number and cell_text(cells[0]).isdigit()
            }
    raise InputError("there is no column 'Locational Model Demand'", path, "sheet 'TAA'")


def _rows(path: Path, name: str) -> _Rows:
    """A sheet's rows with their numbers, from its first column that is not empty."""
    sheet = read_sheet(path, lambda cells: 0, name)
    rows = list(zip(sheet.numbers[sheet.rows].tolist(), sheet.cells(sheet.rows), strict=True))
    filled = (at for _, cells in rows for at, cell in enumerate(cells) if cell_text(cell))
    first = min(filled, default=0)
    return [(number, cells[first:]) for number, cells in rows]


def _mw(cell: object, path: Path, place: str) -> float:
    text = cell_text(cell) or "0"
    if not re.fullmatch(r"-?\d+(\.\d+)?([eE]-?\d+)?", text):
        raise InputError(f"{quoted(text)} is not a number of MW", path, place)
    return float(text)
