"""Fit an unbalanced panel: its rows make one large map, and its effects go by regression."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.linalg import block_diag

from spatlearn.core.arrays import Array, independent_columns
from spatlearn.core.errors import InputError, count, warn
from spatlearn.estimators.covariance import Clustered
from spatlearn.estimators.estimate import NORMAL, Estimate, Likelihood
from spatlearn.estimators.least_squares import normal_loglik
from spatlearn.estimators.panel import unbalanced as estimators
from spatlearn.estimators.panel.dummies import Projection, dummies
from spatlearn.estimators.panel.transforms import BY_TIME, BY_UNIT
from spatlearn.models import design as designs
from spatlearn.models import engine
from spatlearn.models.absorbed import refuse_absorbed
from spatlearn.models.dynamic_panel import own_past
from spatlearn.models.instruments import instruments
from spatlearn.results.panel import EFFECTS
from spatlearn.results.specification import Design
from spatlearn.results.terms import MODELS, Terms
from spatlearn.results.unbalanced import UnbalancedFit
from spatlearn.results.validity import cautions

MOST_UNITS = 2000  # for the estimators that take dense matrices, period by period


def fit(model: str, design: Design, method: str) -> UnbalancedFit:
    """Fit one of the linear family, with W among the units present in each period."""
    terms = MODELS[model]
    if design.effects == "random":
        other = " and model='sem'" if model == "kkp" else ""
        raise InputError(f"Random effects need a balanced panel. Fit with effects='unit'{other}.")
    if design.w is not None and not design.W.w.n_links:
        raise InputError("No two neighbours are present in the same period. Use a wider W.")
    if design.effects == "pooled":
        found = engine.estimate(terms, design.as_one_map(), method)
    else:
        design = design.noting(no_ml=bool(_why_no_likelihood(terms, design)))
        found = _fixed_effects(terms, design, method)
    notes = cautions(found, design.as_one_map(), method) + own_past(design)
    if design.w is not None:
        assert design.layout is not None
        linked = design.w.sparse.sum(axis=1)[design.layout.unit_of] > 0
        if alone := int((linked & (design.W.sparse.sum(axis=1) == 0)).sum()):
            notes.append(
                f"In {count(alone, 'row')}, all of a unit's neighbours are absent. Such a row "
                "stays in the sample, with a spatial lag of zero."
            )
            warn(notes[-1])
    return UnbalancedFit(model, method, design, found, notes)


def _why_no_likelihood(terms: Terms, design: Design) -> str:
    if terms.lag and terms.error:
        return "has no likelihood with both rho and lambda"
    if design.w is not None and design.w.n > MOST_UNITS:
        return f"takes maximum likelihood for up to {MOST_UNITS:,} units"
    return ""


def _fixed_effects(terms: Terms, design: Design, method: str) -> Estimate:
    layout, effects = design.layout, str(design.effects)
    assert layout is not None
    if terms.error and len(layout.units) > MOST_UNITS:
        raise InputError(
            f"An unbalanced panel with fixed effects takes a spatial error for up to "
            f"{MOST_UNITS:,} units. Choose a model without one, and allow for correlated errors "
            "with cov=sl.cov.conley(cutoff) and method='gmm'."
        )
    if method == "ml" and (reason := _why_no_likelihood(terms, design)):
        raise InputError(f"An unbalanced panel with fixed effects {reason}. Fit with method='gmm'.")
    D = dummies(layout.unit_of, layout.period_of, effects)[0]
    Q, flat = Projection(D), _counting_effects(design).as_one_map()
    if Q.free <= len(design.z_names) + len(terms.spatial_names):
        raise InputError(
            f"The {count(D.shape[1], 'fixed effect')} leave {Q.free:,} of the {len(design.y):,} "
            "rows free, too few for the coefficients. Use fewer regressors, or effects='pooled'."
        )
    refuse_absorbed(design, lambda values: _vanishes(values, Q @ values))
    engine.check(terms, flat, method)
    if method == "ml":
        designs.check(_regression(terms, flat, Q, None))
        estimator = estimators.lag_model if terms.lag else estimators.error_model
        found = estimator(flat.y, flat.Z, flat.weights, D, layout.blocks, flat.cov)
    else:
        found = _by_regression(terms, flat, Q)
    if found.likelihood is None:
        return found
    of = f"{NORMAL} without its {EFFECTS[effects]}"
    return replace(found, likelihood=Likelihood(found.likelihood.value, of))


def _vanishes(values: Array, left: Array) -> NDArray[np.bool_]:
    return np.abs(left).max(axis=0) <= 1e-11 * np.abs(values).max(axis=0)


def _counting_effects(design: Design) -> Design:
    """Count the effects in the clusters' small-sample factor, unless they lie within clusters."""
    cov, layout, absorbed = design.cov, design.layout, 1
    if not isinstance(cov, Clustered) or layout is None:
        return design
    for group, kinds in (layout.unit_of, BY_UNIT), (layout.period_of, BY_TIME):
        nested = (pd.Series(way).groupby(group).nunique().max() == 1 for way in cov.ways)
        if design.effects in kinds and not any(nested):
            absorbed += int(group.max())
    return replace(design, cov=replace(cov, absorbed=absorbed))


def _regression(
    terms: Terms, design: Design, Q: Projection, H: Array | None, lam: float = 0.0
) -> Design:
    """Make the lags plain columns, with Wy last. Then filter all, and take out the effects."""

    def left(v: Array) -> Array:
        return Q @ (v - lam * (design.W @ v) if lam else v)

    Z, names, endog = design.Z, design.z_names, np.flatnonzero(~design.exogenous).tolist()
    if terms.lag:
        Z, endog = np.column_stack([Z, design.W @ design.y]), [*endog, len(names)]
        names = [*names, f"W_{design.y_name}"]
    plain = replace(design, y=left(design.y), X=left(Z), x_names=names, lagged=(), w=None)
    plain = replace(plain, regressed_out=Q.D.shape[1])
    if H is None:
        return plain
    # As in GS2SLS on one map, instruments that hold lags are not filtered.
    both = np.column_stack([np.delete(plain.X, endog, axis=1), Q @ H if terms.lag else left(H)])
    outside = [j for j in independent_columns(both) if j >= len(names) - len(endog)]
    if len(outside) < len(endog):
        raise InputError(
            "Once the fixed effects are removed, too few instruments are left. Add a regressor, or "
            "name more in instruments=."
        )
    if len(names) - len(endog) + len(outside) >= Q.free:
        raise InputError(
            "Once the fixed effects are removed, the first stage fits exactly, and 2SLS is only "
            "OLS. Use fewer regressors or instruments."
        )
    return replace(plain, endog=tuple(endog), Q=pd.DataFrame(both[:, outside]))


def _by_regression(terms: Terms, design: Design, Q: Projection) -> Estimate:
    """Fit by least squares or 2SLS. With a spatial error, find lambda, filter, and fit again."""
    H, k = None, len(design.z_names)
    if terms.lag or design.endog:
        H = instruments(design, terms.lag, 2)
        H = H[:, ~_vanishes(H, Q @ H)]
    found = _less_effects(_regression(terms, design, Q, H))
    spatial = {}
    if terms.error:
        u = design.y - design.Z @ found.beta[:k]
        u = u - found.beta[k] * (design.W @ design.y) if terms.lag else u
        lam = spatial["lambda"] = estimators.lambda_by_moments(u, design.weights, Q.D)
        Q = Projection(estimators.error_filter(design.weights, lam) @ Q.D)
        again = _less_effects(_regression(terms, design, Q, H, lam))
        V = block_diag(again.cov, np.nan)
        found = replace(again, cov=V, likelihood=None, strength=found.strength)
    rho = {"rho": float(found.beta[k])} if terms.lag else {}
    return replace(found, beta=found.beta[:k], spatial=rho | spatial)


def _less_effects(plain: Design) -> Estimate:
    """Call the engine, whose sigma^2 counts every row as free, and charge for the effects."""
    found = engine.estimate(MODELS["ols"], plain, "iv" if plain.endog else "ols")
    (N, k), free = plain.X.shape, len(plain.y) - plain.regressed_out
    rss = found.variances["sigma2"] * (N - k)
    return replace(
        found,
        cov=found.cov * (N - k) / (free - k) if plain.cov.kind == "classic" else found.cov,
        variances={"sigma2": rss / (free - k)},
        likelihood=found.likelihood and Likelihood(normal_loglik(rss, free), NORMAL),
    )
