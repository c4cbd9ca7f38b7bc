import market_sim
from market_sim.simulation import pace
from scenarios.load import load_scenario


def warnings_at(seconds_a_day, caplog, first_day_seconds=0.0):
    scenario = load_scenario("pjm5", {"years": 2, "market.security": True})
    now = [first_day_seconds]
    watch, said = pace.Pace(scenario, lambda: now[0]), {}
    for day in range(1, 731):
        watch.note(day, 730)
        now[0] += seconds_a_day
        if caplog.records:
            said[day] = caplog.records[0].getMessage()
        caplog.clear()
    return said


def test_a_long_run_says_so_once_and_early_with_the_settings_that_would_shorten_it(caplog):
    assert warnings_at(5.0, caplog) == {
        5: "At this pace the run needs about 60 minutes more. To shorten it, set "
        "market.security=false, or fewer years."
    }


def test_a_slow_first_day_does_not_make_a_run_long(caplog):
    assert not warnings_at(0.5, caplog, first_day_seconds=100.0)


def test_a_run_watches_its_pace(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(pace, "LONG_SECONDS", 0.0)
    monkeypatch.setattr(pace, "_MIN_SAMPLE_SECONDS", 0.0)
    result = market_sim.run("pjm5", tmp_path / "out", {"years": 1})
    assert "At this pace" in caplog.text
    assert not any("pace" in note for note in result.notes)  # results do not depend on the clock


def test_a_transco_s_search_is_named_among_the_costs():
    keys = {"years": 1, "transcos.regime": "merchant", "expansion.horizon": 10}
    assert pace.quicker_settings(load_scenario("pjm5", keys)) == [
        "a shorter expansion.horizon",
        "transcos.withholding=[]",
    ]


def test_so_is_that_of_one_transco_with_a_regime_of_its_own():
    keys = {"years": 1, "transcos.regimes.Transco": "merchant"}
    assert pace.quicker_settings(load_scenario("pjm5", keys)) == ["transcos.withholding=[]"]
