"""Choose a bandwidth, and say what is wrong with one that is too short."""

from itertools import chain, islice

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar
from tqdm import tqdm

from spatlearn.core.arrays import independent_columns
from spatlearn.core.errors import InputError, count, listing
from spatlearn.estimators.gwr.local import LocalRegressions, Solved, Window, aicc, cv_score

CRITERIA = {"cv": cv_score, "aicc": aicc}


def widest(local: LocalRegressions) -> float:
    """Give a bandwidth at which GWR is close to OLS: two to four times the map's width."""
    return 4 * float(local.places.seen_from(local.places, slice(1)).max())


def search(local: LocalRegressions, kernel: str, adaptive: bool, criterion: str) -> pd.Series:
    """Score bandwidths: a scan, because there can be several dips, and then around the best.

    One at which some place cannot be fitted scores infinity.
    """
    n, scores = len(local.y), dict[float, float]()
    progress = tqdm(
        desc="Trying bandwidths", unit=" tried", delay=1, leave=False, disable=n <= 1000
    )

    def score(size: float) -> float:
        if size not in scores:
            solved = local.solve(Window(kernel, k=int(size)) if adaptive else Window(kernel, size))
            usable = not solved.singular.any()
            scores[size] = CRITERIA[criterion](*local.residuals(solved)) if usable else np.inf
            progress.update()
        return scores[size]

    def scan(sizes: np.ndarray) -> tuple[float, float]:
        """Work downwards until a size fails, and give the neighbours of the best so far."""
        for size in sizes[::-1].tolist():
            if np.isinf(score(size)):
                break
        tried = sorted(scores)
        best = tried.index(min(tried, key=score))
        return tried[max(best - 1, 0)], tried[min(best + 1, len(tried) - 1)]

    with progress:
        if adaptive:
            sizes = np.arange(1, n) if n <= 300 else np.geomspace(2, n - 1, 12).round().astype(int)
            low, high = scan(sizes)
            while len(
                sizes := np.setdiff1d(np.linspace(low, high, 5).round().astype(int), list(scores))
            ):
                low, high = scan(sizes)
            if low < high and len(sizes := np.setdiff1d(np.arange(low, high), list(scores))):
                scan(sizes)
        else:
            near = local.places.kth_distance(1)
            sizes = np.geomspace(
                np.median(near[near > 0] if near.any() else 1) / 2,
                widest(local),
                30 if n <= 1000 else 12,
            )
            low, high = scan(sizes)
            worst = 10 * abs(score(high)) + 1
            if np.isfinite(worst):
                options = {"xatol": 1e-6 if n <= 1000 else 1e-3}
                bounds = np.log([low, high])
                minimize_scalar(
                    lambda s: min(score(np.exp(s)), worst), bounds=bounds, options=options
                )
    found = (
        pd.Series(scores, name=criterion).sort_index().rename_axis("k" if adaptive else "bandwidth")
    )
    if np.isinf(found).all():
        raise InputError(
            "No bandwidth lets every place be fitted and scored. Use fewer regressors, and leave "
            "out any dummy that picks out a single place."
        )
    return found


def too_narrow(local: LocalRegressions, names: list[str], window: Window, solved: Solved) -> str:
    """Name a place and a column that cannot be fitted, and the least bandwidth that works."""
    first = int(solved.singular.argmax())
    g = next(islice(chain.from_iterable(local.weights(window)), first, None))
    weighted = local.X * np.sqrt(g * (g > 1e-6))[:, None]
    lost = sorted(set(range(weighted.shape[1])) - set(independent_columns(weighted)))
    column = names[lost[0] if lost else -1]
    adaptive = window.k is not None

    def works(size: float) -> bool:
        trial = window._replace(k=int(size)) if adaptive else window._replace(bandwidth=size)
        return not local.solve(trial).singular.any()

    low = float(window.k or window.bandwidth)  # type: ignore[arg-type]
    high = len(local.y) - 1 if adaptive else widest(local)
    remedy = "Leave it out"
    if low < high and works(high):
        while high - low > (1 if adaptive else 1e-4 * high):
            middle = (low + high) // 2 if adaptive else np.sqrt(low * high)
            low, high = (low, middle) if works(middle) else (middle, high)
        digit = 10 ** (np.floor(np.log10(high)) - 2)
        least = f"k={int(high)}" if adaptive else f"bandwidth={np.ceil(high / digit) * digit:g}"
        remedy = f"The least that works is {least}. Use more than that, or leave the column out"
    return (
        f"The local regression cannot be fitted at {count(solved.singular.sum(), 'place')}: "
        f"{listing(local.places.ids[solved.singular])}. Around the first, {column!r} does not "
        f"vary, or only as the other regressors do. {remedy}."
    )
