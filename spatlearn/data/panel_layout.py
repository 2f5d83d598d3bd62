"""Put a long table in order: period by period, with the regions in one order throughout."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spatlearn.core import labels
from spatlearn.core.arrays import Array, Positions
from spatlearn.core.errors import InputError, count, listing
from spatlearn.data.periods import period_columns
from spatlearn.weights.matrix import Weights, aligned, check_linked, check_weights


@dataclass(frozen=True, eq=False)
class Layout:
    """The units and periods of a panel, and each row's place in the stack."""

    units: pd.Index
    periods: pd.Index
    rows: pd.MultiIndex  # (unit, period), in the order of the user's table
    places: Positions
    cells: Positions | None = None  # if some rows are absent, period * n + unit for the others
    gaps: bool = False  # whether rows may be absent, so that W may have further units
    lost: tuple[int, int] = (0, 0)  # how many units, and periods, are left with no row

    @property
    def shape(self) -> tuple[int, int]:
        """T and n."""
        return len(self.periods), len(self.units)

    @property
    def balanced(self) -> bool:
        """Whether every unit has a row in every period."""
        return self.cells is None

    @cached_property
    def unit_of(self) -> Positions:
        """The position among `units` of each row of the stack."""
        return self._cells % len(self.units)

    @cached_property
    def period_of(self) -> Positions:
        """The position among `periods` of each row of the stack."""
        return self._cells // len(self.units)

    @property
    def _cells(self) -> Positions:
        return np.arange(len(self.places)) if self.cells is None else self.cells

    @property
    def present(self) -> NDArray[np.bool_]:
        """Whether there is a row, by period and unit."""
        found = np.zeros(self.shape, bool)
        found[self.period_of, self.unit_of] = True
        return found

    @property
    def blocks(self) -> list[slice]:
        """Each period's rows in the stack."""
        return [slice(*ends) for ends in pairwise([0, *np.bincount(self.period_of).cumsum()])]

    def keeping(self, labelled: pd.Index) -> "Layout":
        """Keep the rows that have these (unit, period) labels."""
        kept = _layout(self.rows[self.rows.to_flat_index().isin(labelled)], gaps=True)
        lost = len(self.units) - len(kept.units), len(self.periods) - len(kept.periods)
        return replace(kept, lost=lost)

    def stacked(self, data: pd.DataFrame) -> pd.DataFrame:
        """Return the table in the order of the stack, indexed by (unit, period)."""
        return data.set_axis(self.rows.to_flat_index()).iloc[np.argsort(self.places)]

    def series(self, values: Array, name: str) -> pd.Series:
        """Label stacked values, and put them back in the order of the user's table."""
        return pd.Series(values.ravel()[self.places], self.rows, name=name)

    def weights(self, w: Weights) -> Weights:
        """Match W to the units."""
        if self.gaps and check_weights(w).n > len(self.units):
            w = w.subset(self.units)
        w = aligned(w, pd.DataFrame(index=self.units))
        check_linked(w)
        return w


def arrange(data: pd.DataFrame, unit: str, time: str, *, gaps: bool = False) -> Layout:
    """Find the units and periods, in columns or the index. Refuse repeats, and unwanted gaps."""
    labels.check_table(data)
    if unit == time:
        raise InputError(f"unit= and time= both name {unit!r}. They must be different columns.")
    _refuse_wide(data, unit, time)
    rows = pd.MultiIndex.from_arrays([key(data, "unit", unit), key(data, "time", time)])
    return _layout(rows.set_names([unit, time]), gaps)


def _layout(rows: pd.MultiIndex, gaps: bool) -> Layout:
    unit, time = rows.names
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
    if len(places) < n * T and not gaps:
        holes = np.setdiff1d(np.arange(min(n * T, len(places) + 20)), places)[:20]
        pairs = zip(units[holes % n].tolist(), periods[holes // n].tolist(), strict=True)
        raise InputError(
            f"The panel is unbalanced: {count(n * T - len(places), 'row')} of {n:,} units by {T:,} "
            f"periods {'is' if n * T - len(places) == 1 else 'are'} missing, first "
            f"{listing(pairs, 20)}. Fill in the gaps, or leave out those units (with w.subset) or "
            "periods. Or give sl.panel missing='drop', to fit the rows that there are with a "
            "static model and fixed effects or none."
        )
    cells, places = np.unique(places, return_inverse=True)
    some = cells if len(cells) < n * T else None
    return Layout(units.rename(unit), periods.rename(time), rows, places, some, gaps)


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
