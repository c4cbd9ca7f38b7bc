"""What the compiled kernels cost before they do any work."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.clearing.years import pglib_year
from benchmarks.figure import Figure
from mechanisms.market.offers import MarketRules
from mechanisms.market.parametric.engine import ParametricEngine
from mechanisms.network.ptdf import PTDF
from mechanisms.settlement.surplus import trace_exchanges
from mechanisms.solvers.least_norm import LeastNorm, LeastNormProblems


def load() -> float:
    """Use every kernel, so that later timings leave out their loading. Returns the seconds."""
    small, orders = pglib_year("118_ieee", False, hours=300)
    large, more = pglib_year("1354_pegase", False, hours=800)
    rising = orders.segments.price * np.linspace(1, 2, len(orders))[:, None]
    hourly = replace(orders, segments=replace(orders.segments, price=rising))
    day = ParametricEngine(large).clear(more.during(slice(24)))
    is_used = np.ones(len(large.buses), dtype=bool)
    sums, ones = np.eye(150), np.ones((2000, 150))  # enough work for the compiled method
    splits = LeastNormProblems(ones, ones > 0, -ones, ones, ones)

    def work() -> float:
        start = time.process_time()
        ParametricEngine(small).clear(hourly)
        ParametricEngine(small, MarketRules(losses=True)).clear(orders.during(slice(24)))
        ParametricEngine(large).clear(more)
        PTDF(large).compiled().for_buses(is_used).weighted_rows(day.flow_mw[0])
        trace_exchanges(large, day.user_mw, day.flow_mw, day.lmp)
        LeastNorm(sums, len(sums)).solve(splits)
        return time.process_time() - start

    return work() - work()


def start_up() -> Iterator[Figure]:
    with TemporaryDirectory() as cache:
        for when in "the first time after installing", "each later time":
            code = "from benchmarks.kernels import load; print(load())"
            settings = os.environ | {"NUMBA_CACHE_DIR": cache}
            seconds = subprocess.check_output([sys.executable, "-c", code], env=settings)
            yield Figure(f"loading every compiled kernel, {when}", float(seconds))
