"""W as an estimator uses it: to lag, to solve, and for its log-determinant and traces."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from spatlearn.core.arrays import Array, is_constant
from spatlearn.weights.logdet import jacobian as jacobians
from spatlearn.weights.logdet.random_traces import inner_products
from spatlearn.weights.logdet.search import Limits, LogDet, allowed
from spatlearn.weights.logdet.surrogate import Search, confirmed_peak
from spatlearn.weights.matrix import Weights
from spatlearn.weights.multiplier import multiplier


class SpatialOperator:
    """One map's W, applied to each of `periods` stacked copies of the map. `W @ y` is the lag.

    A `centred` one is for data that have lost each period's mean, which removes time effects. It
    needs equal row sums. W then loses the eigenvalue of the constant, and each period one region.
    """

    def __init__(self, w: Weights, periods: int = 1, *, centred: bool = False) -> None:
        self.w, self.periods, self.centred, self._W = w, periods, centred, w.sparse
        self.n = periods * (w.n - centred)  # the number of free values

    @cached_property
    def sparse(self) -> sparse.csr_array:
        """The matrix I_T (x) W."""
        if self.periods == 1:
            return self._W
        return sparse.kron(sparse.eye_array(self.periods), self._W, format="csr")

    def as_weights(self) -> Weights:
        """Give that matrix as the weights of one large map, made of the separate periods."""
        ids = range(self.sparse.shape[0])
        return self.w._rescaled(self.sparse, pd.Index(ids), self.w.rule, self.w._scaling)

    @property
    def limits(self) -> Limits:
        """The range of rho that W's eigenvalues allow."""
        return allowed(self.w)

    def __matmul__(self, values: Array) -> Array:
        return self._each_period(lambda v: self._W @ v, values)

    def solve(self, rho: float, values: Array) -> Array:
        """Multiply by (I - rho W)^-1."""
        return self._each_period(lambda v: multiplier(self._W, rho, v), values)

    def quadratic_scores(self, rho: float, e: Array) -> Array:
        """Multiply by P + P', where P is G = W (I - rho W)^-1 less the mean of its diagonal."""

        def both_ways(v: Array) -> Array:
            return self._W @ multiplier(self._W, rho, v) + self._W.T @ multiplier(self._W.T, rho, v)

        trace = jacobians.jacobian(self.w).trace(rho) - self.lost(rho)
        return self._each_period(both_ways, e) - 2 * self.periods * trace / self.n * e

    def logdet(self, one_map: LogDet) -> LogDet:
        """Turn a curve of ln|I - rho W| for `periods` whole maps into this operator's."""
        if not self.centred:
            return one_map
        top, (low, high, scale) = self.w.spectrum.largest, one_map.limits
        high = min(high, Limits.between(0, 1 / top, scale).high)  # a sketch's range may be wider
        limits = Limits(low, high, scale)
        return LogDet(lambda r: one_map(r) - self.periods * np.log(1 - r * top), limits)

    def lost(self, rho: float) -> float:
        """Give the eigenvalue that centring takes from G."""
        top = self.w.spectrum.largest if self.centred else 0.0
        return top / (1 - rho * top)

    def _each_period(self, apply: Callable[[Array], Array], values: Array) -> Array:
        if self.periods == 1 and not self.centred:
            return apply(values)
        cube = values.reshape(self.periods, self.w.n, -1).swapaxes(0, 1)
        cube = apply(cube.reshape(self.w.n, -1)).reshape(cube.shape)
        return (
            (cube - cube.mean(axis=0) if self.centred else cube)
            .swapaxes(0, 1)
            .reshape(values.shape)
        )


def among_present(w: Weights, present: NDArray[np.bool_]) -> Weights:
    """Give one large map of a panel's rows. Each period has `w.subset` of the units present."""
    blocks = []
    for keep in map(np.flatnonzero, present):
        part = w._rescaled(w.sparse[keep][:, keep], pd.Index(keep), w.rule, None)
        scaled = part.n_links and w.style not in ("binary", "general")
        blocks.append((part.standardize(w.style) if scaled else part).sparse)
    W = sparse.block_diag(blocks, format="csr")
    return w._rescaled(W, pd.RangeIndex(W.shape[0]), w.rule, w._scaling)


def can_centre(w: Weights) -> bool:
    """Say whether the lag of a constant is a constant, which lets time effects be removed."""
    return is_constant(np.round(w.sparse.sum(axis=1), 10))


def similar(w: Weights, scale: Array) -> Weights:
    """Give D W D^-1, which lags data that were multiplied by `scale`. It has W's eigenvalues."""
    W = sparse.diags_array(scale) @ w.sparse @ sparse.diags_array(1 / scale)
    scaled = w._rescaled(W, w.ids, w.rule, None)
    scaled.spectrum = w.spectrum
    return scaled


def find_peak(search: Search, *operators: SpatialOperator) -> tuple[float, ...]:
    """Run a search that takes each operator's log-determinant, and returns rhos and a height.

    On a small map one pass is exact. On a large one, each pass sharpens the next (chapter 19).
    """
    shared = {id(W.w): jacobians.jacobian(W.w).survey(W.periods) for W in operators}
    surveys = [shared[id(W.w)] for W in operators]

    def on_maps(*curves: LogDet) -> tuple[float, ...]:
        return search(*(W.logdet(curve) for W, curve in zip(operators, curves, strict=True)))

    if all(W.w.spectrum.is_small for W in operators):
        return on_maps(*(survey.exact() for survey in surveys))
    return confirmed_peak(on_maps, surveys)


Term = tuple[SpatialOperator, float]  # rho or lambda, with its own weights


def cross_traces(terms: Sequence[Term], lag: bool, variances: Array | None = None) -> Array:
    """Give the covariance of the quadratic forms e'Pe of these terms. With `lag`, rho is first."""
    maps, (first, _) = [(W.w, value) for W, value in terms], terms[0]
    traces = jacobians.cross_traces(maps[0] if lag else None, maps[lag:], variances)
    if first.centred:  # take the constant's share out of tr(G), tr(GG) and tr(G'G)
        whole = np.diag(traces)
        n, g = first.w.n, np.array([W.lost(value) for W, value in terms])
        t = np.array([jacobians.jacobian(w).trace(value) for w, value in maps])
        sums = np.array([multiplier(w.sparse.T, r, w.sparse.sum(axis=0)) for w, r in maps])
        traces = traces - np.outer(g, g) - sums @ sums.T / n
        traces += 2 * np.outer(t, t) / n - 2 * np.outer(t - g, t - g) / (n - 1)
        # Near rho = 1 that share is most of the whole, and would leave mostly a large map's error.
        if not first.w.spectrum.is_small and (np.diag(traces) < 0.8 * whole).any():
            traces = _measured([(SpatialOperator(W.w, centred=True), r) for W, r in terms])
    return first.periods * traces


def _measured(terms: Sequence[Term]) -> Array:
    """Estimate the cross traces of centred maps directly, from random vectors."""

    def images(z: Array) -> Array:
        return np.array([W.quadratic_scores(value, z - z.mean(axis=0)) for W, value in terms])

    return inner_products(images, len(terms), terms[0][0].w)
