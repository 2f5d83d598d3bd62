"""Sentences on how a model was fitted: its estimator, effects, weights and instruments."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from spatlearn.core.display import number, pvalue
from spatlearn.core.errors import count
from spatlearn.estimators.panel.transforms import BY_TIME, BY_UNIT
from spatlearn.results.methods.model import Name, columns, is_binary
from spatlearn.results.methods.paragraph import literal, series
from spatlearn.weights.operator import can_centre

BY_LIKELIHOOD = "Estimation is by maximum likelihood, with normal errors"
KKP = {
    "full": "six fully weighted moment conditions",
    "partial": "six partially weighted moment conditions",
    "initial": "the initial estimator, which uses four unweighted moment conditions",
}


def estimator(fit: Any, name: Name) -> Iterator[str]:
    """Say how the parameters were found."""
    design = fit.design
    if fit.model == "gwr":
        yield from _local(fit)
    elif is_binary(fit):
        yield _binary(fit)
    elif fit.model == "unilateral":
        yield from _unilateral(fit, name)
    elif fit.model == "pairwise":
        yield from _pairwise(fit)
    elif "filter" in design.options:
        yield from _filter(fit)
    elif design.past:
        yield _dynamic(fit)
    elif design.effects == "factors":
        yield (
            "Estimation is by pooled common correlated effects [@pesaran2006]: each unit's series "
            "is projected off a constant and the cross-sectional means of $y$ and $X$."
        )
    elif design.effects == "random":
        yield _random_effects(fit)
    else:
        yield _fixed_effects(fit)
        yield _linear(fit)
    if design.weighted_by:
        yield (
            f"Observations are weighted by {name(design.weighted_by)}: the variance of "
            r"$\varepsilon$ is modelled as inversely proportional to it."
        )
    if fit.model != "gwr" and fit.estimate.strength:
        yield from _instruments(fit, name)
        yield _strength(fit, name)


def _dynamic(fit: Any) -> str:
    method = "quasi-maximum likelihood" if fit.terms.lag else "least squares"
    words = f"Estimation is by {method}, conditional on the first period"
    if fit.design.effects in BY_UNIT and not fit.params.equals(fit.uncorrected):
        words += (
            ", with the analytical correction for the bias that the fixed effects cause [@yu2008]"
        )
    if fit.design.effects not in BY_TIME or fit.w is None:
        return f"{words}."
    how = "removed by a transformation" if can_centre(fit.w) else "estimated, and corrected for"
    return f"{words}. The time effects are {how} [@lee2010dynamic]."


def _linear(fit: Any) -> str:
    design, terms, method = fit.design, fit.terms, fit.method
    instrumented = bool(fit.estimate.strength)
    if method == "ols":
        return f"Estimation is by {'weighted' if design.weighted_by else 'ordinary'} least squares."
    if method == "gls":
        known = "variances" if design.omega.ndim == 1 else "covariance matrix"
        return (
            f"Estimation is by generalised least squares, with the errors' {known} supplied in "
            "advance and treated as known up to a constant factor."
        )
    if method == "ml":
        return f"{BY_LIKELIHOOD}{'' if 'mess' in fit.model else ' [@ord1975,anselin1988]'}."
    if method == "best_iv":
        start = "generalised spatial " if terms.error else "spatial "
        moments = r", which also gives $\lambda$ by generalised moments" if terms.error else ""
        return (
            "Estimation is by best instrumental variables [@lee2003]: $Wy$ is instrumented by its "
            f"expected value, computed from a first step by {start}two-stage least squares "
            f"[@kelejian1998]{moments}."
        )
    if not terms.error:
        spatial = "spatial two-stage least squares [@kelejian1998]"
        return f"Estimation is by {spatial if terms.lag else 'two-stage least squares'}."
    whole, step = "feasible generalised least squares", "least squares"
    if instrumented:
        whole = "generalised spatial two-stage least squares [@kelejian1998]"
        step = "two-stage least squares"
    if method == "gmm_het":
        return (
            rf"Estimation is by {whole}, in several steps, with $\lambda$ from weighted moment "
            "conditions that hold under heteroskedasticity of unknown form "
            "[@kelejian2010,arraiz2010]."
        )
    return (
        rf"Estimation is by {whole}: $\lambda$ comes from the residuals of {step} by generalised "
        "moments [@kelejian1999], and the regression is repeated on the spatially filtered data."
    )


def _fixed_effects(fit: Any) -> str:
    by_unit, by_time = (fit.design.effects in kind for kind in (BY_UNIT, BY_TIME))
    if not (by_unit or by_time):
        return ""
    if fit.method in ("ols", "iv"):
        return (
            "The fixed effects are absorbed, which gives the within estimator, and the residual "
            "degrees of freedom allow for them."
        )
    if fit.design.unbalanced:
        return _unbalanced(fit)
    if fit.method == "ml" and (not by_time or can_centre(fit.w)):
        return (
            "The fixed effects are removed by an orthonormal transformation, which corrects the "
            "bias that estimating them would cause [@lee2010]."
        )
    unit = "The unit effects are removed by an orthonormal transformation [@lee2010]."
    time = "The time effects are estimated as dummy variables"
    if fit.method == "ml":
        time += (
            ", because the row sums of $W$ differ. No correction is made for them, so the spatial "
            "parameter is biased downwards if the units are few"
        )
    else:
        time += ", with no correction for the bias that this can cause when the units are few"
    return " ".join(words for words, used in [(unit, by_unit), (f"{time}.", by_time)] if used)


def _unbalanced(fit: Any) -> str:
    if fit.method != "ml":
        moments = ", and the moment conditions allow for that" if fit.terms.error else ""
        return f"The fixed effects are removed by regression on their dummy variables{moments}."
    how = "The likelihood is that of the contrasts that are free of the fixed effects"
    if fit.terms.lag:
        how = (
            "The fixed effects are concentrated out, and the likelihood is adjusted so that its "
            "score has a mean of zero"
        )
    return f"{how}, which extends the correction for balanced panels [@lee2010]."


def _random_effects(fit: Any) -> str:
    terms = fit.terms
    if fit.method == "ml":
        source = (
            " [@anselin1988,baltagi2003]" if terms.error else " [@elhorst2003]" if terms.lag else ""
        )
        return f"{BY_LIKELIHOOD} and effects{'' if fit.model == 'kkp' else source}."
    if fit.model == "kkp":
        return (
            r"Estimation is by feasible generalised least squares, with $\lambda$ and the two "
            f"variance components from {KKP[fit.design.options.get('moments', 'full')]} "
            "[@kapoor2007]."
        )
    if terms.lag:
        return (
            "Estimation is by spatial two-stage least squares on quasi-demeaned data, with "
            "variance "
            "components from the within and between two-stage regressions [@baltagi2011]."
        )
    if fit.design.endog:
        return (
            "Estimation is by two-stage least squares on quasi-demeaned data, with variance "
            "components from the within and between two-stage regressions."
        )
    return (
        "Estimation is by feasible generalised least squares, with variance components from the "
        "within and between regressions [@swamy1972]."
    )


def _instruments(fit: Any, name: Name) -> Iterator[str]:
    """Follow `models.instruments`, which builds them."""
    design, lag = fit.design, fit.terms.lag
    lagged_too = set(design.endog) & set(design.lagged)
    H = ["the exogenous regressors"] if design.exogenous.any() else []
    if design.endog:
        yield f"We treat {columns(design, design.endog, name)} as endogenous" + (
            f", along with the spatial lag of {columns(design, sorted(lagged_too), name)}."
            if lagged_too
            else "."
        )
        outside = "the excluded instrument" + ("s" if design.Q.shape[1] > 1 else "")
        H.append(f"{outside} {series(map(name, design.Q))}")
    if lag or lagged_too:
        highest = design.options.get("w_lags", 2)
        powers = {1: "$W$", 2: "$W$ and $W^2$"}.get(highest, f"$W$ to $W^{{{highest}}}$")
        sums, sources = design.W.w.sparse.sum(axis=1), []
        if set(design.varying) - set(design.endog):
            sources.append(
                "the exogenous variables in $X$" if design.endog else "the variables in $X$"
            )
        if design.endog:
            sources.append(outside)
        if np.ptp(sums) > 1e-4 * sums.max():
            sources += ["the constant"] if len(design.varying) < len(design.x_names) else []
            sources += (
                ["the time dummies"] if design.effects in BY_TIME and not design.unbalanced else []
            )
        H.append(f"the lags by {powers} of {series(sources)}")
    if lag and design.w_error is not None:
        H.append("the lags by $M$ of all these")
    first = "first step's " if fit.method == "best_iv" else ""
    listed = series(H) if len(H) < 3 else f"{'; '.join(H[:-1])}; and {H[-1]}"
    columns_kept = count(int(fit.estimate.working["instruments"]), "linearly independent column")
    yield f"The {first}instruments are {listed}{'' if design.layout else f' ({columns_kept})'}."


def _strength(fit: Any, name: Name) -> str:
    found, parts = fit.estimate.strength, []
    for i, (term, (F, classic, given)) in enumerate(found.items(), 1):
        beside = []
        if fit.cov_type != "classic" and not np.isnan(F):
            beside.append(f"{number(classic, 3)} with classical errors")
        if len(found) > 1:
            beside.append(f"{number(given, 3)} given the other instrumented terms")
        if np.isnan(F):
            F, beside = classic, ["with classical errors, as the robust one is undefined", *beside]
        shown = "$Wy$" if fit.terms.lag and i == len(found) else name(term)
        parts.append(f"{number(F, 3)} for {shown}" + (f" ({'; '.join(beside)})" if beside else ""))
    robust = fit.cov_type != "classic" and not any(np.isnan(one.F) for one in found.values())
    before = ", before spatial filtering," if fit.terms.error else ""
    return f"The {'robust ' if robust else ''}first-stage $F$ statistic{before} is {series(parts)}."


def _binary(fit: Any) -> str:
    if fit.w is None:
        return "Estimation is by maximum likelihood."
    H = "$X$ and $WX$ as instruments"
    if fit.method == "gmm":
        return (
            f"Estimation is by generalised moments of the generalised residuals, with {H} "
            "[@pinkse1998]."
        )
    if fit.method == "linearized":
        return (
            r"Estimation is by generalised moments, linearised in one step around $\rho = 0$, with "
            f"{H} [@klier2008]."
        )
    if fit.terms.lag:
        return (
            "Estimation is by partial maximum likelihood: it maximises the product of the regions' "
            "marginal probabilities, which allow for the unequal variances that the lag induces, "
            "and not the joint likelihood."
        )
    return (
        r"Estimation is by partial maximum likelihood, with $\beta$ from the regions' marginal "
        r"probabilities and $\lambda$ from the joint probabilities of pairs of neighbours."
    )


def _local(fit: Any) -> Iterator[str]:
    kernel = "Gaussian" if fit.kernel == "gaussian" else fit.kernel
    if fit.k is None:
        reach = f"a fixed bandwidth of {distance(fit.places.describe(fit.bandwidth))}"
    else:
        reach = (
            f"an adaptive bandwidth (the distance to the last of each place's {fit.k} nearest "
            "neighbours)"
        )
    by = {"cv": "leave-one-out cross-validation", "aicc": "the corrected Akaike criterion (AICc)"}
    chosen = "set in advance" if fit.search is None else f"chosen by {by[fit.search.name]}"
    yield (
        f"Each local regression is by weighted least squares, with a {kernel} kernel and {reach}, "
        f"{chosen}."
    )
    yield f"The effective number of parameters is {fit.effective_parameters:.1f}."


def distance(words: str) -> str:
    """Give a distance its unit, even if the coordinates name none."""
    return literal(words) + (" coordinate units" if words[-1].isdigit() else "")


def _filter(fit: Any) -> Iterator[str]:
    (method, alpha), chosen = fit.design.options["filter"], fit.design.nuisance
    if method == "stepwise":
        how = "orthogonal to $X$ were added stepwise [@tiefelsdorf2007], until the two-sided"
    else:
        how = "were added in order of their eigenvalues [@griffith2003], until the one-sided"
    p = fit.steps["pvalue"].iloc[-1]
    yield (
        f"To filter out spatial dependence, Moran eigenvectors of the symmetrised $W$ {how} "
        f"$p$-value of the residuals' Moran's $I$ reached {alpha:g}"
        + ("." if p >= alpha else f" or none was left. It ended short, at {literal(pvalue(p))}.")
    )
    yield f"$E$ holds the {chosen:,} chosen." if chosen else "None was added."
    yield "Estimation is by ordinary least squares."


def _unilateral(fit: Any, name: Name) -> Iterator[str]:
    order = fit.design.options["order"]
    by = "their ids" if order is None else name(order) if isinstance(order, str) else "given values"
    own = ", and those with no earlier neighbour have an intercept of their own"
    yield f"Regions are ordered by {by}{own if fit.design.nuisance else ''}."
    yield (
        "As $W$ is triangular, least squares gives the maximum-likelihood estimates under normal "
        "errors."
    )


def _pairwise(fit: Any) -> Iterator[str]:
    pairs, codings = len(fit.pairs), len(fit.by_coding)
    how = "drawn at random so that no two pairs touch"
    yield (
        f"Estimation is by bivariate marginal likelihood [@arbia2014pairwise], on {pairs:,} pairs "
        "of "
        f"neighbours ({2 * pairs:,} of the observations), "
        f"{'chosen in advance' if fit.design.options['given_pairs'] else how}. The pairs are "
        "treated "
        "as independent, with bivariate normal errors."
    )
    if codings > 1:
        yield (
            f"That is the first of {codings:,} such draws, and the estimates are the mean over all."
        )
