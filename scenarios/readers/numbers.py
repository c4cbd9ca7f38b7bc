"""Numbers as people write them: decimal commas, grouped thousands, currency signs."""

import re
from collections.abc import Iterable

from mechanisms.errors import InputError
from scenarios.readers.problems import quoted

_TIDY = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u221e": "inf"}
    | dict.fromkeys("\xa0\u202f\u2009'\u2019", " ")
    | dict.fromkeys("$\u20ac\xa3\xa5", "")
)
_PATTERNS = {
    mark: re.compile(
        rf"[-+]?(?:(?:[1-9]\d{{0,2}}(?:[{group} ]\d{{3}})+|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:e[-+]?\d+)?|[-+]?inf(?:inity)?",
        re.IGNORECASE,
    )
    for mark, group in (".,", ",.")
}
_LONGEST = 400


def readings(text: str) -> dict[str, float]:
    """The value under each decimal mark that makes sense of the text: 1,234 has two."""
    text = text.translate(_TIDY).strip()
    if text.startswith("(") and text.endswith(")"):  # an accountant's minus
        text = "-" + text[1:-1].strip()
    return {
        mark: float(re.sub(f"[{group} ]", "", text).replace(mark, "."))
        for mark, group in (".,", ",.")
        if len(text) <= _LONGEST and _PATTERNS[mark].fullmatch(text)
    }


def marks_in(cells: Iterable[object]) -> set[str]:
    """The decimal marks shown by cells that can be read in only one way."""
    texts = {cell for cell in cells if isinstance(cell, str) and ("," in cell or "." in cell)}
    found = (readings(text.removesuffix("%")) for text in texts)
    return {mark for values in found if len(values) == 1 for mark in values}


def to_number(text: str, marks: set[str], delimiter: str | None) -> float:
    """`marks` are the decimal marks that the rest of the table is seen to use."""
    values = readings(text)
    if not values:
        raise InputError(f"{quoted(text)} is not a number")
    if len(set(values.values())) == 1:
        return next(iter(values.values()))
    if len(marks) == 1:
        return values[next(iter(marks))]
    usual = "," if delimiter == ";" else "."
    if not marks and usual in text:
        return values[usual]
    low, high = sorted(values.values(), key=abs)
    raise InputError(
        f"{quoted(text)} could be {low:g} or {high:g}; "
        "leave out thousands separators, or add a zero after the decimals"
    )
