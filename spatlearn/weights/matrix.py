"""The `Weights` type: a sparse matrix W together with the ids of its regions."""

import copy
from collections.abc import Hashable, Iterable
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from spatlearn.core import labels
from spatlearn.core.arrays import Positions
from spatlearn.core.display import Report, Summarised
from spatlearn.core.errors import InputError, check_choice, check_integer, count, listing, warn
from spatlearn.weights import formats
from spatlearn.weights.spectrum import Spectrum, check_dense, is_symmetric

STYLES = {
    "row": "row-standardised",
    "spectral": "scaled to a largest eigenvalue of 1",
    "total": "scaled to sum to n",
    "binary": "binary, not standardised",
    "general": "not standardised",
}


class Weights(Summarised):
    """An immutable spatial weights matrix. Row i holds the weight that i gives each neighbour.

    Make one with a builder such as `sl.weights.contiguity` or `sl.weights.from_matrix`.
    """

    __slots__ = ("_W", "_ids", "_scaling", "_symmetric_base", "rule", "spectrum")

    def __init__(self, matrix: Any, ids: Iterable[Hashable], *, rule: str = "given") -> None:
        self._ids = labels.as_index(ids).copy(deep=True)
        self._W = _checked(matrix, self._ids)
        self.rule = rule
        self._scaling: str | None = None
        self._symmetric_base = is_symmetric(self._W)
        self.spectrum = Spectrum(self._W, self._symmetric_base)

    @property
    def ids(self) -> pd.Index:
        """The regions, in the order of the rows and columns."""
        return self._ids.copy(deep=True)

    @property
    def n(self) -> int:
        """The number of regions, islands included."""
        return len(self._ids)

    @property
    def sparse(self) -> sparse.csr_array:
        """W as a read-only `csr_array`."""
        return copy.copy(self._W)  # a new wrapper around the same read-only arrays

    @property
    def n_links(self) -> int:
        """The number of non-zero weights. A mutual pair counts twice."""
        return int(self._W.nnz)

    @property
    def n_neighbors(self) -> pd.Series:
        """The number of neighbours of each region."""
        return pd.Series(np.diff(self._W.indptr), index=self.ids, name="neighbors", dtype=int)

    @property
    def islands(self) -> list[Hashable]:
        """The ids of the regions that have no neighbour."""
        return self._ids[np.diff(self._W.indptr) == 0].tolist()

    @property
    def bounds(self) -> tuple[float, float]:
        """The limits on rho and lambda: one over the smallest and the largest real eigenvalue."""
        return self.spectrum.bounds

    @property
    def is_symmetric(self) -> bool:
        """Whether w_ij = w_ji throughout."""
        return is_symmetric(self._W)

    @property
    def style(self) -> str:
        """How the weights are scaled: "row", "spectral", "total", "binary" or "general"."""
        if self._scaling:
            return self._scaling
        if (self._W.data == 1).all():
            return "binary"
        sums = self._W.sum(axis=1)
        return "row" if np.allclose(sums[sums > 0], 1, rtol=1e-9) else "general"

    @property
    def description(self) -> str:
        """One line that says which W this is."""
        islands = f", {count(len(self.islands), 'island')}" if self.islands else ""
        return f"{self.rule}, {STYLES[self.style]}{islands}"

    def neighbors(self, id: Hashable) -> list[Hashable]:
        """List the ids of one region's neighbours."""
        return self._ids[self._W[[labels.position(id, self._ids)]].indices].tolist()

    def lag(self, values: Any) -> Any:
        """Return the spatial lag Wx of a Series, a DataFrame or an array.

        Labelled values are matched by id and come back in their own order. A bare array is
        taken in the order of `ids`. An island's lag is zero.
        """
        if isinstance(values, pd.DataFrame):
            labels.match(values, self._ids)
            return values.apply(self.lag)
        if isinstance(values, pd.Series):
            lagged = self._W @ labels.in_order(values, self._ids)
            name = None if values.name is None else f"W_{values.name}"
            return pd.Series(lagged[labels.match(values, self._ids)], values.index, name=name)
        if np.ndim(values) == 2:
            return np.column_stack([self.lag(column) for column in np.asarray(values).T])
        return self._W @ labels.in_order(values, self._ids)

    def standardize(self, how: str = "row") -> "Weights":
        """Rescale: each "row" to sum to 1, the "spectral" radius to 1, or the "total" to n."""
        check_choice("how", how, ["row", "spectral", "total"])
        W = self._W.copy()
        if how == "row":
            W.data /= np.repeat(W.sum(axis=1), np.diff(W.indptr))
        elif how == "total":
            W.data *= self.n / (W.sum() or 1)
        elif W.nnz and not self.spectrum.largest:
            raise InputError(
                "Every eigenvalue of this W is zero, because no chain of links returns to its "
                "start, so it cannot be scaled by the largest. Use 'row' or 'total'."
            )
        else:
            W.data /= self.spectrum.largest
        return self._rescaled(W, self._ids, self.rule, how)

    def symmetrize(self) -> "Weights":
        """Make every link mutual, with the larger of w_ij and w_ji. Standardise afterwards."""
        return Weights(self._W.maximum(self._W.T), self._ids, rule=f"{self.rule} made symmetric")

    def order(self, k: int, *, cumulative: bool = False) -> "Weights":
        """Link the regions that are exactly k steps apart (up to k if `cumulative`), as binary."""
        check_integer("k", k)
        step, own = self._W.astype(bool), sparse.eye_array(self.n, dtype=bool, format="csr")
        ring = reached = own
        for _ in range(min(k, self.n)):
            ring = (ring @ step) > reached
            reached = reached + ring
        rule = f"{self.rule} {'up to' if cumulative else 'of'} order {k}"
        return Weights(reached > own if cumulative else ring, self._ids, rule=rule)

    def subset(self, ids: Iterable[Hashable]) -> "Weights":
        """Keep these regions, in this order. A standardised W is standardised again."""
        wanted = labels.as_index(ids)
        labels.check_ids(wanted, "the subset")
        keep = labels.locate(wanted, self._ids)
        if (keep < 0).any():
            raise InputError(
                f"W has no region {listing(wanted[keep < 0])}. Its ids are {listing(self._ids)}."
            )
        rule = self.rule if len(keep) == self.n else f"{self.rule} (subset)"
        part = self._rescaled(self._W[keep][:, keep], self._ids[keep], rule, None)
        before = set(self.islands)
        if cut_off := [id for id in part.islands if id not in before]:
            warn(
                f"Leaving regions out has made {count(len(cut_off), 'new island')}: "
                f"{listing(cut_off)}. An island stays in the sample, with a spatial lag of zero. "
                "If that is not what you want, build W again on the regions that remain."
            )
        return part if self.style in ("binary", "general") else part.standardize(self.style)

    def to_frame(self) -> pd.DataFrame:
        """Return the full matrix, labelled by id."""
        check_dense(self.n, "to_frame()", "Use w.sparse.")
        return pd.DataFrame(self._W.toarray(), index=self.ids, columns=self.ids.rename(None))

    def to_libpysal(self) -> Any:
        """Return the same weights as a `libpysal.weights.W`."""
        try:
            from libpysal.weights import W
        except ImportError:
            raise InputError("This needs libpysal: pip install libpysal.") from None
        ids, ends = self._ids.tolist(), self._W.indptr[1:-1]
        neighbors = [[ids[j] for j in row] for row in np.split(self._W.indices, ends)]
        weights = [row.tolist() for row in np.split(self._W.data, ends)]
        return W(
            dict(zip(ids, neighbors, strict=True)),
            dict(zip(ids, weights, strict=True)),
            id_order=ids,
            silence_warnings=True,
        )

    def write(self, path: str | PathLike[str]) -> None:
        """Save as .gal (links only), .gwt (links and weights) or .csv (the full matrix)."""
        formats.write(path, self._W, self._ids)

    def summary(self) -> Report:
        """Describe the size and shape of the neighbourhoods."""
        sizes = self.n_neighbors
        facts = [
            ("Regions", f"{self.n:,}"),
            ("Links", f"{self.n_links:,} ({self.n_links / self.n**2:.1%} of the matrix)"),
            ("Neighbours", f"{sizes.min()} to {sizes.max()}, mean {sizes.mean():.1f}"),
            ("All links mutual", "yes" if is_symmetric(self._W.sign()) else "no"),
            ("Islands", listing(self.islands) or "none"),
        ]
        return Report(f"Weights: {self.rule}, {STYLES[self.style]}", facts)

    def __eq__(self, other: object) -> bool:
        """Weights are equal if they give the same weight to the same pairs, in any order."""
        if not isinstance(other, Weights):
            return NotImplemented
        order = labels.locate(self._ids, other._ids)
        if self.n != other.n or (order < 0).any():
            return False
        return bool(abs(self._W - other._W[order][:, order]).max() <= 1e-12 * self._W.max())

    def __hash__(self) -> int:
        return hash((self.n, self.n_links))

    def __setstate__(self, state: tuple[None, dict[str, Any]]) -> None:
        for name, value in state[1].items():
            setattr(self, name, value)
        _freeze(self._W)

    def _rescaled(self, W: Any, ids: pd.Index, rule: str, scaling: str | None) -> "Weights":
        """Wrap a matrix that is this one, or a block of it, with its rows multiplied."""
        new = Weights(W, ids, rule=rule)
        new._scaling = scaling
        new._symmetric_base |= self._symmetric_base
        new.spectrum = Spectrum(new._W, new._symmetric_base)
        return new


def aligned(w: object, table: pd.DataFrame | pd.Series) -> Weights:
    """Return W with its regions in the order of the table's rows, and under the table's ids."""
    w = check_weights(w)
    order = labels.match(table, w._ids)
    same = copy.copy(w)  # shares the eigenvalues
    same._ids = labels.as_index(table.index)
    if (np.diff(order) < 0).any():
        same._W = _freeze(w._W[order][:, order])
    return same


def check_weights(w: object) -> Weights:
    """Refuse anything but `Weights`, and say how to convert it."""
    if isinstance(w, Weights):
        return w
    remedy = (
        "Convert it with sl.weights.from_libpysal(w)."
        if type(w).__module__.startswith("libpysal")
        else "Build one with sl.weights.contiguity(data) or sl.weights.from_matrix(matrix)."
    )
    raise InputError(f"w must be a Weights object, not {type(w).__name__}. {remedy}")


def check_linked(w: Weights) -> None:
    """Refuse a W in which nobody has a neighbour."""
    if not w.n_links:
        raise InputError(
            "W has no links: every region is an island. Use a wider distance, or sl.weights.knn."
        )


def check_within_bounds(w: Weights, name: str, value: float, consequence: str) -> None:
    """Refuse a rho or lambda at which the model has no stable solution."""
    if not w.spectrum.admits(value):
        raise InputError(f"{outside_bounds(w, name, value)} {consequence}")


def outside_bounds(w: Weights, name: str, value: float) -> str:
    """Say that a value is out of bounds, and what the bounds are."""
    low, high = w.bounds
    return f"{name} = {value:.4g} is outside the range ({low:.4g}, {high:.4g}) that W allows."


def from_links(i: Positions, j: Positions, weight: Any, ids: pd.Index, rule: str) -> Weights:
    """Build weights from the positions of the two ends of each link."""
    values = np.broadcast_to(np.asarray(weight, dtype=float), len(i))
    return Weights(sparse.coo_array((values, (i, j)), shape=(len(ids),) * 2), ids, rule=rule)


def with_island_warning(w: Weights, remedy: str) -> Weights:
    """Pass W on, with a warning if it has islands."""
    if w.islands:
        warn(
            f"W has {count(len(w.islands), 'island')}: {listing(w.islands)}. An island has no "
            f"neighbour, so its spatial lag is zero. {remedy}"
        )
    return w


def _checked(matrix: Any, ids: pd.Index) -> sparse.csr_array:
    W = sparse.csr_array(matrix, dtype=float, copy=True)
    if not len(ids):
        raise InputError("W needs at least one region, and there are none.")
    if W.shape != (len(ids), len(ids)):
        raise InputError(
            f"W must be square, with one row and one column per region, but its shape is "
            f"{W.shape} for {count(len(ids), 'id')}."
        )
    labels.check_ids(ids, "W")
    W.sum_duplicates()
    W.eliminate_zeros()
    links = W.tocoo()
    for wrong, problem, remedy in (
        (~np.isfinite(links.data), "a missing or infinite weight", "Write 0 for no link."),
        (links.data < 0, "a negative weight", "Weights must be zero or more."),
        (
            links.row == links.col,
            "a weight on the diagonal",
            "A region cannot be its own neighbour: set the diagonal to zero.",
        ),
    ):
        if wrong.any():
            rows = listing(ids[np.unique(links.row[wrong])])
            raise InputError(f"W has {problem} in the rows of {rows}. {remedy}")
    return _freeze(W)


def _freeze(W: sparse.csr_array) -> sparse.csr_array:
    W.sum_duplicates()  # sorts too, which scipy would otherwise try to do in place later
    for array in W.data, W.indices, W.indptr:
        array.flags.writeable = False
    return W
