"""Tell distances from weights. GeoDa saves distances where other programs expect weights."""

import numpy as np
from scipy import sparse

SAMPLE = 200  # the most regions, and the most neighbours of each, that are looked at


def look_like_distances(W: sparse.csr_array, least_triangles: int) -> bool:
    """Say whether the values are symmetric, obey the triangle inequality, and grow outwards."""
    mutual = W.multiply(W.T.sign())
    if not mutual.nnz or np.ptp(W.data) <= 1e-9 * W.data.max():
        return False
    if abs(mutual - mutual.T).max() > 1e-6 * W.data.max():
        return False
    D = W.maximum(W.T).tocsr()
    triangles, broken, values, shared = 0, 0, [], []
    for i in range(0, D.shape[0], D.shape[0] // SAMPLE + 1):
        row = slice(D.indptr[i], min(D.indptr[i + 1], D.indptr[i] + SAMPLE))
        near, d = D.indices[row], D.data[row]
        between = D[near][:, near].toarray()
        triangles += int((between > 0).sum()) // 2
        broken += int((between > 1.01 * (d[:, None] + d)).sum()) // 2
        values += d.tolist()
        shared += ((between > 0).sum(axis=1) / max(len(near) - 1, 1)).tolist()
    if triangles < least_triangles or broken > 0.001 * triangles:
        return False
    # Close pairs have more neighbours in common. Weights are large there, and distances small.
    return len(set(shared)) < 2 or len(set(values)) < 2 or np.corrcoef(values, shared)[0, 1] < 0.2
