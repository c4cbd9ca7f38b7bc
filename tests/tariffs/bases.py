"""Tariff bases for tests."""

from functools import cache

import numpy as np

from mechanisms.tariffs.base import TariffBase, TariffOptions
from mechanisms.tariffs.dispatch import pro_rata_dispatch
from scenarios.readers.cases import read_case
from scenarios.readers.line_costs import read_line_costs
from tests.networks import CASES, random_network, with_columns


@cache
def reference_network(name):
    network = read_case(CASES / f"{name}.m").network
    return read_line_costs(CASES / f"{name}_costs.csv", network).live()


def base_of(network, generator_mw=None, fixed_dispatch=False, **options):
    """Pro-rata dispatch unless one is given. A line without a cost gets 1000 times its reactance."""
    lines, load_mw = network.lines, network.loads.dc_mw
    cost = np.where(np.isnan(lines.annual_cost), 1000 * np.abs(lines.reactance), lines.annual_cost)
    if generator_mw is None:
        generator_mw = pro_rata_dispatch(network, load_mw)
    generator_mw = np.array(generator_mw, dtype=float)
    return TariffBase(
        network, cost, generator_mw, load_mw, TariffOptions(**options), fixed_dispatch
    )


def reference_base(name, **options):
    network = reference_network(name)
    return base_of(network, network.generators.mw, **options)


def lossy(network):
    """The network with resistance, line charging and reactive demand."""
    reactance = network.lines.reactance
    network = with_columns(network, "lines", resistance=reactance / 8, charging=reactance / 4)
    return with_columns(network, "loads", mvar=network.loads.mw / 5)


def random_base(seed, islands=1, round_numbers=False, **options):
    return base_of(lossy(random_network(seed, None, islands, False, round_numbers)), **options)
