"""Put the sentences of a methods paragraph in order."""

from typing import Any

from spatlearn.core.errors import InputError, check_choice, check_integer
from spatlearn.results.methods import estimation, inference, model
from spatlearn.results.methods.paragraph import Methods, literal
from spatlearn.results.term_labels import Labeller, Labels
from spatlearn.results.terms import FAMILY

# What the sentences have been written for. Any other fit is refused, and never misdescribed.
MODELS = {*FAMILY, *model.SHORTCUTS, "kkp", "logit", "probit"}
METHODS = {"ols", "gls", "iv", "ml", "gmm", "gmm_het", "best_iv", "linearized", "pairs"}
PARAMETERS = {"rho", "lambda", "alpha", "psi"}


def methods(
    self: Any,
    *,
    labels: Labels = None,
    impacts: bool = True,
    by: str = "term",
    draws: int | None = None,
) -> Methods:
    """Write the methods paragraph of a thesis, from what this fit really did.

    It gives the equation, variables, sample, W, estimator, instruments, standard errors, impacts,
    cautions and software. Why the model suits the question is yours to add.

    Parameters
    ----------
    labels : dict, optional
        The text to show for a variable, as in `sl.compare`.
    impacts : bool, default True
        Whether to say how impacts are computed. Pass False if you report none.
    by : {"term", "variable"}, default "term"
        What you passed to `impacts()`.
    draws : int, optional
        What you passed to `impacts()`.

    Returns
    -------
    Methods
        It displays itself, and has `to_text`, `to_markdown`, `to_latex` and `bibtex`.

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> w = sl.weights.contiguity(columbus).standardize()
    >>> paragraph = sl.sar("crime ~ inc + hoval", columbus, w).methods()
    >>> paragraph.to_text()[:51]
    'We estimate the spatial lag model y = ρWy + Xβ + ε.'
    """
    from spatlearn import __version__

    check_choice("by", by, ["term", "variable"])
    if draws is not None:
        check_integer("draws", draws, least=10)
    if not _is_known(self):
        self.refuse("methods paragraph", "Write one from .summary() and the book's Methods page.")
    label = Labeller(labels)

    def name(term: object) -> str:
        return literal(label(term))

    on_impacts = list(inference.impacts(self, by, draws)) if impacts else []
    if not on_impacts and (by, draws) != ("term", None):
        raise InputError(
            "by= and draws= describe impacts, and there are none here. Leave them out."
        )
    sentences = [
        model.equation(self),
        *model.variables(self, name),
        model.sample(self),
        *model.spatial_weights(self),
        *estimation.estimator(self, name),
        *inference.standard_errors(self, name),
        *on_impacts,
        _approximations(self, bool(on_impacts)),
        *inference.cautions(self),
        f"Computations use spatlearn {__version__}.",
    ]
    for term in self.params if self.model == "gwr" else self.params.index:
        label(term)  # the labels of a table may name rho, or a lag
    label.warn_of_unused()
    return Methods(sentences)


def _is_known(fit: Any) -> bool:
    if fit.model == "gwr":
        return True
    return (
        fit.model in MODELS
        and fit.method in METHODS
        and fit.estimate.spatial.keys() <= PARAMETERS
        and fit.design.effects in (None, *model.FIXED)
        and ("sigma2" in fit.estimate.variances or model.is_binary(fit))
    )


def _approximations(fit: Any, impacts: bool) -> str:
    """Say what the sparse route approximates."""
    w = fit.design.w
    exact = fit.design.effects == "random"
    if w is not None and fit.design.unbalanced:  # the rows of all the periods make one map
        w, exact = fit.design.W.w, fit.design.effects != "pooled"
    if w is None or w.spectrum.is_small or model.is_binary(fit):
        return ""
    if fit.method == "ml" and fit.model in FAMILY and not exact:
        return (
            "As the map is large, log-determinants come from sparse factorisations, and the traces "
            "of matrices are approximated numerically."
        )
    if impacts and fit.terms.lag:
        return "As the map is large, the traces in the impacts are approximated numerically."
    return ""
