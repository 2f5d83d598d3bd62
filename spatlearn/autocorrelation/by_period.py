"""Moran's I in each period of a panel (chapter 16)."""

from typing import Any

import numpy as np
import pandas as pd

from spatlearn.autocorrelation.inference import is_fit
from spatlearn.autocorrelation.moran import moran
from spatlearn.core import formula as formulas
from spatlearn.core import labels
from spatlearn.core.arrays import is_constant
from spatlearn.core.display import Table
from spatlearn.core.errors import InputError, check_choice, count, listing
from spatlearn.core.long_tables import unit_and_period
from spatlearn.weights.matrix import Weights, aligned

COLUMNS = ["statistic", "expected", "variance", "z", "pvalue"]


def moran_by_period(
    data: pd.DataFrame,
    column: str | pd.Series,
    w: Weights,
    *,
    unit: str = "id",
    time: str = "year",
    missing: str = "raise",
) -> pd.DataFrame:
    """Give Moran's I of a variable, or of residuals, in each period of a panel (chapter 16).

    Each period is tested alone, as by `sl.moran`. For residuals the p-values are only a guide,
    since they take no account of the fit. After least squares, `sl.moran(fit, w)` tests all the
    periods at once.

    Parameters
    ----------
    data : DataFrame
        A long table: one row for each unit in each period.
    column : str or Series
        A column, an expression such as "log(gsp / emp)", or a Series. That is indexed as the table
        is, or by unit and period, as `fit.resid` is.
    w : Weights
        Who neighbours whom among the units, in every period.
    unit : str, default "id"
        The column, or level of the index, that holds the ids of W.
    time : str, default "year"
        The column, or level of the index, that holds the periods.
    missing : {"raise", "drop"}, default "raise"
        A missing value or row is an error, unless "drop" takes that unit out of W for that period.
        A standardised W is then standardised again.

    Returns
    -------
    DataFrame
        A row for each period, with I as `statistic`, and its `expected` value, `variance`, `z` and
        two-sided `pvalue`. `sl.plot.moran_by_period` draws it.

    Examples
    --------
    >>> states = sl.datasets.load("munnell")
    >>> w = sl.datasets.weights("munnell").standardize()
    >>> table = sl.moran_by_period(states, "unemp", w)
    >>> table["statistic"].loc[[1970, 1986]].round(2).to_dict()
    {1970: 0.27, 1986: 0.48}
    """
    labels.check_table(data)
    check_choice("missing", missing, ["raise", "drop"])
    rows = unit_and_period(data, unit, time)
    if rows.has_duplicates:
        repeats = listing(rows[rows.duplicated()].unique().tolist())
        raise InputError(f"These pairs have more than one row: {repeats}. Keep one row for each.")
    values = _values(data, column, rows)
    name = "the variable" if values.name is None else repr(values.name)
    known = values.dropna()
    known[:] = labels.numbers(known, name)
    wide = known.astype(float).unstack(time)
    periods = rows.unique(time)
    wide = wide.reindex(index=rows.unique(unit), columns=periods[labels.id_order(periods)])
    w = aligned(w, wide[[]])
    if (gaps := int(wide.isna().to_numpy().sum())) and missing == "raise":
        raise InputError(
            f"There is no value of {name} for {count(gaps, 'pair')} of unit and period, in "
            f"{listing(wide.columns[wide.isna().any()])}. Fill them in, or pass missing='drop' to "
            "leave those units out of those periods."
        )
    found = {}
    for period, one in wide.items():
        one = one.dropna()
        if len(one) and not is_constant(one.to_numpy()):
            try:
                test = moran(one, w if len(one) == w.n else w.subset(one.index))
            except InputError as error:
                raise InputError(f"In {period}: {error}") from None
            found[period] = [getattr(test, figure) for figure in COLUMNS]
    if not found:
        raise InputError(f"In no period does {name} differ between units. Check the column.")
    table = pd.DataFrame(found.values(), list(found), COLUMNS).reindex(wide.columns)
    notes = [f"Moran's I of {name}, with two-sided p-values. W: {w.description}."]
    if gaps:
        notes.append(f"Left out for missing values: {count(gaps, 'pair')} of unit and period.")
    if len(found) < len(table):
        notes.append("A period in which the values are all the same, or all missing, has no I.")
    return Table(table, notes=notes)


def _values(data: pd.DataFrame, column: Any, rows: pd.MultiIndex) -> pd.Series:
    """Give one value for each row of the table, indexed by unit and period."""
    if isinstance(column, str):
        if column in data:
            return data[column].astype(object).set_axis(rows)
        found = formulas.evaluate(formulas.right_side([f"0 + I({column})"], data), data)
        if found.shape[1] != 1:
            raise InputError(f"{column!r} must give one number for each row. Check its columns.")
        given = data[formulas.columns_used(found.model_spec, data)].notna().all(axis=1).to_numpy()
        values = pd.Series(np.asarray(found, dtype=float)[:, 0], rows, name=column)
        formulas.finite(values[given].to_frame(), rows[given])
        return values
    if isinstance(column, pd.Series):
        if {*column.index.names} == {*rows.names} and column.index.is_unique:
            found = column.reorder_levels(rows.names).reindex(rows)
            if found.notna().any():
                return found.astype(object)
        elif column.index.equals(data.index):
            return column.astype(object).set_axis(rows)
        elif (
            column.index.is_unique and data.index.is_unique and column.index.isin(data.index).all()
        ):
            return column.reindex(data.index).astype(object).set_axis(rows)
    advice = " For a fit, pass fit.resid." if is_fit(column) else ""
    raise InputError(
        "The second argument must be a column's name, an expression, or a Series that is indexed "
        f"as the table is or by its {listing(rows.names)}.{advice}"
    )
