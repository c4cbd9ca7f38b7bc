"""Says early that a run will be long, and which settings would shorten it."""

import logging
import time
from collections.abc import Callable

from scenarios.scenario import Scenario

LOG = logging.getLogger("market_sim.run")
LONG_SECONDS = 600.0
_MIN_SAMPLE_SECONDS = 20.0


class Pace:
    """Estimates the time left from the days so far, and logs one warning if that is long.

    The first day is left out, since it has the tariff review and the solvers start cold.
    """

    def __init__(self, scenario: Scenario, clock: Callable[[], float] = time.monotonic) -> None:
        self._scenario, self._clock = scenario, clock
        self._first: tuple[float, int] | None = None
        self._has_warned = False

    def note(self, done: int, days: int) -> None:
        """Take in that `done` of the run's days have been simulated."""
        self._first = self._first or (self._clock(), done)
        seconds, timed_days = self._clock() - self._first[0], done - self._first[1]
        if self._has_warned or not timed_days or seconds < _MIN_SAMPLE_SECONDS:
            return
        if (left := seconds / timed_days * (days - done)) > LONG_SECONDS:
            self._has_warned = True
            length = f"{left / 60:.0f} minutes" if left < 7200 else f"{left / 3600:.0f} hours"
            advice = ", or ".join(quicker_settings(self._scenario))
            LOG.warning(
                "At this pace the run needs about %s more.%s",
                length,
                f" To shorten it, set {advice}." if advice else "",
            )


def quicker_settings(scenario: Scenario) -> list[str]:
    """A setting to replace each costly one that is in use, the costliest first."""
    keys = scenario.settings
    market, expansion = keys.market, keys.expansion
    strategies = {keys.generators.strategy, *keys.generators.strategies.values()}
    regimes = {keys.transcos.regime, *keys.transcos.regimes.values()}
    options = [
        (market.commitment is True, "market.commitment=relaxed, or a larger market.mip_gap"),
        (keys.links_hours and market.lookahead_hours > 6, "fewer market.lookahead_hours"),
        (market.engine == "formulation", "market.engine=auto"),
        (market.security, "market.security=false"),
        (bool(scenario.contracts) and keys.bilateral.rules == "full", "bilateral.rules=separation"),
        (market.losses, "market.losses=false"),
        ("best-response" in strategies, "a larger generators.revision_days"),
        (expansion.horizon > 1, "a shorter expansion.horizon"),
        (regimes != {"fixed"} and bool(keys.transcos.withholding), "transcos.withholding=[]"),
        (expansion.planner in ("optimal", "benefit"), "expansion.planner=surplus"),
        (expansion.yardstick, "expansion.yardstick=false"),
        (bool(keys.results.exchanges), "results.exchanges=false"),
        (keys.years > 1, "fewer years"),
    ]
    return [setting for is_in_use, setting in options if is_in_use]
