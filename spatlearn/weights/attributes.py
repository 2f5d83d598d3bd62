"""Neighbours by what regions are like: close in some variables, or members of one group."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial.distance import pdist, squareform

from spatlearn.core import labels
from spatlearn.core.arrays import Array, is_constant
from spatlearn.core.distance import MOST_PAIRS, Places
from spatlearn.core.errors import InputError, check_number, count, listing, warn
from spatlearn.weights.matrix import Weights, from_links, with_island_warning
from spatlearn.weights.spectrum import check_dense


def similarity(
    data: pd.DataFrame, columns: str | Sequence[str], *, k: int | None = None, power: float = 1
) -> Weights:
    """Weight regions by how close they are in some variables: economic distance.

    One column gives the weight 1 / |difference| ** power. Several are each divided by their
    standard deviation, and the distance is Euclidean. The columns must be unrelated to the
    model's error, so take them from before the period of the study.

    Parameters
    ----------
    data : DataFrame
        One row for each region, indexed by id. For a panel, take one early period.
    columns : str or list of str
        The variables in which distance is measured.
    k : int, optional
        Link each region to its k nearest instead, each with the weight 1. A tie goes to the
        lowest id, with a warning. Equal values, and maps of over 5,000 regions, need `k`.
    power : float, default 1
        How fast the weight falls with distance, without `k`.

    Returns
    -------
    Weights
        Not standardised.

    Examples
    --------
    >>> import pandas as pd
    >>> data = pd.DataFrame({"gdp": [10, 12, 20]}, index=["a", "b", "c"])
    >>> sl.weights.similarity(data, "gdp").to_frame().loc["a"].tolist()
    [0.0, 0.5, 0.1]
    >>> sl.weights.similarity(data, "gdp", k=1).neighbors("c")
    ['b']
    """
    ids = labels.region_ids(data)
    check_number("power", power, least=0)
    names = _names(columns)
    points = np.column_stack([_variable(data, name) for name in names])
    subject = " and ".join(map(str, names))
    if len(names) > 1:
        points = points / points.std(axis=0, ddof=1)
        subject += " (in standard deviations)"
    if k is None:
        divisor = "difference" if len(names) == 1 else "distance"
        rule = f"1/{divisor}" if power == 1 else f"1/{divisor}^{power:g}"
        return Weights(_inverse_distance(points, ids, power), ids, rule=f"{rule} in {subject}")
    if power not in (0, 1):
        raise InputError(
            "With k=, each of the k nearest has the weight 1, so power= has no part. To weight "
            f"them too, multiply: sl.weights.similarity(data, {columns!r}, k={k}) * "
            f"sl.weights.similarity(data, {columns!r}, power={power})."
        )
    return _nearest(points, ids, k, f"{k} nearest in {subject}")


def _names(columns: Any) -> list[Hashable]:
    if isinstance(columns, pd.Series | pd.DataFrame):
        raise InputError("Give the name of the column, as in 'income', and not its values.")
    names = list(columns) if pd.api.types.is_list_like(columns) else [columns]
    if not names or len(set(names)) < len(names):
        raise InputError(
            f"Name at least one column, and each only once, not {listing(names) or 'none'}."
        )
    return names


def _variable(data: pd.DataFrame, name: Hashable) -> Array:
    column = labels.column(data, name)
    if column.hasnans:
        raise InputError(
            f"{name!r} is missing for {count(column.isna().sum(), 'region')}: "
            f"{listing(data.index[column.isna()])}. Fill in the values, or "
            f"leave those regions out: data.dropna(subset=[{name!r}])."
        )
    if pd.to_numeric(column.astype(object), errors="coerce").isna().all():
        raise InputError(
            f"{name!r} holds no numbers. To link the regions that have the same label, use "
            f"sl.weights.groups(data, {name!r})."
        )
    values = labels.numbers(column, repr(name))
    if is_constant(values):
        raise InputError(f"{name!r} is the same in every region. Choose a column that varies.")
    return values


def _inverse_distance(points: Array, ids: pd.Index, power: float) -> Array:
    check_dense(len(ids), "Weighting every pair", "Link each region to its nearest, with k=10.")
    distance = pdist(points)
    equal = distance <= 1e-14 * np.abs(points).max()  # all but rounding error
    if power and equal.any():
        twins = ids[squareform(equal).any(axis=1)]
        raise InputError(
            f"These regions have the same value as another: {listing(twins)}. "
            "One over their difference would be infinite. Use figures with more digits, or link "
            f"each region to its nearest, with k={min(4, len(ids) - 1)}."
        )
    return np.asarray(squareform(distance**-power))


def _nearest(points: Array, ids: pd.Index, k: int, rule: str) -> Weights:
    places = Places(pd.DataFrame(0, ids, ["x", "y"]), ("x", "y"))
    places.points = points  # the searches work in any number of dimensions
    i, j = places.nearest(k)
    tied = np.bincount(places.within(places.kth_distance(k))[0]) > k
    if tied.any():
        warn(
            f"For {count(tied.sum(), 'region')} ({listing(ids[tied])}), several others tie for the "
            f"last of the {k} places, and the lowest id was taken. If ties are many, use figures "
            "with more digits, or sl.weights.groups."
        )
    return from_links(i, j, 1, ids, rule)


def groups(data: pd.DataFrame, column: str) -> Weights:
    """Link every two regions that belong to the same group.

    Parameters
    ----------
    data : DataFrame
        One row for each region, indexed by id. For a panel, take one early period.
    column : str
        The column that names each region's group, such as its state.

    Returns
    -------
    Weights
        Binary and symmetric. A region alone in its group is an island, with a warning.

    Examples
    --------
    >>> import pandas as pd
    >>> data = pd.DataFrame({"state": ["N", "S", "N", "S", "S"]}, index=list("abcde"))
    >>> sl.weights.groups(data, "state").neighbors("b")
    ['d', 'e']
    """
    ids = labels.region_ids(data)
    name, *others = _names(column)
    if others:
        product = " * ".join(f"sl.weights.groups(data, {one!r})" for one in [name, *others])
        raise InputError(f"Groups come from one column. For those alike in several, use {product}.")
    group, found = pd.factorize(labels.column(data, name))
    spelt = pd.Index(
        [str(labels.plain_id(label)).strip().casefold() for label in found], dtype=object
    )
    blank = (group < 0) | np.isin(group, np.flatnonzero(spelt == ""))
    if blank.any():
        raise InputError(
            f"{name!r} is missing for {count(blank.sum(), 'region')}: {listing(ids[blank])}. "
            "Give each of them a group, or leave them out of the table."
        )
    if spelt.has_duplicates:
        warn(
            f"{listing(found[spelt.duplicated(keep=False)])} count as different groups of "
            f"{name!r}. If they are not, spell them alike."
        )
    sizes = np.bincount(group)
    if (links := sizes @ (sizes - 1)) > MOST_PAIRS:
        raise InputError(
            f"That would link {links:,} pairs of regions, and the limit is {MOST_PAIRS:,}. Use "
            "smaller groups."
        )
    member = sparse.csr_array((np.ones(len(ids)), (np.arange(len(ids)), group)))
    w = Weights(member @ member.T - sparse.eye_array(len(ids)), ids, rule=f"same {name}")
    return with_island_warning(w, "Each is alone in its group. To link it, put it in another.")
