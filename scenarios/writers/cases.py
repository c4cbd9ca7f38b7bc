"""Writes a case in the format that the path's ending asks for."""

from pathlib import Path

from mechanisms.errors import InputError
from scenarios.case import Case
from scenarios.writers.matpower import matpower_text
from scenarios.writers.plain import plain_tables
from scenarios.writers.tables import new_path, write_csv_folder, write_workbook

_NOT_WRITTEN = (".csv", ".mat", ".nc", ".json", ".xls", ".xlsm", ".ods", ".toml", ".raw", ".txt")


def write_case(case: Case, out: str | Path) -> tuple[str, ...]:
    """Write a `.m` file, an `.xlsx` workbook or a folder of CSV files, at a new path.

    Returns notes on what the format could not hold.
    """
    out = Path(out)
    suffix = out.suffix.lower()
    if suffix in _NOT_WRITTEN:
        raise InputError("name a .m file, an .xlsx workbook, or a folder for CSV files", out)
    if suffix != ".m":
        (write_workbook if suffix == ".xlsx" else write_csv_folder)(plain_tables(case), out)
        return ()
    text = matpower_text(case.network, out.stem)
    with new_path(out) as draft:
        draft.write_text(text, encoding="utf-8")
    return _lost_in_matpower(case)


def _lost_in_matpower(case: Case) -> tuple[str, ...]:
    loads = case.network.loads
    losses = {
        "MATPOWER has one load at a bus, so loads that share a bus were added together.": len(
            set(loads.bus)
        )
        < len(loads),
        "MATPOWER holds no time series, so the case's are left out.": case.demand
        or case.availability,
        "MATPOWER holds no candidate lines, so the case's are left out.": case.candidates,
    }
    return tuple(note for note, applies in losses.items() if applies)
