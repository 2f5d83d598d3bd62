"""Dynamic panels, lags in time, common correlated effects and the CD test."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from estimator_grid import WORLD

import spatlearn as sl
from spatlearn.weights.spectrum import Spectrum

KINDS = ["direct", "indirect", "total"]
F, NAMES = "log(sales) ~ logp + logy", "tau eta logp logy W_logp W_logy rho".split()
long, w, band = WORLD["longer"], WORLD["w"], WORLD["band"]
short = pytest.mark.filterwarnings("ignore:With .* the panel is short")


@cache
def cigar():
    data = sl.datasets.load("cigar")
    data = data.assign(logp=np.log(data.price / data.cpi), logy=np.log(data.ndi / data.cpi))
    return data, sl.datasets.weights("cigar").standardize()


def close(found, expected, tolerance=1e-5):
    return np.allclose(found, expected, tolerance, tolerance / 10)


# The cigar figures are from spatialreg 1.4-3, plm 2.6-7 and a separate NumPy program.
def test_the_two_way_durbin_model_of_cigarette_demand():
    fit = sl.panel(F, *cigar(), model="sdm", effects="twoway", dynamic="spacetime")
    before = [0.823591, -0.010957, -0.300035, 0.121938, 0.159471, -0.0338213, 0.076944]
    after = [0.86457, -0.0152973, -0.265977, 0.0997956, 0.170391, -0.0223655, 0.0763401]
    se = [0.0128775, 0.0393824, 0.0231363, 0.0297732, 0.0439076, 0.0395116, 0.0375085]
    assert close(fit.uncorrected[NAMES], before) and close(fit.params[NAMES], after)
    assert close(fit.bse[NAMES], se) and close([fit.sigma2, fit.llf], [0.00121199, 2553.58])
    assert close(fit.impacts().loc["logp", KINDS], [-0.263046, 0.15956, -0.103486])
    assert close(fit.impacts(horizon="long").loc["logp", KINDS], [-1.9104, 0.625428, -1.28498])
    assert close(sl.stability_test(fit).statistic, 10.377, 1e-4) and fit.is_stable


def test_the_lag_model_with_unit_effects():
    fit, names = sl.panel(F, *cigar(), model="sar", dynamic="spacetime"), [*NAMES[:4], "rho"]
    assert close(fit.uncorrected[names], [0.869812, -0.276683, -0.114822, -0.0207925, 0.302486])
    assert close(fit.params[names], [0.928944, -0.300133, -0.0865294, -0.0218725, 0.307773])
    assert close(fit.bse[names], [0.0132222, 0.035095, 0.0138465, 0.00812935, 0.0315309])
    assert close(fit.impacts(horizon="long").loc["logy", KINDS], [-0.308739, -0.0361636, -0.344903])
    printed = [0.9287971, -0.3030634, -0.0864323, -0.0217271, 0.310875]  # by SDPDmod, on a grid
    assert np.abs(fit.params[names] - printed).max() < 0.004


def test_time_effects_as_dummies_get_the_second_correction(monkeypatch):
    for module in "models.panel", "models.dynamic_panel":
        monkeypatch.setattr(f"spatlearn.{module}.can_centre", lambda w: False)
    fit = sl.panel(F, *cigar(), model="sdm", effects="twoway", dynamic="spacetime")
    before = [0.824581, 0.0229417, -0.298583, 0.121942, 0.145975, -0.0321701, 0.0364854]
    after = [0.86515, -0.0106452, -0.265451, 0.10008, 0.168903, -0.0254548, 0.0733092]
    assert close(fit.uncorrected[NAMES], before) and close(fit.llf, 2623.28)
    # The reference leaves each year's mean in the expected Wy, though the dummies absorb it.
    assert close(by_recipe(fit.uncorrected[NAMES].to_numpy(), demean_Wy=False), after)
    assert close(by_recipe(fit.uncorrected[NAMES].to_numpy(), demean_Wy=True), fit.params[NAMES])


def by_recipe(p, demean_Wy):
    """Lee and Yu's (2010) correction of the direct estimates, with dense matrices."""
    data, W, n, T = cigar()[0], cigar()[1].sparse.toarray(), 46, 29
    y, *X = (v.to_numpy().reshape(n, -1) for v in (np.log(data.sales), data.logp, data.logy))

    def within(v):
        return v - v.mean(axis=0) - v.mean(axis=1, keepdims=True) + v.mean()

    X = [x[:, 1:] for x in X]
    Z = np.array([within(v) for v in (y[:, :-1], W @ y[:, :-1], *X, *(W @ x for x in X))])
    (tau, eta), rho, trend = p[:2], p[-1], np.tensordot(p[:-1], Z, 1)
    s2 = (within(y[:, 1:] - rho * W @ y[:, 1:] - trend) ** 2).mean()
    G, omega = W @ np.linalg.inv(np.eye(n) - rho * W), np.linalg.eigvals(W).real
    H = np.reshape([*Z, within(G @ trend) if demean_Wy else G @ trend], (7, -1))
    information = np.zeros((8, 8))
    information[:7, :7] = H @ H.T / (s2 * n * T)
    information[6:, 6:] += [
        [(G * (G + G.T)).sum() / n, G.trace() / (n * s2)],
        [G.trace() / (n * s2), 1 / (2 * s2**2)],
    ]
    h, g = 1 / (1 - tau - (rho + eta) * omega), omega / (1 - rho * omega)
    unit = [
        h.mean(),
        (omega * h).mean(),
        0,
        0,
        0,
        0,
        (g * (tau + eta * omega) * h + g).mean(),
        0.5 / s2,
    ]
    time = [0, 0, 0, 0, 0, 0, 1 / (1 - rho), 0.5 / s2]
    return p + np.linalg.solve(information, np.divide(unit, T) + np.divide(time, n))[:7]


def test_an_unstable_fit_has_no_long_run_and_says_so():
    with pytest.warns(sl.SpatialWarning, match=r"tau \+ rho \+ eta = 1.018.*effects='twoway'"):
        fit = sl.panel(F, *cigar(), model="sdm", dynamic="spacetime")
    after = [0.873161, -0.212159, -0.270228, 0.075774, 0.258276, -0.104142, 0.356939]
    assert close(fit.params[NAMES], after) and close(sl.stability_test(fit).statistic, 0.885576)
    with pytest.raises(sl.InputError, match="no long run"):
        fit.impacts(horizon="long")
    assert len(fit.impacts()) == 2 and len(fit.response("logp", 3, draws=20)) == 4
    assert "no long run" in " ".join(repr(sl.compare({"a": fit}, horizon="long")).split())


@pytest.mark.parametrize(
    ("effects", "slopes", "se", "cd"),
    [
        ("pooled", [-0.859023, 0.267733], [0.0341394, 0.0246803], [81.1624, 30.9072]),
        ("unit", [-0.702293, -0.0105558], [0.0183743, 0.0163335], [42.8213, 23.9612]),
        ("twoway", [-1.03488, 0.528543], [0.0415191, 0.0465828], [-1.90638, 13.0598]),
        ("factors", [-0.540276, 0.318154], [0.0697719, 0.111954], [-2.2883, 7.11306]),
    ],
)
def test_slopes_and_cd_match_plm(effects, slopes, se, cd):
    (data, w), fit = cigar(), sl.panel(F, cigar()[0], effects=effects)
    assert close(fit.params[-2:], slopes) and close(fit.bse[-2:], se)
    assert close([sl.cd_test(fit).statistic, sl.cd_test(fit, w).statistic], cd, 1e-4)
    assert ("Caution" in repr(sl.cd_test(fit))) == (effects in ("twoway", "factors"))
    assert close(sl.cd_test(data.set_index(["id", "year"])["logp"]).statistic, 154.142)


def test_driscoll_kraay_matches_plm():
    fit = sl.panel(F, cigar()[0], effects="twoway", cov=sl.cov.driscoll_kraay(2))
    assert close(fit.bse, [0.0855053, 0.106961])


def test_cd_with_gaps_uses_the_periods_that_each_pair_shares():
    y = long.set_index(["id", "year"]).y.sample(frac=0.6, random_state=0)
    table = y.unstack(0)
    scaled = table.corr(min_periods=3) * np.sqrt((1.0 * table.notna()).T @ (1.0 * table.notna()))
    pairs = scaled.to_numpy()[np.triu_indices(60, 1)]
    assert sl.cd_test(y).statistic == pytest.approx(
        np.nansum(pairs) / np.isfinite(pairs).sum() ** 0.5
    )


@short
@pytest.mark.parametrize("weights", [w, band], ids=["one-way", "binary"])
def test_the_path_and_the_long_run_follow_the_model_s_own_recursion(weights):
    formula = "y ~ x + lag(x) + diff(q)"
    fit = sl.panel(formula, long, weights, model="sdm", effects="twoway", dynamic="spacetime")
    p, W, eye = fit.params, fit.w.sparse.toarray(), np.eye(60)

    def push(name):
        return p[name] * eye + p[f"W_{name}"] * W

    for name, pushes in (
        ("x", [push("x"), push("lag(x)")]),
        ("q", [push("diff(q)"), -push("diff(q)")]),
    ):
        S, path = 0 * eye, []
        for t in range(60):
            now = (p["tau"] * eye + p["eta"] * W) @ S + (pushes[t] if t < 2 else 0)
            S = np.linalg.solve(eye - p["rho"] * W, now)
            path.append(np.array([S.trace(), S.sum() - S.trace(), S.sum()]) / 60)
        assert np.allclose(fit.response(name, 59, draws=10)[KINDS], path)
        lasting = fit.response(name, 59, permanent=True, draws=10)[KINDS]
        assert np.allclose(
            lasting.iloc[-1], fit.impacts(horizon="long").loc[name, KINDS], atol=1e-6
        )
    assert "An impact of exactly 0 is an assumption" in repr(fit.impacts(horizon="long"))
    table = sl.compare({"a": fit}, horizon="long").to_frame()
    assert table.loc["total:x", "a"] == pytest.approx(fit.impacts(horizon="long").total["x"])
    options = {"effects": "twoway", "dynamic": "spacetime", "horizon": "long"}
    with warnings.catch_warnings(action="ignore"):
        rivals = sl.sensitivity("sdm", formula, long, {"a": weights}, **options)
    assert rivals.loc["a", "total:x"] == table.loc["total:x", "a"]
    by_variable = fit.impacts(horizon="long", by="variable").loc["x", KINDS]
    assert np.allclose(by_variable, fit.impacts(horizon="long").loc["x", KINDS])


@short
def test_the_long_run_of_a_variable_has_the_delta_method_s_errors():
    fit = sl.panel("y ~ x + I(x**2)", long, band, model="sar", dynamic="spacetime")
    W, x = fit.w.sparse.toarray(), long.query("year > 2000").groupby("id").x.mean()[fit.w.ids]

    def dense(p):
        A = (1 - p["tau"]) * np.eye(60) - (p["rho"] + p["eta"]) * W
        S = np.linalg.solve(A, np.diag(p["x"] + 2 * p["I(x ** 2)"] * x))
        return np.array([S.trace(), S.sum() - S.trace(), S.sum()]) / 60

    g = np.array([dense(fit.params + h) - dense(fit.params - h) for h in 1e-6 * np.eye(5)]) / 2e-6
    row = fit.impacts(by="variable", horizon="long").loc["x"]
    assert np.allclose(row[KINDS], dense(fit.params))
    se = np.sqrt(np.diag(g.T @ fit.cov_params().to_numpy() @ g))
    assert np.allclose(row[[f"{kind}_se" for kind in KINDS]], se, 1e-5)


@short
def test_row_order_the_sparse_route_and_dates_change_nothing(monkeypatch):
    def fit(data):
        fresh = sl.weights.knn(WORLD["d"], 4).standardize()
        return sl.panel("y ~ x", data, fresh, model="sdm", effects="twoway", dynamic="spacetime")

    plain, months = fit(long), pd.to_datetime("2020-" + (long.year - 1999).astype(str))
    assert np.allclose(fit(long.assign(year=months).sample(frac=1, random_state=0)).bse, plain.bse)
    assert np.allclose(plain.predict(long), plain.predict())
    monkeypatch.setattr(Spectrum, "is_small", False)
    assert close(fit(long).params, plain.params, 1e-4) and close(fit(long).bse, plain.bse, 0.005)


def test_lags_are_by_unit_and_period_and_never_by_row():
    data = long.sort_values(["id", "year"])
    x, q = data.groupby("id").x, data.groupby("id").q
    by_hand = data.assign(
        a=x.shift(2), b=np.exp(data.q) - np.exp(q.shift()), c=x.diff().groupby(data.id).shift()
    )
    expected = sl.panel("y ~ a + b + c", by_hand.query("year > 2001"), w, model="sdm")
    fit = sl.panel(
        "y ~ lag(x, 2) + diff(exp(q)) + lag(diff(x))",
        long.sample(frac=1, random_state=1),
        w,
        model="sdm",
    )
    assert np.allclose(fit.params, expected.params) and "2002 to 2009" in repr(fit)
    assert list(fit.params.index[:3]) == ["lag(x, 2)", "diff(exp(q))", "lag(diff(x))"]


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("log(sales) ~ logp + lag(log(sales))", "own lag.*dynamic='time'"),
        ("log(sales) ~ logp + before", "own lag"),
        ("log(sales) ~ logp + log(by_row)", "own lag"),
        ("log(sales) ~ logp + I(round(log(before), 2))", "own lag"),
        ("log(sales) ~ logp + lag(log(sales), 2)", "own lag"),
        ("log(sales) ~ logp + around", "time and space.*dynamic='spacetime'"),
        ("diff(log(sales)) ~ logp + log(before)", "the change in.*dynamic='time'"),
    ],
)
def test_the_outcome_s_own_lag_is_recognised_however_it_was_made(formula, words):
    data, w = cigar()
    data = data.assign(before=data.groupby("id").sales.shift(), by_row=data.sales.shift())
    past = np.log(data.pivot(index="id", columns="year", values="before").iloc[:, 1:])
    data = data.query("year > 1963").assign(around=w.lag(past).to_numpy().ravel())
    with pytest.warns(sl.SpatialWarning, match=words):
        sl.panel(formula, data, w, model="sar")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("f, long, w, model='sem', dynamic='time'", "no spatial error"),
        ("f, long, dynamic='spacetime'", "needs W"),
        ("f, long, dynamic='time', effects='random'", "effects='unit'"),
        ("f, long, w, model='sar', method='gmm', dynamic='time'", "Leave out"),
        ("f, long, w, model='sdm', dynamic='time', lagged='tau'", "dynamic='spacetime'"),
        ("f, long, dynamic=True", "'time', 'spacetime'"),
        ("'y ~ tau', long.assign(tau=long.x), dynamic='time'", "Rename"),
        ("f, long.query('year != 2004'), dynamic='time'", "jumps from 2003 to 2005"),
        ("'y ~ lag(x)', long.assign(year=long.year.map(chr))", "order of the periods"),
        ("'y ~ lag(x, -1)', long", "above zero"),
        ("'y ~ lag(x, 20)', long", "only 10"),
        ("'y ~ lag(xx)', long", "Did you mean 'x'"),
        ("f, long, w, model='sar', effects='factors'", "'ols' or 'slx'"),
        ("f, long.query('year < 2005'), effects='factors'", "only 5 periods"),
        ("'y ~ x + year', long, effects='factors'", "'year' varies only"),
    ],
)
def test_what_cannot_be_done_is_refused(options, words):
    with pytest.raises(sl.InputError, match=words):
        eval(f"sl.panel({options})", WORLD | {"long": long})


def test_a_short_panel_warns_and_a_static_one_has_no_long_run():
    with pytest.warns(sl.SpatialWarning, match=r"9 periods.*short"):
        sl.panel("y ~ x", long, dynamic="time")
    with pytest.raises(sl.InputError, match=r"no long run.*dynamic="):
        sl.panel("y ~ x", long).impacts(horizon="long")


@pytest.mark.simulation
@pytest.mark.parametrize(
    ("effects", "standardised", "cov"),
    [("unit", True, "classic"), ("twoway", True, "cluster"), ("twoway", False, "classic")],
)
def test_the_correction_removes_most_of_the_bias_and_long_run_intervals_cover(
    effects, standardised, cov
):
    w, random, T = sl.weights.lattice(7, 7), np.random.RandomState(11), 20
    w = w.standardize("row" if standardised else "spectral")
    W, (year, id) = w.sparse.toarray(), np.indices((T + 1, 49)).reshape(2, -1)
    inverse, before, after, hits = np.linalg.inv(np.eye(49) - 0.3 * W), [], [], []
    S = np.linalg.inv(0.4 * np.eye(49) - 0.15 * W)
    truth = np.array([S.trace(), S.sum()]) / 49
    for _ in range(200):
        (x, e), mu, y = (
            random.standard_normal((2, 60, 49)),
            random.standard_normal(49),
            [np.zeros(49)],
        )
        for t in range(60):
            common = random.standard_normal() * (effects == "twoway")
            y.append(inverse @ (0.6 * y[-1] - 0.15 * W @ y[-1] + x[t] + mu + common + e[t]))
        data = pd.DataFrame(
            {"id": id, "year": year, "x": x[-T - 1 :].ravel(), "y": np.ravel(y[-T - 1 :])}
        )
        fit = sl.panel("y ~ x", data, w, model="sar", effects=effects, dynamic="spacetime", cov=cov)
        before.append(fit.uncorrected[["tau", "eta", "rho"]] - [0.6, -0.15, 0.3])
        after.append(fit.params[["tau", "eta", "rho"]] - [0.6, -0.15, 0.3])
        ends = fit.impact_intervals(horizon="long", draws=200).loc["x"].loc[["direct", "total"]]
        hits.append(
            [
                (ends[f"{how}_lower"] < truth) & (truth < ends[f"{how}_upper"])
                for how in ("delta", "simulated")
            ]
        )
    assert np.mean(before, axis=0)[0] < -0.035 and np.abs(np.mean(after, axis=0)).max() < 0.01
    assert np.mean(hits, axis=0).min() > 0.89
