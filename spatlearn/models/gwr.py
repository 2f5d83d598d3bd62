"""`sl.gwr`: geographically weighted regression (chapter 17)."""

from collections.abc import Sequence
from typing import Any

from spatlearn.core.distance import Places
from spatlearn.core.errors import InputError, check_choice, check_positive
from spatlearn.estimators.gwr.bandwidth import CRITERIA, search
from spatlearn.estimators.gwr.local import LocalRegressions, Window
from spatlearn.models import design as designs
from spatlearn.results.gwr import GWRFit


def gwr(
    formula: str,
    data: Any,
    *,
    kernel: str = "gaussian",
    bandwidth: float | str | None = None,
    k: int | str | None = None,
    coords: Sequence[str] | None = None,
    missing: str = "raise",
) -> GWRFit:
    """Fit a regression around every place, with weights that fall with distance (chapter 17).

    This is geographically weighted regression. Local estimates vary even when the truth does not,
    so use it to explore.

    Parameters
    ----------
    formula : str
        The response and the regressors, as in "crime ~ inc + hoval".
    data : GeoDataFrame or DataFrame
        A row for each place, with a geometry or with the columns `coords`.
    kernel : {"gaussian", "bisquare", "tricube"}, default "gaussian"
        How the weight falls. "bisquare" and "tricube" reach zero at the bandwidth, while "gaussian"
        tails off beyond it. The choice matters less than the bandwidth does.
    bandwidth : float, "cv" or "aicc", optional
        One distance for every place: in kilometres if the geometry is in degrees, and otherwise in
        the unit of the coordinates. "cv" searches for the best by cross-validation, and "aicc" by
        the corrected AIC. With neither `bandwidth` nor `k`, it is "cv".
    k : int, "cv" or "aicc", optional
        In place of `bandwidth`, makes it each place's distance to its k-th nearest neighbour, not
        counting itself. Choose it where places are dense in some parts and sparse in others. "cv"
        and "aicc" search for k.
    coords : pair of str, optional
        Two columns of planar coordinates, as in `("x", "y")`, to use in place of the geometry.
    missing : {"raise", "drop"}, default "raise"
        A missing value is an error, unless "drop" leaves its row out.

    Returns
    -------
    GWRFit
        Its `params`, `bse`, `tvalues` and `pvalues` have a row for each place.
        `sl.plot.local_coefficient` maps one column.

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> fit = sl.gwr("crime ~ inc + hoval", columbus, kernel="bisquare", k=30)
    >>> fit.params["inc"].agg(["min", "max"]).round(2).to_dict()
    {'min': -2.53, 'max': 0.99}
    """
    check_choice("kernel", kernel, ["gaussian", "bisquare", "tricube"])
    if bandwidth is not None and k is not None:
        raise InputError("Give bandwidth= (the same everywhere) or k= (adaptive), not both.")
    design = designs.build(formula, data, None, missing)
    designs.check(design)
    places = Places(data[data.index.isin(design.ids)], coords)
    if not places.seen_from(places, slice(1)).any():
        raise InputError("Every row stands on the same point. Check the coordinates.")
    local, scores = LocalRegressions(design.y, design.X, places), None
    name, size = ("bandwidth", "cv" if bandwidth is None else bandwidth) if k is None else ("k", k)
    if isinstance(size, str):
        check_choice(name, size, CRITERIA)
        scores = search(local, kernel, k is not None, size)
        size = scores.idxmin()
    if k is None:
        check_positive(name, size)
    else:
        places.kth_distance(size)  # type: ignore[arg-type]  # for its checks
    return GWRFit(design, local, Window(kernel, **{name: size}), scores)  # type: ignore[arg-type]
