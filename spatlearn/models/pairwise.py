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
    """Pick pairs of neighbours at random, so that no two pairs touch (chapter 19).

    Parameters
    ----------
    w : Weights
        Who neighbours whom. A link in either direction counts. The fewer the neighbours, the more
        pairs there is room for.
    seed : int or random generator, default 0
        Fixes the choice. Another seed gives another coding.

    Returns
    -------
    DataFrame
        A row for each pair, with the ids `first` and `second`. `sl.pairwise` takes it as `pairs=`.

    Examples
    --------
    >>> pairs = sl.coding(sl.weights.lattice(10, 10))
    >>> len(pairs), list(pairs.columns)
    (18, ['first', 'second'])
    """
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

    This is the bivariate marginal likelihood (chapter 19). It takes different pairs to be
    independent, and leaves out the regions between them, so it needs a large map.

    Parameters
    ----------
    formula : str
        The response and the regressors, as in "crime ~ inc + hoval".
    data : DataFrame
        A row for each region, with the variables of the formula.
    w : Weights
        Who neighbours whom. Only the links matter, and not their weights.
    pairs : DataFrame or list of pairs, optional
        The pairs of neighbours by id, as in `[(1, 2), (5, 6)]`, with no region in two. By default
        they are drawn as `sl.coding` draws them.
    codings : int, default 1
        How many sets of pairs to draw, if `pairs` is not given. With several, the estimates are
        averaged and so depend less on the draw. They keep the standard errors of one, which are
        then too large.
    bootstrap : int, optional
        Take the standard errors from this many resamples of whole pairs, at least 20, and not from
        the formula for normal errors.
    seed : int or random generator, default 0
        Fixes the codings and the resamples.
    missing : {"raise", "drop"}, default "raise"
        A missing value is an error, unless "drop" takes its region out of both the table and W. A
        standardised W is then standardised again.

    Returns
    -------
    PairwiseFit
        With `psi`, which is not an error model's lambda. It has no AIC or LR test.

    Examples
    --------
    >>> grid = sl.weights.lattice(30, 30).standardize()
    >>> sample = sl.simulate(grid, lam=0.6, seed=1)
    >>> round(sl.pairwise("y ~ x1 + x2", sample, grid).psi, 2)
    0.44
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
    design = design.noting(given_pairs=pairs is not None, bootstrap=bootstrap)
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
