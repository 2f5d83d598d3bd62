"""Robust GS2SLS and spatial HAC, against dense formulas and simulation."""

import numpy as np
import pytest
import statsmodels.api as sm

import spatlearn as sl
from spatlearn.core.kernels import KERNELS, kernel_weight
from spatlearn.weights.multiplier import multiplier

F, CRIME = "y ~ x1 + x2", "crime ~ inc + hoval"
MAP = sl.datasets.grid(20, 20)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("width", [{"bandwidth": 2.0}, {"k": 6}])
@pytest.mark.filterwarnings("ignore:W has .* island")
def test_hac_is_the_dense_sandwich_for_every_kernel(columbus, kernel, width):
    xy, X = columbus[["x", "y"]].to_numpy(), sm.add_constant(columbus[["inc", "hoval"]]).to_numpy()
    d = np.linalg.norm(xy[:, None] - xy, axis=2)
    K = kernel_weight(kernel, d / (np.sort(d)[:, [6]] if "k" in width else 2.0))
    weights = sl.weights.kernel(columbus, kernel, coords=("x", "y"), **width)
    fit, plain = sl.ols(CRIME, columbus[::-1], cov=weights), sl.ols(CRIME, columbus)
    scores = np.linalg.pinv(X) * plain.resid.to_numpy()
    assert K[0, 0] == 1 and fit.params.to_numpy() == pytest.approx(plain.params)
    assert fit.bse.to_numpy() ** 2 == pytest.approx(np.diag(scores @ K @ scores.T))
    assert f"spatial HAC ({kernel} kernel" in repr(fit)


@pytest.mark.simulation
def test_hac_restores_most_of_the_coverage_that_correlated_errors_take():
    w = sl.weights.contiguity(MAP, rule="rook").standardize()
    kernel, random, covered = (
        sl.weights.kernel(MAP, "bisquare", bandwidth=6),
        np.random.RandomState(0),
        [],
    )
    for _ in range(200):
        x, u = multiplier(w.sparse, 0.7, random.normal(size=(400, 2))).T
        fits = [sl.ols("y ~ x", MAP.assign(x=x, y=u), cov=cov) for cov in ("hc1", kernel)]
        covered.append([fit.pvalues.x > 0.05 for fit in fits])
    white, hac = np.mean(covered, axis=0)
    assert white < 0.82 and hac > 0.88


@pytest.mark.simulation
@pytest.mark.parametrize("model", [sl.sem, sl.sarar])
def test_only_the_robust_moments_find_lambda_when_variance_follows_the_neighbours(model):
    ring = {
        i: [(i + s) % 600 for s in range(-k, k + 1) if s]
        for i, k in enumerate([1] * 300 + [6] * 300)
    }
    w, random, rho = (
        sl.weights.from_neighbors(ring).standardize(),
        np.random.RandomState(0),
        0.3 * (model is sl.sarar),
    )
    robust, plain = [], []
    for _ in range(150):
        data = sl.simulate(w, beta=(1, 3, 3), sigma=0, seed=random)
        u = multiplier(w.sparse, 0.4, random.normal(size=600) * np.repeat([0.3, 2], 300))
        data["y"] = multiplier(w.sparse, rho, data.y.to_numpy() + u)
        robust.append(model(F, data, w, method="gmm_het"))
        plain.append(model(F, data, w, method="gmm").lam)
    assert np.mean([fit.lam for fit in robust]) == pytest.approx(0.4, abs=0.03)
    assert abs(np.mean(plain) - 0.4) > 0.06
    truth = [1, 3, 3, *[rho] * bool(rho), 0.4]
    covered = np.mean([abs(fit.params - truth) < 1.96 * fit.bse for fit in robust], axis=0)
    assert covered == pytest.approx(np.full(len(truth), 0.95), abs=0.05)


def test_without_an_error_term_gmm_het_is_2sls_with_whites_errors(sample, l7):
    a, b = sl.sar(F, sample, l7, method="gmm_het"), sl.sar(F, sample, l7, method="gmm", cov="hc0")
    assert a.bse.equals(b.bse) and a.params.equals(b.params)


def test_hac_refuses_what_it_cannot_do(sample, l7):
    squares = sl.datasets.grid(7, 7)
    kernel = sl.weights.kernel(squares, bandwidth=2)
    with pytest.raises(sl.InputError, match="without standardising"):
        sl.ols(F, sample, cov=kernel.standardize())
    with pytest.raises(sl.InputError, match="method='gmm'"):
        sl.sar(F, sample, l7, cov=kernel)
    with pytest.raises(sl.InputError, match="shorter bandwidth"):
        sl.ols(F, sample, cov=sl.weights.kernel(squares, "uniform", bandwidth=99))
    holed = sample.assign(x1=sample.x1.drop(9))
    a = sl.ols(F, holed, cov=kernel, missing="drop")
    b = sl.ols(F, sample.drop(9), cov=sl.weights.kernel(squares.drop(9), bandwidth=2))
    assert a.bse.to_numpy() == pytest.approx(b.bse)
