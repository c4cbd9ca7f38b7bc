"""On random networks the cost is the other tool's own optimum, or a warning says what changed."""

import numpy as np
import pandas as pd
import pytest

import market_sim
from scenarios.networks.reader import read_case

pytestmark = pytest.mark.filterwarnings("ignore")  # the other tools' own deprecations
ENDS = [(0, 1), (1, 2), (2, 3), (3, 0), (0, 2)]
# Whole hours of a year can follow each of these exactly.
SNAPSHOTS = [
    (pd.date_range("2030-05-01", periods=4, freq="h"), [1] * 4),
    (pd.date_range("2030-05-01", periods=4, freq="3h"), [3] * 4),
    (pd.Timestamp("2030") + pd.to_timedelta([0, 7, 10, 20], "h"), [7, 3, 10, 4]),
    (pd.Index(["winter", "spring", "summer", "autumn"]), [5000, 60, 700, 3000]),
]


def warnings_of(notes):
    return [note for note in notes if note.startswith("WARNING")]


def random_pypsa(seed):
    pypsa = pytest.importorskip("pypsa", reason="the pypsa extra is not installed")
    rng, n = np.random.default_rng(seed), pypsa.Network()
    draw, (snapshots, weight) = rng.uniform, SNAPSHOTS[seed % len(SNAPSHOTS)]
    n.set_snapshots(snapshots)
    n.snapshot_weightings.loc[:, :] = np.array(weight, float)[:, None]
    bus = list("abcde")
    n.add("Bus", bus, v_nom=220)
    start, end = ([bus[at] for at in ends] for ends in zip(*ENDS, strict=True))
    x, limit = draw(10, 50, 5) * (np.arange(5) != seed % 7), draw(40, 90, 5)
    n.add("Line", list("vwxyz"), bus0=start, bus1=end, x=x, s_nom=limit, s_max_pu=0.9)
    n.add("Link", "cable", bus0="a", bus1="e", p_nom=30, efficiency=0.95, marginal_cost=1)
    n.add("Link", "tie", bus0="b", bus1="d", p_nom=draw(5, 20), p_min_pu=-1)
    n.add("Generator", bus, " backup", bus=bus, p_nom=300, marginal_cost=draw(80, 120, 5))
    for name, own in {
        "wind": {"p_max_pu": draw(0, 1, 4), "marginal_cost": 0},
        "gas": {"marginal_cost": draw(5, 70, 4)},
        "coal": {"p_min_pu": draw(0, 0.15, 4), "marginal_cost": draw(20, 90, 4)},
        "curved": {"p_min_pu": draw(0, 0.1, 4), "marginal_cost_quadratic": draw(0.01, 0.2)},
        "fixed": {"p_set": draw(0, 10, 4)},
        "in kW": {"sign": 1e-3, "p_nom": 2e4, "marginal_cost": 0.02},
        "smelter": {"sign": -1, "p_nom": 20, "marginal_cost": -draw(20, 90, 4)},
        "border": {"p_min_pu": -draw(0, 0.3, 4), "p_max_pu": draw(0, 0.3, 4)},
        "retired": {"active": False, "marginal_cost": 0},
        "planned": {"p_nom_extendable": True, "capital_cost": draw(0, 30) * sum(weight)},
    }.items():
        if name != "curved" or seed % 2:
            usual = {"bus": rng.choice(bus[:4]), "p_nom": 80, "marginal_cost": draw(10, 60)}
            n.add("Generator", name, **(usual | own))
    for name in bus:
        n.add("Load", f"town {name}", bus=name, p_set=draw(20, 70, 4))
    return n


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_a_year_costs_pypsas_optimum(seed, monkeypatch):
    n = random_pypsa(seed)
    with monkeypatch.context() as patch:
        # PyPSA's angles divide by a zero reactance, and LAPACK may never return from the infinity.
        patch.setattr(np.linalg, "pinv", np.zeros_like)
        # With its usual regularisation, the QP method of HiGHS cycles on the heavy snapshots.
        highs = {"log_to_console": False, "qp_regularization_value": 0.0, "time_limit": 60}
        ending = n.optimize(include_objective_constant=False, **highs)
    assert ending == ("ok", "optimal")
    weight = n.snapshot_weightings.objective
    running_cost = n.objective - n.generators.capital_cost @ n.generators.p_nom_opt
    with market_sim.Model(n, {"market.minimum_output": True}) as model:
        model.run_model()
        year, notes = model.last_year.years.iloc[0], model.last_year.notes
    # Welfare is the fixed demand at the price cap, less all that PyPSA counts as cost.
    times = 8760 / weight.sum()
    cost = 10_000 * times * (weight @ n.loads_t.p_set).sum() - year.welfare
    assert cost == pytest.approx(times * running_cost, rel=1e-6)
    assert not warnings_of(notes)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "own"),
    [
        ("Generator", {"committable": True, "p_min_pu": 0.5}),
        ("Generator", {"ramp_limit_up": 0.1}),
        ("Generator", {"ramp_limit_down": [0.1, 0.2, 0.1, 0.1]}),
        ("Generator", {"e_sum_max": 9}),
        ("Generator", {"marginal_cost_quadratic": [1, 2, 3, 4]}),
        ("Generator", {"p_nom_extendable": True}),
        ("StorageUnit", {}),
        ("StorageUnit", {"p_min_pu": 0, "inflow": 5}),
        ("Link", {"p_min_pu": -1, "efficiency": 0.9}),
        ("Link", {"p_max_pu": [1, 0, 1, 1]}),
        ("Link", {"p_set": [1, 2, 3, 4]}),
        ("Link", {"efficiency": 3}),
        ("Link", {"bus2": "c", "efficiency2": 0.3}),
        ("Link", {"bus1": "hydrogen"}),
        ("Line", {"x": 9, "s_nom": 37, "s_max_pu": [1, 0.5, 1, 1]}),
    ],
    ids=str,
)
def test_what_differs_from_pypsa_is_named_with_its_size(kind, own):
    n = random_pypsa(0)
    n.remove("Generator", "planned")
    n.add("Bus", "hydrogen", carrier="H2")
    usual = {"bus0": "a", "bus1": "b"} if kind in ("Line", "Link") else {"bus": "a"}
    n.add(kind, "odd one", **(usual | ({} if kind == "Line" else {"p_nom": 37}) | own))
    found = [note for note in warnings_of(read_case(n).notes) if "odd one" in note]
    assert found
    assert all("affects 37 MW, or" in note for note in found)


def test_a_link_from_another_carrier_has_no_more_than_its_supply():
    n = random_pypsa(0)
    n.add("Bus", "sea", carrier="offshore")
    n.add("Generator", "farm", bus="sea", p_nom=10, p_max_pu=[1, 0.5, 0, 1], marginal_cost=2)
    n.add("Generator", "dump", bus="sea", p_nom=99, p_min_pu=-1, p_max_pu=0)
    n.add("Link", "export", bus0="sea", bus1="a", p_nom=40, efficiency=0.8)
    case = read_case(n)
    row = case.network.generators.row["export"]
    assert list(case.periods.max_mw[:, row]) == [8, 4, 0, 8]
    assert list(case.periods.price[:, row]) == [2.5] * 4


def random_pandapower(seed):
    pp = pytest.importorskip("pandapower", reason="the pandapower extra is not installed")
    rng, net = np.random.default_rng(seed), pp.create_empty_network()
    draw = rng.uniform

    def anywhere():
        return int(rng.integers(5))

    pp.create_buses(net, 7, 110)
    for start, end in [*ENDS, (3, 5), (5, 6)]:
        kind, loading = "149-AL1/24-ST1A 110.0", draw(40, 90)
        pp.create_line(net, start, end, draw(10, 40), kind, max_loading_percent=loading)
    pp.create_switch(net, 1, 4, "b")
    pp.create_switch(net, 5, 5, "l", closed=bool(seed % 3))
    if seed % 2:
        pp.create_ext_grid(net, 0)
    else:
        pp.create_gen(net, 0, 0, slack=True, min_p_mw=0, max_p_mw=400, controllable=True)
    pp.create_poly_cost(net, 0, "ext_grid" if seed % 2 else "gen", draw(10, 50))
    for bus in range(1, 7):
        pp.create_load(net, bus, draw(10, 40), scaling=draw(0.5, 1), controllable=False)
        unit = pp.create_gen(net, bus, 0, min_p_mw=0, max_p_mw=60, controllable=True)
        pp.create_poly_cost(
            net, unit, "gen", draw(20, 90), draw(0, 50), cp2_eur_per_mw2=draw(0, 0.1)
        )
    flexible = {"controllable": True, "max_p_mw": 15}
    for kind, low, price in [("load", 0, -60), ("sgen", 0, 20), ("storage", -15, -40)]:
        create, size = getattr(pp, f"create_{kind}"), (50,) * (kind == "storage")
        unit = create(net, anywhere(), 0, *size, min_p_mw=low, **flexible)
        pp.create_poly_cost(net, unit, kind, price * draw(0.5, 1.5))
        create(net, anywhere(), draw(1, 5), *size, controllable=False)
    link = pp.create_dcline(net, 0, 3, 5, draw(0, 5), 0, 1, 1, max_p_mw=20, **dict.fromkeys(
        ["min_q_from_mvar", "min_q_to_mvar", "max_q_from_mvar", "max_q_to_mvar"], 0
    ))  # fmt: skip
    pp.create_poly_cost(net, link, "dcline", draw(0, 2))
    return pp, net


@pytest.mark.parametrize(
    "seed", [1, *(pytest.param(n, marks=pytest.mark.slow) for n in range(2, 20))]
)
def test_an_hour_costs_pandapowers_optimum(seed):
    pp, net = random_pandapower(seed)
    result = market_sim.clear(net)
    pp.rundcopp(net)
    assert result.summary["cost"] == pytest.approx(net.res_cost, rel=1e-5)
    lmp = result.buses.set_index("bus").lmp
    np.testing.assert_allclose(lmp[list("01234")], net.res_bus.lam_p[:5], atol=0.01)
    expected = [] if seed % 3 else ["buses that no slack supplies", "the costs of idle units"]
    for words, warning in zip(expected, warnings_of(result.notes), strict=True):
        assert words in warning


def test_what_differs_from_pandapower_is_named_with_its_size():
    pp, net = random_pandapower(1)
    pp.create_ext_grid(net, 2, name="second", min_p_mw=0, max_p_mw=37)
    net.dcline["loss_mw"] = 1.0
    pp.create_dcline(net, 0, far := pp.create_bus(net, 110), 5, 0, 0, 1, 1, max_p_mw=9, name="feed")
    pp.create_load(net, far, 4, controllable=False)
    pp.create_asymmetric_load(net, 2, 1, 2, 3, name="uneven")
    net.gen.loc[0, "in_service"] = False
    result = market_sim.clear(net)
    text = "\n".join(warnings_of(result.notes))
    for words in [
        "ext_grid 0, second",
        "loss_mw of DC lines is left out. This affects 20 MW",
        "feed",
        "OPF omits it. This affects 6 MW",
        "may give them to another. This affects 60 MW",
    ]:
        assert words in text
    assert result.links.set_index("link").mw["feed"] == pytest.approx(4)
