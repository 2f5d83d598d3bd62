"""Clustered, Conley and Driscoll-Kraay errors, against peers and the dense formula."""

import pickle
import tracemalloc

import geopandas
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from estimator_grid import WORLD
from scipy import stats

import spatlearn as sl

d, long, w, f = (WORLD[name] for name in ("d", "long", "w", "f"))
d, long = (t.assign(kind=pd.factorize(t.get("id", t.index))[0] % 7) for t in (d, long))
cluster, conley = sl.cov.cluster, sl.cov.conley

# From fixest 0.14.2, diff-diff 3.13.0 and a separate NumPy program.
MIN_WAGE = [
    ("classic", 0.005397350413),
    (cluster("id"), 0.006353071475),
    (cluster("state"), 0.02515677315),
    (conley(100, kernel="uniform"), 0.01139187148),
    (conley(200, kernel="uniform"), 0.0173028526),
    (conley(500, kernel="uniform"), 0.02198224827),
    (conley(100), 0.008599908454),
    (conley(200), 0.01200345319),
    (conley(500), 0.01759695787),
    (conley(100, lags=0), 0.006874975937),
    (conley(200, lags=0), 0.009612682383),
    (conley(500, lags=0), 0.01405417088),
    (conley(100, lags=6), 0.007224784947),
    (conley(200, lags=6), 0.009865895093),
    (conley(500, lags=6), 0.0142285608),
]


@pytest.fixture(scope="module")
def min_wage():
    return sl.datasets.load("min_wage")


@pytest.mark.parametrize(("cov", "se"), MIN_WAGE, ids=repr)
def test_the_minimum_wage_errors_match_the_peers(min_wage, cov, se):
    fit = sl.panel("log(teen_emp) ~ treated", min_wage, effects="twoway", cov=cov)
    assert fit.params["treated"] == pytest.approx(-0.03660863137, rel=1e-8)
    assert fit.bse["treated"] == pytest.approx(se, rel=1e-7)


def test_region_by_year_effects_count_as_fixest_counts_them(min_wage):
    later = min_wage.region.astype(str) + min_wage.year.astype(str)
    cell = later.where((min_wage.year > 2001) & (min_wage.region > 2), "base")
    formula, data = "log(teen_emp) ~ treated + cell", min_wage.assign(cell=cell)
    fit = sl.panel(formula, data, effects="twoway", cov=cluster("id"))
    assert fit.params["treated"] == pytest.approx(-0.007821941542, rel=1e-8)
    assert fit.bse["treated"] == pytest.approx(0.006167793098, rel=1e-4)


def test_georgia_s_conley_errors_match_and_the_uniform_kernel_warns():
    data = sl.datasets.load("georgia")
    data = data.set_geometry(geopandas.points_from_xy(data.lon, data.lat, crs=4326))
    formula = "pct_bach ~ pct_fb + pct_black + pct_rural"
    expected = [1.47280783, 0.6087134738, 0.01623036072, 0.01312755166]
    assert np.allclose(sl.ols(formula, data, cov=conley(100)).bse, expected, 1e-8)
    with pytest.warns(sl.SpatialWarning, match="negative variance.*'bartlett'"):
        fit = sl.ols(formula, data, cov=conley(100, kernel="uniform"))
    assert np.allclose(fit.bse, [0.9978658413, 0.6835249511, 0.01271816779, 0.00852244805], 1e-8)


@pytest.mark.parametrize("ways", [["state"], ["state", "kind"]])
@pytest.mark.parametrize("weights", [None, "size"])
def test_clusters_match_statsmodels(ways, weights):
    ours = sl.ols(f, d, cov=cluster(*ways), weights=weights)
    peer = smf.wls(f, d, weights=d[weights] if weights else 1.0)
    theirs = peer.fit(
        cov_type="cluster", cov_kwds={"groups": d[ways].to_numpy().squeeze()}, use_t=True
    )
    for name in "params", "bse", "pvalues", "rsquared", "fvalue", "f_pvalue", "llf":
        assert np.allclose(getattr(ours, name), getattr(theirs, name), 1e-8, 0), name
    assert np.allclose(ours.conf_int(), theirs.conf_int())
    assert sl.wald_test(ours, "x").pvalue == pytest.approx(ours.pvalues["x"])
    assert sl.wald_test(ours, ["x", "q"]).pvalue == pytest.approx(theirs.f_pvalue)


@pytest.mark.parametrize(
    ("effects", "dummies"), [("pooled", ""), ("unit", "+ C(id)"), ("twoway", "+ C(id) + C(year)")]
)
def test_a_panel_s_errors_are_those_of_the_regression_with_dummies(effects, dummies):
    data = long.sort_values(["id", "year"])
    peer, years = smf.ols(f"{f} {dummies}", data), (data.year - 2000).to_numpy()
    settings = {"time": years, "maxlags": 2, "use_correction": False}
    theirs = peer.fit(cov_type="hac-groupsum", cov_kwds=settings).cov_params()
    ours = sl.panel(f, long, effects=effects, cov=sl.cov.driscoll_kraay(2))
    assert np.allclose(ours.cov_params().loc["x":, "x":], theirs.loc["x":, "x":], 1e-8, 0)
    assert ours.pvalues["q"] == pytest.approx(2 * stats.t.sf(abs(ours.tvalues["q"]), 3))
    # These clusters cut across both kinds of effects, so every dummy counts.
    data = data.assign(mixed=(data.kind + data.year) % 9)
    theirs = peer.fit(cov_type="cluster", cov_kwds={"groups": data.mixed}).cov_params()
    ours = sl.panel(f, data, effects=effects, cov=cluster("mixed"))
    assert np.allclose(ours.cov_params().loc["x":, "x":], theirs.loc["x":, "x":], 1e-8, 0)


def bartlett(cutoff):
    xy = d.get_coordinates().to_numpy()
    return (1 - np.linalg.norm(xy[:, None] - xy, axis=2) / cutoff).clip(0)


def sandwich(X, e, K):
    scores = X @ np.linalg.inv(X.T @ X) * e[:, None]
    return scores.T @ K @ scores


def test_two_stages_and_an_error_model_follow_the_dense_formula():
    X, W, K = np.c_[np.ones(60), d.x, d.q], w.sparse.toarray(), bartlett(2.5)
    fit = sl.sar(f, d, w, method="gmm", cov=conley(2.5))
    H, Z = np.c_[X, W @ X[:, 1:], W @ W @ X[:, 1:]], np.c_[X, W @ d.y]
    Z_hat = H @ np.linalg.lstsq(H, Z, rcond=None)[0]
    assert np.allclose(fit.cov_params(), sandwich(Z_hat, fit.resid.to_numpy(), K))
    for method in "ml", "gmm":
        fit = sl.sem(f, d, w, method=method, cov=conley(2.5))
        V = sandwich(X - fit.lam * W @ X, fit.innovations.to_numpy(), K)
        assert np.allclose(fit.cov_params().iloc[:3, :3], V)
        assert fit.params.equals(sl.sem(f, d, w, method=method).params)


@pytest.mark.parametrize("cov", [cluster("state"), cluster("kind", "state"), conley(2.5)], ids=repr)
@pytest.mark.filterwarnings("ignore:This clustering")
def test_row_order_gaps_and_pickling_change_nothing(cov):
    fit = sl.sdem(f, d, w, cov=cov, weights="size")
    shuffled = sl.sdem(f, d.sample(frac=1, random_state=2), w, cov=cov, weights="size")
    assert np.allclose(fit.bse, shuffled.bse, 1e-6)
    assert pickle.loads(pickle.dumps(fit)).impacts().equals(fit.impacts())
    gap = d.assign(x=d.x.mask(d.index == "r7"))
    assert np.allclose(
        sl.ols(f, gap, cov=cov, missing="drop").bse, sl.ols(f, d.drop("r7"), cov=cov).bse
    )


def test_the_unit_of_distance_and_the_place_of_the_cluster_column_do_not_matter():
    xy = 1000 * d.get_coordinates().set_axis(["east", "north"], axis=1)
    metres = sl.ols(f, pd.DataFrame(d.join(xy)), cov=conley(2500, coords=("east", "north")))
    assert np.allclose(metres.bse, sl.ols(f, d, cov=conley(2.5)).bse)
    indexed = sl.panel(f, long.set_index(["id", "year"]), cov=cluster("id"))
    assert indexed.bse.equals(sl.panel(f, long, cov=cluster(["id"])).bse)


def test_a_gap_in_the_clusters_is_refused_or_dropped():
    data = d.assign(state=d.state.astype(str).mask(d.index == "r7"))
    with pytest.raises(sl.InputError, match=r"'state' is missing.*'r7'.*missing='drop'"):
        sl.ols(f, data, cov=cluster("state"))
    assert sl.ols(f, data, cov=cluster("state"), missing="drop").nobs == 59


@pytest.mark.parametrize(
    ("call", "words", "advised"),
    [
        ("sl.sar(f, d, w, cov=conley(2))", "rho is biased.*'gmm'", ", method='gmm')"),
        ("sl.panel(f, long, w, model='sar', cov=cluster('state'))", "'gmm'", ", method='gmm')"),
        ("sl.panel(f, long, effects='random', cov='cluster')", "'gmm'", ", method='gmm')"),
        ("sl.sem(f, d, w, cov=conley(2), method='gmm_het')", "use method='gmm'", None),
        ("sl.ols(f, d, cov=sl.cov.driscoll_kraay())", "need sl.panel", None),
        ("sl.panel(f, long, cov=sl.cov.driscoll_kraay(4))", "at most 3", None),
        ("sl.ols(f, d, cov=conley(2, lags=0))", "counts a panel's periods", None),
        ("sl.ols(f, d, cov=cluster('stat'))", "Did you mean 'state'", None),
        ("sl.ols(f, d.assign(state=1), cov=cluster('state'))", "one cluster", None),
        ("sl.ols('y ~ C(kind)', d, cov=cluster('kind'))", "variance of zero", None),
        ("sl.ols(f, d, cov=cluster)", "call one of sl.cov", None),
        ("sl.ols(f, d, cov='cluster')", "sl.cov.cluster", None),
        ("cluster(d.state)", "Name one column", None),
        ("conley(-1)", "above zero", None),
        ("sl.panel(f, long, cov=conley(2, coords=('x', 'z')))", "one place for each unit", None),
    ],
)
def test_what_is_not_valid_is_refused(call, words, advised):
    with pytest.raises(sl.InputError, match=words):
        eval(call)
    if advised:
        assert eval(call[:-1] + advised).bse.gt(0).all()


def test_a_cutoff_in_the_wrong_unit_warns_and_few_clusters_are_noted():
    with pytest.warns(sl.SpatialWarning, match="No two places.*Raise the cutoff"):
        assert np.allclose(sl.ols(f, d, cov=conley(1e-3)).bse, sl.ols(f, d, cov="hc0").bse)
    with pytest.warns(sl.SpatialWarning, match="100% of all pairs.*kilometres"):
        sl.ols(f, d, cov=conley(100))
    fit = sl.ols("y ~ x + q + z", d.assign(third=d.kind % 3), cov=cluster("third"))
    assert "only 3 clusters" in repr(fit) and "F for all" not in repr(fit)
    with pytest.raises(sl.InputError, match="cannot test 3 slopes"):
        _ = fit.fvalue


@pytest.mark.slow
def test_conley_errors_on_100_000_points_stay_sparse():
    columns = np.random.RandomState(0).uniform(size=(100_000, 4))
    data = pd.DataFrame(columns, columns=["y", "x", "east", "north"])
    tracemalloc.start()
    fit = sl.ols("y ~ x", data, cov=conley(0.008, coords=("east", "north")))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 6e8 and np.allclose(fit.bse, sl.ols("y ~ x", data).bse, rtol=0.05)


def _coverage(fit_one, truth, runs=400):
    random, hits = np.random.RandomState(5), []
    for _ in range(runs):
        hits.append(
            [
                fit.conf_int().loc[list(truth)].T.sub(list(truth.values())).prod() < 0
                for fit in fit_one(random)
            ]
        )
    return np.mean(hits, axis=0)


@pytest.mark.simulation
def test_the_sandwich_after_an_error_model_covers_where_the_classic_errors_do_not():
    w, cell = sl.weights.lattice(24, 24).standardize(), np.arange(576)
    group, inverse = cell // 72 * 8 + cell % 24 // 3, np.linalg.inv(np.eye(576) - 0.4 * w.sparse)
    far = np.random.RandomState(0).permutation(group)

    def fits(groups):
        def fit_one(random):
            x, e = random.standard_normal((2, 64))[:, groups] + random.standard_normal((2, 576))
            data = pd.DataFrame({"x": x, "y": x + inverse @ e, "g": groups})
            return [sl.sem("y ~ x", data, w, cov=cov) for cov in ("classic", cluster("g"))]

        return fit_one

    classic, robust = _coverage(fits(far), {"x": 1, "lambda": 0.4}, 250)
    assert classic[0] < 0.8 and 0.91 < robust.min() and robust.max() < 0.99
    assert 0.91 < _coverage(fits(group), {"x": 1}, 250)[1, 0] < 0.99


@pytest.mark.simulation
@pytest.mark.parametrize(
    ("model", "effects"), [("sar", "unit"), ("sdm", "twoway"), ("sem", "twoway")]
)
def test_a_panel_s_sandwich_covers_under_serial_correlation(model, effects):
    w, T = sl.weights.lattice(10, 10).standardize(), 10
    inverse, index = (
        np.linalg.inv(np.eye(100) - 0.4 * w.sparse),
        np.indices((T, 100)).reshape(2, -1),
    )

    def fit_one(random):
        x, e = random.standard_normal((2, T, 100)).cumsum(axis=1)
        y = x + e @ inverse.T if model == "sem" else (x + e) @ inverse.T
        data = pd.DataFrame({"year": index[0], "id": index[1], "x": x.ravel(), "y": y.ravel()})
        covs = "classic", cluster("id")
        return [sl.panel("y ~ x", data, w, model=model, effects=effects, cov=cov) for cov in covs]

    classic, robust = _coverage(fit_one, {"x": 1, "lambda" if model == "sem" else "rho": 0.4}, 200)
    assert classic.max() < 0.85 and 0.9 < robust.min() and robust.max() < 0.99
