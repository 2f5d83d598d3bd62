"""`sl.mess` and `sl.decay_search` (chapter 19)."""

from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from tqdm import tqdm

from spatlearn.core.errors import InputError, check_choice, warn
from spatlearn.estimators.mess import matrix_exponential
from spatlearn.models import design as designs
from spatlearn.results.mess import MessFit
from spatlearn.weights.matrix import Weights, check_weights
from spatlearn.weights.proximity import decay


def mess(
    formula: str, data: pd.DataFrame, w: Weights, *, model: str = "sar", missing: str = "raise"
) -> MessFit:
    """Fit the matrix exponential spatial specification, MESS, by maximum likelihood (chapter 19).

    It puts exp(alpha W) in the place of I - rho W. That has determinant 1, so the likelihood is
    quick to find on any map. Positive dependence gives a negative `alpha`.

    Parameters
    ----------
    formula : str
        The response and the regressors, as in "crime ~ inc + hoval".
    data : DataFrame
        A row for each region, with the variables of the formula.
    w : Weights
        Who neighbours whom. It is matched to the table by id and used as given, so standardise it
        first if a lag is to be the neighbours' mean.
    model : {"sar", "sem"}, default "sar"
        "sar" is the counterpart of the lag model, with exp(alpha W) applied to y. "sem" is that of
        the error model, with it applied to y - X beta.
    missing : {"raise", "drop"}, default "raise"
        A missing value is an error, unless "drop" takes its region out of both the table and W. A
        standardised W is then standardised again.

    Returns
    -------
    MessFit
        With `alpha`, `impacts()` and `predict()`. Under a row-standardised W, `rho` or `lam` is the
        comparable 1 - exp(alpha).

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> w = sl.weights.contiguity(columbus).standardize()
    >>> fit = sl.mess("crime ~ inc + hoval", columbus, w)
    >>> round(fit.alpha, 3), round(fit.rho, 3)
    (-0.515, 0.403)
    >>> fit.impacts()["total"].round(2).to_dict()
    {'inc': -1.79, 'hoval': -0.45}
    """
    check_choice("model", model, ["sar", "sem"])
    design = designs.build(formula, data, check_weights(w), missing)
    designs.check(design, ["alpha"])
    found = matrix_exponential(design.y, design.X, design.weights, lag=model == "sar")
    return MessFit("mess lag" if model == "sar" else "mess error", "ml", design, found)


class DecaySearch(NamedTuple):
    """The best `k` and `phi`, their `fit`, and a `table` of every log-likelihood."""

    k: int
    phi: float
    fit: MessFit
    table: pd.DataFrame


def decay_search(
    formula: str,
    data: Any,
    *,
    k: Sequence[int] = (2, 4, 6, 8, 12, 16, 24),
    phi: Sequence[float] = (0.5, 0.6, 0.7, 0.8, 0.9, 1.0),
    model: str = "sar",
    coords: Sequence[str] | None = None,
) -> DecaySearch:
    """Fit MESS with `sl.weights.decay(data, k, phi)` over a grid, and keep the most likely.

    So the data choose how many neighbours count, and how fast their weights fall (chapter 19). The
    fit's standard errors take no account of this search.

    Parameters
    ----------
    formula : str
        The response and the regressors, as in "crime ~ inc + hoval".
    data : GeoDataFrame or DataFrame
        A row for each place, with a geometry or with the columns `coords`.
    k : sequence of int, default (2, 4, 6, 8, 12, 16, 24)
        The numbers of nearest neighbours to try. It warns if the likelihood is still rising clearly
        at the largest.
    phi : sequence of float, default (0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
        The rates of decay to try. Each neighbour gets phi times the weight of the one before, so 1
        weights them all alike.
    model : {"sar", "sem"}, default "sar"
        A lag or an error model, as in `sl.mess`.
    coords : pair of str, optional
        Two columns of planar coordinates, as in `("x", "y")`, to use in place of the geometry.

    Returns
    -------
    DecaySearch
        The best `k` and `phi`, their `fit`, and a `table` of every log-likelihood, with a row for
        each k and a column for each phi.

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> formula = "crime ~ inc + hoval"
    >>> best = sl.decay_search(formula, columbus, k=(2, 4, 8), phi=(0.5, 1.0))
    >>> best.k, best.phi
    (8, 0.5)
    """
    ks, phis = (sorted(set(np.atleast_1d(values).tolist())) for values in (k, phi))
    if not ks or not phis:
        raise InputError("Give at least one value each of k= and phi=.")
    table, best = pd.DataFrame(np.nan, pd.Index(ks, name="k"), pd.Index(phis, name="phi")), None
    for size, rate in tqdm(
        list(product(ks, phis)), "Fitting", delay=10, leave=False, disable=len(data) < 2000
    ):
        fit = mess(formula, data, decay(data, size, rate, coords=coords), model=model)
        table.loc[size, rate] = fit.llf
        if best is None or fit.llf > best.fit.llf:
            best = DecaySearch(size, rate, fit, table)
    assert best is not None
    if table.size > 1:
        best.fit.design = best.fit.design.noting(tried=table.size)
    if len(ks) > 1 and best.k == ks[-1] and best.fit.llf > table.iloc[-2].max() + 2:
        warn(f"The likelihood is still rising at k = {best.k}, the most tried. Try larger k=.")
    return best
