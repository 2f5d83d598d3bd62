"""MESS, the decay W, the isotropy test, and the unilateral and pairwise estimators."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import linalg

import spatlearn as sl
from spatlearn.weights import spectrum

F = "y ~ x1 + x2"
MAP, ROOK = sl.datasets.grid(12, 12), sl.weights.lattice(12, 12)
W = ROOK.standardize()


def covered(fits, truth):
    errors = np.array([fit.params - truth for fit in fits])
    return errors.mean(axis=0), (np.abs(errors) < [1.96 * fit.bse for fit in fits]).mean(axis=0)


def test_mess_impacts_and_predictions_are_those_of_the_dense_exponential(
    any_w, any_sample, monkeypatch
):
    fit = sl.mess(F, any_sample[::-1], any_w)
    S = linalg.expm(-fit.alpha * any_w.sparse.toarray())
    expected = np.array([S.trace(), S.sum()]) / 49 * fit.params.x1
    assert fit.impacts().loc["x1", ["direct", "total"]].to_numpy() == pytest.approx(expected)
    trend = fit.params.Intercept + any_sample[["x1", "x2"]] @ fit.params[["x1", "x2"]]
    assert fit.predict(any_sample).to_numpy() == pytest.approx(S @ trend)
    assert (fit.resid**2).mean() == pytest.approx(fit.sigma2)
    monkeypatch.setattr(spectrum, "FEW", 0)
    monkeypatch.setattr(spectrum, "DENSE_LIMIT", 0)
    assert fit.impacts().direct.x1 == pytest.approx(expected[0], rel=1e-4)


@pytest.mark.simulation
@pytest.mark.parametrize("model", ["sar", "sem"])
def test_mess_recovers_its_parameters_and_its_intervals_cover(model):
    S, fits = linalg.expm(0.8 * W.sparse.toarray()), []
    for seed in range(200):
        x1, x2, e = np.random.RandomState(seed).normal(size=(3, 144))
        y = S @ (5 + x1 + x2 + e) if model == "sar" else 5 + x1 + x2 + S @ e
        fits.append(sl.mess(F, pd.DataFrame({"y": y, "x1": x1, "x2": x2}), W, model=model))
    bias, coverage = covered(fits, [5, 1, 1, -0.8])
    assert np.abs(bias[1:]).max() < 0.05 and coverage == pytest.approx(np.full(4, 0.95), abs=0.045)


def test_the_decay_matrix_and_its_search():
    random = np.random.RandomState(0)
    points = pd.DataFrame(random.uniform(size=(600, 2)), columns=["east", "north"])
    xy = {"coords": ("east", "north")}
    w = sl.weights.decay(points, 8, 0.7, **xy)
    nearest = np.argsort(np.linalg.norm(points - points.iloc[0], axis=1))[1:9]
    assert w.sparse.toarray()[0, nearest] == pytest.approx(0.7 ** np.arange(8) * 0.3 / (1 - 0.7**8))
    assert sl.weights.decay(points, 4, 1, **xy) == sl.weights.knn(points, 4, **xy).standardize()
    assert sl.weights.decay(MAP[::-1], 3, 0.5) == sl.weights.decay(MAP, 3, 0.5)
    points["x"] = random.normal(size=600)
    points["y"] = linalg.expm(w.sparse.toarray()) @ (3 * points.x + random.normal(size=600))
    best = sl.decay_search("y ~ x", points, k=[2, 4, 8, 16], phi=[0.5, 0.7, 0.9], **xy)
    assert best.phi == 0.7 and best.k >= 8 and best.fit.llf == best.table.max(axis=None)


@pytest.mark.simulation
def test_the_isotropy_test_has_the_right_size_and_some_power():
    D, same_row = ROOK.sparse.toarray(), MAP.row.to_numpy()[:, None] == MAP.row.to_numpy()

    def rejections(across, down, runs):
        S, found = np.linalg.inv(np.eye(144) - D * np.where(same_row, across, down)), []
        for seed in range(runs):
            x, e = np.random.RandomState(seed).normal(size=(2, 144))
            found.append(sl.isotropy_test("y ~ x", MAP.assign(x=x, y=S @ (x + e)), ROOK))
        return np.mean([test.pvalue < 0.05 for test in found]), found[0]

    assert rejections(0.15, 0.15, 120)[0] == pytest.approx(0.05, abs=0.04)
    power, test = rejections(0.35, 0.05, 10)
    assert power > 0.8 and "stronger along the bearing 90°" in test.reading


def stated_bias(test):
    found = re.search(r"bias the first rho minus the second by about (\S+),", repr(test))
    return float(found[1]) if found else None


@pytest.mark.simulation
def test_the_isotropy_test_states_the_bias_that_column_dummies_cause():
    S, tests = np.linalg.inv(np.eye(144) - 0.12 * ROOK.sparse.toarray()), []
    for e in np.random.RandomState(0).normal(size=(150, 144)):
        tests.append(sl.isotropy_test("y ~ C(col)", MAP.assign(y=S @ e), ROOK))
    gaps = np.array([test.more["rho1"] - test.more["rho2"] for test in tests])
    error = gaps.std() / np.sqrt(len(gaps))
    assert gaps.mean() > 6 * error and np.mean([test.pvalue < 0.05 for test in tests]) > 0.1
    assert np.mean([*map(stated_bias, tests)]) == pytest.approx(gaps.mean(), abs=2.5 * error)
    assert "incidental-parameter bias" in str(tests[0].explain())


@pytest.mark.parametrize(
    ("terms", "sign"),
    [
        ("C(col)", 1),
        ("C(row)", -1),
        ("x1", 0),
        ("x1 + col", 0),
        ("C(row) + C(col)", 0),  # the two biases cancel
        ("C(block)", 0),  # sixteen groups, but square ones
    ],
)
@pytest.mark.parametrize("w", [ROOK, W], ids=["binary", "standardised"])
def test_the_isotropy_test_cautions_only_when_the_regressors_favour_a_direction(terms, sign, w):
    rows, columns = np.divmod(np.arange(144), 12)
    data = MAP.join(sl.simulate(W, lam=0.5, beta=(0, 0), seed=1))
    test = sl.isotropy_test(f"y ~ {terms}", data.assign(block=rows // 3 * 4 + columns // 3), w)
    assert np.sign(stated_bias(test) or 0) == sign
    assert ("A caution" in str(test.explain())) == bool(sign)


@pytest.mark.simulation
def test_the_unilateral_model_is_least_squares_and_recovers_a_one_sided_process():
    earlier = np.tril(ROOK.sparse.toarray())
    S, fits = np.linalg.inv(np.eye(144) - 0.3 * earlier), []
    for seed in range(200):
        x, e = np.random.RandomState(seed).normal(size=(2, 144))
        data = MAP.assign(x=x, y=S @ (1 + x + e))
        fits.append(sl.unilateral("y ~ x", data.sample(frac=1, random_state=0), ROOK))
    bias, coverage = covered(fits, [1, 1, 0.3])
    assert abs(bias[2]) < 0.015 and coverage == pytest.approx(np.full(3, 0.95), abs=0.045)
    plain = sl.ols("y ~ x + lag", data.assign(lag=earlier @ data.y))
    assert [*fits[-1].params, fits[-1].llf] == pytest.approx([*plain.params, plain.llf])
    backwards = sl.unilateral("y ~ x", data, ROOK, order=-data.index.to_series())
    assert backwards.w == sl.weights.from_matrix(earlier.T)
    a, b = (
        sl.unilateral("y ~ x", data.assign(y=data.y + shift), W, order="col") for shift in (0, 99)
    )
    assert a.rho == pytest.approx(b.rho)


def test_a_coding_pairs_neighbours_that_touch_no_other_pair(any_w):
    pairs, linked = sl.coding(any_w, seed=3).to_numpy(), any_w.symmetrize().sparse.toarray() > 0
    among = linked[np.ix_(pairs.ravel(), pairs.ravel())]
    assert (among == np.kron(np.eye(len(pairs)), [[0, 1], [1, 0]])).all()
    assert sl.coding(any_w.subset(any_w.ids[::-1]), seed=3).to_numpy().tolist() == pairs.tolist()


@pytest.mark.simulation
@pytest.mark.parametrize("options", [{}, {"bootstrap": 60}])
def test_pairwise_estimates_are_centred_and_their_intervals_cover(options):
    w = sl.weights.lattice(30, 30, torus=True).standardize()
    root = np.linalg.inv(np.eye(900) - 0.3 * w.sparse.toarray())
    psi = (root[0] @ root[1]) / (root[0] @ root[0])
    fits = [
        sl.pairwise(F, sl.simulate(w, lam=0.3, seed=s), w, seed=s, **options) for s in range(100)
    ]
    bias, coverage = covered(fits, [1, 1, 1, psi])
    assert np.abs(bias).max() < 0.025 and coverage.min() >= 0.87


def test_every_shortcut_describes_itself_whatever_the_row_order(sample, l7):
    models = [sl.mess, sl.unilateral, lambda *given: sl.pairwise(*given, codings=5)]
    fits = {}
    for model in models:
        a, b = (model(F, data, l7) for data in (sample, sample.sample(frac=1, random_state=0)))
        assert b.tvalues.to_numpy() == pytest.approx(a.tvalues, rel=1e-5)
        assert all(
            f"{a.bse.x1:.4f}" in text and "\\" not in text for text in (repr(a), str(a.explain()))
        )
        fits[a.model] = a
    assert a.params.to_numpy() == pytest.approx(a.by_coding.mean())
    assert sl.compare(fits).to_frame().loc["total:x1", "pairwise"] == a.params.x1
    assert sl.sensitivity(sl.mess, F, sample, {"rook": l7}).alpha.rook == fits["mess lag"].alpha


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d, w: sl.mess(F, d, w.order(1)).rho, "row-standardised"),
        (lambda d, w: sl.lr_test(sl.sar("y ~ x1", d, w), sl.mess(F, d, w)), "special case"),
        (lambda d, w: sl.unilateral(F, d, w).impacts(), "not impacts"),
        (lambda d, w: sl.pairwise(F, d, w, pairs=[(0, 1), (1, 2)]), "one pair only, unlike 1"),
        (lambda d, w: sl.pairwise(F, d, w, pairs=[(0, 9)]), "not neighbours"),
        (lambda d, w: sl.pairwise(F, d, w.order(5, cumulative=True)), "fewer neighbours"),
        (lambda d, w: sl.isotropy_test(F, d, w, along=w), "Every link"),
        (lambda d, w: sl.isotropy_test(F, d, w, along=0, origin=3), "not both"),
        (lambda d, w: sl.weights.decay(MAP, 3, 1.5), "at most 1"),
    ],
)
def test_bad_input(sample, l7, call, message):
    with pytest.raises(sl.InputError, match=message):
        call(sample, l7)
