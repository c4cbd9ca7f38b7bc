"""The commands for studies and reports."""

from collections.abc import Callable
from typing import Annotated

import typer

import market_sim
from market_sim.cli.options import Folder, Json, Out, Settings, parsed


def study(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A study file, or a bundled name.")],
    out: Out = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Local processes; by default one for each core.")
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="An existing Dask cluster, as in tcp://HOST:8786."),
    ] = None,
    settings: Settings = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Continue the latest folder; --out always continues.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Compare policies, each under the same seeds."""
    from market_sim.cli.closing import close, print_study_summary
    from market_sim.cli.output import progress_bar

    with progress_bar("runs") as progress:
        result = market_sim.study(
            file,
            out,
            parsed(settings),
            workers=workers,
            scheduler=scheduler,
            resume=resume,
            progress=progress,
        )
    close(result, print_study_summary, ["runs", "means", "differences"] if as_json else None)
    if result.summary["failed"]:
        raise typer.Exit(1)


def report(
    folder: Folder,
    out: Annotated[
        str | None, typer.Option(metavar="FILE", help="A new file, instead of DIR/report.html.")
    ] = None,
) -> None:
    """Write the HTML report of a run or a study again."""
    print(f"Report: {market_sim.report(folder, out)}")


COMMANDS: dict[str, Callable[..., None]] = {"study": study, "report": report}
