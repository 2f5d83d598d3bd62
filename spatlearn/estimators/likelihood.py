"""Maximum likelihood for the whole family, in the order and the symbols of chapter 06.

With A = I - rho W, the lag model is Ay = X beta + e. Given rho that is an ordinary regression, so
only rho needs a search, along

    loglik(rho) = -(n/2) [ln(2 pi e'e / n) + 1] + ln|A|.

The other models add little. A Durbin model passes [X, WX] as X. A spatial error (chapter 07)
multiplies every variable by B = I - lambda W and adds ln|B|. The error's weights are called `m`
here, because they may differ from `w`.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from spatlearn.core.arrays import Array, compressed, least_squares, residuals
from spatlearn.estimators.covariance import inverse_information
from spatlearn.estimators.estimate import Estimate
from spatlearn.estimators.least_squares import normal_loglik
from spatlearn.weights.logdet.jacobian import cross_traces, jacobian, with_jacobians
from spatlearn.weights.logdet.search import Curve, LogDet, maximise
from spatlearn.weights.matrix import Weights


def concentrated(y: Array, Wy: Array, X: Array, n: int, ln_A: Curve) -> Curve:
    """Return the log-likelihood as a function of rho. Two regressions serve every rho."""
    e0, eL = residuals(X, np.column_stack([y, Wy])).T

    def loglik(rho: float) -> float:
        e = e0 - rho * eL
        return normal_loglik(e @ e, n) + ln_A(rho)  # the fit, and the Jacobian

    return loglik


def best_rho(y: Array, X: Array, w: Weights) -> tuple[float, ...]:
    """Find the lag model's rho, and the log-likelihood there."""
    n, (y, Wy, X) = len(y), compressed(y, w.sparse @ y, X)  # shorter columns, the same regressions

    def search(ln_A: LogDet) -> tuple[float, float]:
        loglik = concentrated(y, Wy, X, n, ln_A)
        rho = maximise(loglik, ln_A.limits)
        return rho, loglik(rho)

    return with_jacobians(search, w)  # supplies ln|A|: on a small map, from W's eigenvalues


def maximum_likelihood(
    y: Array, X: Array, w: Weights, m: Weights, *, lag: bool, error: bool, cov: str
) -> Estimate:
    """Estimate rho if `lag` and lambda if `error`, then beta and sigma^2, then their covariance."""
    if error:
        lam, rho, llf = best_lambda(y, X, w, m, lag)
    else:
        lam, (rho, llf) = 0.0, best_rho(y, X, w)

    def B(v: Array) -> Array:  # in a lag model this changes nothing
        return v - lam * (m.sparse @ v) if error else v

    Ay = y - rho * (w.sparse @ y)
    beta = least_squares(B(X), B(Ay))
    e = B(Ay - X @ beta)
    sigma2 = float(e @ e) / len(y)

    # The information has a part from the mean of y, in which rho acts like one more regressor,
    # E[Wy] = G X beta with G = W A^-1. The other part, from the covariance of y, is traces of G.
    mean = np.column_stack([X, jacobian(w).times(rho, X @ beta)]) if lag else X
    traces = partial(cross_traces, (w, rho) if lag else None, [(m, lam)] * error)
    V = inverse_information(B(mean), e, traces, k=len(beta), kind=cov)
    return Estimate(beta, V, sigma2, rho if lag else None, lam if error else None, llf)


def filtered(y: Array, X: Array, w: Weights, m: Weights) -> Callable[[float, Curve], Curve]:
    """Return the function that multiplies the data by B, and gives `concentrated` of the result."""
    plain = y, w.sparse @ y, X
    columns = compressed(*plain, *(m.sparse @ v for v in plain))

    def in_rho(lam: float, ln_A: Curve) -> Curve:
        By, BWy, BX = (v - lam * Mv for v, Mv in zip(columns[:3], columns[3:], strict=True))
        return concentrated(By, BWy, BX, len(y), ln_A)

    return in_rho


def best_lambda(y: Array, X: Array, w: Weights, m: Weights, lag: bool) -> tuple[float, ...]:
    """Find lambda, rho and the log-likelihood. With a `lag`, each lambda gets its best rho."""
    in_rho = filtered(y, X, w, m)

    def search(ln_B: LogDet, ln_A: LogDet | None = None) -> tuple[float, ...]:
        def ridge(lam: float) -> tuple[float, float]:
            loglik = in_rho(lam, ln_A or (lambda rho: 0.0))
            rho = maximise(loglik, ln_A.limits) if ln_A else 0.0
            return rho, loglik(rho) + ln_B(lam)

        lam = maximise(lambda lam: ridge(lam)[1], ln_B.limits)
        return lam, *ridge(lam)

    return with_jacobians(search, m, w) if lag else with_jacobians(search, m)
