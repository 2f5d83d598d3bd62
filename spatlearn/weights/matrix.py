"""The `Weights` type: a sparse matrix W together with the ids of its regions."""

import copy
from collections.abc import Hashable, Iterable
from numbers import Real
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from spatlearn.core import labels
from spatlearn.core.arrays import Positions
from spatlearn.core.display import Report, Summarised
from spatlearn.core.errors import (
    InputError,
    check_choice,
    check_integer,
    check_number,
    check_positive,
    count,
    listing,
    warn,
)
from spatlearn.weights import formats
from spatlearn.weights.spectrum import Spectrum, check_dense, is_symmetric

STYLES = {
    "row": "row-standardised",
    "spectral": "scaled to a largest eigenvalue of 1",
    "total": "scaled to sum to n",
    "binary": "binary, not standardised",
    "general": "not standardised",
}


class Term(NamedTuple):
    """One of the matrices that a mixture adds up, as its description names it."""

    share: float
    description: str
    style: str

    def __str__(self) -> str:
        return (
            f"({self.description})"
            if self.share == 1
            else f"{self.share:.4g} × ({self.description})"
        )


class Weights(Summarised):
    """An immutable spatial weights matrix. Row i holds the weight that i gives each neighbour.

    Make one with a builder such as `sl.weights.contiguity` or `sl.weights.from_matrix`. `0.5 * w1
    + 0.5 * w2` mixes two, and `w1 * w2` multiplies them element by element. Both match regions by
    id, and neither standardises.

    Parameters
    ----------
    matrix : array or sparse matrix
        Square, with a zero diagonal and no negative weight.
    ids : iterable
        The id of each row.
    rule : str, default "given"
        How summaries and tables describe it.

    Examples
    --------
    >>> w = sl.Weights([[0, 1, 0], [1, 0, 3], [0, 3, 0]], ["a", "b", "c"])
    >>> mixture = 0.5 * w.standardize() + 0.5 * w.binary().standardize()
    >>> mixture.style, mixture.to_frame().loc["b"].tolist()
    ('row', [0.375, 0.0, 0.625])
    """

    __slots__ = (
        "_W",
        "_ids",
        "_kernel",
        "_scaling",
        "_symmetric_base",
        "_terms",
        "rule",
        "spectrum",
    )
    __array_ufunc__ = None  # so that a NumPy number leaves `number * w` to this class
    __pandas_priority__ = 5000  # and so does a Series or a DataFrame

    def __init__(self, matrix: Any, ids: Iterable[Hashable], *, rule: str = "given") -> None:
        self._ids = labels.as_index(ids).copy(deep=True)
        self._W = _checked(matrix, self._ids)
        self.rule = rule
        self._kernel = "kernel" in rule
        self._terms: tuple[Term, ...] = ()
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
        """List the ids of one region's neighbours.

        Parameters
        ----------
        id : hashable
            The region.

        Returns
        -------
        list
            The regions to which it gives a weight.

        Examples
        --------
        >>> w = sl.datasets.weights("five_regions")
        >>> w.neighbors(4)
        [2, 3, 5]
        """
        return self._ids[self._W[[labels.position(id, self._ids)]].indices].tolist()

    def lag(self, values: Any) -> Any:
        """Return the spatial lag Wx. An island's lag is zero.

        Parameters
        ----------
        values : Series, DataFrame or array
            Labelled values are matched by id. A bare array is taken in the order of `ids`.

        Returns
        -------
        Series, DataFrame or array
            Of the same kind as `values`, and in their order.

        Examples
        --------
        >>> w = sl.datasets.weights("five_regions")
        >>> w.standardize().lag([0.6, 1.0, 1.6, 2.6, 2.2]).round(1).tolist()
        [1.3, 1.6, 1.4, 1.6, 2.6]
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
        """Rescale the weights.

        Parameters
        ----------
        how : {"row", "spectral", "total"}, default "row"
            Make each row sum to 1, the largest eigenvalue 1, or all the weights sum to n.

        Returns
        -------
        Weights
            The same links, rescaled.

        Examples
        --------
        >>> w = sl.datasets.weights("five_regions")
        >>> w.standardize().to_frame().loc[1].tolist()
        [0.0, 0.5, 0.5, 0.0, 0.0]
        """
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
        """Make every link mutual, with the larger of w_ij and w_ji.

        Returns
        -------
        Weights
            Symmetric. Standardise afterwards.

        Examples
        --------
        >>> sl.weights.from_neighbors({1: [2], 2: []}).symmetrize().neighbors(2)
        [1]
        """
        new = Weights(self._W.maximum(self._W.T), self._ids, rule=self._then("made symmetric"))
        new._kernel = self._kernel
        return new

    def binary(self) -> "Weights":
        """Keep the links, and give each the weight 1.

        Returns
        -------
        Weights
            Binary. Standardise afterwards.

        Examples
        --------
        >>> sl.weights.from_matrix([[0, 7], [0.2, 0]]).binary().to_frame().to_numpy().tolist()
        [[0.0, 1.0], [1.0, 0.0]]
        """
        if self.style == "binary":
            return self
        return Weights(self._W.sign(), self._ids, rule=self._then("as links only"))

    def named(self, name: str) -> "Weights":
        """Give W a name, by which summaries and tables describe it.

        Parameters
        ----------
        name : str
            What the weights are. How they are scaled is added to it.

        Returns
        -------
        Weights
            The same weights.

        Examples
        --------
        >>> w = sl.datasets.weights("five_regions")
        >>> w.named("trade, 2010").standardize().description
        'trade, 2010, row-standardised'
        """
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"A name is some text, as in w.named('trade, 2010'), not {name!r}.")
        new = copy.copy(self)  # shares the eigenvalues
        new.rule, new._terms = " ".join(name.split()), ()
        return new

    def order(self, k: int, *, cumulative: bool = False) -> "Weights":
        """Link the regions that are k steps apart, and no fewer.

        Parameters
        ----------
        k : int
            The number of steps.
        cumulative : bool, default False
            Link those that are fewer steps apart too.

        Returns
        -------
        Weights
            Binary weights.

        Examples
        --------
        >>> w = sl.datasets.weights("five_regions")
        >>> w.order(2).neighbors(1), w.order(2, cumulative=True).neighbors(1)
        ([4], [2, 3, 4])
        """
        check_integer("k", k)
        step, own = self._W.astype(bool), sparse.eye_array(self.n, dtype=bool, format="csr")
        ring = reached = own
        for _ in range(min(k, self.n)):
            ring = (ring @ step) > reached
            reached = reached + ring
        rule = self._then(f"{'up to' if cumulative else 'of'} order {k}")
        return Weights(reached > own if cumulative else ring, self._ids, rule=rule)

    def subset(self, ids: Iterable[Hashable]) -> "Weights":
        """Keep some regions. A standardised W is standardised again.

        Parameters
        ----------
        ids : iterable
            The regions to keep, in the order wanted.

        Returns
        -------
        Weights
            The links among them. New islands bring a warning.

        Examples
        --------
        >>> w = sl.datasets.weights("five_regions")
        >>> w.subset([3, 4, 5]).neighbors(4)
        [3, 5]
        """
        wanted = labels.as_index(ids)
        labels.check_ids(wanted, "the subset")
        keep = labels.locate(wanted, self._ids)
        numbered = self._ids.name == labels.ROW_NUMBER and wanted.name != labels.ROW_NUMBER
        if (keep < 0).any():
            known = f"Its ids are {listing(self._ids)}."
            remedy = labels.ask_for_ids(self._ids, wanted) if numbered else known
            raise InputError(f"W has no region {listing(wanted[keep < 0])}. {remedy}")
        table_rows = isinstance(ids, pd.Index) and ids.name is None
        if numbered and not table_rows and 0 in self._ids.delete(keep):
            warn(
                "This subset leaves out the first row of W. If your ids count from 1, every region "
                f"now has the wrong row. {labels.ask_for_ids(self._ids, wanted)}"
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
        """Return the full matrix, labelled by id.

        Returns
        -------
        DataFrame
            A row and a column for each region, up to 5,000.

        Examples
        --------
        >>> w = sl.datasets.weights("five_regions")
        >>> w.to_frame().loc[5].tolist()
        [0.0, 0.0, 0.0, 1.0, 0.0]
        """
        check_dense(self.n, "to_frame()", "Use w.sparse.")
        return pd.DataFrame(self._W.toarray(), index=self.ids, columns=self.ids.rename(None))

    def to_libpysal(self) -> Any:
        """Return the same weights as a `libpysal.weights.W`.

        Returns
        -------
        libpysal.weights.W
            With the same ids, in the same order.

        Examples
        --------
        >>> w = sl.datasets.weights("five_regions")
        >>> w.to_libpysal().neighbors[4]
        [2, 3, 5]
        """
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
        """Save the weights in a file.

        Parameters
        ----------
        path : str or path
            A name that ends in .gal (links only), .gwt (links and weights) or .csv (the full
            matrix). Add .gz to compress it.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> w = sl.datasets.weights("five_regions")
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder) / "five.gwt"
        ...     w.write(path)
        ...     sl.weights.read(path) == w
        True
        """
        formats.write(path, self._W, self._ids)

    def summary(self) -> Report:
        """Describe the size and shape of the neighbourhoods.

        Returns
        -------
        Report
            What W displays as.

        Examples
        --------
        >>> w = sl.datasets.weights("five_regions")
        >>> dict(w.summary().facts)["Neighbours"]
        '1 to 3, mean 2.4'
        """
        sizes = self.n_neighbors
        facts = [
            ("Regions", f"{self.n:,}"),
            ("Links", f"{self.n_links:,} ({self.n_links / self.n**2:.1%} of the matrix)"),
            ("Neighbours", f"{sizes.min()} to {sizes.max()}, mean {sizes.mean():.1f}"),
            ("All links mutual", "yes" if is_symmetric(self._W.sign()) else "no"),
            ("Islands", listing(self.islands) or "none"),
        ]
        if self._ids.name == labels.ROW_NUMBER:
            facts.append(("Ids", "none given: the rows are numbered from 0"))
        return Report(f"Weights: {self.rule}, {STYLES[self.style]}", facts)

    def __add__(self, other: Any) -> "Weights":
        """Add the weights of each pair of regions. Zero may be added, so that `sum` works."""
        if isinstance(other, Real) and other == 0:
            return self
        if not isinstance(other, Weights):
            raise InputError(
                f"Only another W can be added to W, as in 0.5 * w1 + 0.5 * w2, not "
                f"{type(other).__name__}. Convert a matrix with sl.weights.from_matrix."
            )
        theirs, ids = self._paired(other)
        alone = (self._W.sum(axis=1) > 0) != (theirs.sum(axis=1) > 0)
        terms = self._as_terms() + other._as_terms()
        if alone.any() and all(term.style == "row" and term.share for term in terms):
            warn(
                f"Only one of the two matrices gives neighbours to {listing(ids[alone])}, whose "
                "weights therefore add up to less than the others'. Call .standardize() on the "
                "mixture to make every row sum to 1."
            )
        return Weights(self._W + theirs, ids)._as_mixture(terms)

    def __mul__(self, other: Any) -> "Weights":
        """Multiply every weight by a number, or by the weight that another W gives that pair."""
        if isinstance(other, Weights):
            theirs, ids = self._paired(other)
            rule = f"({self._as_part()}) × ({other._as_part()})"
            new = Weights(self._W.multiply(theirs), ids, rule=rule)
            new._kernel = False
            # D1 C1 times D2 C2, element by element, is D1 D2 times a symmetric matrix.
            new._symmetric_base |= self._symmetric_base and other._symmetric_base
            new.spectrum = Spectrum(new._W, new._symmetric_base)
            if set(new.islands) - set(self.islands):
                with_island_warning(new, "A product keeps only the links that both matrices have.")
            return new
        if np.ndim(other) or sparse.issparse(other):
            raise InputError(
                "W can be multiplied by a number or by another W. For the spatial lag Wx, use "
                "w.lag(x). Convert a matrix with sl.weights.from_matrix."
            )
        share = other.item() if isinstance(other, np.ndarray | np.generic) else other
        check_number("What multiplies W", share, least=0)
        share = float(share)
        terms = tuple(term._replace(share=share * term.share) for term in self._as_terms())
        return self._rescaled(self._W * share, self._ids, self.rule, None)._as_mixture(terms)

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, other: float) -> "Weights":
        """Divide every weight by a number."""
        check_positive("What divides W", other)
        return self * (1 / other)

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
        new._scaling, new._kernel = scaling, self._kernel
        new._symmetric_base |= self._symmetric_base
        new.spectrum = Spectrum(new._W, new._symmetric_base)
        return new

    def _then(self, step: str) -> str:
        """Describe a step that was taken after this W's own rule."""
        return f"({self.rule}) {step}" if self._terms else f"{self.rule} {step}"

    def _paired(self, other: "Weights") -> tuple[Any, pd.Index]:
        """Give the other's matrix in the order of this one, and the ids for a result."""
        order = labels.locate(self._ids, other._ids)
        if self.n == other.n and (order >= 0).all():
            ids = other._ids[order] if self._ids.name == labels.ROW_NUMBER else self._ids
            return other._W[order][:, order], ids
        message = "The two matrices do not hold the same regions."
        remedy = "Build both from one table, or cut both to the same ids with w.subset(ids)."
        for place, one, two in ("first", self._ids, other._ids), ("second", other._ids, self._ids):
            if len(only := one[labels.locate(one, two) < 0]):
                message += f" Only in the {place}: {listing(only)}."
            if one.name == labels.ROW_NUMBER:
                remedy = labels.ask_for_ids(one, two)
        raise InputError(f"{message} {remedy}")

    def _as_part(self) -> str:
        return f"{self.rule}, {'binary' if self.style == 'binary' else STYLES[self.style]}"

    def _as_terms(self) -> tuple[Term, ...]:
        return self._terms or (Term(1, self._as_part(), self.style),)

    def _as_mixture(self, terms: tuple[Term, ...]) -> "Weights":
        """Describe a new W as a sum, and keep a scaling that all its terms pass on to it."""
        self._terms, self._kernel, self.rule = terms, False, " + ".join(map(str, terms))
        styles = [term.style for term in terms if term.share]
        whole = abs(sum(term.share for term in terms) - 1) < 1e-12
        if whole and (set(styles) == {"total"} or styles in (["spectral"], ["row"])):
            self._scaling = styles[0]
        return self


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


def is_kernel(w: Weights) -> bool:
    """Say whether the weights are a kernel's own values, which would be 1 on the diagonal."""
    return w._kernel and w.style == "general"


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
