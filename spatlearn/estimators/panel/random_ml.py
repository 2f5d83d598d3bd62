"""Random effects by maximum likelihood, with phi = Var(unit effect) / sigma^2.

The contrasts over time are free of the effects. The unit means, times sqrt(T), carry them: once
filtered by B, their covariance is sigma^2 (I + T phi C). C is BB' if only the passing error is
spatial ("sem"), and the identity otherwise. Turned to C's eigenvectors, it is diagonal.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.linalg import block_diag

from spatlearn.core.arrays import Array, inverse_cross_product, least_squares
from spatlearn.estimators.estimate import NORMAL, Estimate, Likelihood, spatial_parameters
from spatlearn.estimators.least_squares import normal_loglik
from spatlearn.estimators.panel.transforms import across_time, unit_means
from spatlearn.weights.logdet.jacobian import by_eigenvalues
from spatlearn.weights.logdet.search import allowed, highest, maximise
from spatlearn.weights.matrix import Weights
from spatlearn.weights.operator import SpatialOperator


def random_effects(
    y: Array, X: Array, w: Weights | None, T: int, *, lag: bool, error: bool, kkp: bool
) -> Estimate:
    """Search over phi and the spatial parameter. Given those, beta is GLS."""
    (size, k), w = X.shape, w if lag or error else None
    W = SpatialOperator(w, T) if w else None
    data = np.column_stack([X, y, W @ y if W and lag else 0 * y])
    logdet = by_eigenvalues(w).logdet if w else lambda _: 0.0
    limits = allowed(w) if w else None

    @lru_cache(8)
    def filtered(lam: float) -> tuple[Array, Array, Array]:
        B_data = data - lam * (W @ data) if W and lam else data
        between, c = np.sqrt(T) * unit_means(B_data, T), np.ones(size // T)
        if w and error and not kkp:
            B = np.eye(w.n) - lam * w.sparse.toarray()
            c, vectors = np.linalg.eigh(B @ B.T)
            between = vectors.T @ between
        return np.linalg.qr(across_time(B_data, T)).R, between, c.clip(0)

    def whitened(phi: float, lam: float) -> tuple[Array, float]:
        """Give a triangle with the cross-products of the whitened data, and its log-Jacobian."""
        within, between, c = filtered(lam)
        variance = 1 + T * phi * c
        R = np.linalg.qr(np.vstack([within, between / np.sqrt(variance)[:, None]])).R
        return R, T * logdet(lam) - np.log(variance).sum() / 2

    def loglik(R: Array, log_jacobian: float, rho: float) -> float:
        e = R[k:, k] - rho * R[k:, k + 1]
        return normal_loglik(e @ e, size) + log_jacobian + T * logdet(rho)

    def best_rho(phi: float, lam: float) -> tuple[float, float]:
        R, log_jacobian = whitened(phi, lam)
        rho = maximise(lambda rho: loglik(R, log_jacobian, rho), limits) if limits and lag else 0.0
        return rho, loglik(R, log_jacobian, rho)

    def best_phi(lam: float) -> float:
        s = highest(lambda s: best_rho(np.expm1(s) / T, lam)[1], 0, 24, points=17)
        return float(np.expm1(s) / T) if s > 1e-6 else 0.0

    lam = maximise(lambda lam: best_rho(best_phi(lam), lam)[1], limits) if limits and error else 0.0
    phi = best_phi(lam)
    rho, llf = best_rho(phi, lam)

    def at(p: Array) -> tuple[Array, float]:
        """Give beta and the log-likelihood, for p = (spatial parameter, phi)."""
        R, log_jacobian = whitened(p[1], p[0] * error)
        beta = least_squares(R[:, :k], R[:, k] - p[0] * lag * R[:, k + 1])
        return beta, loglik(R, log_jacobian, p[0] * lag)

    best, free = np.array([rho + lam, phi]), np.array([lag or error, phi > 0])
    room = min(abs(best[0] - bound) for bound in w.bounds) if w and free[0] else 1
    scale = min(room, 1 / (w.spectrum.largest or 1)) if w and free[0] else 1
    steps = 1e-3 * np.diag([scale, phi + 1 / T])[free]
    unit = np.linalg.norm(steps, axis=1)
    V_free = np.linalg.inv(-_hessian(lambda p: at(p)[1], best, steps)) * np.outer(unit, unit)

    R, beta = whitened(phi, lam)[0], at(best)[0]
    sigma2 = float(((R[k:, k] - rho * R[k:, k + 1]) ** 2).sum()) / size
    V = block_diag(sigma2 * inverse_cross_product(R[:, :k]), V_free if free.any() else np.eye(0))
    if lag:  # beta moves with rho, so it shares in rho's uncertainty
        carry = np.eye(len(V))
        carry[:k, k:] = np.transpose([at(best + h)[0] - at(best - h)[0] for h in steps]) / (
            2 * unit
        )
        V = carry @ V @ carry.T
    working = {"se:phi": float(np.sqrt(V[-1, -1])) if phi else np.nan}
    V = V[: k + free[0], : k + free[0]]
    spatial = spatial_parameters(rho if lag else None, lam if error else None)
    variances = {"sigma2": sigma2, "phi": phi}
    return Estimate(beta, V, spatial, variances, Likelihood(llf, NORMAL), working=working)


def _hessian(f: Callable[[Array], float], x: Array, steps: Array) -> Array:
    """Give second differences, in units of the steps."""
    second = [
        f(x + g + h) - f(x + g - h) - f(x - g + h) + f(x - g - h) for g in steps for h in steps
    ]
    return np.reshape(second, (len(steps),) * 2) / 4
