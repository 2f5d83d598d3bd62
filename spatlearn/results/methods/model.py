"""Sentences on what was fitted: the equation, the variables, the sample and W."""

from collections.abc import Callable, Iterator
from typing import Any

from spatlearn.core.errors import count
from spatlearn.results.methods.paragraph import literal, series
from spatlearn.weights.matrix import STYLES, Weights

Name = Callable[[object], str]  # gives a variable's label, as `literal` text
SHORTCUTS = {
    "gwr": r"a geographically weighted regression [@brunsdon1996,fotheringham2002], $y_i = "
    r"x_i'\beta_i + \varepsilon_i$, in which each place $i$ has its own coefficients",
    "mess lag": r"the matrix exponential lag model [@lesage2007], $\mathrm{exp}(\alpha W)y = X\beta"
    r" + \varepsilon$",
    "mess error": r"the matrix exponential error model [@lesage2007], $\mathrm{exp}(\alpha W)(y - X"
    r"\beta) = \varepsilon$",
    "unilateral": r"a unilateral approximation to the spatial lag model [@arbia2014], $y = \rho Wy "
    r"+ X\beta + \varepsilon$, in which each region depends only on neighbours that come before it",
    "pairwise": r"the linear regression $y = X\beta + u$, in which the errors of two paired "
    r"neighbours have correlation $\psi$",
}
FIXED = {
    "unit": r", and $\mu$ holds unit fixed effects",
    "time": ", and $c_t$ is a time fixed effect",
    "twoway": r", $\mu$ holds unit fixed effects and $c_t$ is a time fixed effect",
    "random": r", and $\mu$ holds random unit effects, assumed to be uncorrelated with the "
    "regressors",
    "factors": r", $\mu$ holds unit fixed effects, and $f_t$ holds unobserved common factors, on "
    "which each unit has its own loadings $L$",
    "pooled": ". The periods are pooled, with no unit or time effects",
}
MOST_NAMES = 8  # a factor with more dummies than this is named once


def is_binary(fit: Any) -> bool:
    """Say whether this is a logit or a probit. A spatial probit's `model` is "sar" or "sem"."""
    return hasattr(type(fit), "partial_llf")


def equation(fit: Any) -> str:
    """Name the model, and write it down."""
    if fit.model in SHORTCUTS:
        return f"We estimate {SHORTCUTS[fit.model]}."
    design, terms, binary = fit.design, fit.terms, is_binary(fit)
    t, y = ("_t", "y_t") if design.layout else ("", "y^*" if binary else "y")
    unit = design.effects in ("unit", "twoway", "random", "factors")
    right = {
        r"\tau y_{t-1}": bool(design.past),
        r"\eta Wy_{t-1}": len(design.past) > 1,
        rf"\rho W{y}": terms.lag,
        rf"X{t}\beta": True,
        rf"WX{t}\theta": terms.durbin,
        r"\mu": unit and fit.model != "kkp",
        "c_t": design.effects in ("time", "twoway"),
        "Lf_t": design.effects == "factors",
        r"E\delta": "filter" in design.options and design.nuisance,
        f"u{t}" if terms.error else rf"\varepsilon{t}": True,
    }
    written = f"${y} = {' + '.join(part for part, present in right.items() if present)}$"
    if terms.error:
        M, inside = "W" if design.w_error is None else "M", r"\mu + " if fit.model == "kkp" else ""
        written += rf", with $u{t} = \lambda {M}u{t} + {inside}\varepsilon{t}$"
    if binary:
        title = f"spatial {'lag' if terms.lag else 'error'} probit" if fit.w else fit.model
        noise = "logistic" if fit.model == "logit" else "standard normal"
        return (
            f"We estimate a {title} model, in which $y = 1$ where a latent $y^*$ is above zero and "
            rf"{written}. The errors $\varepsilon$ are independent and {noise}."
        )
    title = terms.title[0].lower() + terms.title[1:]
    if design.past:
        title = f"dynamic {title}"
    if fit.model == "kkp":
        title = "spatial error components model [@kapoor2007]"
    if design.layout:
        return f"We estimate the {title} {written}, where $t$ is the period{FIXED[design.effects]}."
    return f"We estimate the {title} {written}."


def variables(fit: Any, name: Name) -> Iterator[str]:
    """Name the outcome, the regressors, and those that are lagged."""
    design = fit.design
    own = [j for j in range(len(design.x_names) - design.nuisance) if j not in design.past]
    held = f"$X$ holds {columns(design, own, name)}" if own else "there is no $X$"
    yield f"The outcome $y$ is {name(design.y_name)}, and {held}."
    if design.time_lags:
        yield "Lags in time are taken within units, and periods with no such past are left out."
    if design.lagged:
        lags = "spatial lag" if len(design.lagged) == 1 else "spatial lags"
        yield f"$WX$ holds the {lags} of {columns(design, design.lagged, name)}."


def columns(design: Any, chosen: Any, name: Name) -> str:
    """List some columns of X."""
    names, short = [design.x_names[j] for j in chosen], {"Intercept": "a constant"}
    for term, places in design.x_terms.term_indices.items():
        dummies = [design.x_terms.column_names[j] for j in places]
        if len(dummies) > MOST_NAMES and set(dummies) <= set(names):
            factor = (
                str(term).removeprefix("C(").removesuffix(")") if len(term.factors) == 1 else ""
            )
            plain = factor if factor in design.table else str(term)
            short |= dict.fromkeys(dummies, f"{len(dummies)} terms for {name(plain)}")
    shown = {short.get(one, one): short.get(one) or name(one) for one in names}
    return series(shown.values())


def sample(fit: Any) -> str:
    """Count the rows that were used, and those that were not."""
    design, n = fit.design, fit.nobs
    if design.layout:
        (T, units), periods = design.layout.shape, design.layout.periods
        first, last = (literal(str(p).removesuffix(" 00:00:00")) for p in periods[[0, -1]])
        balanced = "a balanced panel" if n == T * units else "an unbalanced panel"
        words = f"{balanced} of {units:,} units in {T:,} periods ({first} to {last}), "
        words = f"The sample is {words}{'with' if design.unbalanced else 'or'} {n:,} observations"
        if design.unbalanced and (once := int((design.layout.present.sum(axis=0) == 1).sum())):
            words += f" ({count(once, 'unit')} seen only once)"
    else:
        words = f"The sample has {n:,} observations"
    if is_binary(fit):
        words += f", {int(design.y.sum()):,} of them with $y = 1$"
    if design.dropped:
        were = "was" if design.dropped == 1 else "were"
        words += f"; {design.dropped:,} more {were} dropped for missing values"
    return words + "."


def spatial_weights(fit: Any) -> Iterator[str]:
    """Describe W, and the error's own."""
    design = fit.design
    w = design.options.get("filter_w", design.w)
    if w is None:
        return
    if fit.model == "pairwise":
        yield f"Neighbours are defined by a spatial weights matrix ({_rule(w)}), {_links(w)}."
        return
    yield f"The spatial weights matrix $W$ ({_rule(w)}) is {STYLES[w.style]}, {_links(w)}."
    if (M := design.w_error) is not None:
        yield f"The errors' own matrix $M$ ({_rule(M)}) is {STYLES[M.style]}, {_links(M)}."
    if design.unbalanced:
        again = "" if w.style in ("binary", "general") else " and scaled again"
        yield (
            f"In each period, $W$ is restricted to the units then present{again}, which assumes "
            "that an absent unit affects no other."
        )
    elif design.layout.lost[0] if design.layout else design.dropped:
        again = "" if w.style in ("binary", "general") else ", before it was scaled"
        yield f"The dropped observations were removed from $W$ too{again}."
    if (w.islands and design.w is not None) or (M is not None and M.islands):
        yield "A region with no neighbour stays in the sample, with a spatial lag of zero."


def _rule(w: Weights) -> str:
    return literal(w.rule.replace(" (subset)", ", restricted to a subset of the regions"))


def _links(w: Weights) -> str:
    sizes = w.n_neighbors
    if sizes.min() == sizes.max():
        return f"with {count(sizes.min(), 'neighbour')} for every region"
    islands = count(len(w.islands), "island") if w.islands else "no islands"
    return (
        f"with {sizes.mean():.1f} neighbours per region on average (from {sizes.min():,} to "
        f"{sizes.max():,}) and {islands}"
    )
