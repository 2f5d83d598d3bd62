"""From a formula, a table and W to checked arrays. Everything after this is linear algebra."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from spatlearn.core import formula as formulas
from spatlearn.core.arrays import independent_columns, is_constant, least_squares, spans
from spatlearn.core.errors import InputError, check_choice, count, listing, suggest, warn
from spatlearn.core.labels import check_table, column
from spatlearn.data.panel_layout import Layout
from spatlearn.models.omega import relative_variances
from spatlearn.models.standard_errors import Request, check_kernel, covariance
from spatlearn.results.specification import Design
from spatlearn.weights.matrix import Weights, aligned, check_linked

Names = str | Sequence[str] | None


def build(
    formula: str,
    data: pd.DataFrame,
    w: Weights | None,
    missing: str | None,
    cov: Any = "classic",
    endog: Names = None,
    instruments: Names = None,
    w_error: Weights | None = None,
    weights: str | None = None,
    layout: Layout | None = None,
) -> Design:
    """Evaluate the formula, deal with missing values, and put W in the order of the table.

    `missing` is None for a model that cannot drop rows. A panel gives its `layout`, its stacked
    table, and no W.
    """
    if isinstance(formula, str):  # else the two may have changed places, which `parse` says
        check_table(data)
    parsed = formulas.parse(formula, data)
    sides, rows = [parsed.lhs, parsed.rhs], len(data)
    suspects, outside = _instrument_terms(endog, instruments, data)
    if outside:
        for name, columns in suspects.items():
            if not any(columns <= formulas.columns_in(term, data) for term in sides[1]):
                formula += f" + {name}"
                sides[1] = formulas.read(formula, data).rhs
        sides.append(formulas.right_side(outside, data))

    kernel = None if layout else check_kernel(cov)
    matrices = [None if one is None else aligned(one, data) for one in (w, w_error, kernel)]
    evaluated = [formulas.evaluate(side, data) for side in sides]
    used = [name for side in evaluated for name in formulas.columns_used(side.model_spec, data)]
    data, others = _with_columns(data, layout, cov, weights)
    if len(data := _complete_rows(data, used + others, missing, layout)) < rows:
        matrices = [None if one is None else one.subset(data.index) for one in matrices]
        evaluated = [formulas.evaluate(side, data) for side in sides]
        layout = layout and layout.keeping(data.index)
    (w, w_error, kernel), (left, right, *extra) = matrices, evaluated
    for one in filter(None, [w, w_error]):
        check_linked(one)

    y, X = formulas.finite(left, data.index), formulas.finite(right, data.index)
    formulas.check_response(parsed, left, y, X)
    design = Design(
        formula=formula,
        table=pd.DataFrame(data[formulas.columns_used(right.model_spec, data)])
        .rename(columns=str)
        .copy(),
        y=y.to_numpy()[:, 0],
        X=X.to_numpy(),
        y_name=y.columns[0],
        x_names=list(X.columns),
        y_terms=left.model_spec,
        x_terms=right.model_spec,
        w=w,
        cov=covariance(kernel or cov, data, layout),
        dropped=rows - len(data),
        w_error=None if w_error == w else w_error,
        omega=None if weights is None else relative_variances(data, weights),
        weighted_by=weights,
        layout=layout,
        options={"clusters": cov.columns} if isinstance(cov, Request) else {},
    )
    return _instrumented(design, list(suspects.values()), extra[0], data) if outside else design


def _with_columns(
    data: pd.DataFrame, layout: Layout | None, cov: Any, weights: Any
) -> tuple[pd.DataFrame, list[str]]:
    """Find the columns that `cov` and `weights` name, bringing in any that is in the index."""
    if not isinstance(weights, str | None):
        raise InputError(
            "weights= takes the name of a column of observation weights, as in weights='pop'. "
            "W, the spatial weights, comes after the data."
        )
    names = [*(cov.columns if isinstance(cov, Request) else ()), *filter(None, [weights])]
    index = data.index if layout is None else layout.rows[np.argsort(layout.places)]
    for name in names:
        if name not in data and name in index.names:
            data = data.assign(**{name: index.get_level_values(name)})
        column(data, name)  # names a misspelt one
    return data, names


def _complete_rows(
    data: pd.DataFrame, used: list[str], missing: str | None, layout: Layout | None = None
) -> pd.DataFrame:
    if missing is not None:
        check_choice("missing", missing, ["raise", "drop"])
    used = list(dict.fromkeys(used))
    if not (gaps := formulas.describe_missing(data, used)):
        return data
    complete = data[used].notna().all(axis=1).to_numpy()
    if missing != "drop" or not complete.any():
        drop = ", or pass missing='drop' to leave these regions out"
        drop = ", or give sl.panel missing='drop' to leave these rows out" if layout else drop
        raise InputError(f"{gaps}. Fill in the values{drop if missing and complete.any() else ''}.")
    return data[complete]


def _instrument_terms(
    endog: Names, instruments: Names, data: Any
) -> tuple[dict[str, frozenset[str]], list[str]]:
    """Give each endogenous term with the columns that it is made from, and the instruments."""
    suspects = formulas.terms("endog", endog, data)
    outside = formulas.terms("instruments", instruments, data)
    if bool(suspects) != bool(outside):
        raise InputError(
            "endog= and instruments= go together: the regressors that are correlated with the "
            "error, and variables outside the model that predict them."
        )
    found = {}
    for name in suspects:
        parsed = [term for term in formulas.right_side([name], data) if str(term) != "1"]
        if len(parsed) != 1 or not (columns := formulas.columns_in(parsed[0], data)):
            formulas.evaluate(formulas.right_side([name], data), data)  # names a misspelt column
            raise InputError(f"endog= takes one term at a time, as in ['x', 'x:v'], not {name!r}.")
        found[name] = columns
    return found, outside


def _instrumented(
    design: Design, suspects: list[frozenset[str]], outside: Any, data: pd.DataFrame
) -> Design:
    Q = formulas.finite(outside, design.ids).drop(columns="Intercept", errors="ignore")
    if clash := [name for name in Q if name in [*design.x_names, design.y_name]]:
        raise InputError(
            f"instruments= names {listing(clash)}, which is in the formula. Name only variables "
            "from outside the model: the exogenous regressors are instruments already."
        )

    def tainted(term: Any) -> bool:  # if x is endogenous, so are its square and its products
        return any(columns <= formulas.columns_in(term, data) for columns in suspects)

    if invalid := [str(term) for term in outside.model_spec.term_indices if tainted(term)]:
        warn(
            caution := f"The instrument {listing(invalid)} is made from an endogenous variable, so "
            "it is probably correlated with the error too. Make it from the other instruments "
            "instead."
        )
        design = design.noting(cautions=[caution])
    endog = [j for term, js in design.x_terms.term_indices.items() if tainted(term) for j in js]
    return replace(design, endog=tuple(sorted(endog)), Q=Q)


def _columns(design: Design, names: str | Sequence[str]) -> set[int]:
    """Find columns of X by name. A factor may be named as a whole, or one dummy at a time."""
    gone = "Intercept" in design.x_terms.column_names and "Intercept" not in design.x_names
    known = {str(term): [j - gone for j in js] for term, js in design.x_terms.term_indices.items()}
    known.pop("1", None)
    known |= {name: [j] for j, name in enumerate(design.x_names)}
    chosen = set()
    for name in [names] if isinstance(names, str) else names:
        name = name if name in known else _respelt(name, design)
        if name not in known:
            raise InputError(
                f"lagged= names {name!r}, which is not a regressor in the formula. "
                f"{suggest(name, known)}"
            )
        chosen.update(known[name])
    return chosen


def _respelt(name: str, design: Design) -> str:
    """Spell a term as its coefficient does, so that I(x^2) finds I(x ** 2)."""
    columns = pd.DataFrame(columns=sorted(design.x_terms.variables), dtype=float)
    try:
        _, term = formulas.right_side([name], columns)
    except (ValueError, TypeError, IndexError):
        return name
    return str(term)


def choose_lags(design: Design, lagged: Names) -> tuple[int, ...]:
    """Find the columns of X to lag, by name. The constant is lagged only on request."""
    chosen = set(design.varying) if lagged is None else _columns(design, lagged)
    if chosen & set(design.past):
        raise InputError("For the neighbours' past, pass dynamic='spacetime', and not lagged=.")
    if not chosen:
        raise InputError(
            "There is no regressor to lag, so the model would have no WX. Put one in the formula "
            "and in lagged=, or use sl.ols, sl.sar or sl.sem."
        )
    return tuple(sorted(chosen))


def check(design: Design, spatial_names: Sequence[str] = (), *, exact_fit: bool = False) -> None:
    """Refuse a design from which the coefficients cannot be estimated."""
    y, Z, names = design.y, design.Z, pd.Index([*design.z_names, *spatial_names])
    if not names.is_unique:
        raise InputError(
            f"The model needs the name {listing(names[names.duplicated()])} for a spatial term, "
            "but a column has it too. Rename the column."
        )
    if len(y) <= len(names):
        hint = " A text column gives one dummy per value: convert it if it holds numbers."
        raise InputError(
            f"There are {count(len(names), 'coefficient')} ({listing(names)}) but only "
            f"{count(len(y), 'region')}. Use fewer regressors."
            + (hint if any("[" in name for name in names) else "")
        )
    if is_constant(y):
        raise InputError(
            f"{design.y_name!r} is constant, so there is nothing to explain. Check the column."
        )
    kept = independent_columns(Z)
    if len(kept) < Z.shape[1]:
        raise InputError(_collinearity(design, kept))
    if exact_fit:  # a binary model has its own words for that
        return
    if spans(np.column_stack([Z, design.W @ y]) if "rho" in spatial_names else Z, y):
        raise InputError(
            f"The model fits {design.y_name!r} exactly, so there is no error to base a test on. "
            "Check that no regressor is computed from the response; add noise to simulated data."
        )


def _collinearity(design: Design, kept: list[int]) -> str:
    Z, names = design.Z, design.z_names
    j = min(set(range(Z.shape[1])) - set(kept))
    if not Z[:, j].any():
        problem = f"{names[j]!r} is zero for every region."
    else:
        share = np.abs(least_squares(Z[:, :j], Z[:, j])) * np.linalg.norm(Z[:, :j], axis=0)
        partners = [names[i] for i in np.flatnonzero(share > 1e-6 * share.max())]
        problem = (
            f"{names[j]!r} is collinear with {listing(partners)}: it adds no information, so "
            "their coefficients cannot be told apart."
        )
    k = len(design.x_names)
    if j < k:
        leave = " (and out of lagged=, if it is named there)" if design.lagged else ""
        return f"{problem} Take it out of the formula{leave}."
    if others := [design.x_names[design.lagged[i - k]] for i in kept if i >= k]:
        which = "this lag" if len(others) == len(design.lagged) - 1 else "such lags"
        return f"{problem} Leave {which} out, with lagged={others!r}."
    return f"{problem} That leaves nothing for lagged=, so use another W or a model without WX."
