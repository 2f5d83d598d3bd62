"""A fitted logit or probit: its probabilities, and its effects on them."""

from typing import ClassVar

import numpy as np
import pandas as pd

from spatlearn.core.arrays import Array
from spatlearn.core.display import number
from spatlearn.core.errors import InputError
from spatlearn.core.working import Step, Working, quoted
from spatlearn.estimators.probit.latent import Latent
from spatlearn.estimators.probit.ordinary import LOGIT, PROBIT, Link
from spatlearn.results.binary_effects import BinaryEffects
from spatlearn.results.effects import Effects
from spatlearn.results.fitted import Facts, Fitted
from spatlearn.results.meaning import readable_impacts, through
from spatlearn.results.prediction import evaluate, weights_for
from spatlearn.results.variables import Move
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
    """A logit or probit.

    The coefficients belong to a hidden outcome; `impacts()` gives effects on the probability. By
    term those are derivatives, for a dummy too. By variable, a dummy is switched on and off.

    Attributes
    ----------
    model : str
        "logit" or "probit", or for a spatial probit "sar" or "sem".
    method : str
        "ml", "gmm" or "linearized".
    """

    INSTEAD: ClassVar = {
        "moran_test": "Instead, test rho in a spatial probit. sl.moran(fit.resid, w) "
        "describes the residuals, but its p-value is only a guide.",
        "cross_section": "For binary outcomes, test rho in a spatial probit, with sl.wald_test.",
    }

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
        return self._link.loglik(self.design.y, self._index(self.design.X, self.w))

    def predict(
        self, data: pd.DataFrame | None = None, w: Weights | None = None, *, kind: str = "reduced"
    ) -> pd.Series:
        """Give the probability that y = 1.

        Parameters
        ----------
        data : DataFrame, optional
            New values of the regressors: by default, those fitted. A spatial probit needs a row for
            each region of W.
        w : Weights, optional
            For a spatial probit, a W in place of the fit's own. Standardise it as the first was.
        kind : str, default "reduced"
            Any other kind is refused: a probability comes from the reduced form.

        Returns
        -------
        Series
            A probability for each row. It makes no use of the neighbours' observed outcomes.

        Examples
        --------
        >>> columbus = sl.datasets.load("columbus")
        >>> fit = sl.logit("I(crime > 40) ~ inc", columbus)
        >>> fit.predict(columbus.head(2).assign(inc=[10, 15])).round(2).tolist()
        [0.68, 0.22]
        """
        design = self.design
        if kind != "reduced":
            self.refuse(
                f"prediction of kind={kind!r}", "It predicts probabilities: leave out kind=."
            )
        if w is not None and self.w is None:
            raise InputError("This fit makes no use of W. Leave out w=.")
        ids, X = design.ids, design.X
        if data is not None:
            X, ids = evaluate(design.x_terms, data), data.index
        a = self._index(X, self.w and weights_for(self.w, w, pd.DataFrame(index=ids)))
        return pd.Series(np.exp(self._link.log_F(a)), ids, name=f"P({design.y_name})")

    def impact_map(self, moves: list[Move]) -> Effects:
        """Give the map from this model's parameters to the impacts of these moves."""
        self._check(self.w)
        return BinaryEffects(self, self._link, moves)

    def explain(self) -> Working:
        """Show the steps of this estimate with its own numbers, and what the result means."""
        lag, error, beta = self.terms.lag, self.terms.error, self.estimate.beta
        symbol = r"\rho" if lag else r"\lambda"
        equations = [r"y^* = X\beta + \varepsilon"]
        if lag:
            equations = [r"y^* = \rho Wy^* + X\beta + \varepsilon"]
        elif error:
            equations = [r"y^* = X\beta + u", r"u = \lambda Wu + \varepsilon"]
        noise = "logistic" if self.model == "logit" else "standard normal"
        words = f"{quoted(self.design.y_name)} is 1 where a hidden $y^*$ is above zero. "
        words += rf"$\varepsilon$ is {noise}, which fixes the scale of the coefficients."
        steps: list[Step] = [("The model", words, *equations)]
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
        steps.append(("Standard errors", f"{source} They are: {self.errors_in_words}."))
        try:
            words = " ".join(self._in_words(*row) for row in readable_impacts(self))
            words = f"{SLOPES} {words}"
        except InputError as reason:
            words = str(reason)
        return Working([*steps, ("What it means", " ".join([words, *self.cautions]))])

    def _in_words(self, move: Move, slopes: pd.Series) -> str:
        """Read a regressor's marginal effects aloud, over a step small enough for a slope."""
        name, table = move.name, self.design.table
        elsewhere = f" ({number(slopes['indirect'])} summed over the other regions)"
        words = f"{number(slopes['direct'])}{elsewhere if self.terms.lag else ''}"
        if move.base is not None:
            return f"A switch from the base to {quoted(name)} changes the probability by {words}."
        x = table[name].to_numpy(float) if name in table else self.design.X[:, move.columns[0]]
        words = through(self, move)
        words += f"The probability has a slope of {number(slopes['direct'])} in {quoted(name)}"
        if np.isin(x, [0, 1]).all():
            return (
                f"{words}{elsewhere if self.terms.lag else ''}. That only approximates a switch "
                "from 0 to 1: for the switch itself, use .impacts(by='variable')."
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

    def _check(self, w: Weights | None) -> None:
        for name, value in self.estimate.spatial.items() if w else ():
            consequence = "The model then gives no probabilities and no impacts. Try method='ml'."
            check_within_bounds(w or self.design.weights, name, value, consequence)

    def _index(self, X: Array, w: Weights | None) -> Array:
        self._check(w)
        scaled = X if w is None else Latent(X, w, self.rho + self.lam, self.terms.lag).X
        return scaled @ self.estimate.beta

    @property
    def in_words(self) -> str:
        return f"this {self._title.lower()}"

    @property
    def method_name(self) -> str:
        return "maximum likelihood" if self.w is None else METHODS[self.method]

    @property
    def _title(self) -> str:
        spatial = f"Spatial {'lag' if self.terms.lag else 'error'} probit"
        return self.terms.title if self.w is None else spatial

    def _facts_of_data(self) -> Facts:
        return [*super()._facts_of_data(), ("With y = 1", f"{int(self.design.y.sum()):,}")]

    def _reminders(self) -> list[str]:
        return ["Coefficients are not changes in probability: see .impacts()."]


def _points(change: float) -> str:
    return np.format_float_positional(100 * change, 2, fractional=False, trim="-")
