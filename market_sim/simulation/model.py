"""The Mesa model: what happens at a review, on a market day, and at a month's and year's end."""

from datetime import date

import mesa
import numpy as np

from market_sim.recording.columns import Tables
from market_sim.recording.days import DayLog
from market_sim.recording.year import YearRecord
from market_sim.simulation.cast import create_agents
from market_sim.simulation.world import World
from market_sim.simulation.year_end import Decided, decide
from market_sim.simulation.year_start import hold_review
from mechanisms.clearing.conditions import OrderSheet
from mechanisms.ledger import BUILDERS
from mechanisms.metering import Readings
from scenarios.hours import YearHours
from scenarios.scenario import Scenario


class MarketModel(mesa.Model):
    def __init__(self, scenario: Scenario) -> None:
        super().__init__(rng=scenario.settings.seed)
        self.scenario = scenario
        self.world = World(scenario)
        self.cast = create_agents(self, self.world)
        self._learners = [firm for firm in self.cast.firms if firm.learns]

    def open_year(self, year: int) -> None:
        self.agents.do("reseed", self.scenario.settings.seed, year)
        self.cast.ledger.month = 1
        self._hours = YearHours(self.scenario, year, is_forecast=False)
        self._reviewed = hold_review(self.world, self.cast, year)
        # A new market each year, so that nothing it learnt earlier could tell a resumed run apart.
        self.cast.iso.operate(self.world.operating)
        self._log = DayLog(self.scenario, self.world.operating, year)
        self._month = self._year = Readings.zero(len(self.scenario.network.user_name))

    def trade(self, day: date) -> None:
        world, iso = self.world, self.cast.iso
        if iso.desk.network is not world.operating:
            iso.operate(world.operating)
        first_hour = 24 * (day.timetuple().tm_yday - 1)
        conditions = world.conditions(self._hours, slice(first_hour, first_hour + 24))
        truthful = conditions.truthful_orders(world.operating.generators.in_service)
        sheet = OrderSheet(truthful)
        for firm in self.cast.firms:
            firm.offer(truthful, sheet)
        for load in self.cast.loads:
            load.bid(truthful, sheet)
        result = iso.clear(
            conditions, truthful, sheet.orders(), world.grid.base.user_in_service, day
        )
        for firm in self._learners:
            firm.observe(result, iso.desk.clear_again)
        self._month += result.readings
        self._log.add(result, iso.desk, first_hour)

    def close_month(self, last_day: date) -> None:
        ledger, days = self.cast.ledger, self._hours.count / 24
        ledger.month = last_day.month
        self.cast.iso.bill(self._month, self.cast.transcos, last_day.day / days)
        units = np.arange(len(annuity := self.scenario.unit_annuity))
        ledger.post("annuity", units, BUILDERS, annuity * self._month.days_registered[units] / days)
        lines = self.world.grid.base.lines
        for name in self.scenario.new_lines:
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
        cast.iso.close_books(year, self._year, log.lines.rent, log.other_surplus, cast.transcos)
        decided = decide(world, cast, year, log.lines.rent)
        return decided, YearRecord(
            year, world, cast, self._reviewed, self._year, log, decided
        ).tables()
