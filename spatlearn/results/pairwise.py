"""A regression fitted to separate pairs of neighbours (chapter 19)."""

from typing import ClassVar

import pandas as pd

from spatlearn.core.arrays import Array
from spatlearn.results.cross_section import CrossSection
from spatlearn.results.fitted import Facts
from spatlearn.weights.matrix import Weights


class PairwiseFit(CrossSection):
    """`pairs` is the first coding, and `by_coding` the estimates from each.

    Their spread shows how much the coding matters. It is no standard error: they share one sample.
    """

    ALTERNATIVE = "It models pairs, and not the whole map. sl.sem does, at any size."
    INSTEAD: ClassVar = {"llf": " For a likelihood, use sl.sem."}

    pairs: pd.DataFrame
    by_coding: pd.DataFrame

    @property
    def psi(self) -> float:
        """The correlation of two neighbours' errors. It is not an error model's lambda."""
        return float(self.estimate.spatial["psi"])

    def _B(self, m: Weights, u: Array) -> Array:
        self.refuse("filter for its errors")

    def _facts_of_model(self) -> Facts:
        several = f" in the first of {len(self.by_coding)} codings"
        pairs = f"{len(self.pairs):,}{several if len(self.by_coding) > 1 else ''}"
        return [*super()._facts_of_model(), ("Pairs", pairs)]

    def _account(self) -> tuple[str, str]:
        return (
            r"y = X\beta + u \qquad \text{corr}(u_a, u_b) = \psi",
            f"Keep {len(self.pairs):,} pairs of neighbours that touch no other pair. Their "
            "likelihood is a product of bivariate normal densities, with no large determinant.",
        )
