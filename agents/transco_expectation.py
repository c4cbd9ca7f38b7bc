"""The withholding that a Transco expects, with each set of projects that it weighs."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from agents.transco import Transco, YearForecast
from agents.transco_game import withholding_equilibrium
from agents.transco_withholding import best_withholding
from mechanisms.expansion.horizon import Built, Horizon
from mechanisms.expansion.projects import Grid, Withheld
from mechanisms.regulation.withholding import has_few_corridors


class ExpectedWithholding:
    """What a Transco expects all Transcos to withhold once some of its projects are built.

    It finds their equilibrium on the committed grid, starting from what they withhold today, and
    plays it again in the corridors that the projects touch. If nobody withholds with any of the
    `trials`, it takes that to hold for every set, which spares such a Transco most of the search.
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
        last = self._usual(0).withheld if stage else self.transco.all_withheld
        return self._played(stage, hours.grid, None, last)

    def _play_again(self, stage: int, built: Built) -> Grid:
        registered = self.horizon.grid(stage, built)
        touched = self._touched(registered, built)
        kept = tuple(w for w in self._usual(stage).withheld if w[0] not in touched)
        grid = replace(registered, withheld=kept)
        if self.horizon.stages[stage].is_safe(grid, registered, False):
            return self._played(stage, grid, touched)
        usual = self._usual(stage).withheld
        return self._played(stage, registered, touched | {line for line, _ in usual}, usual)

    def _touched(self, grid: Grid, built: Built) -> set[str]:
        """The lines in the projects' corridors; and all its own, if it has few."""
        lines, bus = grid.network.lines, grid.network.buses.row
        name = self.transco.name
        is_touched = (lines.owner == name) & has_few_corridors(lines, name)
        for candidate in (self.horizon.candidates[at] for at in set(built)):
            is_touched |= lines.joining(bus[candidate.from_bus], bus[candidate.to_bus])
        return set(lines.name[is_touched])

    def _played(self, stage: int, grid: Grid, among: set[str] | None, last: Withheld = ()) -> Grid:
        hours, lines = self.horizon.stages[stage], grid.network.lines
        forecast = YearForecast(self.horizon.planning.year, hours, hours.screen, hours.grid)
        owners = set(lines.owner) if among is None else {lines.owner[lines.row[n]] for n in among}
        players = [t for t in self.transco.in_turn if t.name in owners]
        # With a weaker search than the annual review's, a project would get credit for withholding
        # that pays without it.
        in_full = among is None and stage == 0 and bool(last)

        def respond(each: Transco, rest: Grid) -> Grid:
            return best_withholding(each, rest, forecast, in_full, among, last)

        return withholding_equilibrium(players, grid, respond)[0]
