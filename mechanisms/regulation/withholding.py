"""Where holding back capacity could change the market."""

import numpy as np

from mechanisms.arrays import ratio
from mechanisms.expansion.lookahead import Outcome
from mechanisms.expansion.projects import Withheld
from mechanisms.network.components import Lines

_FEW_CORRIDORS = 8


def has_few_corridors(lines: Lines, owner: str) -> bool:
    """Whether an owner has so few corridors that it can weigh withholding in all of them."""
    is_own = lines.owner == owner
    ends = zip(lines.from_bus[is_own].tolist(), lines.to_bus[is_own].tolist(), strict=True)
    corridors = set[frozenset[int]]()
    for buses in ends:
        corridors.add(frozenset(buses))
        if len(corridors) > _FEW_CORRIDORS:
            return False
    return True


def tight_corridors(outcome: Outcome, owner: str, min_loading: float) -> list[tuple[str, ...]]:
    """An owner's corridors that are loaded past a share, as their lines; most rent first."""
    lines = outcome.grid.network.lines
    is_own = (lines.owner == owner) & lines.in_service & np.isfinite(lines.limit_mw)
    flow_mw = np.abs(outcome.cleared.flow_mw)
    flow_mw *= flow_mw > min_loading * np.where(is_own, lines.limit_mw, 0.0)
    tight_mwh = outcome.lookahead.weight @ flow_mw
    tight = np.flatnonzero(is_own & (lines.limit_mw > 0) & (tight_mwh > 0))
    keys = (
        lines.name[tight].astype(str),
        lines.reactance[tight],
        -tight_mwh[tight].round(3),
        -outcome.line_rent[tight].round(3),
    )
    merit = tight[np.lexsort(keys)]
    corridors = (tuple(lines.name[is_own & lines.beside(k)]) for k in merit)
    return list(dict.fromkeys(corridors))


def withheld_corridors(lines: Lines, owner: str, withheld: Withheld) -> list[tuple[str, ...]]:
    """An owner's corridors in which some capacity was withheld, as their lines; smallest first."""
    is_own = (lines.owner == owner) & lines.in_service & np.isfinite(lines.limit_mw)
    rows = [lines.row[line] for line, _ in withheld if line in lines.row]
    rows.sort(key=lambda k: (lines.limit_mw[k], lines.reactance[k]))
    corridors = (tuple(lines.name[is_own & lines.beside(k)]) for k in rows if is_own[k])
    return list(dict.fromkeys(corridors))


def spare_share(outcome: Outcome, corridor: tuple[str, ...]) -> float:
    """The share of a corridor's limit that no hour uses, so that withholding it changes nothing."""
    if outcome.lookahead.rules.security:  # its flow after an outage may use all of it
        return 0.0
    lines = outcome.grid.network.lines
    own = [lines.row[name] for name in corridor]
    peak_mw = np.abs(outcome.cleared.flow_mw[:, own]).max(axis=0)
    return 1 - 1e-6 - float(ratio(peak_mw, lines.limit_mw[own]).max())
