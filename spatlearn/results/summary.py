"""A fit as a printed table, and as named figures to set beside published ones."""

from __future__ import annotations

from typing import TYPE_CHECKING

from spatlearn.core.display import Report, number, pvalue

if TYPE_CHECKING:
    from spatlearn.results.fitted import Fitted
    from spatlearn.results.linear import Fit


def _has_slopes(fit: Fit) -> bool:
    return len(fit.params) > fit._has_constant


def reminders(fit: Fitted) -> list[str]:
    """Say what a reader of the table of coefficients might get wrong."""
    notes = []
    if fit.terms.lag and fit.design.varying:
        notes.append("With Wy in the model, a coefficient is not the whole effect: see .impacts().")
    if fit.bse.isna().any():
        other = "" if fit.design.endog else " Maximum likelihood does."
        notes.append(f"This method gives lambda no standard error.{other}")
    return notes


def summarise(fit: Fit) -> Report:
    """Do the work of `Fit.summary`."""
    facts = [("Formula", fit.formula), ("Regions", fit.design.size_in_words)]
    if fit.w is not None:
        facts.append(("W", fit.w.description))
    design = fit.design
    if design.w_error is not None:
        facts.append(("W of the error", design.w_error.description))
    if design.Q is not None:
        facts.append(("Outside instruments", ", ".join(design.Q)))
        for name in (design.x_names[j] for j in design.endog):
            strength = fit.estimate.working[f"first_stage_f:{name}"]
            facts.append(("Endogenous", f"{name} (first-stage F {number(strength)})"))
    if fit.cov_type != "classic":
        facts.append(("Standard errors", fit.cov_name))
    facts.append(("Error variance", number(fit.sigma2)))
    if fit.method in ("ols", "iv") and _has_slopes(fit):
        facts.append(("R-squared", f"{fit.rsquared:.4f} (adjusted {fit.rsquared_adj:.4f})"))
        facts.append(("F for all slopes", f"{number(fit.fvalue)} (p-value {pvalue(fit.f_pvalue)})"))
    if fit.estimate.llf is not None:
        facts.append(("Log-likelihood", f"{fit.llf:.2f} (AIC {fit.aic:.2f}, BIC {fit.bic:.2f})"))
    notes = fit._doubts + reminders(fit)
    if fit.method == "ml" and fit.cov_type != "classic":
        notes.append(
            "Unequal variances can bias the maximum-likelihood rho and lambda themselves, and "
            "robust standard errors do not cure that. method='gmm_het' is immune."
        )
    table = fit._coefficient_table
    title = f"{fit.terms.title} ({fit.model.upper()}), by {fit.method_name}"
    return Report(title, facts, table, notes)


def figures(fit: Fit) -> dict[str, float]:
    """Name a cross-section's further numbers as the table of published figures does."""
    found: dict[str, float] = {}
    for prefix, values in ("resid", fit.resid), ("fitted", fit.fittedvalues):
        found |= {f"{prefix}:{id}": value for id, value in values.items()}
    if fit.method in ("ols", "iv"):
        rss = float((fit.resid**2).sum())
        found |= {"rss": rss, "sigma": fit.sigma2**0.5, "sigma2_ml": rss / fit.nobs}
        if _has_slopes(fit):
            tss = rss / (1 - fit.rsquared)
            found |= {"r2": fit.rsquared, "adj_r2": fit.rsquared_adj, "tss": tss, "ess": tss - rss}
            found |= {"f": fit.fvalue, "p:f": fit.f_pvalue}
    return found
