"""A result with one set of coefficients: their labels, their uncertainty and their impacts."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from spatlearn.core.display import Report, Table, number
from spatlearn.core.errors import InputError, check_level
from spatlearn.core.hypothesis import critical_value, two_sided
from spatlearn.core.working import quoted
from spatlearn.estimators.estimate import Estimate
from spatlearn.estimators.covariance import Correlated
from spatlearn.results import impacts as tables
from spatlearn.results.result import TWO_STAGES, Result
from spatlearn.results.specification import Design
from spatlearn.results.terms import FAMILY, MODELS
from spatlearn.results.validity import by_likelihood
from spatlearn.results.variables import At, moves
from spatlearn.weights.matrix import Weights

METHODS = {
    "ols": "least squares",
    "gls": "generalised least squares",
    "iv": "two-stage least squares",
    "ml": "maximum likelihood",
    "gmm": "generalised moments",
    "gmm_het": "generalised moments robust to unequal variances",
    "pairs": "bivariate marginal likelihood",
    "best_iv": "Lee's best instruments",
}
Facts = list[tuple[str, str]]


class Fitted(Result):
    """Coefficients and their uncertainty, under the names that statsmodels uses."""

    ALTERNATIVE = "sl.wald_test tests its coefficients, and sl.compare sets it beside other fits."

    def __init__(
        self,
        model: str,
        method: str,
        design: Design,
        estimate: Estimate,
        cautions: Sequence[str] = (),
    ) -> None:
        super().__init__(model, design)
        self.method, self.estimate, self.cautions = method, estimate, list(cautions)
        self.terms, self.cov_type = MODELS[model], design.cov.kind
        self._names = design.z_names + list(estimate.spatial)

    @property
    def w(self) -> Weights | None:
        """The W that was used, in the order of the data; in a panel, one period's. OLS has none."""
        return self.design.w

    @property
    def w_error(self) -> Weights | None:
        """The weights of the error process, in a model that has one."""
        return self.design.error_weights if self.terms.error else None

    @property
    def df_resid(self) -> int:
        """The number of observations less the number of coefficients."""
        return self.nobs - len(self._names)

    @property
    def params(self) -> pd.Series:
        """The coefficients: the regressors, their lags (`W_x`), `rho` and `lambda`."""
        return pd.Series(self.estimate.params, self._names, name="estimate")

    @property
    def rho(self) -> float:
        """The coefficient of Wy, or 0 in a model without it."""
        return self.estimate.spatial.get("rho", 0.0)

    @property
    def lam(self) -> float:
        """The coefficient of Wu, or 0 in a model without it."""
        return self.estimate.spatial.get("lambda", 0.0)

    @property
    def sigma2(self) -> float:
        """The variance of the innovations. The book's Methods page gives each divisor."""
        if "sigma2" not in self.estimate.variances:
            self.refuse("estimate of the error variance", "The model fixes it.")
        return float(self.estimate.variances["sigma2"])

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
        """Two-sided p-values: Student's t after least squares or with clusters, else normal."""
        return two_sided(self.tvalues, self.student_df).rename("pvalue")

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return 1 - alpha confidence intervals, as the columns `lower` and `upper`."""
        check_level(alpha)
        margin = self.bse * critical_value(alpha, self.student_df)
        return pd.DataFrame({"lower": self.params - margin, "upper": self.params + margin})

    @property
    def llf(self) -> float:
        """The log-likelihood."""
        if self.estimate.likelihood is None:
            other = self.INSTEAD.get("llf", by_likelihood(self.design, "For a likelihood"))
            raise InputError(
                f"A fit by method={self.method!r} has no likelihood, so no AIC, BIC or LR test "
                f"either. Test coefficients with sl.wald_test.{other}"
            )
        return float(self.estimate.likelihood.value)

    @property
    def aic(self) -> float:
        """-2 llf + 2p, where p counts sigma^2 too, as R does and statsmodels does not."""
        return -2 * self.llf + 2 * self.estimate.count

    @property
    def bic(self) -> float:
        """-2 llf + p ln n, with p as in `aic`."""
        return float(-2 * self.llf + np.log(self.nobs) * self.estimate.count)

    @property
    def first_stage(self) -> pd.DataFrame:
        """The first-stage F of each instrumented regressor. Under 10 is weak.

        `F` has the fit's kind of covariance, and `classic_F` the classic one. `given` is the
        smaller of the two for what the other instrumented regressors leave unexplained.
        """
        if not (found := self.estimate.strength):
            self.refuse("first stage", TWO_STAGES)
        return Table(pd.DataFrame(found.values(), list(found)))

    def impacts(
        self, *, by: str = "term", at: At = None, draws: int | None = None, seed: Any = None
    ) -> pd.DataFrame:
        """Give each regressor's `direct`, `indirect` and `total` impact, with `_se` and `_pvalue`.

        `by="term"` moves each column of X alone. `by="variable"` moves a variable in every term
        that holds it, and `at={"age": [30, 50]}` does so at those values. Standard errors come from
        the delta method or, with `draws`, from that many simulated sets of coefficients (from
        `seed` 0 unless given).
        """
        return tables.impacts(self.impact_map(moves(self.design, by, at)), draws, seed)

    def impact_intervals(
        self,
        *,
        by: str = "term",
        at: At = None,
        alpha: float = 0.05,
        draws: int = 2000,
        seed: Any = 0,
    ) -> pd.DataFrame:
        """Give 1 - alpha intervals for each impact, by the delta method and by simulation.

        The first is symmetric. The second takes percentiles of the impacts of `draws` sets of
        coefficients, so it shows the skew that an uncertain rho brings.
        """
        return tables.intervals(self.impact_map(moves(self.design, by, at)), alpha, draws, seed)

    def impacts_by_order(self, *, orders: int = 5, by: str = "term") -> pd.DataFrame:
        """Split each regressor's impacts by the number of steps taken, which is the power of W.

        Rows run from 0 to `orders` and then "beyond", and sum to `impacts()`.
        """
        return tables.by_order(self.impact_map(moves(self.design, by)), orders)

    def impacts_by_region(self, name: str, *, by: str = "term") -> pd.DataFrame:
        """Give each region's share in the impacts of one regressor. The means are `impacts()`.

        `indirect_to` is what a region receives when the regressor rises by 1 in all the others.
        `indirect_from` is what all the others receive when it rises by 1 there. `total_to` and
        `total_from` add `direct` to each.
        """
        return tables.by_region(self.impact_map(moves(self.design, by, names=[name])), self.regions)

    def summary(self) -> Report:
        """Lay out the fit as a table."""
        facts = [("Formula", self.formula), *self._facts_of_data(), *self._facts_of_model()]
        if self.cov_type != "classic":
            facts.append(("Standard errors", self.design.cov.words))
        if "sigma2" in self.estimate.variances:
            facts.append(("Error variance", number(self.sigma2)))
        facts += self._facts_of_fit()
        if self.estimate.likelihood:
            words = f"{self.llf:.2f} (AIC {self.aic:.2f}, BIC {self.bic:.2f})"
            facts.append(("Log-likelihood", words))
        table = pd.concat([self.params, self.bse, self.tvalues, self.pvalues], axis=1)
        notes = [*self.cautions, *filter(None, [self.design.cov.caution]), *self._reminders()]
        return Report(f"{self._title}, by {self.method_name}", facts, table, notes)

    # The rest is for the library's own use.

    @property
    def student_df(self) -> int | None:
        """The degrees of freedom of Student's t, or None for the normal distribution."""
        exact = self.method in ("ols", "gls", "iv")
        if self.cov_type == "cluster" and not exact:
            return None
        return self.design.cov.df or (self.df_resid if exact else None)

    @property
    def in_words(self) -> str:
        family = self.model in FAMILY
        return super().in_words if family else f"this {self.terms.title.lower()}"

    @property
    def regions(self) -> pd.Index:
        """The ids of the map."""
        return self.design.ids if self.design.layout is None else self.design.layout.units

    @property
    def method_name(self) -> str:
        """The estimator, in words."""
        if self.method == "gmm" and self.estimate.stages:
            return f"generalised spatial {METHODS['iv']}" if self.terms.error else METHODS["iv"]
        weighted = self.design.weighted_by and self.method == "ols"
        return "weighted least squares" if weighted else METHODS[self.method]

    @property
    def errors_in_words(self) -> str:
        """The standard errors, for `explain`."""
        return ", ".join(f"{quoted(name)} {number(se)}" for name, se in self.bse.dropna().items())

    @property
    def _title(self) -> str:
        return self.terms.title

    def _facts_of_data(self) -> Facts:
        return [("Regions", self.design.size_in_words)]

    def _facts_of_model(self) -> Facts:
        design, facts = self.design, list[tuple[str, str]]()
        if design.weighted_by:
            facts.append(("Weighted by", design.weighted_by))
        for name, w in ("W", design.w), ("W of the error", design.w_error):
            if w is not None:
                facts.append((name, w.description))
        if design.Q is not None:
            facts.append(("Outside instruments", ", ".join(design.Q)))
        for name in (design.x_names[j] for j in design.endog):
            F, classic, _ = self.estimate.strength[name]
            beside = "" if self.cov_type == "classic" else f", classic {number(classic)}"
            facts.append(("Endogenous", f"{name} (first-stage F {number(F)}{beside})"))
        return facts

    def _facts_of_fit(self) -> Facts:
        return []

    def _reminders(self) -> list[str]:
        """Say what a reader of the table of coefficients might get wrong."""
        notes = []
        if "rho" in self.estimate.spatial and self.design.varying:
            notes.append(
                "With Wy in the model, a coefficient is not the whole effect: see .impacts()."
            )
        if self.bse.isna().any():
            plain = not self.design.endog and not isinstance(self.design.cov, Correlated)
            other = " Maximum likelihood does." if plain else ""
            notes.append(f"This method gives lambda no standard error.{other}")
        return notes

    def figures(self) -> dict[str, float]:
        """Name the fit's numbers as the table of published figures names them."""
        estimate = self.estimate
        found = {"n_params": estimate.count, **estimate.variances, **estimate.spatial}
        columns = {"coef": self.params, "se": self.bse, self.tvalues.name: self.tvalues}
        for prefix, values in (columns | {"p": self.pvalues}).items():
            for name, value in values.rename({"Intercept": "const"}).items():
                found[f"{prefix}:{name}"] = value
        if estimate.likelihood:
            found |= {"loglik": self.llf, "aic": self.aic, "bic": self.bic}
        found |= {f"first_stage_f:{name}": one.classic_F for name, one in estimate.strength.items()}
        return found | estimate.working
