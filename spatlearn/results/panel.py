"""A fitted panel model."""

from dataclasses import replace
from functools import cached_property
from typing import ClassVar

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import spsolve

from spatlearn.autocorrelation.inference import Options
from spatlearn.core import labels
from spatlearn.core.arrays import Array, Positions, independent_columns
from spatlearn.core.display import number
from spatlearn.core.errors import InputError, check_choice, count, listing
from spatlearn.core.hypothesis import TestResult, two_sided
from spatlearn.core.working import Step, Working, quoted
from spatlearn.data.panel_layout import Layout, arrange
from spatlearn.estimators.covariance import CLASSIC
from spatlearn.estimators.least_squares import ordinary_least_squares
from spatlearn.estimators.panel.transforms import (
    BY_TIME,
    BY_UNIT,
    absorbed,
    across_time,
    group_means,
)
from spatlearn.results.cross_section import PREDICTIONS
from spatlearn.results.effects import Effects
from spatlearn.results.fitted import METHODS, Facts, Fitted
from spatlearn.results.linear import Fit
from spatlearn.results.linear_effects import LinearEffects
from spatlearn.results.meaning import meaning
from spatlearn.results.prediction import evaluate, weights_for
from spatlearn.results.residual_moran import residual_moran
from spatlearn.results.specification import Design
from spatlearn.results.variables import Move
from spatlearn.results.within import without_effects
from spatlearn.weights.matrix import Weights, check_within_bounds
from spatlearn.weights.operator import SpatialOperator, can_centre

EFFECTS = {
    "unit": "unit fixed effects",
    "time": "time fixed effects",
    "twoway": "unit and time fixed effects",
    "random": "random unit effects",
    "pooled": "pooled",
    "factors": "common correlated effects",
}


def _squared_correlation(y: Array, predicted: Array, group: Positions) -> float:
    """Correlate the two within groups. What does not vary there explains nothing."""
    a, b = (v - group_means(v, group)[group] for v in (y, predicted))
    if np.ptp(a) <= 1e-11 * np.abs(y).max() or np.ptp(b) <= 1e-11 * np.abs(predicted).max():
        return 0.0
    return float((a @ b) ** 2 / (a @ a) / (b @ b))


class PanelFit(Fitted):
    """A model of a panel. Series by observation are indexed by (unit, period)."""

    INSTEAD: ClassVar = {
        "variance_regressors": "A unit's residuals depend on each other. To allow for unequal "
        "variances, fit with cov=sl.cov.cluster(...) and the name of the unit column."
    }

    @property
    def effects(self) -> str:
        """The kind of effects: "unit", "time", "twoway", "random" or "pooled"."""
        return str(self.design.effects)

    @property
    def df_resid(self) -> int:
        """The number of observations, less the fixed effects and the coefficients."""
        T, n = self.layout.shape
        return (T - (self.effects in BY_UNIT)) * (n - (self.effects in BY_TIME)) - len(self._names)

    @property
    def phi(self) -> float:
        """The variance of random unit effects, as a multiple of `sigma2`."""
        if self.effects != "random":
            self.refuse("phi", "It belongs to effects='random'.")
        return float(self.estimate.variances["phi"])

    @property
    def unit_effects(self) -> pd.Series:
        """Each unit's effect. Fixed ones hold the intercept; random ones are shrunk predictions."""
        if self.effects in ("time", "pooled"):
            self.refuse("unit effects", "They belong to effects='unit', 'twoway' and 'random'.")
        return pd.Series(self._parts[0], self.layout.units, name="unit effect", copy=True)

    @property
    def time_effects(self) -> pd.Series:
        """Each period's effect. Beside unit effects, they sum to zero."""
        if self.effects not in BY_TIME:
            self.refuse("time effects", "They belong to effects='time' and 'twoway'.")
        return pd.Series(self._parts[1], self.layout.periods, name="time effect", copy=True)

    @property
    def resid(self) -> pd.Series:
        """y - rho W y - X beta - W X theta, less the unit and time effects."""
        return self.layout.series(self._parts[2], "resid")

    @property
    def fittedvalues(self) -> pd.Series:
        """y less `resid`."""
        return self.layout.series(self.design.y - self._parts[2].ravel(), "fitted")

    @property
    def innovations(self) -> pd.Series:
        """`resid`, filtered by I - lambda W in each period."""
        u = self._parts[2].ravel()
        e = u - self.lam * (self.design.W @ u) if self.terms.error else u
        return self.layout.series(e, "innovations")

    @property
    def rsquared_within(self) -> float:
        """The squared correlation of y with its prediction, once each has lost its unit's mean.

        As in Stata's xtreg, the prediction leaves out the unit effects, and time effects count as
        regressors. With Wy it is the reduced form, so the neighbours' own y earns no credit.
        """
        unit = self.layout.unit_of
        return _squared_correlation(self.design.y, self._explained, unit)

    @property
    def rsquared_overall(self) -> float:
        """The squared correlation of y with the prediction that `rsquared_within` describes."""
        return _squared_correlation(self.design.y, self._explained, 0 * self.layout.unit_of)

    @property
    def rsquared(self) -> float:
        """`rsquared_within` if there are unit fixed effects, and otherwise `rsquared_overall`."""
        return self.rsquared_within if self.effects in BY_UNIT else self.rsquared_overall

    @property
    def _explained(self) -> Array:
        y = self.design.Z @ self.estimate.beta + self._parts[1][self.layout.period_of]
        return self._reduced(self.design, y)

    def _reduced(self, design: Design, y: Array) -> Array:
        if not self.terms.lag:
            return y
        check_within_bounds(design.W.w, "rho", self.rho, "There is no reduced form then.")
        return design.W.solve(self.rho, y)

    def predict(
        self, data: pd.DataFrame | None = None, w: Weights | None = None, *, kind: str = "reduced"
    ) -> pd.Series:
        """Predict y with the estimated effects, for the same units in any periods.

        Parameters
        ----------
        data : DataFrame, optional
            A long table of the regressors for all the units: by default, the one fitted. A
            fit with time effects can predict only for periods that it has seen. With lags in time,
            the first periods only supply the past, and a dynamic model looks one period ahead.
            After an unbalanced fit it may have gaps, and W is among each period's units.
        w : Weights, optional
            A W for the same units in place of the fit's own. Standardise it as the first was.
        kind : {"reduced", "trend"}, default "reduced"
            "reduced" is the reduced form, and "trend" leaves out the multiplier (I - rho W)^-1.
            They differ only in a model with Wy.

        Returns
        -------
        Series
            A prediction for each row, indexed by unit and period. Its name says which kind was
            used.

        Examples
        --------
        One more point of unemployment in every state, in the year after the last:

        >>> states = sl.datasets.load("munnell")
        >>> w = sl.datasets.weights("munnell").standardize()
        >>> fit = sl.panel("log(gsp) ~ log(emp) + unemp", states, w, model="sar")
        >>> later = states.query("year == 1986").assign(year=1987)
        >>> worse = later.assign(unemp=later["unemp"] + 1)
        >>> print((fit.predict(worse) - fit.predict(later)).mean().round(4))
        -0.0025
        """
        check_choice("kind", kind, PREDICTIONS)
        if kind == "signal":
            self.refuse("prediction of kind='signal'", "For the fitted rows, use .fittedvalues.")
        if w is not None and self.w is None:
            raise InputError("This fit makes no use of W. Leave out w=.")
        design, effects = self._to_predict(data, w)
        y = design.Z @ self.estimate.beta + effects
        y = self._reduced(design, y) if kind == "reduced" else y
        assert design.layout is not None
        return design.layout.series(y, f"{design.y_name} ({PREDICTIONS[kind]})")

    def _to_predict(self, data: pd.DataFrame | None, w: Weights | None) -> tuple[Design, Array]:
        """Give the design of the rows to predict, and the sum of each row's effects."""
        design, layout, (by_unit, by_time, _) = self.design, self.layout, self._parts
        if data is not None:
            if design.time_lags:  # the table's first periods serve only as the past
                data = replace(design.time_lags, w=w or self.w).add_to(data)
            layout = arrange(data, layout.units.name, layout.periods.name)
            by_unit = by_unit[
                labels.match(layout.units.to_series(), self.layout.units, other="the fit")
            ]
            known = labels.locate(layout.periods, self.layout.periods)
            self._check_periods(layout.periods[known < 0])
            X, by_time = evaluate(design.x_terms, layout.stacked(data)), by_time[known]
            design = replace(
                design, y=np.zeros(len(X)), X=X[:, -len(design.x_names) :], layout=layout
            )
        if self.w is not None:
            design = replace(design, w=weights_for(self.w, w, pd.DataFrame(index=layout.units)))
        return design, (by_unit + by_time[:, None]).ravel()

    def _check_periods(self, new: pd.Index) -> None:
        if self.effects in BY_TIME and len(new):
            raise InputError(
                f"There is no time effect for {listing(new)}. Predict for the periods that were "
                "fitted, or fit without time effects."
            )

    def explain(self) -> Working:
        """Show the steps of this estimate with its own numbers, and what the result means."""
        (T, n), terms, effects = self.layout.shape, self.terms, self.effects
        parts = [r"\rho Wy_t"] * terms.lag + [r"X_t\beta"] + [r"WX_t\theta"] * terms.durbin
        unit = [r"\mu"] * (effects not in ("time", "pooled"))
        inside = unit if self.model == "kkp" else []
        parts += unit * (not inside) + ["c_t"] * (effects in BY_TIME)
        equations = ["y_t = " + " + ".join([*parts, "u_t" if terms.error else r"\varepsilon_t"])]
        equations += [" + ".join([r"u_t = \lambda Wu_t", *inside, r"\varepsilon_t"])] * terms.error
        words = f"The response is {quoted(self.design.y_name)}, in {n:,} units and {T:,} periods."
        if not self.layout.balanced:
            words += f" The panel is unbalanced, with {self.nobs:,} rows."
            words += " In each period, $W$ links the units then present." if self.w else ""
        steps: list[Step] = [("The model", words, *equations)]
        if effects == "random":
            words = (
                r"The effects $\mu$ are noise, taken to be unrelated to $X$. GLS subtracts from "
            )
            words += "every variable a share of its unit's mean, which grows with their variance."
            share = [(r"\text{share}", 1 - (1 + T * self.phi) ** -0.5)] * (self.model != "sem")
            steps.append(("The effects", words, (r"\text{Var}(\mu)/\sigma^2", self.phi), *share))
        elif effects != "pooled":
            left = self.df_resid + len(self._names)
            words = f"Removing the {EFFECTS[effects]} leaves {left:,} free values of {self.nobs:,}."
            steps.append(("The effects", words))
        found = [(rf"\hat\{name}", self.params[name]) for name in terms.spatial_names]
        found += [(r"\hat\beta", self.estimate.beta), (r"\hat\sigma^2", self.sigma2)]
        how = " as a cross-section would be," if self.layout.balanced else ""
        words = f"What is left is fitted{how} by {self.method_name}. "
        if self.design.Q is not None:
            suspects = ", ".join(quoted(self.design.x_names[j]) for j in self.design.endog)
            words += f"The instruments for {suspects} are {', '.join(map(quoted, self.design.Q))}. "
        words += f"The coefficients belong to {', '.join(map(quoted, self.design.z_names))}."
        out = Working([*steps, ("The estimate", words, *found)])
        meaning(self, out)
        return out

    @cached_property
    def _parts(self) -> tuple[Array, Array, Array]:
        """Split what the regressors leave into unit effects, time effects and the rest."""
        design, (T, n), w = self.design, self.layout.shape, self.w
        u = design.y - design.Z @ self.estimate.beta
        u = (u - self.rho * (design.W @ design.y) if w else u).reshape(T, n)
        by_unit = u.mean(axis=0) * (self.effects in (*BY_UNIT, "random"))
        B = sparse.eye_array(n) - self.lam * w.sparse if w else sparse.eye_array(n)
        if self.effects == "random" and self.model in ("sem", "sdem"):
            by_unit = by_unit - spsolve(
                (sparse.eye_array(n) + T * self.phi * B.T @ B).tocsc(), by_unit
            )
        elif self.effects == "random":
            by_unit = by_unit * T * self.phi / (1 + T * self.phi)
        # Under a spatial error whose row sums differ, a period's GLS mean weights the regions.
        weight = B.T @ (B @ np.ones(n)) if w and self.lam and not can_centre(w) else np.ones(n)
        by_time = (u - by_unit) @ weight / weight.sum() * (self.effects in BY_TIME)
        return by_unit, by_time, u - by_unit - by_time[:, None]

    @property
    def layout(self) -> Layout:
        """The units and periods."""
        assert self.design.layout is not None
        return self.design.layout

    @property
    def in_words(self) -> str:
        return f"this {self.model.upper()} fit of a panel ({EFFECTS[self.effects]})"

    @property
    def method_name(self) -> str:
        moments = (self.effects, self.method) == ("random", "gmm")
        return f"{METHODS['gmm'] if moments else super().method_name} ({EFFECTS[self.effects]})"

    def impact_map(self, moves: list[Move]) -> Effects:
        """Give the map from this model's parameters to the impacts of these moves."""
        return LinearEffects(self, moves)

    def noise(self) -> Array:
        """Give residuals that the model says are independent: with unit effects, contrasts."""
        e = self.innovations.to_numpy()[np.argsort(self.layout.places)]
        return e if self.effects in ("time", "pooled") else across_time(e, self.layout.shape[0])

    def as_estimated(self) -> Design:
        """Give the arrays that the estimator saw."""
        if self.effects == "random":
            self.refuse("likelihood profile", "That needs fixed effects, or none.")
        centre = self.method == "ml" and can_centre(self.design.weights)
        return without_effects(self.design, centre=centre)

    def _check_testable(self) -> None:
        if self.terms.spatial_names:
            raise InputError(
                "Moran and LM tests for a panel start from model='ols' or 'slx'. To test the "
                "spatial term that a model already has, use sl.wald_test or sl.lr_test."
            )
        if self.design.endog:
            raise InputError(
                "Moran and LM tests for a panel take every regressor as exogenous. With endog=, "
                "fit model='sar' by method='gmm', and test its rho with sl.wald_test."
            )

    def cross_section(self, w: Weights) -> tuple[Fit, Weights]:
        """Give the regression that the Moran and LM tests run on, and W for all of its rows."""
        self._check_testable()
        design, T, effects = self.design, self.layout.shape[0], self.effects
        Z, names = design.Z, np.array(design.z_names)
        if effects == "random":  # the variation within units is free of effects of either kind
            effects, Z, names = "unit", *(v[..., ~absorbed(Z, T, "unit")] for v in (Z, names))
        design = replace(design, X=Z, x_names=list(names), lagged=(), effects=effects, cov=CLASSIC)
        flat = without_effects(design)
        kept = independent_columns(flat.X)
        flat = replace(flat, X=flat.X[:, kept], x_names=[flat.x_names[j] for j in kept], w=None)
        w = self.layout.weights(w)
        stack = SpatialOperator(w, len(flat.y) // w.n).as_weights()
        return Fit("ols", "ols", flat, ordinary_least_squares(flat.y, flat.X)), stack

    def moran_test(self, w: Weights, options: Options) -> TestResult:
        """Test what the effects and the regressors leave."""
        within = "within-unit " if self.effects in (*BY_UNIT, "random") else ""
        return residual_moran(*self.cross_section(w), options, f"the panel's {within}residuals")

    @property
    def _title(self) -> str:
        return f"{self.terms.title} of a panel"

    def _facts_of_data(self) -> Facts:
        (T, n), periods = self.layout.shape, self.layout.periods
        facts = [("Panel", f"{n:,} units in {T:,} periods, {periods[0]} to {periods[-1]}")]
        lost = zip(self.layout.lost, ["unit", "period"], strict=True)
        empty = " and ".join(count(many, noun) for many, noun in lost if many)
        if self.design.dropped or not self.layout.balanced:
            unbalanced = "" if self.layout.balanced else f"; a balanced panel would have {n * T:,}"
            facts.append(("Rows", self.design.size_in_words + unbalanced))
        return [*facts, ("Left out", f"{empty}, with no complete row")] if empty else facts

    def _facts_of_fit(self) -> Facts:
        facts = []
        if not self.terms.lag or self.design.W.w.spectrum.admits(self.rho):
            words = f"{self.rsquared_within:.4f} within, {self.rsquared_overall:.4f} overall"
            facts.append(("R-squared", words))
        if self.effects != "random":
            return facts
        se = self.estimate.working.get("se:phi", np.nan)
        ratio = f"phi = {number(self.phi)}" + ("" if np.isnan(se) else f", se {number(se)}")
        return [*facts, ("Effects' variance", f"{number(self.phi * self.sigma2)} ({ratio})")]

    def _reminders(self) -> list[str]:
        notes = super()._reminders()
        if self.effects in BY_TIME and self.method == "ml" and not can_centre(self.design.weights):
            notes.insert(
                0,
                "W's row sums differ, so the time effects are estimated, not removed. That "
                "biases the spatial parameter downwards if the units are few.",
            )
        return notes

    def figures(self) -> dict[str, float]:
        found = super().figures()
        if self.effects == "random":
            unit = self.phi * self.sigma2
            found |= {"sigma2_mu": unit, "sigma2_1": self.sigma2 + self.layout.shape[0] * unit}
        if z := found.get("phi", 0) / found.get("se:phi", np.inf):
            found |= {"z:phi": z, "p:phi": two_sided(z)}
        return found
