"""Foresight, against dynamic programming on two buses; and plants that open and close."""

import gc
from functools import cache
from itertools import product

import pytest

import market_sim
from mechanisms.expansion.finance import Finance
from mechanisms.expansion.horizon import Horizon
from mechanisms.expansion.lookahead import Outcomes
from mechanisms.expansion.optimal import proven_optimum
from tests.expansion.support import CASES, FIRST_YEAR, built, decided, written
from tests.networks import build
from tests.runs import assert_money_balances, assert_same_results

slow = pytest.mark.slow
RATE = Finance.cost_of_capital
PER_CAPITAL = RATE / (1 - (1 + RATE) ** -40) + Finance.fixed_om


def yearly_cost(year, growth, small, large):
    """In the case `multi`: 40 for each MWh that the line cannot carry, and the annuities."""
    hours = 8784 if year % 4 == 0 else 8760
    short_mw = max(300 * (1 + growth) ** (year - 2029) - 300 - 50 * small - 400 * large, 0)
    return 40 * hours * short_mw + PER_CAPITAL * (40e6 * small + 130e6 * large)


def by_dynamic_programming(years, growth):
    """The least present cost from 2030 on, and the upratings that are in service in 2030."""

    @cache
    def least(year, small, large):
        if year == 2030 + years:
            return 0.0, None
        return min(
            (yearly_cost(year, growth, *then) + least(year + 1, *then)[0] / (1 + RATE), then)
            for then in product(range(small, 21), range(large, 6))
        )

    return least(2030, 0, 0)


@pytest.mark.parametrize(
    ("years", "growth"),
    [(6, 0.12), *(pytest.param(*e, marks=slow) for e in [(15, 0.06), (3, 0.1)])],
)
def test_the_optimal_schedule_is_that_of_dynamic_programming(years, growth):
    planning = decided("multi", {"demand.growth": growth, "expansion.horizon": years}).planning
    optimum = proven_optimum(Horizon(planning))
    nothing = sum(yearly_cost(2030 + t, growth, 0, 0) / (1 + RATE) ** t for t in range(years))
    assert optimum.gain == pytest.approx(nothing - by_dynamic_programming(years, growth)[0])
    assert optimum.gap == 0


@slow
@pytest.mark.parametrize(("years", "growth"), [(1, 0.12), (6, 0.12), (6, 0.06), (10, 0.2)])
@pytest.mark.parametrize(
    "keys",
    [
        {"expansion.planner": "optimal"},
        {"expansion.planner": "benefit"},
        {"transcos.regime": "incremental-surplus"},
        {"transcos.regime": "shared-surplus"},
    ],
)
def test_this_years_decision_is_that_of_dynamic_programming(keys, years, growth):
    names = built(decided("multi", keys | {"demand.growth": growth, "expansion.horizon": years}))
    assert (names.count("small"), names.count("large")) == by_dynamic_programming(years, growth)[1]


@slow
def test_with_foresight_one_large_uprating_replaces_many_small_ones(tmp_path):
    keys = FIRST_YEAR | {"years": 15, "demand.growth": 0.06, "expansion.planner": "optimal"}
    keys |= {"simulate": "tariffs"}
    myopic, wise = (
        market_sim.run(CASES / "multi", tmp_path / str(years), keys | {"expansion.horizon": years})
        for years in (1, 15)
    )
    assert set(myopic.projects.candidate) == {"small"}
    assert wise.projects.candidate[0] == "large"


@pytest.mark.parametrize(("probability", "expected"), [(1.0, []), (0.999, ["small"] * 3)])
def test_only_events_that_are_certain_are_foreseen(probability, expected):
    """Cheap power at the load, from the horizon's second year, would strand the upratings.

    They save 52.6 million in the first year, and six years of their annuities are worth 58.1.
    """
    unit = {"kind": "new-generator", "date": 2031, "name": "New", "bus": 2, "max_mw": 900}
    unit |= {"price": 10, "probability": probability}
    keys = {"demand.scale": 1.5, "events": [unit], "expansion.horizon": 6}
    decision = decided("multi", keys | {"expansion.planner": "optimal"})
    assert built(decision) == expected


@pytest.mark.parametrize(("probability", "expected"), [(1.0, "large"), (0.999, "small")])
def test_a_load_that_is_announced_is_built_for(probability, expected):
    """The line lacks 45 MW at first, and 395 MW once the load connects."""
    load = {"kind": "new-load", "date": 2031, "bus": 2, "mw": 350, "probability": probability}
    keys = {"demand.scale": 1.15, "events": [load], "expansion.horizon": 8}
    assert built(decided("multi", keys | {"expansion.planner": "optimal"})) == [expected]


def test_a_merchant_builds_its_monopoly_capacity_in_each_year_of_a_horizon(tmp_path):
    """Rent is 40 a MWh for as long as the line is full, and nothing once it is not."""
    network = build([(1, 2, 0.1, 100)], [(1, 900, 10), (2, 900, 50)], [(2, 200)])
    case = written(
        tmp_path, network, "kind,line,added_mw,capital_cost,most\nuprating,L1-2,45,1e7,4"
    )
    keys = {"transcos.regime": "merchant", "transcos.withholding": [], "demand.growth": 0.1}
    assert len(built(decided(case, keys | {"expansion.horizon": 3}))) == 2  # 190 of 220 MW


PLANT = {"name": "Plant", "bus": 2, "max_mw": 50, "price": 30, "lead_years": 1}
RIVAL = {"kind": "new-generator", "date": 2031, "name": "Rival", "bus": 2, "max_mw": 900}


@pytest.mark.parametrize(
    ("horizon", "keys", "is_built"),
    [
        (1, {"events": [RIVAL | {"price": 10}]}, True),
        (5, {"events": [RIVAL | {"price": 10}]}, False),  # one good year does not repay it
        (5, {}, True),
        (5, {"demand.scale": 0.8, "demand.growth": 0.2}, False),  # it pays, but more if it waits
    ],
)
def test_an_investor_counts_present_value(horizon, keys, is_built):
    plants = {"investors.plants": [PLANT | {"annual_cost": 4e6}], "demand.scale": 1.5}
    [appraisal] = decided("multi", plants | keys | {"expansion.horizon": horizon}).appraisals
    assert appraisal.built == is_built
    if horizon == 1:
        assert appraisal.margin == pytest.approx(50 * 20 * 8760)
    if "demand.growth" in keys:
        assert appraisal.profit > 0


@slow
def test_a_plant_that_keeps_losing_retires_unless_it_is_needed(tmp_path):
    """Every unit pays a tariff, and only the cheapest has a margin."""
    units = [(1, 80, 10), (2, 100, 30), (2, 200, 50)]
    case = written(tmp_path, build([(1, 2, 0.1, 500)], units, [(2, 100)]))
    keys = FIRST_YEAR | {"years": 4, "investors.retire_after": 2, "tariffs.method": "pro-rata"}
    run = market_sim.run(case, tmp_path / "out", keys)
    assert list(zip(run.retirements.year, run.retirements.plant, strict=True)) == [(2030, "G2#2")]
    assert run.users[run.users.user == "G2#2"].year.max() == 2030
    assert run.years.unserved_mwh.max() == 0
    assert_money_balances(run)

    def stop(done, total):
        if done > 3 * 365 - 100:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        market_sim.run(case, tmp_path / "again", keys, progress=stop)
    assert_same_results(run, market_sim.run(case, tmp_path / "again", keys, resume=True))


@pytest.mark.parametrize(("regime", "growth"), [("merchant", 0.02), ("price-cap", 0.0)])
def test_a_search_frees_its_forecast_years_without_the_garbage_collector(regime, growth):
    """Each holds a year of hours, and a full collection can be many simulated years away."""
    keys = {"transcos.regime": regime, "demand.growth": growth}
    gc.collect()
    gc.disable()
    try:
        decided("multi", keys | {"expansion.horizon": 2, "expansion.planner": "benefit"})
        held = sum(isinstance(each, Outcomes) for each in gc.get_objects())
        gc.collect()
        assert sum(isinstance(each, Outcomes) for each in gc.get_objects()) == held
    finally:
        gc.enable()
