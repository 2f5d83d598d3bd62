"""A fitted unilateral lag model (chapter 19)."""

import numpy as np
import pandas as pd

from spatlearn.core.arrays import Array
from spatlearn.results.cross_section import CrossSection
from spatlearn.results.effects import Effects
from spatlearn.results.prediction import weights_for
from spatlearn.results.variables import Move
from spatlearn.weights.matrix import Weights


class UnilateralFit(CrossSection):
    """A one-sided lag model. Its `w` holds the links that were kept."""

    ALTERNATIVE = "Use sl.sar, which also fits maps of any size."

    def predict(
        self, data: pd.DataFrame | None = None, w: Weights | None = None, *, kind: str = "reduced"
    ) -> pd.Series:
        """Predict y as `sl.sar`'s fit does, but only for the regions and links that were fitted.

        Parameters
        ----------
        data : DataFrame, optional
            New values of the regressors, for the same regions.
        w : Weights, optional
            Refused: the coefficients belong to the order that was fitted.
        kind : {"reduced", "trend", "signal"}, default "reduced"
            As for any fit.

        Returns
        -------
        Series
            A prediction for each region.

        Examples
        --------
        >>> columbus = sl.datasets.load("columbus")
        >>> w = sl.weights.contiguity(columbus).standardize()
        >>> len(sl.unilateral("crime ~ inc", columbus, w).predict())
        49
        """
        if w is not None or (data is not None and len(data) != self.nobs):
            self.refuse(
                "predictions for another map",
                "Its coefficients belong to one order of one map. Use sl.sar.",
            )
        return super().predict(data, kind=kind)

    def impact_map(self, moves: list[Move]) -> Effects:
        self.refuse(
            "table of impacts",
            "Its spillovers depend on the order chosen, so they are not impacts. Use sl.sar or "
            "sl.mess, which fit maps of any size.",
        )

    def _regressors_of(self, data: pd.DataFrame) -> Array:
        X = super()._regressors_of(data)
        if not self.design.nuisance:
            return X
        return np.column_stack([X, weights_for(self.design.weights, None, data).n_neighbors == 0])

    def _reminders(self) -> list[str]:
        return []

    def _account(self) -> tuple[str, str]:
        return (
            r"y = \rho W_1y + X\beta + \varepsilon",
            "$W_1$ keeps only the links to earlier regions. With no feedback, the lag is "
            "uncorrelated with the error, and least squares is maximum likelihood.",
        )
