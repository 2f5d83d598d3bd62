"""The one result type of the model family."""

from collections.abc import Sequence
from typing import cast

import numpy as np
import pandas as pd

from spatlearn.core.arrays import Array, spans
from spatlearn.core.display import Report
from spatlearn.core.errors import InputError
from spatlearn.core.hypothesis import upper_tail
from spatlearn.core.working import Working
from spatlearn.estimators.least_squares import whiten
from spatlearn.results.explain import explain
from spatlearn.results.fitted import Fitted, LinearFit
from spatlearn.results.prediction import predict
from spatlearn.results.residual_moran import Pattern, residual_pattern
from spatlearn.results.summary import figures, summarise
from spatlearn.weights.matrix import Weights


class Fit(LinearFit):
    """A fitted model, as `sl.ols` or `sl.sar` returns it, with the names that statsmodels uses.

    `model` is its short name, such as "sar". `method` is "ols", "gls", "iv", "ml", "gmm",
    "gmm_het" or "best_iv".
    """

    @property
    def w_error(self) -> Weights | None:
        """The weights of the error process, in a model that has one."""
        return self.design.error_weights if self.terms.error else None

    @property
    def resid(self) -> pd.Series:
        """u = y - rho W y - X beta - W X theta."""
        y = self.design.y
        u = y - self.design.Z @ self.estimate.beta
        if self.terms.lag:
            u -= self.rho * (self.design.weights.sparse @ y)
        return pd.Series(u, self.design.ids, name="resid")

    @property
    def fittedvalues(self) -> pd.Series:
        """y less `resid`. In a lag model this uses the neighbours' observed y; see `predict`."""
        return (self.design.y - self.resid).rename("fitted")

    @property
    def innovations(self) -> pd.Series:
        """The part of `resid` said to be pure noise: (I - lambda W) u, or GLS's Omega^(-1/2) u."""
        e = self.whiten(self.resid.to_numpy())
        return pd.Series(e, self.design.ids, name="innovations")

    @property
    def rsquared(self) -> float:
        """The share of the variation in y that a least-squares fit explains."""
        self._needs(("ols", "iv"), "R-squared", "Compare such models by their AIC.")
        e, y = self.resid.to_numpy(), self.design.y
        return float(1 - e @ e / ((y - self._has_constant * y.mean()) ** 2).sum())

    @property
    def rsquared_adj(self) -> float:
        """R-squared, less a charge for each regressor."""
        return 1 - (1 - self.rsquared) * (self.nobs - self._has_constant) / self.df_resid

    @property
    def fvalue(self) -> float:
        """The F statistic for all slopes being zero, from the chosen covariance."""
        self._needs(("ols", "gls", "iv"), "The F test", "Use sl.wald_test or sl.lr_test.")
        Z = self.design.Z
        if len(self._names) == self._has_constant:
            raise InputError("The F test is about slopes, and this model has none.")
        # The fitted values are flat exactly when the slopes are zero, however Z is coded.
        scale = np.linalg.norm(Z, axis=0)
        q = Z.shape[1] - self._has_constant
        R = np.linalg.svd((Z - self._has_constant * Z.mean(axis=0)) / scale, False)[2][:q] * scale
        gap = R @ self.estimate.beta
        return float(gap @ np.linalg.pinv(R @ self.estimate.cov @ R.T) @ gap / q)

    @property
    def f_pvalue(self) -> float:
        """The p-value of `fvalue`."""
        return upper_tail(self.fvalue, (len(self._names) - self._has_constant, self.df_resid))

    def summary(self) -> Report:
        """Lay out the fit as a table."""
        return summarise(self)

    def predict(
        self, data: pd.DataFrame | None = None, w: Weights | None = None, *, kind: str = "reduced"
    ) -> pd.Series:
        """Predict y, for new values of the regressors if `data` is given, and for a new `w`.

        "reduced" is (I - rho W)^-1 (X beta + W X theta), which needs no observed y. "trend" is
        X beta + W X theta alone. "signal" adds to the trend what the neighbours' observed y and
        residuals contribute. The name of the result says which was used.
        """
        return predict(self, data, w, kind)

    def explain(self) -> Working:
        """Show the steps of this estimate with its own numbers, and what the result means."""
        return explain(self)

    @property
    def _has_constant(self) -> bool:
        return spans(self.design.Z, np.ones(self.nobs))

    def whiten(self, values: Array) -> Array:
        """Apply the filter that turns this model's errors into noise."""
        if self.estimate.whitener is not None:
            return whiten(self.estimate.whitener, values)
        return (
            values if self.w_error is None else values - self.lam * (self.w_error.sparse @ values)
        )

    def _needs(self, methods: Sequence[str], purpose: str, instead: str) -> None:
        if self.method not in methods:
            raise InputError(
                f"{purpose} needs a least-squares fit (sl.ols or sl.slx), and this is "
                f"{self.model.upper()}. {instead}"
            )

    def _residual_pattern(self, w: Weights) -> Pattern:
        return residual_pattern(self, w)

    def figures(self) -> dict[str, float]:
        return figures(self) | super().figures()


def check_fitted(fit: object) -> Fitted:
    """Refuse anything but a fitted model with one set of coefficients."""
    if not isinstance(fit, Fitted):
        raise InputError(
            f"A fitted model with one set of coefficients is needed here, not "
            f"{type(fit).__name__}. Pass the result of sl.ols, sl.sar or another model."
        )
    return fit


def check_fit(fit: object) -> Fit:
    """Refuse anything but a linear model of one cross-section."""
    if not isinstance(check_fitted(fit), Fit):
        raise InputError(
            "This is for sl.ols and the family of sl.sar, not for panels, binary outcomes or "
            "MESS. sl.wald_test and sl.compare take those too."
        )
    return cast(Fit, fit)
