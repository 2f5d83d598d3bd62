"""A few hundred numbers that stand for the eigenvalues of a large symmetric matrix."""

import numpy as np
from scipy import sparse
from scipy.linalg import eigh_tridiagonal

from spatlearn.core.arrays import Array

LANCZOS_STEPS = 24


class Sketch:
    """A rough ln|I - rho S|, by Lanczos quadrature.

    For each random vector z it gets z'f(S)z nearly right, and that averages tr f(S). With no
    vectors, what is left is the first term of the series, -rho^2 tr(SS) / 2.
    """

    def __init__(self, S: sparse.csr_array, starts: Array) -> None:
        self.count = starts.shape[1]
        found = [_quadrature(S, z) for z in starts.T]
        self.values, shares = np.hstack([np.empty((2, 0)), *found])
        self.shares = shares * len(starts) / max(self.count, 1)  # how many each value stands for
        # The terms in rho and rho^2 are known exactly, so the sketch's error in them is taken out.
        self._first = self.shares @ self.values
        self._second = self.shares @ self.values**2 - S.multiply(S.T).sum()

    def logdet(self, rho: float) -> float:
        """Roughly ln|I - rho S|."""
        logs = np.log(1 - rho * self.values)
        return float(self.shares @ logs + rho * self._first + rho**2 * self._second / 2)

    def trace(self, rho: float, power: int) -> float:
        """Give minus the first or the second derivative of `logdet`."""
        mended = self._first + rho * self._second if power == 1 else self._second
        return float(self.shares @ (self.values / (1 - rho * self.values)) ** power - mended)

    def standard_error(self, rho: float) -> float:
        """Say how far `logdet` would move with other random vectors."""
        if not self.count:
            return np.inf
        x = rho * self.values
        return float(np.sqrt(2 * self.shares @ (np.log(1 - x) + x + x**2 / 2) ** 2 / self.count))


def _quadrature(S: sparse.csr_array, z: Array) -> Array:
    v, previous, diagonal, below = z / np.linalg.norm(z), 0 * z, list[float](), [0.0]
    while len(diagonal) < LANCZOS_STEPS:
        u = S @ v - below[-1] * previous
        diagonal.append(u @ v)
        u -= diagonal[-1] * v
        if (length := float(np.linalg.norm(u))) <= 1e-7 * max(below):
            break
        below.append(length)
        v, previous = u / length, v
    nodes, vectors = eigh_tridiagonal(diagonal, below[1 : len(diagonal)])
    return np.array([nodes, vectors[0] ** 2])
