"""`sl.logit` and `sl.probit`."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from spatlearn.core.arrays import inverse_cross_product
from spatlearn.core.errors import InputError, check_choice, check_integer, listing, warn
from spatlearn.estimators.covariance import Covariance
from spatlearn.estimators.estimate import Estimate, Likelihood
from spatlearn.estimators.probit import spatial
from spatlearn.estimators.probit.latent import Latent, limit
from spatlearn.estimators.probit.ordinary import LOGIT, PROBIT, check_overlap, newton
from spatlearn.estimators.probit.pairs import pairwise
from spatlearn.models import design as designs
from spatlearn.models.instruments import instruments
from spatlearn.results.binary import METHODS, BinaryFit
from spatlearn.results.specification import Design
from spatlearn.weights.matrix import Weights, outside_bounds


def logit(formula: str, data: pd.DataFrame, *, missing: str = "raise") -> BinaryFit:
    """Fit a logit to an outcome of 0 and 1, or False and True."""
    return _ordinary("logit", designs.build(formula, data, None, missing))


def probit(
    formula: str,
    data: pd.DataFrame,
    w: Weights | None = None,
    *,
    model: str = "sar",
    method: str = "ml",
    draws: int = 2000,
    seed: Any = 0,
    missing: str = "raise",
) -> BinaryFit:
    """Fit a probit. With `w`, its hidden outcome has a spatial lag ("sar") or error ("sem").

    `method` is "ml" (partial likelihood: of single regions for a lag, and of neighbouring pairs
    for an error), "gmm", or "linearized", which suits a large map with a weak lag. Standard errors
    allow for the correlation between regions, as measured on `draws` maps simulated from the fit.
    """
    check_choice("model", model, ["sar", "sem"])
    check_choice("method", method, METHODS)
    check_integer("draws", draws, least=50)
    design = designs.build(formula, data, w, missing)
    if w is None:
        if (model, method, draws, seed) != ("sar", "ml", 2000, 0):
            raise InputError("model=, method=, draws= and seed= are for a spatial probit. Pass w.")
        return _ordinary("probit", design)
    if (model, method) == ("sem", "linearized"):
        raise InputError(
            "Near lambda = 0 the probabilities do not move with lambda, so the error model "
            "cannot be linearised. Use method='ml'."
        )
    y, X, w, lag = design.y, design.X, design.weights, model == "sar"
    name = "rho" if lag else "lambda"
    _ordinary("probit", design, [name])  # for its checks
    if (model, method) == ("sem", "ml"):
        (beta, rho, V), settled = pairwise(y, X, w, draws, seed), True
    else:
        if method == "ml":
            found = spatial.partial_likelihood(y, X, w, lag)
        elif method == "gmm":
            found = spatial.moments(y, X, instruments(design, True, 1), w, lag)
        else:
            found = spatial.linearised(y, X, instruments(design, True, 1), w)
        beta, rho, settled = found.beta, found.rho, found.converged
        V = spatial.sandwich(found, X, w, lag, draws, seed)
    if method != "linearized":
        check_overlap(y, Latent(X, w, rho, lag).X, beta, design.x_names)
    words = f"robust to the correlation between regions ({draws:,} simulated maps)"
    design = replace(design, cov=Covariance("simulated", words))
    notes = _cautions(rho, w, name, method, settled)
    if lag and method != "linearized" and not notes:
        notes = _disagreement(spatial.agreement(y, X, found, w, seed), rho)
    for caution in notes:
        warn(caution)
    return BinaryFit(model, method, design, Estimate(beta, V, {name: float(rho)}), notes)


def _ordinary(model: str, design: Design, spatial_names: Any = ()) -> BinaryFit:
    y, X, link = design.y, design.X, LOGIT if model == "logit" else PROBIT
    if len(others := np.setdiff1d(y, [0, 1])):
        raise InputError(
            f"{design.y_name!r} must be 0 or 1, but it also takes {listing(others, 3)}. Recode "
            "it, or write the condition in the formula, as in 'I(price > 40) ~ age'."
        )
    designs.check(design, spatial_names, exact_fit=True)
    beta = newton(y, X, link)
    check_overlap(y, X, beta, design.x_names)
    V = inverse_cross_product(X * np.sqrt(link.information(X @ beta))[:, None])
    likelihood = Likelihood(link.loglik(y, X @ beta), "a binary y")
    return BinaryFit(model, "ml", design, Estimate(beta, V, likelihood=likelihood))


def _cautions(rho: float, w: Weights, name: str, method: str, settled: bool) -> list[str]:
    notes = []
    if not w.spectrum.admits(rho):
        notes.append(
            f"{outside_bounds(w, name, rho)} There are then no probabilities or impacts, "
            "and the standard errors are those just inside it. Linearising is accurate only for "
            "weak dependence: use method='ml'."
        )
    elif method == "linearized":
        if abs(rho) * w.spectrum.largest > 0.5:
            notes.append(
                f"rho = {rho:.3g} is too far from 0 for linearising to be accurate, and is "
                "probably overstated. Use method='ml'."
            )
    elif abs(rho) > 0.999 * limit(w):
        notes.append(
            f"{name} = {rho:.4g} lies at the edge of the range searched, so neither it nor "
            "the standard errors can be trusted. Binary data say little: try a simpler model."
        )
    if (name, method) == ("lambda", "gmm"):
        notes.append(
            "These moments see lambda only through the regions' unequal variances, which say "
            "little of its size and less of its sign. Use method='ml', which looks at pairs."
        )
    if not settled:
        notes.append("The search did not settle, so these are not the estimates. Try method='ml'.")
    return notes


def _disagreement(share: float, rho: float) -> list[str]:
    if 0.002 <= share <= 0.998:
        return []
    less, wrong = ("less", "too high") if share < 0.5 else ("more", "too low")
    return [
        f"rho = {rho:.3g} is probably {wrong}: neighbours' outcomes agree {less} than in almost "
        "every map simulated from this fit. This method learns rho only from the neighbours' "
        "regressors, so a missing regressor or a wrong W misleads it. Try other regressors or "
        "another W, compare model='sem', which looks at pairs of neighbours, or fit the full "
        "likelihood by MCMC (chapter 15)."
    ]
