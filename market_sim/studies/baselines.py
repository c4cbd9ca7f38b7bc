"""With which policy each one's welfare is compared.

Welfare holds the whole value of demand, with fixed demand at the price cap. Between two policies
that meet different demand, that value would swamp all that the policies do.
"""

import json
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

Stored = Mapping[str, Any]  # a policy, as the study's manifest has it


def welfare_baselines(policies: Mapping[str, Stored], baseline: str) -> dict[str, str]:
    """For each policy, the one that meets the same demand and is most like the study's baseline."""
    alike = defaultdict(list)
    for name, policy in policies.items():
        alike[_demand(policy)].append(name)

    def unlikeness(name: str) -> tuple[int, bool]:
        own, base = policies[name]["varied"], policies[baseline]["varied"]
        return sum(own.get(key) != base.get(key) for key in {*own, *base}), name != baseline

    chosen = {demand: min(names, key=unlikeness) for demand, names in alike.items()}
    return {name: chosen[_demand(policy)] for name, policy in policies.items()}


def _demand(policy: Stored) -> str:
    """All that sets how much demand there is, and what it is worth."""
    settings, folders = policy["settings"], ("inputs/network/", "inputs/demand.")
    keys = [settings[key] for key in ("demand", "start_year", "years")]
    hashes = sorted(digest for name, digest in policy["inputs"].items() if name.startswith(folders))
    return json.dumps([keys, settings["market"]["price_cap"], hashes], sort_keys=True)
