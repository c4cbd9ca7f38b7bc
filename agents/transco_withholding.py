"""The withholding that pays a Transco best: in the year ahead, and with projects that it weighs."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from agents.transco import Transco, YearForecast
from agents.transco_game import withholding_equilibrium
from mechanisms.expansion.horizon import Built, Horizon
from mechanisms.expansion.projects import Grid
from mechanisms.expansion.search import LocalSearch
from mechanisms.regulation.withholding import spare_share, tight_corridors

Shares = tuple[float, ...]  # by corridor
_FEW_CORRIDORS = 3
_MAX_OPTIONS = 10_000


def best_withholding(
    transco: Transco,
    grid: Grid,
    forecast: YearForecast,
    in_full: bool,
    among: set[str] | None = None,
) -> Grid:
    """The grid with capacity held back, corridor by corridor, where that pays and is safe.

    The whole year decides if `in_full`. `among` names the only lines to consider.
    """
    shares = sorted(set(transco.rules.withholding))
    if not shares or not transco.reads_market(grid, forecast):
        return grid
    now = forecast.stage.hours(in_full)(grid)
    corridors = tight_corridors(now, transco.name, 1 - shares[-1])
    corridors = [c for c in corridors if among is None or c[0] in among][: transco.rules.shortlist]
    if not corridors:
        return grid
    effort = 1e-9 * abs(now.welfare) + 1e-6  # so that rounding is no reason to withhold

    def offered(chosen: Shares) -> Grid:
        held = zip(corridors, chosen, strict=True)
        own = [(line, share) for lines, share in held if share for line in lines]
        return replace(grid, withheld=tuple(sorted([*grid.withheld, *own])))

    def profit(chosen: Shares, in_full: bool) -> float:
        position = transco.position_on(offered(chosen), forecast.on(in_full))
        return transco.expected_profit(position) - effort * sum(1 + s for s in chosen if s)

    def changing(at: int, chosen: Shares) -> list[Shares]:
        options = [(*chosen[:at], share, *chosen[at + 1 :]) for share in (0.0, *shares)]
        if in_full:  # a share may bind in the whole year, and yet in no screening hour
            return options
        spare = spare_share(forecast.stage.screen(offered(options[0])), corridors[at])
        return [options[0], *(option for option in options[1:] if option[at] >= spare)]

    search: LocalSearch[Shares] = LocalSearch(
        profit,
        lambda chosen, in_full: forecast.stage.is_safe(offered(chosen), grid, in_full),
        [partial(changing, at) for at in range(len(corridors))],
        _MAX_OPTIONS,
        f"What {transco.name} withholds",
    )
    starts = [(0.0,) * len(corridors)]
    return offered(search.decided(starts) if in_full else search.screened(starts))


class ExpectedWithholding:
    """What a Transco expects all Transcos to withhold once some of its projects are built.

    It finds their equilibrium on the committed grid, and plays it again in the corridors that the
    projects touch. If none of the `trials` changes anyone's withholding, it takes that to hold for
    every set, which spares a Transco that never withholds most of the search.
    """

    def __init__(self, transco: Transco, horizon: Horizon, trials: Iterable[Built]) -> None:
        self.transco, self.horizon = transco, horizon
        self._known: dict[tuple[str, int, Built], tuple[Grid, int]] = {}
        self._responds = bool(self._usual(0).withheld) or any(
            self._replayed(0, built).withheld for built in trials
        )

    def grid(self, stage: int, built: Built, in_full: bool) -> Grid:
        """A stage's grid with these candidates, as it would be offered."""
        registered, hours = self.horizon.grid(stage, built), self.horizon.stages[stage]
        while self._responds:
            stress_hours, offered = len(hours.stress_hours), self._replayed(stage, built)
            if not in_full or hours.is_safe(offered, registered, in_full):
                return offered
            if len(hours.stress_hours) == stress_hours:  # screening can learn nothing from it
                break
        return registered

    def _usual(self, stage: int) -> Grid:
        return self._remembered(self._play_committed, stage, ())

    def _replayed(self, stage: int, built: Built) -> Grid:
        return self._remembered(self._play_again, stage, built)

    def _remembered(self, find: Callable[[int, Built], Grid], stage: int, built: Built) -> Grid:
        """An answer stands until a new stress hour shows it to be unsafe."""
        hours, key = self.horizon.stages[stage], (find.__name__, stage, built)
        grid, stress_hours = self._known.get(key, (None, 0))
        if grid is None or (
            stress_hours < len(hours.stress_hours)
            and not hours.is_safe(grid, replace(grid, withheld=()), False)
        ):
            grid = find(stage, built)
        self._known[key] = grid, len(hours.stress_hours)
        return grid

    def _play_committed(self, stage: int, _: Built) -> Grid:
        """On a large system, the first year's withholding lasts for as long as it is safe."""
        hours = self.horizon.stages[stage]
        if stage and not self.horizon.is_small:
            grid = replace(hours.grid, withheld=self._usual(0).withheld)
            if hours.is_safe(grid, hours.grid, False):
                return grid
        return self._played(stage, hours.grid, None)

    def _play_again(self, stage: int, built: Built) -> Grid:
        registered = self.horizon.grid(stage, built)
        touched = self._touched(registered, built)
        kept = tuple(w for w in self._usual(stage).withheld if w[0] not in touched)
        grid = replace(registered, withheld=kept)
        if self.horizon.stages[stage].is_safe(grid, registered, False):
            return self._played(stage, grid, touched)
        return self._played(stage, registered, None)

    def _touched(self, grid: Grid, built: Built) -> set[str]:
        """The lines in the projects' corridors; and all its own, if it has few."""
        lines, bus = grid.network.lines, grid.network.buses.row
        is_touched = lines.owner == self.transco.name
        ends = np.sort([lines.from_bus[is_touched], lines.to_bus[is_touched]], axis=0)
        if len(np.unique(ends[0] * len(bus) + ends[1])) > _FEW_CORRIDORS:
            is_touched[:] = False
        for candidate in (self.horizon.candidates[at] for at in set(built)):
            is_touched |= lines.joining(bus[candidate.from_bus], bus[candidate.to_bus])
        return set(lines.name[is_touched])

    def _played(self, stage: int, grid: Grid, among: set[str] | None) -> Grid:
        hours, lines = self.horizon.stages[stage], grid.network.lines
        forecast = YearForecast(self.horizon.planning.year, hours, hours.screen, hours.grid)
        owners = set(lines.owner) if among is None else {lines.owner[lines.row[n]] for n in among}
        players = [t for t in self.transco.in_turn if t.name in owners]
        return withholding_equilibrium(
            players, grid, lambda each, rest: best_withholding(each, rest, forecast, False, among)
        )[0]
