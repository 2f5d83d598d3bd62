"""Maximum likelihood for the whole family, in the order and the symbols of chapter 06.

With A = I - rho W, the lag model is Ay = X beta + e. Given rho that is an ordinary regression, so
only rho needs a search, along

    loglik(rho) = -(n/2) [ln(2 pi e'e / n) + 1] + ln|A|.

The other models add little. A Durbin model passes [X, WX] as X. A spatial error (chapter 07)
multiplies every variable by B = I - lambda M and adds ln|B|. The error's weights are called M,
because they may differ from W. A model without a lag has no W, and one without an error no M.
"""

from collections.abc import Callable

import numpy as np

from spatlearn.core.arrays import Array, compressed, least_squares, residuals
from spatlearn.estimators.covariance import Covariance
from spatlearn.estimators.estimate import NORMAL, Estimate, Likelihood, spatial_parameters
from spatlearn.estimators.information import inverse_information
from spatlearn.estimators.least_squares import normal_loglik
from spatlearn.weights.logdet.search import Curve, LogDet, maximise
from spatlearn.weights.operator import SpatialOperator, find_peak


def concentrated(y: Array, Wy: Array, X: Array, n: int, ln_A: Curve) -> Curve:
    """Return the log-likelihood as a function of rho. Two regressions serve every rho."""
    e0, eL = residuals(X, np.column_stack([y, Wy])).T

    def loglik(rho: float) -> float:
        e = e0 - rho * eL
        return normal_loglik(e @ e, n) + ln_A(rho)  # the fit, and the Jacobian

    return loglik


def best_rho(y: Array, X: Array, W: SpatialOperator) -> tuple[float, ...]:
    """Find the lag model's rho, and the log-likelihood there."""
    y, Wy, X = compressed(y, W @ y, X)  # shorter columns, the same regressions

    def search(ln_A: LogDet) -> tuple[float, float]:
        loglik = concentrated(y, Wy, X, W.size, ln_A)
        rho = maximise(loglik, ln_A.limits)
        return rho, loglik(rho)

    return find_peak(search, W)  # supplies ln|A|: on a small map, from W's eigenvalues


def maximum_likelihood(
    y: Array, X: Array, W: SpatialOperator | None, M: SpatialOperator | None, cov: Covariance
) -> Estimate:
    """Estimate rho and lambda, then beta and sigma^2, then their covariance."""
    if M:
        n, (lam, rho, llf) = M.size, best_lambda(y, X, W, M)
    elif W:
        n, lam, (rho, llf) = W.size, 0.0, best_rho(y, X, W)

    def B(v: Array) -> Array:  # in a lag model this changes nothing
        return v - lam * (M @ v) if M else v

    Ay = y - rho * (W @ y) if W else y
    beta = least_squares(B(X), B(Ay))
    e = B(Ay - X @ beta)
    sigma2 = float(e @ e) / n

    # In the mean of y, rho acts like one more regressor: E[Wy] = W A^-1 X beta.
    D = np.column_stack([X, W @ W.solve(rho, X @ beta)]) if W else X
    terms = [(operator, value) for operator, value in [(W, rho), (M, lam)] if operator]
    V = inverse_information(B(D), e, sigma2, terms, lag=bool(W), cov=cov)

    spatial = spatial_parameters(rho if W else None, lam if M else None)
    return Estimate(beta, V, spatial, {"sigma2": sigma2}, Likelihood(llf, NORMAL))


def filtered(
    y: Array, X: Array, W: SpatialOperator | None, M: SpatialOperator
) -> Callable[[float, Curve], Curve]:
    """Return the function that multiplies the data by B, and gives `concentrated` of the result."""
    plain = y, W @ y if W else 0 * y, X
    columns = compressed(*plain, *(M @ v for v in plain))

    def in_rho(lam: float, ln_A: Curve) -> Curve:
        By, BWy, BX = (v - lam * Mv for v, Mv in zip(columns[:3], columns[3:], strict=True))
        return concentrated(By, BWy, BX, M.size, ln_A)

    return in_rho


def best_lambda(
    y: Array, X: Array, W: SpatialOperator | None, M: SpatialOperator
) -> tuple[float, ...]:
    """Find lambda, rho and the log-likelihood. With a lag, each lambda gets its best rho."""
    in_rho = filtered(y, X, W, M)

    def search(ln_B: LogDet, ln_A: LogDet | None = None) -> tuple[float, ...]:
        def profile(lam: float) -> tuple[float, float]:
            loglik = in_rho(lam, ln_A or (lambda rho: 0.0))
            rho = maximise(loglik, ln_A.limits) if ln_A else 0.0
            return rho, loglik(rho) + ln_B(lam)

        lam = maximise(lambda lam: profile(lam)[1], ln_B.limits)
        return lam, *profile(lam)

    return find_peak(search, M, W) if W else find_peak(search, M)
