"""Limits on line flows, in PTDF form, and the set of them that a program monitors."""

from dataclasses import dataclass, fields, replace

import numpy as np

from mechanisms.arrays import Bools, Floats, Grouping, Ints, Names, ratio
from mechanisms.network.lodf import INTACT, LODF
from mechanisms.network.ptdf import PTDF
from mechanisms.solvers.tolerances import NEGLIGIBLE_MW, PTDF_TOLERANCE

_ADDED_AT_ONCE = 8


@dataclass(frozen=True, eq=False)
class FlowLimits:
    """Limits on flows in MW: low <= f[line] + factor * f[outage] <= high.

    `factor` is the LODF for a post-contingency limit, and zero for one of the intact network.
    """

    line: Ints  # (limits,)
    outage: Ints  # or INTACT
    factor: Floats
    low_mw: Floats
    high_mw: Floats
    rows: Floats  # (limits, buses): the PTDF of that sum
    shifter_mw: Floats  # the part of that sum that phase shifters drive

    @classmethod
    def of(cls, ptdf: PTDF, lodf: LODF | None, line: Ints, outage: Ints) -> "FlowLimits":
        """The limit on each `line` after its `outage`, which may be `INTACT`."""
        low_mw, high_mw = (bound[line] for bound in ptdf.flow_bounds_mw)
        factor, after = np.zeros(len(line)), outage != INTACT
        if lodf:
            factor[after] = lodf.of_pairs(line[after], outage[after])
            high_mw[after] = lodf.limit_mw[line[after]]
            low_mw[after] = -high_mw[after]
        rows = np.empty((len(line), len(ptdf.island)))
        for part in (slice(start, start + 32) for start in range(0, len(line), 32)):
            each = np.arange(len(line[part]))
            weight = np.zeros((len(ptdf.susceptance), len(each)))
            weight[outage[part], each], weight[line[part], each] = factor[part], 1.0
            rows[part] = ptdf.weighted_rows(weight.T)
            rows[part][np.abs(rows[part]) < 1e-12] = 0.0
        shifter_mw = ptdf.shifter_flow_mw[line] + factor * ptdf.shifter_flow_mw[outage]
        return cls(line, outage, factor, low_mw, high_mw, rows, shifter_mw)

    def __len__(self) -> int:
        return len(self.line)

    def flow(self, flow_mw: Floats) -> Floats:
        """The flow that each limit holds: (..., lines) to (..., limits)."""
        return flow_mw[..., self.line] + self.factor * flow_mw[..., self.outage]

    def room_mw(self, multiple: Floats) -> Floats:
        """The bounds on a flow of which each limit carries `multiple` per MW: (2, limits)."""
        return np.sort((np.array([self.low_mw, self.high_mw]) - self.shifter_mw) / multiple, axis=0)

    def names(self, line_name: Names) -> Names:
        """Each limit's name: its line's, followed by the outage if it has one."""
        own = line_name[self.line]
        return np.where(self.outage == INTACT, own, own + " without " + line_name[self.outage])

    def take(self, chosen: Bools | Ints | slice) -> "FlowLimits":
        """Some of the limits."""
        return FlowLimits(*(getattr(self, spec.name)[chosen] for spec in fields(self)))

    def append(self, other: "FlowLimits", chosen: Ints | None = None) -> "FlowLimits":
        """These limits, and then the others, or some of them."""
        chosen = np.arange(len(other)) if chosen is None else chosen
        names = (spec.name for spec in fields(self))
        return FlowLimits(*(_extended(getattr(self, n), getattr(other, n), chosen) for n in names))


def _extended(first: np.ndarray, more: np.ndarray, chosen: Ints) -> np.ndarray:
    """`first`, and then `more[chosen]`, with one copy, since PTDF rows can fill many megabytes."""
    both = np.empty((len(first) + len(chosen), *first.shape[1:]), first.dtype)
    both[: len(first)] = first
    more.take(chosen, axis=0, out=both[len(first) :], mode="clip")  # "raise" would copy again
    return both


def parallel_limits(rows: Floats) -> tuple[Ints, Floats]:
    """Find the limits whose flows rise and fall together, such as those of parallel circuits.

    Such limits have one dual value between them. Left apart in a program, they would split it in
    a way that depends on their order.

    Parameters
    ----------
    rows
        The PTDF of each limit, (limits, buses). A row of zeros is parallel to no other.

    Returns
    -------
    leader, multiple
        For each limit, the first that is parallel to it, which may be itself, and its own flow
        for each MW on that one: ``rows[i] = multiple[i] * rows[leader[i]]``.
    """
    peak = np.abs(rows).max(axis=1, initial=0.0)
    unit = ratio(rows, peak[:, None])
    size = np.abs(unit).sum(axis=1)
    leader, multiple = np.arange(len(rows)), np.ones(len(rows))
    for row in np.flatnonzero(peak):
        # Comparing sizes first spares most comparisons of whole rows.
        for other in np.flatnonzero(np.abs(size[:row] - size[row]) < 1e-5 * size[row]):
            sign = np.sign(unit[other] @ unit[row])
            if np.abs(unit[row] - sign * unit[other]).max() < PTDF_TOLERANCE:
                leader[row] = leader[other]
                multiple[row] = multiple[other] * sign * peak[row] / peak[other]
                break
    return leader, multiple


class MonitoredConstraints:
    """The rows of a PTDF-based program: each island's balance, then the flow limits added so far.

    A limit is added when it is first violated, and most never are. Limits of parallel circuits
    that bind together share one row and one shadow price.
    """

    def __init__(self, ptdf: PTDF, lodf: LODF | None = None) -> None:
        self.ptdf, self.lodf = ptdf, lodf
        none = np.zeros(0, dtype=np.intp)
        self.limits = FlowLimits.of(ptdf, lodf, none, none)
        self.rows = (ptdf.island == np.arange(ptdf.islands)[:, None]).astype(float)
        self.low = self.high = self.shifter_mw = np.zeros(ptdf.islands)
        self._row, self._share = none, np.zeros(0)  # each limit's part of its row's multiplier
        self._multiple = np.zeros(0)  # each limit's flow for one MW of its row's
        self._known: set[tuple[int, int]] = set()
        low, high = ptdf.flow_bounds_mw
        self._min_mw, self._max_mw = low - NEGLIGIBLE_MW, high + NEGLIGIBLE_MW

    @property
    def leaders(self) -> FlowLimits:
        """The one limit of each row, after the islands' rows."""
        return self.limits.take(np.unique(self._row, return_index=True)[1])

    def activity(self, injection_mw: Floats) -> Floats:
        """Each island's imbalance and each row's flow: (hours, buses) to (hours, rows)."""
        if injection_mw.flags.f_contiguous:  # BLAS is quicker with the long axis of hours last
            return (self.rows @ injection_mw.T).T + self.shifter_mw
        return injection_mw @ self.rows.T + self.shifter_mw

    def shadow_prices(self, multiplier: Floats) -> Floats:
        """From the rows' multipliers, (hours, rows), to (hours, limits)."""
        return multiplier[:, self._row] * self._share + 0.0

    def multipliers(self, of_islands: Floats, of_lines: Floats) -> Floats:
        """From dual values by island and by line, each with a leading axis of hours, to the rows'.

        Every line that has one must be monitored, and none of them after an outage.
        """
        of_limits = of_lines[:, self.limits.line] * self._multiple
        multiplier = Grouping(self._row, len(self.rows)).sum(of_limits)
        multiplier[:, : self.ptdf.islands] = of_islands
        return multiplier

    def change_limits(self, ptdf: PTDF) -> bool:
        """Keep the rows, with the bounds of a PTDF that differs from this one in nothing else.

        False, with nothing changed, where that could alter which limits share a row.
        """
        before, after = np.array(self.ptdf.flow_bounds_mw), np.array(ptdf.flow_bounds_mw)
        if self.lodf or not _parallel_lines_scale_alike(ptdf, before, after):
            return False
        low_mw, high_mw = after[:, self.limits.line]
        self.ptdf, self.limits = ptdf, replace(self.limits, low_mw=low_mw, high_mw=high_mw)
        leaders, balance = np.unique(self._row, return_index=True)[1], np.zeros(ptdf.islands)
        self.low = np.concatenate([balance, low_mw[leaders]])
        self.high = np.concatenate([balance, high_mw[leaders]])
        self._min_mw, self._max_mw = after[0] - NEGLIGIBLE_MW, after[1] + NEGLIGIBLE_MW
        return True

    def most_overloads(self, flow_mw: Floats) -> int:
        """The most lines that these flows, (hours, lines), overload in one hour."""
        is_overloaded = (flow_mw > self._max_mw) | (flow_mw < self._min_mw)
        return int(is_overloaded.sum(axis=1).max(initial=0))

    def add_overloaded(self, flow_mw: Floats) -> bool:
        """Monitor the worst overloads of these flows, (hours, lines). False if none is new."""
        if not len(flow_mw):
            return False
        if len(line := self._is_ever_overloaded(flow_mw).nonzero()[0]):
            max_mw, min_mw = flow_mw[:, line].max(axis=0), flow_mw[:, line].min(axis=0)
            excess_mw = np.maximum(max_mw - self._max_mw[line], self._min_mw[line] - min_mw)
            size_mw = 1 + np.maximum(max_mw, -min_mw)
            if self._add_worst(line, np.full(len(line), INTACT), excess_mw / size_mw):
                return True
        if not self.lodf:
            return False
        line, outage, excess_mw = self.lodf.overloads(flow_mw)
        return self._add_worst(line, outage, excess_mw / (1 + self.lodf.limit_mw[line]))

    def add(self, lines: Ints, outages: Ints) -> bool:
        """Monitor each of these lines after its outage. False if none is new."""
        families = [
            self._family(line, outage)
            for line, outage in zip(lines.tolist(), outages.tolist(), strict=True)
            if (line, outage) not in self._known
        ]
        if not families:
            return False
        related = FlowLimits.of(self.ptdf, self.lodf, *np.concatenate(families).T)
        members, multiples, start = [], [], 0
        for family in families:
            own = np.arange(start, start := start + len(family))
            if family[0] not in self._known:
                coincides, multiple = _coinciding(related, own)
                self._known.update(family[at] for at in np.flatnonzero(coincides))
                members.append(own[coincides])
                multiples.append(multiple)
        sizes = np.array([len(own) for own in members])
        leaders = len(self.limits) + sizes.cumsum() - sizes
        row = len(self.rows) + np.repeat(np.arange(len(members)), sizes)
        shares = [np.sign(multiple) / np.abs(multiple).sum() for multiple in multiples]
        self._multiple = np.concatenate([self._multiple, *multiples])
        self._row, self._share = np.append(self._row, row), np.concatenate([self._share, *shares])
        self.limits = limits = self.limits.append(related, np.concatenate(members))
        del related  # its rows can fill as much memory as the next array needs
        self.rows = _extended(self.rows, limits.rows, leaders)
        self.low = _extended(self.low, limits.low_mw, leaders)
        self.high = _extended(self.high, limits.high_mw, leaders)
        self.shifter_mw = _extended(self.shifter_mw, limits.shifter_mw, leaders)
        return True

    def _is_ever_overloaded(self, flow_mw: Floats) -> Bools:
        if self.ptdf.is_compiled_for(flow_mw) and flow_mw.flags.f_contiguous:
            from mechanisms.network.passes import is_ever_outside  # it loads Numba

            return is_ever_outside(flow_mw, self._min_mw, self._max_mw)
        return (flow_mw.max(axis=0) > self._max_mw) | (flow_mw.min(axis=0) < self._min_mw)

    def _add_worst(self, lines: Ints, outages: Ints, severity: Floats) -> bool:
        """One outage for each line at a time, since curing its worst often cures the others."""
        worst: dict[int, int] = {}
        # A hard case is quicker in fewer, larger rounds.
        max_added = max(_ADDED_AT_ONCE, (len(self.low) - self.ptdf.islands) // 4)
        for at in np.argsort(-severity, kind="stable"):
            line, outage = int(lines[at]), int(outages[at])
            if line not in worst and (line, outage) not in self._known:
                worst[line] = outage
            if len(worst) == max_added:
                break
        return bool(worst) and self.add(*np.array(list(worst.items())).T)

    def _family(self, line: int, outage: int) -> list[tuple[int, int]]:
        """This limit, and then those of parallel circuits, which may bind with it."""
        outages = [INTACT] if outage == INTACT else self._parallel(outage)
        return [(a, b) for a in self._parallel(line) for b in outages if a != b]

    def _parallel(self, line: int) -> list[int]:
        """The line itself, and then the others in service between its buses."""
        lines = self.ptdf.network.lines
        beside = np.flatnonzero(lines.beside(line) & lines.in_service).tolist()
        return [line, *(k for k in beside if k != line)]


def _parallel_lines_scale_alike(ptdf: PTDF, before: Floats, after: Floats) -> bool:
    """Whether the bounds, (2, lines), of the circuits in each corridor change by one factor."""
    lines = ptdf.network.lines
    for line in (before != after).any(axis=0).nonzero()[0]:
        if len(beside := (lines.beside(line) & lines.in_service).nonzero()[0]) > 1:
            old, new = before[:, beside], after[:, beside]
            if ptdf.shifter_flow_mw[beside].any() or not (np.isfinite(old) & (old != 0)).all():
                return False
            if not np.ptp(new / old) < 1e-12:
                return False
    return True


def _coinciding(limits: FlowLimits, family: Ints) -> tuple[Bools, Floats]:
    """Which of a family bind with its first, and their flows for each MW of the first's."""
    if len(family) == 1:
        return np.ones(1, dtype=bool), np.ones(1)
    limits = limits.take(family)
    leader, multiple = parallel_limits(limits.rows)
    room_mw = limits.room_mw(multiple)
    coincides = (leader == 0) & np.isclose(room_mw, room_mw[:, :1], 1e-10, 0).all(axis=0)
    return coincides, multiple[coincides]
