"""Reads a network from whatever form it comes in."""

from pathlib import Path

from mechanisms.errors import InputError
from scenarios.case import Case
from scenarios.readers.matfile import read_matfile
from scenarios.readers.matpower import read_matpower
from scenarios.readers.plain import read_plain
from scenarios.readers.rts_gmlc import read_rts_gmlc, source_folder
from scenarios.readers.sheets import is_workbook
from scenarios.readers.text import require_file


def read_case(source: str | Path) -> Case:
    """A validated case. The path's ending, or what a folder holds, decides the format."""
    path = Path(source)
    if rts_gmlc := source_folder(path):
        return read_rts_gmlc(path, rts_gmlc)
    if path.suffix.lower() == ".mat":
        return read_matfile(path)
    if path.is_dir() or is_workbook(path):
        return read_plain(path)
    if path.suffix.lower() == ".m":
        return read_matpower(path)
    require_file(path)
    raise InputError("this kind of file is not read as a network", path)
