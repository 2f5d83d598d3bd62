"""GLS, 2SLS, endogenous regressors, Lee's estimator and a second W, against peers and truth."""

import numpy as np
import pandas as pd
import pytest
import spreg
import statsmodels.api as sm
from scipy import stats
from statsmodels.sandbox.regression.gmm import IV2SLS
from statsmodels.stats.diagnostic import het_white

import spatlearn as sl
from spatlearn.weights.multiplier import multiplier

F, CRIME = "y ~ x1 + x2", "crime ~ inc + hoval"
GRID = sl.weights.lattice(15, 15).standardize()
# With a second W the bias in lambda is about -20 / n, so that test needs more regions.
WIDE = sl.weights.lattice(30, 30).standardize()
OTHER = sl.weights.knn(sl.datasets.grid(30, 30), 8).standardize()


def test_gls_agrees_with_statsmodels_whatever_the_order(columbus):
    xy = columbus[["x", "y"]].to_numpy()
    omega = np.exp(-np.linalg.norm(xy[:, None] - xy, axis=2) / 2)
    X = sm.add_constant(columbus[["inc", "hoval"]])
    labelled = pd.DataFrame(omega, columbus.index, columbus.index).iloc[::-1].sort_values(1, axis=1)
    cases = [(omega, omega), (labelled, omega), ("inc", columbus.inc), (columbus.inc[::-1],) * 2]
    for given, sigma in cases:
        sigma = sigma.sort_index() if isinstance(sigma, pd.Series) else sigma
        ours, theirs = sl.gls(CRIME, columbus, omega=given), sm.GLS(columbus.crime, X, sigma).fit()
        for name in "params", "bse", "pvalues", "llf", "resid", "fvalue":
            assert np.ravel(getattr(ours, name)) == pytest.approx(np.ravel(getattr(theirs, name)))
    a, b = (sl.gls(CRIME, data, omega=labelled) for data in (columbus, columbus[::-1]))
    assert b.innovations[::-1].to_numpy() == pytest.approx(a.innovations)
    gap = columbus.assign(inc=columbus.inc.drop(7))
    dropped = sl.gls(CRIME, gap, omega=labelled, missing="drop")
    kept = sl.gls(CRIME, columbus.drop(7), omega=labelled.drop(index=7, columns=7))
    assert dropped.params.to_numpy() == pytest.approx(kept.params)


def test_iv_and_white_agree_with_statsmodels(columbus):
    with pytest.warns(sl.SpatialWarning, match="made from an endogenous variable"):
        ours = sl.iv(CRIME, columbus, endog="hoval", instruments=["I(hoval + 9 * plumb)", "discbd"])
    X = sm.add_constant(columbus[["inc", "hoval"]])
    H = X.assign(hoval=columbus.hoval + 9 * columbus.plumb, d=columbus.discbd)
    theirs = IV2SLS(columbus.crime, X, H).fit()
    assert np.r_[ours.params, ours.bse] == pytest.approx(np.r_[theirs.params, theirs.bse])
    fit = sl.ols(CRIME, columbus)
    assert (sl.white(fit).statistic, sl.white(fit).pvalue) == pytest.approx(
        het_white(fit.resid, X)[:2]
    )
    assert sl.white(sl.ols("crime ~ inc + cp", columbus)).df == 4  # a dummy is its own square


@pytest.mark.filterwarnings("ignore:The instruments for")
def test_a_lag_model_with_an_endogenous_regressor_agrees_with_spreg(columbus, queen):
    options = {"method": "gmm", "endog": "hoval", "instruments": "discbd"}
    y, x, yend, q = (columbus[[name]].to_numpy() for name in ["crime", "inc", "hoval", "discbd"])
    theirs = spreg.GM_Lag(y, x, yend, q, w=queen.to_libpysal(), w_lags=2, sig2n_k=True)
    for formula in CRIME, "crime ~ inc":  # endog= adds what the formula lacks
        ours = sl.sar(formula, columbus, queen, **options)
        assert np.r_[ours.params, ours.bse] == pytest.approx(
            np.r_[theirs.betas[:, 0], theirs.std_err]
        )


def endogenous(seed, rho=0.0, lam=0.0, theta=0.0):
    """x2 shares its noise with y, and q predicts x2. Every beta is 1."""
    x1, q, v, e = np.random.RandomState(seed).normal(size=(4, GRID.n))
    W, x2 = GRID.sparse.toarray(), q + v
    u = np.linalg.solve(np.eye(GRID.n) - lam * W, 0.8 * v + 0.6 * e)
    y = np.linalg.solve(np.eye(GRID.n) - rho * W, 1 + x1 + x2 + theta * W @ (x1 + x2) + u)
    return pd.DataFrame({"y": y, "x1": x1, "x2": x2, "q": q})


@pytest.mark.simulation
@pytest.mark.parametrize(
    ("model", "truth"),
    [
        (sl.slx, {"theta": 0.5}),
        (sl.sem, {"lam": 0.5}),
        (sl.sdem, {"lam": 0.5, "theta": 0.5}),
        (sl.sdm, {"rho": 0.4, "theta": 0.5}),
        (sl.sarar, {"rho": 0.4, "lam": 0.4}),
    ],
)
@pytest.mark.filterwarnings("ignore:The instruments for .* weak")
def test_instruments_remove_the_bias_and_intervals_cover(model, truth):
    method = {} if model is sl.slx else {"method": "gmm"}
    samples = [endogenous(seed, **truth) for seed in range(120)]
    fits = [model(F, data, GRID, endog="x2", instruments="q", **method) for data in samples]
    assert model(F, samples[0], GRID, **method).params.x2 > 1.25
    wanted = pd.Series({"x2": 1, "W_x2": truth.get("theta"), "rho": truth.get("rho")}).dropna()
    errors = pd.DataFrame([fit.params[wanted.index] - wanted for fit in fits])
    z = errors / np.array([fit.bse[wanted.index] for fit in fits])
    assert (errors.mean().abs() < 0.35 * errors.std()).all()
    assert (z.abs() < 1.96).mean().between(0.89, 0.995).all()
    assert np.mean([fit.lam for fit in fits]) == pytest.approx(truth.get("lam", 0), abs=0.05)


def test_lees_estimator_is_its_dense_formula(any_w, any_sample):
    first, best = (sl.sarar(F, any_sample, any_w, method=m) for m in ("gmm", "best_iv"))
    W, y = any_w.sparse.toarray(), any_sample.y.to_numpy()
    X = sm.add_constant(any_sample[["x1", "x2"]]).to_numpy()
    A, B = np.eye(49) - first.rho * W, np.eye(49) - first.lam * W
    Q = B @ np.column_stack([X, W @ np.linalg.solve(A, X @ first.params[:3])])
    BZ = B @ np.column_stack([X, W @ y])
    delta = np.linalg.solve(Q.T @ BZ, Q.T @ B @ y)
    variance = ((B @ y - BZ @ delta) ** 2).sum() / 45 * np.linalg.inv(Q.T @ Q)
    assert best.params.to_numpy() == pytest.approx([*delta, first.lam])
    assert best.cov_params().to_numpy()[:4, :4] == pytest.approx(variance)


@pytest.mark.simulation
@pytest.mark.parametrize(("method", "m"), [("best_iv", WIDE), ("best_iv", OTHER), ("gmm", OTHER)])
def test_rho_is_centred_and_covered_with_best_instruments_or_a_second_w(method, m):
    fits = []
    for seed in range(150):
        data = sl.simulate(m, lam=0.5, seed=seed)
        data["y"] = multiplier(WIDE.sparse, 0.4, data.y.to_numpy())
        fits.append(sl.sarar(F, data, WIDE, method=method, w_error=m))
    errors = np.array([fit.rho - 0.4 for fit in fits])
    assert abs(errors.mean()) < 0.02
    assert 0.9 < np.mean(np.abs(errors) < [1.96 * fit.bse.rho for fit in fits]) < 0.99
    assert np.mean([fit.lam for fit in fits]) == pytest.approx(0.5, abs=0.04)


def test_a_second_w_is_matched_by_id_and_follows_dropped_rows(sample, l7):
    m = sl.weights.lattice(7, 7, rule="queen").standardize()
    fit = sl.sarar(F, sample, l7, w_error=m)
    again = sl.sarar(F, sample.sample(frac=1, random_state=0), l7, w_error=m.subset(m.ids[::-1]))
    assert again.params.to_numpy() == pytest.approx(fit.params, rel=1e-6)
    assert fit.innovations.to_numpy() == pytest.approx(fit.resid - fit.lam * m.lag(fit.resid))
    assert fit.predict(kind="signal").to_numpy() == pytest.approx(sample.y - fit.innovations)
    assert sl.sarar(F, sample, l7, w_error=l7).llf == sl.sarar(F, sample, l7).llf != fit.llf
    holed = sl.sdem(F, sample.assign(x1=sample.x1.drop(9)), l7, w_error=m, missing="drop")
    assert holed.w_error == m.subset(sample.index.drop(9)) and "W of the error" in repr(holed)
    lr = sl.lr_test(sl.sem(F, sample, m), fit)
    assert lr.pvalue == pytest.approx(stats.chi2.sf(2 * (fit.llf - sl.sem(F, sample, m).llf), 1))
    with pytest.raises(sl.InputError, match="different W"):
        sl.lr_test(sl.sem(F, sample, l7), fit)


def test_a_weak_instrument_is_a_warning_with_the_first_stage_f(columbus):
    first = sl.ols("hoval ~ inc + open", columbus).tvalues.open ** 2
    with pytest.warns(sl.SpatialWarning, match=f"weak: the first-stage F is {first:.3g}"):
        sl.iv(CRIME, columbus, endog="hoval", instruments="open")


def test_instruments_may_have_awkward_names_and_missing_values():
    data = endogenous(0).rename(columns={"q": "rain fall", "x2": "crop yield"})
    data.loc[3, "rain fall"] = np.nan
    options = {"endog": "crop yield", "instruments": "rain fall"}
    with pytest.raises(sl.InputError, match="'rain fall' is missing"):
        sl.iv("y ~ x1", data, **options)
    ours = sl.iv("y ~ x1 + `crop yield`", data, missing="drop", **options)
    plain = sl.iv(F, endogenous(0).drop(3), endog="x2", instruments="q")
    assert ours.params.to_numpy() == pytest.approx(plain.params)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d, w: sl.iv(F, d, endog=["x1", "x2"], instruments="q"), "only 1 instrument"),
        (lambda d, w: sl.iv(F, d, endog="x2", instruments="I(2 * x1)"), "only 0 instruments"),
        (lambda d, w: sl.iv(F, d, endog="x2", instruments=["x1", "q"]), "is in the formula"),
        (lambda d, w: sl.iv(F, d, endog="x22", instruments="q"), "Did you mean 'x2'"),
        (lambda d, w: sl.iv(F, d, endog=d.x2, instruments="q"), "names of columns"),
        (lambda d, w: sl.iv(F, d, endog=[], instruments=[]), "sl.ols"),
        (lambda d, w: sl.iv(F, d, endog="x2", instruments="q").aic, "no likelihood"),
        (lambda d, w: sl.sar(F, d, w, method="gmm", endog="x2"), "go together"),
        (lambda d, w: sl.sar(F, d, w, endog="x2", instruments="q"), "use 'gmm'"),
        (lambda d, w: sl.sem(F, d, w, method="best_iv"), "no Wy"),
        (lambda d, w: sl.sar(F, d, w, w_error=w), "one W only"),
        (lambda d, w: sl.sarar(F, d, w, w_error=w.subset(range(100))), "Only in the data"),
        (lambda d, w: sl.gls(F, d, omega="x1"), "above zero"),
        (lambda d, w: sl.gls(F, d, omega=np.eye(3)), "shape"),
        (lambda d, w: sl.gls(F, d, omega=w.to_frame()), "symmetric"),
        (lambda d, w: sl.gls(F, d, omega=np.ones((225, 225))), "positive definite"),
        (lambda d, w: sl.lr_test(sl.ols("y ~ x1", d), sl.gls(F, d, omega=d.q**2)), "one omega"),
        (lambda d, w: sl.white(sl.ols(F, d[:6])), "as many terms"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(sl.InputError, match=message):
        call(endogenous(0), GRID)
