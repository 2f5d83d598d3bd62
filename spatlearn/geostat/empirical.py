"""The empirical variogram: half the mean squared difference between sites, by distance."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from spatlearn.core import labels
from spatlearn.core.arrays import Array, Positions, is_constant, residuals, spans
from spatlearn.core.display import Report, Summarised
from spatlearn.core.distance import Coords, Places
from spatlearn.core.errors import InputError, check_number, check_positive
from spatlearn.core.kernels import TIE
from spatlearn.geostat.fitting import weighted_least_squares
from spatlearn.geostat.model import VariogramModel
from spatlearn.geostat.samples import read
from spatlearn.weights.spectrum import check_dense

MOST_SITES, MOST_BINS = 100_000, 1000


def variogram(
    formula: str,
    data: Any,
    *,
    cutoff: float | None = None,
    width: float | None = None,
    direction: float | Sequence[float] | None = None,
    tolerance: float | None = None,
    time: str | None = None,
    coords: Coords = None,
) -> "Variogram":
    """Measure how the difference between two sites grows with their distance.

    The pairs of sites are put in bins by distance, and each bin gives half its mean squared
    difference: the semivariance. `sl.plot.variogram` draws the result, and its `fit` gives
    the model that kriging needs.

    Parameters
    ----------
    formula : str
        The variable, as in "log(zinc) ~ 1". With regressors, the residuals of least squares
        are used, which takes out a trend.
    data : GeoDataFrame
        The measurements, with a row for each site. With `coords`, any DataFrame will do.
    cutoff : float, optional
        The longest distance used, in the map's unit, or in kilometres for a map in degrees.
        By default it is a third of the map's diagonal.
    width : float, optional
        The width of a bin. By default there are 15 bins. Narrow ones show more detail, but
        each holds fewer pairs and is noisier.
    direction : float or list of float, optional
        Keep only the pairs that lie on this bearing, in degrees clockwise from north.
        `[0, 45, 90, 135]` gives a set of bins for each, to show whether the pattern reaches
        further one way (anisotropy). The map must be planar.
    tolerance : float, optional
        How many degrees a pair may lie to either side of `direction`: 22.5 unless given.
    time : str, optional
        A numeric column of times. Each bin is then split by the time between the two rows.
    coords : (str, str), optional
        Two columns of planar coordinates, to use in place of the geometry.

    Returns
    -------
    Variogram
        Its `table` gives each bin's mean `distance`, its semivariance `gamma` and its
        number of `pairs`.

    Examples
    --------
    >>> meuse = sl.datasets.load("meuse")
    >>> bins = sl.geostat.variogram("log(zinc) ~ 1", meuse)
    >>> bins.table[["distance", "gamma", "pairs"]].head(3).round(2)
         distance  gamma  pairs
    bin
    1       79.29   0.12     57
    2      163.97   0.22    299
    3      267.36   0.30    419
    """
    samples = read(formula, data, coords, over_time=time is not None)
    places, n = samples.places, len(samples.z)
    if is_constant(samples.z) or spans(samples.F, samples.z):
        raise InputError(f"The formula leaves no variation in {samples.name!r}. Check the columns.")
    if n > MOST_SITES:
        raise InputError(f"Every pair of {n:,} sites is too many. Use data.sample({MOST_SITES}).")
    if cutoff is None:
        diagonal = places.along(np.linalg.norm(np.ptp(places.points, axis=0), axis=0))
        if not (cutoff := 0.33333 * float(diagonal)):  # the fraction is gstat's
            raise InputError("Every row stands on the same point. Check the coordinates.")
    check_positive("cutoff", cutoff)
    check_positive("width", width := cutoff / 15 if width is None else width)
    if cutoff > MOST_BINS * width:
        raise InputError(f"That makes over {MOST_BINS:,} bins. Raise width=, in the map's units.")
    if direction is None and tolerance is not None:
        raise InputError("tolerance= is the angle either side of a direction=. Give that too.")
    bearings = [] if direction is None else np.atleast_1d(direction).tolist()
    for bearing in bearings:
        check_number("direction", bearing)
        places.check_planar("direction=")
    check_positive("tolerance", tolerance := 22.5 if tolerance is None else tolerance)
    times = None if time is None else labels.numbers(labels.column(data, time), repr(time))
    pairs = _Pairs(places, residuals(samples.F, samples.z), times, cutoff, bearings, tolerance)
    subject = samples.name if samples.F.shape[1] == 1 else f"the residuals of {formula}"
    return Variogram(pairs.binned(width), cutoff, float(pairs.e.var(ddof=1)), subject, pairs)


@dataclass(frozen=True, eq=False)
class _Pairs:
    places: Places
    e: Array
    times: Array | None
    cutoff: float
    bearings: list[float]
    tolerance: float

    def blocks(self) -> Iterator[tuple[Positions, Positions, dict[str, Any]]]:
        """Give each pair within the cutoff once, or once for each direction that it lies in."""
        n = len(self.e)
        for start in tqdm(
            range(0, n, step := max(10**6 // n, 1)),
            "Pairing",
            delay=5,
            leave=False,
            disable=n < 5000,
        ):
            d = self.places.seen_from(self.places, slice(start, start + step))[:, start:]
            i, j = np.nonzero(np.triu(d <= self.cutoff * (1 + TIE), 1))
            columns, i, j = {"distance": d[i, j]}, i + start, j + start
            if self.times is not None:
                columns["time_lag"] = np.abs(self.times[i] - self.times[j]).round(9)
            columns["gamma"] = (self.e[i] - self.e[j]) ** 2 / 2
            if not self.bearings:
                yield i, j, columns
                continue
            for bearing in dict.fromkeys(self.bearings):
                off = self.places.off_bearing(i, j, bearing)
                near = (off <= self.tolerance + TIE) | (columns["distance"] == 0)
                kept = {name: values[near] for name, values in columns.items()}
                yield i[near], j[near], {"direction": np.full(near.sum(), bearing)} | kept

    def binned(self, width: float) -> pd.DataFrame:
        """Average the pairs in bins that are open below. Distance zero has a bin to itself."""
        keys = ["direction"] * bool(self.bearings) + ["time_lag"] * (self.times is not None)
        if self.times is not None and len(np.unique(self.times)) > MOST_BINS:
            raise InputError(f"time= has over {MOST_BINS:,} values. Round it, to days or years.")
        sums = []
        for i, j, columns in self.blocks():
            block = pd.DataFrame(columns | {"covariance": self.e[i] * self.e[j], "pairs": 1})
            block["bin"] = np.ceil(block["distance"] / width * (1 - 2 * TIE)).astype(int)
            sums.append(block.groupby([*keys, "bin"]).sum())
        total = pd.concat(sums).groupby([*keys, "bin"]).sum()
        if not len(total):
            raise InputError(
                f"No pair of sites lies within {self.places.describe(self.cutoff)}"
                f"{' in that direction' * bool(self.bearings)}. Raise cutoff=."
            )
        table = total[["distance", "gamma", "covariance"]].div(total["pairs"], axis=0)
        table.insert(2, "pairs", total["pairs"])
        return table.reset_index(keys) if keys else table


@dataclass(frozen=True, repr=False, eq=False)
class Variogram(Summarised):
    """The bins of an empirical variogram, as `sl.geostat.variogram` returns them.

    Attributes
    ----------
    table : DataFrame
        A row for each bin that holds a pair, with `distance`, `gamma`, `pairs` and
        `covariance`, which is the covariogram. It has `direction` and `time_lag` where
        those were asked for.
    cutoff : float
        The longest distance used.
    variance : float
        The variance of all the values, or residuals.
    """

    table: pd.DataFrame
    cutoff: float
    variance: float
    _subject: str
    site_pairs: _Pairs

    def cloud(self) -> pd.DataFrame:
        """Give every pair behind the bins: the ids `first` and `second`, `distance` and `gamma`."""
        ids = self.site_pairs.places.ids
        check_dense(len(ids), "The variogram cloud", "Take a sample of the sites, or use .table.")
        parts = [
            {"first": ids[i], "second": ids[j]} | rest for i, j, rest in self.site_pairs.blocks()
        ]
        return pd.concat(map(pd.DataFrame, parts), ignore_index=True)

    def fit(self, kind: str = "spherical", *, nugget: float | None = None) -> VariogramModel:
        """Fit a model to the bins, by weighted least squares.

        Each bin is weighted by its pairs over its distance squared, so the short distances
        count most. With three or more directions the anisotropy is fitted too. Bins at distance
        zero, or across time, play no part.

        Parameters
        ----------
        kind : {"spherical", "circular", "exponential", "gaussian"}, default "spherical"
            The shape of the curve. See `VariogramModel`.
        nugget : float, optional
            Hold the nugget at this value, such as 0 or a known variance of measurement. By
            default it is fitted.

        Returns
        -------
        VariogramModel
            The model. Its `wsse` is the weighted sum of squared errors, by which to compare
            shapes on the same bins.

        Examples
        --------
        >>> meuse = sl.datasets.load("meuse")
        >>> model = sl.geostat.variogram("log(zinc) ~ 1", meuse).fit("spherical")
        >>> round(model.nugget, 2), round(model.psill, 2), round(model.range)
        (0.05, 0.59, 897)
        """
        table = self.table[self.table["distance"] > 0]
        table = table[table["time_lag"] == 0] if "time_lag" in table else table
        return weighted_least_squares(table, kind, nugget)

    def summary(self) -> Report:
        """Lay out the bins."""
        facts = [("Sites", f"{len(self.site_pairs.e):,}")]
        facts.append(("Cutoff", self.site_pairs.places.describe(self.cutoff)))
        long = len(self.table) > 30
        notes = [f"The first 15 of {len(self.table):,} bins are shown: see .table."] * long
        return Report(
            f"Variogram of {self._subject}", facts, self.table.head(15 if long else 30), notes
        )

    def figures(self) -> dict[str, float]:
        table = self.table.rename(columns={"pairs": "npairs", "distance": "dist"})
        found = {f"{name}:{i}": x for name, column in table.items() for i, x in column.items()}
        return found | {"cutoff": self.cutoff}
