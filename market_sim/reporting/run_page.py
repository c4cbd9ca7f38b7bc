"""The report of one run."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from market_sim.findings import findings, has_market, per_year
from market_sim.reporting.accounts import account_section
from market_sim.reporting.congestion import auction_section, congestion_section
from market_sim.reporting.expansion import expansion_section
from market_sim.reporting.network_map import BusLayout, network_map
from market_sim.reporting.options import option_sections
from market_sim.reporting.parts import Headline, Page, ReportSection, UserSearch, settings_listing
from market_sim.reporting.prices import price_section
from market_sim.reporting.tariffs import tariff_sections
from market_sim.reporting.user_search import run_search
from market_sim.result import Result
from market_sim.studies.measures import MEASURES
from market_sim.tariff_comparison import billed_method, compares_methods
from market_sim.wording import Money, counted, percent

# The standard terms, where a key's value is not one already.
_METHODS = {"nodal": "nodal LRMC", "pro-rata": "postage stamp (pro-rata)"}
_REGIMES = {"fixed": "cost of service", "performance": "performance-based"}


def run_sections(run: Result, search: UserSearch | None = None) -> list[ReportSection]:
    """Tariffs come first when methods are compared."""
    layout = BusLayout(run)
    tariffs = tariff_sections(run, layout, search)
    if not has_market(run):
        return tariffs
    market = [
        ReportSection("Network", [network_map(run, layout)]),
        price_section(run),
        congestion_section(run),
        auction_section(run),
        expansion_section(run),
    ]
    first = [*tariffs, *market] if compares_methods(run) else [*market, *tariffs]
    return [*first, account_section(run), *option_sections(run)]


def run_page(run: Result, manifest: Mapping[str, Any], causes: pd.DataFrame | None) -> Page:
    """`causes` are those of each user's largest change of rate, if they are known."""
    settings = manifest["settings"]
    return Page(
        run.summary["name"],
        settings["description"],
        run_scope(run, settings),
        _headlines(run),
        findings(run),
        run_sections(run, run_search(run, causes)),
        run.notes,
        [
            settings_listing("Every setting", settings),
            settings_listing("Software", manifest["packages"]),
        ],
    )


def run_scope(run: Result, settings: Mapping[str, Any]) -> str:
    """What was simulated, and under which rules."""
    years = run.years.year
    span = f"{years.min()} to {years.max()}" if len(years) > 1 else str(years.min())
    hours = counted(run.summary["hours"], "hour") if has_market(run) else "annual reviews only"
    buses = counted(run.buses.bus.nunique(), "bus", "buses")
    method = billed_method(run)
    regime = settings["transcos"]["regime"].rpartition(":")[2]
    planner = settings["expansion"]["planner"].rpartition(":")[2]
    sentences = [
        f"The run covers {span} ({hours}) on {buses}, with seed {settings['seed']}.",
        f"Tariff method: {_METHODS.get(method, method)}.",
        f"Revenue regime: {_REGIMES.get(regime, regime)}.",
        "No new lines planned." if planner == "none" else f"Expansion planner: {planner}.",
    ]
    if len(years) < settings["years"]:
        sentences.insert(0, f"Unfinished, with {len(years)} of {settings['years']} years.")
    return " ".join(sentences)


def _headlines(run: Result) -> list[Headline]:
    def value(name: str) -> float:
        return MEASURES[name].of(run)

    added_mw, money = value("added_mw"), Money.of(run)
    of_grid = [Headline("Tariff revenue", money(value("tariff_revenue")), per_year(run))]
    if added_mw or not compares_methods(run):
        built = f"in all, for {added_mw:,.0f} MW"
        of_grid.append(Headline("Invested in lines", money(value("investment")), built))
    under = f"of the mean rate, under {billed_method(run)}"
    of_risk = [
        Headline(MEASURES[name].title, percent(value(name) / 100), under)
        for name in ("load_volatility_pct", "generator_volatility_pct")
        if pd.notna(value(name))
    ]
    if not has_market(run):
        return [*of_risk, *of_grid]
    price = Headline("Average LMP", money.price(value("price")), "per MWh")
    if compares_methods(run) and of_risk:
        return [*of_risk, *of_grid, price]
    return [
        price,
        Headline("Congested", percent(value("congested_share")), "of hours"),
        Headline("Congestion surplus", money(value("surplus")), per_year(run)),
        *of_grid,
    ]
