"""Is dependence as strong in one direction as in the rest? (chapter 19; Arbia, Bee and Espa 2013)

Split W = W1 + W2, fit y = rho1 W1 y + rho2 W2 y + X beta + e, and test rho1 = rho2.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import optimize, sparse
from scipy.sparse.csgraph import shortest_path
from scipy.sparse.linalg import splu

from spatlearn.core import labels
from spatlearn.core.arrays import Array, residuals, spans, triangle
from spatlearn.core.display import number
from spatlearn.core.distance import Places
from spatlearn.core.errors import InputError, check_number
from spatlearn.core.hypothesis import TestResult, upper_tail_test
from spatlearn.estimators.least_squares import normal_loglik
from spatlearn.models import design as designs
from spatlearn.models import engine
from spatlearn.weights.matrix import Weights, aligned, check_weights

# An estimate that is out by half its standard error makes a 5% test reject 8% of true nulls.
TOLERATED_BIAS = 0.5


def isotropy_test(
    formula: str,
    data: Any,
    w: Weights,
    *,
    along: float | Weights | None = None,
    origin: Hashable | None = None,
    coords: Sequence[str] | None = None,
) -> TestResult:
    """Test by likelihood ratio whether one rho serves two sets of the links of W.

    The first set is the links within 45 degrees of the bearing `along` (by default 90, east to
    west), or those of the weights `along`, or those that lead towards the region `origin`.
    Trying many splits is many tests, and calls for a correction. Where the regions' numbers of
    links differ, adding a constant to y changes the result, and the result says so.

    Dummies for groups that lie along one set of links, such as the columns of a grid, bias that
    set's rho downwards. The result gives a caution, with the size of the bias, when the
    regressors shift the gap between the two rhos by over half its standard error.
    """
    design = designs.build(formula, data, check_weights(w), None)
    y, w, links = design.y, design.weights, design.weights.sparse.tocoo()
    first, words = _split(data, w, along, origin, coords)
    if first.all() or not first.any():
        raise InputError(f"{'Every' if first.any() else 'No'} link is {words}. Split another way.")
    W1, W2 = (
        sparse.csr_array((links.data[part], (links.row[part], links.col[part])), links.shape)
        for part in (first, ~first)
    )
    same = engine.fit("sar", design, "ml")
    E = triangle(residuals(design.X, np.column_stack([y, W1 @ y, W2 @ y])))
    identity, unit = sparse.eye_array(w.n), 1 / w.spectrum.ceiling

    def factorise(scaled: Array) -> Any:
        rho1, rho2 = scaled * unit
        A = (identity - rho1 * W1 - rho2 * W2).tocsc()
        return splu(A, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})

    def logdet(scaled: Array) -> float:
        try:
            pivots = factorise(scaled).U.diagonal()
        except RuntimeError:  # singular
            return -np.inf
        return np.log(pivots).sum() if pivots.min() > 0 else -np.inf

    def depth(scaled: Array) -> float:
        e = E @ np.r_[1, -scaled * unit]
        return -normal_loglik(e @ e, w.n) - logdet(scaled)

    start = np.full(2, same.rho / unit)
    simplex = start + np.array([[0, 0], [-0.05, 0], [0, -0.05]]) * np.copysign(1, same.rho)
    options = {"initial_simplex": simplex, "xatol": 1e-8, "fatol": 1e-8, "maxiter": 1000}
    found = optimize.minimize(depth, start, method="Nelder-Mead", options=options)
    if not found.success or not np.isfinite(depth(start)):
        raise InputError("The search for two rhos did not settle. Split the links another way.")
    (rho1, rho2), statistic = found.x * unit, max(2 * (depth(start) - found.fun), 0)
    step = (
        "The statistic",
        "Fit the lag model with one parameter, and then with one for each set of links. Double "
        "the gain in log-likelihood.",
        *zip([r"\rho", r"\rho_1", r"\rho_2", "LR"], [same.rho, rho1, rho2, statistic], strict=True),
    )
    # With G = W1 A^-1 and P the projection on X, the slope of the log-likelihood in rho1 averages
    # (k tr G - n tr PG) / (n - k) at the truth, where it should average 0. Likewise for rho2.
    Q = np.linalg.qr(design.X)[0]
    solved, k = factorise(found.x).solve(Q), Q.shape[1]
    absorbed = unit * np.array([(Q * (part @ solved)).sum() for part in (W1, W2)])
    drift = (-k * _slope(logdet, found.x) - w.n * absorbed) / (w.n - k)
    bias, se = unit * _bias_of_gap(depth, found.x, drift)
    steps, biased = [step], abs(bias) > TOLERATED_BIAS * se
    if biased:
        text = (
            "Regressors that follow one set of links, as dummies for the columns of a grid do, "
            "absorb some of its dependence. This incidental-parameter bias makes the p-value "
            "unreliable: compare the gap with those of samples simulated with one parameter."
        )
        gaps = (r"\rho_1 - \rho_2", rho1 - rho2), (r"\text{its bias}", bias)
        steps.append(("A caution", text, *gaps))
    test = upper_tail_test(
        "Isotropy test",
        statistic,
        1,
        null="rho is the same for both sets of links",
        finding=f"dependence is {'stronger' if rho1 > rho2 else 'weaker'} {words}",
        key="statistic",
        steps=steps,
    )
    facts: tuple[tuple[str, str], ...] = (
        ("W", w.description),
        (f"rho {words}", number(rho1)),
        ("rho elsewhere", number(rho2)),
    )
    if not spans(design.X, np.column_stack([W1.sum(axis=1), W2.sum(axis=1)])):
        facts += (("Caution", "this result depends on where the zero of y lies"),)
    if biased:
        caution = f"the regressors bias the first rho minus the second by about {number(bias, 2)}"
        facts += (("Caution", f"{caution}, so the p-value is unreliable"),)
    more = {"rho": same.rho, "rho1": rho1, "rho2": rho2, "p": test.pvalue}
    return replace(test, facts=facts, more=more)


def _slope(f: Callable[[Array], Any], at: Array) -> Array:
    """Differentiate in each of the two rhos. It is NaN if a step leaves their range."""
    ahead, behind = (np.array([f(at + h) for h in sign * np.eye(2)]) for sign in (1e-4, -1e-4))
    if not np.isfinite([ahead, behind]).all():
        return np.full_like(ahead, np.nan)
    return (ahead - behind) / 2e-4


def _bias_of_gap(depth: Callable[[Array], float], at: Array, drift: Array) -> Array:
    """Give the first-order bias of rho1 - rho2 and its standard error, from the curvature."""
    curvature, gap = _slope(lambda point: _slope(depth, point), at), np.array([1, -1])
    if not np.isfinite(curvature).all() or np.linalg.eigvalsh(curvature)[0] <= 0:
        return np.full(2, np.nan)
    weights = np.linalg.solve(curvature, gap)
    return np.array([weights @ drift, np.sqrt(weights @ gap)])


def _split(data: Any, w: Weights, along: Any, origin: Any, coords: Any) -> tuple[Any, str]:
    links = w.sparse.tocoo()
    if origin is not None and along is not None:
        raise InputError("Give along= or origin=, not both.")
    if coords is not None and (origin is not None or isinstance(along, Weights)):
        raise InputError("coords= is for a bearing in along=. Leave it out.")
    if origin is not None:
        start = labels.position(origin, w.ids)
        at = links.row.astype(np.int32), links.col.astype(np.int32)  # SciPy 1.13 takes no other
        graph = sparse.csr_array((links.data, at), shape=links.shape)
        steps = shortest_path(graph, directed=False, unweighted=True, indices=start)
        return steps[links.col] < steps[links.row], f"towards {origin}"
    if isinstance(along, Weights):
        return aligned(along, data).sparse[links.row, links.col] > 0, "along the given links"
    check_number("along", along := 90 if along is None else along)
    places = Places(data, coords)
    places.check_planar("A bearing")
    return places.off_bearing(
        links.row, links.col, along
    ) < 45 - 1e-6, f"along the bearing {along:g}°"
