"""The one model, which runs and the classroom game both step."""

import datetime
from collections.abc import Collection, Iterator, Mapping
from functools import partial
from typing import Any, Self

import mesa
import numpy as np
import pandas as pd
from threadpoolctl import ThreadpoolController

from agents.markets import Markets
from agents.storage import usual_storage
from agents.trader import ClearedDay, TradingDay
from market_sim.recording.accounts import Accounts
from market_sim.recording.columns import Tables
from market_sim.recording.days import DayLog
from market_sim.recording.futures import with_future
from market_sim.recording.options import ftr_table
from market_sim.recording.tariff_year import TariffYear
from market_sim.recording.year import year_tables
from market_sim.result import Result
from market_sim.simulation import checkpoint
from market_sim.simulation.asset_costs import pay_annuities, pay_fixed_om
from market_sim.simulation.calendar import Calendar, MarketDate, every_day, every_year
from market_sim.simulation.day_ahead import DayAhead
from market_sim.simulation.ftr import auction_ftrs, settle_ftrs
from market_sim.simulation.participants import create_agents
from market_sim.simulation.state import SystemState
from market_sim.simulation.tariffs_only import DemandOnlyState, bill_year
from market_sim.simulation.trading import trade
from market_sim.simulation.year_end import Decided, decide
from market_sim.simulation.year_start import Reviewed, hold_review
from mechanisms.arrays import Floats, Names
from mechanisms.bidding.observation import Observation
from mechanisms.errors import InputError
from mechanisms.market.conditions import Conditions
from mechanisms.market.lmp import average_price
from mechanisms.market.markups import MarkupLog
from mechanisms.market.offers import CostSegments
from mechanisms.settlement.ftr import settlement_price
from mechanisms.settlement.metering import MarketDay, Period
from scenarios.case import CaseLike
from scenarios.load import opened_scenario
from scenarios.scenario import Scenario
from scenarios.tariffs_only import can_invest, clears_forecasts
from scenarios.year_hours import YearHours

METERED_CELLS = 100_000  # hours times buses that wait to be metered together
# BLAS threads gain nothing on matrices this small, and models side by side fight for the cores.
# One controller is kept, since `threadpool_limits` would search for the libraries at every step.
_one_thread = partial(ThreadpoolController().limit, limits=1, user_api="blas")


class Model(mesa.Model):
    """The market as a Mesa model, in which one `step` is one market day.

    A year's first step begins with the tariff review. A month's last step ends with the bills, and
    a year's last with the ISO's plan and the investment decisions. Nothing is written to disk.
    With ``simulate = "tariffs"`` a step is a whole year, and there are no trading agents. A step's
    linear algebra runs on one thread, as in `run`.

    Parameters
    ----------
    scenario
        A scenario file, a bundled name, or a network to run with the default settings.
    settings
        Scenario keys to replace, as in ``{"years": 3, "generators.strategy": "roth-erev"}``.
    datacollector
        A `mesa.DataCollector`, whose ``collect`` is then called after every step.
    resume_from
        The `checkpoint` of a model of this scenario. The model starts in the year after it.

    Attributes
    ----------
    date : datetime.date or None
        The last day that was cleared.
    running : bool
        Whether any day is left. ``run_model()`` steps until none is.
    firms, loads, storage, transcos : mesa.agent.AgentSet
        The agents by kind. Each has a ``name``, a ``balance`` and a ``memory``. The first three
        kinds also have a ``strategy``, and the ``result`` and ``profit`` of the last day.
    iso, investor : mesa.Agent
        The system operator, and the investor in new plants.
    last_year : Result or None
        The tables of the last finished year, as `run` stores them.
    checkpoint : dict or None
        The state at the end of that year, as plain data.
    """

    _has_unique_lmps = False
    _markup_log: MarkupLog | None = None
    _begun: MarketDate | None = None
    reviewed: Reviewed | None
    _costs: CostSegments  # of the days that wait to be metered

    def __init__(
        self,
        scenario: CaseLike | Scenario,
        settings: Mapping[str, object] | None = None,
        *,
        datacollector: mesa.DataCollector | None = None,
        resume_from: Mapping[str, object] | None = None,
    ) -> None:
        with opened_scenario(scenario, settings) as loaded:
            super().__init__(rng=loaded.settings.seed)
        self._has_market = loaded.settings.simulate == "market"
        self.system = self._new_system(loaded)
        self.participants = agents = create_agents(self, self.system)
        self.firms, self.loads, self.storage = agents.firms, agents.loads, agents.storage
        self.transcos, self.iso, self.investor = agents.transcos, agents.iso, agents.investor
        self.datacollector = self._collector = datacollector
        self.date: datetime.date | None = None
        self.year_tables: Tables = {}
        self.checkpoint: checkpoint.Checkpoint | None = dict(resume_from) if resume_from else None
        if self.checkpoint:
            checkpoint.restore(self.system, agents.ledger, self.agents, self.checkpoint)
            self.system.usual_storage = usual_storage(self.storage)
        self.calendar = Calendar(self.system)
        self._dates = self._timetable()
        self._next = next(self._dates, None)
        self.running = self._next is not None
        self._unmetered: list[MarketDay] = []

    def step(self) -> None:
        """Simulate the next market day.

        Raises
        ------
        InputError
            If the scenario's last day has passed, or a plug-in returns something unusable.
        """
        if (day := self._next) is None:
            raise InputError("every day has been simulated; set more years, or stop at `running`")
        with _one_thread():
            if self._has_market:
                self._market_day(day)
            else:
                self._tariff_year(day.date.year)
        self.date, self._next = day.date, next(self._dates, None)
        self.running = self._next is not None
        if self._collector:
            self._collector.collect(self)

    def observations(self, firms: Collection[str] | None = None) -> dict[str, Observation[Any]]:
        """Say what firms will know when they make their next offers.

        Parameters
        ----------
        firms
            Their names. By default, all firms.

        Returns
        -------
        dict
            Each firm's `Observation` of the next market day, by name. Once the run has ended, it
            is of the last day.
        """
        if not self._has_market:
            raise InputError('firms make no offers under simulate = "tariffs"')
        if (day := self._next) is None:
            opening = self._last_day.opening
        else:
            with _one_thread():
                self._begin(day)
            in_service = self.system.operating.generators.in_service
            demand_mw = _total_demand_mw(self._forecast, day.hours)
            truthful = self._conditions(day).truthful_orders(in_service)
            opening = TradingDay(day.date, truthful, demand_mw.copy)
        chosen = (firm for firm in self.firms if firms is None or firm.name in firms)
        return {firm.name: firm.observe(opening) for firm in chosen}

    @property
    def lmp(self) -> pd.DataFrame:
        """The last day's LMPs in currency per MWh, with a row for each hour and a column a bus."""
        cleared = self._last_day.market.cleared
        return self._hourly(cleared.lmp, cleared.network.buses.name)

    @property
    def dispatch(self) -> pd.DataFrame:
        """The last day's output of each generator, in MW."""
        cleared = self._last_day.market.cleared
        return self._hourly(cleared.generator_mw, cleared.network.generators.name)

    @property
    def flows(self) -> pd.DataFrame:
        """The last day's flow on each line and link, in MW from its first bus to its second."""
        cleared = self._last_day.market.cleared
        return self._hourly(cleared.branch_mw, cleared.network.branches.name)

    @property
    def commitment(self) -> pd.DataFrame:
        """Whether each committed generator was on in the last day's hours, as 1 or 0."""
        cleared = self._last_day.market.cleared
        if not (cleared.schedule and self.system.scenario.settings.market.commitment):
            raise InputError("no unit is committed unless market.commitment is on")
        is_committed, names = cleared.schedule.is_committed, cleared.network.generators.name
        return self._hourly(cleared.schedule.on[:, is_committed], names[is_committed])

    @property
    def mean_lmp(self) -> float:
        """The last day's load-weighted LMP, in currency per MWh."""
        cleared = self._last_day.market.cleared
        load_mw = cleared.load_mw.clip(min=0.0).sum(axis=1)
        return float(np.average(average_price(cleared), weights=load_mw if load_mw.any() else None))

    @property
    def last_year(self) -> Result | None:
        """The tables of the last finished year, or None before one has finished."""
        if not (self.year_tables and self.checkpoint):
            return None
        return Result(
            {"year": self.checkpoint["year"]}, self.year_tables, self.system.scenario.notes
        )

    def close(self) -> None:
        """Free the model's memory, since Mesa keeps every model. A ``with`` block calls this."""
        self.__dict__.clear()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self.close()

    @property
    def _last_day(self) -> ClearedDay:
        if (last := self.participants.bulletin.last) is None:
            cause = "call step() first" if self._has_market else 'simulate = "tariffs" clears none'
            raise InputError(f"no day has been cleared yet; {cause}")
        return last

    def _hourly(self, values: Floats, names: Names) -> pd.DataFrame:
        hours = pd.date_range(
            self._last_day.opening.date, periods=len(values), freq="h", name="time"
        )
        return pd.DataFrame(values, hours, names, copy=True)

    def _new_system(self, scenario: Scenario) -> SystemState:
        clears = self._has_market or clears_forecasts(scenario)
        return SystemState(scenario) if clears else DemandOnlyState(scenario)

    def _timetable(self) -> Iterator[MarketDate]:
        keys = self.system.scenario.settings
        first = self.checkpoint["year"] + 1 if self.checkpoint else keys.start_year
        years = range(first, keys.start_year + keys.years)
        if not self._has_market:
            return every_year(years)
        return (day for year in years for day in every_day(*keys.days_of(year)))

    def _market_day(self, day: MarketDate) -> None:
        self._begin(day)
        self._trade(day)
        if day.billed_share:
            self._post_bills(day)
        if day.closes_year:
            self._close_year(day.date.year)

    def _tariff_year(self, year: int) -> None:
        system, participants, scenario = self.system, self.participants, self.system.scenario
        self.calendar.advance_to(datetime.date(year, 1, 1))
        self._reseed(year)
        participants.ledger.month = 1
        self.reviewed = reviewed = hold_review(system, participants, year)
        peak_mw = float(system.forecast(year).total_demand_mw.max())
        self.calendar.advance_to(datetime.date(year, 12, 31))
        billed, decided = bill_year(scenario, participants, year), None
        if can_invest(scenario):
            self._pay_for_projects(year)
            decided = self._invest(year, line_rent=np.zeros(len(system.grid.network.lines)))
        entries = participants.ledger.take_entries()
        self._record(
            TariffYear(year, scenario, participants, reviewed, decided, peak_mw, *billed, entries)
        )
        self.checkpoint = {"year": year} | checkpoint.take(system, participants.ledger, self.agents)

    def _record(self, year: TariffYear) -> None:
        self.year_tables = year.tables()

    def _begin(self, day: MarketDate) -> None:
        """Bring the system to the morning of a day, unless it is there already."""
        if self._begun is not day:
            self._begun = day
            if day.opens_year:
                self._open_year(day.date.replace(month=1, day=1))
            self.calendar.advance_to(day.date)

    def _open_year(self, first_day: datetime.date) -> None:
        system, year = self.system, first_day.year
        self.calendar.advance_to(first_day)
        self._reseed(year)
        self.participants.ledger.month = 1
        self._hours = YearHours(system.scenario, year, is_forecast=False)
        self._forecast = system.forecast(year)
        self._day_ahead = DayAhead(system, self._hours) if system.rules.multi_period else None
        self.reviewed = self._review(year)
        if system.scenario.settings.rights.auction:
            self._ftrs = auction_ftrs(system, self.participants, year)
        self.storage.do("start_year")
        # New engines each year, so that nothing they learnt earlier could tell a resumed run apart.
        self._open_markets()
        self.iso.start_year()
        self._log = self._new_log(year)
        expects_markups = system.scenario.settings.expansion.expect_markups
        self._markup_log = MarkupLog(system.costs) if expects_markups else None

    def _reseed(self, year: int) -> None:
        self.agents.do("reseed", self.system.scenario.settings.seed, year)

    def _review(self, year: int) -> Reviewed | None:
        return hold_review(self.system, self.participants, year)

    def _new_log(self, year: int) -> DayLog | None:
        return DayLog(self.system.scenario, self.system.operating, year)

    def _open_markets(self) -> None:
        system = self.system
        relief_rules = system.scenario.settings.bilateral.rules
        self.iso.markets = Markets(
            system.operating, system.rules, relief_rules, self._has_unique_lmps
        )

    def _conditions(self, day: MarketDate) -> Conditions:
        return self.system.conditions(self._hours, day.hours)

    def _trade(self, day: MarketDate) -> None:
        system, conditions = self.system, self._conditions(day)
        is_new_network = self.iso.markets.network is not system.operating
        if self._unmetered and (
            is_new_network
            or conditions.costs is not self._costs
            or 24 * len(self._unmetered) * len(system.operating.buses) > METERED_CELLS
        ):
            self._meter()
        if is_new_network:
            self._open_markets()
        if not self._unmetered:
            self._first_unmetered = day
            self._costs = conditions.costs
            self._is_registered = system.grid.base.user_in_service
        self.participants.ledger.month = day.date.month
        forecast = partial(_total_demand_mw, self._forecast, day.hours)
        couple = partial(self._day_ahead.coupling, day.hours) if self._day_ahead else None
        traded = trade(system.scenario, self.participants, conditions, day.date, forecast, couple)
        self._unmetered.append(traded)
        if self._markup_log:
            self._markup_log.add(traded.truthful, traded.offered, traded.cleared)

    def _meter(self) -> None:
        scenario, first = self.system.scenario, self._first_unmetered
        market = scenario.settings.market
        self.period = Period(
            self._unmetered,
            self.iso.markets.market.ptdf,
            self._costs,
            self._is_registered,
            scenario.network.buses.row.get(market.reference_bus or ""),
            market.price_cap,
        )
        self.iso.settle(self.period, first.date, first.weight)
        if self._log:
            self._log.add(self.period, self.iso.markets)
        self._unmetered = []

    def _post_bills(self, day: MarketDate) -> None:
        self._meter()
        billed = self.iso.bill(self.transcos, day.billed_share)
        pay_annuities(self.system, self.participants.ledger, day, billed.days_registered)

    def _close_year(self, year: int) -> None:
        system, participants, log = self.system, self.participants, self._log
        self._pay_for_projects(year)
        tables = {}
        if log and system.scenario.settings.rights.auction:
            price = settlement_price(log.network, log.buses.energy, log.buses.congestion)
            settled = settle_ftrs(participants, self._ftrs, price, self.iso.net_surplus)
            tables["rights"] = ftr_table(log.network, self._ftrs, *settled)
        self.iso.close_books(year, self.transcos)
        self.storage.do("close_year")
        system.usual_storage = usual_storage(self.storage)
        if self._markup_log:
            system.markups = self._markup_log.markups()
        if log and self.reviewed:
            decided = self._invest(year, self.iso.line_rent)
            accounts = Accounts(year, system, participants, self.reviewed, log, decided)
            self.year_tables = with_future(year_tables(accounts, tables), system.scenario, year)
        self.checkpoint = {"year": year} | checkpoint.take(system, participants.ledger, self.agents)

    def _pay_for_projects(self, year: int) -> None:
        pay_fixed_om(self.system, self.participants)

    def _invest(self, year: int, line_rent: Floats) -> Decided:
        decided = decide(self.system, self.participants, year, line_rent)
        for project in decided.projects:
            self.system.projects.append(project)
            self.calendar.schedule_project(project)
        for plant in (appraisal.plant for appraisal in decided.appraisals if appraisal.built):
            self.system.plants[plant.name] = year + plant.lead_years
            self.calendar.schedule_plant(plant.name, year + plant.lead_years)
        return decided


def _total_demand_mw(forecast: YearHours, hours: slice) -> Floats:
    return forecast.demand_mw(hours).sum(axis=1)
