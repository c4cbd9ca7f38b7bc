"""Buses that lines of zero reactance, such as closed switches, merge into one electrical node."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from mechanisms.arrays import Bools, Floats, Ints


class MergedBuses:
    """The buses of a node share one angle, and Kirchhoff's current law gives the flows within it.

    Zero-reactance lines that form a loop share flow as if their reactances were equal and tiny.
    So each bus but the node's root has a potential, whose differences are those lines' flows.
    """

    def __init__(self, incidence: sparse.csr_array, is_shorted: Bools, slack: Ints) -> None:
        self.is_shorted = is_shorted  # (lines,): in service, with zero reactance
        self._all_incidence, bus = incidence, np.arange(incidence.shape[1])
        self.root: Ints = bus
        if is_shorted.any():
            _, node = connected_components(self.incidence.T @ self.incidence)
            self.root = first_of_each(node, np.isin(bus, slack))[node]
        self.is_root: Bools = self.root == bus

    @cached_property
    def incidence(self) -> sparse.csr_array:
        """That of the lines of zero reactance, with empty rows for the others: (lines, buses)."""
        shorted = sparse.csr_array(sparse.diags_array(self.is_shorted * 1.0) @ self._all_incidence)
        shorted.eliminate_zeros()
        return shorted

    @property
    def has_loops(self) -> bool:
        return bool(self.is_shorted.sum() > (~self.is_root).sum())

    def state_to_flow(self, angle_to_flow: sparse.sparray) -> sparse.sparray:
        """Flows from the roots' angles and the other buses' potentials: (lines, buses)."""
        count = len(self.root)
        shared = sparse.csr_array((np.ones(count), (np.arange(count), self.root)), (count, count))
        return angle_to_flow @ shared + self._inner_incidence

    def angle_offsets(self, shift: Floats) -> Floats:
        """Each bus's angle less its root's, which only phase shifts within the node can cause."""
        if not shift[self.is_shorted].any():
            return np.zeros(len(self.root))
        inner = self._inner_incidence
        laplacian = inner.T @ inner + sparse.diags_array(self.is_root * 1.0)
        return spsolve(sparse.csc_array(laplacian), inner.T @ shift)

    @cached_property
    def _inner_incidence(self) -> sparse.sparray:
        return self.incidence @ sparse.diags_array(~self.is_root * 1.0)


def first_of_each(group: Ints, is_preferred: Bools) -> Ints:
    """The first preferred member of each group, or its first member where it has none."""
    order = np.argsort(~is_preferred, kind="stable")
    return order[np.unique(group[order], return_index=True)[1]]
