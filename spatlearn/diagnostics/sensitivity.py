"""Does the conclusion survive another W? (chapter 10)"""

import inspect
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import pandas as pd
from tqdm import tqdm

from spatlearn.core.display import Table
from spatlearn.core.errors import InputError, NotApplicable, check_choice, listing, warn
from spatlearn.core.long_tables import is_panel
from spatlearn.models import linear
from spatlearn.models.panel import panel
from spatlearn.results import impacts as tables
from spatlearn.results.effects import KINDS
from spatlearn.results.fitted import Fitted
from spatlearn.results.variables import At, caution, moves
from spatlearn.weights.matrix import Weights

SPATIAL = ["slx", "sar", "sem", "sdm", "sdem", "sarar", "gns"]


def sensitivity(
    model: str | Callable[..., Fitted],
    formula: str,
    data: pd.DataFrame,
    w: Mapping[Any, Weights],
    *,
    by: str = "term",
    at: At = None,
    horizon: str = "short",
    **options: Any,
) -> pd.DataFrame:
    """Fit one model with each of several W, to see whether the conclusion survives (chapter 10).

    Parameters
    ----------
    model : str or function
        "slx", "sar", "sem", "sdm", "sdem", "sarar" or "gns", or a function that takes a formula, a
        table and a W, such as `sl.sdm` or `sl.mess`. For a panel, give a name that `sl.panel` takes
        as `model=`, and not `sl.panel` itself.
    formula : str
        The response and the regressors, as in "crime ~ inc + hoval".
    data : DataFrame
        A row for each region, or a panel's long table. It is taken for a panel if it has `id` and
        `year` and the ids repeat, or if `options` has `unit`, `time` or `effects`.
    w : dict of Weights
        Each W under a name, as in `{"queen": queen, "k=4": w4}`. If the names are numbers,
        `sl.plot.sensitivity` puts them on a numeric axis.
    by : {"term", "variable"}, default "term"
        Whether an impact moves each column of X alone, or a variable in every term that holds it,
        as in `fit.impacts`. Choose "variable" if the formula has squares or products.
    at : dict, optional
        Values at which to hold some variables, as in `fit.impacts`. A column is then named as in
        "total:age at age = 30".
    horizon : {"short", "long"}, default "short"
        For a dynamic panel, which impacts to give. An unstable fit has none in the long run.
    **options : optional
        These go to the model, as in `method="gmm"` or `effects="twoway"`.

    Returns
    -------
    DataFrame
        A row for each W. The columns are `neighbors` (the mean number), `aic` and `llf` where there
        is a likelihood, each coefficient, and each impact, named as in "total:inc". Each estimate
        has an `_se` column too, which is not displayed.

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> choices = {k: sl.weights.knn(columbus, k).standardize() for k in (4, 8)}
    >>> table = sl.sensitivity("sar", "crime ~ inc + hoval", columbus, choices)
    >>> table["rho"].round(3).to_dict()
    {4: 0.463, 8: 0.555}
    >>> table["total:inc"].round(2).to_dict()
    {4: -1.95, 8: -2.44}

    A panel:

    >>> states = sl.datasets.load("munnell")
    >>> w = sl.datasets.weights("munnell").standardize()
    >>> choices = {"borders": w, "two steps": w.order(2).standardize()}
    >>> formula = "log(gsp) ~ log(emp)"
    >>> table = sl.sensitivity("sem", formula, states, choices, effects="twoway")
    >>> table["lambda"].round(2).to_dict()
    {'borders': 0.45, 'two steps': 0.36}
    """
    fit_with = _fitter(model, data, options)
    check_choice("by", by, ["term", "variable"])
    check_choice("horizon", horizon, ["short", "long"])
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
        [_row(fit, by, at, horizon) for fit in fits.values()],
        pd.Index(list(w), tupleize_cols=False),
    )
    notes = ["Standard errors are in the columns that end in _se, which are not shown."]
    if len({fit.design.weights.style for fit in fits.values()}) > 1:
        notes.append("These W are scaled differently, so compare impacts, not coefficients.")
    design = next(iter(fits.values())).design
    if design.past:
        notes.append(f"The impacts are for the {horizon} run.")
    if by == "term" and at is None and (words := caution(design, design.x_names)):
        warn(words)
    hidden = [name for name in table if name.endswith("_se") and name[:-3] in table]
    return Table(table, notes=notes, footnoted=hidden)


def _fitter(model: Any, data: Any, options: Mapping[str, Any]) -> Callable[..., Fitted]:
    """Find the function that fits with one W. A long table, or a panel's options, mean a panel."""
    name = getattr(model, "__name__", model)
    if model is panel:
        raise InputError(
            "Name the panel's model, and pass its other options as they are, as in "
            "sl.sensitivity('sar', formula, data, weights, effects='unit')."
        )
    if callable(model) and getattr(linear, str(name), None) is not model:
        if len(inspect.signature(model).parameters) < 3 or name in ("logit", "gwr"):
            raise InputError(f"{name} takes no W. Choose from {listing(SPATIAL, 25)}.")
        return model
    check_choice("model", name, SPATIAL if name != "kkp" else [name])
    if name == "kkp" or is_panel(data, *map(options.get, ["unit", "time", "effects"])):
        return partial(panel, model=name)
    return getattr(linear, name)


def _row(fit: Fitted, by: str, at: At, horizon: str) -> dict[str, float]:
    w = fit.w
    assert w is not None
    cells = [("neighbors", w.n_links / w.n)]
    if fit.estimate.likelihood:
        cells += [("aic", fit.aic), ("llf", fit.llf)]
    for name in sorted(fit.params.index, key=lambda name: name not in fit.estimate.spatial):
        cells += [(name, fit.params[name]), (f"{name}_se", fit.bse[name])]
    # A fit that has no impacts for its own estimates has warned of that already.
    exist = w.spectrum.admits(fit.estimate.spatial.get("rho", 0))
    exist = exist and (horizon == "short" or fit.is_stable)
    with suppress(NotApplicable):
        if exist and fit.design.varying:
            effects = fit.map_for(horizon, moves(fit.design, by, at, warns=False))
            found = tables.impacts(effects).to_dict("records")
            for move, row in zip(effects.moves, found, strict=True):
                cells += [
                    (f"{k}:{move.label}{se}", row[k + se]) for k in KINDS for se in ("", "_se")
                ]
    names = pd.Index([name for name, _ in cells])
    if not names.is_unique:
        raise InputError(
            f"The table needs the name {names[names.duplicated()][0]!r} for a column of its own, "
            "but a regressor has it too. Rename the regressor."
        )
    return dict(cells)
