"""A fitted model of an unbalanced panel, in which each period has a W of its own."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from spatlearn.core import labels
from spatlearn.core.arrays import Array, Positions
from spatlearn.core.errors import InputError, count, listing
from spatlearn.data.panel_layout import arrange
from spatlearn.estimators.covariance import CLASSIC
from spatlearn.estimators.least_squares import ordinary_least_squares
from spatlearn.estimators.panel.dummies import Projection, dummies, linked_groups
from spatlearn.estimators.panel.transforms import BY_UNIT, group_means
from spatlearn.estimators.panel.unbalanced import error_filter
from spatlearn.results.effects import Effects
from spatlearn.results.fitted import Facts, Fitted
from spatlearn.results.linear import Fit
from spatlearn.results.linear_effects import LinearEffects
from spatlearn.results.panel import PanelFit
from spatlearn.results.prediction import evaluate, weights_for
from spatlearn.results.specification import Design
from spatlearn.results.variables import Move
from spatlearn.weights.matrix import Weights
from spatlearn.weights.operator import among_present

MOST_CELLS = 20_000_000  # of a dense matrix of dummies


class UnbalancedEffects(LinearEffects):
    """The impacts on one large map of all the rows. A unit's are the mean over its periods."""

    def __init__(self, fit: PanelFit, moves: list[Move]) -> None:
        super().__init__(
            Fitted(fit.model, fit.method, fit.design.as_one_map(), fit.estimate), moves
        )
        self.df, self._unit_of = fit.student_df, fit.layout.unit_of
        if self.w is not None:
            self.notes = ["These are means over the rows, with W among the units then present."]

    def by_region(self) -> tuple[Array, Array, Array]:
        own, received, sent = (group_means(v, self._unit_of) for v in super().by_region())
        return own, received, sent


class UnbalancedFit(PanelFit):
    """A `PanelFit` whose units are not all seen in every period. `w` is the W of all the units."""

    @property
    def df_resid(self) -> int:
        """The number of observations, less the fixed effects and the coefficients."""
        effects = dummies(self.layout.unit_of, self.layout.period_of, self.effects)[1]
        return self.nobs - len(effects) - len(self._names)

    @property
    def in_words(self) -> str:
        return super().in_words.replace("a panel", "an unbalanced panel")

    @cached_property
    def _groups(self) -> list[Positions]:
        """Give the linked group of each unit, and of each period."""
        groups = linked_groups(self.layout.unit_of, self.layout.period_of)
        return np.split(groups, [len(self.layout.units)])

    @cached_property
    def _parts(self) -> tuple[Array, Array, Array]:
        design, layout, (T, n) = self.design, self.layout, self.layout.shape
        u, found = design.y - design.Z @ self.estimate.beta, np.zeros(n + T)
        u = u - self.rho * (design.W @ design.y) if self.terms.lag else u
        if self.effects != "pooled":
            D, kept = dummies(layout.unit_of, layout.period_of, self.effects)
            B = error_filter(design.W.w, self.lam) if self.terms.error else None
            Q = Projection(D if B is None else B @ D)
            found[kept] = Q.coefficients(u if B is None else B @ u)
        by_unit, by_time = found[:n], found[n:]
        if self.effects == "twoway":
            of_unit, of_period = self._groups
            level = group_means(by_time, of_period)
            by_unit, by_time = by_unit + level[of_unit], by_time - level[of_period]
        return by_unit, by_time, u - by_unit[layout.unit_of] - by_time[layout.period_of]

    def _to_predict(self, data: pd.DataFrame | None, w: Weights | None) -> tuple[Design, Array]:
        design, layout, fitted = self.design, self.layout, self.layout
        if data is not None:
            if design.time_lags:  # the table's first periods serve only as the past
                data = design.time_lags.add_to(data)
            layout = arrange(data, fitted.units.name, fitted.periods.name, gaps=True)
            X = evaluate(design.x_terms, layout.stacked(data))[:, -len(design.x_names) :]
            design = replace(design, y=np.zeros(len(X)), X=X, layout=layout)
        units = labels.locate(layout.units, fitted.units)
        periods = labels.locate(layout.periods, fitted.periods)
        if (units < 0).any():
            raise InputError(
                f"The fit has no row of {listing(layout.units[units < 0])}. Predict for the units "
                "that were fitted."
            )
        self._check_periods(layout.periods[periods < 0])
        unit, period = units[layout.unit_of], periods[layout.period_of]
        if self.effects == "twoway" and (self._groups[0][unit] != self._groups[1][period]).any():
            raise InputError(
                "The panel falls into groups that share no unit and no period, so a unit's effect "
                "cannot be added to that of another group's period. Leave such rows out."
            )
        if self.w is not None:
            given = self.w if w is None else w
            given = weights_for(self.w, layout.weights(given), pd.DataFrame(index=layout.units))
            design = replace(design, w=given)
        return design, self._parts[0][unit] + self._parts[1][period]

    def impact_map(self, moves: list[Move]) -> Effects:
        """Give the map from this model's parameters to the impacts of these moves."""
        return UnbalancedEffects(self, moves)

    def noise(self) -> Array:
        """Give the innovations or, with unit effects, Helmert's contrasts of each unit's own."""
        e = self.innovations.to_numpy()[np.argsort(self.layout.places)]
        if self.effects not in BY_UNIT:
            return e
        units = pd.Series(e).groupby(self.layout.unit_of)
        before = units.cumcount().to_numpy()
        contrasts, k = (
            (units.cumsum().to_numpy() - (before + 1) * e)[before > 0],
            before[before > 0],
        )
        return contrasts / np.sqrt(k * (k + 1))

    def as_estimated(self) -> Design:
        """Give the arrays that the estimator saw."""
        if self.effects != "pooled":
            self.refuse("likelihood profile", "That needs a balanced panel, or no effects.")
        return self.design.as_one_map()

    def cross_section(self, w: Weights) -> tuple[Fit, Weights]:
        """Give the regression that the Moran and LM tests run on, and W for all of its rows."""
        self._check_testable()
        design, layout = self.design, self.layout
        D = dummies(layout.unit_of, layout.period_of, self.effects)[0]
        if D.shape[0] * D.shape[1] > MOST_CELLS:
            self.refuse(
                "Moran or LM tests at this size",
                f"They take the {D.shape[1]:,} effects as dummies. Fit model='sar' by "
                "method='gmm', and test its rho with sl.wald_test.",
            )
        X, k = np.column_stack([design.Z, D.toarray()]), D.shape[1]
        names = design.z_names + [f"effect {j + 1}" for j in range(k)]
        flat = replace(design, X=X, x_names=names, lagged=(), w=None, cov=CLASSIC, nuisance=k)
        stack = among_present(layout.weights(w), layout.present)
        return Fit("ols", "ols", flat, ordinary_least_squares(flat.y, X)), stack

    def _facts_of_data(self) -> Facts:
        seen = np.bincount(self.layout.unit_of)
        words = (
            f"{seen.min():,} to {seen.max():,}; {count(int((seen == 1).sum()), 'unit')} seen once"
        )
        return [*super()._facts_of_data(), ("Periods per unit", words)]

    def _reminders(self) -> list[str]:
        notes = Fitted._reminders(self)
        if self.w is not None:
            again = "" if self.w.style in ("binary", "general") else ", standardised again"
            notes.append(
                f"Each period has W among the units then present{again}. That assumes that an "
                "absent unit affects no other. If it is only unrecorded, the spatial terms are "
                "biased, usually towards zero."
            )
        if self.effects in BY_UNIT and (np.bincount(self.layout.unit_of) == 1).any():
            notes.append("A unit seen once is counted, but its own effect uses up its one row.")
        if self.effects == "twoway" and self._groups[1].any():
            notes.append(
                f"The panel falls into {self._groups[1].max() + 1} groups that share no unit and "
                "no period. Effects can be compared only within a group."
            )
        return notes
