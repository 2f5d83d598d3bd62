"""`sl.Fit`: the result of `sl.ols`, `sl.sar` and the rest of the linear family."""

import numpy as np

from spatlearn.autocorrelation.inference import Options
from spatlearn.core.arrays import spans
from spatlearn.core.display import number, pvalue
from spatlearn.core.errors import InputError
from spatlearn.core.hypothesis import TestResult, upper_tail
from spatlearn.core.working import Working
from spatlearn.results.cross_section import CrossSection
from spatlearn.results.explain import explain
from spatlearn.results.fitted import Facts
from spatlearn.results.residual_moran import residual_moran
from spatlearn.results.specification import Design
from spatlearn.weights.matrix import Weights, aligned


class Fit(CrossSection):
    """A fitted model, as `sl.ols` or `sl.sar` returns it, with the names that statsmodels uses.

    `model` is its short name, such as "sar". `method` is "ols", "gls", "iv", "ml", "gmm",
    "gmm_het" or "best_iv".
    """

    @property
    def rsquared(self) -> float:
        """The share of the variation in y that a least-squares fit explains."""
        if self.method not in ("ols", "iv"):
            self.refuse("R-squared", f"It needs a least-squares fit. {self._by_other_means}")
        y, one = self.design.whiten(self.design.y), self.design.whiten(np.ones(self.nobs))
        e, spread = self.noise(), y - one * (one @ y) / (one @ one) if self._constant else y
        return float(1 - e @ e / (spread @ spread))

    @property
    def rsquared_adj(self) -> float:
        """R-squared, less a charge for each regressor."""
        return 1 - (1 - self.rsquared) * (self.nobs - self._constant) / self.df_resid

    @property
    def fvalue(self) -> float:
        """The F statistic for all slopes being zero, from the chosen covariance."""
        if self.method not in ("ols", "gls", "iv"):
            self.refuse("F test", "It needs a least-squares fit. Use sl.wald_test.")
        if not (q := self._slopes):
            raise InputError("The F test is about slopes, and this model has none.")
        if not self._can_test_slopes:
            raise InputError(
                f"Standard errors {self.design.cov.words} cannot test {q} slopes at once. Test "
                "fewer, with sl.wald_test."
            )
        # The fitted values are flat exactly when the slopes are zero, however Z is coded.
        Z = self.design.Z
        scale = np.linalg.norm(Z, axis=0)
        R = np.linalg.svd((Z - Z.mean(axis=0) if self._constant else Z) / scale, False)[2][:q]
        gap, V = R @ (scale * self.estimate.beta), self.estimate.cov * np.outer(scale, scale)
        return float(gap @ np.linalg.pinv(R @ V @ R.T) @ gap / q)

    @property
    def f_pvalue(self) -> float:
        """The p-value of `fvalue`."""
        return upper_tail(self.fvalue, (self._slopes, self.student_df or self.df_resid))

    def explain(self) -> Working:
        """Show the steps of this estimate with its own numbers, and what the result means."""
        return explain(self)

    def moran_test(self, w: Weights, options: Options) -> TestResult:
        """Test the residuals, with the moments that allow for how they were estimated."""
        return residual_moran(self, aligned(w, self.resid), options)

    def cross_section(self, w: Weights) -> tuple["Fit", Weights]:
        """Give the regression that the LM tests run on, and W in the order of its rows."""
        return self, aligned(w, self.resid)

    def as_estimated(self) -> Design:
        """Give the arrays that the estimator saw."""
        return self.design

    @property
    def _constant(self) -> bool:
        return spans(self.design.Z, np.ones(self.nobs))

    @property
    def _slopes(self) -> int:
        return len(self.params) - self._constant

    @property
    def _can_test_slopes(self) -> bool:
        return 0 < self._slopes <= (self.design.cov.df or np.inf)

    @property
    def _by_other_means(self) -> str:
        return "Compare such models by their AIC." if self.estimate.likelihood else self.ALTERNATIVE

    @property
    def _title(self) -> str:
        return f"{self.terms.title} ({self.model.upper()})"

    def _facts_of_fit(self) -> Facts:
        facts = []
        if self.method in ("ols", "iv") and self._slopes:
            facts.append(("R-squared", f"{self.rsquared:.4f} (adjusted {self.rsquared_adj:.4f})"))
        if facts and self._can_test_slopes:
            F = f"{number(self.fvalue)} (p-value {pvalue(self.f_pvalue)})"
            facts.append(("F for all slopes", F))
        return facts

    def _reminders(self) -> list[str]:
        notes = super()._reminders()
        if self.method == "ml" and self.cov_type.startswith("hc"):
            notes.append(
                "Unequal variances can bias the maximum-likelihood rho and lambda themselves, and "
                "robust standard errors do not cure that. method='gmm_het' is immune."
            )
        return notes

    def figures(self) -> dict[str, float]:
        found: dict[str, float] = {}
        for prefix, values in ("resid", self.resid), ("fitted", self.fittedvalues):
            found |= {f"{prefix}:{id}": value for id, value in values.items()}
        if self.method in ("ols", "iv"):
            rss = float((self.noise() ** 2).sum())
            found |= {"rss": rss, "sigma": self.sigma2**0.5, "sigma2_ml": rss / self.nobs}
            if self._can_test_slopes:
                tss = rss / (1 - self.rsquared)
                found |= {"r2": self.rsquared, "adj_r2": self.rsquared_adj}
                found |= {"tss": tss, "ess": tss - rss, "f": self.fvalue, "p:f": self.f_pvalue}
        return found | super().figures()
