"""Put a long table in order: period by period, with the regions in one order throughout."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from spatlearn.core import labels
from spatlearn.core.arrays import Array, Positions
from spatlearn.core.errors import InputError, count, listing
from spatlearn.data.periods import period_columns
from spatlearn.weights.matrix import Weights, aligned, check_linked


@dataclass(frozen=True, eq=False)
class Layout:
    """The units and periods of a balanced panel, and each row's place in the stack."""

    units: pd.Index
    periods: pd.Index
    rows: pd.MultiIndex  # (unit, period), in the order of the user's table
    places: Positions

    @property
    def shape(self) -> tuple[int, int]:
        """T and n."""
        return len(self.periods), len(self.units)

    def stacked(self, data: pd.DataFrame) -> pd.DataFrame:
        """Return the table in the order of the stack, indexed by (unit, period)."""
        return data.set_axis(self.rows.to_flat_index()).iloc[np.argsort(self.places)]

    def series(self, values: Array, name: str) -> pd.Series:
        """Label stacked values, and put them back in the order of the user's table."""
        return pd.Series(values.ravel()[self.places], self.rows, name=name)

    def weights(self, w: Weights) -> Weights:
        """Match W to the units."""
        w = aligned(w, pd.DataFrame(index=self.units))
        check_linked(w)
        return w


def arrange(data: pd.DataFrame, unit: str, time: str) -> Layout:
    """Find the units and periods, in columns or the index, and refuse repeats and gaps."""
    labels.check_table(data)
    if unit == time:
        raise InputError(f"unit= and time= both name {unit!r}. They must be different columns.")
    _refuse_wide(data, unit, time)
    rows = pd.MultiIndex.from_arrays([key(data, "unit", unit), key(data, "time", time)])
    units, periods = (labels.as_index(rows.get_level_values(i).unique().tolist()) for i in (0, 1))
    units, periods = (ids[labels.id_order(ids)] for ids in (units, periods))
    if rows.has_duplicates:
        raise InputError(
            f"These ({unit}, {time}) pairs have more than one row: "
            f"{listing(rows[rows.duplicated()].unique().tolist())}. Keep one row for each."
        )
    n, T = len(units), len(periods)
    places = periods.get_indexer(rows.get_level_values(1)) * n
    places += units.get_indexer(rows.get_level_values(0))
    if len(places) < n * T:
        gaps = np.setdiff1d(np.arange(min(n * T, len(places) + 20)), places)[:20]
        pairs = zip(units[gaps % n].tolist(), periods[gaps // n].tolist(), strict=True)
        raise InputError(
            f"The panel is unbalanced: {count(n * T - len(places), 'row')} of {n:,} units by {T:,} "
            f"periods {'is' if n * T - len(places) == 1 else 'are'} missing, first "
            f"{listing(pairs, 20)}. A spatial lag needs every neighbour in every period. Fill in "
            "the gaps, or leave out those units (with w.subset) or those periods."
        )
    return Layout(units.rename(unit), periods.rename(time), rows, places)


def _refuse_wide(data: pd.DataFrame, unit: str, time: str) -> None:
    names, across = [*data.columns, *data.index.names], period_columns(data.columns)
    if time not in names and len(across) > 1:
        options = f"unit={unit!r}, " if unit in names else ""
        options += f"time={time!r}" + ("" if any(s for s, _ in across.values()) else ", name='y'")
        raise InputError(
            f"The table has no column {time!r}: its periods run across the columns "
            f"{listing(across, 3)}. Give it a row for each unit and period with "
            f"data = sl.to_panel(data, {options}). For several variables, pass a table for each, "
            "as in {'y': ..., 'x': ...}."
        )


def key(data: pd.DataFrame, argument: str, name: str) -> pd.Index:
    """Give each row's unit or period, from a column or a level of the index."""
    if name not in data.columns and name in data.index.names:
        values = data.index.get_level_values(name)
    else:
        try:
            values = pd.Index(labels.column(data, name))
        except InputError as error:
            raise InputError(f"{error} Name the right one with {argument}=.") from None
    if values.hasnans:
        raise InputError(f"{name!r} is blank in the rows {listing(data.index[values.isna()])}.")
    return values
