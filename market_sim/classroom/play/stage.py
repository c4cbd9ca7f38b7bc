"""The world and the agents of one market, as they stand when a round begins."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np

from agents.human import Capped, Decision, HumanFirm, HumanLoad, HumanTransco
from market_sim.classroom.lesson import Lesson
from market_sim.classroom.play.steady import Foreseen, SteadyWorld
from market_sim.classroom.splitting import part_names
from market_sim.simulation import checkpoint
from market_sim.simulation.cast import Cast
from market_sim.simulation.model import MarketModel
from market_sim.simulation.year_end import Decided, decide
from mechanisms.arrays import Floats
from mechanisms.clearing.conditions import Conditions
from mechanisms.expansion.projects import Candidate
from scenarios.lesson import Round
from scenarios.scenario import Scenario, Switch

Json = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Turn:
    """One round in one market."""

    lesson: Lesson
    scenario: Scenario
    market: int
    number: int
    setting: Round
    state: Json | None  # what the round before left
    foreseen: Foreseen
    plan: Sequence[Candidate] | None = None  # the ISO's, once it has been published


class Stage:
    def __init__(self, turn: Turn) -> None:
        self.turn, self.lesson, settings = turn, turn.lesson, turn.scenario.settings
        self.year = settings.start_year + (turn.number - 1) * self.lesson.is_yearly
        self.model = MarketModel(turn.scenario)
        self.world = self.model.world = SteadyWorld(turn.scenario, turn.foreseen)
        self.cast: Cast = self.model.cast
        self.model.agents.do("reseed", settings.seed + turn.market - 1, turn.number)
        for firm in self.cast.firms:
            firm.strategy = Capped(firm.strategy, self.lesson.max_offer)
        if turn.state:
            # Agents change their memories in place, and an undo needs the stored ones again.
            checkpoint.restore(self.model, turn.state["checkpoint"])
        for project in self.world.projects:
            if project.in_service < self.year:
                self.world.open_project(project)
        for name in turn.setting.outages:
            self._take_out(self.lesson.outage_table[name], name)

    @cached_property
    def conditions(self) -> Conditions:
        usual = self.world.conditions(self.world.forecast(self.year), slice(0, 1))
        return replace(usual, demand_mw=usual.demand_mw * self.turn.setting.demand)

    def seat(self, decisions: Mapping[str, Decision]) -> None:
        """Put a person in the place of each bot whose seat has a decision."""

        def seated(kind: str, human: Any, bots: list) -> list:
            chosen = (decisions.get(f"{kind}:{bot.name}") for bot in bots)
            return [human.in_place_of(b, d) if d else b for b, d in zip(bots, chosen, strict=True)]

        self.cast = replace(
            self.cast,
            firms=seated("firm", HumanFirm, self.cast.firms),
            loads=seated("load", HumanLoad, self.cast.loads),
            transcos=seated("transco", HumanTransco, self.cast.transcos),
        )

    @cached_property
    def published(self) -> Decided:
        """The ISO's plan, before any Transco has chosen."""
        return self.decide(replace(self.cast, transcos=[]))

    def decide(self, cast: Cast) -> Decided:
        """The end of the year before: the ISO plans, and the Transcos of `cast` choose projects."""
        if (plan := self.turn.plan) is not None:
            cast.iso.planner = lambda planning: plan
        if self.turn.state:
            rent = np.array(self.turn.state["line_rent"])
        else:
            outlook = self.world.whole_year(self.world.forecast(self.year - 1))
            rent = outlook.outcome(self.world.grid).line_rent
        return decide(self.world, cast, self.year - 1, rent)

    def state(self, line_rent: Floats) -> Json:
        return {"checkpoint": checkpoint.checkpoint(self.model), "line_rent": line_rent.tolist()}

    def _take_out(self, table: str, name: str) -> None:
        for part in part_names(name, 1 if table == "lines" else self.lesson.game.split):
            self.world.apply(Switch(date(self.year, 1, 1), table, part, False, days=1))


@contextmanager
def staged(turn: Turn) -> Iterator[Stage]:
    stage = Stage(turn)
    try:
        yield stage
    finally:
        stage.model.close()
