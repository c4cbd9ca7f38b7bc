"""The commands that make and use a folder of results."""

from typing import Annotated

import typer

import market_sim
from market_sim.cli.options import Folder, Json, Out, Settings, parsed


def run(
    scenario: Annotated[
        str,
        typer.Argument(
            metavar="SCENARIO", help="A scenario file, a bundled name, or a bare network."
        ),
    ],
    out: Out = None,
    settings: Settings = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Continue a run that was stopped.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Simulate a scenario, every hour of every year."""
    from market_sim.cli.closing import close, print_run_summary
    from market_sim.cli.output import progress_bar

    with progress_bar("days") as progress:
        result = market_sim.run(scenario, out, parsed(settings), resume=resume, progress=progress)
    tables = ["years", "tariffs", "projects", "accounts"]
    close(result, print_run_summary, tables if as_json else None)


def export(
    folder: Folder,
    out: Annotated[
        str, typer.Option(metavar="PATH", help="A new folder for CSV, or a new .xlsx file.")
    ],
    format: Annotated[
        str | None, typer.Option(metavar="csv|xlsx", help="By default, from the ending of PATH.")
    ] = None,
    hourly: Annotated[
        bool, typer.Option("--hourly", help="Add each hour's prices, flows and dispatch.")
    ] = False,
) -> None:
    """Write the tables of some results for other tools."""
    result = market_sim.export(folder, out, format, hourly=hourly)
    print(f"Wrote {len(result.tables)} tables to {result.summary['out']}")
