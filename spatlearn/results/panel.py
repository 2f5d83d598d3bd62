"""A fitted panel model."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import spsolve

from spatlearn.core import labels
from spatlearn.core.arrays import Array, independent_columns
from spatlearn.core.display import Report, number
from spatlearn.core.errors import InputError, listing
from spatlearn.core.hypothesis import two_sided
from spatlearn.core.working import Step, Working, quoted
from spatlearn.data.panel_layout import Layout, arrange, repeated
from spatlearn.estimators.estimate import Estimate
from spatlearn.estimators.panel.transforms import each_period
from spatlearn.models.design import Design
from spatlearn.models.engine import estimate
from spatlearn.results.explain import meaning
from spatlearn.results.fitted import LinearFit
from spatlearn.results.fixed_effects import BY_TIME, BY_UNIT, absorbed, as_cross_section, can_centre
from spatlearn.results.linear import Fit
from spatlearn.results.prediction import evaluate
from spatlearn.results.residual_moran import Pattern
from spatlearn.results.summary import reminders
from spatlearn.weights.matrix import Weights, check_within_bounds
from spatlearn.weights.multiplier import multiplier

EFFECTS = {
    "unit": "unit fixed effects",
    "time": "time fixed effects",
    "twoway": "unit and time fixed effects",
    "random": "random unit effects",
    "pooled": "pooled",
}


class PanelFit(LinearFit):
    """A model of a panel. Series by observation are indexed by (unit, period)."""

    def __init__(
        self,
        model: str,
        method: str,
        cov_type: str,
        design: Design,
        estimate: Estimate,
        doubts: Sequence[str],
        *,
        effects: str,
        layout: Layout,
        w: Weights | None,
    ) -> None:
        self.effects, self.layout, self._w = effects, layout, w
        super().__init__(model, method, cov_type, design, estimate, doubts)
        if cov_type == "cluster" and self.student_df:
            self.student_df = len(layout.units) - 1

    @property
    def w(self) -> Weights | None:
        """The W of one period."""
        return self._w

    @property
    def df_resid(self) -> int:
        """The number of observations, less the fixed effects and the coefficients."""
        T, n = self.layout.shape
        return (T - (self.effects in BY_UNIT)) * (n - (self.effects in BY_TIME)) - len(self._names)

    @property
    def phi(self) -> float:
        """The variance of random unit effects, as a multiple of `sigma2`."""
        if self.effects != "random":
            raise InputError("phi belongs to effects='random'. See .unit_effects for fixed ones.")
        return float(self.estimate.working["phi"])

    @property
    def unit_effects(self) -> pd.Series:
        """Each unit's effect. Fixed ones hold the intercept; random ones are shrunk predictions."""
        if self.effects in ("time", "pooled"):
            raise InputError(f"A fit with effects={self.effects!r} has no unit effects.")
        return pd.Series(self._parts[0], self.layout.units, name="unit effect", copy=True)

    @property
    def time_effects(self) -> pd.Series:
        """Each period's effect. Beside unit effects, they sum to zero."""
        if self.effects not in BY_TIME:
            raise InputError(f"A fit with effects={self.effects!r} has no time effects.")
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
        e = u if self.w is None else u - self.lam * each_period(self.w.sparse, u)
        return self.layout.series(e, "innovations")

    def predict(self, data: pd.DataFrame | None = None) -> pd.Series:
        """Give the reduced form with the estimated effects, for the same units in any periods."""
        design, layout, (by_unit, by_time, _) = self.design, self.layout, self._parts
        if data is not None:
            layout = arrange(data, layout.units.name, layout.periods.name)
            by_unit = by_unit[
                labels.match(layout.units.to_series(), self.layout.units, other="the fit")
            ]
            known = labels.locate(layout.periods, self.layout.periods)
            if self.effects in BY_TIME and (known < 0).any():
                raise InputError(
                    f"There is no time effect for {listing(layout.periods[known < 0])}. Predict "
                    "for the periods that were fitted, or fit without time effects."
                )
            X, by_time = evaluate(design.x_terms, layout.stacked(data)), by_time[known]
            w = self.w and repeated(layout.weights(self.w), len(known))
            design = replace(design, X=X[:, -len(design.x_names) :], w=w)
        y = (design.Z @ self.estimate.beta).reshape(layout.shape) + by_unit + by_time[:, None]
        if self.w is not None and self.terms.lag:
            check_within_bounds(self.w, "rho", self.rho, "There is no reduced form then.")
            y = multiplier(layout.weights(self.w).sparse, self.rho, y.T).T
        return layout.series(y, f"{design.y_name} (reduced form)")

    def summary(self) -> Report:
        """Lay out the fit as a table."""
        (T, n), periods, working = self.layout.shape, self.layout.periods, self.estimate.working
        facts = [("Formula", self.formula)]
        facts.append(("Panel", f"{n:,} units in {T:,} periods, {periods[0]} to {periods[-1]}"))
        if self.w is not None:
            facts.append(("W", self.w.description))
        if self.cov_type != "classic":
            facts.append(("Standard errors", self.cov_name))
        facts.append(("Error variance", number(self.sigma2)))
        if self.effects == "random":
            se = working.get("se:phi", np.nan)
            ratio = f"phi = {number(self.phi)}" + f", se {number(se)}" * (se == se)
            facts.append(("Effects' variance", f"{number(self.phi * self.sigma2)} ({ratio})"))
        if self.estimate.llf is not None:
            facts.append(("Log-likelihood", f"{self.llf:.2f} (AIC {self.aic:.2f})"))
        notes = list(self._doubts)
        if "dummies" in working:
            notes.append(
                "W's row sums differ, so the time effects are estimated, not removed. That "
                "biases the spatial parameter downwards if the units are few."
            )
        title = f"{self.terms.title} of a panel, by {self.method_name}"
        return Report(title, facts, self._coefficient_table, notes + reminders(self))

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
            words = f"Removing the {EFFECTS[effects]} leaves {left:,} free values of {n * T:,}."
            steps.append(("The effects", words))
        found = [(rf"\hat\{name}", self.params[name]) for name in terms.spatial_names]
        found += [(r"\hat\beta", self.estimate.beta), (r"\hat\sigma^2", self.sigma2)]
        words = f"What is left is fitted as a cross-section would be, by {self.method_name}. "
        words += f"The coefficients belong to {', '.join(map(quoted, self.design.z_names))}."
        out = Working([*steps, ("The estimate", words, *found)])
        meaning(self, out)
        return out

    @cached_property
    def _parts(self) -> tuple[Array, Array, Array]:
        """Split what the regressors leave into unit effects, time effects and the rest."""
        design, (T, n), w = self.design, self.layout.shape, self.w
        u = design.y - design.Z @ self.estimate.beta
        u = (u - self.rho * each_period(w.sparse, design.y) if w else u).reshape(T, n)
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

    def _as_cross_section(self, w: Weights) -> tuple[Fit, Weights]:
        """Give the regression that the Moran and LM tests run on, and its W."""
        if self.terms.spatial_names:
            raise InputError(
                "Moran and LM tests for a panel start from model='ols' or 'slx'. To test the "
                "spatial term that a model already has, use sl.wald_test or sl.lr_test."
            )
        design, T, effects = self.design, self.layout.shape[0], self.effects
        Z, names = design.Z, np.array(design.z_names)
        if effects == "random":  # the variation within units is free of effects of either kind
            effects, Z, names = "unit", *(v[..., ~absorbed(Z, T, "unit")] for v in (Z, names))
        flat = as_cross_section(
            replace(design, X=Z, x_names=list(names), lagged=()), None, T, effects
        )
        kept = independent_columns(flat.X)
        flat = replace(flat, X=flat.X[:, kept], x_names=[flat.x_names[j] for j in kept])
        w = self.layout.weights(w)
        return estimate("ols", flat, "ols"), repeated(w, len(flat.y) // w.n)

    def _residual_pattern(self, w: Weights) -> Pattern:
        fit, stack = self._as_cross_section(w)
        within = "within-unit " * (self.effects in (*BY_UNIT, "random"))
        return fit._residual_pattern(stack)._replace(subject=f"the panel's {within}residuals")

    @property
    def _regions(self) -> pd.Index:
        return self.layout.units

    @property
    def _parameters(self) -> int:
        return super()._parameters + (self.effects == "random")

    @property
    def _likelihood_of(self) -> str:
        if "dummies" in self.estimate.working:
            return f"y with {EFFECTS[self.effects]}, the time effects estimated"
        return (
            f"y without its {EFFECTS[self.effects]}" if self.effects in BY_UNIT + BY_TIME else "y"
        )

    @property
    def method_name(self) -> str:
        name = "generalised moments" if self.effects == "random" and self.method == "gmm" else None
        return f"{name or super().method_name} ({EFFECTS[self.effects]})"

    def figures(self) -> dict[str, float]:
        found = super().figures()
        if z := found.get("phi", 0) / found.get("se:phi", np.inf):
            found |= {"z:phi": z, "p:phi": two_sided(z)}
        return found
