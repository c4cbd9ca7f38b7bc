"""Open and export stored results."""

from pathlib import Path

import pandas as pd

from market_sim.result import Result
from market_sim.storage.reading import HOURLY_TABLES, open_run, read_manifest
from market_sim.studies.folder import holds_study
from market_sim.studies.reading import open_study
from mechanisms.errors import InputError, suggestion
from scenarios.tabular.writer import write_csv_folder

_FORMATS = ("csv", "xlsx")


def load(folder: str | Path) -> Result:
    """Open the results that a run or a study left in a folder, even an unfinished one.

    Parameters
    ----------
    folder
        The folder of a run, of a study, or of one run under a study's ``runs/``.

    Returns
    -------
    Result
        The summary and tables that `run` or `study` returned. Tables are read on first use.

    Raises
    ------
    InputError
        If the folder has no finished year or run, is damaged, or is from a later format.
    """
    folder = Path(folder)
    return open_study(folder) if holds_study(folder) else open_run(folder)


def export(
    folder: str | Path, out: str | Path, format: str | None = None, *, hourly: bool = False
) -> Result:
    """Write stored results as a folder of CSV files or as one Excel workbook.

    The workbook opens on a summary. Sheets of users by years follow, and then every table.

    Parameters
    ----------
    folder
        The folder of a run or a study.
    out
        The folder or workbook to create.
    format
        "csv" or "xlsx". Default: "xlsx" if `out` ends in ``.xlsx``, and otherwise "csv".
    hourly
        Add a run's hourly LMPs (currency/MWh), flows and dispatch (MW). Default False.

    Returns
    -------
    Result
        ``summary["out"]`` is the path written, and the tables are those exported.

    Raises
    ------
    InputError
        If the results cannot be opened, `out` is taken or does not suit the format, or `hourly` is
        set and the run kept no hourly tables.
    """
    out, results = Path(out), load(folder)
    is_workbook = out.suffix.lower() == ".xlsx"
    if hourly and not set(HOURLY_TABLES) & set(results.tables):
        cause = "it has no hourly tables; a run keeps them with results.hourly = true"
        if "runs" in results.tables:
            cause += ", in a study under runs/"
        raise InputError(cause, folder)
    format = format or ("xlsx" if is_workbook else "csv")
    if format not in _FORMATS:
        raise InputError(f"unknown format '{format}'; {suggestion(format, _FORMATS)}")
    if format == "csv" and is_workbook:
        raise InputError("CSV files go into a folder, and this names a workbook", out)
    if format == "xlsx" and not is_workbook:
        out = out / "results.xlsx" if out.is_dir() else out.with_name(f"{out.name}.xlsx")
    tables = {name: results[name] for name in results.tables if hourly or name not in HOURLY_TABLES}
    written = tables | {"notes": pd.DataFrame({"note": results.notes})}
    if format == "csv":
        write_csv_folder(written, out)
    else:
        _write_workbook(Path(folder), results, written, out)
    return Result({"out": str(out)}, tables)


def _write_workbook(
    folder: Path, results: Result, tables: dict[str, pd.DataFrame], out: Path
) -> None:
    from market_sim.reporting.run_page import run_scope  # Plotly is slow to import
    from market_sim.reporting.study_page import study_scope
    from market_sim.reporting.workbook import write_results_workbook

    if holds_study(folder):
        scope = study_scope(results)
    else:
        scope = run_scope(results, read_manifest(folder)["settings"])
    write_results_workbook(results, tables, scope, out)
