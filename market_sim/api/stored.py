"""Open and export stored results."""

from pathlib import Path

from market_sim.result import Result
from market_sim.storage.reading import HOURLY_TABLES, open_run
from mechanisms.errors import InputError, suggestion
from scenarios.writers.tables import write_csv_folder, write_workbook

_WRITERS = {"csv": write_csv_folder, "xlsx": write_workbook}


def load(folder: str | Path) -> Result:
    """The results that a run left in a folder."""
    return open_run(Path(folder))


def export(
    folder: str | Path, out: str | Path, format: str | None = None, *, hourly: bool = False
) -> Result:
    """Write stored results as a folder of CSV files, or as one Excel workbook, at a new path.

    The format is "csv" or "xlsx", by default from the ending of `out`. `hourly` adds each hour's
    prices, flows and dispatch.
    """
    import pandas as pd

    out, results = Path(out), load(folder)
    is_workbook = out.suffix.lower() == ".xlsx"
    format = format or ("xlsx" if is_workbook else "csv")
    if format not in _WRITERS:
        raise InputError(f"unknown format '{format}'; {suggestion(format, _WRITERS)}")
    if format == "csv" and is_workbook:
        raise InputError("CSV files go into a folder, and this names a workbook", out)
    if format == "xlsx" and not is_workbook:
        out = out / "results.xlsx" if out.is_dir() else out.with_name(f"{out.name}.xlsx")
    tables = {name: results[name] for name in results.tables if hourly or name not in HOURLY_TABLES}
    _WRITERS[format](tables | {"notes": pd.DataFrame({"note": results.notes})}, out)
    return Result({"out": str(out)}, tables)
