"""The log-determinant ln|I - rho W| and the traces that go with it.

These are the only parts of a fit whose cost grows faster than the number of links. Models,
impacts and tests reach them through this file alone, so a new method is one more class here.
Throughout, G(rho) = W (I - rho W)^-1.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from spatlearn.core.arrays import Array
from spatlearn.weights.logdet.random_traces import estimated_cross_traces
from spatlearn.weights.logdet.search import Limits, LogDet, allowed
from spatlearn.weights.logdet.sparse_jacobian import SparseJacobian
from spatlearn.weights.logdet.surrogate import Survey
from spatlearn.weights.matrix import Weights
from spatlearn.weights.spectrum import check_dense


class Jacobian(Protocol):
    """What a method has to supply."""

    def logdet(self, rho: float) -> float:
        """ln|I - rho W|."""

    def survey(self, copies: int = 1) -> Survey:
        """Begin a search's record of `logdet`, for this many copies of the map."""

    def trace(self, rho: float, power: int = 1) -> float:
        """tr(G) or tr(GG): minus the first and the second derivative of `logdet`."""

    def diagonal(self, rho: float) -> Array:
        """The diagonal of G."""

    def cross_traces(self, values: Sequence[float], variances: Array | None = None) -> Array:
        """The matrix of tr(P_a P_b) + tr(P_a' P_b), where P_a = G(a) - I tr(G(a)) / n.

        This is the covariance of the quadratic forms e'P_a e, for errors of variance 1 or of
        the given `variances`.
        """


class EigenvalueJacobian:
    """Exact for any W, by Ord's (1975) identity |I - rho W| = product of (1 - rho omega_i)."""

    def __init__(self, W: sparse.csr_array, omega: NDArray[np.inexact], limits: Limits) -> None:
        self._W, self._omega, self._limits = W, omega, limits

    def logdet(self, rho: float) -> float:
        # Complex eigenvalues come in conjugate pairs, so their moduli give the same product.
        return float(np.log(np.abs(1 - rho * self._omega)).sum())

    def survey(self, copies: int = 1) -> Survey:
        return Survey(LogDet(lambda rho: copies * self.logdet(rho), self._limits))

    def trace(self, rho: float, power: int = 1) -> float:
        return float(((self._omega / (1 - rho * self._omega)) ** power).sum().real)

    def diagonal(self, rho: float) -> Array:
        return np.diag(_dense_G(self._W, rho))

    def cross_traces(self, values: Sequence[float], variances: Array | None = None) -> Array:
        return _dense_cross_traces([_dense_G(self._W, value) for value in values], variances)


def _dense_G(W: sparse.csr_array, rho: float) -> Array:
    dense = W.toarray()
    return np.linalg.solve(np.eye(len(dense)) - rho * dense, dense) if rho else dense


def _dense_cross_traces(Gs: list[Array], variances: Array | None) -> Array:
    identity = np.eye(len(Gs[0]))
    Ps = [G - identity * np.trace(G) / len(G) for G in Gs]
    if variances is not None:
        # One squared residual cannot estimate a fourth moment, so the diagonal, which is small,
        # keeps the common variance.
        Ps = [P * np.where(identity, 1, np.sqrt(np.outer(variances, variances))) for P in Ps]
    return np.array([[(P * (Q + Q.T)).sum() for Q in Ps] for P in Ps])


def jacobian(w: Weights) -> Jacobian:
    """Choose the method for this W."""
    return by_eigenvalues(w) if w.spectrum.is_small else SparseJacobian(w)


def by_eigenvalues(w: Weights) -> EigenvalueJacobian:
    """Take the dense method, for a caller that needs it."""
    check_dense(w.n, "This likelihood", "method='gmm' works at any size.")
    return EigenvalueJacobian(w.sparse, w.spectrum.eigenvalues, allowed(w))


Term = tuple[Weights, float]  # a spatial parameter with its own weights


def cross_traces(lag: Term | None, errors: list[Term], variances: Array | None = None) -> Array:
    """Give `Jacobian.cross_traces` for rho and then each lambda, whatever their weights."""
    terms = errors if lag is None else [lag, *errors]
    method = jacobian(terms[0][0])
    if all(w is terms[0][0] or w == terms[0][0] for w, _ in terms):
        return method.cross_traces([value for _, value in terms], variances)
    if not all(w.spectrum.is_small for w, _ in terms):
        traces = [jacobian(w).trace(value) for w, value in terms]
        return estimated_cross_traces(terms, traces, None if lag is None else errors[0], variances)
    Gs = [_dense_G(w.sparse, value) for w, value in terms]
    if lag is not None:  # the error's filter B no longer commutes with G: it becomes B G B^-1
        m, lam = errors[0]
        B = np.eye(m.n) - lam * m.sparse.toarray()
        Gs[0] = np.linalg.solve(B.T, (B @ Gs[0]).T).T
    return _dense_cross_traces(Gs, variances)
