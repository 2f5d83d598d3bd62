"""The explorer of a pattern and its Moran test."""

import re

import numpy as np
import pytest

import spatlearn as sl


@pytest.mark.parametrize("rho", [-0.9, 0, 0.3, 0.95])
def test_the_first_w_makes_the_map_and_the_chosen_one_tests_it(columbus, queen, rho):
    binary = sl.weights.knn(columbus, 6)
    explorer = sl.explore.autocorrelation(columbus[::-1], {"a": queen, "b": binary}, seed=3)
    random = np.random.RandomState(3)
    y = np.linalg.solve(np.eye(49) - rho * queen.sparse.toarray(), random.standard_normal(49))
    test = sl.moran(y, binary, inference="permutation", seed=random)
    low, high = np.quantile(test.simulated, [0.025, 0.975])
    _, caption = explorer.render(rho=rho, w="b")
    assert f"I is {test.statistic:.3f}" in caption and f"is {test.pvalue:.3f}" in caption
    assert f"between {low:.2f} and {high:.2f}" in caption


@pytest.mark.slow
def test_both_signs_are_named_under_any_w(any_w):
    explorer = sl.explore.autocorrelation(sl.datasets.grid(7, 7), any_w)
    for rho in explorer.controls["rho"].site:
        assert not re.search(r"\b(nan|inf)\b", explorer.render(rho=rho)[1])
    if any_w.style == "row":
        assert "negative autocorrelation" in explorer.render(rho=-0.9)[1]
        assert "positive autocorrelation" in explorer.render(rho=0.9)[1]


@pytest.mark.parametrize("name", ["five_regions", "baltimore"])
def test_small_maps_and_points_get_weights_of_their_own(name):
    assert "Moran's I" in sl.explore.autocorrelation(sl.datasets.load(name)).render(rho=0.5)[1]


def test_bad_input_is_refused(columbus, queen):
    for arguments, message in [
        (("columbus",), "DataFrame"),
        ((columbus[["crime"]],), "geometry|shapes|map"),
        ((columbus[:20], queen), "same regions"),
        ((columbus, sl.weights.knn(columbus, 48)), "can test nothing"),
    ]:
        with pytest.raises(sl.InputError, match=message):
            sl.explore.autocorrelation(*arguments)
