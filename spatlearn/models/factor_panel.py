"""A panel with common correlated effects."""

from dataclasses import replace

import numpy as np

from spatlearn.core.errors import InputError, count, listing
from spatlearn.estimators.covariance import Covariance
from spatlearn.estimators.estimate import Estimate
from spatlearn.estimators.least_squares import ordinary_least_squares
from spatlearn.estimators.panel.factors import pooled_covariance, proxies, without_factors
from spatlearn.models import design as designs
from spatlearn.results.factors import FactorFit
from spatlearn.results.specification import Design
from spatlearn.results.terms import MODELS


def common_correlated_effects(model: str, design: Design) -> FactorFit:
    """Take from each unit what the periods' means explain, and pool the rest."""
    if MODELS[model].spatial_names or design.endog:
        raise InputError(
            "effects='factors' is for model='ols' or 'slx', without endog=. For the others, use "
            "effects='twoway', which allows one common shock that all units feel alike."
        )
    if design.unbalanced:
        raise InputError("effects='factors' needs a balanced panel. Use effects='twoway'.")
    T, H = design.periods, proxies(design.y, design.X, design.periods)
    if T <= H.shape[1] + len(design.z_names):
        raise InputError(
            f"effects='factors' fits {count(H.shape[1] + len(design.z_names), 'coefficient')} to "
            f"each unit, and there are only {count(T, 'period')}. Use fewer regressors, or "
            "effects='twoway'."
        )
    y, Z = without_factors(design.y, H), without_factors(design.Z, H)
    if (gone := np.abs(Z).max(axis=0) <= 1e-10 * np.abs(design.Z).max(axis=0)).any():
        raise InputError(
            f"{listing(np.array(design.z_names)[gone])} varies only by unit or by period, so the "
            "common effects absorb it. Leave it out."
        )
    designs.check(replace(design, y=y, X=Z, x_names=design.z_names, lagged=()))
    found = ordinary_least_squares(y, Z, design.cov)
    V, k = found.cov, Z.shape[1]
    sigma2 = found.variances["sigma2"] * (len(y) - k) / (len(y) // T * (T - H.shape[1]) - k)
    if design.cov.kind == "classic":
        V = pooled_covariance(y, Z, found.beta, T)
        words = "Pesaran's, from the spread of the units' own slopes"
        design = replace(design, cov=Covariance("pesaran", words, len(y) // T - 1))
    return FactorFit(model, "ols", design, Estimate(found.beta, V, {}, {"sigma2": sigma2}))
