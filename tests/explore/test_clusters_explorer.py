"""The explorer of local clusters on real and shuffled values."""

import numpy as np
import pytest
from scipy import stats

import spatlearn as sl


def flagged(y, W, alpha, correction):
    """Count rejections, taking each lag as the mean of a sample from the other regions."""
    n, p = len(y), []
    for i, row in enumerate(W):
        others, k = np.delete(y, i), np.count_nonzero(row)
        sd = np.sqrt(others.var() / k * (n - 1 - k) / (n - 2))
        p.append(2 * stats.norm.sf(abs(row @ y - others.mean()) / sd))
    steps = {"none": n, "bonferroni": 1, "fdr": np.arange(1, n + 1)}[correction]
    return max(np.flatnonzero(np.sort(p) <= alpha * steps / n) + 1, default=0)


@pytest.mark.parametrize("correction", ["none", "fdr", "bonferroni"])
def test_the_caption_counts_both_maps_whatever_the_order_of_the_rows(columbus, queen, correction):
    explorer = sl.explore.clusters(columbus[::-1], "crime", queen, seed=5)
    y, W = columbus.crime.to_numpy(), queen.sparse.toarray()
    shuffled = np.random.RandomState(5).permutation(y)
    for alpha in explorer.controls["alpha"].options:
        _, caption = explorer.render(alpha=alpha, correction=correction)
        assert f": {flagged(y, W, alpha, correction)} region" in caption
        assert f"and {flagged(shuffled, W, alpha, correction)} on shuffle 1" in caption


@pytest.mark.slow
def test_islands_are_not_counted_as_tests(any_w, any_sample):
    _, caption = sl.explore.clusters(sl.datasets.grid(7, 7), any_sample["y"], any_w).render()
    assert caption.startswith(f"{49 - len(any_w.islands)} tests")


def test_bad_input_is_refused(columbus, queen):
    for arguments, message in [
        ((columbus, "crim", queen), "no column"),
        ((columbus.assign(crime=1), "crime", queen), "constant"),
        ((columbus, columbus.crime.where(columbus.index != 3), queen), "missing"),
        ((columbus, "crime", queen.to_frame()), "Weights"),
    ]:
        with pytest.raises(sl.InputError, match=message):
            sl.explore.clusters(*arguments)
