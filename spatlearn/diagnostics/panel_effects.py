"""Change the effects of a panel's design, for the tests that compare one kind with another."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from spatlearn.core.arrays import Array, Positions, independent_columns
from spatlearn.estimators.panel.transforms import BY_TIME, BY_UNIT
from spatlearn.models import panel
from spatlearn.results.fitted import Fitted
from spatlearn.results.specification import Design

TESTABLE = ["unit", "time", "twoway", "random", "pooled"]  # the effects= that these tests allow


def group_means(values: Array, design: Design, level: int) -> Array:
    """Give each row the mean of its unit (level 0) or of its period (level 1)."""
    return pd.DataFrame(values).groupby(_codes(design, level)).transform("mean").to_numpy()


def _codes(design: Design, level: int) -> Positions:
    return pd.Index([pair[level] for pair in design.ids]).factorize()[0]


def within(values: Array, design: Design, effects: str | None) -> Array:
    """Take fixed effects out of columns. One that they absorb comes back as exact zeros."""
    levels = [level for level, kinds in enumerate([BY_UNIT, BY_TIME]) if effects in kinds]
    if not levels:
        return values
    size = np.abs(values).max(axis=0, initial=0)
    for _ in range(1000):  # with gaps in the panel, taking out one kind of mean disturbs the other
        before = values
        for level in levels:
            values = values - group_means(values, design, level)
        if (np.abs(values - before) <= 1e-14 * size).all():
            break
    return np.where(np.abs(values).max(axis=0, initial=0) <= 1e-11 * size, 0.0, values)


def surviving(values: Array, design: Design, effects: str | None) -> list[int]:
    """Find the columns that add something to the effects and to the columns before them."""
    return independent_columns(within(values, design, effects))


def with_effects(design: Design, effects: str) -> Design:
    """Choose other effects, and leave out the regressors that they absorb."""
    kept = surviving(design.X, design, effects)
    names = [design.x_names[j] for j in kept]
    return replace(design, X=design.X[:, kept], x_names=names, effects=effects, lagged=())


def with_columns(design: Design, columns: Array, names: Sequence[str]) -> Design:
    """Add the columns that tell something new, as regressors."""
    X, names = np.column_stack([design.X, columns]), [*design.x_names, *names]
    kept = surviving(X, design, design.effects)
    return replace(design, X=X[:, kept], x_names=[names[j] for j in kept])


def period_dummies(design: Design) -> Array:
    """Make a column for each period."""
    return np.eye(design.periods)[_codes(design, 1)]


def with_period_dummies(design: Design) -> Design:
    """Estimate the time effects as coefficients."""
    names = [f"(period {t + 1})" for t in range(design.periods)]
    return with_columns(design, period_dummies(design), names)


def fit_like(fit: Fitted, design: Design) -> Fitted:
    """Fit the same model, with the same lags, to a design that has more columns."""
    lagged = [fit.design.x_names[j] for j in fit.design.lagged] or None
    return panel.fit(fit.model, design, fit.method, lagged=lagged)
