"""What all fitted models share: labelled coefficients, and for linear ones their impacts."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from spatlearn.core.display import Summarised, number
from spatlearn.core.errors import InputError, check_level
from spatlearn.core.hypothesis import critical_value, two_sided
from spatlearn.core.working import quoted
from spatlearn.estimators import covariance
from spatlearn.estimators.estimate import Estimate
from spatlearn.models.design import Design
from spatlearn.results.impact_parts import by_order, by_region
from spatlearn.results.impacts import impacts_table, intervals
from spatlearn.results.terms import FAMILY, MODELS
from spatlearn.weights.matrix import Weights

METHODS = {
    "ols": "least squares",
    "gls": "generalised least squares",
    "iv": "two-stage least squares",
    "ml": "maximum likelihood",
    "gmm_het": "generalised moments robust to unequal variances",
    "pairs": "bivariate marginal likelihood",
    "best_iv": "Lee's best instruments",
}


class Fitted(Summarised):
    """Coefficients and their uncertainty, under the names that statsmodels uses."""

    def __init__(
        self,
        model: str,
        method: str,
        cov_type: str,
        design: Design,
        estimate: Estimate,
        doubts: Sequence[str] = (),
    ) -> None:
        self.model, self.method, self.cov_type = model, method, cov_type
        self.design, self.estimate, self._doubts = design, estimate, list(doubts)
        self.terms = MODELS[model]
        self._names = design.z_names + self.terms.spatial_names
        self.student_df = self.df_resid if method in ("ols", "gls", "iv") else None

    @property
    def formula(self) -> str:
        """The formula as it was given."""
        return self.design.formula

    @property
    def w(self) -> Weights | None:
        """The W that was used, in the order of the data. OLS has none."""
        return self.design.w

    @property
    def nobs(self) -> int:
        """The number of observations: regions, times periods in a panel."""
        return len(self.design.y)

    @property
    def df_resid(self) -> int:
        """The number of observations less the number of coefficients."""
        return self.nobs - len(self._names)

    @property
    def params(self) -> pd.Series:
        """The coefficients: the regressors, their lags (`W_x`), `rho` and `lambda`."""
        spatial = [v for v in (self.estimate.rho, self.estimate.lam) if v is not None]
        return pd.Series([*self.estimate.beta, *spatial], self._names, name="estimate")

    @property
    def rho(self) -> float:
        """The coefficient of Wy, or 0 in a model without it."""
        return float(self.estimate.rho or 0)

    @property
    def lam(self) -> float:
        """The coefficient of Wu, or 0 in a model without it."""
        return float(self.estimate.lam or 0)

    def cov_params(self) -> pd.DataFrame:
        """Return the covariance matrix of the coefficients."""
        return pd.DataFrame(self.estimate.cov.copy(), self._names, self._names)

    @property
    def bse(self) -> pd.Series:
        """The standard errors. GS2SLS gives lambda none."""
        return pd.Series(np.sqrt(np.diag(self.estimate.cov)), self._names, name="se")

    @property
    def tvalues(self) -> pd.Series:
        """Each coefficient over its standard error."""
        return (self.params / self.bse).rename("t" if self.student_df else "z")

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values: from Student's t after least squares, else from the normal."""
        return two_sided(self.tvalues, self.student_df).rename("pvalue")

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return 1 - alpha confidence intervals, as the columns `lower` and `upper`."""
        check_level(alpha)
        margin = self.bse * critical_value(alpha, self.student_df)
        return pd.DataFrame({"lower": self.params - margin, "upper": self.params + margin})

    @property
    def llf(self) -> float:
        """The log-likelihood."""
        if self.estimate.llf is None:
            raise InputError(
                f"A fit by method={self.method!r} has no likelihood, so no AIC, BIC or LR test "
                "either. Test coefficients with sl.wald_test, or fit with method='ml'."
            )
        return self.estimate.llf

    @property
    def aic(self) -> float:
        """-2 llf + 2p, where p counts sigma^2 too, as R does and statsmodels does not."""
        return -2 * self.llf + 2 * self._parameters

    @property
    def bic(self) -> float:
        """-2 llf + p ln n, with p as in `aic`."""
        return float(-2 * self.llf + np.log(self.nobs) * self._parameters)

    def impacts(self) -> pd.DataFrame:
        """Give each regressor's `direct`, `indirect` and `total` impact, `_se` and `_pvalue`."""
        raise NotImplementedError

    @property
    def _coefficient_table(self) -> pd.DataFrame:
        return pd.concat([self.params, self.bse, self.tvalues, self.pvalues], axis=1)

    @property
    def _errors_in_words(self) -> str:
        return ", ".join(f"{quoted(name)} {number(se)}" for name, se in self.bse.dropna().items())

    @property
    def _regions(self) -> pd.Index:
        return self.design.ids

    @property
    def _parameters(self) -> int:
        return len(self._names) + 1

    @property
    def _likelihood_of(self) -> str:
        """Say what the likelihood is of. Fits can be compared only if this is the same."""
        return "y"

    @property
    def _kin(self) -> str | None:
        """Name the models that this one can be a special case of. Plain regression suits any."""
        if self.model not in FAMILY:
            return self.model
        return "family" if self.terms.spatial_names else None

    @property
    def method_name(self) -> str:
        if self.method != "gmm":
            return METHODS[self.method]
        if not self.terms.lag and not self.design.endog:
            return "generalised moments"
        return "generalised spatial " * self.terms.error + METHODS["iv"]

    @property
    def cov_name(self) -> str:
        kernel = self.design.kernel
        if kernel is not None:
            return f"spatial HAC ({kernel.rule})"
        return (covariance.KINDS | covariance.OTHER_KINDS)[self.cov_type]

    def figures(self) -> dict[str, float]:
        """Name the fit's numbers as the table of published figures names them."""
        found = {"sigma2": self.estimate.sigma2, "n_params": self._parameters}
        columns = {"coef": self.params, "se": self.bse, self.tvalues.name: self.tvalues}
        for prefix, values in (columns | {"p": self.pvalues}).items():
            for name, value in values.rename({"Intercept": "const"}).items():
                found[f"{prefix}:{name}"] = value
        found |= self.params.filter(["rho", "lambda"]).to_dict()
        if self.estimate.llf is not None:
            found |= {"loglik": self.llf, "aic": self.aic, "bic": self.bic}
        return found | self.estimate.working


class LinearFit(Fitted):
    """A fit whose effects matrix is (I - rho W)^-1 (beta I + theta W)."""

    @property
    def sigma2(self) -> float:
        """The variance of the innovations. The book's Methods page gives each divisor."""
        return float(self.estimate.sigma2)

    def impacts(self, *, draws: int | None = None, seed: Any = None) -> pd.DataFrame:
        """Give each regressor's `direct`, `indirect` and `total` impact, with `_se` and `_pvalue`.

        Standard errors come from the delta method or, with `draws`, from that many simulated
        sets of coefficients (from `seed` 0 unless given). Each column of X is moved on its own,
        so for x and its square use `predict` instead.
        """
        return impacts_table(self, draws, seed)

    def impact_intervals(
        self, *, alpha: float = 0.05, draws: int = 2000, seed: Any = 0
    ) -> pd.DataFrame:
        """Give 1 - alpha intervals for each impact, by the delta method and by simulation.

        The first is symmetric. The second takes percentiles of the impacts of `draws` sets of
        coefficients, so it shows the skew that an uncertain rho brings.
        """
        return intervals(self, alpha, draws, seed)

    def impacts_by_order(self, *, orders: int = 5) -> pd.DataFrame:
        """Split each regressor's impacts by the number of steps taken, which is the power of W.

        Rows run from 0 to `orders` and then "beyond", and sum to `impacts()`.
        """
        return by_order(self, orders)

    def impacts_by_region(self, name: str) -> pd.DataFrame:
        """Give each region's share in the impacts of one regressor. The means are `impacts()`.

        `indirect_to` is what a region receives when the regressor rises by 1 in all the others.
        `indirect_from` is what all the others receive when it rises by 1 there. `total_to` and
        `total_from` add `direct` to each.
        """
        return by_region(self, name)
