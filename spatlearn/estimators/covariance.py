"""Covariance matrices (chapters 02 and 14). The choice among them never changes an estimate.

All but the classic one are sandwiches, bread @ meat @ bread. In a regression the bread is
(X'X)^-1. The meat is the variance of X'e, the sum of the scores x_i e_i:

    meat = sum over i and j of K_ij (x_i e_i)(x_j e_j)'

Each kind is a choice of K, which says whose errors may be correlated.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from spatlearn.core.arrays import Array, Positions, inverse_cross_product
from spatlearn.core.errors import InputError
from spatlearn.estimators.panel.transforms import back_in_time


@dataclass(frozen=True, eq=False)
class Covariance:
    """The classic covariance: independent errors with one variance."""

    kind: str = "classic"  # what users see as `cov_type`
    words: str = "classic"
    df: int | None = None  # for Student's t, if this kind has its own
    caution: str = ""  # for the summary

    def of(self, X: Array, e: Array, sigma2: float) -> Array:
        """Give the covariance of the coefficients of a regression on X, with residuals e."""
        return sigma2 * inverse_cross_product(X)

    def after_effects(self, T: int, by_unit: bool, by_time: bool, dummies: int) -> Self:
        """Adapt to a panel that has lost its fixed effects, `dummies` of them as columns of X."""
        return self


CLASSIC = Covariance()


@dataclass(frozen=True, eq=False)
class White(Covariance):
    """K is the identity: each region has a variance of its own (White 1980)."""

    def variances(self, X: Array, e: Array) -> Array:
        """Estimate each region's error variance from its residual."""
        if self.kind != "hc3":
            return e**2 * (len(X) / (len(X) - X.shape[1]) if self.kind == "hc1" else 1)
        leverage = (np.linalg.qr(X)[0] ** 2).sum(axis=1)
        if leverage.max() > 1 - 1e-10:
            raise InputError(
                "cov='hc3' is undefined here, because one region is fitted exactly (it may have a "
                "dummy to itself). Use cov='hc1'."
            )
        return (e / (1 - leverage)) ** 2

    def of(self, X: Array, e: Array, sigma2: float) -> Array:
        influence = X @ inverse_cross_product(X)
        return (influence.T * self.variances(X, e)) @ influence


@dataclass(frozen=True, eq=False, kw_only=True)
class Correlated(Covariance):
    """A sandwich that lets some pairs of errors be correlated. A subclass says which."""

    remedy: str = ""  # for a variance of zero or less
    contrasts: int = 0  # T, if the rows are T - 1 contrasts between periods
    within_units: bool = False  # whether only a unit's own periods may be correlated
    present: NDArray[np.bool_] | None = None  # by period and unit, if `pairs` needs a full grid

    def pairs(self, scores: Array, k: int | None) -> Array:
        """Give scores' K scores. With `k` coefficients, apply any small-sample factor."""
        raise NotImplementedError

    def meat(self, X: Array, e: Array, k: int | None = None) -> Array:
        """Estimate the variance of X'e."""
        if T := self.contrasts:  # back to the periods themselves, less each unit's mean
            X, e = back_in_time(X, T), back_in_time(e, T)
        scores = X * e[:, None]
        if self.present is not None:  # an absent row has a score of zero
            scores = np.zeros((self.present.size, X.shape[1]))
            scores[self.present.ravel()] = X * e[:, None]
        meat = self.pairs(scores, k)
        return (meat + meat.T) / 2

    def of(self, X: Array, e: Array, sigma2: float) -> Array:
        influence = X @ inverse_cross_product(X)
        V = self.meat(influence, e, X.shape[1])
        cancelled = np.flatnonzero(np.diag(V) <= 1e-10 * (e**2 @ influence**2))
        V[cancelled, cancelled] = 0
        return V

    def after_effects(self, T: int, by_unit: bool, by_time: bool, dummies: int) -> Self:
        return replace(self, contrasts=T if by_unit else 0)


@dataclass(frozen=True, eq=False, kw_only=True)
class Kernel(Correlated):
    """Spatial HAC: K falls with distance (Conley 1999; Kelejian and Prucha 2007).

    In a panel K links places. With no `lags` it does so across all periods. With them it does so
    within a period, and each place is also linked to its own past for that many periods.
    """

    K: sparse.csr_array
    lags: int | None = None

    def pairs(self, scores: Array, k: int | None) -> Array:
        by_period = scores.reshape(-1, self.K.shape[0], scores.shape[1])
        if self.lags is None:
            total = by_period.sum(axis=0)
            return total.T @ (self.K @ total)
        return sum(s.T @ (self.K @ s) for s in by_period) + _serial(by_period, self.lags)


@dataclass(frozen=True, eq=False, kw_only=True)
class DriscollKraay(Correlated):
    """K is 1 within a period, and falls with the time between two (Driscoll and Kraay 1998)."""

    periods: int
    lags: int

    def pairs(self, scores: Array, k: int | None) -> Array:
        totals = scores.reshape(self.periods, -1, scores.shape[1]).sum(axis=1)
        return totals.T @ totals + _serial(totals[:, None], self.lags)


def _serial(scores: Array, lags: int) -> Array:
    """From scores[period, unit], sum the products of a unit's periods, with Bartlett's weights."""
    total = np.zeros((scores.shape[2],) * 2)
    for lag in range(1, min(lags, len(scores) - 1) + 1):
        total += (1 - lag / (lags + 1)) * np.tensordot(
            scores[lag:], scores[:-lag], ([0, 1], [0, 1])
        )
    return total + total.T


@dataclass(frozen=True, eq=False, kw_only=True)
class Clustered(Correlated):
    """K is 1 within a cluster. With two ways, add both and take off the pairs counted twice."""

    ways: tuple[Positions, ...]  # each row's cluster, numbered from 0
    absorbed: int = 0  # fixed effects that count as coefficients, though not columns of X

    def pairs(self, scores: Array, k: int | None) -> Array:
        signed, N = [(1, way) for way in self.ways], len(scores)
        if len(self.ways) == 2:
            signed.append((-1, pd.factorize(self.ways[0] * N + self.ways[1])[0]))
        meat = np.zeros((scores.shape[1],) * 2)
        for sign, way in signed:
            sums = sparse.coo_array((np.ones(N), (way, np.arange(N)))) @ scores
            G = len(sums)
            factor = 1 if k is None else G / (G - 1) * (N - 1) / (N - k - self.absorbed)  # Stata's
            meat += sign * factor * sums.T @ sums
        return meat

    def after_effects(self, T: int, by_unit: bool, by_time: bool, dummies: int) -> Self:
        absorbed = (by_unit or by_time) - dummies  # the effects hold the intercept
        for axis, present in enumerate([by_unit, by_time]):
            grids = [way.reshape(T, -1) for way in self.ways]
            if present and all(np.ptp(grid, axis=axis).any() for grid in grids):
                absorbed += grids[0].shape[1 - axis] - 1  # those that lie within clusters are free
        return replace(super().after_effects(T, by_unit, by_time, dummies), absorbed=absorbed)
