"""What a model is fitted to: the checked arrays, W, and the kind of standard errors."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spatlearn.core.arrays import Array, is_constant
from spatlearn.core.errors import InputError, suggest
from spatlearn.data.panel_layout import Layout
from spatlearn.data.time_lags import TimeLags
from spatlearn.estimators.covariance import CLASSIC, Covariance
from spatlearn.estimators.least_squares import whitener
from spatlearn.weights.matrix import Weights
from spatlearn.weights.operator import SpatialOperator, among_present, similar


@dataclass(frozen=True, eq=False)
class Design:
    """The numbers that a model is fitted to. Rows follow the table, and so does W.

    A panel's rows run period by period, and its `w` is that of one period.
    """

    formula: str
    table: pd.DataFrame  # the columns that the regressors are made from
    y: Array
    X: Array
    y_name: str
    x_names: list[str]
    y_terms: Any  # how to evaluate each side of the formula on another table
    x_terms: Any
    w: Weights | None = None
    cov: Covariance = CLASSIC
    lagged: tuple[int, ...] = ()  # the columns of X that also enter as WX
    dropped: int = 0  # rows left out for missing values
    w_error: Weights | None = None  # where the error has a W of its own
    endog: tuple[int, ...] = ()  # the columns of X that are correlated with the error
    Q: pd.DataFrame | None = None  # the instruments for them
    omega: Array | None = None  # the errors' relative variances, or their whole covariance
    weighted_by: str | None = None  # the column of observation weights, which are 1 / omega
    nuisance: int = 0  # how many of the last columns of X are controls that have no impacts
    layout: Layout | None = None  # a panel's units and periods
    effects: str | None = None  # and its effects
    time_lags: TimeLags | None = None  # the columns that were made from earlier periods
    past: tuple[int, ...] = ()  # the columns of X that hold last period's y, and its spatial lag
    centred: bool = False  # whether each period has lost its mean
    regressed_out: int = (
        0  # how many effects an unbalanced panel has lost, though it keeps its rows
    )
    options: dict[str, Any] = field(default_factory=dict)  # choices that only `methods()` reads

    def noting(self, **options: Any) -> "Design":
        """Keep a record of choices that leave no other trace in a fit."""
        return replace(self, options=self.options | options)

    @property
    def ids(self) -> pd.Index:
        """The labels of the rows."""
        return self.table.index

    @property
    def periods(self) -> int:
        """The number of a panel's periods, or 1."""
        return 1 if self.layout is None else len(self.layout.periods)

    @property
    def unbalanced(self) -> bool:
        """Whether this is a panel in which some units lack some periods."""
        return self.layout is not None and not self.layout.balanced

    @property
    def weights(self) -> Weights:
        """`w`, for the models that have one."""
        assert self.w is not None
        return self.w

    @property
    def error_weights(self) -> Weights:
        """The weights of the error process, which may not be `w`."""
        return self.weights if self.w_error is None else self.w_error

    @cached_property
    def W(self) -> SpatialOperator:
        """The spatial lag of these rows."""
        return self._operator(self.weights)

    @cached_property
    def M(self) -> SpatialOperator:
        """The lag of the error process, for data that have been through `whiten`."""
        return self._operator(self.for_whitened(self.error_weights))

    def _operator(self, w: Weights) -> SpatialOperator:
        if self.layout is not None and self.unbalanced:
            return SpatialOperator(among_present(w, self.layout.present))
        return SpatialOperator(w, len(self.y) // w.n, centred=self.centred)

    def as_one_map(self) -> "Design":
        """Treat a panel's rows as the regions of one large map."""
        return replace(self, w=None if self.w is None else self.W.as_weights(), layout=None)

    @property
    def Z(self) -> Array:
        """All the regressors, [X, WX]."""
        return np.column_stack([self.X, self.W @ self.X[:, self.lagged]]) if self.lagged else self.X

    @property
    def z_names(self) -> list[str]:
        """The names of the columns of Z."""
        return self.x_names + [f"W_{self.x_names[j]}" for j in self.lagged]

    @property
    def exogenous(self) -> NDArray[np.bool_]:
        """Which columns of Z need no instrument. The lag of an endogenous regressor needs one."""
        return ~np.isin([*range(len(self.x_names)), *self.lagged], self.endog)

    @property
    def varying(self) -> tuple[int, ...]:
        """The columns of X other than the constant and the nuisance terms."""
        columns = range(self.X.shape[1] - self.nuisance)
        return tuple(j for j in columns if j not in self.past and not is_constant(self.X[:, j]))

    @property
    def regressors(self) -> list[str]:
        """The names of those columns: the ones that can have an impact."""
        return [self.x_names[j] for j in self.varying]

    @property
    def size_in_words(self) -> str:
        """The number of rows used, and of any that were dropped."""
        left_out = f" ({self.dropped:,} left out for missing values)" if self.dropped else ""
        return f"{len(self.y):,}{left_out}"

    @cached_property
    def whitener(self) -> tuple[Array | None, float]:
        """P = Omega^(-1/2) or its diagonal, if there is an omega, and ln|P|."""
        return (None, 0.0) if self.omega is None else whitener(self.omega)

    def whiten(self, values: Array) -> Array:
        """Multiply by P, which gives the errors equal variances."""
        if (P := self.whitener[0]) is None:
            return values
        return P @ values if P.ndim == 2 else (values.T * P).T

    def for_whitened(self, w: Weights) -> Weights:
        """Give the W that lags whitened data as `w` lags the data themselves."""
        return w if self.omega is None else similar(w, self.whiten(np.ones(w.n)))


def check_regressor(name: Any, known: Iterable[str]) -> None:
    """Refuse a name that is not among a model's regressors."""
    if name not in (known := list(known)):
        raise InputError(f"There is no regressor {name!r}. {suggest(name, known)}")
