"""Every choice that a tariff method offers. The field names are public keys and flags."""

import math
from dataclasses import dataclass, fields
from numbers import Real
from typing import Literal, get_args, get_origin

from mechanisms.errors import InputError, suggestion


@dataclass(frozen=True)
class TariffOptions:
    generator_share: float = 0.5  # of the cost; the loads pay the rest
    netting: bool = False  # charge only each bus's net injection
    use_threshold: float = 0.0  # a line loaded below this fraction is left to the stamp
    # The usage methods
    pricing: Literal["zero-counterflow", "absolute", "classic"] = "zero-counterflow"
    used_capacity: bool = False  # leave the cost of each line's spare capacity to the stamp
    measured_at: Literal["from", "to"] = "from"  # the end of a line, in zbus and circuit
    split: Literal["equal", "proportional", "quadratic"] = "equal"  # of circuit's cross terms
    # minmax-joint
    load_weights: Literal["shares", "published"] = "shares"
    # btta
    bounds: tuple[float, float] | None = None  # on locational tariffs: low, high
    directions: Literal["search", "listed"] = "search"
    min_output: float = 0.1  # as a fraction of each unit's capacity

    def __post_init__(self) -> None:
        for spec in fields(self):
            _check(spec.name, spec.type, getattr(self, spec.name))
        if self.bounds is not None:
            object.__setattr__(self, "bounds", checked_bounds(self.bounds))


def _check(name: str, kind: object, value: object) -> None:
    if kind is float and not (_is_number(value) and 0 <= value <= 1):  # type: ignore[operator]
        raise InputError(f"must be a number from 0 to 1, not {value!r}", place=name)
    if kind is bool and value not in (True, False):
        raise InputError(f"must be true or false, not {value!r}", place=name)
    if get_origin(kind) is Literal and value not in get_args(kind):
        hint = suggestion(str(value), get_args(kind))
        raise InputError(f"unknown choice {value!r}; {hint}", place=name)


def checked_bounds(bounds: tuple[float, float]) -> tuple[float, float]:
    if not isinstance(bounds, tuple | list) or len(bounds) != 2 or not all(map(_is_number, bounds)):
        raise InputError(f"must be two numbers, low then high, not {bounds!r}", place="bounds")
    low, high = map(float, bounds)
    if low > high or low == math.inf or high == -math.inf:
        raise InputError(
            f"no tariff lies from {low:g} up to {high:g}; give the low bound first", place="bounds"
        )
    return low, high


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and not math.isnan(value)
