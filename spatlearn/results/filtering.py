"""A regression with Moran eigenvectors among its regressors (chapter 18)."""

import numpy as np
import pandas as pd

from spatlearn.core import labels
from spatlearn.core.arrays import Array
from spatlearn.core.display import Report
from spatlearn.core.errors import InputError, listing
from spatlearn.core.working import Working
from spatlearn.results.linear import Fit
from spatlearn.weights.matrix import Weights


class FilterFit(Fit):
    """An OLS fit with `eigenvectors` among its regressors. `steps` shows how they were chosen."""

    eigenvectors: pd.DataFrame
    steps: pd.DataFrame
    rule: str

    @property
    def spatial_filter(self) -> pd.Series:
        """The part of the fitted values that the eigenvectors supply."""
        return (self.eigenvectors @ self.params[self.eigenvectors.columns]).rename("filter")

    def predict(
        self, data: pd.DataFrame | None = None, w: Weights | None = None, *, kind: str = "reduced"
    ) -> pd.Series:
        """Predict y for new values of the regressors, in the regions that were fitted."""
        y = super().predict(data, w, kind=kind)
        return y if data is None else y.rename(self.design.y_name)

    def explain(self) -> Working:
        """Show the least-squares fit, and how the eigenvectors came to be in it."""
        out, (first, last) = super().explain(), self.steps["moran"].iloc[[0, -1]]
        out.step("The filter", f"The eigenvectors: {self.rule}. The residuals' $I$ went")
        out.show((r"\text{from}", first), (r"\text{to}", last))
        return out

    def _regressors_of(self, data: pd.DataFrame) -> Array:
        X, found = super()._regressors_of(data), labels.locate(data.index, self.design.ids)
        if (found < 0).any():
            raise InputError(
                f"The eigenvectors belong to the map that was fitted, which lacks "
                f"{listing(data.index[found < 0])}. Predict for its regions only."
            )
        return np.column_stack([X, self.eigenvectors.iloc[found]])

    def summary(self) -> Report:
        """Lay out the fit as a table."""
        report = super().summary()
        note = "The standard errors take no account of the search for eigenvectors."
        if "stepwise" in self.rule:
            note = (
                "These eigenvectors are orthogonal to X, so the slopes are those of OLS, with "
                "smaller standard errors that are not earned. Do not base tests on them: use "
                "sl.sem, or HAC standard errors."
            )
        facts = [*report.facts, ("Eigenvectors", self.rule)]
        return Report("Eigenvector filter", facts, report.table, [*report.notes, note])
