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
    """Fit the MESS counterpart of a lag ("sar") or an error ("sem") model by maximum likelihood.

    Positive dependence gives a negative `alpha`.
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

    The fit's standard errors take no account of this search.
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
    if len(ks) > 1 and best.k == ks[-1] and best.fit.llf > table.iloc[-2].max() + 2:
        warn(f"The likelihood is still rising at k = {best.k}, the most tried. Try larger k=.")
    return best
