"""Direct, indirect and total impacts (chapter 09; LeSage and Pace 2009).

Raising one regressor by 1 in region j changes y in region i by the (i, j) entry of

    S = (I - rho W)^-1 (beta I + theta W) = beta I + (rho beta + theta) G,   G = W (I - rho W)^-1.

The direct impact is the mean of the diagonal of S, the total impact the mean of its row sums,
and the indirect impact the difference. So all that is needed is those two means of G.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from spatlearn.core.arrays import Array
from spatlearn.core.display import Table, number
from spatlearn.core.errors import InputError, check_integer, check_level, warn
from spatlearn.core.hypothesis import critical_value, two_sided
from spatlearn.core.randomness import generator
from spatlearn.core.working import Step, WorkedTable, quoted, tex_number
from spatlearn.models.design import Design
from spatlearn.weights.logdet.interpolation import interpolated
from spatlearn.weights.logdet.jacobian import jacobian
from spatlearn.weights.matrix import Weights, check_within_bounds
from spatlearn.weights.multiplier import multiplier

if TYPE_CHECKING:
    from spatlearn.results.fitted import LinearFit

KINDS = ["direct", "indirect", "total"]


def means_of_G(w: Weights, rhos: Any, power: int = 1) -> Array:
    """Give, for each rho, G's mean diagonal entry, the rest of its mean row sum, and that sum.

    With power=2 these are the means of GG, which is the derivative of G in rho.
    """
    W, rhos = w.sparse, np.atleast_1d(rhos).astype(float)
    sums = W.sum(axis=1)
    if power == 1 and not rhos.any():
        return np.tile([0, sums.mean(), sums.mean()], (len(rhos), 1))
    method = jacobian(w)

    def mean_row_sum(rho: float) -> float:
        v = np.ones(w.n)
        for _ in range(power):
            v = W @ multiplier(W, rho, v)
        return float(v.mean())

    # On a large map each value is costly, so many are read off a curve through a few.
    by_curve = power == 1 and not w.spectrum.is_small
    if by_curve:
        diagonal = -interpolated(method.logdet, rhos, w, lambda rho: -method.trace(rho)) / w.n
    else:
        diagonal = np.array([method.trace(rho, power) for rho in rhos]) / w.n
    if np.ptp(sums) <= 1e-12 * sums[0]:  # the familiar 1 / (1 - rho) needs equal row sums
        row_sum = (sums[0] / (1 - rhos * sums[0])) ** power
    elif by_curve:
        row_sum = interpolated(mean_row_sum, rhos, w)
    else:
        row_sum = np.array([mean_row_sum(rho) for rho in rhos])
    return np.column_stack([diagonal, row_sum - diagonal, row_sum])


OWN = np.array([1.0, 0.0, 1.0])  # beta I adds to the direct and the total impact


def average_impacts(beta: Any, theta: Any, rho: Any, means: Array) -> Array:
    """Give (direct, indirect, total), with one row for each set of parameters."""
    return np.outer(beta, OWN) + np.atleast_1d(rho * beta + theta)[:, None] * means


def check_regressors(design: Design) -> None:
    """Refuse a model with nothing that could have an impact."""
    if not design.varying:
        raise InputError("Impacts are the effects of regressors, and this model has none.")


def check_impacts(fit: LinearFit) -> None:
    """Refuse a fit that has no impacts."""
    check_regressors(fit.design)
    if fit.w is not None:
        check_within_bounds(
            fit.w,
            "rho",
            fit.rho,
            "The rounds of spillover then grow without limit, so impacts do not exist. "
            "Try method='ml', which keeps rho inside the range.",
        )


def _parameters(fit: LinearFit) -> tuple[Array, Array]:
    """Return every coefficient but lambda, which plays no part, and their covariance."""
    k = len(fit.params) - fit.terms.error
    return fit.params.to_numpy()[:k], fit.estimate.cov[:k, :k]


def _pickers(fit: LinearFit) -> dict[str, Array]:
    """Give, for each regressor, the matrix that takes (beta, theta, rho) out of the parameters."""
    design, found = fit.design, {}
    for j in design.varying:
        found[design.x_names[j]] = pick = np.zeros((3, len(design.z_names) + fit.terms.lag))
        pick[0, j] = 1
        if j in design.lagged:
            pick[1, len(design.x_names) + design.lagged.index(j)] = 1
        pick[2, -1] = fit.terms.lag
    return found


def coefficients(fit: LinearFit) -> dict[str, Array]:
    """Give each regressor's beta, theta and rho."""
    params, _ = _parameters(fit)
    return {name: pick @ params for name, pick in _pickers(fit).items()}


def delta_method(fit: LinearFit) -> dict[str, tuple[Array, Array]]:
    """Give each regressor's three impacts, and standard errors from their gradient."""
    check_impacts(fit)
    (params, V), found = _parameters(fit), {}
    means = np.zeros((1, 3)) if fit.w is None else means_of_G(fit.w, fit.rho)
    slopes = means_of_G(fit.w, fit.rho, power=2) if fit.w and fit.terms.lag else 0
    for name, pick in _pickers(fit).items():
        beta, theta, rho = pick @ params
        by_rho = beta * means + (rho * beta + theta) * slopes
        gradient = np.vstack([OWN + rho * means, means, by_rho]).T @ pick
        se = np.sqrt(np.diag(gradient @ V @ gradient.T))
        found[name] = average_impacts(beta, theta, rho, means)[0] + 0.0, se
    return found


def simulate(fit: LinearFit, draws: int, seed: Any) -> tuple[dict[str, Array], str]:
    """Give each regressor's impacts for many draws of the coefficients, and a note on them."""
    sample, means = _draw(fit, *_parameters(fit), draws, seed)
    note = f"{len(sample):,} draws of the coefficients."
    if len(sample) < draws:
        note += f" {draws - len(sample):,} more had rho out of range, and were set aside."
    drawn = {name: pick @ sample.T for name, pick in _pickers(fit).items()}
    return {name: average_impacts(b, t, r, means) for name, (b, t, r) in drawn.items()}, note


def impacts_table(fit: LinearFit, draws: int | None, seed: Any) -> pd.DataFrame:
    """Do the work of `Fit.impacts`."""
    if draws is None and seed is not None:
        raise InputError("seed= is for simulated standard errors. Give draws= too, or neither.")
    found, notes = delta_method(fit), []
    if draws is not None:
        drawn, note = simulate(fit, draws, seed)
        found = {name: (found[name][0], drawn[name].std(axis=0, ddof=1)) for name in found}
        notes.append(f"Standard errors from {note}")
        if any(map(_is_wild, drawn.values())):
            notes.append(
                "A few draws of rho close to its bound have huge impacts, and decide these "
                "standard errors, which would change with the seed. Use .impact_intervals()."
            )
            warn(notes[-1])
    return tabulate(found, fit.student_df, _steps(fit, found, draws), notes)


def _is_wild(drawn: Array) -> bool:
    """Say whether the standard deviation is half as large again as the percentiles suggest."""
    low, high = np.quantile(drawn, [0.025, 0.975], axis=0)
    return bool((drawn.std(axis=0) > 1.5 * (high - low) / 3.92 + 1e-12 * np.abs(high)).any())


def tabulate(
    found: dict[str, tuple[Array, Array]], df: int | None, steps: list[Step], notes: list[str]
) -> pd.DataFrame:
    """Lay out each regressor's three impacts with their standard errors and p-values."""
    rows = {}
    for name, (impact, se) in found.items():
        # An impact that the model fixes at zero has no variance, and no evidence against zero.
        z = np.divide(impact, se, out=np.zeros(3), where=se > 0)
        rows[name] = np.column_stack([impact, se, two_sided(z, df)]).ravel()
    parts = {"": "estimate", "_se": "se", "_pvalue": "pvalue"}
    columns = {kind + suffix: (kind, part) for kind in KINDS for suffix, part in parts.items()}
    table = pd.DataFrame.from_dict(rows, orient="index", columns=list(columns))
    if (table["indirect_se"] == 0).any():
        notes.append(
            "An indirect impact of exactly 0 is an assumption of the model, not a finding."
        )
    return WorkedTable(table, steps, notes=notes, headers=columns)


def _steps(fit: LinearFit, found: dict[str, tuple[Array, Array]], draws: int | None) -> list[Step]:
    rho, steps = fit.rho, list[Step]()
    diagonal, _, row_sum = (0, 0, 0) if fit.w is None else means_of_G(fit.w, rho)[0]
    steps.append(
        (
            "The effects matrix",
            r"Each regressor has a matrix of effects $S = \beta I + (\rho\beta + \theta)G$, where "
            r"$G = W(I - \rho W)^{-1}$. Call the mean of the diagonal of $G$ $d$, and the mean "
            "of its row sums $r$.",
            (r"\rho", rho),
            ("d", diagonal),
            ("r", row_sum),
        )
    )
    for name, (beta, theta, _) in coefficients(fit).items():
        direct, indirect, total = found[name][0]
        words = rf"It has $\beta = {tex_number(beta)}$ and $\theta = {tex_number(theta)}$. "
        steps.append(
            (
                f"The impacts of {quoted(name)}",
                words + f"The indirect impact, {number(indirect)}, is the difference between",
                (r"\text{total} = \beta + (\rho\beta + \theta)r", total),
                (r"\text{direct} = \beta + (\rho\beta + \theta)d", direct),
            )
        )
    how = "Draws from their estimated distribution carry" if draws else "The delta method carries"
    words = f"The coefficients are uncertain. {how} that into the impacts."
    return [*steps, ("Standard errors", words)]


def intervals(fit: LinearFit, alpha: float, draws: int, seed: Any) -> pd.DataFrame:
    """Do the work of `Fit.impact_intervals`."""
    check_level(alpha)
    found, (drawn, note) = delta_method(fit), simulate(fit, draws, seed)
    blocks = []
    for name, (impact, se) in found.items():
        margin = critical_value(alpha, fit.student_df) * se
        ends = np.quantile(drawn[name], [alpha / 2, 1 - alpha / 2], axis=0) + 0.0
        blocks.append(np.column_stack([impact, impact - margin, impact + margin, *ends]))
    columns = {"estimate": ("", "estimate")}
    columns |= {f"{a}_{b}": (a, b) for a in ("delta", "simulated") for b in ("lower", "upper")}
    index = pd.MultiIndex.from_product([list(found), KINDS])
    table = pd.DataFrame(np.vstack(blocks), index, list(columns))
    note = f"{100 * (1 - alpha):g}% intervals. The simulated ones are percentiles over {note}"
    return Table(table, notes=[note], headers=columns)


def _draw(fit: LinearFit, params: Array, V: Array, draws: int, seed: Any) -> tuple[Array, Array]:
    """Draw parameters from their estimated normal distribution, with the means of G for each."""
    check_integer("draws", draws, least=10)
    se = np.sqrt(np.diag(V))
    values, vectors = np.linalg.eigh(V / np.outer(se, se))
    root = (vectors * np.sqrt(values.clip(0))) @ vectors.T  # unique, unlike the vectors' signs
    noise = generator(0 if seed is None else seed).standard_normal((draws, len(se)))
    sample = params + noise @ root * se
    if fit.w is None:
        return sample, np.zeros((1, 3))
    if not fit.terms.lag:
        return sample, means_of_G(fit.w, 0)
    sample = sample[[fit.w.spectrum.admits(rho) for rho in sample[:, -1]]]
    if len(sample) < 2:
        raise InputError("Almost every draw of rho is out of range. Leave out draws=.")
    return sample, means_of_G(fit.w, sample[:, -1])
