"""Tests of a simpler model against a richer one: F, likelihood ratio and Wald."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from formulaic.errors import FormulaicError
from formulaic.utils.constraints import LinearConstraints

from spatlearn.core import labels
from spatlearn.core.arrays import Array, independent_columns, spans
from spatlearn.core.errors import InputError, count, listing, suggest, warn
from spatlearn.core.hypothesis import TestResult, upper_tail, upper_tail_test
from spatlearn.diagnostics.refitting import refit
from spatlearn.estimators.panel.transforms import BY_TIME
from spatlearn.models.design import Names
from spatlearn.results.fitted import Fitted
from spatlearn.results.result import check_fitted, check_result
from spatlearn.results.specification import Design
from spatlearn.results.terms import FAMILY
from spatlearn.results.validity import by_likelihood
from spatlearn.weights.matrix import Weights
from spatlearn.weights.operator import can_centre


def omitted_lags_test(fit: Fitted, w: Weights, *, lagged: Names = None) -> TestResult:
    """Test whether an OLS fit lacks the spatial lags of its regressors (chapter 05).

        F = [(RSS0 - RSS1) / q] / [RSS1 / (n - k)]

    Here the SLX model has k coefficients, q of them added. If the fit has a robust covariance, so
    does the test, and F is the robust Wald statistic over q.

    Parameters
    ----------
    fit : Fit or PanelFit
        From `sl.ols`, or from `sl.panel` with `model="ols"` and any effects but random ones. The
        SLX model keeps its effects and its observation weights.
    w : Weights
        The W to make the lags with.
    lagged : str or list of str, optional
        The regressors whose lags are tested: by default, all but the constant.

    Returns
    -------
    TestResult
        F as `statistic`, with its two `df` and its `pvalue`. A small p-value favours `sl.slx`.

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> w = sl.weights.contiguity(columbus).standardize()
    >>> fit = sl.ols("crime ~ inc + hoval", columbus)
    >>> round(sl.omitted_lags_test(fit, w).pvalue, 3)
    0.047
    """
    if check_result(fit).model != "ols":
        raise InputError(
            f"This test starts from a least-squares fit without lags, not {fit.in_words}. To test "
            "lags that a model already has, use sl.wald_test(fit, 'W_x = 0')."
        )
    wider = refit(fit, "slx", w, lagged)
    names = list(wider.params.index[len(fit.params) :])
    # With the classic covariance, Wald / q is exactly the F above.
    statistic = wald_test(wider, names).statistic / len(names)
    words = f"Add the $q = {len(names)}$ lags, which makes $k = {len(wider.params)}$ coefficients."
    sums = [(f"RSS_{i}", (one.noise() ** 2).sum()) for i, one in enumerate([fit, wider])]
    step = ("The statistic", words, *sums, ("F = [(RSS_0 - RSS_1)/q]/[RSS_1/(n - k)]", statistic))
    if fit.cov_type != "classic" or fit.method != "ols":
        step = (step[0], f"{words} Divide their Wald statistic by $q$.", ("F", statistic))
    return upper_tail_test(
        "F test for omitted spatial lags",
        statistic,
        (len(names), wider.student_df or wider.df_resid),
        null=" = ".join([*names, "0"]),
        finding="the neighbours' regressors matter",
        key="f_wx",
        steps=[step],
    )


def lr_test(a: Fitted, b: Fitted) -> TestResult:
    """Test the simpler of two nested fits against the richer: LR = 2 (l1 - l0).

    Fits that are not nested are refused: compare their AIC. The test takes no account of `cov=`,
    and warns of that: with robust standard errors use `sl.wald_test`.

    Parameters
    ----------
    a, b : fit
        Two fits by least squares or maximum likelihood, in either order. They must share their
        response and regions, and any W, observation weights or panel effects.

    Returns
    -------
    TestResult
        LR as `statistic`, and its `pvalue` from chi-squared. `df` is the number of parameters
        added. A small p-value favours the richer model.

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> w = sl.weights.contiguity(columbus).standardize()
    >>> sar = sl.sar("crime ~ inc + hoval", columbus, w)
    >>> sdm = sl.sdm("crime ~ inc + hoval", columbus, w)
    >>> test = sl.lr_test(sar, sdm)
    >>> round(test.statistic, 3), test.df, round(test.pvalue, 3)
    (2.069, 2, 0.355)
    """
    small, big = sorted([check_fitted(a), check_fitted(b)], key=lambda fit: fit.estimate.count)
    statistic = 2 * (big.llf - small.llf)
    _check_nested(small, big)
    warn_if_robust("The LR test", "sl.wald_test on the richer fit does.", small, big)
    df = len(big.params) - len(small.params)
    simple, rich = small.model.upper(), big.model.upper()
    if simple == rich:
        simple, rich = f"the smaller {simple}", f"the larger {rich}"
    key = "lr" if small.method == "ols" else f"lr_vs_{small.model}"
    return upper_tail_test(
        f"Likelihood ratio test of {simple} against {rich}",
        max(statistic, 0.0),
        df,
        null=f"{simple} is enough",
        finding=f"{rich} fits better",
        key=key,
        steps=[
            (
                "The statistic",
                f"Going from {simple} to {rich} adds {count(df, 'parameter')}, and can only raise "
                "the log-likelihood. The test asks whether it rises by more than chance allows.",
                rf"\ell_0 = {small.llf:.3f}",
                rf"\ell_1 = {big.llf:.3f}",
                (r"LR = 2(\ell_1 - \ell_0)", max(statistic, 0.0)),
            )
        ],
    )


def warn_if_robust(test: str, instead: str, *fits: Fitted) -> None:
    """Warn that a test assumes what these fits' standard errors do not."""
    if any(fit.cov_type != "classic" for fit in fits):
        warn(
            f"{test} assumes independent errors of one variance, and takes no account of cov=. "
            + instead
        )


def _check_nested(small: Fitted, big: Fitted) -> None:
    """Refuse unless some restriction turns the bigger fit into the smaller."""
    Z, effects = regressors_alongside(small, big), small.design.effects
    if effects != big.design.effects or not same_likelihood(small, big):
        raise InputError(
            "The fits treat the data differently, as when a panel's effects differ, so their "
            "likelihoods cannot be compared. Use sl.wald_test, or sl.hausman for the effects."
        )
    lag, error = small.terms.lag, small.terms.error
    if error and not big.terms.error and big.design.unbalanced and effects != "pooled":
        raise InputError(
            "In an unbalanced panel with fixed effects, an error model is a special case only of "
            "another, for W changes from period to period. Compare their AIC."
        )
    # Plain regression is a special case of any model with its likelihood. Otherwise a model is one
    # only of its own kind, and the linear family is one kind.
    plain = small.model in FAMILY and not small.terms.spatial_names
    if not (plain or small.model == big.model or {small.model, big.model} <= {*FAMILY}):
        raise InputError("Neither of these models is a special case of the other. Compare AIC.")
    if not same_omega(small, big):
        raise InputError("The fits do not share one omega or weights=, so neither nests the other.")
    # Each spatial term of the simpler model must have the same weights in the richer.
    pairs = [(small.w, big.w)] if lag or small.terms.durbin else []
    if error:
        pairs.append((small.design.w_error or small.w, big.design.w_error or big.w))
    if any(theirs is not None and ours != theirs for ours, theirs in pairs):
        raise InputError("The fits use different W, so neither nests the other. Compare their AIC.")
    if error and not lag and big.terms.lag and not big.terms.error and effects != "random":
        # Multiplied out, an error model is a lag model in X and WX (the common factor).
        check_time_effects(big.design)
        Z, lag, error = np.column_stack([Z, big.design.W @ Z]), True, False
    fewer = len(small.params) < len(big.params) and spans(big.design.Z, Z)
    if not fewer or lag > big.terms.lag or error > big.terms.error:
        raise InputError(
            f"This {small.model.upper()} is not a special case of this {big.model.upper()}, so "
            "the LR test does not apply. Compare their AIC instead. (An SDM nests a SEM only if "
            "it lags every regressor, and the Intercept too where W's row sums differ.)"
        )


def lags_time_effects(design: Design) -> bool:
    """Say whether a SEM, multiplied out, has lags of the time effects that an SDM lacks."""
    return design.effects in BY_TIME and not can_centre(design.weights)


def check_time_effects(design: Design) -> None:
    """Refuse to test the SEM against an SDM that lacks those lags."""
    if lags_time_effects(design):
        raise InputError(
            "With time effects, the SDM contains the SEM only if every row of W has the same sum. "
            "Use w.standardize(), after linking any islands, or compare their AIC."
        )


def same_likelihood(*fits: Fitted) -> bool:
    """Say whether the fits that have a likelihood all have one of the same thing."""
    return len({fit.estimate.likelihood.of for fit in fits if fit.estimate.likelihood}) <= 1


def same_omega(a: Fitted, b: Fitted) -> bool:
    """Say whether two fits of one response weight their observations alike."""
    y, other = (np.sort(fit.design.whiten(fit.design.y)) for fit in (a, b))
    return np.allclose(y, other, 1e-8, 1e-8 * np.abs(y).max())


def same_response(a: Fitted, b: Fitted) -> bool:
    """Say whether two fits explain the same values in the same regions."""
    if a.design.ids.equals(b.design.ids):
        order = np.arange(a.nobs)
    elif a.nobs == b.nobs and a.design.ids.is_unique and b.design.ids.is_unique:
        order = labels.locate(b.design.ids, a.design.ids)
    else:
        return False
    return bool((order >= 0).all() and np.allclose(a.design.y[order], b.design.y, 1e-12, 0))


def regressors_alongside(a: Fitted, b: Fitted) -> Array:
    """Return the regressors of `a` in the row order of `b`, once both are seen to share their y."""
    if not same_response(a, b):
        raise InputError(
            f"The fits must explain the same response in the same regions, but one has "
            f"{a.design.y_name!r} in {a.nobs} and the other {b.design.y_name!r} in {b.nobs}. "
            "Fit both to one table."
        )
    if a.design.ids.equals(b.design.ids):
        return a.design.Z
    return a.design.Z[labels.locate(b.design.ids, a.design.ids)]


def wald_test(fit: Fitted, restrictions: str | Sequence[str] | Mapping[str, float]) -> TestResult:
    """Test linear restrictions R b = r on a fit's coefficients, jointly.

    It needs only the one fit, by any method, and uses that fit's kind of standard errors.

    Parameters
    ----------
    fit : fit
        Any fit with one set of coefficients, so not GWR.
    restrictions : str, list of str or dict
        Equations in the names of `fit.params`, as in "rho = 0, inc + W_inc = 0"; a list, in which a
        bare name means "= 0"; or values, as in `{"rho": 0.5}`. Within an equation, put a name that
        has brackets or spaces between backticks.

    Returns
    -------
    TestResult
        The Wald `statistic`, with the number of restrictions q as `df`. The `pvalue` is from
        chi-squared. With few clusters or periods that rejects too often, so under `sl.cov.cluster`
        and `sl.cov.driscoll_kraay` it is that of the statistic over q in F(q, G - 1), for G
        clusters or periods. That agrees with the fit's t tests.

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> w = sl.weights.contiguity(columbus).standardize()
    >>> fit = sl.sdm("crime ~ inc + hoval", columbus, w)
    >>> round(sl.wald_test(fit, ["W_inc", "W_hoval"]).statistic, 3)
    2.133
    >>> round(sl.wald_test(fit, "inc = W_inc").pvalue, 3)
    0.659
    """
    params, V = check_fitted(fit).params, fit.cov_params().to_numpy()
    names = list(params.index)
    if isinstance(restrictions, Mapping):
        restrictions = [f"`{name}` = {value:.17f}" for name, value in restrictions.items()]
    given = [restrictions] if isinstance(restrictions, str) else list(restrictions)
    rows, targets, shown = [], [], []
    for text in given:
        R, r = _restriction(text, names)
        rows += list(R)
        targets += list(r)
        shown.append(text if "=" in text and text not in names else f"{text} = 0")
    R, r = np.array(rows).reshape(-1, len(names)), np.array(targets)
    if not len(R) or len(independent_columns(R.T)) < len(R):
        raise InputError("Give at least one restriction, and none that repeats the others.")
    used = R.any(axis=0)
    R, V = R[:, used], V[np.ix_(used, used)]
    if np.isnan(V).any():
        raise InputError(
            f"This method gives lambda no standard error.{by_likelihood(fit.design, 'To test it')}"
        )
    gap, V = R @ params.to_numpy()[used] - r, R @ V @ R.T
    statistic = quadratic_form(gap, V)
    step = (
        "The statistic",
        "Let $g$ hold the amounts by which the estimates miss the restrictions, and $V$ their "
        "covariance. For one restriction the statistic is the square of $g$ in standard errors.",
        ("g", gap),
        (r"\text{standard error}", np.sqrt(np.diag(V))),
        ("g'V^{-1}g", statistic),
    )
    test = upper_tail_test(
        "Wald test",
        statistic,
        len(R),
        null=", ".join(shown),
        finding="the estimates are too far from these values",
        key="wald",
        steps=[step],
    )
    if fit.cov_type == "cluster" or not (df := fit.design.cov.df):
        return test
    # With few clusters or periods, chi-squared rejects too often. F agrees with the fit's t tests.
    reference = f"{len(R)} times F({len(R)}, {df})" if len(R) > 1 else f"F(1, {df})"
    return replace(test, pvalue=upper_tail(statistic / len(R), (len(R), df)), reference=reference)


def _restriction(text: str, names: list[str]) -> tuple[Array, Array]:
    if text in names:
        return np.eye(len(names))[[names.index(text)]], np.zeros(1)
    try:
        parsed = LinearConstraints.from_spec(text, variable_names=names)
    except KeyError as error:
        name = error.args[0]
        raise InputError(f"The fit has no coefficient {name!r}. {suggest(name, names)}") from None
    except (FormulaicError, RuntimeError, ValueError, TypeError):
        raise InputError(
            f"Cannot read the restriction {text!r}. It must be linear, as in 'inc + W_inc = 0', "
            f"in the coefficients {listing(names, 25)}."
        ) from None
    return parsed.constraint_matrix, parsed.constraint_values


def quadratic_form(gap: Array, V: Array) -> float:
    """Return gap' V^-1 gap, whatever the units."""
    se = np.sqrt(np.diag(V).clip(0))
    if not se.all() or np.linalg.eigvalsh(V / np.outer(se, se))[0] < 1e-13:
        raise InputError(
            "Some combination of the quantities tested has no variance, so the test does not "
            "exist. Test fewer at once, or use fewer regressors."
        )
    return float((gap / se) @ np.linalg.solve(V / np.outer(se, se), gap / se))
