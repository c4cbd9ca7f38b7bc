"""One hour of a case: its dispatch and prices, and its surplus."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from market_sim.recording.columns import Columns, columns, from_rows
from market_sim.result import Result
from mechanisms import surplus as allocation
from mechanisms.checks import check_physics
from mechanisms.clearing.cleared import Cleared
from mechanisms.clearing.market import Market
from mechanisms.clearing.orders import CostSteps, Orders, PriceLimits
from mechanisms.clearing.prices import PriceParts
from mechanisms.clearing.shortages import explain, shortage_note
from mechanisms.errors import InputError
from scenarios.additions import row_of
from scenarios.case import Case
from scenarios.document import Document
from scenarios.load import load_case
from scenarios.schema import Market as MarketKeys


def clear(
    case: Any,
    *,
    price_cap: float | None = None,
    price_floor: float | None = None,
    reference_bus: str | int | None = None,
) -> Result:
    """Clear the case's own hour, honouring minimum outputs.

    Tables: `buses`, `generators`, `lines`, `price_terms` and `shortages`.
    """
    hour = _open(case, price_cap=price_cap, price_floor=price_floor, reference_bus=reference_bus)
    cleared, network = hour.cleared, hour.cleared.network
    bus, units = network.buses.name, network.generators
    cost = sum(curve.cost(mw) for curve, mw in zip(units.cost, hour.produced_mw, strict=True))
    summary = {
        "cost": float(cost),
        "surplus": hour.surplus,
        "unserved_mw": float(cleared.shed_mw.sum()),
        "spilled_mw": float(cleared.spilled_mw.sum()),
        "shifter_term": hour.shifter_term,
    }
    terms = hour.parts.line_terms()
    at_bus, line = np.nonzero(np.abs(terms.T) > 1e-12)
    tables = {
        "buses": columns(
            bus=bus,
            load_mw=network.loads_by_bus.sum(network.loads.dc_mw),
            lmp=cleared.lmp[0] + 0.0,
            energy=hour.parts.energy[0],
            congestion=hour.parts.congestion[0],
            loss=0.0,
        ),
        "generators": columns(generator=units.name, bus=bus[units.bus], mw=cleared.generator_mw[0]),
        "lines": hour.lines,
        "price_terms": columns(
            bus=bus[at_bus],
            line=network.lines.name[cleared.watched[line]],
            congestion=terms[line, at_bus],
        ),
        "shortages": hour.shortages,
    }
    return Result(summary, tables, hour.notes)


def surplus(
    case: Any,
    *,
    price_cap: float | None = None,
    price_floor: float | None = None,
    reference_bus: str | int | None = None,
) -> Result:
    """The merchandising surplus of the hour that `clear` clears, and where it arises.

    Tables: `exchanges`, `lines` in order of priority, `exchange_lines`, `loads` and `generators`.
    """
    hour = _open(case, price_cap=price_cap, price_floor=price_floor, reference_bus=reference_bus)
    cleared, network = hour.cleared, hour.cleared.network
    name, units, rent = network.user_name, len(network.generators), hour.lines["rent"]
    traced = allocation.trace_exchanges(network, cleared.user_mw, cleared.flow_mw, cleared.lmp)
    parts = allocation.line_parts(cleared, traced)
    pair, line = np.nonzero(np.abs(parts.T) > 1e-12)
    bus, mw = network.buses.name[network.user_bus], cleared.user_mw[0]
    income = mw * hour.parts.congestion[0, network.user_bus] + 0.0
    priority = allocation.priority(rent)
    tables = {
        "exchanges": columns(
            generator=name[traced.source],
            load=name[traced.sink],
            mw=traced.mwh,
            surplus=traced.surplus,
        ),
        "lines": columns(
            np.argsort(priority, kind="stable"),
            line=network.lines.name,
            rent=rent,
            priority=priority,
        ),
        "exchange_lines": columns(
            generator=name[traced.source[pair]],
            load=name[traced.sink[pair]],
            line=network.lines.name[cleared.watched[line]],
            surplus=parts[line, pair],
        ),
        "loads": columns(
            slice(units, None), load=name, bus=bus, mw=0.0 - mw, congestion_payment=0.0 - income
        ),
        "generators": columns(
            slice(units), generator=name, bus=bus, mw=mw, congestion_revenue=income
        ),
    }
    return Result({"surplus": hour.surplus, "shifter_term": hour.shifter_term}, tables, hour.notes)


def _open(source: Any, **given: Any) -> "Hour":
    case, settings = load_case(source)
    keys = dict(settings.market) | {key: value for key, value in given.items() if value is not None}
    return Hour.of(case, Document(None, overrides=keys).validated(MarketKeys))


@dataclass(frozen=True, eq=False)
class Hour:
    case: Case
    market: Market
    orders: Orders
    cleared: Cleared
    parts: PriceParts

    @classmethod
    def of(cls, case: Case, keys: MarketKeys) -> "Hour":
        network = case.network.live()
        try:
            bus = keys.reference_bus
            reference = row_of(network.buses, bus, "bus") if bus else None
            orders = CostSteps.of(network).orders(network.loads.dc_mw[None])
            market = Market(network, PriceLimits(keys.price_cap, keys.price_floor), exact_ties=True)
            cleared = market.clear(orders)
        except InputError as error:
            raise InputError(error.cause, case.path, error.place) from None
        check_physics(cleared, market.grid)
        return cls(
            case, market, orders, cleared, PriceParts(cleared, market.grid.island, reference)
        )

    @property
    def produced_mw(self) -> np.ndarray:
        """Spilled output is still made, and paid for in fuel."""
        cleared = self.cleared
        return (cleared.user_mw + cleared.spilled_mw - cleared.shed_mw)[
            0, : len(cleared.network.generators)
        ]

    @property
    def surplus(self) -> float:
        is_congested = self.cleared.shadow_price.any()
        return float(allocation.merchandising_surplus(self.cleared)[0]) if is_congested else 0.0

    @property
    def shifter_term(self) -> float:
        return float(allocation.shifter_term(self.cleared, self.market.grid)[0]) + 0.0

    @cached_property
    def lines(self) -> Columns:
        cleared, lines = self.cleared, self.cleared.network.lines
        flow_mw, price = cleared.flow_mw[0], cleared.by_line(cleared.shadow_price[0])
        # A line with a price and room to spare is held by its angle limit.
        limit_mw = np.where(
            (price != 0) & (np.abs(flow_mw) < lines.limit_mw - 1e-5),
            np.abs(flow_mw),
            lines.limit_mw,
        )
        return columns(
            line=lines.name,
            mw=flow_mw,
            limit_mw=np.where(np.isinf(limit_mw), np.nan, limit_mw),
            shadow_price=price,
            rent=price * flow_mw + 0.0,
        )

    @cached_property
    def shortages(self) -> Columns:
        bus = self.cleared.network.buses.name
        found = explain(self.cleared, self.orders, self.market.grid)
        return from_rows(
            ((bus[s.bus], s.kind, s.mw, s.cause) for s in found),
            bus=str,
            kind=str,
            mw=float,
            cause=str,
        )

    @property
    def notes(self) -> list[str]:
        table, notes = self.shortages, list(self.case.notes)
        for kind, cause in dict.fromkeys(zip(table["kind"], table["cause"], strict=True)):
            rows = (table["kind"] == kind) & (table["cause"] == cause)
            notes.append(
                shortage_note(kind, f"{table['mw'][rows].sum():,.6g} MW", table["bus"][rows], cause)
            )
        if self.case.demand or self.case.availability:
            notes.append(
                "This hour has the case's listed loads and capacities; its time series are for `run`."
            )
        return notes
