"""Remove fixed effects by orthonormal contrasts, so that the errors stay independent.

Subtracting a unit's mean leaves T values that sum to zero. Helmert's contrasts hold the same
information in T - 1 free ones, and with them the cross-section likelihood applies unchanged.
That is the correction of Lee and Yu (2010).
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.linalg import helmert
from scipy.sparse.linalg import LinearOperator

from spatlearn.core.arrays import Array
from spatlearn.weights.logdet.jacobian import EigenvalueJacobian, by_eigenvalues, jacobian
from spatlearn.weights.logdet.search import allowed
from spatlearn.weights.logdet.surrogate import Survey
from spatlearn.weights.matrix import Weights


def across_time(values: Array, T: int) -> Array:
    """Replace T stacked periods by T - 1 contrasts between them."""
    return (helmert(T) @ values.reshape(T, -1)).reshape(-1, *values.shape[1:])


def unit_means(values: Array, T: int) -> Array:
    """Average each unit over the periods."""
    return values.reshape(T, -1, *values.shape[1:]).mean(axis=0)


def each_period(matrix: Array | sparse.csr_array, values: Array) -> Array:
    """Multiply each period of a stack by the same matrix."""
    blocks = values.reshape(-1, matrix.shape[1], *values.shape[1:])
    return np.concatenate([matrix @ block for block in blocks])


class Stack:
    """Stands for I_T (x) W in the likelihood, whose determinant is that of one period, T times.

    With `centred`, each period is replaced by n - 1 contrasts between regions, which removes time
    effects. W must then have equal row sums, and it loses the eigenvalue of the constant.
    """

    def __init__(self, w: Weights, periods: int, centred: bool = False) -> None:
        self.periods, self.spectrum = periods, w.spectrum
        self._one, W = jacobian(w), w.sparse
        if centred:
            omega, self.contrasts = by_eigenvalues(w)._omega, helmert(w.n)
            W = self.contrasts @ (W @ self.contrasts.T)
            self._one = EigenvalueJacobian(
                sparse.csr_array(W), np.delete(omega, omega.real.argmax()), allowed(w)
            )
        self._size = W.shape[0]
        size, lag = periods * self._size, lambda values: each_period(W, values)
        self.sparse = LinearOperator((size, size), lag, matmat=lag, dtype=float)

    def survey(self) -> Survey:
        """As in `Jacobian`, for all periods."""
        return self._one.survey(self.periods)

    def times(self, rho: float, b: Array) -> Array:
        """Gb."""
        return self._one.times(rho, b.reshape(self.periods, self._size).T).T.ravel()

    def cross_traces(self, values: Sequence[float], variances: None = None) -> Array:
        """As in `Jacobian`, for all periods."""
        return self.periods * self._one.cross_traces(values)


jacobian.register(Stack, lambda stack: stack)
