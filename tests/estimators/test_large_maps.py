"""The sparse route against the dense one, and at sizes that only it can reach."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import shapely

import spatlearn as sl
from spatlearn.weights import spectrum

F, N = "y ~ x1 + x2", 1100
POINTS = pd.DataFrame(np.random.RandomState(0).uniform(size=(N, 2)), columns=["x", "y"])


def weights(kind):
    nearest = sl.weights.knn(POINTS, 5, coords=("x", "y"))
    mutual = nearest.symmetrize()
    cut = mutual.sparse.toarray()
    cut[:30] = cut[:, :30] = 0
    return {
        "row": mutual.standardize(),
        "binary": mutual,
        "nearest": nearest.standardize(),
        "islands": sl.weights.from_matrix(cut).standardize(),
    }[kind]


def both_routes(monkeypatch, work):
    """Run `work` as it is, and again with every matrix dense."""
    sparse = work()
    monkeypatch.setattr(spectrum, "FEW", 5000)
    return sparse, work()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "model", "share"),
    [
        *(("row", sl.sar, share) for share in (0.6, 0.99, 0.0, -0.5, -1.4)),
        *((kind, sl.sdm, share) for kind in ("binary", "nearest") for share in (0.7, 0.99, -0.6)),
        ("islands", sl.sar, 0.6),
        ("row", sl.sem, 0.8),
        ("nearest", sl.sdem, 0.5),
        ("row", sl.sarar, 0.4),
    ],
)
def test_the_sparse_and_dense_routes_agree(monkeypatch, kind, model, share):
    def work():
        w = weights(kind)
        value = share / w.spectrum.largest
        truth = {"lam": value} if model in (sl.sem, sl.sdem) else {"rho": value}
        fit = model(F, sl.simulate(w, seed=1, **truth), w)
        return fit, fit.impacts(), fit.impact_intervals(draws=300).to_numpy()

    (a, impacts, ends), (b, exact, exact_ends) = both_routes(monkeypatch, work)
    assert [a.rho, a.lam] == pytest.approx([b.rho, b.lam], abs=1e-6)
    assert a.llf == pytest.approx(b.llf, abs=1e-3)
    assert a.bse.to_numpy() == pytest.approx(b.bse, rel=0.005)
    for name, tolerance in ("direct", 1e-5), ("total", 1e-4), ("indirect_se", 0.01):
        assert impacts[name].to_numpy() == pytest.approx(exact[name], rel=tolerance)
    assert ends == pytest.approx(exact_ends, rel=0.02, abs=1e-3)


@pytest.mark.slow
def test_robust_errors_a_second_w_tests_and_panels_agree_too(monkeypatch):
    def work():
        w, m = weights("row"), weights("nearest")
        data = sl.simulate(w, rho=0.5, lam=0.3, seed=2)
        long = pd.concat(
            {t: sl.simulate(w, rho=0.5, seed=t) for t in range(3)}, names=["year", "id"]
        )
        lag = sl.sar(F, data, w)
        fits = [
            sl.sar(F, data, w, cov="hc1"),
            sl.sarar(F, data, w, w_error=m),
            sl.panel(F, long, w, model="sar"),
        ]
        tests = [sl.moran(lag, w).z, sl.moran(lag, m).z, sl.moran(sl.sem(F, data, w), w).z]
        return np.concatenate(
            [*(fit.bse for fit in fits), tests, lag.impacts_by_region("x1").direct]
        )

    sparse, dense = both_routes(monkeypatch, work)
    assert sparse == pytest.approx(dense, rel=0.02)


def test_neither_row_order_nor_earlier_fits_change_a_sparse_fit():
    w = weights("row")
    data = sl.simulate(w, rho=0.6, seed=3)
    first = sl.sar(F, data, w)
    sl.sem(F, data, w)
    assert sl.sar(F, data, w).bse.equals(first.bse)
    shuffled = data.sample(frac=1, random_state=0)
    again = sl.sar(F, shuffled, weights("row").subset(shuffled.index[::-1]))
    assert again.tvalues.to_numpy() == pytest.approx(first.tvalues, rel=1e-6)


@pytest.mark.slow
def test_a_270_by_270_lattice_stays_sparse_through_standard_errors_and_impacts():
    w = sl.weights.lattice(270, 270).standardize()
    data = sl.simulate(w, rho=0.5, theta=(0.5, 0), seed=0)
    tracemalloc.start()
    fit = sl.sdm(F, data, w)
    impacts, ends = fit.impacts(), fit.impact_intervals()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 300e6  # one dense matrix would take 42,000e6
    assert abs(fit.rho - 0.5) < 3 * fit.bse.rho < 0.02
    assert abs(impacts.total.x1 - 3) < 3 * impacts.total_se.x1
    assert ends.simulated_upper.to_numpy() == pytest.approx(ends.delta_upper, abs=0.01)


@pytest.mark.parametrize("rule", ["queen", "rook"])
def test_the_shortcut_through_shared_vertices_finds_the_same_neighbours(rule):
    for name in "boston", "mexico":
        data = sl.datasets.load(name)
        shapes = data.geometry.to_numpy()
        i, j = shapely.STRtree(shapes).query(shapes, "intersects")
        border = shapely.length(shapely.intersection(shapes[i], shapes[j]))
        kept = (i != j) & ((border > 0) | (rule == "queen"))
        found = sl.weights.contiguity(data, rule=rule).sparse.nonzero()
        assert set(zip(*found, strict=True)) == set(zip(i[kept], j[kept], strict=True))
