"""The matrix exponential spatial specification (LeSage and Pace 2007).

    lag:    exp(alpha W) y = X beta + e        error:    exp(alpha W) (y - X beta) = e

The determinant of exp(alpha W) is exp(alpha tr W) = 1, so the best alpha only minimises a sum of
squares. The exponential is never formed: it is the series of (alpha W)^j / j!, applied to vectors.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial
from scipy.linalg import block_diag
from scipy.special import factorial
from tqdm import tqdm

from spatlearn.core.arrays import Array, inverse_cross_product, least_squares, triangle
from spatlearn.core.display import number
from spatlearn.core.errors import InputError, check_choice, warn
from spatlearn.estimators.estimate import Estimate
from spatlearn.estimators.least_squares import normal_loglik
from spatlearn.models import design as designs
from spatlearn.results.impacts import tabulate
from spatlearn.results.no_determinant import ShortcutFit
from spatlearn.results.prediction import evaluate, weights_for
from spatlearn.weights.logdet.random_traces import average
from spatlearn.weights.logdet.search import highest
from spatlearn.weights.matrix import Weights, check_weights
from spatlearn.weights.proximity import decay

TERMS, REACH = 32, 5  # enough terms for |alpha| up to REACH over W's largest eigenvalue


def powers(w: Weights, v: Array) -> Iterator[Array]:
    """Give v, Wv, W^2 v / 2!, and so on."""
    W = w.sparse
    for j in range(1, TERMS + 1):
        yield v
        v = W @ v / j


def exponential(w: Weights, alpha: float, v: Array) -> Array:
    """Return exp(alpha W) v."""
    return sum((alpha**j * term for j, term in enumerate(powers(w, v))), 0 * v)


def mess(
    formula: str, data: pd.DataFrame, w: Weights, *, model: str = "sar", missing: str = "raise"
) -> "MessFit":
    """Fit the MESS counterpart of a lag ("sar") or an error ("sem") model by maximum likelihood.

    Positive dependence gives a negative `alpha`.
    """
    check_choice("model", model, ["sar", "sem"])
    design = designs.build(formula, data, check_weights(w), missing)
    designs.check(design, ["alpha"])
    y, X, w, (n, k) = design.y, design.X, design.weights, design.X.shape
    if model == "sar":  # only y is transformed
        R = triangle(np.column_stack([X, *powers(w, y)]))
        series = np.zeros((len(R), TERMS, k + 1))
        series[:, 0, :k], series[:, :, k] = R[:, :k], R[:, k:]
    else:
        series = triangle(np.hstack(list(powers(w, np.c_[X, y])))).reshape(-1, TERMS, k + 1)

    def at(alpha: float) -> tuple[Array, Array, float]:
        """Give the transformed regressors, beta and the sum of squares."""
        both = alpha ** np.arange(TERMS) @ series
        beta = least_squares(both[:, :k], both[:, k])
        return both[:, :k], beta, float(((both[:, k] - both[:, :k] @ beta) ** 2).sum())

    def loglik(alpha: float) -> float:
        return normal_loglik(at(alpha)[2], n)

    limit = REACH / w.spectrum.ceiling
    alpha, h = highest(loglik, -limit, limit), 1e-4 * limit
    if abs(alpha) > 0.999 * limit:
        raise InputError(
            f"alpha runs to {alpha:.3g}, the edge of the range searched, so there is no estimate. "
            "A missing trend, or a W with too many neighbours, is the usual cause."
        )
    Z, beta, rss = at(alpha)
    V = block_diag(
        rss / n * inverse_cross_product(Z),
        h**2 / (2 * loglik(alpha) - loglik(alpha - h) - loglik(alpha + h)),
    )
    if model == "sar":  # beta moves with alpha, so it shares in alpha's uncertainty
        carry = np.eye(k + 1)
        carry[:k, k] = (at(alpha + h)[1] - at(alpha - h)[1]) / (2 * h)
        V = carry @ V @ carry.T
    estimate = Estimate(np.append(beta, alpha), V, rss / n, llf=loglik(alpha))
    return MessFit(f"mess {'lag' if model == 'sar' else 'error'}", design, estimate, "alpha")


class MessFit(ShortcutFit):
    """A MESS fit. Under row-standardised W, `rho` or `lam` is the comparable 1 - exp(alpha)."""

    @property
    def alpha(self) -> float:
        """The spatial parameter."""
        return float(self.estimate.beta[-1])

    @property
    def rho(self) -> float:
        """The rho that gives a lag model the same total impact."""
        return self._implied() if self.terms.lag else 0.0

    @property
    def lam(self) -> float:
        """The comparable lambda of an error model."""
        return self._implied() if self.terms.error else 0.0

    def _implied(self) -> float:
        if self.design.weights.style != "row":
            raise InputError("alpha translates only under row-standardised W. Use .alpha.")
        return float(1 - np.exp(self.alpha))

    @property
    def resid(self) -> pd.Series:
        """exp(alpha W) y - X beta for a lag, and y - X beta for an error."""
        design = self.design
        y = exponential(design.weights, self.alpha, design.y) if self.terms.lag else design.y
        return pd.Series(y - design.X @ self._beta, design.ids, name="resid")

    def predict(self, data: pd.DataFrame | None = None, w: Weights | None = None) -> pd.Series:
        """Give the expected y, which for a lag is exp(-alpha W) X beta."""
        design = self.design
        ids, X = (
            (design.ids, design.X) if data is None else (data.index, evaluate(design.x_terms, data))
        )
        y = X @ self._beta
        if self.terms.lag or w is not None:
            w = weights_for(design.weights, w, pd.DataFrame(index=ids))
            y = exponential(w, -self.alpha, y) if self.terms.lag else y
        return pd.Series(y, ids, name=f"{design.y_name} (reduced form)")

    def impacts(self) -> pd.DataFrame:
        """Give each regressor's impacts, from its effects matrix exp(-alpha W) beta."""
        design, w = self.design, self.design.weights
        if not self.terms.lag or not design.varying:
            return super().impacts()
        direct = Polynomial(_mean_diagonals(w, self.alpha))
        total = Polynomial([term.mean() for term in powers(w, np.ones(w.n))])
        curves, found = [direct, total - direct, total], {}
        scale = np.array([curve(-self.alpha) for curve in curves])
        slope = np.array([-curve.deriv()(-self.alpha) for curve in curves])
        for j in design.varying:
            gradient = np.column_stack([scale, self._beta[j] * slope])
            V = self.estimate.cov[np.ix_([j, -1], [j, -1])]
            found[design.x_names[j]] = (
                self._beta[j] * scale,
                np.sqrt(np.diag(gradient @ V @ gradient.T)),
            )
        words = r"The effects matrix is $\beta\,\text{exp}(-\alpha W)$. So $\beta$ is multiplied by"
        step = (
            "The effects matrix",
            words,
            (r"\text{direct}", scale[0]),
            (r"\text{total}", scale[2]),
        )
        return tabulate(found, None, [step], [])

    def _facts(self) -> list[tuple[str, str]]:
        name = "rho" if self.terms.lag else "lambda"
        row = self.design.weights.style == "row"
        return [(f"Comparable {name}", number(self._implied()))] if row else []

    def _account(self) -> tuple[str, str]:
        equation = r"y = X\beta + \varepsilon" if self.terms.lag else r"(y - X\beta) = \varepsilon"
        return (
            rf"\text{{exp}}(\alpha W){equation}",
            r"The exponential has determinant 1, so the best $\alpha$ is the one that leaves the "
            r"least sum of squares. A negative $\alpha$ means that neighbours are alike.",
        )

    def figures(self) -> dict[str, float]:
        implied = dict.fromkeys(["rho", "lambda"], 1 - np.exp(self.alpha))
        return super().figures() | implied | {"alpha": self.alpha}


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
        return np.transpose([(z * term).sum(axis=0) for term in powers(w, z)]) * (j >= 5)

    def spread(total: Array, samples: Array) -> float:
        return float(np.std(samples @ (-alpha) ** j, ddof=1) / abs(total @ (-alpha) ** j))

    return average(measure, known / factorial(j), w, spread, 0.001) / w.n


class DecaySearch(NamedTuple):
    """The best `k` and `phi`, their `fit`, and a `table` of every log-likelihood."""

    k: int
    phi: float
    fit: MessFit
    table: pd.DataFrame


def decay_search(
    formula: str,
    data: Any,
    *,
    k: Sequence[int] = (2, 4, 6, 8, 12, 16, 24),
    phi: Sequence[float] = (0.5, 0.6, 0.7, 0.8, 0.9, 1.0),
    model: str = "sar",
    coords: Sequence[str] | None = None,
) -> DecaySearch:
    """Fit MESS with `sl.weights.decay(data, k, phi)` over a grid, and keep the most likely.

    The fit's standard errors take no account of this search.
    """
    ks, phis = (sorted(set(np.atleast_1d(values).tolist())) for values in (k, phi))
    if not ks or not phis:
        raise InputError("Give at least one value each of k= and phi=.")
    table, best = pd.DataFrame(np.nan, pd.Index(ks, name="k"), pd.Index(phis, name="phi")), None
    for size, rate in tqdm(
        list(product(ks, phis)), "Fitting", delay=10, leave=False, disable=len(data) < 2000
    ):
        fit = mess(formula, data, decay(data, size, rate, coords=coords), model=model)
        table.loc[size, rate] = fit.llf
        if best is None or fit.llf > best.fit.llf:
            best = DecaySearch(size, rate, fit, table)
    assert best is not None
    if len(ks) > 1 and best.k == ks[-1] and best.fit.llf > table.iloc[-2].max() + 2:
        warn(f"The likelihood is still rising at k = {best.k}, the most tried. Try larger k=.")
    return best
