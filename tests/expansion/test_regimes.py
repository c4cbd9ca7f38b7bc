"""Each regime's known result, the true-up, and several Transcos."""

import shutil

import pytest

import market_sim
from mechanisms.regulation.equilibrium import equilibrium
from tests.agents.test_transcos import BEST_MW, CORRIDOR, GENERATORS, LOADS, A, B
from tests.expansion.support import CASES, FIRST_YEAR, NO_INTEREST, built, decided, written
from tests.networks import build, with_columns
from tests.runs import assert_money_balances

slow = pytest.mark.slow
MERCHANT = NO_INTEREST | {"transcos.regime": "merchant"}
WIDE = {"transcos.revenue_floor": 0.0, "transcos.revenue_cap": 1e9}


@pytest.fixture
def two_buses(tmp_path):
    return written(tmp_path, build([], GENERATORS, LOADS), CORRIDOR.replace(",50\n", ",20\n"))


def run(case, folder, keys):
    return market_sim.run(CASES / case, folder / "out", FIRST_YEAR | keys)


@pytest.mark.parametrize(
    ("regime", "keys", "expected_mw"),
    [
        ("sappington-sibley", {}, BEST_MW),
        ("shared-surplus", {"transcos.surplus_share": 0.01}, BEST_MW),
        ("cap-and-floor", WIDE, BEST_MW / 2),
    ],
)
def test_what_each_regime_builds_on_two_buses(regime, keys, expected_mw, two_buses):
    decision = decided(two_buses, NO_INTEREST | keys | {"transcos.regime": regime})
    assert 20 * len(decision.projects) == expected_mw


@slow
def test_sappington_sibley_keeps_a_gain_for_one_year_and_shared_surplus_a_share(tmp_path):
    keys = {"years": 3, "transcos.surplus_share": 0.3}
    once = run("series", tmp_path / "a", keys | {"transcos.regime": "sappington-sibley"})
    shared = run("series", tmp_path / "b", keys | {"transcos.regime": "shared-surplus"})
    gain = once.years.welfare.diff()[1]
    assert gain == pytest.approx(99.4e6, abs=0.05e6)
    assert list(once.transcos.profit) == pytest.approx([0, gain, 0], abs=1e-3)
    assert list(shared.transcos.profit) == pytest.approx([0, 0.3 * gain, 0.3 * gain], abs=1e-3)
    assert_money_balances(once)


@slow
def test_a_cap_that_meets_its_floor_is_a_fixed_return(tmp_path):
    keys = {"years": 2, "transcos.revenue_floor": 1.0, "transcos.revenue_cap": 1.0}
    keys |= {"expansion.planner": "optimal"}
    capped = run("series", tmp_path / "a", keys | {"transcos.regime": "cap-and-floor"})
    fixed = run("series", tmp_path / "b", keys)
    assert capped.transcos.rent_kept.min() > 0
    assert list(capped.transcos.profit) == pytest.approx(list(fixed.transcos.profit), abs=1e-3)


def test_under_cap_and_floor_the_rent_of_one_line_does_not_pay_for_another(tmp_path):
    """L1-2 earns far more than its cap, and a copy of L2-3 would never be congested."""
    lines = [(1, 2, 0.1, 100), (2, 3, 0.1, 900)]
    network = build(lines, [(1, 900, 10), (3, 900, 50)], [(3, 500)])
    table = "kind,line,capital_cost,most\nparallel,L1-2,1e7,1\nparallel,L2-3,1e7,5"
    case = written(tmp_path, with_columns(network, "lines", annual_cost=1e6), table)
    assert built(decided(case, {"transcos.regime": "cap-and-floor"})) == ["L1-2"]


@slow
@pytest.mark.parametrize("kind", ["parallel", "uprating"])
@pytest.mark.parametrize(("cap", "project_revenue"), [(1.2, 1.2 * 25e6), (2.0, 8760 * 100 * 40)])
def test_each_project_has_its_own_cap(kind, cap, project_revenue, tmp_path):
    """The old and the new 100 MW each earn 40 per MWh. They cost 1 and 25 million a year."""
    network = build([(1, 2, 0.1, 100)], [(1, 900, 10), (2, 900, 50)], [(2, 500)])
    table = f"kind,line,added_mw,capital_cost,life_years\n{kind},L1-2,100,5e8,20"
    case = written(tmp_path, with_columns(network, "lines", annual_cost=1e6), table)
    keys = {"years": 2, "transcos.regime": "cap-and-floor", "transcos.revenue_cap": cap}
    year = run(case, tmp_path, NO_INTEREST | keys).transcos.iloc[1]
    assert year.fee + year.rent_kept == pytest.approx(cap * 1e6 + project_revenue)


@pytest.mark.parametrize(("prudence", "count"), [(0.0, 0), (0.91, 0), (0.92, 6), (1.0, 6)])
def test_over_investment_begins_where_the_allowed_return_makes_it_pay(prudence, count):
    """The true and allowed annuities are 9.501% and 10.386%, a ratio of 0.915. No line is full."""
    decision = decided("series", {"transcos.prudence": prudence, "demand.scale": 0.1})
    assert len(decision.projects) == count


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"transcos.revenue_floor": 2.0}, "revenue_floor must not be above revenue_cap"),
        ({"transcos.regimes": {"Entrnt": "merchant"}}, "no Transco is named.*'Entrant'"),
        ({"transcos.regimes": {"Entrant": "merchnt"}}, "did you mean 'merchant'"),
    ],
)
def test_bad_keys_are_refused(keys, message):
    with pytest.raises(market_sim.InputError, match=message):
        decided("entry", keys)


def test_a_merchant_values_a_line_at_its_best_withholding():
    assert built(decided("twolump", MERCHANT)) == ["u"]


@slow
def test_and_then_withholds_half_of_it(tmp_path):
    year = run("twolump", tmp_path, MERCHANT | {"years": 2}).transcos.iloc[1]
    assert (year.withheld_mw, year.rent) == pytest.approx((190, 52.4e6), rel=1e-3)


@slow
@pytest.mark.parametrize("regime", ["incremental-surplus", "shared-surplus", "price-cap"])
def test_the_true_up_leaves_no_profit_where_nothing_is_built(regime, tmp_path):
    """The weather, an outage and a markup all make the year differ from its forecast."""
    case = written(
        tmp_path, build([(1, 2, 0.1, 200)] * 2, GENERATORS, LOADS), "kind,capital_cost\n"
    )
    outage = {"kind": "outage", "date": "2029-03-01", "line": "L1-2", "days": 30}
    keys = {"years": 2, "start_year": 2029, "events": [outage], "generators.strategy": "markup"}
    result = market_sim.run(case, tmp_path / "out", keys | {"transcos.regime": regime})
    assert result.transcos.rent.min() > 1e6
    assert list(result.transcos.profit) == pytest.approx([0, 0], abs=1e-3)
    years = result.years
    owed = (years.tariff_revenue - years.allowed_revenue).cumsum()
    assert list(owed) == pytest.approx(list(years.carry_over))
    assert_money_balances(result)


@slow
def test_the_true_up_keeps_a_revenue_requirement(tmp_path):
    case = written(tmp_path, build([(1, 2, 0.1, 200)], GENERATORS, LOADS), "kind,capital_cost\n")
    keys = {"transcos.regime": "shared-surplus", "tariffs.revenue_requirement": 7e6}
    assert run(case, tmp_path, keys).transcos.fee[0] == pytest.approx(7e6)


@slow
def test_an_entrant_beside_a_regulated_incumbent_builds_half_of_the_optimum(tmp_path):
    """On top of 100 MW, the optimum is 220 MW. The entrant earns on its own lines alone."""
    keys = {"years": 2, "transcos.regimes": {"Entrant": "merchant"}, "transcos.withholding": []}
    result = run("entry", tmp_path, NO_INTEREST | keys)
    assert result.projects.query("decided == 2029").added_mw.sum() == (BEST_MW - 100) / 2
    kept = result.transcos.query("year == 2030").set_index("transco").rent_kept.to_dict()
    assert kept == pytest.approx({"Transco": 0, "Entrant": 8760 * 110 * (A - B * 210)})


@slow
@pytest.mark.parametrize("rent", ["shadow-price", "price-difference"])
def test_a_transcos_name_makes_no_difference(rent, tmp_path):
    renamed = shutil.copytree(CASES / "entry", tmp_path / "renamed")
    table = renamed / "candidates.csv"
    table.write_text(table.read_text().replace("Entrant", "Zentrant"))
    keys = MERCHANT | {"years": 2, "transcos.rent": rent}
    first, second = run("entry", tmp_path / "a", keys), run(renamed, tmp_path / "b", keys)
    profits = [each.transcos.set_index(["transco", "year"]).profit for each in (first, second)]
    assert list(profits[0]["Entrant"]) == list(profits[1]["Zentrant"])
    assert list(profits[0]["Transco"]) == list(profits[1]["Transco"])
    assert profits[0]["Entrant"][2030] >= 0


def test_separate_owners_of_lines_in_series_have_several_equilibria(tmp_path):
    """The seed chooses between them, and neither names nor rows do."""

    def outcome(seed, names, step):
        network = build(
            [(1, 2, 0.1, 100), (2, 3, 0.1, 100)], [(1, 900, 10), (3, 900, 50)], [(3, 500)]
        )
        rows = ["parallel,L1-2,1e7", "parallel,L2-3,2e7"][::step]
        table = "\n".join(["kind,line,capital_cost", *rows])
        case = written(tmp_path, with_columns(network, "lines", owner=names), table)
        keys = {"transcos.regime": "incremental-surplus", "expansion.planner": "benefit"}
        decision = decided(case, keys | {"seed": seed, "transcos.withholding": []})
        assert "more than one equilibrium" in decision.planning.record.notes[0]
        return tuple(built(decision))

    found = [outcome(seed, ["A", "B"], 1) for seed in range(4)]
    assert found == [outcome(seed, ["B", "A"], -1) for seed in range(4)]
    assert set(found) == {(), ("L1-2", "L2-3")}


def test_matching_pennies_is_a_cycle_and_the_draw_picks_a_state():
    ends = [
        equilibrium(lambda player, others: others[0] ^ player, [(0, 0)], draw)
        for draw in (0.0, 0.3, 0.6, 0.9)
    ]
    assert {ending for _, ending in ends} == {"cycle"}
    assert len({moves for moves, _ in ends}) == 4


@slow
def test_rent_by_price_difference_pays_every_line_and_has_the_same_sum(tmp_path):
    """Only L1-3 binds. The LMPs are 10, 30 and 50, and the path by bus 2 carries 50 MW."""
    lines = [(1, 2, 0.1, 900), (2, 3, 0.1, 900), (1, 3, 0.1, 100)]
    network = build(lines, [(1, 900, 10), (3, 900, 50)], [(3, 300)])
    case = written(tmp_path, with_columns(network, "lines", owner=["A", "A", "B"]))
    for rule, expected in ("shadow-price", [0, 6000]), ("price-difference", [2000, 4000]):
        keys = {"transcos.regime": "merchant", "transcos.withholding": [], "transcos.rent": rule}
        result = run(case, tmp_path / rule, keys)
        assert list(result.transcos.rent_kept / 8760) == pytest.approx(expected)
        assert result.transcos.rent.sum() == pytest.approx(result.years.surplus[0])
