"""A run's sentences, on tables whose answer is known."""

from pathlib import Path

import pandas as pd
import pytest

import market_sim
from market_sim.findings import findings
from market_sim.result import Result
from market_sim.wording import Money, amount, joined, percent

STORED = market_sim.load(Path(__file__).parents[1] / "stored/results-1")


def said(**tables):
    """The findings of the stored run, with these tables in place of its own."""
    return findings(Result(STORED.summary, {name: STORED[name] for name in STORED.tables} | tables))


def years(**columns):
    count = len(next(iter(columns.values())))
    return STORED.years.iloc[[0] * count].assign(year=range(2030, 2030 + count), **columns)


def test_a_peak_between_the_first_and_last_years_is_not_hidden():
    text = said(years=years(price=[20.0, 90.0, 21.0]))["Prices"]
    assert "20.00 per MWh in 2030 and 21.00 in 2032, with a high of 90.00 in 2031." in text


def test_a_sum_says_how_many_years_it_covers():
    table = years(surplus=[1e6, 2e6], congested_hours=[1, 0])
    assert said(years=table)["Congestion"].startswith(
        "At least one line was congested in under 0.1% of hours, and the congestion surplus came "
        "to 3.00 million over 2 years."
    )


def test_buses_that_tie_are_named_together():
    buses = pd.DataFrame({"bus": list("abcdef"), "lmp": [9.0, 9, 1, 1, 1, 1]})
    assert "at buses a and b (9.00) and lowest at 4 buses (1.00)" in said(buses=buses)["Prices"]


def test_a_method_that_stood_in_is_named():
    tariffs = STORED.tariffs.assign(method="zbus", used="mw-mile")
    assert "zbus (replaced by mw-mile in " in said(tariffs=tariffs)["Who paid"]


def test_volatility_is_given_with_the_trend_too_since_that_can_turn_the_order():
    table = {"method": ["a", "b"], "detrended_deviation": [2.0, 1.0], "deviation": [3.0, 4.0]}
    text = said(years=years(price=[1.0, 1.0]), volatility=table)["Tariffs"]
    assert "1.00 under b and 2.00 under a" in text
    assert text.endswith("With the trend, it was 3.00 under a and 4.00 under b.")


def test_the_markup_is_a_share_of_all_revenue_and_not_a_mean_of_shares():
    firms = {"lerner": [0.5, 0.0], "revenue": [900.0, 100.0]}
    assert "45% less" in said(years=years(lerner=[0.5, 0.0]), firms=firms)["Conduct"]


def test_plants_are_named_with_the_year_in_which_they_open():
    plants = {"plant": ["Wind", "Sun"], "built": [True, True], "in_service": [2031, 2032]}
    text = said(years=years(price=[1.0, 1.0]), plants=plants)["Built"]
    assert text.endswith("Investors chose Wind (in 2031) and Sun (due in 2032).")


def test_emissions_are_told_only_where_there_are_any():
    assert "Emissions" not in said(years=years(emissions_t=[0.0], carbon_cost=[0.0]))
    table = years(emissions_t=[2e6, 1e6], carbon_cost=[0.0, 5e7])
    assert said(years=table)["Emissions"] == (
        "Generators emitted 2.00 million tonnes of CO2 in 2030 and 1.00 million in 2031. "
        "The carbon price cost them 50.0 million over 2 years."
    )


def test_a_loss_is_told_where_the_optimal_plan_builds_nothing():
    table = years(expansion_gain=[-1e6], optimal_gain=[0.0], share_of_optimal=[float("nan")])
    assert "worse than building nothing" in said(years=table)["Conduct"]


@pytest.mark.parametrize(
    ("shown", "text"),
    [
        (amount(999_980_000), "1.00 billion"),
        (amount(-12_340_000), "-12.3 million"),
        (amount(99.999), "100"),
        (amount(-1e-9), "0"),
        (Money("£")(-12_340_000), "-£12.3 million"),
        (Money("EUR").price(25.3), "EUR 25.30"),
        (Money("R$").marked("+4"), "+R$4"),
        (percent(0.9999), "over 99.9%"),
        (percent(1.0), "100%"),
        (percent(0.076), "7.6%"),
        (joined(["a"]), "a"),
        (joined("abcde", "or"), "a, b or 3 others"),
    ],
)
def test_figures_and_names_read_well(shown, text):
    assert shown == text


def test_a_run_of_some_days_does_not_pass_for_a_year(tmp_path):
    run = market_sim.run("pjm5_flat", tmp_path, {"last_day": "2030-01-02"})
    assert "in 48 hours." in findings(run)["Congestion"]
    page = market_sim.report(tmp_path).read_text(encoding="utf-8")
    assert ">in 48 hours<" in page and ">a year<" not in page
    assert "in the year" in said(years=STORED.years[:1])["Congestion"]
