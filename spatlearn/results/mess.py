"""A fitted matrix exponential model (chapter 19), and its impacts."""

from functools import cached_property

import numpy as np
from numpy.polynomial import polynomial
from scipy.special import factorial

from spatlearn.core.arrays import Array
from spatlearn.core.display import number
from spatlearn.core.errors import InputError
from spatlearn.core.working import Step
from spatlearn.estimators.mess import TERMS, exponential, powers
from spatlearn.results.cross_section import CrossSection
from spatlearn.results.effects import Effects
from spatlearn.results.fitted import Facts
from spatlearn.results.linear_effects import LinearEffects, kinds
from spatlearn.results.variables import Move
from spatlearn.weights.logdet.random_traces import average, diagonal_of
from spatlearn.weights.matrix import Weights


class MessFit(CrossSection):
    """A MESS fit. Under row-standardised W, `rho` or `lam` is the comparable 1 - exp(alpha)."""

    ALTERNATIVE = "Use sl.sar or sl.sem, which also fit maps of any size."

    @property
    def alpha(self) -> float:
        """The spatial parameter."""
        return float(self.estimate.spatial["alpha"])

    @property
    def rho(self) -> float:
        """The rho that gives a lag model the same total impact."""
        return self._implied() if self.terms.lag else 0.0

    @property
    def lam(self) -> float:
        """The comparable lambda of an error model."""
        return self._implied() if self.terms.error else 0.0

    def impact_map(self, moves: list[Move]) -> Effects:
        return MessEffects(self, moves) if self.terms.lag else super().impact_map(moves)

    def _implied(self) -> float:
        if self.design.weights.style != "row":
            raise InputError("alpha translates only under row-standardised W. Use .alpha.")
        return float(1 - np.exp(self.alpha))

    def _A(self, w: Weights, y: Array) -> Array:
        return exponential(w.sparse, self.alpha, y)

    def _B(self, m: Weights, u: Array) -> Array:
        return self._A(m, u)

    def _reduced_form(self, w: Weights, trend: Array) -> Array:
        return exponential(w.sparse, -self.alpha, trend)

    def _facts_of_model(self) -> Facts:
        facts = super()._facts_of_model()
        if self.design.weights.style == "row":
            facts.append((f"Comparable {self.terms.spatial_names[0]}", number(self._implied())))
        return facts

    def _account(self) -> tuple[str, str]:
        equation = r"y = X\beta + \varepsilon" if self.terms.lag else r"(y - X\beta) = \varepsilon"
        return (
            rf"\text{{exp}}(\alpha W){equation}",
            r"The exponential has determinant 1, so the best $\alpha$ is the one that leaves the "
            r"least sum of squares. A negative $\alpha$ means that neighbours are alike.",
        )

    def figures(self) -> dict[str, float]:
        return super().figures() | dict.fromkeys(["rho", "lambda"], 1 - np.exp(self.alpha))


class MessEffects(LinearEffects):
    """The effects matrix is beta I + beta G, with G = exp(-alpha W) - I. Alpha stands for rho."""

    w: Weights

    def _check(self) -> None:
        """Impacts exist at any alpha."""

    def admits(self, params: Array) -> bool:
        return True

    def _coefficients(self, params: Array) -> tuple[Array, Array]:
        return params[:, self.columns], params[:, self.columns]

    def _means(self, rhos: Array, slope: bool = False) -> Array:
        series = -polynomial.polyder(self._mean_powers) if slope else self._mean_powers
        return np.array(polynomial.polyval(-rhos, series), float).T

    def _G(self, rho: float, v: Array, transposed: bool = False) -> Array:
        return exponential(self._W.T if transposed else self._W, -rho, v) - v

    def _diagonal(self, rho: float, exact: bool = False) -> Array:
        return diagonal_of(lambda z: self._G(rho, z) + rho * (self._W @ z), self.w, exact)

    def _series(self, order: int) -> float:
        return (-self.rho) ** order / factorial(order)

    @cached_property
    def _mean_powers(self) -> Array:
        """Give the three means of each W^j / j!, but for W^0, which is no part of G."""
        sums = np.array([term.mean() for term in powers(self._W, np.ones(self.n))])
        return kinds(_mean_diagonals(self.w, self.rho), sums) * (np.arange(TERMS) > 0)[:, None]

    def steps(self, impacts: Array) -> list[Step]:
        direct, _, total = 1 + self._means(np.array([self.rho]))[0]
        words = r"The effects matrix is $\beta\,\text{exp}(-\alpha W)$. So $\beta$ is multiplied by"
        return [("The effects matrix", words, (r"\text{direct}", direct), (r"\text{total}", total))]


def _mean_diagonals(w: Weights, alpha: float) -> Array:
    """Give tr(W^j) / (n j!). On a large map, those past the fourth are estimated.

    They are then precise enough to give the direct impact at this alpha to 0.1%.
    """
    j = np.arange(TERMS)
    if w.spectrum.is_small:
        return (w.spectrum.eigenvalues[:, None] ** j).mean(axis=0).real / factorial(j)
    W, WW, known = w.sparse, w.sparse @ w.sparse, np.zeros(TERMS)
    known[:5] = w.n, 0, WW.trace(), WW.multiply(W.T).sum(), WW.multiply(WW.T).sum()

    def measure(z: Array) -> Array:
        return np.transpose([(z * term).sum(axis=0) for term in powers(W, z)]) * (j >= 5)

    def spread(total: Array, samples: Array) -> float:
        return float(np.std(samples @ (-alpha) ** j, ddof=1) / abs(total @ (-alpha) ** j))

    return average(measure, known / factorial(j), w, spread, 0.001) / w.n
