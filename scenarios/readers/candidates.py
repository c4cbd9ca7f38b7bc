"""A table of what could be built: parallel circuits, upratings and new corridors."""

from typing import get_args

import numpy as np

from mechanisms.arrays import ratio
from mechanisms.expansion.projects import Candidate, Kind
from mechanisms.grid.network import Network
from mechanisms.grid.table import number_repeats
from scenarios.case import TableSource
from scenarios.readers.table import InputTable, read_table

_OPTIONAL = ["candidate", "line", "from_bus", "to_bus", "added_mw", "reactance"]
_OPTIONAL += ["lead_years", "life_years", "owner", "most"]


def read_candidates(
    source: TableSource, network: Network, lead_years: int, life_years: int
) -> tuple[list[Candidate], tuple[str, ...]]:
    """The candidates, and notes on the file. The two periods apply where a row gives none."""
    lines, bus = network.lines, network.buses.name
    with read_table(source.path, ["kind", "capital_cost"], _OPTIONAL, sheet=source.sheet) as table:
        kind = table.choices("kind", get_args(Kind))
        is_new, is_uprating = kind == "corridor", kind == "uprating"
        line = table.rows_of("line", lines.name, "line", default="")
        has_line = table.text("line", "") != ""
        table.reject(is_new & has_line, "line", "is given for a new corridor, which has none")
        table.reject(~is_new & (kind != "") & ~has_line, "line", "must name the line to reinforce")

        def of_line(values: np.ndarray, otherwise: object) -> np.ndarray:
            return np.append(values, np.array(otherwise, dtype=values.dtype))[line]

        ends = []
        for column, own in ("from_bus", lines.from_bus), ("to_bus", lines.to_bus):
            given = table.rows_of(column, bus, "bus", default="")
            table.reject(
                is_new & (table.text(column, "") == ""), column, "is needed for a new corridor"
            )
            ends.append(np.where(is_new, given, of_line(own, -1)))
        table.reject((ends[0] == ends[1]) & (ends[0] >= 0), "to_bus", "is the same as from_bus")

        limit_mw = of_line(lines.limit_mw, np.nan)
        table.reject(np.isinf(limit_mw), "line", "has no limit, so there is nothing to add to")
        table.reject(limit_mw == 0, "line", "has a limit of zero; add a corridor instead")
        added_mw = _positive(
            table, "added_mw", np.where(kind == "parallel", limit_mw, np.nan), is_new | is_uprating
        )
        like_its_line = ratio(of_line(lines.reactance, np.nan) * np.nan_to_num(limit_mw), added_mw)
        reactance = _positive(table, "reactance", np.where(is_uprating, 0.0, like_its_line), is_new)
        capital_cost = table.numbers("capital_cost")
        table.reject(capital_cost < 0, "capital_cost", "is negative")
        lead, life, most = (
            _whole(table, column, default, top)
            for column, default, top in [
                ("lead_years", lead_years, 200),
                ("life_years", life_years, 200),
                ("most", 1, 1000),
            ]
        )
        usual = of_line(lines.owner, next(iter(lines.owner), "Transco"))
        owner = np.where(table.text("owner", "") == "", usual, table.text("owner", ""))
        table.reject(is_uprating & (owner != usual), "owner", "does not own the line to uprate")
        given_name = table.text("candidate", "")
        table.reject_repeats(given_name, "candidate")
    corridor = [f"L{bus[start]}-{bus[end]}" for start, end in zip(*ends, strict=True)]
    stem = np.where(is_new, np.array(corridor, dtype=object), of_line(lines.name, ""))
    name = np.where(given_name == "", number_repeats(stem, given_name), given_name)
    columns = (
        name,
        kind,
        stem,
        bus[ends[0]],
        bus[ends[1]],
        added_mw,
        reactance,
        capital_cost,
        lead,
        life,
        owner,
        most,
    )
    return [
        Candidate(*row) for row in zip(*(column.tolist() for column in columns), strict=True)
    ], table.notes


def _positive(
    table: InputTable, column: str, default: np.ndarray, is_needed: np.ndarray
) -> np.ndarray:
    values = table.numbers(column, np.nan)
    table.reject(values <= 0, column, "must be above zero")
    table.reject(is_needed & (table.text(column, "") == ""), column, "is needed for this kind")
    table.reject(
        is_needed & np.isnan(values) & (table.text(column, "") != ""), column, "is not a number"
    )
    return np.where(np.isnan(values), default, values)


def _whole(table: InputTable, column: str, default: int, top: int) -> np.ndarray:
    values = np.nan_to_num(table.numbers(column, default), nan=default)
    is_wrong = (values < 1) | (values > top) | (values != values.round())
    table.reject(is_wrong, column, f"must be a whole number from 1 to {top}")
    return values.clip(1, top).astype(int)
