"""Spatial weights: who is whose neighbour, and how much each one counts (chapter 03).

Every builder returns unstandardised weights. Most models want `.standardize()` next.
"""

from spatlearn.weights.attributes import groups, similarity
from spatlearn.weights.borders import contiguity, lattice
from spatlearn.weights.convert import from_libpysal, from_matrix, from_neighbors
from spatlearn.weights.files import read
from spatlearn.weights.islands import link_islands
from spatlearn.weights.matrix import Weights
from spatlearn.weights.pairs import from_pairs
from spatlearn.weights.proximity import decay, distance_band, distances, kernel, knn

__all__ = [
    "Weights",
    "contiguity",
    "decay",
    "distance_band",
    "distances",
    "from_libpysal",
    "from_matrix",
    "from_neighbors",
    "from_pairs",
    "groups",
    "kernel",
    "knn",
    "lattice",
    "link_islands",
    "read",
    "similarity",
]
