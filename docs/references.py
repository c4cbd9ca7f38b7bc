"""Writes the manual's reference pages from the code: `python -m docs.references`."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import typer

from docs.key_tables import key_tables
from market_sim import columns
from market_sim.cli.commands import app
from market_sim.cli.tariffs_command import tariffs_command

_COMMANDS = """# Command reference

This page is generated from the commands, and `market-sim COMMAND --help` prints the same.
[Commands and Python](commands.md) is an overview.
"""
_COLUMNS = """# Table columns

This page gives the unit and the meaning of every column of every result table. *Currency* is that
of your own costs and prices. A column without a unit holds names, counts or ratios.
[Results](results.md) explains how the tables are stored and opened.

## Columns that many tables share
"""


def command_page() -> str:
    commands = typer.main.get_command(app).commands
    parts = [_COMMANDS]
    for name, command in commands.items():
        parts += _command(name, tariffs_command(command.help) if name == "tariffs" else command)
    return "\n".join(parts)


def _command(name: str, command: Any) -> Iterator[str]:
    """From the parameters themselves, since Typer's own layout changes with its version."""
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    usage = " ".join(["market-sim", name, *map(_spelling, arguments)])
    usage += " [OPTIONS]" if len(command.params) > len(arguments) else ""
    yield f"## {name}\n\n{' '.join(command.help.split())}\n\n```text\n{usage}\n```\n"
    if command.params:
        rows = ((f"`{_spelling(each)}`", _meaning(each)) for each in command.params)
        yield _table(["argument or option", "meaning"], *rows)


def _spelling(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        return parameter.metavar if parameter.required else f"[{parameter.metavar}]"
    flags = " / ".join([*parameter.opts, *parameter.secondary_opts])
    return flags if parameter.is_flag else f"{flags} {parameter.metavar or 'VALUE'}"


def _meaning(parameter: Any) -> str:
    text = " ".join((parameter.help or "").split())
    if parameter.param_type_name == "option" and parameter.required:
        return f"{text} It is required."
    if isinstance(parameter.default, bool) or parameter.default is None:
        return text
    return f"{text} The default is `{parameter.default}`."


def column_page() -> str:
    parts = [_COLUMNS, _column_table(columns.common_columns())]
    for function in columns.FUNCTIONS:
        title = "`clear` with `all_hours`" if function == "all_hours" else f"`{function}`"
        parts.append(f"## Tables of {title}\n")
        if function == "study":
            parts.append("A study also stacks some tables of its runs, by `policy` and `seed`.\n")
        for table in columns.table_names(function):
            parts.append(f"### `{function}.{table}`\n\n{columns.about_table(function, table)}\n")
            parts.append(_column_table(columns.own_columns(function, table)))
    return "\n".join(parts)


def _column_table(described: Mapping[str, columns.Column]) -> str:
    rows = (
        ("any other" if name == "*" else f"`{name}`", *column) for name, column in described.items()
    )
    return _table(["column", "unit", "meaning"], *rows)


def _table(headings: list[str], *rows: tuple[str, ...]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "".join(
        "| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |\n" for line in lines
    )


PAGES: dict[str, Callable[[], str]] = {
    "keys.md": key_tables,
    "command-reference.md": command_page,
    "columns.md": column_page,
}

if __name__ == "__main__":
    for file_name, page in PAGES.items():
        Path(__file__).with_name(file_name).write_text(page(), encoding="utf-8", newline="\n")
