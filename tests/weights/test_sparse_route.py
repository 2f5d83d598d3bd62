"""The sparse route checks itself: a sample of the grid, and the maps that are hardest for it."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.sparse.linalg import splu
from sparse_grid import KINDS, TOLERANCES, F, cases, differences, offers, route, weights

import spatlearn as sl
from spatlearn.results.linear_effects import means_of_G
from spatlearn.weights.logdet import factorisation, random_traces, surrogate
from spatlearn.weights.logdet.jacobian import jacobian

ELECT = "log(pc_turnout) ~ log(pc_college) + log(pc_homeownership) + log(pc_income)"
_random = np.random.RandomState(0)
SAMPLE = [  # for each kind of W, one fit by likelihood and two of any sort
    cases(kind)[i] for kind in KINDS for i in (_random.randint(38), *_random.randint(146, size=2))
]


def excesses(case, n):
    return {row: gap for row, gap in differences(case, n).items() if not gap <= TOLERANCES[row]}


def exact_loglik(fit):
    identity, W, n = sparse.eye_array(fit.nobs), fit.w.sparse, fit.nobs
    pivots = [splu((identity - value * W).tocsc()).U.diagonal() for value in (fit.rho, fit.lam)]
    rss = (fit.innovations**2).sum()
    return -n / 2 * (np.log(2 * np.pi * rss / n) + 1) + np.log(np.abs(pivots)).sum()


def fresh(kind, n):
    return weights.__wrapped__(kind, n, False)


@pytest.mark.slow
@pytest.mark.parametrize("case", SAMPLE, ids=str)
def test_a_sample_of_the_grid(case):
    assert not excesses(case, 200)


@pytest.mark.slow
@pytest.mark.parametrize(
    "case",
    [
        ("hubs, row", "sar", "ml", -0.99, 0),
        ("ring, row", "sem", "ml", 0, 0.995),
        ("nearest 4, row", "gns", "ml", 0.85, -0.5),
        ("nearest 4, row", "sem", "ml", 0, 0.02),
        ("star, row", "sar", "hc1", 0.8, 0),
    ],
    ids=str,
)
def test_hard_cases_at_a_size_that_takes_the_sparse_route_unasked(case):
    assert not excesses(case, 1020)


@pytest.mark.slow
@pytest.mark.parametrize("dense", [False, True])
def test_a_narrow_peak_beside_a_bound_is_not_missed(dense):
    # Its mirror image, with rho and lambda swapped, is broader and lower by 0.75.
    fit = offers(("islands, row", "gns", "hc1", 0.98, 0.97), 600, dense)["fit"]
    assert [fit.rho, fit.lam] == pytest.approx([0.4712, 0.9974], abs=1e-4)
    assert fit.llf == pytest.approx(exact_loglik(fit), abs=1e-6)


def test_methods_states_the_tolerances_of_the_grid():
    page = (Path(__file__).parents[2] / "book/methods.md").read_text(encoding="utf-8")
    table = page[page.index("| Quantity | Agrees to") :].split("\n\n")[0]
    stated = [re.search(r"\| ([\d.]+)(%?)", row) for row in table.splitlines()[2:]]
    assert [float(m[1]) / (100 if m[2] else 1) for m in stated] == pytest.approx(
        [value for value in TOLERANCES.values() if value]
    )


@pytest.mark.slow
def test_gns_finds_the_true_maximum_with_nearest_neighbours():
    counties = sl.datasets.load("elect80")
    fit = sl.gns(ELECT, counties, sl.weights.knn(counties, 4).standardize())
    assert [fit.rho, fit.lam] == pytest.approx([0.8441, -0.5984], abs=5e-5)  # as R finds
    assert fit.llf == pytest.approx(2297.17, abs=0.005)
    assert fit.llf == pytest.approx(exact_loglik(fit), abs=1e-7)
    curve = sl.plot.likelihood(fit, "rho").lines[0].get_ydata()
    assert curve.max() == pytest.approx(fit.llf, abs=0.02)


@pytest.mark.parametrize("kind", KINDS)
def test_bounds_and_the_curve_under_the_impacts_are_right_from_bound_to_bound(kind):
    def work(dense):
        with route(dense):
            w = weights(kind, 200, dense)
            low, high = np.clip(w.bounds, *np.array([-1.9, 1]) / w.spectrum.ceiling)
            return w.bounds, means_of_G(w, np.linspace(low, high, 50) * 0.9999)

    (bounds, means), (exact_bounds, exact) = work(False), work(True)
    assert bounds == pytest.approx(exact_bounds, rel=1e-8)
    assert (
        np.abs(means - exact).max(axis=1) <= TOLERANCES["impacts"] * np.abs(exact).max(axis=1)
    ).all()


@pytest.mark.parametrize(("n", "low"), [(1200, -2), (6000, -2), (1201, -np.inf)])
def test_the_bounds_of_a_one_way_ring_are_found(n, low):
    # Its eigenvalues are (z + z^2) / 2 for each root of unity z: real at -1/2 if 3 divides n.
    w = sl.weights.from_neighbors({i: [(i + 1) % n, (i + 2) % n] for i in range(n)}).standardize()
    assert w.bounds == pytest.approx((low, 1), rel=1e-9)


def test_a_long_one_way_chain_has_no_jacobian_however_large_rho_is():
    w = fresh("chain, row", 1020)
    assert w.bounds == (-np.inf, np.inf) and jacobian(w).logdet(-1e6) == 0
    data = sl.simulate(w, rho=0.5, seed=0)
    ols = sl.ols(f"{F} + lag", data.assign(lag=w.lag(data.y)))
    assert sl.sar(F, data, w).rho == pytest.approx(ols.params["lag"], abs=1e-6)


def test_the_bounds_of_a_long_line_are_found():
    assert sl.weights.lattice(1, 20_000).bounds[1] == pytest.approx(
        0.5 / np.cos(np.pi / 20_001), rel=1e-11
    )


def test_intervals_beside_the_pole_are_those_of_the_exact_curve():
    w = sl.weights.lattice(35, 35).standardize()
    fit = sl.sar(F, sl.simulate(w, rho=0.8, beta=(1, 0.3, 0.2), seed=4), w, method="gmm")
    ends = fit.impact_intervals()
    with route(True):
        assert ends.to_numpy() == pytest.approx(fit.impact_intervals().to_numpy(), abs=1e-5)
    many = fit.impact_intervals(draws=20_000).loc["x1", "total"]
    assert [many.simulated_lower, many.simulated_upper] == pytest.approx([0.66, 3.83], rel=0.02)
    with pytest.warns(sl.SpatialWarning, match="close to its bound.*impact_intervals"):
        assert "close to its bound" in " ".join(str(fit.impacts(draws=1000)).split())


@pytest.mark.parametrize("seed", range(3))
def test_moran_after_a_small_lambda_is_that_of_the_textbook_formula(seed):
    points = pd.DataFrame(np.random.RandomState(seed).uniform(size=(1100, 2)), columns=["x", "y"])
    w = sl.weights.knn(points, 5, coords=("x", "y")).standardize()
    fit = sl.sem(F, sl.simulate(w, lam=0.05, seed=seed), w)
    W, e = w.sparse.toarray(), fit.innovations.to_numpy()
    P = np.linalg.solve(np.eye(1100) - fit.lam * W, W)
    P -= np.eye(1100) * P.trace() / 1100
    (own, cross), (_, T) = [[(A * (B + B.T)).sum() for B in (P, W)] for A in (P, W)]
    z = e @ W @ e / fit.sigma2 / np.sqrt(T - cross**2 / own)
    assert sl.moran(fit, w).z == pytest.approx(z, rel=0.005)


def test_a_search_that_does_not_settle_falls_back_on_exact_values(monkeypatch):
    data = sl.simulate(w := fresh("nearest 4, row", 1020), rho=0.6, seed=0)
    usual = sl.sar(F, data, w)
    monkeypatch.setattr(surrogate, "MOST_PASSES", 1)
    fit = sl.sar(F, data, fresh("nearest 4, row", 1020))
    assert [fit.rho, fit.llf] == pytest.approx([usual.rho, usual.llf], abs=1e-6)


def test_traces_that_cannot_be_made_precise_say_so(monkeypatch):
    monkeypatch.setattr(random_traces, "MOST_NUMBERS", 20_000)
    with pytest.warns(sl.SpatialWarning, match="may still be off by"):
        jacobian(fresh("nearest 4, row", 1020)).cross_traces([0.5, 0.501])


def test_a_fit_is_the_same_without_qdldl(monkeypatch):
    data = sl.simulate(w := fresh("contiguity, row", 1020), rho=0.6, seed=0)
    usual = sl.sar(F, data, w)
    monkeypatch.setattr(factorisation, "qdldl", None)
    fit = sl.sar(F, data, fresh("contiguity, row", 1020))
    assert [*fit.tvalues, fit.llf] == pytest.approx([*usual.tvalues, usual.llf], rel=1e-6)
