import numpy as np
import pytest

import spatlearn as sl

F = "y ~ x1 + x2"
KINDS = ["direct", "indirect", "total"]


def dense_impacts(params, name, w):
    W, identity = w.sparse.toarray(), np.eye(w.n)
    S = np.linalg.solve(
        identity - params.get("rho", 0) * W,
        params[name] * identity + params.get(f"W_{name}", 0) * W,
    )
    return np.array([np.trace(S), S.sum() - np.trace(S), S.sum()]) / w.n


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (sl.slx, {}),
        (sl.sar, {}),
        (sl.sem, {}),
        (sl.sdm, {}),
        (sl.sdm, {"lagged": ["x2"]}),
        (sl.gns, {}),
        (sl.sarar, {"method": "gmm"}),
    ],
)
def test_impacts_and_their_errors_equal_the_dense_matrix(model, options, any_w, any_sample):
    fit = model(F, any_sample, any_w, **options)
    table, p = fit.impacts(), fit.params.drop("lambda", errors="ignore")
    V = fit.cov_params().loc[p.index, p.index].to_numpy()
    for name in "x1", "x2":
        assert table.loc[name, KINDS].tolist() == pytest.approx(dense_impacts(p, name, any_w))
        gradient = np.column_stack(
            [
                (dense_impacts(p + h, name, any_w) - dense_impacts(p - h, name, any_w)) / 2e-6
                for h in 1e-6 * np.eye(len(p))
            ]
        )
        se = np.sqrt(np.diag(gradient @ V @ gradient.T))
        assert table.loc[name, [f"{k}_se" for k in KINDS]].tolist() == pytest.approx(se, abs=1e-6)
    assert np.isfinite(table.to_numpy()).all()


def test_the_total_is_what_predict_gives_when_x_rises_everywhere(any_w, any_sample):
    fit = sl.sdm(F, any_sample, any_w)
    change = fit.predict(any_sample.assign(x1=any_sample.x1 + 1)) - fit.predict()
    assert change.mean() == pytest.approx(fit.impacts().loc["x1", "total"])


@pytest.mark.simulation
def test_draws_agree_with_the_delta_method_when_rho_is_precise(any_w):
    data = sl.simulate(any_w, rho=0.3 * any_w.bounds[1], sigma=0.1, seed=0)
    fit = sl.sdm(F, data, any_w)
    drawn = fit.impacts(draws=1000, seed=1)
    assert drawn.filter(like="_se").to_numpy() == pytest.approx(
        fit.impacts().filter(like="_se").to_numpy(), rel=0.1
    )
    assert drawn.equals(fit.impacts(draws=1000, seed=1))


def test_an_assumed_zero_is_called_an_assumption(sample):
    table = sl.ols(F, sample).impacts()
    assert table.indirect.tolist() == [0, 0]
    assert "assumption" in str(table)


@pytest.mark.parametrize("model", [sl.slx, sl.sar, sl.sem, sl.gns])
def test_impacts_by_order_and_region_are_parts_of_the_dense_matrix(model, any_w, any_sample):
    fit, W = model("y ~ x1 + x2", any_sample, any_w), any_w.sparse.toarray()
    beta, theta = fit.params.x1, fit.params.get("W_x1", 0)
    S = np.linalg.solve(np.eye(49) - fit.rho * W, beta * np.eye(49) + theta * W)
    regions, own = fit.impacts_by_region("x1"), np.diag(S)
    expected = [own, S.sum(1) - own, S.sum(0) - own, S.sum(1), S.sum(0)]
    assert regions.to_numpy().T == pytest.approx(np.array(expected))
    orders = fit.impacts_by_order(orders=3).loc["x1"]
    assert list(orders.index) == [0, 1, 2, 3, "beyond"]
    assert orders.sum().to_numpy() == pytest.approx(fit.impacts().loc["x1", list(orders)])
    third = (fit.rho**3 * beta + fit.rho**2 * theta) * np.linalg.matrix_power(W, 3)
    assert orders.loc[3, ["direct", "total"]].tolist() == pytest.approx(
        [third.trace() / 49, third.sum() / 49]
    )
    with pytest.raises(sl.InputError, match="no regressor 'W_x1'"):
        fit.impacts_by_region("W_x1")


@pytest.mark.simulation
def test_both_kinds_of_interval_cover_the_true_impacts():
    w = sl.weights.lattice(12, 12).standardize()
    W = w.sparse.toarray()
    S = np.linalg.solve(np.eye(144) - 0.5 * W, np.eye(144) + 0.5 * W)
    truth, covered = np.array([S.trace(), S.sum() - S.trace(), S.sum()]) / 144, []
    for seed in range(300):
        fit = sl.sdm("y ~ x1", sl.simulate(w, rho=0.5, beta=(1, 1), theta=[0.5], seed=seed), w)
        ends = fit.impact_intervals(alpha=0.1, draws=400, seed=seed).to_numpy()
        covered.append([(ends[:, i] < truth) & (truth < ends[:, i + 1]) for i in (1, 3)])
    assert np.mean(covered, axis=0) == pytest.approx(np.full((2, 3), 0.9), abs=0.05)


@pytest.mark.parametrize("model", [sl.slx, sl.sar, sl.sem, sl.gns])
def test_a_fit_on_44_regions_predicts_the_other_five(model, sample, l7):
    held_out = [8, 16, 24, 32, 40]
    training = sample.drop(held_out)
    fit = model("y ~ x1 + x2", training, l7.subset(training.index))
    everyone = sample.drop(columns="y").sample(frac=1, random_state=0)
    predicted, W, p = fit.predict(everyone, w=l7), l7.sparse.toarray(), fit.params
    X = sample[["x1", "x2"]].to_numpy()
    trend = p.Intercept + X @ [p.x1, p.x2] + W @ X @ [p.get("W_x1", 0), p.get("W_x2", 0)]
    expected = np.linalg.solve(np.eye(49) - fit.rho * W, trend)
    assert predicted.loc[held_out].to_numpy() == pytest.approx(expected[held_out])
    assert predicted.name == "y (reduced form)"
    if model is not sl.sem:
        with pytest.raises(sl.InputError, match=r"fit.predict\(data, w=...\)"):
            fit.predict(everyone)
