"""Pooled and fixed-effects panels: take the effects out, and call the cross-section estimator."""

from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spatlearn.core.arrays import Array, is_constant
from spatlearn.core.errors import InputError, listing
from spatlearn.data.panel_layout import by_unit_kernel, repeated
from spatlearn.estimators.estimate import Estimate
from spatlearn.estimators.instrumental import instruments, spatial_two_stage, strengths
from spatlearn.estimators.least_squares import normal_loglik, ordinary_least_squares
from spatlearn.estimators.likelihood import maximum_likelihood
from spatlearn.estimators.moments import feasible_gls
from spatlearn.estimators.panel.transforms import Stack, across_time, each_period
from spatlearn.models import design as designs
from spatlearn.models.design import Design
from spatlearn.results.terms import Terms
from spatlearn.weights.matrix import Weights

BY_UNIT, BY_TIME = ("unit", "twoway"), ("time", "twoway")


def absorbed(values: Array, T: int, effects: str) -> NDArray[np.bool_]:
    """Say which columns the fixed effects leave nothing of."""
    cube = values.reshape(T, -1, values.shape[1])
    for axis, present in enumerate([effects in BY_UNIT, effects in BY_TIME]):
        cube = cube - cube.mean(axis=axis, keepdims=True) * present
    return np.abs(cube).max(axis=(0, 1)) <= 1e-11 * np.abs(values).max(axis=0)


def without_constant(design: Design, T: int, effects: str) -> Design:
    """Drop the intercept, which fixed effects contain, and refuse anything else that they do."""
    names = np.array([design.y_name, *design.z_names])
    gone = absorbed(np.column_stack([design.y, design.Z]), T, effects) & (names != "Intercept")
    if gone.any():
        how = {"unit": "from unit to unit", "time": "from period to period"}
        raise InputError(
            f"{listing(names[gone])} varies only {how.get(effects, 'by unit or by period')}, so "
            "the fixed effects absorb it. Leave it out, or choose other effects=."
        )
    if design.x_names[0] != "Intercept":
        return design
    if len(design.x_names) == 1:
        raise InputError("With fixed effects the formula needs at least one regressor.")
    lagged = tuple(j - 1 for j in design.lagged)
    return replace(design, X=design.X[:, 1:], x_names=design.x_names[1:], lagged=lagged)


def as_cross_section(design: Design, w: Weights | None, T: int, effects: str) -> Design:
    """Remove unit effects by contrasts, and give time effects a dummy each."""
    y, X, n = design.y, design.X, len(design.y) // T
    if effects in BY_UNIT:
        y, X, T = across_time(y, T), across_time(X, T), T - 1
    dummies = np.kron(np.eye(T), np.ones((n, 1)))[:, : T * (effects in BY_TIME)]
    return replace(
        design,
        ids=pd.RangeIndex(len(y)),
        y=y,
        X=np.column_stack([X, dummies]),
        x_names=design.x_names + [f"period {t + 1}" for t in range(dummies.shape[1])],
        nuisance=dummies.shape[1],
        periods=dummies.shape[1],
        w=w and repeated(w, T),
    )


def can_centre(w: Weights) -> bool:
    """Say whether the lag of a constant is a constant, which lets time effects be removed."""
    return is_constant(np.round(w.sparse.sum(axis=1), 10))


def fixed_effects(
    design: Design, w: Weights | None, T: int, effects: str, terms: Terms, method: str, cov: Any
) -> Estimate:
    """Estimate the slopes and the spatial parameter."""
    flat, n = as_cross_section(design, w, T, effects), len(design.y) // T
    designs.check(flat, terms.spatial_names)
    y, Z, periods, k = flat.y, flat.Z, len(flat.y) // n, len(design.x_names)
    dummies = np.arange(k, k + flat.nuisance)
    cov = by_unit_kernel(periods, n) if cov == "cluster" else cov
    if not terms.spatial_names:
        found = ordinary_least_squares(y, Z, cov)
        if len(dummies):  # the likelihood of the contrasts, as for the spatial models below
            rss, size = found.sigma2 * (len(y) - Z.shape[1]), len(y) - periods
            found = replace(found, llf=normal_loglik(rss, size))
    elif method == "gmm" and terms.lag:
        H = instruments(flat, True, 2)
        found = spatial_two_stage(y, Z, H, flat.w, None, best=False, cov=cov)
        found = replace(found, strength=strengths(flat, True, H))
    elif method == "gmm":
        found = feasible_gls(y, Z, flat.weights, "classic")
    else:
        assert w is not None
        stack = Stack(w, periods, centred := bool(len(dummies)) and can_centre(w))
        if centred:
            y, Z = (each_period(stack.contrasts, v) for v in (y, np.delete(Z, dummies, axis=1)))
            dummies = dummies[:0]
        W = cast(Weights, stack)
        found = maximum_likelihood(y, Z, W, W, lag=terms.lag, error=terms.error, cov="classic")
        if len(dummies):  # this likelihood counts the periods' means, so it compares with no other
            found = replace(found, working={"dummies": len(dummies)})
    V = np.delete(np.delete(found.cov, dummies, axis=0), dummies, axis=1)
    return replace(found, beta=np.delete(found.beta, dummies), cov=V, instrumented=None)
