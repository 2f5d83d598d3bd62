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

FEW = 20  # clusters or periods. With fewer, a sandwich is usually too small


class Request:
    """A kind of standard errors, before it has met the data."""

    columns: Sequence[str] = ()  # those of the table that must have no gaps

    def on(self, data: pd.DataFrame, layout: Layout | None) -> Covariance:
        """Work out whose errors may be correlated, among these rows."""
        raise NotImplementedError


Cov = str | Weights | Request


def cluster(*columns: str | Sequence[str]) -> Request:
    """Let the errors be correlated in any way within each group of one column, or of two."""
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
    """Let the errors of places within `cutoff` of each other be correlated (Conley 1999)."""
    check_positive("cutoff", cutoff)
    check_choice("kernel", kernel, ["bartlett", "uniform"])
    if lags is not None:
        check_integer("lags", lags, least=0)
    return Conley(cutoff, kernel, lags, coords)


def driscoll_kraay(lags: int | None = None) -> Request:
    """Let a panel's errors be correlated across the whole map, and over `lags` periods."""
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
        by_unit = len(ways) == 1 and layout is not None and sizes[0] == len(layout.units)
        by_unit = by_unit and not np.ptp(ways[0].reshape(-1, sizes[0]), axis=0).any()
        caution = _too_few(G, "cluster")
        return Clustered("clustered", words, G - 1, caution, ways=ways, within_units=by_unit)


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
        places = Places(data if layout is None else self._first_period(data, layout), self.coords)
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
        return Kernel("conley", f"{words})", K=K + sparse.eye_array(n), lags=self.lags)

    def _first_period(self, data: pd.DataFrame, layout: Layout) -> pd.DataFrame:
        first = data.iloc[: len(layout.units)].set_axis(layout.units)
        Places(first, self.coords)  # for its checks
        xy = centroids(data) if self.coords is None else data[list(self.coords)].to_numpy(float)
        xy = xy.reshape(*layout.shape, 2)
        if (moved := ~(np.abs(xy - xy[0]) <= 1e-6 * np.ptp(xy[0])).all(axis=(0, 2))).any():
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
        return DriscollKraay("driscoll-kraay", words, T - 1, caution, periods=T, lags=lags)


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
        return Kernel("hac", f"spatial HAC ({cov.rule})", K=K)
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
        return Kernel(cov, "clustered by unit", n - 1, K=K, within_units=True)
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
