"""Z-bus allocation (Conejo, Contreras, Lima and Padilha-Feltrin, 2007)."""

import numpy as np

from mechanisms.tariffs.ac_state import AcState, Superposition, scaled_rows
from mechanisms.tariffs.base import TariffBase, Tariffs
from mechanisms.tariffs.pricing import price_together


def zbus(base: TariffBase) -> Tariffs:
    """A user's flow is the line's whole voltage times the current that the user causes alone."""
    state = AcState(base)
    everyone = np.ones(len(base.mw), dtype=bool)
    network = Superposition(state, everyone, advice="use circuit, which grounds it through users")
    power = scaled_rows(state.voltage[state.end_bus].conj(), state.line_current)
    return price_together(
        state.base, state.flow_mw, lambda users: (power @ network.voltage_per_mw(users)).real
    )
