"""What large networks compute in parts, or by compiled loops, against the whole matrices."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mechanisms.network import lodf, ptdf, tracing
from mechanisms.settlement import surplus
from tests.networks import build, random_network, seeds, with_columns, with_random_links

FEW = settings(max_examples=settings().max_examples // 3)


def with_switches(seed):
    network = random_network(seed, buses=14, islands=1 + seed % 2)
    is_switch = np.random.default_rng(seed).random(len(network.lines)) < 0.15
    return with_columns(network, "lines", reactance=network.lines.reactance * ~is_switch)


@FEW
@given(seeds)
def test_compiled_flows_are_those_of_the_dense_matrix(seed):
    factors = ptdf.PTDF(with_switches(seed))
    injection_mw = np.random.default_rng(seed).normal(0, 50, (37, 14))
    expected_mw, every = factors.transfer(injection_mw), np.arange(len(factors.susceptance))
    rows = factors.rows(every)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ptdf, "DENSE_BUSES", 0)
        patch.setattr(ptdf, "_MAX_UNCOMPILED_CELLS", 0)
        assert factors.transfer(injection_mw) == pytest.approx(expected_mw, abs=1e-9)
        assert factors.rows(every) == pytest.approx(rows, abs=1e-9)


@FEW
@given(seeds)
def test_the_screen_misses_no_overload_as_flows_rise_and_fall(seed):
    factors, rng = ptdf.PTDF(with_switches(seed)), np.random.default_rng(seed)
    whole = lodf.LODF(factors, 1.2).factor
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lodf, "DENSE_LINES", 0)
        patch.setattr(lodf, "_CELLS_AT_ONCE", 10)
        screened = lodf.LODF(factors, 1.2)
        for size in 0, 2, 10, 40, 5, 20, 20:
            flow_mw = rng.normal(0, size, (3, len(whole))).clip(-30, 30)
            after_mw = np.abs(flow_mw[:, :, None] + whole * flow_mw[:, None]).max(axis=0)
            excess_mw = (after_mw - screened.limit_mw[:, None]).clip(min=0.0)
            line, outage, found_mw = screened.overloads(flow_mw)
            assert len(line) == np.count_nonzero(excess_mw)
            assert found_mw == pytest.approx(excess_mw[line, outage])
            assert screened.of_pairs(line, outage) == pytest.approx(whole[line, outage])


@FEW
@given(seeds, st.booleans())
def test_tracing_by_reach_and_in_parts_gives_the_same_exchanges(seed, has_links):
    network, rng = random_network(seed, buses=12), np.random.default_rng(seed)
    network = with_random_links(network, seed) if has_links else network
    user_mw = rng.normal(0, 30, (60, len(network.user_bus)))
    user_mw[:30, :2] = 0.0  # some users appear only in the later hours
    user_mw[:, -1] -= user_mw.sum(axis=1)
    link_mw = rng.normal(0, 9, (60, len(network.links)))  # which makes some hours circulate
    bus_mw = network.users_by_bus.sum(user_mw)
    bus_mw += network.link_transfer_mw(link_mw) if has_links else 0.0
    hourly = user_mw, np.hstack([ptdf.PTDF(network).flows(bus_mw), link_mw]), rng.random((60, 12))
    expected = surplus.trace_exchanges(network, *hourly)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tracing, "_MAX_DENSE_CELLS", 0)
        patch.setattr(tracing, "_HOURS_AT_ONCE", 13)
        patch.setattr(surplus, "_WAITING_CELLS", 0)
        totals = surplus.ExchangeTotals(network)
        for hours in slice(30), slice(0), slice(30, 60):
            totals.add(*(values[hours] for values in hourly))
    for name, found in vars(totals.exchanges()).items():
        assert found == pytest.approx(getattr(expected, name), abs=1e-7)


def compiled_deliveries(network, flow_mw, sources, sinks):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tracing, "_MAX_DENSE_CELLS", 0)
        return tracing.deliveries(network, flow_mw, sources, sinks)


@FEW
@given(seeds)
def test_compiled_tracing_solves_the_sharing_equations_whichever_way_flows_run(seed):
    network, rng = random_network(seed, buses=20, islands=1 + seed % 2), np.random.default_rng(seed)
    lines, bus = network.lines, np.arange(20)
    flow_mw = rng.normal(0, 30, (24, len(lines)))  # no angles drive these, so they form loops
    sources, sinks = (tracing.Terminals(bus, *rng.uniform(1, 9, (2, 24, 20))) for _ in range(2))
    expected = np.zeros((2, 20, 20))
    for hour, flow in enumerate(flow_mw):
        inflow_mw = np.zeros((20, 20))
        np.add.at(inflow_mw, (lines.to_bus, lines.from_bus), flow.clip(min=0))
        np.add.at(inflow_mw, (lines.from_bus, lines.to_bus), -flow.clip(max=0))
        passing_mw = inflow_mw.sum(axis=1) + sources.mw[hour]
        mix = np.linalg.solve(np.diag(passing_mw) - inflow_mw, np.diag(sources.mw[hour]))
        mw = mix * sinks.mw[hour, :, None]
        expected += mw, mw * (sinks.price[hour, :, None] - sources.price[hour])
    found = compiled_deliveries(network, flow_mw, sources, sinks)
    assert found == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("ends", [[], [(1, 2), (2, 3), (3, 1)]], ids=["no line", "a loop"])
def test_compiled_tracing_ignores_buses_that_no_source_feeds(ends):
    network = build([(*pair, 0.1, 99) for pair in ends], [(4, 9, 1)], [(4, 5)])
    ones = np.ones((24, 1))
    source, sink = (tracing.Terminals(np.array([3]), 5 * ones, lmp * ones) for lmp in (1, 3))
    found = compiled_deliveries(network, np.full((24, len(ends)), 7.0), source, sink)
    assert found.ravel().tolist() == [24 * 5, 24 * 5 * 2]
