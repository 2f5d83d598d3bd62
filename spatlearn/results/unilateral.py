"""A fitted unilateral lag model (chapter 19)."""

import numpy as np
import pandas as pd

from spatlearn.core.arrays import Array
from spatlearn.results.cross_section import CrossSection
from spatlearn.results.effects import Effects
from spatlearn.results.prediction import weights_for
from spatlearn.results.variables import Move


class UnilateralFit(CrossSection):
    """A one-sided lag model. Its `w` holds the links that were kept."""

    ALTERNATIVE = "Use sl.sar, which also fits maps of any size."

    def impact_map(self, moves: list[Move]) -> Effects:
        self.refuse(
            "impacts",
            "Its spillovers depend on the order chosen. Use sl.sar or "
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
