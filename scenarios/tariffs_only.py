"""What a scenario may hold when `simulate = "tariffs"` skips the hourly market."""

from collections.abc import Iterator
from functools import reduce

from mechanisms.options import Choice
from mechanisms.tariffs.scheme import dispatch_of
from scenarios.document import Key
from scenarios.scenario import Scenario, Switch

# Keys that must stay off, each with what it is.
_HOURLY = {
    "market.losses": "clearing with losses",
    "market.case_storage": "storage",
    "storage": "storage",
    "rights.auction": "settling FTRs",
    "bilateral.transactions": "relieving bilateral contracts",
    "bilateral.share": "relieving bilateral contracts",
    "generators.forward_share": "settling forward contracts",
    "investors.retire_after": "judging a plant's profit",
    "results.hourly": "a table of hours",
    "results.exchanges": "tracing the surplus by exchange",
}
_LOOK_AHEAD_PLANNERS = ("none", "benefit", "optimal")


def market_needs(scenario: Scenario) -> Iterator[tuple[Key, str]]:
    """Each key whose value needs the hourly market, with the reason and what to do instead."""
    for dotted, what, remedy in _needs(scenario):
        cause = f'{what} needs the hourly market, which simulate = "tariffs" skips; {remedy}'
        yield tuple(dotted.split(".")), cause


def _needs(scenario: Scenario) -> Iterator[tuple[str, str, str]]:
    settings, choices = scenario.settings, scenario.choices
    for dotted, what in _HOURLY.items():
        if reduce(getattr, dotted.split("."), settings):
            yield dotted, what, f"leave out {dotted}"
    for section in "generators", "demand":
        keys = getattr(settings, section)
        for key, given in ("strategy", [keys.strategy]), ("strategies", keys.strategies.values()):
            if any(strategy != "truthful" for strategy in given):
                yield f"{section}.{key}", "strategic bidding", "use the strategy 'truthful'"
    if not _is(choices.planner, *_LOOK_AHEAD_PLANNERS):
        what = f"the planner '{choices.planner.name}', which is given the year's congestion rent,"
        yield "expansion.planner", what, "set expansion.planner to 'none', 'benefit' or 'optimal'"
    if not _is(choices.planner, "none"):
        for regime in _regimes(scenario):
            if _is(regime, "performance") or not regime.is_bundled:
                what = f"the regime '{regime.name}', which sees planned projects weighted by rent,"
                yield "transcos.regime", what, "choose another, or set expansion.planner to 'none'"


def tariffs_only_notes(scenario: Scenario) -> Iterator[str]:
    yield (
        "Only the annual reviews were simulated. Loads take their forecast energy, so weather and "
        "load shedding leave nothing to carry over into the next year's postage stamps."
    )
    if not _is_all_fixed(scenario):
        yield "No year is realised, so the Transcos' forecast revenue is not trued up."
    if any(isinstance(change, Switch) and change.days for change in scenario.possible_changes):
        yield "Outages have no effect, since tariffs and plans ignore them."
    if scenario.settings.uncertainty.fuel_price and not clears_forecasts(scenario):
        yield "uncertainty.fuel_price has no effect, since nothing here depends on running costs."


def is_cost_of_service(scenario: Scenario) -> bool:
    """Whether no Transco can gain by withholding capacity, or by a project outside the plan."""
    return _is_all_fixed(scenario) and not dict(scenario.settings.transcos)["prudence"]


def _is_all_fixed(scenario: Scenario) -> bool:
    return all(_is(regime, "fixed") for regime in _regimes(scenario))


def can_invest(scenario: Scenario) -> bool:
    """Whether the year's end has anything to decide or to measure."""
    is_planned = not _is(scenario.choices.planner, "none") or scenario.settings.expansion.yardstick
    return is_planned or bool(scenario.plants) or not is_cost_of_service(scenario)


def clears_forecasts(scenario: Scenario) -> bool:
    """Whether any forecast hour is cleared, for a look-ahead or as a method's dispatch."""
    dispatches = set(map(dispatch_of, scenario.choices.tariffs))
    return can_invest(scenario) or dispatches != {"pro-rata"}


def _regimes(scenario: Scenario) -> list[Choice]:
    return [scenario.choices.regime, *scenario.choices.regimes.values()]


def _is(choice: Choice, *bundled: str) -> bool:
    return choice.is_bundled and choice.name in bundled
