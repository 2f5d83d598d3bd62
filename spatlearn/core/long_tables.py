"""Recognise a panel's long table, and say what to do where one map is needed."""

from numbers import Real
from typing import Any

import pandas as pd

from spatlearn.core.errors import InputError, listing, suggest, warn

IF_A_PANEL = "If the rows are the periods of a panel, use sl.panel, or take the rows of one period."


def _find(table: Any, name: str) -> pd.Index | None:
    if name in getattr(table, "columns", ()):
        return pd.Index(table.iloc[:, list(table.columns).index(name)])
    return table.index.get_level_values(name) if name in table.index.names else None


def is_long(table: Any) -> bool:
    """Say whether a table has `id` and `year`, as columns or levels, with ids in several years."""
    if not isinstance(table, pd.DataFrame | pd.Series):
        return False
    units, periods = _find(table, "id"), _find(table, "year")
    if units is None or periods is None or not len(table):
        return False
    pairs = pd.MultiIndex.from_arrays([units, periods]).nunique()
    return bool(pairs >= 1.5 * units.nunique(dropna=False))  # a few repeats are only a mistake


def is_panel(table: Any, *options: str | None) -> bool:
    """Say whether a panel is meant: the table is long, or one of a panel's options was given."""
    return any(option is not None for option in options) or is_long(table)


def unit_and_period(table: Any, unit: str, time: str) -> pd.MultiIndex:
    """Give each row's unit and period, from the columns or the index."""
    if unit == time:
        raise InputError(f"unit= and time= both name {unit!r}. They must be different columns.")
    keys = []
    for argument, name in ("unit", unit), ("time", time):
        if (values := _find(table, name)) is None:
            known = [*getattr(table, "columns", ()), *filter(None, table.index.names)]
            raise InputError(
                f"The table has no column {name!r}. {suggest(name, known)} Name the right one "
                f"with {argument}=."
            )
        if values.hasnans:
            rows = listing(table.index[values.isna()])
            raise InputError(f"{name!r} is blank in the rows {rows}. Fill it in, or drop them.")
        keys.append(values)
    return pd.MultiIndex.from_arrays(keys, names=[unit, time])


def doubt_long(table: Any) -> None:
    """Warn of a long table whose rows can be taken for places, and refuse one whose cannot."""
    try:
        refuse_long(table)
    except InputError as error:
        if not table.index.is_unique:
            raise
        warn(f"Each row is taken for a separate place. {error}")


def refuse_long(table: Any) -> None:
    """Refuse a long table, with the code that takes its last period."""
    if not is_long(table):
        return
    periods = _find(table, "year")
    assert periods is not None
    last = periods.dropna().unique().sort_values().tolist()[-1]
    last = last if isinstance(last, Real) else str(last)
    if table.ndim == 1:
        code = f"values.xs({last!r}, level='year')"
    elif list(table.index.names) == ["id"]:
        code = f"data[data['year'] == {last!r}]"
    elif {*table.index.names} == {"id", "year"}:
        code = f"data.xs({last!r}, level='year')"
    elif "id" in table and "year" in table:
        code = f"data[data['year'] == {last!r}].set_index('id')"
    else:
        code = f"data.reset_index().set_index(['id', 'year']).xs({last!r}, level='year')"
    raise InputError(
        f"This is a panel, with a row for each id in each of {periods.nunique():,} periods, but "
        "one row for each region is needed here. (If each row is a place of its own, give 'year' "
        f"another name.) For every period at once, use sl.panel or sl.moran_by_period. For one "
        f"period, use {code}."
    )
