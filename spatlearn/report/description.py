"""`sl.describe`: the table of descriptive statistics that opens an empirical chapter."""

from collections.abc import Hashable, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from spatlearn.core.errors import InputError, check_integer, count, listing
from spatlearn.core.labels import check_table, column
from spatlearn.report.digits import LARGEST, SMALLEST, decimals, fixed, significant
from spatlearn.report.grid import Grid, Row
from spatlearn.report.paper_table import PaperTable
from spatlearn.results.term_labels import Labeller, Labels

STATISTICS = ["N", "Missing", "Mean", "Std. dev.", "Min", "Median", "Max"]
MOST_CATEGORIES = 20
NUMBERS = Real | Decimal | np.bool_  # a database may hand these over as objects


def describe(
    data: pd.DataFrame,
    columns: str | Sequence[Hashable] | None = None,
    *,
    labels: Labels = None,
    digits: int = 3,
    notes: str = "",
) -> PaperTable:
    """Make a table of descriptive statistics, with a row for each variable.

    Each variable is described over the rows that have it, and its gaps are counted. A panel's
    long table is pooled over its units and periods.

    Parameters
    ----------
    data : DataFrame
        The table.
    columns : str or list of str, optional
        The variables, in order. By default, every column of numbers. A column of text or
        categories gets a row for the share of each value.
    labels : dict, optional
        The text to show for a column, as in `{"inc": "Income"}`.
    digits : int, default 3
        Significant digits of each variable's spread. The rest of its row has the same places.
    notes : str, optional
        Your own words, to go under the table.

    Returns
    -------
    PaperTable
        It displays itself, and has the exports of `sl.compare`.

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> table = sl.describe(columbus, ["crime", "inc"], labels={"inc": "Income"})
    >>> table.to_frame()["Median"].round(1).to_dict()
    {'crime': 34.0, 'Income': 13.4}
    """
    check_table(data)
    check_integer("digits", digits)
    label = Labeller(labels)
    if columns is None:
        columns = [name for name in data if types.is_numeric_dtype(data[name])]
    names: list[Any] = list(columns) if types.is_list_like(columns) else [columns]
    if not names:
        raise InputError("There is no column of numbers to describe. Name some in columns=.")
    variables, remarks = [], []
    for name in names:
        values = column(data, name)
        if types.is_object_dtype(values) and all(isinstance(v, NUMBERS) for v in values.dropna()):
            values = values.dropna().astype(float)
        if types.is_numeric_dtype(values) and not types.is_complex_dtype(values):
            variables.append((label(name), _finite(values)))
        else:
            variables += [(f"{label(name)}: {level}", x) for level, x in _categories(values)]
            remarks = ["The mean of a category is its share of the observations."]
    for name in data:  # one dict of labels may serve several tables of the same data
        label(name)
    label.warn_of_unused()

    numbers = [
        [len(x), len(data) - len(x), x.mean(), x.std(), x.min(), x.median(), x.max()]
        for _, x in variables
    ]
    frame = pd.DataFrame(numbers, [name for name, _ in variables], STATISTICS)
    rows = [["", *STATISTICS]]
    for (name, x), row in zip(variables, numbers, strict=True):
        rows.append([name, f"{row[0]:,}", f"{row[1]:,}", *_written(x, row[2:], digits)])
    if frame["Missing"].any():
        remarks.insert(0, f"Of {count(len(data), 'observation')}, each row uses those not missing.")
    else:
        rows = [row[:2] + row[3:] for row in rows]
    return PaperTable(frame, Grid(rows[:1], [rows[1:]], " ".join([*remarks, str(notes)]).strip()))


def _finite(values: pd.Series) -> pd.Series:
    x = values.dropna().astype(float)
    if np.isinf(x).any():
        raise InputError(
            f"{values.name!r} is infinite for {listing(x.index[np.isinf(x)])}, so it has no mean. "
            "Correct it, or make those values missing with data.replace([np.inf, -np.inf], np.nan)."
        )
    return x


def _categories(values: pd.Series) -> list[tuple[object, pd.Series]]:
    """Give a dummy for each value."""
    known = values.dropna()
    if isinstance(known.dtype, pd.CategoricalDtype):
        levels = list(known.cat.categories)
    else:
        known = known.map(str)
        levels = sorted(set(known))
    if not 0 < len(levels) <= MOST_CATEGORIES:
        raise InputError(
            f"{values.name!r} is not a column of numbers, and with {count(len(levels), 'value')} "
            "it "
            "is no short list of categories either. Leave it out, or convert it with pd.to_numeric."
        )
    return [(level, (known == level).astype(float)) for level in levels]


def _written(x: pd.Series, statistics: list[float], digits: int) -> Row:
    """Write a variable's statistics to the places of its spread. A count's extremes stay whole."""
    largest = x.abs().max()
    spreads = [x.std(), x.quantile(0.75) - x.quantile(0.25)]  # the second is for a long tail
    scale = min((s for s in spreads if s > 1e-9 * largest), default=largest if largest > 0 else 1)
    if scale < SMALLEST or largest >= LARGEST:
        return [significant(value, digits) for value in statistics]
    places, whole = decimals(scale, digits), (x % 1 == 0).all()
    return [
        fixed(value, 0 if whole and i > 1 and value % 1 == 0 else places, largest >= 1e4)
        for i, value in enumerate(statistics)
    ]
