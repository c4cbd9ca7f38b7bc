"""Newton's method on the sparse AC power flow equations, in polar form."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from mechanisms.arrays import Bools, Complexes, Floats, Ints

TOLERANCE_PU = 1e-9
MOST_STEPS = 25
DIVERGED_PU = 1e8


@dataclass(frozen=True, eq=False)
class Equations:
    """Arrays over buses, per unit.

    In each island the reference bus's angle is known. The unknown that takes its place is how
    much the generators add, in proportion to `pickup`.
    """

    admittance: sparse.csr_array
    injection: Complexes
    pickup: Floats
    reference: Ints  # the reference bus of each bus's island
    live: Bools
    held: Bools  # the voltage magnitude is known, and the reactive power is free

    def mismatch(self, voltage: Complexes) -> Complexes:
        """The power that the network draws at each bus, beyond the scheduled injection."""
        return voltage * (self.admittance @ voltage).conj() - self.injection

    def error(self, voltage: Complexes) -> float:
        return float(np.abs(self._residual(voltage, np.zeros(len(voltage)))).sum())

    def solve(self, voltage: Complexes) -> Complexes | None:
        """The voltages that balance every bus, or None if they are not found from this start."""
        buses, unknown = len(voltage), self._unknown()
        is_reference = self.reference == np.arange(buses)
        added = np.zeros(buses)
        for _ in range(MOST_STEPS):
            residual = self._residual(voltage, added)
            worst = np.abs(residual).max(initial=0)
            if worst < TOLERANCE_PU:
                return voltage
            if not worst < DIVERGED_PU:
                break
            step = np.zeros(2 * buses)
            try:
                jacobian = self._jacobian(voltage, is_reference)[unknown][:, unknown]
                step[unknown] = splu(sparse.csc_array(jacobian)).solve(-residual)
            except RuntimeError:  # singular, as at the point of voltage collapse
                break
            added += step[self.reference]
            voltage = voltage * (1 + step[buses:]) * np.exp(1j * step[:buses] * ~is_reference)
        return None

    def _unknown(self) -> Ints:
        return np.flatnonzero(np.append(self.live, self.live & ~self.held))

    def _residual(self, voltage: Complexes, added: Floats) -> Floats:
        mismatch = self.mismatch(voltage) - added * self.pickup
        return np.append(mismatch.real, mismatch.imag)[self._unknown()]

    def _jacobian(self, voltage: Complexes, is_reference: Bools) -> sparse.csr_array:
        """Active then reactive power, by angle then by relative change of magnitude."""
        buses, y = np.arange(len(voltage)), self.admittance.tocoo()
        mutual = voltage[y.row] * (y.data * voltage[y.col]).conj()
        own = voltage * (self.admittance @ voltage).conj()
        row, column = np.append(y.row, buses), np.append(y.col, buses)
        by_angle = 1j * np.append(-mutual, own) * ~is_reference[column]
        by_magnitude, count = np.append(mutual, own), len(buses)
        parts = [
            (by_angle.real, row, column),
            (by_angle.imag, row + count, column),
            (by_magnitude.real, row, column + count),
            (by_magnitude.imag, row + count, column + count),
            (-self.pickup, buses, self.reference),
        ]
        values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
        jacobian = sparse.csr_array((values, (rows, columns)), shape=(2 * count,) * 2)
        jacobian.eliminate_zeros()
        return jacobian
