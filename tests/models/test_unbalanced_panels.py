"""Unbalanced panels, against regressions with dummies and against dense formulas."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
import unbalanced_bias
from estimator_grid import WORLD
from scipy import linalg, optimize

import spatlearn as sl
from spatlearn.models import panel

pytestmark = pytest.mark.filterwarnings("ignore::spatlearn.SpatialWarning")
F, W, LONG = "y ~ x + q", WORLD["w"], WORLD["long"]
GAPS = LONG.iloc[75:].sort_values(["year", "id"])
DUMMIES = {"pooled": "", "unit": " + C(id)", "time": " + C(year)", "twoway": " + C(id) + C(year)"}
IV, SLOPES = {"endog": "q", "instruments": ["z", "v"]}, ["x", "q"]
approx = pytest.approx


def fit(model="ols", data=GAPS, formula=F, **options):
    w = None if model == "ols" else W
    return sl.panel(formula, data, w, model=model, missing="drop", **options)


def dense(effects):
    blocks = [W.subset(rows["id"].tolist()).sparse.toarray() for _, rows in GAPS.groupby("year")]
    columns = {"unit": ["id"], "time": ["year"], "twoway": ["id", "year"]}[effects]
    D = pd.get_dummies(GAPS[columns].astype(str)).to_numpy(float)
    return GAPS["y"].to_numpy(), GAPS[SLOPES].to_numpy(), linalg.block_diag(*blocks), D


@pytest.mark.parametrize("effects", DUMMIES)
def test_least_squares_is_the_regression_with_dummies(effects):
    data = GAPS.assign(Wx=dense("unit")[2] @ GAPS["x"]).sample(frac=1, random_state=0)
    ours = fit("slx", data, effects=effects, lagged="x")
    peer, names = smf.ols(f"{F} + Wx{DUMMIES[effects]}", data).fit(), [*SLOPES, "Wx"]
    assert ours.params.tolist()[-3:] == approx(peer.params[names].tolist())
    assert ours.bse.tolist()[-3:] == approx(peer.bse[names].tolist())
    assert ours.df_resid == peer.df_resid
    assert ours.resid.tolist() == approx(peer.resid.tolist(), abs=1e-9)
    assert ours.predict(data).tolist() == approx(peer.fittedvalues.tolist())
    assert (ours.noise() ** 2).sum() == approx(peer.ssr)


@pytest.mark.parametrize("data", [GAPS, LONG], ids=["unbalanced", "balanced"])
@pytest.mark.parametrize("effects", DUMMIES)
@pytest.mark.parametrize("cov", ["classic", sl.cov.cluster("size_class"), sl.cov.conley(2)])
def test_two_stages_are_those_with_dummies(data, effects, cov):
    data = data.assign(size_class=np.arange(len(data)) % 37)
    ours = fit(data=data, effects=effects, cov=cov, **IV)
    peer = sl.iv(F + DUMMIES[effects], data, cov=cov, **IV)
    assert ours.params[SLOPES].tolist() == approx(peer.params[SLOPES].tolist())
    assert ours.bse[SLOPES].tolist() == approx(peer.bse[SLOPES].tolist())
    assert ours.first_stage.to_numpy() == approx(peer.first_stage.to_numpy())
    free = (ours.df_resid + len(ours.params)) / ours.nobs if cov == "classic" else 1
    assert sl.sargan_test(ours).statistic == approx(sl.sargan_test(peer).statistic * free)


def test_errors_over_time_go_by_period_and_not_by_row():
    ours = fit(cov=sl.cov.driscoll_kraay(1), effects="pooled")
    times = {"time": GAPS["year"].to_numpy() - 2000, "maxlags": 1, "use_correction": False}
    assert ours.bse.tolist() == approx(smf.ols(F, GAPS).fit("pinv", "hac-groupsum", times).bse)
    X, e = GAPS[SLOPES] - GAPS.groupby("id")[SLOPES].transform("mean"), fit().resid.to_numpy()
    influence = X.to_numpy() @ np.linalg.inv(X.T @ X) * e[:, None]
    same = np.equal.outer(*[GAPS["id"].to_numpy()] * 2)
    apart, n = np.abs(np.subtract.outer(*[GAPS["year"].to_numpy()] * 2)), GAPS["id"].nunique()
    for cov, K in [
        ("cluster", same * n / (n - 1)),
        (sl.cov.cluster("id"), same * n / (n - 1) * (len(e) - 1) / (len(e) - 3)),
        (sl.cov.conley(1e-6, lags=1), same * (1 - apart / 2).clip(0)),
    ]:
        assert fit(cov=cov).cov_params().to_numpy() == approx(influence.T @ K @ influence)


@pytest.mark.parametrize("effects", ["unit", "time", "twoway"])
def test_the_error_likelihood_is_that_of_the_contrasts(effects):
    (y, X, M, D), ours = dense(effects), fit("sem", effects=effects)
    C = linalg.null_space(D.T)

    def variance(lam):
        root = C.T @ np.linalg.inv(np.eye(len(y)) - lam * M)
        return root @ root.T

    def loglik(lam):
        L = np.linalg.cholesky(variance(lam))
        rss = np.linalg.lstsq(np.linalg.solve(L, C.T @ X), np.linalg.solve(L, C.T @ y))[1][0]
        return -len(L) / 2 * (np.log(2 * np.pi * rss / len(L)) + 1) - np.log(np.diag(L)).sum()

    best = optimize.minimize_scalar(lambda lam: -loglik(lam), bounds=(-0.9, 0.95))
    assert (ours.lam, ours.llf) == approx((best.x, -best.fun), abs=1e-5)
    lam, h = ours.lam, 1e-5
    slope = np.linalg.solve(variance(lam), variance(lam + h) - variance(lam - h)) / (2 * h)
    information = (np.trace(slope @ slope) - np.trace(slope) ** 2 / len(slope)) / 2
    assert ours.bse["lambda"] == approx(information**-0.5)


@pytest.mark.parametrize("effects", ["unit", "time", "twoway"])
def test_the_lag_likelihood_and_its_impacts_follow_the_dense_formulas(effects):
    (y, X, M, D), ours = dense(effects), fit("sar", effects=effects)
    eye, rho, beta = np.eye(len(y)), ours.rho, ours.params[SLOPES].to_numpy()
    Q, A = eye - D @ np.linalg.pinv(D), eye - rho * M
    G, e, m = M @ np.linalg.inv(A), Q @ (A @ y - X @ beta), np.trace(Q)
    assert X.T @ e == approx(0, abs=1e-8)
    assert (M @ y) @ e / (e @ e / m) == approx(np.trace(Q @ G), abs=1e-4)
    jacobian = np.trace(Q @ linalg.logm(A)).real
    assert ours.llf == approx(-m / 2 * (np.log(2 * np.pi * (e @ e) / m) + 1) + jacobian)
    Z, P = Q @ np.column_stack([X, G @ (A @ y - e)]), Q @ G @ Q
    score = Z.T @ Z / ours.sigma2
    score[-1, -1] += np.trace(P @ P + P @ P.T) - 2 * np.trace(P) ** 2 / m
    bread = np.linalg.inv(score + np.diag([0, 0, np.trace(Q @ G @ G - P @ P)]))
    assert ours.cov_params().to_numpy() == approx(bread @ score @ bread)
    assert ours.predict(GAPS).tolist() == approx(np.linalg.solve(A, A @ y - e).tolist())
    S = np.linalg.inv(A) * beta[0]
    found = ours.impacts().loc["x", ["direct", "total"]].tolist()
    assert found == approx([np.diag(S).mean(), S.sum(axis=1).mean()])
    sent = pd.Series(S.sum(axis=0)).groupby(GAPS["id"].to_numpy()).mean()
    assert ours.impacts_by_region("x")["total_from"].to_dict() == approx(sent.to_dict())


def test_impacts_by_variable_take_each_rows_own_slope():
    ours, M = fit("sar", formula="y ~ x + I(x**2)"), dense("unit")[2]
    slope = ours.params.iloc[0] + 2 * ours.params.iloc[1] * GAPS["x"].to_numpy()
    S = np.linalg.inv(np.eye(len(M)) - ours.rho * M) * slope
    found = ours.impacts(by="variable").loc["x", ["direct", "total"]].tolist()
    assert found == approx([np.diag(S).mean(), S.sum(axis=1).mean()])


@pytest.mark.parametrize(
    ("model", "effects", "method", "cov"),
    [
        ("sdm", "twoway", "ml", "classic"),
        ("sar", "unit", "ml", "cluster"),
        ("sem", "twoway", "ml", "classic"),
        ("sdem", "unit", "ml", sl.cov.cluster("state")),
        ("sar", "twoway", "gmm", sl.cov.cluster("state")),
        ("sarar", "unit", "gmm", "classic"),
        ("ols", "twoway", "ml", "classic"),
    ],
)
def test_without_gaps_it_gives_the_balanced_results(model, effects, method, cov):
    plain = fit(model, LONG, effects=effects, method=method, cov=cov)
    layout = replace(plain.layout, cells=np.arange(len(LONG)))
    ours = panel.fit(model, replace(plain.design, layout=layout), plain.method)
    assert type(ours) is not type(plain)
    assert ours.params.tolist() == approx(plain.params.tolist(), abs=1e-6)
    assert ours.bse.tolist() == approx(plain.bse.tolist(), rel=1e-5, nan_ok=True)
    if (model, effects) != ("sem", "twoway"):  # there, the time effects are by GLS
        assert ours.resid.tolist() == approx(plain.resid.tolist(), abs=1e-5)
        assert ours.rsquared == approx(plain.rsquared)
    if method == "ml":
        assert ours.llf == approx(plain.llf)
    if model == "ols":
        assert sl.lm_tests(ours, W).to_numpy() == approx(sl.lm_tests(plain, W).to_numpy())
        assert sl.moran(ours, W).pvalue == approx(sl.moran(plain, W).pvalue)


def test_the_lm_test_is_the_score_of_the_contrasts():
    (_, _, M, D), ours = dense("twoway"), fit(effects="twoway")
    C, e = linalg.null_space(D.T), ours.resid.to_numpy()
    P, m = C.T @ M @ C, C.shape[1]
    score = e @ M @ e / (e @ e / m) - np.trace(P)
    variance = np.trace(P @ P + P @ P.T) - 2 * np.trace(P) ** 2 / m
    assert sl.lm_tests(ours, W).loc["lm_error", "statistic"] == approx(score**2 / variance)


def test_absent_rows_and_missing_values_are_alike_and_are_counted():
    kept = LONG.index.isin(GAPS.index) & (LONG["id"] != "r7")
    absent, blank = LONG[kept], LONG.assign(x=LONG["x"].where(kept))
    fits = [fit("sar", data) for data in (absent, blank)]
    assert fits[0].params.tolist() == approx(fits[1].params.tolist())
    once, lost = (absent.groupby("id").size() == 1).sum(), 60 - absent["id"].nunique()
    for one, data in zip(fits, (absent, blank), strict=True):
        words = " ".join(repr(one.summary()).split())
        assert f"{once} units seen once" in words and f"Left out {lost} unit" in words
        assert "standardised again" in words and "unbalanced panel" in one.methods().to_text()
        with pytest.raises(sl.InputError, match="missing='drop'"):
            sl.panel(F, data, W, model="sar")
    assert f"({(~kept).sum()} left out" in repr(fits[1].summary())


def test_losing_a_whole_unit_leaves_a_balanced_panel():
    rest = LONG[LONG["id"] != "r7"]
    ours = fit("sar", LONG.assign(y=LONG["y"].where(LONG["id"] != "r7")), effects="random")
    peer = sl.panel(F, rest, W.subset(rest["id"].unique()), model="sar", effects="random")
    assert ours.params.tolist() == approx(peer.params.tolist())


def test_a_lag_in_time_skips_no_gap_and_can_be_an_instrument():
    past = GAPS.assign(year=GAPS["year"] + 1)[["id", "year", "x", "z"]]
    merged = GAPS.merge(past, on=["id", "year"], suffixes=("", "_1"))
    ours = fit(formula="y ~ lag(x) + q", endog="q", instruments=["z", "lag(z)"])
    peer = sl.iv("y ~ x_1 + q + C(id)", merged, endog="q", instruments=["z", "z_1"])
    assert ours.params.tolist() == approx(peer.params[["x_1", "q"]].tolist())


def test_the_outcomes_own_past_is_recognised_across_gaps():
    with pytest.warns(sl.SpatialWarning, match="outcome's own lag"):
        fit(data=WORLD["longer"].sample(frac=0.8, random_state=0), formula="y ~ x + lag(y)")


def test_select_drops_rows_as_panel_does():
    options = {"time": "year", "missing": "drop"}
    assert sl.select(F, GAPS, W, strategy="anselin", **options).fit.nobs == len(GAPS)
    with pytest.raises(sl.InputError, match="Use strategy='anselin'"):
        sl.select(F, GAPS, W, strategy="elhorst", **options)


def test_groups_that_share_no_period_have_effects_of_their_own():
    data = LONG[(LONG["state"] < 8) == (LONG["year"] < 2002)]
    ours = fit(data=data, effects="twoway")
    X = np.column_stack([data[SLOPES], pd.get_dummies(data[["id", "year"]].astype(str))])
    beta, _, rank, _ = np.linalg.lstsq(X.astype(float), data["y"], rcond=1e-10)
    assert ours.params.tolist() == approx(beta[:2]) and ours.df_resid == len(data) - rank
    with pytest.raises(sl.InputError, match="another group's period"):
        ours.predict(LONG)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: fit(effects="random"), "need a balanced panel"),
        (lambda: fit(dynamic="time"), "needs a balanced panel"),
        (lambda: fit(effects="factors"), "needs a balanced panel"),
        (lambda: fit("sarar"), "Fit with method='gmm'"),
        (lambda: fit(formula="y ~ x + state"), "'state' varies only from unit to unit"),
        (lambda: fit(endog="q", instruments="state"), "'state' varies only"),
        (lambda: fit(data=GAPS.drop_duplicates("id")), "too few"),
        (lambda: fit("sar", cov=sl.cov.conley(2)), "Use method='gmm'"),
        (lambda: sl.lr_test(fit("sem"), fit("sdm")), "Compare their AIC"),
        (lambda: sl.common_factor_test(fit("sdm")), "no common-factor test"),
        (lambda: sl.lm_tests(fit(), W, heteroskedastic=True), "needs a balanced panel"),
    ],
)
def test_what_cannot_be_done_is_refused(attempt, message):
    with pytest.raises(sl.InputError, match=message):
        attempt()


@pytest.mark.simulation
@pytest.mark.parametrize("model", ["sar", "sem"])
def test_the_estimate_is_centred_only_if_absent_units_affect_no_other(model):
    present, full = (unbalanced_bias.measure(model, 0.4, one, 20) for one in ("present", "full"))
    assert abs(present["bias"]) < 3 * present["se"] and full["bias"] < -3 * full["se"]


@pytest.mark.simulation
@pytest.mark.parametrize("model", ["sar", "sem"])
def test_moments_are_centred_too(model):
    random, options = np.random.RandomState(3), {"effects": "twoway", "missing": "drop"}
    tables = (unbalanced_bias.sample(random, model, 0.3, "present") for _ in range(30))
    found = pd.Series(
        sl.panel(
            "y ~ x", data, unbalanced_bias.W, model=model, method="gmm", **options
        ).params.iloc[1]
        for data in tables
    )
    assert abs(found.mean() - 0.5) < 3 * found.sem()
