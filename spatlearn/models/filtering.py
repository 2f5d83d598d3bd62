"""Spatial filters: take the pattern out of the data, and then use OLS (chapter 18)."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from spatlearn.autocorrelation.inference import variable
from spatlearn.autocorrelation.moran import residual_moments, statistic
from spatlearn.core import labels
from spatlearn.core.arrays import Array, independent_columns, residuals
from spatlearn.core.display import Table
from spatlearn.core.errors import InputError, check_choice, check_level, count, listing, warn
from spatlearn.models import design as designs
from spatlearn.models import engine
from spatlearn.models.standard_errors import Cov
from spatlearn.results.filtering import FilterFit
from spatlearn.weights.matrix import Weights, check_linked, check_weights
from spatlearn.weights.spectrum import check_dense


def getis_filter(y: Any, w: Weights) -> Any:
    """Multiply each value by the mean of all other regions over the mean of its neighbours.

    `y` is a positive variable, or a table of them. What is removed, `y` less the result, is the
    spatial part (Getis and Griffith 2002).
    """
    if isinstance(y, pd.DataFrame):
        return y.apply(getis_filter, w=w)
    values, W = variable(y, check_weights(w)), w.sparse
    if w.islands:
        raise InputError(
            f"Getis's filter divides by the neighbours' mean, and {listing(w.islands)} has no "
            "neighbour. Use a wider distance, or sl.weights.knn."
        )
    if (values <= 0).any():
        raise InputError(
            f"Getis's filter takes ratios, so it needs values above zero, unlike those of "
            f"{listing(w.ids[values <= 0])}. Use sl.eigenvector_filter."
        )
    others, neighbours = (values.sum() - values) / (w.n - 1), W @ values / W.sum(axis=1)
    series = labels.labelled(y, w.ids)
    filtered = (values * others / neighbours)[labels.match(series, w.ids)]
    return pd.Series(filtered, series.index, name=series.name)


class Eigenvectors(NamedTuple):
    """Uncorrelated map patterns, numbered from 1, and the Moran's I of each, largest first."""

    vectors: pd.DataFrame
    moran: pd.Series


def moran_eigenvectors(w: Weights) -> Eigenvectors:
    """Give the n - 1 eigenvectors of MWM, where M removes the mean and W is made symmetric."""
    check_linked(check_weights(w))
    values, vectors = _eigenvectors(np.ones((w.n, 1)), w)
    ranks = pd.RangeIndex(1, w.n, name="eigenvector")
    return Eigenvectors(pd.DataFrame(vectors, w.ids, ranks), pd.Series(values, ranks, name="moran"))


def _eigenvectors(X: Array, w: Weights) -> tuple[Array, Array]:
    """Give the patterns that are orthogonal to X, with their Moran's I."""
    check_dense(w.n, "Finding the Moran eigenvectors", "Use sl.sem with method='gmm'.")
    order = np.argsort(ranks := labels.id_ranks(w.ids))  # so that row order breaks no tie
    W, basis = w.sparse[order][:, order], np.linalg.qr(X[order], "complete")[0][:, X.shape[1] :]
    values, vectors = np.linalg.eigh(basis.T @ ((W + W.T) / 2 @ basis) * w.n / W.sum())
    vectors = basis @ vectors[:, ::-1]
    largest = np.abs(vectors).round(9).argmax(axis=0)  # the sign is free: make this entry positive
    return values[::-1], (vectors * np.sign(vectors[largest, np.arange(len(values))]))[ranks]


class _Default(str):
    """A default that equals the plain string, but can be told from one that the caller typed."""


_STEPWISE = _Default("stepwise")


def eigenvector_filter(
    formula: str,
    data: pd.DataFrame,
    w: Weights,
    *,
    method: str = _STEPWISE,
    alpha: float | None = None,
    cov: Cov = "classic",
    missing: str = "raise",
) -> FilterFit:
    """Add Moran eigenvectors to a regression until its residuals pass Moran's test.

    "stepwise" (Tiefelsdorf and Griffith 2007) takes vectors orthogonal to X, so beta does not
    change, and adds the one that helps most until the two-sided p-value reaches `alpha` (0.25).
    "in_order" takes those of `moran_eigenvectors` from the first, until the one-sided p-value
    does (0.05).

    Leaving `method` out gives "stepwise" with a warning: when the regressors and the errors are
    both autocorrelated, its intervals cover the truth less often than those of OLS. Prefer
    "in_order", or `sl.sem`.
    """
    check_choice("method", method, ["stepwise", "in_order"])
    alpha = {"stepwise": 0.25, "in_order": 0.05}[method] if alpha is None else alpha
    check_level(alpha)
    design = designs.build(formula, data, check_weights(w), missing, cov=cov)
    designs.check(design)
    y, X, w, stepwise = design.y, design.X, design.weights, method == "stepwise"
    values, vectors = _eigenvectors(X if stepwise else np.ones((w.n, 1)), w)
    if isinstance(method, _Default):
        warn(
            "Without method=, the filter is 'stepwise'. It keeps the slopes of OLS and shrinks "
            "their standard errors, so its intervals miss the truth more often than with no "
            "filter. In chapter 18's simulation method='in_order' does better, and sl.sem better "
            "still. To keep this filter, pass method='stepwise'."
        )
    chosen, rows = list[int](), []
    while True:
        Z = np.column_stack([X, vectors[:, chosen]])
        e, (mean, variance) = residuals(Z, y), residual_moments(Z, w.sparse)
        if variance <= 1e-12:
            raise InputError("With this W, Moran's I can test nothing. Use fewer neighbours.")
        z = (statistic(e, w.sparse) - mean) / np.sqrt(variance)
        p = 2 * special.ndtr(-abs(z)) if stepwise else special.ndtr(-z)
        last = (chosen[-1] + 1, values[chosen[-1]]) if chosen else (0, np.nan)
        rows.append([*last, statistic(e, w.sparse), z, p, 1 - e @ e / (w.n * y.var())])
        if p >= alpha:
            break
        left = [j for j in np.flatnonzero(np.sign(z) * values > 1e-4) if j not in chosen]
        if stepwise and left:
            left = [left[np.abs(_z_after(e, values, vectors, chosen, left)).argmin()]]
        new = (j for j in left if len(independent_columns(np.c_[Z, vectors[:, j]])) > Z.shape[1])
        if (best := next(new, None)) is None or Z.shape[1] + 4 > w.n:
            warn(
                f"After {count(len(chosen), 'eigenvector')} none is left that could help, and "
                f"the residuals still have p = {p:.2g}. Lower alpha=, or use sl.sem."
            )
            break
        chosen.append(int(best))
    names = [f"eigenvector {j + 1}" for j in chosen]
    wider = replace(design, X=Z, x_names=design.x_names + names, nuisance=len(names), w=None)
    plain = engine.fit("ols", wider, "ols")
    fit = FilterFit("ols", "ols", wider, plain.estimate, plain.cautions)
    fit.eigenvectors = pd.DataFrame(vectors[:, chosen], design.ids, names)
    columns = ["eigenvector", "its_moran", "moran", "z", "pvalue", "rsquared"]
    fit.steps = Table(pd.DataFrame(rows, columns=columns).rename_axis("step"))
    fit.rule = f"{len(chosen)}, chosen {method.replace('_', ' ')} with {w.description}"
    return fit


def _z_after(e: Array, values: Array, vectors: Array, chosen: list[int], left: list[Any]) -> Array:
    """Give the residuals' z after each candidate. Being orthogonal, it only leaves the sums."""
    rest, squares = np.delete(values, chosen), (vectors.T @ e) ** 2
    v, own, df = values[left], squares[left], len(rest) - 1
    moran = (values @ squares - v * own) / (squares.sum() - own)
    t1, t2 = rest.sum() - v, rest @ rest - v**2
    return (moran - t1 / df) / np.sqrt(2 * (df * t2 - t1**2) / (df**2 * (df + 2)))
