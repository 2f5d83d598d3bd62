"""A result with one set of coefficients: their labels, their uncertainty and their impacts."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from spatlearn.core.display import Report, Table, number
from spatlearn.core.errors import InputError, check_choice, check_level
from spatlearn.core.hypothesis import critical_value, two_sided
from spatlearn.core.working import quoted
from spatlearn.estimators.covariance import Correlated
from spatlearn.estimators.estimate import Estimate
from spatlearn.results import impacts as tables
from spatlearn.results.effects import Effects
from spatlearn.results.methods.writer import methods
from spatlearn.results.result import TWO_STAGES, Result
from spatlearn.results.specification import Design
from spatlearn.results.terms import FAMILY, MODELS
from spatlearn.results.validity import by_likelihood
from spatlearn.results.variables import At, Move, moves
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
    """Coefficients and their uncertainty, under the names that statsmodels uses.

    Attributes
    ----------
    method : str
        The estimator. For the linear models it is "ols", "gls", "iv", "ml", "gmm", "gmm_het" or
        "best_iv".
    cov_type : str
        The kind of standard errors: "classic", "hc0", "hc1" or "hc3"; "clustered", "conley" or
        "driscoll-kraay" from `sl.cov`; "hac" from kernel weights; a panel's "cluster"; a spatial
        probit's "simulated"; or a pairwise fit's "bootstrap".
    """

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
        """Two-sided p-values.

        They come from Student's t after least squares, `sl.gls` and `sl.iv`, and with
        `sl.cov.cluster` or `sl.cov.driscoll_kraay`. Otherwise they come from the normal
        distribution.
        """
        return two_sided(self.tvalues, self.student_df).rename("pvalue")

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give a confidence interval for each coefficient.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the confidence level: 0.05 gives 95% intervals, and 0.1 gives 90%.

        Returns
        -------
        DataFrame
            A row for each coefficient, with `lower` and `upper`. They rest on the same distribution
            as `pvalues`.

        Examples
        --------
        >>> columbus = sl.datasets.load("columbus")
        >>> fit = sl.ols("crime ~ inc + hoval", columbus)
        >>> fit.conf_int().loc["inc"].round(2).to_dict()
        {'lower': -2.27, 'upper': -0.92}
        """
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
        """The first-stage F of each instrumented regressor, Wy among them. Under 10 is weak.

        It is a table with a row for each. `F` has the fit's kind of covariance, and `classic_F` the
        classic one. `conditional_F` is the smaller of the two for what the other instrumented
        regressors leave unexplained. Only a fit with instruments has one.

        Examples
        --------
        >>> columbus = sl.datasets.load("columbus")
        >>> w = sl.weights.contiguity(columbus).standardize()
        >>> fit = sl.sar("crime ~ inc + hoval", columbus, w, method="gmm")
        >>> fit.first_stage["F"].round(1).to_dict()
        {'W_crime': 21.0}
        """
        if not (found := self.estimate.strength):
            self.refuse("first stage", TWO_STAGES)
        return Table(pd.DataFrame(found.values(), list(found)))

    def impacts(
        self,
        *,
        by: str = "term",
        at: At = None,
        horizon: str = "short",
        draws: int | None = None,
        seed: Any = None,
    ) -> pd.DataFrame:
        """Give each regressor's direct, indirect and total impact (chapter 09).

        The total impact is the mean change in y when a regressor rises by 1 in every region. The
        direct impact is the mean change in a region's y when it rises there alone, feedback
        included. The indirect impact, or spillover, is the difference. In a logit or a probit these
        are changes in the probability that y = 1.

        Parameters
        ----------
        by : {"term", "variable"}, default "term"
            What rises.

            - "term" moves each column of X alone. It warns if that cannot happen, as with a
              variable and its square.
            - "variable" moves a variable in every term that holds it, and averages over the
              regions. Choose it for squares, products and splines. A dummy or a factor is switched
              from its base. A variable that enters only through one logarithm keeps that scale, and
              a name such as "log(x)".
        at : dict, optional
            Values at which to hold some variables, in every region, as in `at={"age": [30, 50]}`.
            It implies `by="variable"`. There is a row for every combination of the values, and the
            index gains a level for each variable held.
        horizon : {"short", "long"}, default "short"
            In a dynamic panel: in the period of the change, or once y has settled after a lasting
            one. In the long run, the rows of `lag(x)` and `diff(x)` join that of x.
        draws : int, optional
            Take the standard errors from this many simulated sets of coefficients, and not from the
            delta method. The estimates stay the same. Draws with rho out of range are set aside.
        seed : int or random generator, optional
            Fixes those draws, and needs `draws`. It is 0 unless given.

        Returns
        -------
        DataFrame
            A row for each regressor, with `direct`, `indirect` and `total`, and for each an `_se`
            and a `_pvalue`, as in `total_se`. Its `explain()` shows the working.

        Examples
        --------
        >>> columbus = sl.datasets.load("columbus")
        >>> w = sl.weights.contiguity(columbus).standardize()
        >>> impacts = sl.sdm("crime ~ inc + hoval", columbus, w).impacts()
        >>> impacts.loc["inc", ["direct", "indirect", "total"]].round(3).to_dict()
        {'direct': -1.025, 'indirect': -1.496, 'total': -2.521}

        With a square, the impact of income depends on income:

        >>> fit = sl.sar("crime ~ inc + I(inc**2)", columbus, w)
        >>> fit.impacts(by="variable")["total"].round(2).to_dict()
        {'inc': -2.46}
        >>> fit.impacts(at={"inc": [10, 20]})["total"].round(2).to_dict()
        {('inc', 10): -2.25, ('inc', 20): -2.72}
        """
        return tables.impacts(self.map_for(horizon, moves(self.design, by, at)), draws, seed)

    def impact_intervals(
        self,
        *,
        by: str = "term",
        at: At = None,
        horizon: str = "short",
        alpha: float = 0.05,
        draws: int = 2000,
        seed: Any = 0,
    ) -> pd.DataFrame:
        """Give confidence intervals for each impact, by the delta method and by simulation.

        The first is symmetric. The second takes percentiles of the impacts of simulated
        coefficients, so it shows the skew that an uncertain rho brings. If they differ, prefer the
        second.

        Parameters
        ----------
        by : {"term", "variable"}, default "term"
            Whether to move each column of X alone, or a variable in every term that holds it, as in
            `fit.impacts`.
        at : dict, optional
            Values at which to hold some variables, as in `at={"age": [30, 50]}`. It implies
            `by="variable"`.
        horizon : {"short", "long"}, default "short"
            In a dynamic panel: in the period of the change, or once y has settled after a lasting
            one. In the long run, the rows of `lag(x)` and `diff(x)` join that of x.
        alpha : float, default 0.05
            One minus the confidence level: 0.05 gives 95% intervals.
        draws : int, default 2000
            How many sets of coefficients to simulate. More make the ends steadier.
        seed : int or random generator, default 0
            Fixes those draws.

        Returns
        -------
        DataFrame
            A row for each regressor, each value in `at`, and each of "direct", "indirect" and
            "total". The columns are `estimate`, `delta_lower`, `delta_upper`, `simulated_lower` and
            `simulated_upper`.

        Examples
        --------
        >>> columbus = sl.datasets.load("columbus")
        >>> w = sl.weights.contiguity(columbus).standardize()
        >>> intervals = sl.sar("crime ~ inc + hoval", columbus, w).impact_intervals()
        >>> total = intervals.loc["inc", "total"].round(1)
        >>> total[["delta_lower", "delta_upper"]].tolist()
        [-2.9, -0.8]
        >>> total[["simulated_lower", "simulated_upper"]].tolist()
        [-3.1, -0.9]
        """
        return tables.intervals(
            self.map_for(horizon, moves(self.design, by, at)), alpha, draws, seed
        )

    def impacts_by_order(self, *, orders: int = 5, by: str = "term") -> pd.DataFrame:
        """Split each regressor's impacts by the number of steps taken, which is the power of W.

        Order 0 is the effect at home, order 1 reaches the neighbours, and order 2 their neighbours,
        the region itself among them. A logit or a probit cannot be split in this way.

        Parameters
        ----------
        orders : int, default 5
            The highest order to get a row of its own.
        by : {"term", "variable"}, default "term"
            Whether to move each column of X alone, or a variable in every term that holds it, as in
            `fit.impacts`.

        Returns
        -------
        DataFrame
            The columns `direct`, `indirect` and `total`. Each regressor's rows run from 0 to
            `orders` and then "beyond", and sum to `impacts()`.

        Examples
        --------
        >>> columbus = sl.datasets.load("columbus")
        >>> w = sl.weights.contiguity(columbus).standardize()
        >>> fit = sl.sar("crime ~ inc + hoval", columbus, w)
        >>> fit.impacts_by_order(orders=2).loc["inc"]["total"].round(2).to_dict()
        {0: -1.05, 1: -0.44, 2: -0.19, 'beyond': -0.14}
        """
        return tables.by_order(self.impact_map(moves(self.design, by)), orders)

    def impacts_by_region(self, name: str, *, by: str = "term") -> pd.DataFrame:
        """Give each region's share in the impacts of one regressor, ready to be mapped.

        Parameters
        ----------
        name : str
            The regressor, as a row of `impacts()` names it.
        by : {"term", "variable"}, default "term"
            Whether to move each column of X alone, or a variable in every term that holds it, as in
            `fit.impacts`.

        Returns
        -------
        DataFrame
            A row for each region. The means of the columns are `impacts()`, once each unit of an
            unbalanced panel is weighted by its number of periods.

            - `direct` is the change in a region when the regressor rises by 1 there.
            - `indirect_to` is what a region receives when it rises by 1 in all the others.
            - `indirect_from` is what all the others receive when it rises by 1 there.
            - `total_to` and `total_from` add `direct` to each.

        Examples
        --------
        >>> columbus = sl.datasets.load("columbus")
        >>> w = sl.weights.contiguity(columbus).standardize()
        >>> fit = sl.sar("crime ~ inc + hoval", columbus, w)
        >>> regions = fit.impacts_by_region("inc")
        >>> regions["indirect_from"].agg(["min", "mean", "max"]).round(2).to_dict()
        {'min': -1.62, 'mean': -0.72, 'max': -0.22}
        """
        return tables.by_region(self.impact_map(moves(self.design, by, names=[name])), self.regions)

    methods = methods

    def summary(self) -> Report:
        """Lay out the fit as a table."""
        facts = [("Formula", self.formula), *self._facts_of_data(), *self._facts_of_model()]
        if self.cov_type != "classic":
            facts.append(("Standard errors", self.design.cov.words))
        if "sigma2" in self.estimate.variances:
            unit = " at a weight of 1" if self.design.weighted_by else ""
            facts.append(("Error variance", number(self.sigma2) + unit))
        facts += self._facts_of_fit()
        if self.estimate.likelihood:
            words = f"{self.llf:.2f} (AIC {self.aic:.2f}, BIC {self.bic:.2f})"
            facts.append(("Log-likelihood", words))
        table = pd.concat([self.params, self.bse, self.tvalues, self.pvalues], axis=1)
        notes = [*self.cautions, *filter(None, [self.design.cov.caution]), *self._reminders()]
        return Report(f"{self._title}, by {self.method_name}", facts, table, notes)

    # The rest is for the library's own use.

    def map_for(self, horizon: str, rows: list[Move]) -> Effects:
        """Give the map from the parameters to these rows' impacts, in the short or the long run."""
        check_choice("horizon", horizon, ["short", "long"])
        return self.impact_map(rows) if horizon == "short" else self.long_run_map(rows)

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
            possible = by_likelihood(self.design, "For one")
            plain = possible and not isinstance(self.design.cov, Correlated)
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
