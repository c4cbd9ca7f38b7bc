"""Creates a scenario's agents."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import mesa

from agents.firm import Firm
from agents.investor import Investor
from agents.iso import Iso
from agents.load import Load
from agents.store import Store
from agents.strategies import STRATEGIES, StrategyOptions
from agents.transco import Transco, TranscoRules
from market_sim.simulation.world import World
from mechanisms.expansion.finance import Finance
from mechanisms.expansion.planners import PLANNERS
from mechanisms.ledger import Ledger
from mechanisms.regulation.regimes import REGIMES
from mechanisms.storage import Battery
from scenarios.plugins import Choice


@dataclass(frozen=True)
class Cast:
    ledger: Ledger
    finance: Finance
    iso: Iso
    firms: list[Firm]
    loads: list[Load]
    transcos: list[Transco]  # by name, which is the order in which they choose
    investor: Investor
    stores: list[Store]


def create_agents(model: mesa.Model, world: World) -> Cast:
    scenario, settings = world.scenario, world.scenario.settings
    network, choices = scenario.network, scenario.choices
    transactions = scenario.contracts.name if scenario.contracts else ()
    owners = sorted({*network.lines.owner, *(candidate.owner for candidate in scenario.candidates)})
    ledger, finance = (
        Ledger([*network.user_name, *owners, *transactions]),
        from_section(Finance, settings.transcos),
    )
    options = from_section(StrategyOptions, settings.generators)
    rules = TranscoRules(
        _chosen(choices.regime, REGIMES),
        finance,
        settings.transcos.cap_growth,
        tuple(settings.transcos.withholding),
        settings.expansion.shortlist,
    )
    first_bid, parts = len(world.costs.mw), len(settings.demand.bids)
    cast = Cast(
        ledger,
        finance,
        Iso(model, ledger, _chosen(choices.planner, PLANNERS)),
        [
            Firm(
                model,
                name,
                ledger,
                units,
                world.costs,
                _chosen(choices.strategies[name], STRATEGIES),
                options,
                world.rules.cap,
            )
            for name, units in scenario.firms.items()
        ],
        [
            Load(model, ledger, len(network.generators) + row, range(start, start + parts))
            for row in range(len(network.loads))
            for start in [first_bid + row * parts]
        ],
        [Transco(model, name, ledger, rules) for name in owners],
        Investor(model, ledger, settings.investors.risk_aversion),
        [
            Store(
                model,
                ledger,
                network.generators.row[name],
                from_section(Battery, keys),
                keys.forecast == "perfect",
            )
            for name, keys in scenario.stores.items()
        ],
    )
    if scenario.contracts:
        model.agents.select(lambda agent: isinstance(agent, Firm | Load)).do(
            "sign", scenario.contracts
        )
    return cast


def from_section(kind: Any, section: object) -> Any:
    """A dataclass filled from the scenario keys that have its fields' names."""
    return kind(**{spec.name: getattr(section, spec.name) for spec in fields(kind)})


def _chosen(choice: Choice, bundled: Mapping[str, Any]) -> Any:
    return bundled[choice.value] if isinstance(choice.value, str) else choice.value
