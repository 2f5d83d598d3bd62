"""`sl.pairwise` and `sl.coding` (chapter 19)."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from spatlearn.core import labels
from spatlearn.core.arrays import Positions
from spatlearn.core.errors import InputError, check_integer, listing
from spatlearn.core.randomness import generator
from spatlearn.estimators.covariance import Covariance
from spatlearn.estimators.estimate import Estimate
from spatlearn.estimators.pairwise import pair_likelihood, separate_pairs
from spatlearn.models import design as designs
from spatlearn.results.pairwise import PairwiseFit
from spatlearn.weights.matrix import Weights, check_linked, check_weights


def coding(w: Weights, *, seed: Any = 0) -> pd.DataFrame:
    """Pick pairs of neighbours, `first` and `second`, at random so that no two pairs touch."""
    check_linked(check_weights(w))
    a, b = separate_pairs(w, generator(seed)).T
    return pd.DataFrame({"first": w.ids[a], "second": w.ids[b]})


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
) -> PairwiseFit:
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
    drawn = [
        separate_pairs(w, random) if pairs is None else _given(pairs, w) for _ in range(codings)
    ]
    fits = [pair_likelihood(columns, one) for one in drawn]
    V = np.mean([fit.cov for fit in fits], axis=0)
    if bootstrap is not None:
        check_integer("bootstrap", bootstrap, least=20)
        gaps = []
        for turn in range(bootstrap):
            one = drawn[turn % codings]
            again = pair_likelihood(columns, one[random.choice(len(one), len(one))])
            gaps.append(again.params - fits[turn % codings].params)
        V = np.cov(np.transpose(gaps))
        design = replace(design, cov=Covariance("bootstrap", "from resampling whole pairs"))
    estimates = np.array([fit.params for fit in fits])
    (*beta, psi), sigma2 = estimates.mean(axis=0), np.mean([f.variances["sigma2"] for f in fits])
    found = Estimate(
        np.array(beta), V, {"psi": psi}, {"sigma2": float(sigma2)}, working=fits[0].working
    )
    fit = PairwiseFit("pairwise", "pairs", design, found)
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
