"""Array types and the few array operations that every mechanism needs."""

import re
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]
Names = NDArray[np.object_]


def ratio(numerator: ArrayLike, denominator: ArrayLike) -> Floats:
    """Divide elementwise, giving zero where the denominator is zero."""
    out = np.zeros(np.broadcast(numerator, denominator).shape)
    return np.divide(numerator, denominator, out=out, where=np.not_equal(denominator, 0))


def in_natural_order(name: str) -> tuple[str, str]:
    """A key for sorting names, by which "zone 2" comes before "zone 10"."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), name), name


class Grouping:
    """Sums the members of groups, such as the users at each bus, for many hours at once."""

    def __init__(self, group: Ints, size: int, weight: Floats | None = None) -> None:
        weight = np.ones(len(group)) if weight is None else weight
        self.group = group
        members = np.argsort(group, kind="stable")
        starts = np.searchsorted(group, np.arange(size + 1), sorter=members)
        self.matrix = sparse.csr_array((weight[members], members, starts), shape=(size, len(group)))

    def sum(self, values: np.ndarray) -> np.ndarray:
        """(members,) to (groups,), or (hours, members) to (hours, groups)."""
        return (self.matrix @ values.T).T


def shared_grouping(group: Ints, size: int) -> Grouping:
    """For a grouping that is met again every day, or on every version of a network."""
    return _grouping(group.astype(np.intp, copy=False).tobytes(), size)


def sum_by(group: Ints, size: int, values: Floats) -> Floats:
    return shared_grouping(group, size).sum(values)


@lru_cache(maxsize=32)
def _grouping(group: bytes, size: int) -> Grouping:
    return Grouping(np.frombuffer(group, np.intp), size)
