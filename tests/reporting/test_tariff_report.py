"""The parts of the report that compare tariff methods, as figures and in a real browser."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest

import market_sim
from market_sim.api import explaining
from market_sim.findings import findings
from market_sim.reporting.incidence import _by_group
from market_sim.wording import Money, percent
from tests.browser import chromium
from tests.reporting.pages import opened

LIMITED = "nodal, 2% limit"
KEYS = {
    "simulate": "tariffs",
    "currency": "€",
    "years": 4,
    "demand.profile": "flat",
    "expansion.planner": "none",
    "tariffs.method": "nodal",
    "tariffs.compare": ["pro-rata", "minmax"],
    "tariffs.variants": [{"name": LIMITED, "max_change": 0.02}],
}
EVENTS = [
    {"kind": "new-generator", "date": 2031, "name": "Farm", "bus": 10, "max_mw": 600},
    {"kind": "new-load", "date": 2032, "name": "Centre", "bus": 59, "mw": 200},
    {"kind": "retirement", "date": 2032, "generator": "G65"},
]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return market_sim.run("ieee118", tmp_path_factory.mktemp("run"), KEYS | {"events": EVENTS})


@pytest.fixture(scope="module")
def figures(run):
    return market_sim.figures(run)


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def page(browser, run):
    with opened(browser, market_sim.report(run.summary["out"])) as page:
        yield page


def drawn_rates(page):
    script = "chart => Object.fromEntries(chart.data.map(trace => [trace.name, trace.y]))"
    return page.eval_on_selector("#user_search [data-part=chart]", script)


def test_the_answer_comes_first_in_three_sentences_with_percentages(run):
    heading, text = next(iter(findings(run).items()))
    risk = run.tariff_risk.set_index(["method", "side"]).loc["nodal", "load"]
    assert heading == "Tariffs"
    assert len(re.findall(r"\.(?: |$)", text)) == 3
    assert f"{percent(risk.volatility_pct / 100)} under 'nodal'" in text


def test_the_line_to_beat_passes_through_nodal_at_any_scale(tmp_path):
    variants = [{"name": "a fifth", "signal": 0.2}]
    keys = {"events": EVENTS, "years": 2, "tariffs.compare": [], "tariffs.variants": variants}
    run = market_sim.run("ieee118", tmp_path, KEYS | keys)
    nodal, fifth, line = market_sim.figures(run)["volatility"].data
    for mark in nodal, fifth:
        assert np.interp(mark.x[0], line.x, line.y) == pytest.approx(mark.y[0])
    assert "steadiest" not in findings(run)["Tariffs"]


def test_a_groups_change_is_that_of_its_members_charges(run, figures):
    charges = run.tariffs.merge(run.users[["year", "user", "fuel"]])
    charges = charges.merge(run.buses[["year", "bus", "area"]])
    groups = {
        ("fuel", "coal"): charges.fuel == "coal",
        ("zone", "loads, zone 3"): (charges.side == "load") & (charges.area == "3"),
    }
    for (kind, name), is_member in groups.items():
        paid, figure = (
            charges[is_member].groupby("method").charge.sum(),
            figures[f"incidence_by_{kind}"],
        )
        row = figure.data[0].z[figure.layout.yaxis.ticktext.index(name)]
        assert list(row) == pytest.approx(
            list(100 * (paid[["pro-rata", "minmax", LIMITED]] / paid["nodal"] - 1))
        )


def test_the_search_box_shows_a_users_rates_and_the_causes_that_explain_gives(page, run):
    page.fill("#user_search input", "g10")
    assert page.inner_text("#user_search h3") == "G10"
    assert page.locator("#user_search [data-part=matches] button").count() > 1  # G100, G103
    rates = run.tariffs.query("user == 'G10'").groupby("method").rate
    assert drawn_rates(page)["minmax"] == pytest.approx(list(rates.get_group("minmax")), abs=0.5)
    explained = market_sim.explain(run.summary["out"], "G10")
    assert f"was in {explained.summary['year']}" in page.inner_text("[data-part=change]")
    assert page.locator(".causes th").all_text_contents() == list(explained.causes.cause)
    shown = [text.lstrip("+") for text in page.locator(".causes th + td").all_text_contents()]
    assert shown == list(explained.causes.change.map(Money("€")))


def test_the_search_box_finds_a_bus_and_says_when_nothing_matches(page):
    page.fill("#user_search input", "bus 59")
    assert set(page.locator("#user_search [data-part=matches] button").all_text_contents()) == {
        *("G59", "D59", "Centre")
    }
    page.click("#user_search button:text-is('Centre')")
    assert drawn_rates(page)["nodal"][:2] == [None, None]  # it connects in the third year
    page.fill("#user_search input", "nobody")
    assert page.inner_text("#user_search [data-part=matches]") == "No user matches."


def test_a_menu_shows_another_methods_map_and_users(page, run):
    def choose(chart, label):
        page.click(f"#{chart} .updatemenu-header")
        page.click(f"#{chart} .updatemenu-dropdown-button:has-text('{label}')")
        page.wait_for_selector(f"#{chart} .updatemenu-header:has-text('{label}')")

    choose("tariff_map", "minmax: loads")
    script = "d => Array.from(d._fullData.find(t => t.visible === true).marker.color)"
    last = run.tariffs.query("year == 2033 and method == 'minmax' and side == 'load'")
    sums = last.groupby("bus", sort=False)[["charge", "capacity_mw"]].sum()
    assert page.eval_on_selector("#tariff_map", script) == pytest.approx(
        list(sums.charge / sums.capacity_mw)
    )
    choose("incidence_by_user", LIMITED)
    paid = run.tariffs.pivot_table("charge", "user", "method", "sum")
    loser = (paid[LIMITED] - paid["nodal"]).idxmax()
    page.wait_for_selector(f"#incidence_by_user .ytick:first-child:has-text('{loser}')")


def test_the_page_fits_a_phone(page):
    page.set_viewport_size({"width": 390, "height": 800})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 390")


def test_a_report_runs_no_plugin_from_its_folder(tmp_path):
    marker = tmp_path / "ran"
    (tmp_path / "own.py").write_text(
        f"open({str(marker)!r}, 'w').close()\n"
        "def flat(base):\n    return base.recovering_cost(0 * base.mw)\n"
    )
    keys = {"years": 2, "events": [], "tariffs.compare": [f"{tmp_path / 'own.py'}:flat"]}
    market_sim.run("pjm5", tmp_path / "out", KEYS | keys)
    marker.unlink()
    assert "market-sim explain gives its causes" in market_sim.report(tmp_path / "out").read_text()
    assert not marker.exists()


def test_causes_are_left_out_if_they_cannot_be_found_or_would_take_long(run, tmp_path, monkeypatch):
    folder = shutil.copytree(run.summary["out"], tmp_path / "out")
    monkeypatch.setattr(explaining, "REPORT_WORK", 4000)
    assert 0 < explaining.explain_largest_changes(folder).user.nunique() < 120
    for checkpoint in folder.glob("years/*/checkpoint*"):
        checkpoint.unlink()
    assert explaining.explain_largest_changes(folder) is None


def write_lattice(folder, rows, columns):
    """A load at every bus, and a generator at every seventh."""
    rng, number = np.random.default_rng(1), np.arange(rows * columns).reshape(rows, columns)
    ends = np.vstack([np.c_[n[:-1].ravel(), n[1:].ravel()] for n in (number, number.T)])
    bus = number.ravel()
    tables = {
        "buses": {"bus": bus, "area": bus // 50},
        "lines": {"from_bus": ends[:, 0], "to_bus": ends[:, 1], "reactance": 0.1, "limit_mw": 900},
        "generators": {"bus": bus[::7], "max_mw": 150, "price": 20, "fuel": "gas"},
        "loads": {"bus": bus, "mw": rng.uniform(5, 25, len(bus))},
    }
    folder.mkdir()
    for name, table in tables.items():
        pd.DataFrame(table).to_csv(folder / f"{name}.csv", index=False)
    return folder


@pytest.mark.slow
def test_the_report_of_2000_buses_works_on_a_laptop_and_a_phone(browser, tmp_path):
    network = write_lattice(tmp_path / "network", 40, 50)
    run = market_sim.run(network, tmp_path / "out", KEYS | {"events": EVENTS[:2]})
    path = market_sim.report(tmp_path / "out")
    assert path.stat().st_size < 8e6
    for width in 1280, 390:
        with opened(browser, path, width) as page:
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            assert page.locator("#tariff_map .point").count() == 2000
            page.fill("#user_search input", "D1999")
            rates = run.tariffs.query("user == 'D1999' and method == 'nodal'").rate
            assert drawn_rates(page)["nodal"] == pytest.approx(list(rates), rel=1e-3)
            cause = {1: "entry of Farm", 2: "entry of Centre"}[np.abs(np.diff(rates)).argmax() + 1]
            assert cause in page.inner_text(".causes")


def test_zones_are_shown_in_the_order_of_their_numbers():
    users = pd.DataFrame({"side": "load", "zone": ["10", "2", "1"]}, index=["a", "b", "c"])
    paid = pd.Series([30.0, 20.0, 10.0], users.index)
    chart = _by_group(
        "zone", paid, pd.DataFrame({"nodal": [3.0, -1.0, -2.0]}, users.index), users, "x"
    )
    assert chart.figure.data[0].z[:, 0].tolist() == pytest.approx([-20, -5, 10])
