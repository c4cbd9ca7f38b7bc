"""The summary with which a run ends."""

import shutil
import textwrap

import pandas as pd

from market_sim.cli.output import console, print_table
from market_sim.findings import findings
from market_sim.result import Result


def print_closing_summary(run: Result) -> None:
    years, summary = run.years, run.summary
    size, unit = (1e6, "millions") if years.production_cost.abs().max() >= 1e6 else (1, "full")
    money = {
        "cost": "production_cost",
        "surplus": "surplus",
        "tariffs": "tariff_revenue",
        "invested": "investment",
    }
    table = pd.DataFrame(
        {
            "year": years.year,
            "peak MW": years.peak_mw.map("{:,.0f}".format),
            "price": years.price.map("{:,.2f}".format),
        }
        | {"congested": (years.congested_hours / years.hours).map("{:.0%}".format)}
        | {
            heading: (years[column] / size).map("{:z,.1f}".format)
            for heading, column in money.items()
        }
    )
    title = f"{summary['name']}: {summary['hours']:,} hours; price per MWh, other money in {unit}"
    print_table(table, title, justify="right")
    print_findings(findings(run))
    console().print(f"\nResults: {summary['out']}")


def print_findings(found: dict[str, str]) -> None:
    width, indent = min(shutil.get_terminal_size().columns, 100), max(map(len, found)) + 2
    for heading, text in found.items():
        lines = textwrap.fill(
            text,
            width,
            initial_indent=heading.ljust(indent),
            subsequent_indent=" " * indent,
            break_on_hyphens=False,
        )
        console().print(lines)
