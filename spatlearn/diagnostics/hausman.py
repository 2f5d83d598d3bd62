"""Hausman tests: do two estimators agree, as they would if the stricter model were right?"""

from dataclasses import replace

import numpy as np

from spatlearn.core.arrays import inverse_cross_product
from spatlearn.core.errors import InputError, warn
from spatlearn.core.hypothesis import TestResult, upper_tail_test
from spatlearn.diagnostics.restrictions import regressors_alongside, same_omega
from spatlearn.results.fitted import Fitted
from spatlearn.results.result import check_result
from spatlearn.weights.multiplier import multiplier


def hausman(a: Fitted, b: Fitted) -> TestResult:
    """Compare OLS with SEM, or SLX with SDEM (Pace and LeSage 2008).

    If the error model is right, both estimate the same beta. A large gap suggests an omitted
    variable that is correlated with the regressors. For a panel, compare fixed unit effects with
    random ones: a large gap suggests that the effects are correlated with the regressors.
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
            "The spatial Hausman test compares sl.ols with sl.sem, or sl.slx with sl.sdem, without "
            "endog=. For a panel it compares effects='unit' with effects='random'."
        )
    if "sigma2" not in spatial.estimate.variances:
        spatial.refuse("Hausman test", "It needs a continuous outcome.")
    if not same_omega(plain, spatial):
        raise InputError("The two fits must have the same weights=.")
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


def _fixed_against_random(fixed: Fitted, random: Fitted) -> TestResult:
    regressors_alongside(fixed, random)  # for its check that they share their y
    names = [name for name in fixed.params.index if name != "lambda"]
    same = fixed.terms[1:] == random.terms[1:] and fixed.w == random.w
    if (
        (fixed.design.effects, random.design.effects) != ("unit", "random")
        or not same
        or {*names} - {*random.params.index}
    ):
        raise InputError("Compare one model, formula and W under effects='unit' and 'random'.")
    if {fixed.cov_type, random.cov_type} != {"classic"}:
        raise InputError("The Hausman test needs the classic covariances. Fit again without cov=.")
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
        steps=[step],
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
