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
    """Fit a regression around every place, with weights that fall with distance.

    `kernel` is "gaussian", "bisquare" or "tricube". Give a fixed `bandwidth`, or `k` to make it
    each place's distance to its k-th nearest neighbour. Either may be "cv" or "aicc", to search
    for the value that is best by that criterion. The default is `bandwidth="cv"`.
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
