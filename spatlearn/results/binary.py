"""A fitted logit or probit: its probabilities, and its effects on them."""

from functools import cached_property

import numpy as np
import pandas as pd

from spatlearn.core.arrays import Array
from spatlearn.core.display import Report, number
from spatlearn.core.errors import InputError
from spatlearn.core.working import Step, Working, quoted
from spatlearn.estimators.probit.latent import Latent
from spatlearn.estimators.probit.ordinary import LOGIT, PROBIT, Link
from spatlearn.results.fitted import Fitted
from spatlearn.results.impacts import OWN, check_regressors, tabulate
from spatlearn.results.prediction import evaluate, weights_for
from spatlearn.weights.matrix import Weights, check_within_bounds

METHODS = {
    "ml": "partial maximum likelihood",
    "gmm": "generalised moments",
    "linearized": "linearised generalised moments",
}
HOW = {
    "ml": r"For each trial $\rho$, fit an ordinary probit to the index, and keep the one that fits "
    "best. This multiplies the regions' probabilities as if they were independent.",
    "pairs": r"For each trial $\lambda$, fit an ordinary probit to the index. Keep the one under "
    "which the outcomes of neighbouring pairs are most probable.",
    "gmm": "Choose the parameters that leave the generalised residuals least correlated with "
    "$X$ and $WX$.",
    "linearized": r"From an ordinary probit, where $\rho = 0$, take one step towards making the "
    "generalised residuals uncorrelated with $X$ and $WX$.",
}
SLOPES = (
    "A marginal effect is a derivative, averaged over the regions, so it holds for small steps."
)


class BinaryFit(Fitted):
    """A logit or probit. `model` is "logit", "probit", "sar" or "sem".

    The coefficients belong to a hidden outcome; `impacts()` gives effects on the probability.
    """

    @property
    def fittedvalues(self) -> pd.Series:
        """Each region's probability that y = 1."""
        return self.predict().rename("fitted")

    @property
    def resid(self) -> pd.Series:
        """y less its probability."""
        return (self.design.y - self.fittedvalues).rename("resid")

    @property
    def llf(self) -> float:
        """The log-likelihood. A spatial probit has only a `partial_llf`."""
        if self.w is not None:
            raise InputError(
                "A spatial probit's likelihood is only partial (.partial_llf), so AIC, BIC and "
                "the LR test do not apply. Test coefficients with sl.wald_test."
            )
        return super().llf

    @property
    def partial_llf(self) -> float:
        """The sum of the logarithms of the probabilities of the regions' own outcomes."""
        return self._link.loglik(self.design.y, self._own[0] @ self.estimate.beta)

    def predict(self, data: pd.DataFrame | None = None, w: Weights | None = None) -> pd.Series:
        """Give the probability that y = 1, for new regressors and a new W if they are given."""
        design = self.design
        if w is not None and self.w is None:
            raise InputError("This fit makes no use of W. Leave out w=.")
        if data is None and w is None:
            ids, X = design.ids, self._own[0]
        else:
            ids, X = design.ids, design.X
            if data is not None:
                X, ids = evaluate(design.x_terms, data), data.index
            used = self.w and weights_for(self.w, w, pd.DataFrame(index=ids))
            X, _ = self._index(X, used, self.rho + self.lam)
        p = np.exp(self._link.log_F(X @ self.estimate.beta))
        return pd.Series(p, ids, name=f"P({design.y_name})")

    def impacts(self) -> pd.DataFrame:
        """Give each regressor's average marginal effects on the probability that y = 1.

        They are derivatives, for a dummy too: to switch one on and off, use `predict`.
        """
        design, beta = self.design, self.estimate.beta
        check_regressors(design)

        def effects(beta: Array, index: tuple[Array, Array]) -> Array:
            density = np.exp(self._link.log_f(index[0] @ beta))
            return np.outer(beta, density @ index[1] / self.nobs)

        steps = np.diag(1e-5 / np.sqrt((self._own[0] ** 2).mean(axis=0)))
        slopes = [
            (effects(beta + h, self._own) - effects(beta - h, self._own)) / (2 * h.sum())
            for h in steps
        ]
        if self.w is not None:
            h = 1e-5 / (self.w.spectrum.largest or 1)
            up, down = (self._index(design.X, self.w, self.rho + self.lam + s) for s in (h, -h))
            slopes.append((effects(beta, up) - effects(beta, down)) / (2 * h))
        variances = np.einsum("ajk,ab,bjk->jk", slopes, self.estimate.cov, slopes)
        values, se = effects(beta, self._own) + 0.0, np.sqrt(variances)
        found = {design.x_names[j]: (values[j], se[j]) for j in design.varying}
        scale = values[np.abs(beta).argmax()] / beta[np.abs(beta).argmax()]
        step = (
            "From coefficient to probability",
            "A regressor moves each region's index, and the density at that index turns the move "
            "into one of probability. Averaged over regions, a coefficient is multiplied by",
            *zip([r"\text{direct}", r"\text{indirect}", r"\text{total}"], scale, strict=True),
        )
        return tabulate(found, None, [step], ["These are changes in the probability that y = 1."])

    def summary(self) -> Report:
        """Lay out the fit as a table."""
        ones = int(self.design.y.sum())
        facts = [("Formula", self.formula), ("Regions", self.design.size_in_words)]
        facts.append(("With y = 1", f"{ones:,}"))
        notes = [*self._doubts, "Coefficients are not changes in probability: see .impacts()."]
        if self.w is None:
            title = self.terms.title
            facts.append(
                ("Log-likelihood", f"{self.llf:.2f} (AIC {self.aic:.2f}, BIC {self.bic:.2f})")
            )
        else:
            title = f"Spatial {'lag' if self.terms.lag else 'error'} probit"
            draws = f" ({self.estimate.working['draws']:,} simulated maps)"
            facts += [("W", self.w.description), ("Standard errors", self.cov_name + draws)]
        table = self._coefficient_table
        return Report(f"{title}, by {self.method_name}", facts, table, notes)

    def explain(self) -> Working:
        """Show the steps of this estimate with its own numbers, and what the result means."""
        lag, error, beta = self.terms.lag, self.terms.error, self.estimate.beta
        symbol = r"\rho" if lag else r"\lambda"
        hidden = (
            r"y^* = " + r"\rho Wy^* + " * lag + r"X\beta + " + ("u" if error else r"\varepsilon")
        )
        noise = "logistic" if self.model == "logit" else "standard normal"
        words = f"{quoted(self.design.y_name)} is 1 where a hidden $y^*$ is above zero. "
        words += rf"$\varepsilon$ is {noise}, which fixes the scale of the coefficients."
        steps: list[Step] = [
            ("The model", words, hidden, *[r"u = \lambda Wu + \varepsilon"] * error)
        ]
        if self.w is None:
            words = "Newton's method finds the coefficients that make the outcomes most probable."
            steps.append(("The likelihood", words, (r"\hat\beta", beta), (r"\ell", self.llf)))
            source = "They come from the expected information."
        else:
            mean = r"(A^{-1}X\beta)_i" if lag else r"(X\beta)_i"
            inverse = rf"{'A' if lag else 'B'}^{{-1}} = (I - {symbol} W)^{{-1}}"
            words = rf"Let $\sigma_i$ be the length of row $i$ of ${inverse}$. "
            words += "The probability that $y_i = 1$ is the normal probability of the index"
            steps.append(("The index", words, rf"a_i = {mean}/\sigma_i"))
            found = (rf"\hat{symbol}", self.rho + self.lam), (r"\hat\beta", beta)
            how = HOW["pairs" if error and self.method == "ml" else self.method]
            steps.append(("The estimate", how, *found))
            source = "Maps drawn from the fitted model show how much the estimating equations vary."
        steps.append(("Standard errors", f"{source} They are: {self._errors_in_words}."))
        try:
            words = " ".join(self._in_words(*row) for row in self.impacts().iterrows())
            words = f"{SLOPES} {words}"
        except InputError as reason:
            words = str(reason)
        return Working([*steps, ("What it means", " ".join([words, *self._doubts]))])

    def _in_words(self, name: str, slopes: pd.Series) -> str:
        """Read a regressor's marginal effects aloud, over a step small enough for a slope."""
        x = self.design.X[:, self.design.x_names.index(name)]
        words = f"The probability has a slope of {number(slopes['direct'])} in {quoted(name)}"
        if np.isin(x, [0, 1]).all():
            elsewhere = f" ({number(slopes['indirect'])} summed over the other regions)"
            return (
                f"{words}{elsewhere if self.terms.lag else ''}. That only approximates a switch "
                "from 0 to 1: for the switch itself, compare two predictions."
            )
        # A round step, no more than the regressor's spread, that moves no more than 10 points.
        steepest = max(abs(slopes["direct"]), abs(slopes["total"]))
        step = 10 ** np.floor(np.log10(min(x.std(), 0.1 / max(steepest, 1e-300))))
        words += (
            f": {step:,.12g} more in one region goes with a change of about "
            f"{_points(step * slopes['direct'])} percentage points in its own probability"
        )
        if self.terms.lag:
            words += f", and {_points(step * slopes['indirect'])} summed over the others"
        return words + "."

    @property
    def _link(self) -> Link:
        return LOGIT if self.model == "logit" else PROBIT

    def _index(self, X: Array, w: Weights | None, rho: float) -> tuple[Array, Array]:
        """Give the matrix that turns beta into the index, and each region's reach."""
        if w is None:
            return X, np.tile(OWN, (len(X), 1))
        consequence = "The model then gives no probabilities and no impacts. Try method='ml'."
        check_within_bounds(w, self.terms.spatial_names[0], rho, consequence)
        latent = Latent(X, w, rho, self.terms.lag)
        return latent.X, latent.reach()

    @cached_property
    def _own(self) -> tuple[Array, Array]:
        return self._index(self.design.X, self.w, self.rho + self.lam)

    @property
    def _parameters(self) -> int:
        return len(self._names)

    @property
    def _likelihood_of(self) -> str:
        return "a binary y"

    @property
    def method_name(self) -> str:
        return "maximum likelihood" if self.w is None else METHODS[self.method]


def _points(change: float) -> str:
    return np.format_float_positional(100 * change, 2, fractional=False, trim="-")
