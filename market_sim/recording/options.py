"""The tables of transmission rights and storage, which exist only when those are in use."""

from collections.abc import Sequence

from agents.store import Store
from market_sim.recording.columns import Columns, columns, from_rows
from mechanisms.arrays import Floats
from mechanisms.grid.network import Network
from mechanisms.rights import Rights


def rights_table(network: Network, held: Rights, payout: Floats, shortfall: Floats) -> Columns:
    return columns(
        holder=network.user_name[held.holder],
        source=network.buses.name[held.source],
        sink=network.buses.name[held.sink],
        mw=held.mw,
        price=held.price,
        paid=held.mw * held.price,
        payout=payout,
        shortfall=shortfall,
    )


def storage_table(network: Network, stores: Sequence[Store], income: Floats) -> Columns:
    rows = (
        (
            *(store.name, network.buses.name[network.user_bus[store.user]]),
            *(store.battery.power_mw, store.battery.energy_mwh),
            *(store.charged_mwh, store.discharged_mwh, income[store.user], store.days_scaled_back),
        )
        for store in stores
    )
    amounts = ["power_mw", "energy_mwh", "charged_mwh", "discharged_mwh", "profit"]
    return from_rows(
        rows, storage=str, bus=str, **dict.fromkeys(amounts, float), days_scaled_back=int
    )
