"""A fitted panel with common correlated effects (chapter 23)."""

from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from spatlearn.core.arrays import Array
from spatlearn.core.working import Working, quoted
from spatlearn.estimators.panel.factors import proxies, without_factors
from spatlearn.results.fitted import Facts
from spatlearn.results.meaning import meaning
from spatlearn.results.panel import PanelFit
from spatlearn.results.result import Refused
from spatlearn.weights.matrix import Weights

BY_CD = "sl.cd_test(fit, w) tests what is left between neighbours."
NO_SHARE = "The factors are made from y itself. For the size of what is left, see .sigma2."


class FactorFit(PanelFit):
    """A panel in which each unit has its own response to shocks that reach them all."""

    INSTEAD: ClassVar = PanelFit.INSTEAD | {"llf": ""}

    unit_effects: Any = Refused("unit effects", "Each unit has several loadings instead.")
    rsquared_within: Any = Refused("R-squared", NO_SHARE)
    rsquared_overall: Any = Refused("R-squared", NO_SHARE)
    cross_section: Any = Refused("LM tests", BY_CD)
    moran_test: Any = Refused("known distribution of Moran's I", BY_CD)
    noise: Any = Refused("residuals that should be plain noise", "To describe them, use .resid.")

    @property
    def df_resid(self) -> int:
        """The number of observations, less every unit's loadings and the coefficients."""
        return self.nobs - len(self.regions) * self._proxies.shape[1] - len(self.params)

    def predict(
        self, data: pd.DataFrame | None = None, w: Weights | None = None, *, kind: str = "reduced"
    ) -> pd.Series:
        """Give the fitted values. The common shocks are known only for the fitted rows."""
        if data is not None or w is not None or kind not in ("reduced", "trend"):
            self.refuse("predictions for other data", "Use .fittedvalues or .impacts().")
        return self.fittedvalues.rename(self.design.y_name)

    def explain(self) -> Working:
        """Show the steps of this estimate with its own numbers, and what the result means."""
        lags = r" + WX_t\theta" if self.terms.durbin else ""
        out = Working()
        out.step("The model", "Shocks $f_t$ reach every unit, through loadings $L$ that differ.")
        out.show(rf"y_t = X_t\beta{lags} + \mu + Lf_t + \varepsilon_t")
        out.step(
            "The factors",
            "Each period's means of $y$ and $X$ stand in for them. Regress every unit's series on "
            f"those means and a constant, {self._proxies.shape[1]} columns in all, and keep the "
            "residuals.",
        )
        names = ", ".join(map(quoted, self.design.z_names))
        out.step("The estimate", f"Least squares on those residuals, pooled, gives for {names}")
        out.show((r"\hat\beta", self.estimate.beta))
        meaning(self, out)
        return out

    def _facts_of_fit(self) -> Facts:
        return []

    @cached_property
    def _proxies(self) -> Array:
        return proxies(self.design.y, self.design.X, self.design.periods)

    @cached_property
    def _parts(self) -> tuple[Array, Array, Array]:
        (T, n), u = self.layout.shape, self.design.y - self.design.Z @ self.estimate.beta
        return np.zeros(n), np.zeros(T), without_factors(u, self._proxies).reshape(T, n)
