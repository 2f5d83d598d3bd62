"""One weighted regression at every place: beta_i = (X'G_i X)^-1 X'G_i y.

G_i holds the kernel weights around place i. X'G_i X is a weighted sum of the rows' outer products,
so one matrix product gives it for a whole block of places.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spatlearn.core.arrays import Array
from spatlearn.core.distance import Places
from spatlearn.core.kernels import KERNELS, reach
from spatlearn.weights.spectrum import DENSE_LIMIT

BLOCK = 60_000  # weights held at once: few enough to stay in the processor's cache
SINGULAR = 1e-7  # the variances square X'GX's condition number, so past this they are noise


class Window(NamedTuple):
    """A kernel with a fixed `bandwidth`, or one that reaches each place's k-th nearest other."""

    kernel: str
    bandwidth: float | Array | None = None
    k: int | None = None


class Solved(NamedTuple):
    """For each place, in the orthonormal basis: the coefficients, X'GX and its inverse."""

    beta: Array
    cross: Array
    inverse: Array
    singular: NDArray[np.bool_]


class LocalRegressions:
    """The data, in an orthonormal basis Q = X R^-1 so that units play no part."""

    def __init__(self, y: Array, X: Array, places: Places) -> None:
        self.y, self.X, self.places, (self.Q, self.R) = y, X, places, np.linalg.qr(X)
        self._upper = i, j = np.triu_indices(X.shape[1])
        self._products = np.column_stack([self.Q[:, i] * self.Q[:, j], self.Q * y[:, None]])

    @cached_property
    def _distances(self) -> Array:
        return self.places.seen_from(self.places, slice(None))

    @cached_property
    def _sorted(self) -> Array:
        return np.sort(self._distances)

    def forget(self) -> None:
        """Free the distances that a search kept."""
        for name in "_distances", "_sorted":
            self.__dict__.pop(name, None)

    def weights(self, window: Window, at: Places | None = None) -> Iterator[Array]:
        """Give the kernel weights, one row to a place, in blocks."""
        n, kept = len(self.y), at is None and len(self.y) <= DENSE_LIMIT
        kernel, edge, step = KERNELS[window.kernel], reach(window.kernel), max(BLOCK // n, 8)
        for start in range(0, len((at or self.places).ids), step):
            rows = slice(start, start + step)
            d = self._distances[rows] if kept else self.places.seen_from(at or self.places, rows)
            if (k := window.k) is None:
                h = np.broadcast_to(window.bandwidth, len((at or self.places).ids))[rows]  # type: ignore[arg-type]
            elif kept:
                h = self._sorted[rows, k]
            else:  # a place that is itself in the data does not count as its own neighbour
                nearest = np.partition(d, [0, k - 1, k])
                h = np.where(nearest[:, 0] == 0, nearest[:, k], nearest[:, k - 1])
            v = d * (1 / np.maximum(h, 1e-150))[:, None]
            yield kernel(np.minimum(v, edge, out=v))

    def _square(self, sums: Array) -> Array:
        (i, j), k = self._upper, self.Q.shape[1]
        square = np.empty((len(sums), k, k))
        square[:, i, j] = square[:, j, i] = sums[:, : len(i)]
        return square

    def solve(self, window: Window, at: Places | None = None) -> Solved:
        """Fit at every place of the data, or `at` others."""
        sums = np.vstack([G @ self._products for G in self.weights(window, at)])
        cross, k = self._square(sums), self.Q.shape[1]
        size = np.trace(cross, axis1=1, axis2=2)
        ridge = (1e-15 * size + 1e-150)[:, None, None] * np.eye(k)  # keeps a singular one finite
        inverse = np.linalg.inv(cross + ridge)
        singular = np.abs(np.trace(inverse, axis1=1, axis2=2)) * SINGULAR * size > 1
        singular |= size < 1e-14 / len(self.y)  # no data within reach
        return Solved(np.einsum("nij,nj->ni", inverse, sums[:, -k:]), cross, inverse, singular)

    def residuals(self, solved: Solved) -> tuple[Array, Array]:
        """Give the residuals, and the diagonal of the hat matrix S."""
        leverage = np.einsum("ni,nij,nj->n", self.Q, solved.inverse, self.Q)
        return self.y - (self.Q * solved.beta).sum(axis=1), leverage

    def variances(self, window: Window, solved: Solved) -> Array:
        """Give each place's covariance of beta, over sigma^2: (X'GX)^-1 X'G^2 X (X'GX)^-1."""
        meat = self._square(np.vstack([G**2 @ self._products for G in self.weights(window)]))
        return solved.inverse @ meat @ solved.inverse

    def hat(self, window: Window, solved: Solved) -> Array:
        """Give the whole hat matrix S, for which the fitted values are Sy."""
        rows = np.einsum("ni,nij->nj", self.Q, solved.inverse)
        return (rows @ self.Q.T) * np.vstack(list(self.weights(window)))


def cv_score(e: Array, leverage: Array) -> float:
    """Sum the squared errors made in predicting each place from the others."""
    return float(((e / (1 - leverage)) ** 2).sum()) if leverage.max() < 1 - 1e-7 else np.inf


def aicc(e: Array, leverage: Array) -> float:
    """Give the corrected AIC, in which tr S counts the parameters."""
    n, trace = len(e), leverage.sum()
    if n - 2 - trace <= 0:
        return np.inf
    return float(n * np.log(2 * np.pi * (e @ e) / n) + n * (n + trace) / (n - 2 - trace))
