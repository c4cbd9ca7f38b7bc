"""What every clearing engine offers, and the one factory that chooses between them."""

from dataclasses import replace

from mechanisms.market.link_directions import OneWayLinkEngine
from mechanisms.market.lowest_lmp import LowestLmpEngine
from mechanisms.market.offers import MarketRules
from mechanisms.market.parametric.engine import OPTIONS, ParametricEngine
from mechanisms.market.results import Engine
from mechanisms.network.components import Network

__all__ = ["Engine", "create_engine", "search_engine"]


def create_engine(
    network: Network, rules: MarketRules, exact_ties: bool = False, compiled: bool = False
) -> Engine:
    """Create the engine that `rules.engine` names.

    "auto" is the parametric engine if that supports every option in use, or else the formulation.

    Parameters
    ----------
    network, rules
        What the engine clears on. Other limits or another topology need another engine.
    exact_ties
        Where tied offers cannot share pro rata, take the optimum nearest to that and not the
        solver's choice. The formulation always does, unless the hours are linked.
    compiled
        Have the parametric engine use its compiled solver from the first hour. That repays loading
        Numba where hundreds of engines each clear a few hours.

    Raises
    ------
    InputError
        If the engine does not support an option in use. The message names the option.
    """
    if rules.multi_period and rules.engine != "parametric":
        from mechanisms.market.formulation.multi_period.engine import MultiPeriodEngine

        return MultiPeriodEngine(network, rules)
    engine = _solving_engine(network, replace(rules, lowest_lmp=False), exact_ties, compiled)
    if len(network.links):
        engine = OneWayLinkEngine(engine)
    return LowestLmpEngine(engine, rules) if rules.lowest_lmp else engine


def search_engine(network: Network, rules: MarketRules, last: Engine | None) -> Engine:
    """Create an engine for one of the hundreds of networks on which a search clears the same hours.

    Parameters
    ----------
    network, rules
        What the engine clears on.
    last
        The engine for the search's last network, which must not be used again. The new one starts
        from its congested lines, and from all its rows if only limits differ.
    """
    if isinstance(last, ParametricEngine) and last.rules == rules and last.change_limits(network):
        return last
    engine = create_engine(network, rules, compiled=True)
    if isinstance(last, ParametricEngine) and isinstance(engine, ParametricEngine):
        engine.monitor_like(last)
    return engine


def _solving_engine(
    network: Network, rules: MarketRules, exact_ties: bool, compiled: bool
) -> Engine:
    if rules.engine == "parametric" or (rules.engine == "auto" and not rules.beyond(OPTIONS)):
        return ParametricEngine(network, rules, exact_ties, compiled)
    from mechanisms.market.formulation.engine import FormulationEngine  # Pyomo is slow to load

    return FormulationEngine(network, rules)
