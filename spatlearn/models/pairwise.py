"""Bivariate marginal likelihood (Arbia 2014): keep pairs of neighbours that touch no other pair.

The pairs are taken as independent outright. That is an approximation, and not Besag's (1974) coding
likelihood, which conditions on the regions in between.

Within a pair, the errors have variance sigma^2 and correlation psi, so their sum and their
difference are independent, with variances 2 sigma^2 (1 +- psi).
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from spatlearn.core import labels
from spatlearn.core.arrays import (
    Array,
    Positions,
    independent_columns,
    inverse_cross_product,
    least_squares,
    triangle,
)
from spatlearn.core.errors import InputError, check_integer, count, listing
from spatlearn.core.randomness import generator
from spatlearn.estimators.estimate import Estimate
from spatlearn.models import design as designs
from spatlearn.results.no_determinant import ShortcutFit
from spatlearn.weights.matrix import Weights, check_linked, check_weights


def coding(w: Weights, *, seed: Any = 0) -> pd.DataFrame:
    """Pick pairs of neighbours, `first` and `second`, at random so that no two pairs touch."""
    check_linked(check_weights(w))
    a, b = _code(w, generator(seed)).T
    return pd.DataFrame({"first": w.ids[a], "second": w.ids[b]})


def _code(w: Weights, random: Any) -> Positions:
    order = labels.id_order(w.ids)
    C = (w.sparse + w.sparse.T)[order][:, order].sorted_indices()
    ends, links, free, pairs = C.indptr.tolist(), C.indices.tolist(), [True] * w.n, []
    for i, chance in zip(
        random.permutation(w.n).tolist(), random.random(w.n).tolist(), strict=True
    ):
        if free[i] and (partners := [j for j in links[ends[i] : ends[i + 1]] if free[j]]):
            j = partners[int(chance * len(partners))]
            pairs.append((i, j))
            for near in links[ends[i] : ends[i + 1]] + links[ends[j] : ends[j + 1]]:
                free[near] = False
    return order[np.array(pairs)]


def _fit(data: Array, pairs: Positions) -> Estimate:
    """Alternate between GLS for beta and the two variances. `data` is [X, y]."""
    a, b, q, k = data[pairs[:, 0]], data[pairs[:, 1]], len(pairs), data.shape[1] - 1
    parts = [triangle((a + b) / np.sqrt(2)), triangle((a - b) / np.sqrt(2))]
    if q <= k + 1 or len(independent_columns(np.vstack(parts))) <= k:
        raise InputError(
            f"With {count(q, 'pair')}, the coefficients cannot be estimated. Use a W with fewer "
            "neighbours, fewer regressors, or no dummy that picks out only a few regions."
        )
    variances = np.ones(2)
    for _ in range(1000):
        white = np.vstack([part / np.sqrt(v) for part, v in zip(parts, variances, strict=True)])
        beta, last = least_squares(white[:, :k], white[:, k]), variances
        variances = np.array([((part[:, k] - part[:, :k] @ beta) ** 2).sum() / q for part in parts])
        if variances.min() <= 1e-14 * variances.max():
            raise InputError("Within the pairs the errors are identical. Check for repeated rows.")
        if np.allclose(variances, last, rtol=1e-12, atol=0):
            break
    else:
        raise InputError("The estimates did not settle. Try another seed=, or use sl.sem.")
    psi = (variances[0] - variances[1]) / variances.sum()
    V = block_diag(inverse_cross_product(white[:, :k]), (1 - psi**2) ** 2 / q)
    loglik = -q * (np.log(2 * np.pi * variances) + 1).sum() / 2
    return Estimate(
        np.append(beta, psi), V, variances.mean(), working={"loglik": loglik, "n_pairs": q}
    )


def pairwise(
    formula: str,
    data: pd.DataFrame,
    w: Weights,
    *,
    pairs: Any = None,
    codings: int = 1,
    bootstrap: int | None = None,
    seed: Any = 0,
    missing: str = "raise",
) -> "PairwiseFit":
    """Estimate beta, and the correlation `psi` between neighbours' errors, from separate pairs.

    `pairs` lists them by id; by default they come from `sl.coding`. With several `codings` the
    estimates are averaged, and keep the standard errors of one, which are then too large.
    `bootstrap` takes standard errors from that many resamples of whole pairs, not from a formula.
    """
    check_integer("codings", codings)
    if pairs is not None and codings > 1:
        raise InputError("pairs= is one coding. Leave it out to draw several.")
    design, random = designs.build(formula, data, check_weights(w), missing), generator(seed)
    designs.check(design, ["psi"])
    w, columns = design.weights, np.column_stack([design.X, design.y])
    drawn = [_code(w, random) if pairs is None else _given(pairs, w) for _ in range(codings)]
    fits = [_fit(columns, one) for one in drawn]
    V = np.mean([fit.cov for fit in fits], axis=0)
    if bootstrap is not None:
        check_integer("bootstrap", bootstrap, least=20)
        gaps = []
        for turn in range(bootstrap):
            one = drawn[turn % codings]
            again = _fit(columns, one[random.choice(len(one), len(one))])
            gaps.append(again.beta - fits[turn % codings].beta)
        V = np.cov(np.transpose(gaps))
    estimates, sigma2 = np.array([fit.beta for fit in fits]), np.mean([fit.sigma2 for fit in fits])
    estimate = Estimate(estimates.mean(axis=0), V, float(sigma2), working=fits[0].working)
    fit = PairwiseFit("pairwise", design, estimate, "psi")
    fit.method, fit.cov_type = "pairs", "classic" if bootstrap is None else "bootstrap"
    fit.pairs = pd.DataFrame({"first": w.ids[drawn[0][:, 0]], "second": w.ids[drawn[0][:, 1]]})
    fit.by_coding = pd.DataFrame(estimates, columns=fit.params.index).rename_axis("coding")
    return fit


def _given(pairs: Any, w: Weights) -> Positions:
    table = pd.DataFrame(pairs)
    if table.shape[1] != 2:
        raise InputError("pairs= takes two ids to a pair, as in [(1, 2), (5, 6)].")
    ids = labels.as_index(table.to_numpy(dtype=object).ravel())
    found = labels.locate(ids, w.ids)
    if (found < 0).any() or not ids.is_unique:
        raise InputError(
            f"Each id in pairs= must be in the data, and in one pair only, unlike "
            f"{listing(ids[(found < 0) | ids.duplicated()])}."
        )
    found = found.reshape(-1, 2)
    if (apart := (w.sparse + w.sparse.T)[found[:, 0], found[:, 1]] == 0).any():
        raise InputError(
            f"These pairs are not neighbours in W: {listing(table[apart].to_numpy().tolist())}."
        )
    return found


class PairwiseFit(ShortcutFit):
    """`pairs` is the first coding, and `by_coding` the estimates from each.

    Their spread shows how much the coding matters. It is no standard error: they share one sample.
    """

    pairs: pd.DataFrame
    by_coding: pd.DataFrame

    @property
    def psi(self) -> float:
        """The correlation of two neighbours' errors. It is not an error model's lambda."""
        return float(self.estimate.beta[-1])

    def _facts(self) -> list[tuple[str, str]]:
        several = f" in the first of {len(self.by_coding)} codings" * (len(self.by_coding) > 1)
        pairs = ("Pairs", f"{len(self.pairs):,}{several}")
        return [pairs, *[("Standard errors", self.cov_name)] * (self.cov_type != "classic")]

    def _account(self) -> tuple[str, str]:
        return (
            r"y = X\beta + u \qquad \text{corr}(u_a, u_b) = \psi",
            f"Keep {len(self.pairs):,} pairs of neighbours that touch no other pair. Their "
            "likelihood is a product of bivariate normal densities, with no large determinant.",
        )

    def figures(self) -> dict[str, float]:
        return super().figures() | {"psi": self.psi}
