"""Give islands a neighbour."""

from typing import Any

import numpy as np
from scipy import sparse

from spatlearn.core.distance import Coords, Places
from spatlearn.core.errors import InputError
from spatlearn.weights.matrix import Weights, aligned


def link_islands(w: Weights, gdf: Any, *, k: int = 1, coords: Coords = None) -> Weights:
    """Link each island, both ways, to its k nearest regions.

    The new links have the least weight in W. A standardised W is standardised again.

    Parameters
    ----------
    w : Weights
        The weights that have islands.
    gdf : GeoDataFrame
        The regions, indexed by id. A plain DataFrame will do with `coords`.
    k : int, default 1
        How many neighbours each island gets.
    coords : pair of str, optional
        Two columns of planar coordinates, to use in place of the geometry.

    Returns
    -------
    Weights
        In the order of the table.

    Examples
    --------
    >>> w = sl.weights.from_neighbors({0: [1], 1: [0], 2: []})
    >>> sl.weights.link_islands(w, sl.datasets.grid(1, 3)).neighbors(2)
    [1]
    """
    w = aligned(w, gdf)
    i, j = Places(gdf, coords).nearest(k)
    if not w.islands:
        return w
    W, alone = w.sparse, w.n_neighbors.to_numpy()[i] == 0
    if w.style == "row":
        if not np.allclose(W.data, 1 / np.repeat(np.diff(W.indptr), np.diff(W.indptr))):
            raise InputError(
                "This W's weights are no longer on one scale. Link first, and then standardise."
            )
        W = W.sign()
    new = sparse.csr_array((np.ones(alone.sum()), (i[alone], j[alone])), shape=W.shape)
    new = (new + new.T).sign() * (W.data.min() if W.nnz else 1)
    linked = Weights(W.maximum(new), w.ids, rule=f"{w.rule} with islands linked")
    return linked if w.style in ("binary", "general") else linked.standardize(w.style)
