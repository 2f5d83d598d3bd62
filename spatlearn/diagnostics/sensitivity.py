"""Does the conclusion survive another W? (chapter 10)"""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd
from tqdm import tqdm

from spatlearn.core.display import Table
from spatlearn.core.errors import InputError, check_choice, warn
from spatlearn.models import linear
from spatlearn.results.impacts import KINDS
from spatlearn.results.linear import Fit
from spatlearn.weights.matrix import Weights

SPATIAL = ["slx", "sar", "sem", "sdm", "sdem", "sarar", "gns"]


def sensitivity(
    model: str | Callable[..., Fit],
    formula: str,
    data: pd.DataFrame,
    w: Mapping[Any, Weights],
    **options: Any,
) -> pd.DataFrame:
    """Fit one model, such as "sdm" or `sl.sdm`, with each W of a dict. `options` go to the model.

    There is a row for each W. The columns are `neighbors` (the mean number), `aic` and `llf`
    where there is a likelihood, each coefficient, and each impact, named as in "total:inc".
    Each estimate has an `_se` column too, which is not displayed.
    """
    if not callable(model) or model in (linear.ols, linear.gls, linear.iv):
        check_choice("model", getattr(model, "__name__", model), SPATIAL)
    fit_with = model if callable(model) else getattr(linear, model)
    if not isinstance(w, Mapping) or not w:
        raise InputError("Pass the weights in a dict, as in {'queen': queen, 'k=4': w4}.")
    fits = {}
    for name in tqdm(w, "Fitting", unit="W", delay=30, leave=False):
        try:
            with warnings.catch_warnings(record=True, action="always") as caught:
                fits[name] = fit_with(formula, data, w[name], **options)
        except InputError as error:
            raise InputError(f"With the W named {name!r}: {error}") from None
        for warning in caught or ():
            warn(f"With the W named {name!r}: {warning.message}")
    table = pd.DataFrame(
        [_row(fit) for fit in fits.values()], pd.Index(list(w), tupleize_cols=False)
    )
    notes = ["Standard errors are in the columns that end in _se, which are not shown."]
    if len({fit.design.weights.style for fit in fits.values()}) > 1:
        notes.append("These W are scaled differently, so compare impacts, not coefficients.")
    hidden = [name for name in table if name.endswith("_se") and name[:-3] in table]
    return Table(table, notes=notes, footnoted=hidden)


def _row(fit: Fit) -> dict[str, float]:
    w = fit.w
    assert w is not None
    cells = [("neighbors", w.n_links / w.n)]
    if fit.estimate.llf is not None:
        cells += [("aic", fit.aic), ("llf", fit.llf)]
    for name in sorted(fit.params.index, key=lambda name: name not in fit.terms.spatial_names):
        cells += [(name, fit.params[name]), (f"{name}_se", fit.bse[name])]
    if fit.design.varying and w.spectrum.admits(fit.estimate.rho or 0):  # else it has warned
        for name, impacts in fit.impacts().iterrows():
            cells += [(f"{k}:{name}{se}", impacts[k + se]) for k in KINDS for se in ("", "_se")]
    names = pd.Index([name for name, _ in cells])
    if not names.is_unique:
        raise InputError(
            f"The table needs the name {names[names.duplicated()][0]!r} for a column of its own, "
            "but a regressor has it too. Rename the regressor."
        )
    return dict(cells)
