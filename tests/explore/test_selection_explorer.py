"""The explorer of chapter 10."""

import numpy as np
import pytest
from scipy import stats

import spatlearn as sl


def test_the_caption_agrees_with_dense_lm_tests():
    W = sl.weights.lattice(10, 10).standardize().sparse.toarray()
    random = np.random.RandomState(np.random.RandomState(0).choice(2**31 - 1, 20)[0])
    X = np.column_stack([np.ones(100), random.standard_normal((100, 2))])
    y = np.linalg.solve(np.eye(100) - 0.5 * W, X.sum(axis=1) + random.standard_normal(100))
    M = np.eye(100) - X @ np.linalg.pinv(X)
    e, T = M @ y, np.trace(W.T @ W + W @ W)
    s2, mu = e @ e / 100, M @ W @ (y - e)
    statistics = [(e @ W @ e / s2) ** 2 / T, (e @ W @ y / s2) ** 2 / (T + mu @ mu / s2)]
    error, lag = stats.chi2.sf(statistics, 1)
    _, caption = sl.explore.selection().render(truth="sar", strength=0.5, sample=1)
    assert f"LM error: {error:.4f}; LM lag: {lag:.4f}" in caption
    assert "ρ = 0.5. The search chooses SAR, which is right" in caption


@pytest.mark.simulation
@pytest.mark.parametrize(
    ("truth", "strength", "chosen"),
    [
        ("sar", 0.5, ["SAR"] * 4),
        ("sar", 0.2, ["OLS", "OLS", "SAR", "OLS"]),
        ("ols", 0.5, ["OLS", "OLS", "OLS", "SEM"]),
        ("slx", 0.5, ["SLX", "SLX"]),
        ("slx", 0.8, ["SDM"] * 4),
        ("sdem", 0.5, ["SAR"] * 4),
        ("sdem", 0.8, ["SAR"] * 4),
    ],
)
def test_the_searches_end_where_the_chapter_says(truth, strength, chosen):
    explorer = sl.explore.selection()
    for sample, model in enumerate(chosen, 1):
        assert (
            f"chooses {model}," in explorer.render(truth=truth, strength=strength, sample=sample)[1]
        )


def test_a_map_of_ones_own_is_matched_by_id_and_draws_at_the_extremes(columbus, queen):
    explorer = sl.explore.selection(columbus[::-1], queen, strategy="anselin")
    default = sl.explore.selection(columbus[::-1], strategy="anselin")
    for truth in explorer.controls["truth"].options:
        for strength in 0.1, 0.8:
            setting = {"truth": truth, "strength": strength, "sample": 20}
            assert explorer.render(**setting)[1] == default.render(**setting)[1]


def test_bad_input_is_refused(columbus, queen):
    for arguments, options, message in [
        ((), {"strategy": "best"}, "strategy"),
        ((), {"seed": -1}, "seed"),
        ((queen,), {}, "Pass a map"),
        ((columbus[:5],), {}, "at least 15"),
        ((columbus, {"queen": queen}), {}, "one W"),
        ((columbus, sl.weights.contiguity(columbus)), {}, "standardize"),
        ((columbus[1:], queen), {}, "id"),
    ]:
        with pytest.raises(sl.InputError, match=message):
            sl.explore.selection(*arguments, **options)
