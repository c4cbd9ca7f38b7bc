"""The solvers behind curtailment, the split and tied prices, each against a general one."""

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.optimize import linprog

from market_sim.recording.auctions import AuctionTotals
from mechanisms.relief import solvers
from mechanisms.relief.auction import AdjustmentAuction
from mechanisms.relief.contracts import ContractDay, Contracts
from mechanisms.solvers import least_norm, min_max
from mechanisms.solvers.interior_point import interior_point
from mechanisms.solvers.least_norm import LeastNorm, LeastNormProblems
from mechanisms.solvers.min_max import MinMaxProblem, MinMaxSolver
from tests.networks import seeds
from tests.relief.markets import random_market

FEW = settings(max_examples=settings().max_examples // 3)


def plain_min_max(matrix, problem):
    """Without multipliers: a fraction is settled if minimising it alone cannot lower it."""
    columns, count = matrix.shape[1], problem.effect.shape[1]
    rows = np.hstack([matrix, problem.effect, np.zeros((len(matrix), 1))])
    unit = np.eye(columns + count + 1)
    bounds = [*zip(problem.low, problem.high, strict=True), *[(0, 1)] * (count + 1)]
    fraction, still_open = np.full(count, np.nan), list(range(count))

    def least(column):
        below_largest = unit[columns + np.array(still_open)] - unit[-1]
        limits = np.concatenate([problem.row_high, -problem.row_low, np.zeros(len(still_open))])
        every_row = np.vstack([rows, -rows, below_largest])
        return linprog(unit[column], every_row, limits, bounds=bounds, options={"presolve": False})

    while still_open and (found := least(-1)).success:
        bounds[-1] = (0, found.fun + 1e-11)
        for settled in [m for m in still_open if least(columns + m).fun > found.fun - 1e-7]:
            fraction[settled], bounds[columns + settled] = found.fun, bounds[-1]
            still_open.remove(settled)
    return fraction


@FEW
@given(seeds)
def test_min_max_fractions_are_those_of_plain_programs(seed):
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(4, 3))
    usual_effect = -rng.uniform(-20, 100, (4, 3)) * (rng.random((4, 3)) < 0.7)
    by_highs, by_pivots = MinMaxSolver(matrix, 3), MinMaxSolver(matrix, 3)
    for _ in range(3):  # each hour starts from the bases of the one before
        effect = usual_effect * rng.uniform(0.5, 1.5, (4, 3))
        low, high = -rng.uniform(0, 9, 3), rng.uniform(0, 9, 3)
        problem = MinMaxProblem(effect, low, high, np.full(4, -500.0), rng.uniform(-40, 10, 4))
        expected = pytest.approx(plain_min_max(matrix, problem), abs=1e-6, nan_ok=True)
        assert by_highs.solve(problem) == expected
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(min_max, "_HOURS_BEFORE_COMPILING", 0)
            patch.setattr(MinMaxSolver, "_by_highs", lambda *_: None)
            assert by_pivots.solve(problem) == expected


@FEW
@given(seeds)
def test_compiled_least_norm_points_are_those_of_piqp(seed):
    rng, (hours, sums, columns) = np.random.default_rng(seed), (4, 4, 12)
    rest = rng.normal(size=(3, columns)) * (rng.random((3, columns)) < 0.5)
    matrix = np.vstack([np.tile(np.eye(sums), 3), rest, rest[0] + rest[1]])  # one is redundant
    low, high = -rng.uniform(0, 30, (hours, columns)), rng.uniform(0, 30, (hours, columns))
    target = (low + (high - low) * rng.beta(0.3, 0.3, low.shape)) @ matrix.T
    target[0, 0] = 100.0  # more than three columns can add up to
    is_held = (rng.random(target.shape) < 0.8) | (np.arange(len(matrix)) < sums)
    ease = rng.uniform(0.1, 1, low.shape)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(least_norm, "_MAX_WORK", 0)
        problems = LeastNormProblems(target, is_held, low, high, ease)
        x, is_found = LeastNorm(matrix, sums).solve(problems)
    assert list(is_found) == [False, True, True, True]
    for hour in range(1, hours):
        expected = interior_point(
            (np.diag(1 / ease[hour]), np.zeros(columns)),
            (matrix[is_held[hour]], target[hour, is_held[hour]]),
            (np.zeros((0, columns)), np.zeros(0), np.zeros(0)),
            (low[hour], high[hour]),
        )
        assert x[hour] == pytest.approx(expected.x, abs=1e-4)


@pytest.mark.parametrize("seed", [451, 1581])
def test_tied_prices_are_settled_where_their_equations_are_redundant(seed):
    network, transactions, offers = random_market(seed, 6, round_numbers=True)
    relieved = AdjustmentAuction(network).relieve(transactions, offers)
    assert not relieved.purchase.is_price_arbitrary.any()


def test_a_tie_of_prices_that_piqp_cannot_settle_is_reported(monkeypatch):
    network, transactions, offers = random_market(406, 4, round_numbers=True)
    settled = AdjustmentAuction(network).relieve(transactions, offers)
    monkeypatch.setattr(solvers, "interior_point", lambda *a, **_: interior_point(*a, max_iter=1))
    relieved = AdjustmentAuction(network).relieve(transactions, offers)
    assert relieved.cost == pytest.approx(settled.cost)
    assert relieved.notes[:-1] == settled.notes
    assert "may depend on the order of the input rows" in relieved.notes[-1]

    contracts = Contracts(transactions.name, transactions.transaction, transactions.bus, np.ones(1))
    year = AuctionTotals(contracts, network)
    year.add(ContractDay(contracts, 0 * offers.bus, np.ones(1), relieved))
    assert "may depend on the order of the input rows" in year.notes()[-1]
