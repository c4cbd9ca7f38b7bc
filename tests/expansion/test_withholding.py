"""The search for what a Transco withholds, against enumeration."""

from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest

import market_sim
from agents.transco import YearForecast
from agents.transco_withholding import best_withholding
from market_sim.model import Model
from market_sim.simulation.foresight import year_stage
from mechanisms.expansion.lookahead import Outcomes
from mechanisms.regulation.withholding import spare_share
from tests.expansion.support import FIRST_YEAR, decided, written
from tests.networks import random_network, shuffled

slow = pytest.mark.slow
MERCHANT = {"transcos.regime": "merchant"}
REVIEW = MERCHANT | {"events": [], "demand.scale": 0.9}
TIGHT = MERCHANT | {"demand.scale": 1.3, "market.price_cap": 200.0}


def test_withholding_changes_the_market_only_beyond_the_spare_share():
    system = Model("pjm5", {"years": 1}).system
    outcome, grid = Outcomes(system.lookahead(system.forecast(2030))), system.grid
    spare = spare_share(outcome(grid), ("L1-2",))
    within, beyond = (
        outcome(replace(grid, withheld=(("L1-2", share),))) for share in (spare, spare + 0.01)
    )
    assert spare > 0.1
    np.testing.assert_allclose(within.cleared.lmp, outcome(grid).cleared.lmp)
    assert within.welfare == pytest.approx(outcome(grid).welfare, rel=1e-12)
    assert beyond.welfare < within.welfare - 1


def meshed(folder, seed, buses):
    """A random network, with two parallel circuits and an uprating as its candidates."""
    network, rng = random_network(seed, buses, sloped=seed % 2), np.random.default_rng(seed)
    rows, lines = ["kind,line,added_mw,reactance,capital_cost"], rng.permutation(network.lines.name)
    for kind, line in zip(["parallel", "parallel", "uprating"], lines, strict=False):
        mw, reactance, cost = rng.uniform([10, 0.05, 1e5], [50, 0.2, 3e6])
        rows.append(f"{kind},{line},{mw},{reactance},{cost}")
    return written(folder, network, "\n".join(rows))


def review(case, keys):
    """The one Transco, the grid and the forecast, at the first year's review."""
    model = Model(case, FIRST_YEAR | REVIEW | keys)
    system, (transco,) = model.system, model.participants.transcos
    stage = year_stage(system, system.grid, system.forecast(2029))
    return transco, system.grid, YearForecast(2029, stage, stage.full, system.grid)


def most_rent(outcome, grid, shares):
    """Over every way to withhold that sheds no more load."""
    lines, rents = grid.network.lines, []
    corridors = {tuple(lines.name[lines.beside(k)]) for k in range(len(lines))}
    for chosen in product([0, *shares], repeat=len(corridors)):
        held = zip(corridors, chosen, strict=True)
        withheld = tuple((line, share) for names, share in held if share for line in names)
        offered = outcome(replace(grid, withheld=withheld))
        if offered.forced_mwh <= outcome(grid).forced_mwh + 1e-3:
            rents.append(offered.line_rent.sum())
    return max(rents)


# With the first seeds of each size, a search that changes one corridor at a time goes wrong.
@pytest.mark.parametrize(
    ("buses", "shares", "seed"),
    [
        (5, [0.4], 43),
        *(pytest.param(5, [0.4], seed, marks=slow) for seed in (6, 19, 27, 100, 101, 102)),
        *(pytest.param(4, [0.25, 0.5], seed, marks=slow) for seed in (1, 17, 23, 24, 31, 100)),
    ],
)
def test_a_merchant_builds_the_set_that_pays_most_at_its_best_withholding(
    buses, shares, seed, tmp_path
):
    decision = decided(meshed(tmp_path, seed, buses), TIGHT | {"transcos.withholding": shares})
    planning, outcome = decision.planning, decision.planning.stages[0].full

    def profit(plan):
        grid = planning.grid.adding_all([(candidate, False) for candidate in plan], planning.year)
        if outcome(grid).forced_mwh > outcome(planning.grid).forced_mwh + 1e-3:
            return -np.inf
        return most_rent(outcome, grid, shares) - sum(map(planning.annuity, plan))

    sets = (plan for size in range(4) for plan in combinations(planning.candidates, size))
    best = max(map(profit, sets))
    assert profit([project.candidate for project in decision.projects]) == pytest.approx(best)


@pytest.mark.parametrize("seed", [17, *(pytest.param(seed, marks=slow) for seed in range(6))])
def test_a_merchant_withholds_what_pays_most_in_any_order_of_rows(seed, tmp_path):
    network, shares = random_network(seed, 4, sloped=seed % 2), [0.25, 0.5]
    for each in network, shuffled(network, seed):
        keys = TIGHT | {"transcos.withholding": shares}
        transco, grid, forecast = review(written(tmp_path, each), keys)
        offered = forecast.outcome(best_withholding(transco, grid, forecast, in_full=True))
        best = most_rent(forecast.outcome, grid, shares)
        assert offered.line_rent.sum() == pytest.approx(best, abs=1e-3)


@slow
def test_on_a_large_network_it_earns_at_least_what_its_last_choice_would():
    wide = review("ieee118", {"expansion.shortlist": 40})
    transco, grid, forecast = review("ieee118", {"expansion.shortlist": 2})
    last = best_withholding(*wide, in_full=True).withheld
    afresh, going_on = (
        forecast.outcome(best_withholding(transco, grid, forecast, True, last=start))
        for start in ((), last)
    )
    as_before = forecast.outcome(replace(grid, withheld=last))
    assert going_on.line_rent.sum() >= as_before.line_rent.sum() > 1.1 * afresh.line_rent.sum()
    assert going_on.forced_mwh == 0


@slow
@pytest.mark.parametrize(("case", "is_warned"), [("ieee118", True), ("remote-wind", False)])
def test_a_run_warns_where_the_search_may_fall_far_short(case, is_warned, tmp_path):
    run = market_sim.run(case, tmp_path / "out", FIRST_YEAR | REVIEW)
    assert run.transcos.withheld_mw[0] > 0
    warnings = [note for note in run.notes if note.startswith("WARNING")]
    assert any("expansion.shortlist" in note for note in warnings) == is_warned


@slow
@pytest.mark.parametrize("hours", [3, 24])
def test_the_whole_year_decides_among_few_choices(hours):
    keys = {"demand.profile": "synthetic", "demand.scale": 1.0, "expansion.hours": hours}
    transco, grid, forecast = review("remote-wind", keys | {"transcos.withholding": [0.1, 0.25]})
    offered = forecast.outcome(best_withholding(transco, grid, forecast, in_full=True))
    assert offered.line_rent.sum() == pytest.approx(most_rent(forecast.outcome, grid, [0.1, 0.25]))
