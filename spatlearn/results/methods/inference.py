"""Sentences on what follows the estimates: standard errors, impacts and cautions."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from spatlearn.core.errors import count
from spatlearn.results.methods.estimation import distance
from spatlearn.results.methods.model import Name, is_binary
from spatlearn.results.methods.paragraph import literal, series
from spatlearn.results.variables import shared

# A caution's advice is for the person at the keyboard, and not for a reader of the thesis.
ADVICE = re.compile(r"^(Use|Try|Look for|Cluster one|Make it) |\bmethod='")
STRATEGIES = {
    "anselin": "Lagrange multiplier tests on least-squares residuals [@anselin1996]",
    "elhorst": "a sequence of Lagrange multiplier and other specification tests [@elhorst2010]",
}
SYMBOLS = {"rho": r"$\rho$", "lambda": r"$\lambda$", "Wy": "$Wy$"}


def standard_errors(fit: Any, name: Name) -> Iterator[str]:
    """Say where the standard errors come from, and what the tests refer to."""
    if fit.model == "gwr":
        yield (
            "Local standard errors assume independent errors with one variance and treat the "
            f"bandwidth as fixed. Local tests use Student's $t$ with {fit.df_resid:.1f} effective "
            "degrees of freedom; allowing roughly for their number, a level of 0.05 becomes "
            f"{fit.adjusted_alpha():.2g}."
        )
        return
    kind, terms = fit.cov_type, fit.terms
    if kind == "classic":
        yield _classic(fit)
    else:
        yield _robust(fit, name)
        if fit.method == "ml" and not is_binary(fit):
            yield "They are a sandwich around the inverse of the expected information matrix."
        elif (
            terms.error
            and fit.method != "gmm_het"
            and fit.model != "pairwise"
            and not is_binary(fit)
        ):
            yield "They are computed on the spatially filtered data."
    if "lambda" in fit.estimate.spatial and fit.method != "ml" and not is_binary(fit):
        if np.isnan(fit.bse["lambda"]):
            yield r"This estimator gives $\lambda$ no standard error."
        else:
            yield (
                r"The standard error of $\lambda$ comes from the covariance of its moments "
                r"[@kelejian2010]."
            )
    if df := fit.student_df:
        yield f"Tests and intervals use Student's $t$ with {count(df, 'degree')} of freedom."
    else:
        yield "Tests and intervals use the normal distribution."


def _is_adjusted(fit: Any) -> bool:
    design = fit.design
    return design.unbalanced and design.effects != "pooled" and fit.terms.lag and fit.method == "ml"


def _classic(fit: Any) -> str:
    if _is_adjusted(fit):
        return (
            "Standard errors come from the expected curvature of the adjusted likelihood and the "
            "variance of its score, under normal errors."
        )
    if fit.model == "pairwise" or (fit.method == "ml" and fit.design.effects != "random"):
        if "mess" not in fit.model:
            kind = "observed" if fit.model == "unilateral" else "expected"
            return f"Standard errors come from the inverse of the {kind} information matrix."
    if fit.method == "ml":
        carried = ", allowing for the uncertainty in the spatial parameter" if fit.terms.lag else ""
        rest = (
            ", and the spatial parameter's comes from the curvature of the concentrated likelihood"
        )
        return (
            f"The coefficients' standard errors are those of least squares on the transformed data"
            f"{carried}{rest if fit.estimate.spatial else ''}."
        )
    if fit.design.omega is not None or fit.design.effects == "random":
        return "Standard errors are classical: they assume that the model of the errors is right."
    return (
        r"Standard errors are classical: they assume that $\varepsilon$ is homoskedastic and "
        r"uncorrelated."
    )


def _robust(fit: Any, name: Name) -> str:
    cov, design = fit.design.cov, fit.design
    settings = cov.words.partition("(")[2].removesuffix(")")
    if cov.kind in ("hc0", "hc1", "hc3"):
        return (
            "Standard errors are robust to heteroskedasticity [@white1980], in the "
            f"{cov.kind.upper()} form."
        )
    if cov.kind == "hac":
        return (
            "Standard errors are robust to heteroskedasticity and spatial autocorrelation "
            "[@conley1999,kelejian2007], with no small-sample factor. Their weights are: "
            f"{literal(settings)}."
        )
    if cov.kind == "cluster":
        clusters = len(design.layout.units)
        return (
            f"Standard errors are clustered by unit ($G = {clusters}$ clusters), with the "
            "small-sample factor $G/(G - 1)$."
        )
    if cov.kind == "clustered":
        fixed = design.effects in ("unit", "time", "twoway")
        absorbed = ", which count any fixed effects that are not nested in the clusters"
        both = "two ways [@cameron2011], "
        ways = [
            f"{name(column)} ({way.max() + 1:,} clusters)"
            for column, way in zip(design.options["clusters"], cov.ways, strict=True)
        ]
        return (
            f"Standard errors are clustered {both if len(ways) == 2 else ''}by "
            f"{series(ways)}, "
            "with the small-sample factor $G(N - 1)/((G - 1)(N - k))$ for $G$ clusters, $N$ "
            f"observations and $k$ coefficients{absorbed if fixed else ''}."
        )
    if cov.kind == "conley":
        kernel, reach = settings.split(", ")[:2]
        words = (
            f"Standard errors allow for correlation between places within {distance(reach)} of "
            f"each other [@conley1999], with a {kernel} and no small-sample factor."
        )
        if not design.layout:
            return words
        if cov.lags is None:
            return f"{words} That correlation, and each unit's own, may span any two periods."
        own = f"for up to {count(cov.lags, 'period')}, with Bartlett weights"
        own = (
            f"a unit's own errors may be correlated {own}"
            if cov.lags
            else "none is allowed over time"
        )
        return f"{words} That correlation is within a period, and {own}."
    if cov.kind == "driscoll-kraay":
        over = (
            f"over {count(cov.lags, 'lag')}, with Bartlett weights"
            if cov.lags
            else "none over time"
        )
        return (
            f"Standard errors allow for any correlation between units, and {over} [@driscoll1998]."
        )
    if cov.kind == "pesaran":
        return "Standard errors come from the spread of the units' own slopes [@pesaran2006]."
    if cov.kind == "simulated":
        return (
            "Standard errors are a sandwich that allows for the correlation between regions, with "
            f"the variance of the estimating equations taken from {settings.split()[0]} samples "
            "simulated from the fitted model."
        )
    if cov.kind == "bootstrap":
        return (
            f"Standard errors come from {design.options['bootstrap']:,} bootstrap resamples of "
            "whole pairs."
        )
    return f"Standard errors are {literal(cov.words)}."


def impacts(fit: Any, by: str, draws: int | None) -> Iterator[str]:
    """Say how `fit.impacts(by=by, draws=draws)` is computed, if it adds to the coefficients."""
    if fit.model in ("gwr", "unilateral") or not fit.design.varying:
        return
    terms, binary = fit.terms, is_binary(fit)
    spatial = fit.estimate.spatial if binary else {"rho": fit.estimate.spatial.get("rho", 0)}
    if fit.w is not None and not all(map(fit.w.spectrum.admits, spatial.values())):
        return  # there are none, and a caution says so
    if binary:
        words = "Impacts are average marginal effects on the probability that $y = 1$"
        if terms.lag:
            words += (
                ", split into the direct effect on a region itself and the indirect effect on all "
                "the others [@lesage2009]"
            )
        dummies = (
            "for dummy variables too"
            if by == "term"
            else "or for a category the change from its base"
        )
        yield f"{words}. They are derivatives, {dummies}."
    elif terms.lag or terms.durbin:
        own = r"(\beta_k I + \theta_k W)" if terms.durbin else r"\beta_k"
        S = rf"(I - \rho W)^{{-1}}{own}" if terms.lag else own[1:-1]
        S = r"\mathrm{exp}(-\alpha W)\beta_k" if fit.model == "mess lag" else S
        yield (
            f"The impacts of regressor $k$ come from the matrix ${S}$: the direct impact is the "
            "mean "
            "of its diagonal, the total impact its mean row sum, and the indirect impact the "
            "difference [@lesage2009]."
        )
        if fit.design.unbalanced:
            yield "The means are over all observations, each with its own period's $W$."
    elif by == "term" and draws is None and not fit.design.past:
        return
    elif fit.design.past:
        yield r"A regressor's impact in the same period is its coefficient $\beta_k$."
    else:
        yield "Impacts are average marginal effects; the model has no indirect ones."
    if fit.design.past and fit.is_stable:
        eta = r"\eta" if len(fit.design.past) > 1 else ""
        lag = " + ".join(filter(None, [r"\rho" if terms.lag else "", eta]))
        own = r"(\beta_k I + \theta_k W)" if terms.durbin else r"\beta_k"
        S = rf"((1 - \tau)I - ({lag})W)^{{-1}}{own}" if lag else rf"{own}/(1 - \tau)"
        yield f"That is the short run. Long-run impacts come from ${S}$."
    if by == "variable":
        yield (
            "A variable's impact sums over every term that holds it, with each observation's own "
            "derivative."
        )
    elif shared(fit.design):
        yield "A term's impact holds the other terms fixed, even those made from the same variable."
    if draws is None:
        yield "The impacts' standard errors come from the delta method."
    else:
        aside = ", less any outside the admissible range" if any(spatial.values()) else ""
        yield (
            f"The impacts' standard errors come from {draws:,} draws of the parameters from their "
            f"estimated normal distribution{aside}."
        )


def cautions(fit: Any) -> Iterator[str]:
    """Pass on what the fit warned of, and the limits that its summary states."""
    design, options = fit.design, fit.design.options
    found = [*fit.cautions, *options.get("cautions", ()), design.cov.caution]
    limits = [_for_a_reader(words) for words in found if words]
    if design.cov.kind == "conley":
        n = design.cov.K.shape[0]
        share = (design.cov.K.nnz - n) / (n * (n - 1))
        if not share:
            limits.append(
                "No two places lie within the cutoff, so none are allowed to be correlated."
            )
        elif share > 0.6:
            limits.append(
                f"{literal(f'{share:.0%}')} of all pairs of places lie within the cutoff, which "
                "makes "
                "the standard errors too small."
            )
    if fit.model == "gwr":
        if collinear := int((fit.condition_numbers > 30).sum()):
            limits.append(
                f"At {count(collinear, 'place')} the local condition number is above 30, so the "
                "separate coefficients there are unreliable."
            )
    elif fit.method == "ml" and fit.cov_type.startswith("hc"):
        limits.append(
            "Heteroskedasticity can bias the maximum-likelihood spatial parameters themselves, "
            "which "
            "robust standard errors do not cure [@lin2010]."
        )
    elif fit.model == "pairwise" and len(fit.by_coding) > 1:
        limits.append(
            "The standard errors are those of a single draw of pairs, so they are too large."
        )
    if "filter" in options and design.nuisance:
        limits.append("The standard errors take no account of the search for eigenvectors.")
        if options["filter"][0] == "stepwise":
            limits.append(
                "The slopes are those of least squares without the filter, and their standard "
                "errors "
                "are likely to be too small."
            )
    ignored = "and the standard errors take no account of that search."
    if "tried" in options:
        limits.append(
            f"$W$ has the highest likelihood of {options['tried']} that were tried, {ignored}"
        )
    if "selected" in options:
        strategy, alpha = options["selected"]
        limits.append(
            f"The model was chosen by {STRATEGIES[strategy]}, at level {alpha:g}, {ignored}"
        )
    if limits:
        yield "One caution applies." if len(limits) == 1 else "Some cautions apply."
        yield from limits


def _for_a_reader(caution: str) -> str:
    """Leave out a caution's advice, and typeset its symbols."""
    sentences = (re.sub(r": (try|use) .*", ".", s) for s in re.split(r"(?<=\.) (?=[A-Z])", caution))
    text = " ".join(sentence for sentence in sentences if not ADVICE.search(sentence))

    def marked(found: re.Match[str]) -> str:
        return SYMBOLS.get(found[0]) or literal(found[1] or found[0])

    return re.sub(r"(?<!\w)'(.+?)'(?!\w)|\w+|\S", marked, text)
