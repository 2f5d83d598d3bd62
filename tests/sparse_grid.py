"""Fit the same data by the sparse and by the dense route, and measure how far they differ.

tests/weights/test_sparse_route.py runs a sample. For the whole grid, and the table in Methods:

    OPENBLAS_NUM_THREADS=1 python tests/sparse_grid.py [regions] [kinds of W ...]
"""

import re
import sys
import warnings
from collections import defaultdict
from contextlib import contextmanager
from functools import cache
from itertools import product
from unittest import mock

import numpy as np
import pandas as pd
from scipy import sparse, spatial

import spatlearn as sl
from spatlearn.weights.spectrum import Spectrum

F = "y ~ x1 + x2"
# The most by which the routes may differ. book/methods.md has the same table.
TOLERANCES = {
    "bounds": 1e-8,
    "estimates": 1e-3,  # in standard errors
    "llf": 1e-6,
    "impacts": 1e-4,
    "errors": 0.005,
    "robust errors": 0.02,
    "intervals": 0.02,  # as a share of their width
    "tests": 0.005,
    "mess impacts": 0.001,
    "words": 0,
}


def _links(i, j, n, weight=1.0):
    W = sparse.coo_array((np.broadcast_to(weight, len(i)), (i, j)), shape=(n, n)).tolil()
    W.setdiag(0)
    return W.tocsr()


def _matrix(kind, n):
    random = np.random.RandomState(len(kind) + n)
    xy, own = random.uniform(size=(n, 2)), np.arange(n)
    distance = spatial.distance_matrix(xy, xy) + np.diag(np.full(n, np.inf))

    def nearest(k):
        return _links(own.repeat(k), distance.argsort(axis=1)[:, :k].ravel(), n)

    if kind == "rook":
        return sl.weights.lattice(10, n // 10).sparse
    if kind == "contiguity":
        corners = spatial.Delaunay(xy).simplices
        W = _links(corners.ravel(), np.roll(corners, 1, 1).ravel(), n)
        return (W + W.T).sign()
    if kind in ("nearest 1", "nearest 4"):
        return nearest(int(kind[-1]))
    if kind == "band":
        return sparse.csr_array(1.0 * (distance < np.sqrt(2.5 / n)))
    if kind == "inverse distance":
        return sparse.csr_array((distance < np.sqrt(4 / n)) / distance)
    if kind == "blocks":
        group = np.sort(random.randint(n // 8, size=n))
        return _links(*np.nonzero(group[:, None] == group), n)
    if kind == "hubs":  # all point to two of twelve hubs and to one other region
        targets = np.c_[random.randint(12, size=(n, 2)), random.randint(n, size=n)]
        return _links(own.repeat(3), targets.ravel(), n)
    if kind == "star":  # mutual links to five hubs, on top of a map
        W = nearest(2) + _links(own, random.randint(5, size=n), n)
        return (W + W.T).sign()
    if kind in ("ring", "ring with no lower bound"):
        size = n - n % 3 - (kind != "ring")
        ring = own[:size]
        return _links(ring.repeat(2), ((ring[:, None] + [1, 2]) % size).ravel(), size)
    if kind == "islands":
        linked = sparse.diags_array(1.0 * (own >= n // 20))
        return linked @ nearest(5) @ linked
    if kind == "components":
        return sparse.block_diag([_matrix("contiguity", 10 + i % 3) for i in range(n // 11)])
    if kind == "flows":  # one-way links of very unequal weight
        W = nearest(4)
        W.data = random.lognormal(size=W.nnz)
        return W
    assert kind == "chain"  # each looks back along a line, so every eigenvalue is zero
    return _links(np.r_[own[1:], own[2:]], np.r_[own[:-1], own[:-2]], n)


KINDS = [
    *(f"{kind}, row" for kind in ["rook", "contiguity", "nearest 1", "nearest 4", "blocks"]),
    *(f"{kind}, row" for kind in ["inverse distance", "hubs", "star", "ring", "islands"]),
    *(f"{kind}, row" for kind in ["ring with no lower bound", "components", "chain"]),
    *(f"{kind}, raw" for kind in ["band", "inverse distance", "star", "flows"]),
]
# Each is a share of the way from zero to the bound on its side.
SHARES = [-0.99, -0.6, 0.02, 0.5, 0.9, 0.995]
PAIRS = [(0.85, -0.5), (-0.5, 0.85), (0.4, 0.4), (0.98, 0.5), (-0.95, -0.3), (0.3, -0.97), (0, 0)]
LAG, ERROR, BOTH = ["sar", "sdm"], ["sem", "sdem"], ["sarar", "gns"]


@contextmanager
def route(dense):
    with mock.patch.object(Spectrum, "is_small", dense):
        yield


@cache
def weights(kind, n, dense):
    """Each route has its own copy, since a W keeps what has been worked out for it."""
    name, style = kind.split(", ")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sl.SpatialWarning)
        w = sl.weights.from_matrix(_matrix(name, n))
    return w.standardize() if style == "row" else w


def cases(kind):
    """Give (kind, model, option, share for rho, share for lambda)."""
    found = [(model, "ml", share, 0) for model, share in product(LAG, SHARES)]
    found += [(model, "ml", 0, share) for model, share in product(ERROR, SHARES)]
    found += [(model, "ml", *pair) for model, pair in product(BOTH, PAIRS)]
    for a, b in (0.8, -0.4), (-0.9, 0.6), (0.98, 0.97):
        for model in LAG + ERROR + BOTH:
            options = ["gmm", "gmm_het", "hc1"] + ["best_iv"] * (model not in ERROR)
            options += ["second W"] * (model in [*BOTH, "sdem"])
            options += ["panel", "panel gmm", "twoway", "random"] * (model in ("sar", "sem"))
            options += ["panel"] * (model in ("sdm", "sdem")) + ["mess"] * (model == "sar")
            shares = a * (model not in ERROR), b * (model not in LAG)
            found += [(model, option, *shares) for option in options]
    return [(kind, *case) for case in found]


def _fit(case, n, dense):
    kind, model, option, *shares = case
    w, other = weights(kind, n, dense), None
    with route(True):  # so that both get the same data
        exact = weights(kind, n, True)
        # Where there is no bound, stop somewhere. Below -2 a chain's y would grow to 1e47.
        lowest = -1.9 if kind.startswith("chain") else -3
        ends = np.clip(exact.bounds, *np.array([lowest, 1]) / exact.spectrum.ceiling)
        rho, lam = (abs(share) * ends[int(share > 0)] for share in shares)
        seed = cases(kind).index(case) if case in cases(kind) else 0
        truth = {"rho": rho, "lam": lam, "beta": (1, 0.6, 0.3)}
        tables = [sl.simulate(exact, seed=3 * seed + t, **truth) for t in range(3)]
    if option in ("panel", "panel gmm", "twoway", "random"):
        long = pd.concat(tables, keys=range(3), names=["year", "id"])
        options = {"panel": {}, "panel gmm": {"method": "gmm"}}.get(option, {"effects": option})
        return sl.panel(F, long, w, model=model, **options)
    if option == "mess":
        return sl.mess(F, tables[0], w)
    if option == "hc1":
        noise = np.random.RandomState(seed).standard_t(3, w.n)
        return getattr(sl, model)(F, tables[0].assign(y=tables[0].y + noise), w, cov="hc1")
    if option == "second W":
        other = weights("nearest 4, row", w.n, dense)
    method = "ml" if other else option
    return getattr(sl, model)(F, tables[0], w, method=method, w_error=other)


def offers(case, n, dense):
    """Collect everything that a fit offers. A refusal or a warning is an answer too."""
    found = {}

    def ask(name, question):
        try:
            found[name] = question()
        except sl.InputError as error:
            found[name] = str(error)

    with route(dense), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ask("fit", lambda: _fit(case, n, dense))
        if not isinstance(fit := found["fit"], str):
            ask("bounds", lambda: np.array(fit.w.bounds))
            ask("llf", lambda: fit.llf)
            ask("impacts", fit.impacts)
            ask("explain", lambda: str(fit.explain()))
            if case[2] != "mess":
                ask("intervals", lambda: fit.impact_intervals(draws=100))
                ask("orders", lambda: fit.impacts_by_order(orders=2))
                ask("regions", lambda: fit.impacts_by_region("x1"))
            if isinstance(fit, sl.Fit):
                other = weights("contiguity, row", fit.w.n, dense)
                ask("moran", lambda: sl.moran(fit, fit.w).z)
                ask("moran, other W", lambda: sl.moran(fit, other).z)
                ask("lm", lambda: sl.lm_tests(fit, fit.w).statistic.iloc[0] ** 0.5)
    found["warnings"] = " ".join(sorted({str(warning.message) for warning in caught}))
    return found


def _words(text):
    """Leave out the numbers, which are compared on their own, and the layout."""
    return re.sub(r"[-+<\d.,]+(e[-+]\d+)?|\s", "", text)


def _gap(ours, exact, scale):
    ours, exact, scale = (np.asarray(v, dtype=float) for v in (ours, exact, scale))
    same = (ours == exact) | (np.isnan(ours) & np.isnan(exact))
    with np.errstate(all="ignore"):
        gaps = np.where(same, 0, np.abs(ours - exact) / np.abs(scale))
    return float(np.nan_to_num(gaps, nan=np.inf).max())


def differences(case, n):
    """Give the gap between the routes for each entry of TOLERANCES that the case has."""
    ours, exact = offers(case, n, False), offers(case, n, True)
    texts = {name for one in (ours, exact) for name in one if isinstance(one[name], str)}
    differ = [k for k in texts if _words(str(ours.get(k))) != _words(str(exact.get(k)))]
    gaps = {"words": len(differ)}
    if "fit" in texts:
        return gaps

    def record(row, *values):
        gaps[row] = max(gaps.get(row, 0), _gap(*values))

    a, b, errors = ours["fit"], exact["fit"], "robust errors" if case[2] == "hc1" else "errors"
    record("bounds", ours["bounds"], exact["bounds"], exact["bounds"])
    record("estimates", a.params, b.params, b.bse.fillna(0.01))
    if "llf" not in texts:
        record("llf", ours["llf"], exact["llf"], 1)
    if "cannot be trusted" in exact["warnings"]:  # at a bound, where nothing more has a meaning
        return gaps
    record(errors, a.bse, b.bse, b.bse)
    if "impacts" not in texts:
        A, B, kinds = ours["impacts"], exact["impacts"], ["direct", "indirect", "total"]
        size, se = B[kinds].abs().max(axis=1).to_numpy()[:, None], [f"{k}_se" for k in kinds]
        # An impact that is exactly zero has no error of its own to be a share of.
        scale = np.where(B[kinds].abs() < 1e-9 * size, 0.01 * size, B[se])
        record("mess impacts" if case[2] == "mess" else "impacts", A[kinds], B[kinds], size)
        record("robust errors" if case[2] == "mess" else errors, A[se], B[se], scale)
    for name in {"orders", "regions"} & (set(exact) - texts):
        record("impacts", ours[name], exact[name], exact[name].abs().max(axis=None))
    for name in {"intervals"} & (set(exact) - texts):
        width = exact[name].simulated_upper - exact[name].simulated_lower
        width = width.where(width > 1e-9 * width.max(), 0.01 * width.max())
        if ours[name]._notes == exact[name]._notes:  # else a draw fell on either side of a bound
            record(name, ours[name], exact[name], width.to_numpy()[:, None])
    for name in {"moran", "moran, other W", "lm"} & (set(exact) - texts):
        record("tests", ours[name], exact[name], max(abs(exact[name]), 1))
    return gaps


def main(n="1200", *kinds):
    worst, count = defaultdict(float), 0
    for case in (case for kind in kinds or KINDS for case in cases(kind)):
        gaps, count = differences(case, int(n)), count + 1
        if over := {row: f"{gap:.2g}" for row, gap in gaps.items() if gap > TOLERANCES[row]}:
            print(case, over, flush=True)
        worst.update({row: max(worst[row], gap) for row, gap in gaps.items()})
    print(f"{count} cases. The largest gaps, and those allowed:")
    for row, tolerance in TOLERANCES.items():
        print(f"  {row:15}{worst[row]:9.2g}{tolerance:9.2g}")


if __name__ == "__main__":
    main(*sys.argv[1:])
