"""Weights from a table with a row for each pair of regions, such as flows of trade."""

from collections.abc import Hashable, Iterable

import numpy as np
import pandas as pd

from spatlearn.core import labels
from spatlearn.core.arrays import Array
from spatlearn.core.errors import InputError, count, listing, warn
from spatlearn.weights.matrix import Weights, from_links


def from_pairs(
    table: pd.DataFrame,
    origin: str,
    destination: str,
    weight: str | None = None,
    *,
    ids: Iterable[Hashable] | None = None,
) -> Weights:
    """Build weights from a table with a row for each pair of regions, such as flows of trade.

    Each row is a link one way. A pair that is not listed, or whose weight is zero, has no link. A
    region's pair with itself is left out, with a warning. Gaps and repeated flows are refused.

    Parameters
    ----------
    table : DataFrame
        The pairs.
    origin : str
        The column of the region that gives the weight: the row of W.
    destination : str
        The column of the region that gets it: the column of W.
    weight : str, optional
        The column of weights. Without it, every pair has the weight 1.
    ids : iterable, optional
        All the regions, in order. Needed if some are in no pair.

    Returns
    -------
    Weights
        Not standardised, and sorted by id unless `ids` is given.

    Examples
    --------
    >>> import pandas as pd
    >>> trade = pd.DataFrame(
    ...     [("a", "b", 30), ("a", "c", 10), ("b", "a", 5), ("c", "a", 2)],
    ...     columns=["exporter", "importer", "value"],
    ... )
    >>> w = sl.weights.from_pairs(trade, "exporter", "importer", "value")
    >>> w.standardize().to_frame().loc["a"].tolist()
    [0.0, 0.75, 0.25]
    """
    labels.check_table(table)
    if origin == destination:
        raise InputError(f"origin and destination both name {origin!r}. They must be two columns.")
    starts, ends = _end(table, origin), _end(table, destination)
    regions = _regions(starts, ends) if ids is None else labels.as_index(ids)
    labels.check_ids(regions, "ids=")
    i, j = (labels.locate(end.unique(), regions)[end.factorize()[0]] for end in (starts, ends))
    if len(unknown := starts[i < 0].append(ends[j < 0]).unique()):
        raise InputError(
            f"The table names regions that are not in ids=: {listing(unknown)}. Correct their "
            f"spelling, or leave out their rows: table[table[{origin!r}].isin(ids) & "
            f"table[{destination!r}].isin(ids)]."
        )
    notes, other = [], i != j
    pairs = pd.MultiIndex.from_arrays([starts, ends])[other]
    if not other.all():
        notes.append(f"Left out: {count((~other).sum(), 'pair')} of a region with itself.")
    i, j = i[other], j[other]
    values = np.ones(len(i)) if weight is None else _flows(table[other], weight, pairs)
    repeated = pd.Index(i * len(regions) + j).duplicated()
    if repeated.any():
        found = (
            f"These pairs have more than one row: {listing(pairs[repeated].unique().tolist(), 3)}."
        )
        if weight is not None:
            raise InputError(
                f"{found} Keep one year, say, or add them up: table.groupby([{origin!r}, "
                f"{destination!r}], as_index=False)[{weight!r}].sum()."
            )
        notes.append(f"{found} Each is linked once.")
    rule = f"{'pairs' if weight is None else weight} from {origin} to {destination}"
    w = from_links(i[~repeated], j[~repeated], values[~repeated], regions, rule)
    if notes := notes + remarks(w):
        warn(" ".join(notes))
    return w


def remarks(w: Weights) -> list[str]:
    """Point out what often goes wrong in a list of pairs: spellings, one-way links, islands."""
    found = []
    spelt = w.ids.map(lambda id: "".join(str(id).casefold().split()).rstrip("."))
    if spelt.has_duplicates:
        found.append(
            f"{listing(w.ids[spelt.duplicated(keep=False)])} count as different regions. If they "
            "are not, spell them alike."
        )
    if w.n_links and not w.sparse.multiply(w.sparse.T).count_nonzero():
        found.append("No pair is listed both ways. If the links are mutual, call .symmetrize().")
    elif w.islands:
        found.append(
            f"W has {count(len(w.islands), 'island')}, with no link going out and so a spatial "
            f"lag of zero: {listing(w.islands)}."
        )
    return found


def _end(table: pd.DataFrame, name: str) -> pd.Index:
    in_index = name not in table.columns and name in table.index.names
    values = table.index.get_level_values(name) if in_index else labels.column(table, name)
    end = labels.as_index(values.tolist())
    if (blank := end.isna() | (end.astype(str).str.strip() == "")).any():
        raise InputError(
            f"{name!r} is blank in the rows {listing(table.index[blank])}. Fill it in, or leave "
            "those rows out."
        )
    return end


def _regions(starts: pd.Index, ends: pd.Index) -> pd.Index:
    """List everyone named, in the order of the ids. One column's 7 may be the other's "07"."""
    starts, ends = starts.unique(), ends.unique()
    regions = labels.as_index([*starts, *ends[labels.locate(ends, starts) < 0]])
    return regions[labels.id_order(regions)].rename("id")


def _flows(table: pd.DataFrame, name: str, pairs: pd.MultiIndex) -> Array:
    column = labels.column(table, name)
    values = pd.to_numeric(column, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    for wrong, problem, remedy in (
        (
            column.isna().to_numpy(),
            "missing",
            f"If a gap means no flow, use table.fillna({{{name!r}: 0}}).",
        ),
        (~np.isfinite(values), "not a finite number", "Correct these values."),
        (values < 0, "negative", "Weights must be zero or more: use gross flows, not net ones."),
    ):
        if wrong.any():
            raise InputError(
                f"{name!r} is {problem} for {count(wrong.sum(), 'pair')}: "
                f"{listing(pairs[wrong].tolist(), 3)}. {remedy}"
            )
    return values
