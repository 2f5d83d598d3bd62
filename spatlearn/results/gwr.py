"""A fitted GWR."""

from typing import Any, ClassVar

import numpy as np
import pandas as pd

from spatlearn.autocorrelation.inference import Options
from spatlearn.core.arrays import Array, least_squares
from spatlearn.core.display import Report, number
from spatlearn.core.errors import (
    InputError,
    check_level,
    listing,
    warn,
)
from spatlearn.core.hypothesis import TestResult, two_sided
from spatlearn.core.working import Working, quoted
from spatlearn.estimators.gwr.bandwidth import too_narrow
from spatlearn.estimators.gwr.local import LocalRegressions, Window, aicc, cv_score
from spatlearn.results.leung import leung_test
from spatlearn.results.prediction import evaluate
from spatlearn.results.result import Result
from spatlearn.results.specification import Design
from spatlearn.weights.matrix import Weights, aligned
from spatlearn.weights.spectrum import check_dense

QUANTILES = {"min": 0, "q1": 0.25, "median": 0.5, "q3": 0.75, "max": 1}


class GWRFit(Result):
    """Local coefficients. `params`, `bse`, `tvalues` and `pvalues` have a row for each place.

    `bandwidth` or `k` is the one used, and `search` the score of each that was tried, if any.
    `effective_parameters` is tr S. `condition_numbers` above 30 mark local collinearity.
    """

    ALTERNATIVE = (
        "Its coefficients differ from place to place: see .params and .bse, which have a row for "
        "each. For one set of coefficients, fit sl.ols or sl.sar."
    )
    INSTEAD: ClassVar = dict.fromkeys(["llf", "aic", "bic", "rsquared_adj"], "Use .aicc.")

    def __init__(
        self, design: Design, local: LocalRegressions, window: Window, scores: Any = None
    ) -> None:
        super().__init__("gwr", design)
        self._local, self._window, self.search, self.places = local, window, scores, local.places
        self.kernel, self.bandwidth, self.k = window
        self._solved = solved = local.solve(window)
        if solved.singular.any():
            raise InputError(too_narrow(local, design.x_names, window, solved))
        (e, leverage), V = local.residuals(solved), local.variances(window, solved)
        local.forget()
        self.effective_parameters = float(leverage.sum())
        self._trace_StS = float(np.einsum("ni,nij,nj->", local.Q, V, local.Q))
        self.df_resid = self.nobs - 2 * self.effective_parameters + self._trace_StS
        if self.df_resid < 0.5:
            raise InputError("The local fits pass through every point. Widen the bandwidth.")
        self.sigma2 = float(e @ e) / self.df_resid
        self.aicc, self.cv_score = aicc(e, leverage), cv_score(e, leverage)
        self.rsquared = float(1 - e @ e / (self.nobs * design.y.var()))
        self.resid = pd.Series(e, design.ids, name="resid")
        self.fittedvalues = pd.Series(design.y - e, design.ids, name="fitted")

        back = np.linalg.inv(local.R)  # from the orthonormal basis to the user's columns
        self.params = self._table(solved.beta @ back.T)
        self.bse = self._table(np.sqrt(self.sigma2 * np.einsum("ai,nij,aj->na", back, V, back)))
        self.tvalues = self.params / self.bse
        self.pvalues = two_sided(self.tvalues, self.df_resid)  # type: ignore[arg-type]
        cross = local.R.T @ solved.cross @ local.R
        length = np.sqrt(np.einsum("nii->ni", cross))
        ratio = np.linalg.cond(cross / length[:, :, None] / length[:, None, :])
        self.condition_numbers = pd.Series(np.sqrt(ratio), design.ids, name="condition number")
        self.cautions = []
        if scores is not None and scores.idxmin() >= 0.99 * scores.index[-1] and self.k is None:
            self.cautions.append(
                "The widest bandwidth tried is the best, so there is no sign that the "
                "coefficients vary. Use sl.ols."
            )
            warn(self.cautions[-1])

    def _table(self, values: Array) -> pd.DataFrame:
        return pd.DataFrame(values, self.design.ids, self.design.x_names)

    def adjusted_alpha(self, alpha: float = 0.05) -> float:
        """Give the level of each local test that allows, roughly, for their number.

        It is alpha over the effective number of separate regressions, (2 tr S - tr S'S) / k.
        """
        check_level(alpha)
        return alpha * min(self.params.shape[1] / (self.nobs - self.df_resid), 1)

    def significant(self, alpha: float = 0.05, *, adjust: bool = True) -> pd.DataFrame:
        """Say where each coefficient differs from zero, allowing for the number of tests or not."""
        check_level(alpha)
        return self.pvalues < (self.adjusted_alpha(alpha) if adjust else alpha)

    def predict(self, data: Any = None, w: None = None, *, kind: str = "reduced") -> pd.Series:
        """Predict y at the places of another table, from a local regression around each."""
        if w is not None or kind not in ("reduced", "trend"):
            self.refuse("W to predict through", "Leave out w= and kind=.")
        if data is None:
            return self.fittedvalues.rename(self.design.y_name)
        at = self.places.targets(data)
        X, solved = evaluate(self.design.x_terms, data), self._local.solve(self._window, at)
        if solved.singular.any():
            raise InputError(
                f"Too few data lie within reach of {listing(data.index[solved.singular])}. "
                "Leave these places out, or fit with a wider or an adaptive bandwidth."
            )
        beta = np.linalg.solve(self._local.R, solved.beta.T).T
        return pd.Series((X * beta).sum(axis=1), data.index, name=self.design.y_name)

    def _spread(self) -> pd.DataFrame:
        table = self.params.quantile(list(QUANTILES.values())).set_axis(list(QUANTILES)).T
        return table.assign(**{"global": least_squares(self.design.X, self.design.y)})

    @property
    def _reach(self) -> str:
        if self.k is not None:
            return f"each place's distance to neighbour {self.k}"
        return self.places.describe(float(np.median(self.bandwidth)))  # type: ignore[arg-type]

    def summary(self) -> Report:
        """Lay out the spread of each coefficient, beside its OLS value."""
        by = {"cv": "cross-validation", "aicc": "AICc"}
        chosen = "" if self.search is None else f", chosen by {by[self.search.name]}"
        facts = [
            ("Formula", self.formula),
            ("Places", self.design.size_in_words),
            ("Kernel", self.kernel),
            ("Bandwidth", self._reach + chosen),
            ("Effective parameters", number(self.effective_parameters)),
            ("Error variance", number(self.sigma2)),
            ("R-squared", f"{self.rsquared:.4f}"),
            ("AICc", f"{self.aicc:.2f} (CV score {number(self.cv_score)})"),
        ]
        notes = [
            *self.cautions,
            f"'significant' counts the places with p below {self.adjusted_alpha():.2g}, which is "
            "5% adjusted for the number of tests.",
        ]
        if collinear := int((self.condition_numbers > 30).sum()):
            notes.append(
                f"At {collinear:,} places the local condition number is above 30: there the "
                "regressors move together, and their separate coefficients are unreliable."
            )
        table = self._spread().assign(significant=self.significant().sum())
        return Report("Geographically weighted regression", facts, table, notes)

    def explain(self) -> Working:
        """Show the steps of this fit, with the numbers of its first place."""
        first, names = quoted(self.params.index[0]), ", ".join(map(quoted, self.params))
        return Working(
            [
                (
                    "The weights",
                    f"Around each place $i$, the diagonal matrix $G_i$ weights the data by a "
                    f"{self.kernel} kernel. The bandwidth is {self._reach}.",
                ),
                (
                    "A local regression",
                    f"At place {first}, the coefficients of {names} are",
                    (r"\hat\beta_i = (X'G_iX)^{-1}X'G_iy", self.params.iloc[0]),
                ),
                (
                    "The cost",
                    "The fitted values are $Sy$ for a matrix $S$, whose trace counts parameters.",
                    (r"\mathrm{tr}\,S", self.effective_parameters),
                    (r"\hat\sigma^2 = e'e/(n - 2\,\mathrm{tr}\,S + \mathrm{tr}\,S'S)", self.sigma2),
                ),
                (
                    "What it means",
                    "Local estimates vary even when the truth does not, and neighbours share "
                    f"their data. Ask for a p-value below {self.adjusted_alpha():.2g}, not 0.05. "
                    "It says that a coefficient differs from zero, not from its value elsewhere.",
                ),
            ]
        )

    def moran_test(self, w: Weights, options: Options) -> TestResult:
        """Test the residuals, with Leung's p-value."""
        check_dense(self.nobs, "Leung's test", "sl.moran(fit.resid, w) describes the residuals.")
        S = self._local.hat(self._window, self._solved)
        self._local.forget()
        return leung_test(self.resid.to_numpy(), S, aligned(w, self.resid), options)

    def figures(self) -> dict[str, float]:
        found = {"rss": self.sigma2 * self.df_resid, "aicc": self.aicc, "cv_score": self.cv_score}
        found |= {"trace_s": self.effective_parameters, "trace_sts": self._trace_StS}
        spread = self._spread().eval("range = max - min").rename({"Intercept": "const"})
        found |= {f"{kind}:{name}": x for (name, kind), x in spread.stack().items()}
        for kind, table in ("coef", self.params), ("se", self.bse):
            table = table.rename(columns={"Intercept": "const"})
            found |= {f"{kind}:{name}:{id}": x for (id, name), x in table.stack().items()}
        return found
