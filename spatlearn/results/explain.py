"""`Fit.explain()`: the steps of one estimate, with its own numbers in them."""

from itertools import compress

import numpy as np

from spatlearn.core.arrays import inverse_cross_product, residuals
from spatlearn.core.display import number
from spatlearn.core.errors import count
from spatlearn.core.working import Working, quoted, tex_number
from spatlearn.estimators.least_squares import normal_loglik
from spatlearn.results.cross_section import CrossSection
from spatlearn.results.meaning import meaning
from spatlearn.weights.logdet.jacobian import jacobian

FEW_REGIONS = 8  # up to here, matrices with a row per region are written out
FEW_COLUMNS = 5


def explain(fit: CrossSection) -> Working:
    """Work through the model, the estimate, the standard errors and the meaning."""
    out = Working()
    _model(fit, out)
    steps = {"ols": _least_squares, "gls": _least_squares, "ml": _likelihood}
    steps.get(fit.method, _moments)(fit, out)
    meaning(fit, out)
    return out


def _small(fit: CrossSection) -> bool:
    return fit.nobs <= FEW_REGIONS and len(fit.design.z_names) <= FEW_COLUMNS


def _symbols(fit: CrossSection) -> tuple[str, str]:
    """Name the regressors and their coefficients as chapter 05 does."""
    return ("Z", r"\hat\delta") if fit.terms.durbin else ("X", r"\hat\beta")


def _error_symbol(fit: CrossSection) -> str:
    return "W" if fit.design.w_error is None else "M"


def _model(fit: CrossSection, out: Working) -> None:
    design, terms = fit.design, fit.terms
    words = f"The response is {quoted(design.y_name)}, in {count(fit.nobs, 'region')}."
    if fit.w is not None:
        words += f" $W$ is {quoted(fit.w.description)}."
    if design.w_error is not None:
        words += f" The error has weights of its own: $M$ is {quoted(design.w_error.description)}."
    if design.weighted_by:
        words += (
            f" Each region's error variance is $\\sigma^2$ over its {quoted(design.weighted_by)}."
        )
    out.step("The model", words)
    parts = compress([r"\rho Wy", r"X\beta", r"WX\theta"], [terms.lag, True, terms.durbin])
    equations = ["y = " + " + ".join([*parts, "u" if terms.error else r"\varepsilon"])]
    if terms.error:
        equations.append(rf"u = \lambda {_error_symbol(fit)}u + \varepsilon")
    out.show(*equations)
    X, _ = _symbols(fit)
    columns = ", ".join(map(quoted, design.z_names))
    stack = r"Write $Z = [X, WX]$, and $\delta$ for $\beta$ above $\theta$. "
    out.say(f"{stack if terms.durbin else ''}The columns of ${X}$ are {columns}.")
    if _small(fit):
        if fit.w is not None:
            out.show(("W", fit.w.sparse.toarray()))
        lag = [("Wy", design.weights.sparse @ design.y)] if terms.lag else []
        out.show(("y", design.y), *lag, (X, design.Z))


def _least_squares(fit: CrossSection, out: Working) -> None:
    (X, beta), e = _symbols(fit), fit.innovations.to_numpy()
    y, Z = fit.whiten(fit.design.y), fit.whiten(fit.design.Z)
    if fit.design.omega is not None:
        out.step(
            "Whitening",
            r"The errors have covariance $\sigma^2\Omega$. Multiplied by $\Omega^{-1/2}$ they are "
            "uncorrelated, with equal variances. From here on, $y$ and $X$ are so multiplied.",
        )
        if _small(fit):
            out.show(("y", y), (X, Z))
    out.step("Least squares", "The coefficients that minimise the sum of squared residuals are")
    if Z.shape[1] <= FEW_COLUMNS:
        out.show((f"{X}'{X}", Z.T @ Z), (f"{X}'y", Z.T @ y))
        out.show((f"({X}'{X})^{{-1}}", inverse_cross_product(Z)))
    out.show((f"{beta} = ({X}'{X})^{{-1}}{X}'y", fit.estimate.beta))
    out.step(
        "The error variance",
        f"Fitting {count(Z.shape[1], 'coefficient')} leaves {count(fit.df_resid, 'degree')} "
        "of freedom.",
    )
    if _small(fit):
        out.show((f"{X}{beta}", y - e), (f"e = y - {X}{beta}", e))
    out.show((f"s^2 = e'e/(n-k) = {tex_number(e @ e)}/{fit.df_resid}", fit.sigma2))
    _standard_errors(fit, out, f"$s^2({X}'{X})^{{-1}}$")


def _likelihood(fit: CrossSection, out: Working) -> None:
    (X, beta), design, terms = _symbols(fit), fit.design, fit.terms
    w, n = design.weights, fit.nobs
    spatial = [
        (rf"\{name}", "A" if name == "rho" else "B", value)
        for name, value in fit.estimate.spatial.items()
    ]
    weights = {"A": ("W", w), "B": (_error_symbol(fit), design.error_weights)}
    names = " and ".join(f"${symbol}$" for symbol, _, _ in spatial)
    filters = " and ".join(f"${A} = I - {symbol} {weights[A][0]}$" for symbol, A, _ in spatial)
    A, B = "A" if terms.lag else "", "B" if terms.error else ""
    By, BX = f"{B}{A}y", f"{B}{X}"
    out.step(
        "The likelihood",
        f"Let {filters}. For any trial {names}, regress ${By}$ on ${BX}$ and call the residuals "
        "$e$. The log-likelihood is a reward for fit plus the Jacobian term:",
    )
    determinants = "".join(rf" + \ln|{matrix}|" for _, matrix, _ in spatial)
    out.show(rf"\ell = -(n/2)\,[\ln(2\pi\,e'e/n) + 1]{determinants}")
    ranges = {weights[A][0]: weights[A][1].bounds for _, A, _ in spatial}
    confined = [names] if len(ranges) == 1 else [f"${symbol}$" for symbol, _, _ in spatial]
    words = "".join(
        f"The eigenvalues of ${W}$ confine {which} to between {number(low)} and {number(high)}. "
        for which, (W, (low, high)) in zip(confined, ranges.items(), strict=True)
    )
    out.step("The search", f"{words}The highest point in that range is at")
    out.show(*[(rf"\hat{symbol}", value) for symbol, _, value in spatial])
    logdets = [jacobian(weights[A][1]).logdet(value) for _, A, value in spatial]
    u, ln_P = residuals(design.whiten(design.Z), design.whiten(design.y)), design.whitener[1]
    if design.omega is not None:
        out.say("The weights add half the sum of their logarithms, which is the last term.")
        logdets.append(ln_P)
    total = f"{normal_loglik(n * fit.sigma2, n):.2f}" + "".join(f" {d:+.2f}" for d in logdets)
    out.show(rf"\ell = {total} = {fit.llf:.2f}")
    out.say(rf"With {names} at zero, $\ell$ would be {normal_loglik(u @ u, n) + ln_P:.2f}.")
    out.step("The other parameters", "They come from the regression at that point.")
    if _small(fit):
        filtered = fit.whiten(design.y - fit.rho * (w.sparse @ design.y))
        regressors = [(BX, fit.whiten(design.Z))] if terms.error else []
        out.show((By, filtered), *regressors, ("e", fit.innovations))
    out.show((beta, fit.estimate.beta), (r"\hat\sigma^2 = e'e/n", fit.sigma2))
    _standard_errors(fit, out, "the inverse of the expected information, the curvature of the peak")


def _moments(fit: CrossSection, out: Working) -> None:
    (X, beta), terms, working = _symbols(fit), fit.terms, fit.estimate.working
    design, W = fit.design, _error_symbol(fit)
    if design.Q is not None:
        suspects = (["$Wy$"] if terms.lag else []) + [
            quoted(n) for n in np.array(design.z_names)[~design.exogenous]
        ]
        out.step(
            "Instruments",
            f"Least squares would be biased, because the errors are correlated with "
            f"{', '.join(suspects)}. The other regressors and {', '.join(map(quoted, design.Q))} "
            f"are taken not to be, and give {working['instruments']} instruments $H$, any spatial "
            "lags included. Regress each suspect on $H$, and then $y$ on the predictions and the "
            "other regressors.",
        )
        for name in (design.x_names[j] for j in design.endog):
            F, classic, _ = fit.estimate.strength[name]
            strength = number(F)
            if fit.cov_type != "classic":
                strength += f" (the classic one is {number(classic)})"
            out.say(f"The first-stage F for {quoted(name)} is {strength}; under 10 is weak.")
    elif terms.lag:
        out.step(
            "Instruments",
            "$Wy$ depends on the errors, so least squares would be biased. The regressors and "
            f"their spatial lags do not, and give {working['instruments']} instruments. "
            f"Regress $Wy$ on them, and then $y$ on ${X}$ and that prediction of $Wy$.",
        )
    else:
        out.step("A first fit", f"Regress $y$ on ${X}$ by least squares.")
    if terms.error and fit.method == "gmm_het":
        out.step(
            "Matching moments",
            rf"Call that fit's residuals $u$, and let $e = u - \lambda {W}u$. Whatever the "
            rf"variances, $e'Ae$ is zero on average if $A$ has a zero diagonal. Take $A = {W}$, "
            f"and $A = {W}'{W}$ with its diagonal set to zero. Bring both close to zero, first "
            "with equal weights and then weighted by their precision.",
        )
        out.show((r"\lambda_1", working["lambda_step1"]), (r"\lambda_2", working["lambda_step2"]))
        out.step("Filtering", rf"Multiply by $I - \lambda_2 {W}$, fit again, and match once more.")
        out.show((r"\hat\lambda", fit.lam))
    elif terms.error:
        out.step(
            "Matching moments",
            r"Call that fit's residuals $u$. Choose $\lambda$ and $s^2$ so that "
            rf"$e = u - \lambda {W}u$ comes closest to three things that are true of noise:",
        )
        out.show("e'e = ns^2", rf"({W}e)'({W}e) = s^2\,\mathrm{{tr}}({W}'{W})", f"e'{W}e = 0")
        out.show((r"\hat\lambda", fit.lam), ("s^2", working["sigma2_moments"]))
        out.step("Filtering", rf"Multiply every variable by $I - \hat\lambda {W}$, and fit again.")
    if fit.method == "best_iv":
        out.step(
            "The best instrument",
            rf"That fit has $\rho = {tex_number(working['first_rho'])}$. With its coefficients, "
            rf"compute the expected value of $Wy$, which is $W(I - \rho W)^{{-1}}{X}{beta}$, and "
            f"fit once more with that{', filtered,' if terms.error else ''} as the one "
            "instrument for $Wy$.",
        )
    if _small(fit):
        out.show((r"\hat\varepsilon", fit.innovations))
    rho = [(r"\hat\rho", fit.rho)] if terms.lag else []
    out.show(*rho, (beta, fit.estimate.beta), (r"\hat\sigma^2", fit.sigma2))
    _standard_errors(fit, out, "the covariance matrix of that last regression")


def _standard_errors(fit: CrossSection, out: Working, source: str) -> None:
    if fit.cov_type != "classic":
        source = f"a sandwich matrix that is {fit.design.cov.words}"
        if fit.cov_type in ("clustered", "conley"):  # their words hold the user's own
            source = f"a sandwich matrix, {quoted(fit.design.cov.words)}"
    out.step(
        "Standard errors",
        f"These are the square roots of the diagonal of {source}: {fit.errors_in_words}.",
    )
