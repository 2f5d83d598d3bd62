"""A dynamic panel: from the static estimate to the bias-corrected one, with its warnings."""

from dataclasses import replace
from functools import partial

import numpy as np

from spatlearn.core.arrays import Array, residuals
from spatlearn.core.errors import InputError, check_choice, warn
from spatlearn.data.time_lags import PAST
from spatlearn.estimators.covariance import Correlated
from spatlearn.estimators.estimate import NORMAL, Estimate, Likelihood
from spatlearn.estimators.least_squares import normal_loglik
from spatlearn.estimators.panel import dynamic
from spatlearn.estimators.panel.transforms import BY_TIME, BY_UNIT, demeaned
from spatlearn.results.dynamic import DynamicFit
from spatlearn.results.specification import Design
from spatlearn.results.terms import MODELS
from spatlearn.weights.logdet.jacobian import jacobian
from spatlearn.weights.operator import SpatialOperator, can_centre

SHORT = 10  # periods. With fewer, much of the bias survives the correction


def check_dynamic(kind: str, model: str, effects: str, method: str, endog: object) -> None:
    """Refuse what the bias correction was not derived for."""
    check_choice("dynamic", kind, PAST)
    problems = {
        "A dynamic panel has no spatial error. Use model='sar' or 'sdm'.": MODELS[model].error,
        "dynamic='spacetime' adds the neighbours' past, so it needs W and a model= such as 'sar'. "
        "Without W, use dynamic='time'.": (kind, model) == ("spacetime", "ols"),
        f"With effects={effects!r}, last period's y is correlated with the error in a way that the "
        "correction does not cover. Use effects='unit' or 'twoway'.": effects
        in ("random", "factors"),
        "The bias correction is for maximum likelihood with exogenous regressors. Leave out "
        "method= and endog=.": method == "gmm" or endog is not None,
    }
    for message, arises in problems.items():
        if arises:
            raise InputError(message)


def corrected(
    model: str, method: str, design: Design, static: Estimate, earlier: list[str]
) -> DynamicFit:
    """Add back the bias that the unit effects cause, and work out the covariance there."""
    y, Z, T, w, lag = design.y, design.Z, design.periods, design.w, MODELS[model].lag
    by_time, notes = design.effects in BY_TIME, []
    centred = by_time and (w is None or can_centre(w))
    n, W = len(y) // T - centred, None if w is None else SpatialOperator(w, T, centred=centred)
    within = partial(demeaned, T=T, effects=str(design.effects))
    V_at = partial(dynamic.covariance, y, Z, W if lag else None, within)

    params, rho = static.params, static.spatial.get("rho", 0.0)
    e = within(y - Z @ static.beta - (rho * (W @ y) if W else 0))
    sigma2, llf = float(e @ e) / (n * T), normal_loglik(e @ e, n * T)
    if W and lag:
        llf += T * (
            jacobian(W.w).logdet(rho) - (np.log(1 - rho * W.w.spectrum.largest) if centred else 0)
        )
    tau, eta = np.append(params[list(design.past)], 0)[:2]

    bias, places = np.zeros(len(params)), list(design.past)  # of each parameter's score
    lost = 0.0  # the share of sigma^2 that the effects take
    if design.effects in BY_UNIT and dynamic.persistence(w, tau, eta, rho) < 1:
        *in_past, in_rho = dynamic.score_bias(W, n, tau, eta, rho)
        bias[places], lost = in_past[: len(places)], 1 / T
        bias[-1] += in_rho if lag else 0
    elif design.effects in BY_UNIT:
        notes.append("The correction for Nickell's bias needs a stable process, so none was made.")
    if by_time and not centred:  # a dummy for each period has a bias too (Lee and Yu 2010)
        lost += 1 / n
        if W and lag:
            bias[-1] += T * ((W @ W.solve(rho, np.ones(len(y)))).mean() - dynamic.trace(W, rho) / n)
    step = V_at(params, sigma2) @ bias
    sigma2 *= 1 + lost - (2 * dynamic.trace(W, rho) / n * step[-1] if W and lag else 0)
    params = params + step

    cov = design.cov.after_effects(T, design.effects in BY_UNIT, by_time, 0)
    cov = replace(cov, contrasts=0) if isinstance(cov, Correlated) else cov
    beta, spatial = (params[:-1], {"rho": float(params[-1])}) if lag else (params, {})
    of = f"{NORMAL} given its past, with {design.effects} effects{'' if centred else ' estimated'}"
    found = Estimate(
        beta, V_at(params, sigma2, cov), spatial, {"sigma2": sigma2}, Likelihood(llf, of)
    )
    fit = DynamicFit(model, method, design, found)
    fit.before = static.params
    fit.cautions = _cautions(fit, T, n) + notes
    for caution in fit.cautions:
        warn(caution)
    fit.cautions += earlier
    return fit


def _cautions(fit: DynamicFit, T: int, n: int) -> list[str]:
    found = []
    if not fit.is_stable:
        other = " Shocks common to all units are a usual cause: try effects='twoway'."
        found.append(
            f"{fit.instability} A shock then never dies away, so there are no long-run impacts, "
            "and the standard errors cannot be trusted."
            + (" Try the outcome in differences, with diff()." if fit.effects in BY_TIME else other)
        )
    if fit.effects in BY_UNIT and (T < SHORT or n > T**3):
        found.append(
            f"With {T} periods for {len(fit.regions):,} units the panel is short. The correction "
            "removes only the leading part of Nickell's bias, so tau is probably still too low, "
            "and the intervals cover too rarely. Use more periods if you can."
        )
    return found


def own_past(design: Design) -> list[str]:
    """Warn of a regressor that is the outcome's own past, however it was made."""
    assert design.layout is not None
    (T, n), found = design.layout.shape, []

    def grid(values: Array) -> Array:
        whole = np.full(T * n, np.nan)
        whole[design.layout.present.ravel()] = values  # type: ignore[union-attr]
        return whole.reshape(T, n)

    y = grid(design.y)
    pasts = {"own lag": y}
    if design.w is not None:
        pasts["lag in time and space"] = y @ design.w.sparse.T
    for j in design.varying:
        x, name = grid(design.X[:, j]), design.x_names[j]
        what = [
            kind
            for kind, past in pasts.items()
            for delay in range(1, min(T - 1, 4))
            if _same(x[delay:], past[:-delay], past[delay:])
        ]
        if what:
            kind = "time" if what[0] == "own lag" else "spacetime"
            both = " or 'spacetime'" if kind == "time" and design.w is not None else ""
            advice = f"Take it out of the formula, and pass dynamic={kind!r}{both}."
            problem = f"{name!r} is the outcome's {what[0]}."
        elif _same(np.diff(x, axis=0), y[:-1], y[1:]):
            advice = "Make the level the outcome, leave out its lag, and pass dynamic='time'."
            problem = f"The outcome is the change in {name!r}, so this is a dynamic model."
        else:
            continue
        if design.effects in (*BY_UNIT, "random", "factors"):
            problem += " The unit effects then bias every coefficient (Nickell's bias)."
        if design.past:
            advice = "The correction covers last period's outcome only."
        found.append(f"{problem} The impacts also leave out the long run. {advice}")
        warn(found[-1])
    return found


def _same(x: Array, past: Array, present: Array) -> bool:
    """Say whether x is `past` in other units, rounded or transformed, and not `present`."""
    known = np.isfinite(x) & np.isfinite(past) & np.isfinite(present)
    x, past, present = (v[known][:: 1 + known.sum() // 2000] for v in (x, past, present))
    if len(x) < 12 or len(np.unique(x)) < 8:
        return False

    def unexplained(y: Array) -> float:
        order = np.argsort(y, kind="stable")
        steps = np.diff(x[order])
        if (steps >= 0).all() or (steps <= 0).all():
            return 0.0
        e = residuals(np.column_stack([np.ones(len(y)), y]), x)
        return float(e.var() / x.var())

    return unexplained(past) < min(1e-3, 0.05 * unexplained(present))
