"""Rho and lambda in an unbalanced panel with fixed effects.

W is block diagonal, with a block for each period, and `blocks` gives their rows. A = I - rho W,
B = I - lambda W, and Q removes the dummies D. With m = rows less effects, the log-likelihoods are

    lag:    -(m/2) [ln(2 pi e'e / m) + 1] + tr(Q ln A),                       e = Q (Ay - X beta)
    error:  -(m/2) [ln(2 pi e'e / m) + 1] + ln|B| - ln(|D'B'BD| / |D'D|) / 2, e = Q B (y - X beta)

In the second, Q removes BD. It is the exact likelihood of the contrasts that are free of the
effects. The lag model has no such contrasts, so its Jacobian is the one that gives the score a mean
of zero. In a balanced panel both are Lee and Yu's.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse, special

from spatlearn.core.arrays import Array, compressed, least_squares, residuals
from spatlearn.estimators.covariance import Correlated, Covariance
from spatlearn.estimators.estimate import NORMAL, Estimate, Likelihood
from spatlearn.estimators.information import invert
from spatlearn.estimators.least_squares import normal_loglik
from spatlearn.estimators.likelihood import concentrated
from spatlearn.estimators.moments import moment_limit
from spatlearn.estimators.panel.dummies import Projection, log_determinant
from spatlearn.weights.logdet.search import Curve, Limits, allowed, highest, maximise
from spatlearn.weights.matrix import Weights
from spatlearn.weights.multiplier import multiplier

STEP = 1e-5  # of a numerical derivative, and the room left at a bound, where BD can lose a column
Blocks = Sequence[slice]


def error_filter(w: Weights, lam: float) -> sparse.csr_array:
    """Give B."""
    return sparse.eye_array(w.n, format="csr") - lam * w.sparse


def lag_model(
    y: Array, X: Array, w: Weights, D: sparse.csr_array, blocks: Blocks, cov: Covariance
) -> Estimate:
    """Search along rho, as on one map, but with the Jacobian tr(Q ln A)."""
    W, Q = w.sparse, Projection(D)
    Qy, QWy, QX = Q @ y, Q @ (W @ y), Q @ X
    few_y, few_Wy, few_X = compressed(Qy, QWy, QX)
    loglik = concentrated(few_y, few_Wy, few_X, Q.free, _lag_jacobian(w, Q, blocks))
    rho = maximise(loglik, _limits(w))
    beta = least_squares(QX, Qy - rho * QWy)
    e = Qy - rho * QWy - QX @ beta
    expected_Wy = W @ (y - multiplier(W, rho, e))  # which holds the effects too
    V = _covariance(np.column_stack([QX, Q @ expected_Wy]), e, W, rho, Q, blocks, cov, lag=True)
    variances = {"sigma2": float(e @ e) / Q.free}
    return Estimate(beta, V, {"rho": rho}, variances, Likelihood(loglik(rho), NORMAL))


def error_model(
    y: Array, X: Array, w: Weights, D: sparse.csr_array, blocks: Blocks, cov: Covariance
) -> Estimate:
    """Search along lambda. Each value filters the dummies as well as the data."""
    unfiltered = Projection(D).logdet()

    def loglik(lam: float) -> float:
        B = error_filter(w, lam)
        Q = Projection(B @ D)
        e = residuals(Q @ (B @ X), Q @ (B @ y))
        return normal_loglik(e @ e, Q.free) + log_determinant(B) - (Q.logdet() - unfiltered) / 2

    lam = maximise(loglik, _limits(w))
    B = error_filter(w, lam)
    Q = Projection(B @ D)
    Qy, QX = Q @ (B @ y), Q @ (B @ X)
    beta = least_squares(QX, Qy)
    e = Qy - QX @ beta
    V = _covariance(QX, e, w.sparse, lam, Q, blocks, cov, lag=False)
    variances = {"sigma2": float(e @ e) / Q.free}
    return Estimate(beta, V, {"lambda": lam}, variances, Likelihood(loglik(lam), NORMAL))


def lambda_by_moments(u: Array, w: Weights, D: sparse.csr_array) -> float:
    """Match Kelejian and Prucha's three moments of e = QBu to their means, sigma^2 tr(QP)."""
    W = w.sparse
    forms = [sparse.eye_array(w.n, format="csr"), W.T @ W, W]

    def closeness(lam: float) -> float:
        B = error_filter(w, lam)
        Q = Projection(B @ D)
        e, C = Q @ (B @ u), Q.inverse()
        moments = np.array([e @ (P @ e) for P in forms])
        traces = np.array([P.trace() - (Q.D.T @ (P @ Q.D)).multiply(C).sum() for P in forms])
        return -float((residuals(traces[:, None], moments) ** 2).sum())

    limit = moment_limit(w) * (1 - STEP)
    return float(highest(closeness, -limit, limit, points=21))


def _limits(w: Weights) -> Limits:
    low, high, scale = allowed(w)
    return Limits(low + STEP, high - STEP, scale)


def _lag_jacobian(w: Weights, Q: Projection, blocks: Blocks) -> Curve:
    """Give tr(Q ln A) as the slope in h of tr f(W + hQ), where f'(x) = ln(1 - rho x).

    That needs only eigenvalues. An asymmetric W may have too few eigenvectors.
    """
    C, h, up, down = Q.inverse(), STEP * w.spectrum.ceiling, [], []
    for rows in blocks:
        W, D = w.sparse[rows, rows].toarray(), Q.D[rows]
        step = h * (np.eye(len(W)) - D @ (D @ C).T)
        up.append(np.linalg.eigvals(W + step))
        down.append(np.linalg.eigvals(W - step))
    omega = np.array([np.concatenate(up), np.concatenate(down)], dtype=complex)

    def jacobian(rho: float) -> float:
        if not rho:
            return 0.0
        f = -omega - (1 - rho * omega) * special.log1p(-rho * omega) / rho
        return float((f[0] - f[1]).sum().real / (2 * h))

    return jacobian


def _traces(
    W: sparse.csr_array, value: float, Q: Projection, blocks: Blocks
) -> tuple[float, float, float]:
    """Give tr(QG), tr(QGQG) + tr(QGQG') and tr(QGG) - tr(QGQG), one period at a time."""
    C = Q.inverse()
    DGD, trace, squares, shared = np.zeros_like(C), 0.0, 0.0, 0.0
    for rows in blocks:
        block, D = W[rows, rows].toarray(), Q.D[rows]
        G = np.linalg.solve(np.eye(len(block)) - value * block, block)
        P, S = D @ (D @ C).T, G + G.T  # P is this period's block of I - Q
        DGD += D.T @ (D.T @ G.T).T
        trace += np.trace(G) - (P * G).sum()
        squares += (S * S).sum() / 2 - (P @ S * S).sum()
        shared += (P @ G * G.T).sum()
    K, L = C @ DGD, C @ DGD.T
    return trace, squares + (K * (K + L).T).sum(), shared - (K * K.T).sum()


def _covariance(
    Z: Array,
    e: Array,
    W: sparse.csr_array,
    value: float,
    Q: Projection,
    blocks: Blocks,
    cov: Covariance,
    *,
    lag: bool,
) -> Array:
    """Follow `inverse_information`. With a lag, the curvature is not quite the score's variance."""
    sigma2, size = e @ e / Q.free, Z.shape[1] + (not lag)
    trace, squares, gap = _traces(W, value, Q, blocks)

    def both(from_mean: Array, from_covariance: float) -> Array:
        total = np.pad(from_mean, (0, size - len(from_mean)))
        total[-1, -1] += from_covariance
        return total

    quadratic = squares - 2 * trace**2 / Q.free
    bread = invert(both(Z.T @ Z / sigma2, quadratic + gap * lag))
    if not isinstance(cov, Correlated):
        return bread @ both(Z.T @ Z / sigma2, quadratic) @ bread
    S = Q @ (W @ multiplier(W, value, e) + W.T @ multiplier(W.T, value, e)) - 2 * trace / Q.free * e
    meat = both(cov.meat(Z, e, Z.shape[1]), cov.meat(S[:, None], e, Z.shape[1]).item() / 2)
    return bread @ meat @ bread / sigma2**2
