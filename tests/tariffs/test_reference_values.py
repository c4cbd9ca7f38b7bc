"""The published and the independently computed figures that docs/validation.md lists."""

import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mechanisms.tariffs.btta import flow_sum_curve
from mechanisms.tariffs.methods import set_tariffs
from tests.tariffs.bases import reference_base


def close(actual, expected, within):
    assert_allclose(actual, expected, rtol=0, atol=within)


def test_joint_minmax_with_the_published_weights():
    result = set_tariffs("minmax-joint", reference_base("six_bus_minmax", load_weights="published"))
    close(result.locational, [0.95, 0.27, 1.15, 0.80, 0.95, 0.62], 0.005)
    close(result.tariff, [6.98, 6.30, 7.18, 6.92, 7.07, 6.74], 0.005)
    close(result.exchanges.generator_factor, [0.59, 0.41, 0.51, 0.49, 0.38, 0.62], 0.01)


@pytest.mark.parametrize(
    ("method", "locational", "tariff"),
    [
        (
            "minmax-joint",
            [0.9356, 0.2949, 1.1498, 0.7541, 0.9356, 1.0074],
            [6.9676, 6.3269, 7.1818, 6.7860, 6.9676, 7.0394],
        ),
        ("minmax", [0.8903, 0.3704, 1.1498, *[0.8991] * 3], [6.9223, 6.4024, 7.1818, *[6.931] * 3]),
    ],
)
def test_minmax_on_six_buses(method, locational, tariff):
    result = set_tariffs(method, reference_base("six_bus_minmax"))
    close(result.locational, locational, 6e-5)
    close(result.tariff, tariff, 6e-5)


def test_nodal_on_six_buses():
    result = set_tariffs("nodal", reference_base("six_bus_minmax"))
    close(result.tariff, [6.8223, 6.1582, 7.3714, 7.1752, 6.9692, 6.5990], 6e-5)


# The published dispatch is rounded, so its narrowest band ends at 7.0003. Holding it to exactly 7
# costs 0.007 at the low end.
@pytest.mark.parametrize(("high", "within"), [(7.0005, 0.005), (7.0, 0.01)])
def test_btta_at_the_published_dispatch(high, within):
    base = reference_base("six_bus_btta", bounds=(0, high), fixed_dispatch=True)
    result = set_tariffs("btta", base)
    close(result.summary["flow_sum_mw"], 723.06, 0.005)
    close([result.summary["low"], result.summary["high"]], [2.958, 7.0], within)
    close(result.locational, [2.96, 4.79, 7.00, 6.20, 4.14, 7.00], within)
    close(result.stamp, 12.18, 0.005)
    factors, found = np.zeros((3, 3)), result.exchanges
    factors[found.generator, found.load - 3] = found.generator_factor
    close(factors, [[1, 0, 0], [0.686, 0, 0.314], [0.131, 0.416, 0.453]], within / 3)


def test_btta_curve_with_the_dispatch_free():
    base = reference_base("six_bus_btta", bounds=(0, 7), directions="listed", min_output=0)
    curve = flow_sum_curve(base, [12, 6, 7, 8, 10])
    assert [row["bound"] for row in curve] == [6, 7, 8, 10, 12]
    assert [row["region"] for row in curve] == ["infeasible", *["coupled"] * 3, "decoupled"]
    close([row["flow_sum_mw"] for row in curve[1:]], [728.0, 771.4, 855.1, 862.2], 0.07)
    assert set_tariffs("btta", base).summary["flow_sum_mw"] >= 728.0


@pytest.mark.parametrize(
    ("method", "pricing", "charges"),
    [
        ("circuit", "zero-counterflow", [475.74, 444.73, 384.53]),
        ("circuit", "absolute", [485.86, 399.09, 420.04]),
        ("zbus", "zero-counterflow", [885.29, 574.76, 344.31]),
        ("zbus", "absolute", [668.43, 412.85, 337.77]),
        ("tracing", "zero-counterflow", [546.62, 481.38, 277.01]),
    ],
)
def test_charges_at_the_circuit_papers_peak(method, pricing, charges):
    result = set_tariffs(method, reference_base("six_bus_circuit", pricing=pricing))
    close(result.charge[:3], charges, 0.05)
    assert result.notes == ()


@pytest.mark.parametrize(("method", "mw"), [("circuit", 15.93), ("zbus", 22.43)])
def test_line_1_2_measured_at_its_other_end(method, mw):
    close(
        set_tariffs(method, reference_base("six_bus_circuit", measured_at="to")).usage[0, 0],
        mw,
        0.01,
    )


STEPS = {
    "1": ([50, 42.56, 45], [45, 45, 45]),
    "2": ([50, 58.33, 45.06], [45, 60, 45]),
    "3": ([50, 74.37, 60.37], [60, 60, 60]),
    "4": ([77.22, 69.27, 70.42], [70, 70, 70]),
}


@pytest.mark.parametrize("method", ["circuit", "zbus", "tracing"])
@pytest.mark.parametrize("step", STEPS)
def test_the_circuit_papers_time_steps(step, method):
    generator_mw, load_mw = np.array(STEPS[step], dtype=float)
    base = replace(reference_base("six_bus_circuit"), generator_mw=generator_mw, load_mw=load_mw)
    result = set_tariffs(method, base)
    table = Path(__file__).with_name("circuit_paper.csv").read_text().splitlines()[1:]
    published = {
        row["row"]: [float(row[user]) for user in ("G1", "G2", "G3")]
        for row in csv.DictReader(table)
        if (row["step"], row["method"]) == (step, method)
    }
    usage = np.array([published[line] for line in base.network.lines.name])
    three_figures = usage < -10  # printed as -10.80 and -12.70
    close(result.usage[:, :3][three_figures], usage[three_figures], 0.05)
    close(result.usage[:, :3][~three_figures], usage[~three_figures], 0.015)
    close(result.tariff[:3], published["tariff"], 0.015)
    close(result.charge[:3], published["charge"], 0.15)


@pytest.mark.parametrize(
    ("method", "computed", "printed", "rounding"),
    [
        ("circuit", [34.02, 34.34, 36.81, 51.54, 48.52, 63.66], [34, 34, 36, 51, 48, 63], np.floor),
        ("tracing", [33.18, 24.19, 14.75, 85.15, 52.94, 44.24], [33, 24, 15, 85, 53, 44], np.round),
    ],
)
def test_thirty_buses_with_the_generators_paying_all(method, computed, printed, rounding):
    result = set_tariffs(method, reference_base("ieee30_circuit", generator_share=1))
    close(result.locational[:6], computed, 0.005)
    assert rounding(result.locational[:6]).tolist() == printed
    # The paper leaves line 9-11, which carries nothing and costs 210, unpaid.
    close(result.stamp[:6] @ result.mw[:6], 210, 1e-6)
