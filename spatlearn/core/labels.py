"""Match regions by id, and take checked numbers out of labelled tables."""

import re
import unicodedata
from collections.abc import Hashable, Iterable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from spatlearn.core.arrays import Array, Positions
from spatlearn.core.errors import InputError, count, listing, suggest
from spatlearn.core.long_tables import IF_A_PANEL, refuse_long

WHOLE_NUMBER = re.compile(r"([+-]?[0-9]{1,100})(\.0*)?")
ROW_NUMBER = "row number"  # the name of ids that were made up for a matrix that had none


def as_index(ids: Iterable[Hashable]) -> pd.Index:
    """Make a flat index of any collection of ids."""
    if isinstance(ids, pd.Index):
        return ids.to_flat_index()
    return pd.Index(list(ids), name=getattr(ids, "name", None), tupleize_cols=False)


def row_numbers(n: int) -> pd.Index:
    """Number the rows of a matrix that has no ids, under a name that says so."""
    return pd.RangeIndex(n, name=ROW_NUMBER)


def counts_rows(ids: pd.Index) -> bool:
    """Say whether this is the index that pandas gives a table by default: 0, 1, 2, ..."""
    return ids.name is None and ids.equals(pd.RangeIndex(len(ids)))


def ask_for_ids(numbered: pd.Index, wanted: pd.Index) -> str:
    """Say that W's ids are made up, and how to give it real ones."""
    n = len(numbered)
    advice = (
        "W came without ids, so its rows were numbered from 0, and those numbers need not be your "
        "ids. Give sl.weights.read or from_matrix the id of every row, in the matrix's order and "
        "including any region that the data lack, with ids=[...]."
    )
    from_one = (locate(wanted, pd.RangeIndex(1, n + 1)) >= 0).all()
    if from_one and numbered.equals(pd.RangeIndex(n)):
        advice += f" If the rows are regions 1 to {n}, that is ids=range(1, {n + 1})."
    return advice


def plain_id(label: Any) -> Hashable:
    """Give 7, 7.0, "7" and "007" the same form."""
    if isinstance(label, str):
        number = WHOLE_NUMBER.fullmatch(label.strip())
        return int(number[1]) if number else unicodedata.normalize("NFC", label)
    if isinstance(label, Real) and float(label).is_integer():
        return int(label)  # type: ignore[call-overload]
    return label


def id_ranks(ids: pd.Index) -> Positions:
    """Rank the ids, numbers before text, in a way that ignores the order of the rows."""
    if ids.dtype.kind in "iuf":
        return np.argsort(np.argsort(ids.to_numpy(), kind="stable"))
    keys = [plain_id(label) for label in ids]
    sortable = [
        (0, key, str(label)) if isinstance(key, Real) else (1, 0, str(label))
        for key, label in zip(keys, ids, strict=True)
    ]
    return np.argsort(sorted(range(len(ids)), key=sortable.__getitem__))


def id_order(ids: pd.Index) -> Positions:
    """Give the positions that sort the ids. Work done in that order ignores the table's."""
    return np.argsort(id_ranks(ids))


def check_ids(ids: pd.Index, owner: str) -> None:
    """Refuse blank or repeated ids."""
    if ids.hasnans:
        raise InputError(f"Some ids of {owner} are blank. Give every region an id.")
    if not ids.is_unique:
        panel = f"{IF_A_PANEL} " if owner == "the data" and len(ids) >= 1.5 * ids.nunique() else ""
        raise InputError(
            f"These ids are repeated in {owner}: {listing(ids[ids.duplicated()].unique())}. "
            f"{panel}Each region needs exactly one row: remove or combine the repeats, or index "
            "the table by a column that tells the regions apart."
        )


def region_ids(data: pd.DataFrame) -> pd.Index:
    """Give the ids of a table that must have one row for each region."""
    check_table(data)
    refuse_long(data)
    check_ids(ids := as_index(data.index), "the data")
    return ids


def locate(wanted: pd.Index, among: pd.Index) -> Positions:
    """Find the position of each wanted id, or -1. Ids may differ in type if that is unambiguous."""
    found = among.get_indexer(wanted)
    if (found >= 0).all():
        return found
    plain_wanted, plain_among = (as_index(map(plain_id, ids)) for ids in (wanted, among))
    if plain_wanted.is_unique and plain_among.is_unique:
        return plain_among.get_indexer(plain_wanted)
    return found


def position(label: Hashable, ids: pd.Index) -> int:
    """Find one region, or say that it is not there."""
    found = int(locate(as_index([label]), ids)[0])
    if found < 0:
        raise InputError(f"No region has the id {label!r}. The ids are {listing(ids)}.")
    return found


def match(table: pd.DataFrame | pd.Series, ids: pd.Index, *, other: str = "W") -> Positions:
    """Give the position in `ids` of each row of the table. Both must hold the same regions."""
    labels = as_index(table.index)
    if not labels.is_unique:
        refuse_long(table)
    check_ids(labels, "the data")
    found = locate(labels, ids)
    extra, absent = labels[found < 0], ids.delete(found[found >= 0])
    if not len(extra) and not len(absent):
        return found
    if len(table) > len(ids):
        refuse_long(table)
    message = f"The data and {other} do not hold the same regions."
    if len(extra):
        message += f" Only in the data ({count(len(extra), 'id')}): {listing(extra)}."
    if len(absent):
        message += f" Only in {other} ({count(len(absent), 'id')}): {listing(absent)}."
    if len(table) > len(ids) > 0 and (len(table) % len(ids) == 0 or table.index.nlevels > 1):
        message += f" {IF_A_PANEL}"
    raise InputError(f"{message} {_remedy(table, ids, len(extra), len(absent), other)}")


def _remedy(table: Any, ids: pd.Index, extra: int, absent: int, other: str) -> str:
    """Advise leaving regions out only if both sides have real ids: row numbers would shift W."""
    index = as_index(table.index)
    if ids.name == ROW_NUMBER and other == "W" and index.name != ROW_NUMBER:
        return ask_for_ids(ids, index)
    if counts_rows(ids) and other == "W" and index.name is not None:
        return (
            "W's ids only count the rows of the map that it was built from. Index that map by the "
            "data's ids, with .set_index(...), and build W again."
        )
    for name, values in table.items() if isinstance(table, pd.DataFrame) else ():
        if values.dtype.name != "geometry" and len(values) == len(ids) and values.is_unique:
            if (locate(as_index(values), ids) >= 0).all():
                return f"The ids seem to be in a column: use data.set_index({name!r})."
    if other != "W" or (extra and absent):
        return (
            "Regions are matched by the table's index: put the ids there with data.set_index(...)."
        )
    if counts_rows(index):
        return (
            "The table's index only counts its rows, which does not say which regions they are. "
            "Index the table and W by the same ids first, with data.set_index(...)."
        )
    if table.ndim == 2 and not table.shape[1] and index.name is not None:  # the units of a panel
        units = f"data[{index.name!r}]"
        keep, cut = f"data[{units}.isin(w.ids)]", f"w.subset({units}.unique())"
    else:
        keep, cut = "data.loc[w.ids]", "w.subset(data.index)"
    if extra:
        return f"To keep only the regions of W, use {keep}."
    return f"To work on these regions alone, use {cut}."


def check_table(data: object) -> None:
    """Refuse anything but a table with rows and distinct column names."""
    if not isinstance(data, pd.DataFrame):
        raise InputError(
            f"The data must be a DataFrame or GeoDataFrame, not {type(data).__name__}. "
            "Try sl.datasets.load('columbus') for an example."
        )
    if not len(data):
        raise InputError("The table has no rows. Check the filter that made it.")
    if not data.columns.is_unique:
        repeated = listing(data.columns[data.columns.duplicated()].unique())
        raise InputError(f"The table has more than one column named {repeated}. Rename one.")


def column(data: pd.DataFrame, name: Hashable) -> pd.Series:
    """Take a column, or suggest the name that was probably meant."""
    if name not in data.columns:
        raise InputError(f"The table has no column {name!r}. {suggest(name, data.columns)}")
    return data[name]


def numbers(values: pd.Series, name: str) -> Array:
    """Convert to floats, naming the regions that hold anything but a finite number."""
    converted = pd.to_numeric(values, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    for problem, found in (
        ("missing", values.isna().to_numpy()),
        ("not a number", np.isnan(converted)),
        ("infinite", np.isinf(converted)),
    ):
        if found.any():
            raise InputError(
                f"{name} is {problem} for {count(found.sum(), 'region')}: "
                f"{listing(values.index[found])}. Correct these values, or leave the regions "
                "out of the table and of W (w.subset(data.index))."
            )
    return converted


def labelled(values: Any, ids: pd.Index) -> pd.Series:
    """Return a Series as it is; take a bare array, which has no labels, in the order of `ids`."""
    if isinstance(values, pd.Series):
        return values
    if isinstance(values, pd.DataFrame | str):
        raise InputError("One variable is needed here. Pass a column, as in data['crime'].")
    if isinstance(values, dict):
        return pd.Series(list(values.values()), index=as_index(values))
    if np.shape(values) != (len(ids),):
        raise InputError(
            f"There are {count(len(ids), 'region')}, but the values have shape "
            f"{np.shape(values)}. Pass one value per region, best as a Series indexed by id."
        )
    return pd.Series(np.asarray(values), index=ids)


def in_order(values: Any, ids: pd.Index, *, other: str = "W") -> Array:
    """Return one checked number per region, in the order of `ids`."""
    series = labelled(values, ids)
    order = np.argsort(match(series, ids, other=other))
    return numbers(series, "The variable" if series.name is None else repr(series.name))[order]
