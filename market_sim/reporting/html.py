"""A page as one HTML file that needs no network."""

from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from plotly.offline import get_plotlyjs

from market_sim.reporting.parts import Page


def rendered(page: Page) -> str:
    templates = Environment(
        loader=FileSystemLoader(Path(__file__).parent / "page"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    sections = [section for section in page.sections if section.charts or section.listings]
    # In JSON, "<" occurs only within text; escaped, no name can end the script that holds it.
    figures = {
        chart.name: chart.figure.to_json().replace("<", "\\u003c")
        for section in sections
        for chart in section.charts
    }
    return templates.get_template("report.html").render(
        page=page,
        sections=sections,
        warnings=[
            note.removeprefix("WARNING: ") for note in page.notes if note.startswith("WARNING")
        ],
        assumptions=[note for note in page.notes if not note.startswith("WARNING")],
        figures=figures,
        plotly=get_plotlyjs(),
    )
