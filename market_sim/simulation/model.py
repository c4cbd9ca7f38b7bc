"""The Mesa model: what happens at a review, on a market day, and at a month's and year's end."""

from datetime import date

import mesa
import numpy as np

from agents.desk import Desk
from market_sim.recording.accounts import Accounts
from market_sim.recording.columns import Tables
from market_sim.recording.days import DayLog
from market_sim.recording.options import rights_table
from market_sim.recording.year import year_tables
from market_sim.simulation.cast import create_agents
from market_sim.simulation.hedging import auction_rights, settle_rights
from market_sim.simulation.trading import trade
from market_sim.simulation.world import World
from market_sim.simulation.year_end import Decided, decide
from market_sim.simulation.year_start import hold_review
from mechanisms.clearing.orders import CostSteps
from mechanisms.ledger import BUILDERS
from mechanisms.metering import MarketDay, Period, Readings
from scenarios.hours import YearHours
from scenarios.scenario import Scenario

METERED_CELLS = 100_000  # hours times buses that wait to be metered together


class MarketModel(mesa.Model):
    _costs: CostSteps  # of the days that wait to be metered

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(rng=scenario.settings.seed)
        self.world = World(scenario)
        self.cast = create_agents(self, self.world)
        self._unmetered: list[MarketDay] = []

    def close(self) -> None:
        """Let go of the solvers and the year's hours, since Mesa keeps every model for ever."""
        self.__dict__.clear()

    def open_year(self, year: int) -> None:
        self.agents.do("reseed", self.world.scenario.settings.seed, year)
        self.cast.ledger.month = 1
        self._hours = YearHours(self.world.scenario, year, is_forecast=False)
        self._reviewed = hold_review(self.world, self.cast, year)
        if self.world.scenario.settings.rights.auction:
            self._rights = auction_rights(self.world, self.cast, year)
        for store in self.cast.stores:
            store.start_year()
        # A new market each year, so that nothing it learnt earlier could tell a resumed run apart.
        self._open_desk()
        self._log = DayLog(self.world.scenario, self.world.operating, year)
        self._month = self._year = Readings.zero(len(self.world.scenario.network.user_name))

    def trade(self, day: date) -> None:
        world, first_hour = self.world, 24 * (day.timetuple().tm_yday - 1)
        conditions = world.conditions(self._hours, slice(first_hour, first_hour + 24))
        is_new_network = self.cast.iso.desk.network is not world.operating
        if self._unmetered and (
            is_new_network
            or conditions.costs is not self._costs
            or 24 * len(self._unmetered) * len(world.operating.buses) > METERED_CELLS
        ):
            self._meter()
        if is_new_network:
            self._open_desk()
        if not self._unmetered:
            self._first_day, self._costs = day, conditions.costs
            self._is_registered = world.grid.base.user_in_service
        self.cast.ledger.month = day.month
        self._unmetered.append(trade(self.world.scenario, self.cast, conditions))

    def _open_desk(self) -> None:
        self.cast.iso.desk = Desk(
            self.world.operating, self.world.rules, self.world.scenario.settings.bilateral.rules
        )

    def _meter(self) -> None:
        iso, market = self.cast.iso, self.world.scenario.settings.market
        reference = self.world.scenario.network.buses.row.get(market.reference_bus or "")
        period = Period(
            self._unmetered,
            iso.desk.market.grid,
            self._costs,
            self._is_registered,
            reference,
            market.price_cap,
        )
        self._month += iso.settle(period, self._first_day)
        self._log.add(period, iso.desk)
        self._unmetered = []

    def close_month(self, last_day: date) -> None:
        ledger, days = self.cast.ledger, self._hours.count / 24
        self._meter()
        self.cast.iso.bill(self._month, self.cast.transcos, last_day.day / days)
        units = np.arange(len(annuity := self.world.scenario.unit_annuity))
        ledger.post("annuity", units, BUILDERS, annuity * self._month.days_registered[units] / days)
        lines = self.world.grid.base.lines
        for name in self.world.scenario.new_lines:
            if lines.in_service[row := lines.row[name]]:
                ledger.post(
                    "annuity",
                    lines.owner[row],
                    BUILDERS,
                    lines.annual_cost[row] * last_day.day / days,
                )
        self._year += self._month
        self._month = Readings.zero(len(self._month.mwh))

    def close_year(self, year: int) -> tuple[Decided, Tables]:
        world, cast, log = self.world, self.cast, self._log
        for project in world.grid.projects:
            upkeep = cast.finance.upkeep * project.candidate.capital_cost
            cast.ledger.post("upkeep", project.candidate.owner, BUILDERS, upkeep)
        tables = {}
        if self.world.scenario.settings.rights.auction:
            settled = settle_rights(cast, self._rights, log.buses.congestion, log.surplus)
            tables["rights"] = rights_table(log.network, self._rights, *settled)
        cast.iso.close_books(
            year, self._year, log.line_rent, log.shifter_term, cast.transcos, log.loss_surplus
        )
        decided = decide(world, cast, year, log.line_rent)
        accounts = Accounts(year, world, cast, self._reviewed, self._year, log, decided)
        return decided, year_tables(accounts, tables)
