"""Several Transcos revise their choices in turn, until none wants to change."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from agents.transco import Transco, YearForecast, owner_of
from mechanisms.expansion.planning import Planning
from mechanisms.expansion.projects import Candidate, Grid, Withheld
from mechanisms.regulation.equilibrium import Ending, equilibrium
from mechanisms.regulation.withholding import has_few_corridors

Chosen = tuple[tuple[Candidate, bool], ...]  # each with whether it is approved
_NOTES: dict[Ending, str] = {
    "several": "WARNING: the Transcos' {} has more than one equilibrium, and the seed chose among "
    "them.",
    "cycle": "WARNING: the Transcos' {} has no equilibrium that their best responses reach, so the "
    "seed chose one state of the cycle.",
}
_PARTLY_SEARCHED = (
    "WARNING: {} withholds capacity, and has too many corridors for every choice to be weighed. It "
    "could probably earn more, at a greater cost to users. To see how much the results rest on "
    "that search, raise expansion.shortlist."
)


def choose_projects(
    transcos: Iterable[Transco], planning: Planning, plan: Sequence[Candidate]
) -> Grid:
    """The grid with what the Transcos decide to build. Play starts from nothing, and the plan."""
    players = sorted(transcos, key=lambda transco: transco.rules.turn)
    if not players:
        return planning.grid

    def with_all(choices: Iterable[Chosen]) -> Grid:
        return planning.grid.adding_all(sum(choices, ()), planning.year)

    def respond(at: int, others: tuple[Chosen, ...]) -> Chosen:
        transco, grid = players[at], with_all(others)
        built = transco.strategy.build(transco, replace(planning, grid=grid), transco.planned(plan))
        return _in_order((p.candidate, p.approved) for p in built.projects[len(grid.projects) :])

    follows = tuple(_in_order((c, True) for c in each.planned(plan)) for each in players)
    nothing: tuple[Chosen, ...] = ((),) * len(players)
    choices, ending = equilibrium(respond, [nothing, follows], players[0].rules.draw)
    if ending in _NOTES:
        planning.record.notes.append(_NOTES[ending].format("choice of projects"))
    grid = with_all(choices)
    for transco in players:
        transco.note_declined(planning, plan, grid.projects[len(planning.grid.projects) :])
    return grid


def choose_withholding(
    transcos: Iterable[Transco], grid: Grid, forecast: YearForecast
) -> tuple[Grid, list[str]]:
    """The grid as the Transcos offer it for a year, and any notes on how they chose."""
    players = sorted(transcos, key=lambda transco: transco.rules.turn)
    grid, ending = withholding_equilibrium(
        players, grid, lambda transco, rest: transco.strategy.withhold(transco, rest, forecast)
    )
    notes = [_NOTES[ending].format("withholding")] if ending in _NOTES else []
    withholders = sorted({owner_of(grid, line) for line, _ in grid.withheld})
    large = [name for name in withholders if not has_few_corridors(grid.network.lines, name)]
    return grid, notes + [_PARTLY_SEARCHED.format(name) for name in large]


def withholding_equilibrium(
    players: Sequence[Transco], grid: Grid, withhold: Callable[[Transco, Grid], Grid]
) -> tuple[Grid, Ending]:
    """What `grid` already withholds stays. `withhold` adds one player's best response to a grid."""
    if not players:
        return grid, "unique"

    def with_all(choices: Iterable[Withheld]) -> Grid:
        return replace(grid, withheld=tuple(sorted(sum(choices, grid.withheld))))

    def respond(at: int, others: tuple[Withheld, ...]) -> Withheld:
        rest = with_all(others)
        return tuple(sorted(set(withhold(players[at], rest).withheld) - set(rest.withheld)))

    nothing: tuple[Withheld, ...] = ((),) * len(players)
    choices, ending = equilibrium(respond, [nothing], players[0].rules.draw)
    return with_all(choices), ending


def _in_order(chosen: Iterable[tuple[Candidate, bool]]) -> Chosen:
    return tuple(sorted(chosen, key=lambda each: (each[0].sort_key, not each[1])))
