"""Hausman tests: do two estimators agree, as they would if the stricter model were right?"""

from dataclasses import replace

import numpy as np

from spatlearn.core.arrays import inverse_cross_product, spans
from spatlearn.core.errors import InputError, warn
from spatlearn.core.hypothesis import TestResult, upper_tail_test
from spatlearn.diagnostics import panel_effects
from spatlearn.diagnostics.restrictions import regressors_alongside, same_omega, warn_if_robust
from spatlearn.results.fitted import Fitted
from spatlearn.results.result import check_result
from spatlearn.weights.multiplier import multiplier


def hausman(a: Fitted, b: Fitted) -> TestResult:
    """Test whether two estimators agree, as they would if the stricter model were right.

    On one map it compares OLS with SEM, or SLX with SDEM (Pace and LeSage 2008). If the error model
    is right, both estimate the same beta. A large gap suggests an omitted variable that is
    correlated with the regressors.

    For a panel it compares fixed unit effects with random ones. A large gap suggests that the
    effects are correlated with the regressors, and so favours fixed effects. To test a two-way
    model, give the random-effects fit a dummy for each period, as in "y ~ x + C(year)", and keep
    the dummies out of its `lagged=`. Coefficients of what varies only over time are not compared.

    Parameters
    ----------
    a, b : fit
        The two fits, in either order, with one formula and one W. On one map they must have the
        same `weights=` and no `endog=`, and a robust `cov=` warns. Panels must have one model,
        the classic covariance, and `effects="random"` beside "unit" or "twoway".

    Returns
    -------
    TestResult
        The `statistic`, its `df`, and its `pvalue` from chi-squared. For a panel it warns if the
        difference between the covariances is not positive definite, and a negative statistic has no
        p-value. `sl.panel_tests` gives Mundlak's test too, which does not fail in that way.

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> w = sl.weights.contiguity(columbus).standardize()
    >>> ols = sl.ols("crime ~ inc + hoval", columbus)
    >>> sem = sl.sem("crime ~ inc + hoval", columbus, w)
    >>> round(sl.hausman(ols, sem).pvalue, 3)
    0.154
    """
    designs = [check_result(fit).design for fit in (a, b)]
    if all(design.layout for design in designs):
        return _fixed_against_random(
            *sorted([a, b], key=lambda fit: fit.design.effects == "random")
        )
    plain, spatial = sorted([a, b], key=lambda fit: fit.model in ("sem", "sdem"))
    pair = (plain.model, spatial.model) in [("ols", "sem"), ("slx", "sdem")]
    if not pair or any(design.endog or design.layout for design in designs):
        raise InputError(
            "The spatial Hausman test compares OLS with SEM, or SLX with SDEM, without "
            "endog=. For a panel it compares effects='unit' or 'twoway' with 'random'."
        )
    if "sigma2" not in spatial.estimate.variances:
        spatial.refuse("Hausman test", "It needs a continuous outcome.")
    if not same_omega(plain, spatial):
        raise InputError("The two fits must have the same weights=.")
    warn_if_robust("The Hausman test", "Take its p-value as a rough guide.", a, b)
    X, names = spatial.design.Z, spatial.design.z_names
    other = regressors_alongside(plain, spatial)
    if set(plain.params.index) != set(names) or not np.allclose(
        other[:, plain.params.index.get_indexer(names)], X, rtol=1e-9, atol=0
    ):
        raise InputError("The two fits must have the same regressors. Use one formula and one W.")
    X, W, lam = spatial.design.whiten(X), spatial.design.M.sparse, spatial.lam
    # Under the error model the OLS estimate is beta + P B^-1 e, with P = (X'X)^-1 X'.
    PB = multiplier(W.T, lam, X @ inverse_cross_product(X)).T
    V = spatial.sigma2 * (PB @ PB.T - inverse_cross_product(X - lam * (W @ X)))
    gap = (plain.params[names] - spatial.params[names]).to_numpy()
    # Along a direction where W leaves X unchanged the two estimates coincide, which costs a
    # degree of freedom. On a symmetric W with equal row sums the constant is one.
    se = np.sqrt(spatial.sigma2 * np.diag(PB @ PB.T))
    values, vectors = np.linalg.eigh(V / np.outer(se, se))
    kept = values > 1e-12
    if not kept.any():
        raise InputError("The two estimates coincide by construction, so there is nothing to test.")
    statistic = ((vectors.T @ (gap / se))[kept] ** 2 / values[kept]).sum()
    step = (
        "The statistic",
        "Let $d$ be the gap between the two sets of coefficients, and $V$ its covariance if the "
        "error model is right: that of least squares, less that of the error model.",
        ("d", gap),
        ("d'V^{-1}d", statistic),
    )
    return upper_tail_test(
        "Spatial Hausman test",
        statistic,
        int(kept.sum()),
        null=f"{plain.model.upper()} and {spatial.model.upper()} estimate the same coefficients",
        finding="they differ by more than an error model allows",
        key="hausman",
        steps=[step],
    )


def _with_dummies(fixed: Fitted, random: Fitted) -> Fitted:
    """Fit a two-way model again with period dummies, which is how the random one has them."""
    design = random.design
    if not all(spans(design.Z, dummy) for dummy in panel_effects.period_dummies(design).T):
        assert design.layout is not None
        lagged = [fixed.design.x_names[j] for j in fixed.design.lagged]
        raise InputError(
            "Beside effects='twoway', the random-effects fit needs a dummy for each period. Add "
            f"+ C({design.layout.periods.name}) to its formula"
            + (f", with lagged={lagged!r}." if lagged else ".")
        )
    if len(panel_effects.surviving(design.Z, design, "twoway")) > len(fixed.design.z_names):
        raise InputError(
            "The random-effects fit has regressors or lags that the two-way fit lacks. Use one "
            "formula, with period dummies added, and keep those out of lagged=."
        )
    by_unit = replace(fixed.design, effects="unit")
    return panel_effects.fit_like(fixed, panel_effects.with_period_dummies(by_unit))


def _fixed_against_random(fixed: Fitted, random: Fitted) -> TestResult:
    regressors_alongside(fixed, random)  # for its check that they share their y
    names = [name for name in fixed.params.index if name != "lambda"]
    same = fixed.terms[1:] == random.terms[1:] and fixed.w == random.w
    pair = (fixed.design.effects, random.design.effects)
    if (
        pair not in [("unit", "random"), ("twoway", "random")]
        or not same
        or {*names} - {*random.params.index}
    ):
        raise InputError(
            "Compare one model, formula and W under effects='random' and 'unit' or 'twoway'."
        )
    if {fixed.cov_type, random.cov_type} != {"classic"}:
        raise InputError("The Hausman test needs the classic covariances. Fit again without cov=.")
    Z = fixed.design.Z
    yearly = ~panel_effects.within(Z, fixed.design, "time").any(axis=0)
    if not yearly.all():  # their gaps follow from the others', so they would only inflate the df
        names = [name for name in names if name not in np.array(fixed.design.z_names)[yearly]]
    steps = []
    if pair[0] == "twoway":
        fixed = _with_dummies(fixed, random)
        words = "Both fits have a dummy for each period. That biases a spatial parameter a little, "
        steps.append(("The time effects", f"{words}but in both alike, so it leaves the gap alone."))
    gap, se = (fixed.params - random.params)[names].to_numpy(), fixed.bse[names].to_numpy()
    V = (fixed.cov_params() - random.cov_params()).loc[names, names].to_numpy() / np.outer(se, se)
    statistic = float((gap / se) @ np.linalg.pinv(V, hermitian=True) @ (gap / se))
    step = (
        "The statistic",
        "Let $d$ be the fixed-effects estimates less the random-effects ones, and $V$ the same "
        "difference between their covariances.",
        ("d", gap),
        ("d'V^{-1}d", statistic),
    )
    test = upper_tail_test(
        "Hausman test of random against fixed effects",
        statistic,
        len(names),
        null="the unit effects are uncorrelated with the regressors",
        finding="the estimates differ, so prefer fixed effects",
        key="hausman",
        steps=[*steps, step],
    )
    test = replace(test, more={"statistic": statistic, "df": len(names), "p": test.pvalue})
    if np.linalg.eigvalsh(V)[0] > 0:
        return test
    problem = "the difference between the covariances is not positive definite"
    remedy = "Add each regressor's unit mean to the random-effects model and test those instead."
    if statistic < 0:
        warn(f"The Hausman statistic is negative and has no p-value: {problem}. {remedy}")
        return replace(test, pvalue=np.nan, finding=problem)
    warn(f"The Hausman p-value is only a rough guide: {problem}. {remedy}")
    return replace(test, facts=(("Caution", problem),))
