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
from spatlearn.models import linear
from spatlearn.models.panel import panel
from spatlearn.results import impacts as tables
from spatlearn.results.effects import KINDS
from spatlearn.results.fitted import Fitted
from spatlearn.results.variables import caution, moves
from spatlearn.weights.matrix import Weights

SPATIAL = ["slx", "sar", "sem", "sdm", "sdem", "sarar", "gns"]


def sensitivity(
    model: str | Callable[..., Fitted],
    formula: str,
    data: pd.DataFrame,
    w: Mapping[Any, Weights],
    *,
    by: str = "term",
    **options: Any,
) -> pd.DataFrame:
    """Fit one model, such as "sdm" or `sl.sdm`, with each W of a dict. `options` go to the model.

    There is a row for each W. The columns are `neighbors` (the mean number), `aic` and `llf`
    where there is a likelihood, each coefficient, and each impact, named as in "total:inc".
    Each estimate has an `_se` column too, which is not displayed.
    """
    fit_with = _fitter(model, data, options)
    check_choice("by", by, ["term", "variable"])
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
        [_row(fit, by) for fit in fits.values()], pd.Index(list(w), tupleize_cols=False)
    )
    notes = ["Standard errors are in the columns that end in _se, which are not shown."]
    if len({fit.design.weights.style for fit in fits.values()}) > 1:
        notes.append("These W are scaled differently, so compare impacts, not coefficients.")
    design = next(iter(fits.values())).design
    if by == "term" and (words := caution(design, design.x_names)):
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
    named = {*getattr(data, "columns", ()), *getattr(getattr(data, "index", None), "names", ())}
    long = {"id", "year"} <= named and (
        data["id"] if "id" in data else data.index.get_level_values("id")
    ).duplicated().any()
    if long or name == "kkp" or options.keys() & {"unit", "time", "effects"}:
        return partial(panel, model=name)
    return getattr(linear, name)


def _row(fit: Fitted, by: str) -> dict[str, float]:
    w = fit.w
    assert w is not None
    cells = [("neighbors", w.n_links / w.n)]
    if fit.estimate.likelihood:
        cells += [("aic", fit.aic), ("llf", fit.llf)]
    for name in sorted(fit.params.index, key=lambda name: name not in fit.estimate.spatial):
        cells += [(name, fit.params[name]), (f"{name}_se", fit.bse[name])]
    admitted = w.spectrum.admits(fit.estimate.spatial.get("rho", 0))  # else the fit has warned
    with suppress(NotApplicable):
        rows = moves(fit.design, by, warns=False) if fit.design.varying and admitted else []
        for name, row in tables.impacts(fit.impact_map(rows)).iterrows() if rows else ():
            cells += [(f"{k}:{name}{se}", row[k + se]) for k in KINDS for se in ("", "_se")]
    names = pd.Index([name for name, _ in cells])
    if not names.is_unique:
        raise InputError(
            f"The table needs the name {names[names.duplicated()][0]!r} for a column of its own, "
            "but a regressor has it too. Rename the regressor."
        )
    return dict(cells)
