"""What a user should know of the losses and security options on a given network."""

from mechanisms.clearing.orders import MarketRules
from mechanisms.errors import listing
from mechanisms.grid.contingencies import Contingencies
from mechanisms.grid.network import Network
from mechanisms.grid.sensitivities import Sensitivities


def option_notes(network: Network, rules: MarketRules) -> list[str]:
    notes = []
    if rules.losses and not (network.lines.resistance > 0).any():
        notes.append(
            "WARNING: losses are switched on, but no line has resistance, so there are none."
        )
    if rules.security:
        splitting = network.lines.name[Contingencies(Sensitivities(network)).splits]
        if len(splitting):
            notes.append(
                "N-1 security leaves out the outages that would split the network: "
                f"{listing(splitting, most=20)}."
            )
    return notes
