"""Weights from what a user already has: a list of neighbours, a matrix, or libpysal."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from spatlearn.core import labels
from spatlearn.core.errors import InputError, count, listing
from spatlearn.weights.matrix import Weights, from_links


def from_neighbors(neighbors: Mapping[Any, Iterable[Any]]) -> Weights:
    """Build binary weights from a list of each region's neighbours.

    Parameters
    ----------
    neighbors : dict
        `{id: [ids of its neighbours]}`. An island has an empty list.

    Returns
    -------
    Weights
        In the order of the keys.

    Examples
    --------
    >>> w = sl.weights.from_neighbors({"a": ["b"], "b": ["a", "c"], "c": ["b"]})
    >>> w.standardize().lag([10, 20, 60]).tolist()
    [20.0, 35.0, 20.0]
    """
    if not isinstance(neighbors, Mapping):
        raise InputError("neighbors must be a dict, as in {1: [2], 2: [1, 3], 3: [2]}.")
    rows = []
    for id, others in neighbors.items():
        if isinstance(others, str | Mapping) or not isinstance(others, Iterable):
            raise InputError(
                f"The neighbours of {id!r} must be a list of ids, not {others!r}. "
                "For weights other than 1, use sl.weights.from_matrix."
            )
        rows.append(list(others))
    ids = labels.as_index(neighbors)
    labels.check_ids(ids, "the neighbour list")
    codes, named = labels.as_index(other for row in rows for other in row).factorize(
        use_na_sentinel=False
    )
    found = labels.locate(named, ids)
    if (found < 0).any():
        raise InputError(
            f"These neighbours have no entry of their own: {listing(named[found < 0])}. "
            "Give every region a key, with [] if it has no neighbours."
        )
    i, j = np.repeat(np.arange(len(ids)), [len(row) for row in rows]), found[codes]
    twice = pd.Index(i * len(ids) + j).duplicated()
    if twice.any():
        raise InputError(
            f"A neighbour is listed twice for {count(len(set(i[twice])), 'region')}: "
            f"{listing(ids[np.unique(i[twice])])}. List it once."
        )
    return from_links(i, j, 1, ids, "neighbour list")


def from_matrix(matrix: Any, ids: Iterable[Hashable] | None = None) -> Weights:
    """Build weights from a square matrix, used exactly as given.

    Parameters
    ----------
    matrix : array, sparse matrix or DataFrame
        A DataFrame brings its own ids, and its columns are matched to its rows by label.
    ids : iterable, optional
        The id of every row, in order. Without them the rows are numbered from 0, and match only a
        table that is numbered in the same way.

    Returns
    -------
    Weights
        Not standardised, unless the matrix was.

    Examples
    --------
    >>> sl.weights.from_matrix([[0, 2], [1, 0]], ids=["a", "b"]).neighbors("a")
    ['b']
    """
    if isinstance(matrix, pd.DataFrame) and all(map(labels.counts_rows, matrix.axes)):
        matrix = matrix.to_numpy()  # pandas made these labels up
    if isinstance(matrix, pd.DataFrame):
        if ids is not None:
            raise InputError(
                "A DataFrame brings its own ids. Leave out ids=, or pass matrix.to_numpy()."
            )
        ids = labels.as_index(matrix.index)
        columns = labels.as_index(matrix.columns)
        labels.check_ids(columns, "the columns of the matrix")
        order = labels.locate(ids, columns)
        if len(columns) != len(matrix) or (order < 0).any():
            raise InputError(
                f"The rows ({listing(ids)}) and the columns ({listing(columns)}) of the matrix "
                "must carry the same ids. Relabel them, or pass matrix.to_numpy() with ids=."
            )
        matrix = matrix.iloc[:, order]
        if labels.counts_rows(ids):  # as after read_csv, with the header 0, 1, 2, ...
            ids = None
    if not sparse.issparse(matrix):
        try:
            matrix = np.asarray(matrix, dtype=float)
        except (TypeError, ValueError):
            raise InputError("The matrix must hold numbers only, in rows of one length.") from None
    if matrix.ndim != 2:
        raise InputError(f"W must be a square matrix, but its shape is {matrix.shape}.")
    ids = labels.row_numbers(matrix.shape[0]) if ids is None else ids
    return Weights(matrix, ids, rule="given matrix")


def from_libpysal(w: Any) -> Weights:
    """Convert a libpysal `W` or `Graph`, keeping its ids and its current weights.

    Parameters
    ----------
    w : libpysal.weights.W or libpysal.graph.Graph
        The weights to convert.

    Returns
    -------
    Weights
        The same weights.

    Examples
    --------
    >>> w = sl.datasets.weights("five_regions")
    >>> sl.weights.from_libpysal(w.to_libpysal()) == w
    True
    """
    ids = getattr(w, "unique_ids", getattr(w, "id_order", None))
    if ids is None:
        raise InputError(f"Expected a libpysal W or Graph, not {type(w).__name__}.")
    return Weights(w.sparse, ids, rule="from libpysal")
