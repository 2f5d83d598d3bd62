"""A fitted model of a continuous outcome on one map: its residuals and predictions."""

from dataclasses import replace

import numpy as np
import pandas as pd

from spatlearn.core.arrays import Array, is_constant
from spatlearn.core.errors import InputError, check_choice
from spatlearn.core.working import Working, quoted
from spatlearn.results.effects import Effects
from spatlearn.results.fitted import Fitted
from spatlearn.results.linear_effects import LinearEffects
from spatlearn.results.prediction import evaluate, weights_for
from spatlearn.results.variables import Move
from spatlearn.weights.matrix import Weights, aligned, check_within_bounds
from spatlearn.weights.multiplier import multiplier

PREDICTIONS = {"reduced": "reduced form", "trend": "trend", "signal": "trend and signal"}


class CrossSection(Fitted):
    """A fit of Ay = X beta + W X theta + u, with Bu = e. Here A and B are I less a lag."""

    @property
    def resid(self) -> pd.Series:
        """u = y - rho W y - X beta - W X theta."""
        design = self.design
        Ay = self._A(design.weights, design.y) if self.terms.lag else design.y
        return pd.Series(Ay - design.Z @ self.estimate.beta, design.ids, name="resid")

    @property
    def fittedvalues(self) -> pd.Series:
        """y less `resid`. In a lag model this uses the neighbours' observed y; see `predict`."""
        return (self.design.y - self.resid).rename("fitted")

    @property
    def innovations(self) -> pd.Series:
        """The part of `resid` said to be pure noise: (I - lambda W) u, or GLS's Omega^(-1/2) u.

        With observation weights, each is multiplied by the root of its weight.
        """
        return pd.Series(self.whiten(self.resid.to_numpy()), self.design.ids, name="innovations")

    def predict(
        self, data: pd.DataFrame | None = None, w: Weights | None = None, *, kind: str = "reduced"
    ) -> pd.Series:
        """Predict y, for new values of the regressors if `data` is given, and for a new `w`.

        "reduced" is (I - rho W)^-1 (X beta + W X theta), which needs no observed y. "trend" is
        X beta + W X theta alone. "signal" adds to the trend what the neighbours' observed y and
        residuals contribute. The name of the result says which was used.
        """
        check_choice("kind", kind, PREDICTIONS)
        design, signal = self.design, kind == "signal" and self.w is not None
        if w is not None and self.w is None:
            raise InputError(f"This {self.model.upper()} fit makes no use of W. Leave out w=.")
        if data is not None:
            X = self._regressors_of(data)
            y = evaluate(design.y_terms, data)[:, 0] if signal else np.zeros(len(X))
            design = replace(design, y=y, X=X, table=pd.DataFrame(index=data.index))
        # The trend of a model without WX needs no neighbours, so any regions will do.
        uses_w = design.lagged or signal or (kind == "reduced" and self.terms.lag)
        if self.w is not None and (uses_w or w is not None):
            design = replace(design, w=weights_for(self.w, w, design.table))
        y = design.Z @ self.estimate.beta
        if kind == "reduced" and self.terms.lag:
            y = self._reduced_form(design.weights, y)
        elif signal:
            if design.w_error is not None and w is not None and len(y) != self.nobs:
                raise InputError(
                    "kind='signal' needs the error's own W, which covers only the regions that "
                    "were fitted. Use kind='reduced'."
                )
            u = (self._A(design.weights, design.y) if self.terms.lag else design.y) - y
            e = self._B(aligned(design.error_weights, design.table), u) if self.terms.error else u
            y = design.y - e
        return pd.Series(y, design.ids, name=f"{design.y_name} ({PREDICTIONS[kind]})")

    def explain(self) -> Working:
        """Show the steps of this estimate with its own numbers, and what the result means."""
        (equation, words), ((name, value),) = self._account(), self.estimate.spatial.items()
        model = f"The response is {quoted(self.design.y_name)}, in {self.nobs:,} regions."
        found = (rf"\hat\{name}", value), (r"\hat\beta", self.estimate.beta)
        errors = ("Standard errors", f"They are: {self.errors_in_words}.")
        return Working([("The model", model, equation), ("The estimate", words, *found), errors])

    def impact_map(self, moves: list[Move]) -> Effects:
        """Give the map from this model's parameters to the impacts of these moves."""
        return LinearEffects(self, moves)

    def whiten(self, values: Array) -> Array:
        """Apply the filter that turns this model's errors into noise."""
        return self.design.whiten(self._B(self.w_error, values) if self.w_error else values)

    def noise(self) -> Array:
        """Give residuals that the model says are independent, with one variance."""
        return self.innovations.to_numpy()

    def variance_regressors(self) -> Array:
        """Give the columns against which to test that variance."""
        varying = self.design.Z[:, [not is_constant(z) for z in self.design.Z.T]]
        return self._B(self.w_error, varying) if self.w_error else varying

    def _regressors_of(self, data: pd.DataFrame) -> Array:
        return evaluate(self.design.x_terms, data)

    def _A(self, w: Weights, y: Array) -> Array:
        return y - self.rho * (w.sparse @ y)

    def _B(self, m: Weights, u: Array) -> Array:
        return u - self.lam * (m.sparse @ u)

    def _reduced_form(self, w: Weights, trend: Array) -> Array:
        check_within_bounds(w, "rho", self.rho, "There is no reduced form then. Try kind='signal'.")
        return multiplier(w.sparse, self.rho, trend)

    def _account(self) -> tuple[str, str]:
        """Give the model's equation, and how it is estimated in words."""
        raise NotImplementedError
