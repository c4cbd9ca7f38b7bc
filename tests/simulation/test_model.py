"""The public Mesa model."""

import json
from datetime import date

import mesa
import pandas as pd
import pytest
from threadpoolctl import ThreadpoolController

import market_sim
from tests.networks import CASES

FLAT = CASES / "pjm5_flat.m"
KEYS = {"years": 2, "generators.strategy": "roth-erev", "demand.growth": 0.02}


def test_a_step_is_a_day_that_a_data_collector_can_read():
    collector = mesa.DataCollector(
        {"date": "date", "lmp": "mean_lmp", "mwh": lambda model: model.dispatch.sum().sum()},
        {"name": "name", "profit": "profit"},
    )
    with market_sim.Model(FLAT, {"demand.profile": "flat"}, datacollector=collector) as model:
        assert isinstance(model, mesa.Model)
        with pytest.raises(market_sim.InputError, match=r"call step\(\) first"):
            _ = model.lmp
        for _ in range(3):
            model.step()
        hour = market_sim.clear(FLAT)
        assert model.steps == 3
        assert model.lmp.loc["2030-01-03 17:00"].tolist() == pytest.approx(list(hour.buses.lmp))
        assert model.flows.iloc[0].tolist() == pytest.approx(list(hour.lines.mw))
        assert model.firms.get("name") == list(hour.generators.generator)
        assert model.iso.profit is None  # newer Mesas refuse to collect a missing attribute
        earned = sum(model.firms.get("profit"))
    days = collector.get_model_vars_dataframe()
    assert list(days.date) == [date(2030, 1, day) for day in (1, 2, 3)]
    paid = hour.buses.lmp @ hour.buses.load_mw
    assert days.lmp.tolist() == pytest.approx([paid / hour.buses.load_mw.sum()] * 3)
    assert days.mwh.tolist() == pytest.approx([24 * hour.buses.load_mw.sum()] * 3)
    assert earned == pytest.approx(24 * (paid - hour.summary["surplus"] - hour.summary["cost"]))
    assert collector.get_agent_vars_dataframe().loc[3].profit.sum() == pytest.approx(
        earned - 24 * paid
    )


def test_stepping_and_resuming_give_the_tables_of_a_run(tmp_path):
    run = market_sim.run(FLAT, tmp_path, KEYS)
    with market_sim.Model(FLAT, KEYS) as first:
        while first.last_year is None:
            first.step()
        saved = json.loads(json.dumps(first.checkpoint))
    with market_sim.Model(FLAT, KEYS, resume_from=saved) as second:
        second.run_model()
        assert (second.date, second.steps, second.running) == (date(2031, 12, 31), 365, False)
        for name in "years", "users", "lines", "tariffs":
            stored = run[name].query("year == 2031").reset_index(drop=True)
            pd.testing.assert_frame_equal(second.last_year[name], stored, check_dtype=False)
        with pytest.raises(market_sim.InputError, match="every day has been simulated"):
            second.step()


def test_a_run_on_the_formulation_has_the_parametric_engine_s_lmps():
    lmps = []
    for engine in "parametric", "formulation":
        keys = {"market.engine": engine, "market.security": True, "transcos.withholding": []}
        with market_sim.Model(FLAT, keys) as model:
            model.step()
            lmps.append(model.lmp)
            assert type(model.iso.markets.market).__name__.lower() == f"{engine}engine"
    assert lmps[0].std(axis=1).max() > 1  # congested
    pd.testing.assert_frame_equal(*lmps, atol=1e-6)


@pytest.mark.parametrize("call", ["step", "observations"])
def test_a_model_works_on_one_thread_and_leaves_the_callers_setting(call, monkeypatch):
    blas, seen = ThreadpoolController().select(user_api="blas"), []
    if not blas.info():
        pytest.skip("this BLAS has no setting for threads")

    def threads():
        return {library["num_threads"] for library in blas.info()}

    with market_sim.Model(FLAT) as model, blas.limit(limits=2):
        monkeypatch.setattr(model.iso, "start_year", lambda: seen.append(threads()))
        getattr(model, call)()
        assert (seen, threads()) == ([{1}], {2})
