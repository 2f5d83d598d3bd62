"""From what a user passes as `cov=` to a `Covariance` for the rows of a table."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from spatlearn.core import labels
from spatlearn.core.distance import Coords, Places, centroids
from spatlearn.core.errors import (
    InputError,
    check_choice,
    check_integer,
    check_positive,
    count,
    listing,
    warn,
)
from spatlearn.core.kernels import kernel_weight
from spatlearn.data.panel_layout import Layout
from spatlearn.estimators.covariance import (
    CLASSIC,
    Clustered,
    Covariance,
    DriscollKraay,
    Kernel,
    White,
)
from spatlearn.weights.matrix import Weights

FEW = 30  # clusters or periods. With fewer, a sandwich is usually too small
SHORTER = (
    "That happens when the kernel spans much of the map or ends abruptly. Use a shorter {}, or "
    "the {!r} kernel."
)
FINER = (
    "That happens with few clusters, or a dummy for each. Cluster one way, or by smaller groups."
)
BY_UNIT = "There are too few periods, or it is a period's dummy. Use cov='cluster'."


class Request:
    """A kind of standard errors, before it has met the data."""

    columns: Sequence[str] = ()  # those of the table that must have no gaps

    def on(self, data: pd.DataFrame, layout: Layout | None) -> Covariance:
        """Work out whose errors may be correlated, among these rows."""
        raise NotImplementedError


Cov = str | Weights | Request


def cluster(*columns: str | Sequence[str]) -> Request:
    """Let the errors be correlated in any way within each group of one column, or of two.

    Choose it when shocks, or the policy under study, are shared within groups such as states.
    Errors in different groups are taken to be independent, even across a border.

    The covariance has Stata's small-sample factor. Tests use Student's t, with one degree of
    freedom fewer than there are clusters: with two columns, in the one that has fewer. Under 30
    clusters the standard errors are often too small, and the summary says so.

    Parameters
    ----------
    *columns : str
        One column of the table, or two, whose values name the groups. A level of the index will do.
        With two, as in `cluster("state", "year")`, rows may be correlated if they share either.

    Returns
    -------
    Request
        To pass to a model as `cov=`.

    Examples
    --------
    Boston's 506 tracts lie in 92 towns.

    >>> boston = sl.datasets.load("boston")
    >>> formula = "log(cmedv) ~ nox + rm"
    >>> plain = sl.ols(formula, boston)
    >>> by_town = sl.ols(formula, boston, cov=sl.cov.cluster("town"))
    >>> print(plain.bse["nox"].round(3), by_town.bse["nox"].round(3))
    0.115 0.452
    """
    names = [name for one in columns for name in (one if isinstance(one, list | tuple) else [one])]
    if (
        not all(isinstance(name, str) for name in names)
        or len({*names}) != len(names)
        or len(names) not in (1, 2)
    ):
        raise InputError(
            "Name one column of the table or two different ones, as in sl.cov.cluster('state') "
            "or sl.cov.cluster('state', 'year')."
        )
    return Cluster(tuple(map(str, names)))


def conley(
    cutoff: float, *, kernel: str = "bartlett", lags: int | None = None, coords: Coords = None
) -> Request:
    """Let the errors of places within `cutoff` of each other be correlated (Conley 1999).

    Choose it when correlation fades with distance and pays no heed to borders. There is no
    small-sample factor. Report several cutoffs: too short a one misses correlation, and one that
    spans much of the map makes the standard errors too small again. It warns if the cutoff links no
    pair of places, or over 60% of them.

    Parameters
    ----------
    cutoff : float
        The distance beyond which errors are taken to be uncorrelated. It is in kilometres if the
        geometry is in degrees, and otherwise in the unit of the coordinates. Polygons stand at
        their centroids.
    kernel : {"bartlett", "uniform"}, default "bartlett"
        The weight of a pair of places. "bartlett" falls in a straight line from 1 to 0 at the
        cutoff. "uniform" is 1 all the way, which counts more of the correlation but is likelier to
        give a negative variance.
    lags : int, optional
        For a panel only. By default, places within the cutoff may be correlated across all periods.
        With `lags=0` they may be only in the same period. `lags=L` adds to that each unit's own
        last L periods, with Bartlett's weights, 1 - lag / (L + 1).
    coords : pair of str, optional
        Two columns of planar coordinates, as in `("x", "y")`, to use in place of the geometry.

    Returns
    -------
    Request
        To pass to a model as `cov=`.

    Examples
    --------
    Tracts within 5 km of each other:

    >>> boston = sl.datasets.load("boston")
    >>> fit = sl.ols("log(cmedv) ~ nox + rm", boston, cov=sl.cov.conley(5))
    >>> print(fit.bse["nox"].round(3))
    0.434

    States within 500 km in the same year, and each with its own last three years:

    >>> states = sl.datasets.load("munnell")
    >>> cov = sl.cov.conley(500, lags=3)
    >>> sl.panel("log(gsp) ~ log(emp)", states, cov=cov).bse.round(3).to_dict()
    {'log(emp)': 0.024}
    """
    check_positive("cutoff", cutoff)
    check_choice("kernel", kernel, ["bartlett", "uniform"])
    if lags is not None:
        check_integer("lags", lags, least=0)
    return Conley(cutoff, kernel, lags, coords)


def driscoll_kraay(lags: int | None = None) -> Request:
    """Let a panel's errors be correlated across the whole map, and over `lags` periods.

    This is the method of Driscoll and Kraay (1998). It needs no distances, and suits shocks that
    reach every unit. It learns from the periods alone, so tests use Student's t with one degree of
    freedom fewer than there are periods. Under 30 periods the standard errors are often too small,
    and the summary says so.

    Parameters
    ----------
    lags : int, optional
        How many periods apart errors may be correlated, with Bartlett's weights. With T periods it
        must be under T, and is by default `4 (T / 100)^(2/9)`, rounded down. Raise it if shocks
        last long.

    Returns
    -------
    Request
        To pass to `sl.panel` as `cov=`.

    Examples
    --------
    >>> states = sl.datasets.load("munnell")
    >>> cov = sl.cov.driscoll_kraay(lags=2)
    >>> sl.panel("log(gsp) ~ log(emp)", states, cov=cov).bse.round(3).to_dict()
    {'log(emp)': 0.042}
    """
    if lags is not None:
        check_integer("lags", lags, least=0)
    return AcrossTheMap(lags)


@dataclass(frozen=True)
class Cluster(Request):
    """See `cluster`."""

    columns: tuple[str, ...]

    def on(self, data: pd.DataFrame, layout: Layout | None) -> Covariance:
        ways = tuple(pd.factorize(labels.column(data, name))[0] for name in self.columns)
        sizes = [int(way.max()) + 1 for way in ways]
        if (G := min(sizes)) < 2:
            name = self.columns[sizes.index(G)]
            raise InputError(f"{name!r} has one value, so one cluster. Choose another column.")
        by = " and ".join(self.columns)
        words = f"clustered by {by} ({' and '.join(f'{size:,}' for size in sizes)} clusters)"
        by_unit = (
            len(ways) == 1
            and layout is not None
            and np.array_equal(ways[0], pd.factorize(layout.unit_of)[0])
        )
        caution = _too_few(G, "cluster")
        return Clustered(
            "clustered", words, G - 1, caution, ways=ways, within_units=by_unit, remedy=FINER
        )


@dataclass(frozen=True)
class Conley(Request):
    """See `conley`."""

    cutoff: float
    kernel: str
    lags: int | None
    coords: Coords

    def on(self, data: pd.DataFrame, layout: Layout | None) -> Covariance:
        if layout is None and self.lags is not None:
            raise InputError("lags= counts a panel's periods. Leave it out, or use sl.panel.")
        rows = data if layout is None else self._first_rows(data, layout)
        places = Places(rows, self.coords, pooled=True)
        (i, j, distance), n = places.within(self.cutoff), len(places.ids)
        shape = {"bartlett": "triangular", "uniform": "uniform"}[self.kernel]
        K = sparse.csr_array((kernel_weight(shape, distance / self.cutoff), (i, j)), shape=(n, n))
        reach = places.describe(self.cutoff)
        unit = (
            "The cutoff is in the unit of the coordinates. For kilometres, make points from "
            "longitude and latitude, with crs='EPSG:4326', and leave out coords=."
        )
        if not len(i):
            nearest = places.describe(places.kth_distance(1).min())
            warn(
                f"No two places lie within {reach}: the nearest are {nearest} apart. So these "
                "standard errors allow for no correlation between places. Raise the cutoff."
            )
        elif len(i) > 0.6 * n * (n - 1):
            warn(
                f"{len(i) / n / (n - 1):.0%} of all pairs of places lie within {reach}. The "
                "residuals cancel over so much of the map, which makes the standard errors too "
                f"small. Shorten the cutoff. {'' if places.unit else unit}".strip()
            )
        words = f"by Conley's method ({self.kernel.replace('b', 'B')} kernel, {reach}"
        if layout is not None:
            words += ", all periods" if self.lags is None else f", {count(self.lags, 'lag')}"
        return Kernel(
            "conley",
            f"{words})",
            K=K + sparse.eye_array(n),
            lags=self.lags,
            present=None if layout is None else layout.present,
            remedy=SHORTER.format("cutoff", "bartlett"),
        )

    def _first_rows(self, data: pd.DataFrame, layout: Layout) -> pd.DataFrame:
        rows = np.unique(layout.unit_of, return_index=True)[1]
        first = data.iloc[rows].set_axis(layout.units)
        Places(first, self.coords)  # for its checks
        xy = centroids(data) if self.coords is None else data[list(self.coords)].to_numpy(float)
        still = (np.abs(xy - xy[rows][layout.unit_of]) <= 1e-6 * np.ptp(xy[rows])).all(axis=1)
        if len(moved := np.unique(layout.unit_of[~still])):
            raise InputError(
                f"Conley errors need one place for each unit, and {listing(layout.units[moved])} "
                "has several. Give it the same coordinates in every period."
            )
        return first


@dataclass(frozen=True)
class AcrossTheMap(Request):
    """See `driscoll_kraay`."""

    lags: int | None

    def on(self, data: pd.DataFrame, layout: Layout | None) -> Covariance:
        if layout is None:
            raise InputError(
                "Driscoll-Kraay errors compare a panel's periods, so they need sl.panel. For one "
                "map, use sl.cov.conley or sl.cov.cluster."
            )
        T = layout.shape[0]
        lags = int(4 * (T / 100) ** (2 / 9)) if self.lags is None else self.lags
        if lags >= T:
            raise InputError(f"lags={lags} is too many for {T} periods. Use at most {T - 1}.")
        words, caution = (
            f"by Driscoll and Kraay's method ({count(lags, 'lag')})",
            _too_few(T, "period"),
        )
        return DriscollKraay(
            "driscoll-kraay",
            words,
            T - 1,
            caution,
            periods=T,
            lags=lags,
            present=layout.present,
            remedy=BY_UNIT,
        )


def _too_few(number: int, noun: str) -> str:
    words = (
        f"With only {count(number, noun)}, these standard errors are rough, and often too small."
    )
    return words if number < FEW else ""


def covariance(cov: Any, data: pd.DataFrame, layout: Layout | None = None) -> Covariance:
    """Read `cov=`. Kernel weights must already be in the order of the table."""
    if isinstance(cov, Request):
        return cov.on(data, layout)
    if isinstance(cov, Weights) and layout is None:
        K = cov.sparse + sparse.eye_array(cov.n)
        return Kernel(
            "hac", f"spatial HAC ({cov.rule})", K=K, remedy=SHORTER.format("bandwidth", "parzen")
        )
    known = ["classic", "hc0", "hc1", "hc3"] if layout is None else ["classic", "cluster"]
    if not isinstance(cov, str) or cov not in known:
        shown = repr(cov) if isinstance(cov, str) else f"<{type(cov).__name__}>"
        raise InputError(
            f"cov={shown} is not known here. Choose from {listing(known)}, or call one of sl.cov, "
            "as in cov=sl.cov.cluster('state') or cov=sl.cov.conley(100)."
        )
    if layout is not None and cov == "cluster":  # by unit, with only the factor n / (n - 1)
        n = len(layout.units)
        K = sparse.eye_array(n, format="csr") * n / (n - 1)
        return Kernel(
            cov,
            "clustered by unit",
            n - 1,
            K=K,
            present=layout.present,
            within_units=True,
            remedy="Leave out what varies in one unit alone.",
        )
    return (
        CLASSIC if cov == "classic" else White(cov, f"robust to unequal variances ({cov.upper()})")
    )


def check_kernel(cov: Any) -> Weights | None:
    """Give `cov` if it is kernel weights, and refuse any other W."""
    if not isinstance(cov, Weights):
        return None
    if cov.style not in ("binary", "general") or cov.sparse.max() > 1:
        raise InputError(
            f"cov= needs kernel weights that fall from 1, and these are {cov.description}. Pass "
            "sl.weights.kernel(data, 'triangular', k=10), say, without standardising it."
        )
    return cov
