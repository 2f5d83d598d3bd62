"""Predict between the sites: by inverse distance, or by kriging (chapter 21).

`at` is a GeoDataFrame, whose polygons stand at their centroids, or an array of coordinates. `k`
uses only each target's k nearest sites. Two measurements at one site are an error unless
`duplicates="average"`.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from tqdm import tqdm

from spatlearn.core import formula as formulas
from spatlearn.core.arrays import Array, Positions, is_constant
from spatlearn.core.display import Table, number
from spatlearn.core.distance import Coords
from spatlearn.core.errors import (
    InputError,
    check_choice,
    check_integer,
    check_number,
    check_positive,
    listing,
)
from spatlearn.core.labels import id_order
from spatlearn.geostat.kriging import Kriging
from spatlearn.geostat.model import VariogramModel, check_model
from spatlearn.geostat.samples import as_table, isotropic, read

MOST_NEAREST = 1000


class _Sites:
    """The distinct sites, in an order that does not depend on the table's."""

    def __init__(
        self, formula: str, data: Any, coords: Coords, duplicates: str, k: int | None
    ) -> None:
        check_choice("duplicates", duplicates, ["raise", "average"])
        self.samples = samples = read(formula, data, coords)
        self.places, order = samples.places, id_order(samples.places.ids)
        _, first, group, sizes = np.unique(
            self.places.points[order],
            return_index=True,
            return_inverse=True,
            return_counts=True,
            axis=0,
        )
        if sizes.max() > 1 and duplicates == "raise":
            raise InputError(
                f"These rows were measured at the same site as another: "
                f"{listing(self.places.ids[order[sizes[group.ravel()] > 1]])}. A surface cannot "
                "pass through two values there. Correct them, or pass duplicates='average'."
            )
        columns, self.rows = np.column_stack([samples.z, samples.F])[order].T, order[first]
        values = np.column_stack([np.bincount(group.ravel(), x) / sizes for x in columns])
        self.z, self.F, self.points = values[:, 0], values[:, 1:], self.places.points[self.rows]
        self.plain = self.F.shape[1] == 1 and is_constant(self.F[:, 0])
        if k is not None:
            check_integer("k", k, least=self.F.shape[1])
            if k > min(len(self.z), MOST_NEAREST):
                raise InputError(
                    f"k={k} is too many: there are {len(self.z):,} sites, and the limit is "
                    f"{MOST_NEAREST:,}. Choose fewer, or leave out k= to use them all."
                )

    def targets(self, at: Any) -> tuple[pd.Index, Array, Array]:
        """Give the targets' ids, their points and their trend."""
        table = as_table(at, self.places)
        points = self.places.targets(table).points
        if self.plain:
            return table.index, points, np.full((len(table), 1), self.F[0, 0])
        try:
            return table.index, points, formulas.complete(self.samples.terms, table)[1].to_numpy()
        except InputError as error:
            raise InputError(
                f"The trend's regressors are needed at the targets too. {error}"
            ) from None

    def kriging(
        self, model: VariogramModel, mean: float | None, block: Any
    ) -> tuple[Kriging, Array]:
        """Set up the equations, and give the matrix that takes a trend to their basis."""
        offsets = None
        if block is not None:
            self.places.check_planar("block=")
            sides = np.ravel(block).tolist()
            if len(sides) not in (1, 2):
                raise InputError("block= is the side of a square, or (width, height).")
            for side in sides:
                check_positive("block", side)
            square = (np.indices((4, 4)).reshape(2, -1).T - 1.5) / 4
            offsets = isotropic(square * sides, self.places, check_model(model))
        basis = np.linalg.inv(np.linalg.qr(self.F).R)  # so that units and origins play no part
        if mean is not None:
            check_number("mean", mean)
            if not self.plain:
                raise InputError("mean= is a known constant, so it needs a formula like 'z ~ 1'.")
            basis = basis[:, :0]
        sites = isotropic(self.points, self.places, check_model(model))
        return Kriging(
            self.z - (mean or 0), self.F @ basis, sites, model, self.places, offsets
        ), basis


def _nearest(sites: Array, targets: Array, k: int, skip: int = 0) -> Callable[[slice], Positions]:
    if k + skip > len(sites):
        raise InputError(f"With one site left out there are only {len(sites) - 1}. Lower k=.")
    tree = KDTree(sites)
    return lambda rows: tree.query(targets[rows], np.arange(1, k + 1) + skip)[1]


def _in_blocks(work: Callable[[slice], Any], count: int, cost: int) -> Array:
    """Work through the targets in blocks that stay in the cache, at `cost` numbers each."""
    step = max(15_000 // cost, 1 if cost > 10_000 else 100)
    starts = tqdm(
        range(0, count, step), "Predicting", delay=5, leave=False, disable=count * cost < 10**8
    )
    return np.hstack([np.array(work(slice(start, start + step)), ndmin=2) for start in starts])


def _krige(system: Kriging, targets: Array, f: Array, k: int | None, skip: int = 0) -> Array:
    if k is None:
        return _in_blocks(
            lambda rows: system.from_all(targets[rows], f[rows]), len(f), min(len(system.z), 5000)
        )
    near = _nearest(system.sites, targets, k, skip)
    return _in_blocks(
        lambda rows: system.from_nearest(targets[rows], f[rows], near(rows)), len(f), k * k
    )


def _idw(sites: _Sites, targets: Array, power: float, k: int | None, skip: int = 0) -> Array:
    check_number("power", power, least=0)
    if not sites.plain:
        raise InputError("Inverse distance weighting has no trend. Use 'z ~ 1', or krige.")
    nearest = _nearest(sites.points, targets, k, skip) if k else None

    def block(rows: slice) -> Array:
        if nearest is None:
            z, d = sites.z, cdist(targets[rows], sites.points)
        else:
            near = nearest(rows)
            z, d = sites.z[near], np.linalg.norm(sites.points[near] - targets[rows, None], axis=2)
        d, at_site = sites.places.along(d), d == 0
        d[at_site] = np.inf
        with np.errstate(invalid="ignore"):  # a lone site, and the target on it
            weight = (d.min(axis=1, keepdims=True) / d) ** power * ~at_site
        if not skip:
            weight = np.where(at_site.any(axis=1, keepdims=True), at_site, weight)
        return (weight * z).sum(axis=1) / weight.sum(axis=1)

    return _in_blocks(block, len(targets), k or len(sites.z))[0]


def idw(
    formula: str,
    data: Any,
    at: Any,
    *,
    power: float = 2,
    k: int | None = None,
    coords: Coords = None,
    duplicates: str = "raise",
) -> pd.DataFrame:
    """Predict between the sites by inverse distance weighting.

    Each prediction is a mean of the data, weighted by distance^-power. It needs no
    variogram, but gives no measure of its own error. A target on a site gets that site's
    value.

    Parameters
    ----------
    formula : str
        The variable, as in "log(zinc) ~ 1". There can be no regressors.
    data : GeoDataFrame
        The measurements, with a row for each site. With `coords`, any DataFrame will do.
    at : GeoDataFrame or array
        The targets: a map, whose polygons stand at their centroids, or coordinates as in
        `[(x1, y1), (x2, y2)]`.
    power : float, default 2
        How fast the weights fall. A high power follows the nearest site, and 0 gives the
        plain mean. `cross_validate` helps to choose.
    k : int, optional
        Use only each target's k nearest sites, up to 1,000. By default all are used.
    coords : (str, str), optional
        Two columns of planar coordinates, to use in place of the geometry. A table given as
        `at` needs them too.
    duplicates : {"raise", "average"}, default "raise"
        What to do with two measurements at one site: refuse them, or use their mean.

    Returns
    -------
    DataFrame
        A row for each target, with the column `prediction`.

    Examples
    --------
    >>> meuse = sl.datasets.load("meuse")
    >>> targets = sl.datasets.load("meuse_grid").iloc[:2]
    >>> sl.geostat.idw("log(zinc) ~ 1", meuse, targets).round(2)
        prediction
    id
    1         6.26
    2         6.40
    """
    sites = _Sites(formula, data, coords, duplicates, k)
    ids, targets, _ = sites.targets(at)
    return Table(pd.DataFrame({"prediction": _idw(sites, targets, power, k)}, ids), most_rows=12)


def krige(
    formula: str,
    data: Any,
    at: Any,
    model: VariogramModel,
    *,
    mean: float | None = None,
    block: Any = None,
    k: int | None = None,
    coords: Coords = None,
    duplicates: str = "raise",
) -> pd.DataFrame:
    """Predict between the sites by kriging, and say how sure each prediction is.

    Given the variogram, this is the best linear unbiased prediction. `sl.plot.surface` maps
    the result.

    Parameters
    ----------
    formula : str
        The variable and its trend. "z ~ 1" gives ordinary kriging, which estimates a
        constant mean. Regressors, as in "z ~ dist", make it universal kriging, and `at`
        must then hold them too.
    data : GeoDataFrame
        The measurements, with a row for each site. With `coords`, any DataFrame will do.
    at : GeoDataFrame or array
        The targets: a map, whose polygons stand at their centroids, or coordinates as in
        `[(x1, y1), (x2, y2)]`.
    model : VariogramModel
        The variogram of the variable or, with regressors, that of the residuals.
    mean : float, optional
        The mean, if you know it. This gives simple kriging, and needs the formula "z ~ 1".
    block : float or (float, float), optional
        Predict the mean over a square of this side, or a (width, height), around each
        target, and not the value at a point. The map must be planar.
    k : int, optional
        Use only each target's k nearest sites, up to 1,000. By default all are used, and
        the limit is then 5,000 sites.
    coords : (str, str), optional
        Two columns of planar coordinates, to use in place of the geometry. A table given as
        `at` needs them too.
    duplicates : {"raise", "average"}, default "raise"
        What to do with two measurements at one site: refuse them, or use their mean.

    Returns
    -------
    DataFrame
        A row for each target, with the `prediction` and the `variance` of its error. Both
        are on the scale of the formula: for `log(zinc)`, in logarithms.

    Examples
    --------
    >>> meuse = sl.datasets.load("meuse")
    >>> model = sl.geostat.variogram("log(zinc) ~ 1", meuse).fit("spherical")
    >>> targets = sl.datasets.load("meuse_grid").iloc[:2]
    >>> sl.geostat.krige("log(zinc) ~ 1", meuse, targets, model).round(2)
        prediction  variance
    id
    1         6.50      0.32
    2         6.62      0.25
    """
    sites = _Sites(formula, data, coords, duplicates, k)
    (system, basis), (ids, targets, f) = sites.kriging(model, mean, block), sites.targets(at)
    prediction, variance = _krige(system, isotropic(targets, sites.places, model), f @ basis, k)
    table = pd.DataFrame({"prediction": prediction + (mean or 0), "variance": variance}, ids)
    return Table(table, most_rows=12)


def kriging_weights(
    formula: str,
    data: Any,
    at: Any,
    model: VariogramModel,
    *,
    mean: float | None = None,
    block: Any = None,
    k: int | None = None,
    coords: Coords = None,
    duplicates: str = "raise",
) -> pd.DataFrame:
    """Give the weight that `krige` puts on each site (a row) for each target (a column).

    Parameters
    ----------
    formula : str
        The variable and its trend. "z ~ 1" gives ordinary kriging, which estimates a
        constant mean. Regressors, as in "z ~ dist", make it universal kriging, and `at`
        must then hold them too.
    data : GeoDataFrame
        The measurements, with a row for each site. With `coords`, any DataFrame will do.
    at : GeoDataFrame or array
        The targets: a map, whose polygons stand at their centroids, or coordinates as in
        `[(x1, y1), (x2, y2)]`.
    model : VariogramModel
        The variogram of the variable or, with regressors, that of the residuals.
    mean : float, optional
        The mean, if you know it. This gives simple kriging, and needs the formula "z ~ 1".
    block : float or (float, float), optional
        Predict the mean over a square of this side, or a (width, height), around each
        target, and not the value at a point. The map must be planar.
    k : int, optional
        Use only each target's k nearest sites, up to 1,000. By default all are used, and
        the limit is then 5,000 sites.
    coords : (str, str), optional
        Two columns of planar coordinates, to use in place of the geometry. A table given as
        `at` needs them too.
    duplicates : {"raise", "average"}, default "raise"
        What to do with two measurements at one site: refuse them, or use their mean.

    Returns
    -------
    DataFrame
        A row for each site and a column for each target. A weight can be negative. In
        ordinary kriging each column sums to 1; in simple kriging, what it lacks of 1 goes
        to the known mean.

    Examples
    --------
    >>> meuse = sl.datasets.load("meuse")
    >>> model = sl.geostat.variogram("log(zinc) ~ 1", meuse).fit("spherical")
    >>> at = [(179_500, 331_000)]
    >>> weights = sl.geostat.kriging_weights("log(zinc) ~ 1", meuse, at, model)
    >>> weights[0].nlargest(3).round(2).to_dict()
    {67: 0.39, 68: 0.2, 97: 0.18}
    """
    sites = _Sites(formula, data, coords, duplicates, k)
    (system, basis), (ids, targets, f) = sites.kriging(model, mean, block), sites.targets(at)
    if len(ids) * len(sites.z) > 25_000_000:
        raise InputError("That is over 25 million weights. Ask for a few targets at a time.")
    targets, f = isotropic(targets, sites.places, model), f @ basis
    if k is None:
        weights = system.weights(targets, f)
    else:
        _krige(system, targets, f, k)  # for its checks
        weights = np.zeros((len(sites.z), len(ids)))
        for j, near in enumerate(_nearest(system.sites, targets, k)(slice(None))):
            part = replace(system, z=system.z[near], F=system.F[near], sites=system.sites[near])
            weights[near, j] = part.weights(targets[[j]], f[[j]])[:, 0]
    order = np.argsort(sites.rows)
    return pd.DataFrame(weights[order], data.index[sites.rows[order]], ids)


def cross_validate(
    formula: str,
    data: Any,
    model: VariogramModel | None = None,
    *,
    mean: float | None = None,
    power: float | None = None,
    k: int | None = None,
    coords: Coords = None,
    duplicates: str = "raise",
) -> pd.DataFrame:
    """Predict each site from the others, to see how well a method does.

    Parameters
    ----------
    formula : str
        The variable and any trend, as for `krige` or `idw`.
    data : GeoDataFrame
        The measurements, with a row for each site. With `coords`, any DataFrame will do.
    model : VariogramModel, optional
        The variogram to krige with. It is not refitted as each site is left out. With no
        model, the method is inverse distance weighting.
    mean : float, optional
        The known mean, for simple kriging. It needs a `model`.
    power : float, optional
        The power of inverse distance weighting: 2 unless given. Leave it out with a
        `model`.
    k : int, optional
        Use only the k nearest of the other sites, up to 1,000. By default all are used.
    coords : (str, str), optional
        Two columns of planar coordinates, to use in place of the geometry.
    duplicates : {"raise", "average"}, default "raise"
        What to do with two measurements at one site: refuse them, or use their mean.

    Returns
    -------
    DataFrame
        A row for each site, with `observed`, `prediction` and `error` (the first less the
        second). Kriging adds its `variance`, and `z`, the error over the root of that. If
        the variances are right, z squared averages 1.

    Examples
    --------
    >>> meuse = sl.datasets.load("meuse")
    >>> model = sl.geostat.variogram("log(zinc) ~ 1", meuse).fit("spherical")
    >>> left_out = sl.geostat.cross_validate("log(zinc) ~ 1", meuse, model)
    >>> print((left_out["z"] ** 2).mean().round(2))
    0.82
    """
    sites = _Sites(formula, data, coords, duplicates, k)
    if (mean if model is None else power) is not None:
        raise InputError("mean= is for kriging, which needs a model; power= is for having none.")
    if len(sites.z) <= sites.F.shape[1]:
        raise InputError("There are too few distinct sites to leave one out.")
    table = pd.DataFrame({"observed": sites.z}, data.index[sites.rows])
    if model is None:
        table["prediction"] = _idw(sites, sites.points, 2 if power is None else power, k, skip=1)
    else:
        system, _ = sites.kriging(model, mean, None)
        if k is None:
            error, variance = system.left_out()
        else:
            prediction, variance = _krige(system, system.sites, system.F, k, skip=1)
            error = system.z - prediction
        table["prediction"] = sites.z - error
    table["error"] = table["observed"] - table["prediction"]
    note = f"Root mean squared error {number((table['error'] ** 2).mean() ** 0.5)}"
    if model is not None:
        table["variance"], table["z"] = variance, error / np.sqrt(variance)
        note += f"; mean of z squared {number((table['z'] ** 2).mean())}"
    return Table(table.iloc[np.argsort(sites.rows)], notes=[note + "."], most_rows=12)
