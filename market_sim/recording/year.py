"""A finished year as tables: its money, its welfare, and everything logged along the way."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from market_sim.recording import decisions
from market_sim.recording.columns import Columns, Tables, columns, from_rows, stacked
from market_sim.recording.days import DayLog
from market_sim.recording.options import storage_table
from market_sim.recording.tariffs import user_columns
from market_sim.simulation.cast import Cast
from market_sim.simulation.world import World
from market_sim.simulation.year_end import Decided
from market_sim.simulation.year_start import Reviewed
from mechanisms import market_power
from mechanisms.arrays import Floats, ratio
from mechanisms.errors import listing
from mechanisms.ledger import CARRY_OVER, ISO
from mechanisms.metering import Readings
from mechanisms.surplus import priority

_OWN_YEARS = ("projects", "hours", "prices", "flows", "dispatch")


@dataclass(frozen=True, eq=False)
class YearRecord:
    year: int
    world: World
    cast: Cast
    reviewed: Reviewed
    readings: Readings
    log: DayLog
    decided: Decided

    def tables(self, others: Tables) -> Tables:
        logged, ledger = self.log.tables(), self.cast.ledger
        tables = (
            logged
            | others
            | {
                "years": self._totals(logged["hours"]),
                "tariffs": decisions.tariff_table(self.reviewed),
                "nodal_signal": columns(
                    user=self.reviewed.network.live().user_name, tariff=self.reviewed.nodal.tariff
                ),
                "plans": decisions.plan_table(self.decided),
                "projects": decisions.project_table(self.decided),
                "plants": decisions.plant_table(self.decided),
                "notes": decisions.note_table(self.reviewed, self._notes()),
                "lines": self._lines(),
                "users": self._users(),
                "firms": self._firms(),
                "transcos": self._transcos(),
                "welfare": self._welfare(),
                "balances": columns(account=ledger.accounts, balance=ledger.balances.copy()),
            }
        )
        if self.cast.stores:
            tables["storage"] = storage_table(self.log.network, self.cast.stores, self._surplus)
        tables["ledger"] = self._entries()  # last, since it empties the year's entries
        return {
            name: table if name in _OWN_YEARS else columns(year=self.year, **table)
            for name, table in tables.items()
        }

    def _notes(self) -> list[str]:
        notes = self.log.auctions.notes() if self.log.auctions else []
        if cut := [store.name for store in self.cast.stores if store.days_scaled_back]:
            notes.append(
                f"On some days the network could not carry the whole plan of {listing(cut)}."
            )
        return notes

    def _income(self, *kinds: str) -> dict[str, float]:
        return dict(zip(self.cast.ledger.accounts, self.cast.ledger.received(*kinds), strict=True))

    def _user_income(self, *kinds: str) -> Floats:
        return self.cast.ledger.received(*kinds)[: len(self.readings.mwh)]

    @cached_property
    def _units(self) -> slice:
        return slice(len(self.log.network.generators))

    @cached_property
    def _annuities(self) -> dict[str, float]:
        """The true yearly cost of all that was built, by the account that bears it."""
        cost = {account: -paid for account, paid in self._income("annuity").items() if paid < 0}
        for project in self.world.grid.projects:
            owner = project.candidate.owner
            cost[owner] = cost.get(owner, 0.0) + self.cast.finance.true_cost(project, self.year)
        return cost

    @cached_property
    def _revenue(self) -> Floats:
        """Each generator's, from the pool."""
        return self._user_income("energy", "congestion", "loss")[self._units]

    def _totals(self, hours: Columns) -> Columns:
        readings, annuities = self.readings, sum(self._annuities.values())
        demand_mwh, firms = hours["demand_mw"].sum(), self.log.firms
        gain, best = self.decided.gains or (np.nan, np.nan)
        return columns(
            production_cost=readings.production_cost.sum(),
            surplus=self.log.surplus,
            unserved_mwh=hours["unserved_mw"].sum(),
            allowed_revenue=float(sum(transco.fee for transco in self.cast.transcos)),
            tariff_revenue=self._income("tariff")[ISO],
            investment=float(
                sum(project.candidate.capital_cost for project in self.decided.projects)
            ),
            welfare=readings.value.sum() - readings.production_cost.sum() - annuities,
            annuities=float(annuities),
            carry_over=self.cast.ledger.balance(CARRY_OVER),
            hours=self.log.count,
            congested_hours=hours["is_congested"].sum(),
            demand_mwh=demand_mwh,
            peak_mw=hours["demand_mw"].max(),
            price=ratio(hours["price"] @ hours["demand_mw"], demand_mwh),
            spilled_mwh=hours["spilled_mw"].sum(),
            loss_mwh=hours["loss_mw"].sum(),
            loss_surplus=self.log.loss_surplus,
            withheld_mw=self._withheld_mw.sum(),
            lerner=market_power.lerner_index(
                self._revenue.sum(), self._revenue.sum() - firms.overcharge.sum()
            ),
            hhi=market_power.concentration(firms.by_firm.sum(readings.mwh[self._units])),
            expansion_gain=gain,
            optimal_gain=best,
            share_of_optimal=gain / best if best > 0 else np.nan,
        )

    @cached_property
    def _withheld_mw(self) -> Floats:
        registered, offered = (
            self.reviewed.network.lines.limit_mw,
            self.world.grid.network.lines.limit_mw,
        )
        return np.subtract(
            registered, offered, out=np.zeros(len(offered)), where=registered != offered
        )

    def _lines(self) -> Columns:
        totals, network = self.log.lines, self.reviewed.network
        lines, bus = network.lines, network.buses.name
        return columns(
            totals.was_in_service | lines.in_service,
            line=lines.name,
            from_bus=bus[lines.from_bus],
            to_bus=bus[lines.to_bus],
            owner=lines.owner,
            limit_mw=np.where(np.isinf(lines.limit_mw), np.nan, lines.limit_mw),
            withheld_mw=self._withheld_mw,
            annual_cost=self.cast.finance.line_costs(self.reviewed.grid, self.year),
            rent=self.log.line_rent,
            priority=priority(self.log.line_rent),
            congested_hours=totals.congested_hours.astype(int),
            mean_mw=totals.carried_mwh / self.log.count,
            peak_mw=totals.peak_mw,
        )

    def _users(self) -> Columns:
        """From `energy` to `contracts`, a load's money was paid and a generator's earned."""
        readings, named = self.readings, user_columns(self.log.network)
        sign = np.where(named["side"] == "generator", 1.0, -1.0)
        return columns(
            readings.days_registered > 0,
            **named,
            mwh=sign * readings.mwh + 0.0,
            energy=sign * readings.energy_income + 0.0,
            congestion=sign * readings.congestion_income + 0.0,
            loss=sign * readings.loss_income + 0.0,
            contracts=sign * self._user_income("contract", "usage", "adjustment") + 0.0,
            production_cost=readings.production_cost,
            tariff_paid=0.0 - self._user_income("tariff"),
            rebate=self._user_income("rebate", "loss rebate"),
            rights=self._user_income("rights auction", "rights payout"),
        )

    def _firms(self) -> Columns:
        totals, scenario = self.log.firms, self.world.scenario
        total, readings = totals.by_firm.sum, self.readings
        mwh, revenue = total(readings.mwh[self._units]), total(self._revenue)
        capacity_mw = total(
            scenario.network.generators.max_mw * (readings.days_registered[self._units] > 0)
        )
        return columns(
            capacity_mw > 0,
            firm=totals.names,
            strategy=np.array(
                [scenario.choices.strategies[n].name for n in totals.names], dtype=object
            ),
            capacity_mw=capacity_mw,
            mwh=mwh,
            market_share=ratio(mwh, mwh.sum()),
            revenue=revenue,
            profit=total(self._surplus[self._units]),
            lerner=market_power.lerner_index(revenue, revenue - total(totals.overcharge)),
            pivotal_hours=totals.pivotal_hours.astype(int),
        )

    def _inherited_cost(self, owner: str) -> float:
        """Of the case's own lines. Those that events add are among the annuities."""
        lines = self.reviewed.grid.base.lines
        is_inherited = lines.in_service & ~np.isin(lines.name, self.world.scenario.new_lines)
        return float(lines.annual_cost[is_inherited & (lines.owner == owner)].sum())

    def _transcos(self) -> Columns:
        owner, kept = self.log.network.lines.owner, self._income("rent")
        rows = (
            (
                *(t.name, t.fee, self.log.line_rent[owner == t.name].sum(), kept[t.name]),
                *(self._annuities.get(t.name, 0.0), self._withheld_mw[owner == t.name].sum()),
                t.position.compliance,
                sum(
                    p.candidate.capital_cost
                    for p in self.decided.projects
                    if p.candidate.owner == t.name
                ),
                t.fee
                + kept[t.name]
                - self._annuities.get(t.name, 0.0)
                - self._inherited_cost(t.name),
            )
            for t in self.cast.transcos
        )
        amounts = [
            "fee",
            "rent",
            "rent_kept",
            "annuities",
            "withheld_mw",
            "compliance",
            "investment",
            "profit",
        ]
        return from_rows(rows, transco=str, **dict.fromkeys(amounts, float))

    @cached_property
    def _surplus(self) -> Floats:
        """Each user's value and income, less all that it paid."""
        return self.readings.value + self.cast.ledger.received()[: len(self.readings.mwh)]

    def _welfare(self) -> Columns:
        revenue, units = self._income("fee", "rent"), self._surplus[self._units].sum()
        rows = [
            ("consumers", "consumers", self._surplus.sum() - units),
            ("producers", "producers", units),
            *(
                (t.name, "transcos", revenue[t.name] - self._annuities.get(t.name, 0.0))
                for t in self.cast.transcos
            ),
            (CARRY_OVER, CARRY_OVER, self._income("carry-over")[CARRY_OVER]),
        ]
        return from_rows(rows, party=str, group=str, surplus=float)

    def _entries(self) -> Columns:
        name = self.cast.ledger.accounts
        return stacked(
            columns(
                month=e.month,
                kind=e.kind,
                payer=name[e.payer],
                payee=name[e.payee],
                amount=e.amount,
            )
            for e in self.cast.ledger.take_entries()
        )
