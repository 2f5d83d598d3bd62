"""The explorer of Moran eigenvectors."""

import re

import numpy as np
import pytest

import spatlearn as sl


def numbers(caption):
    return [float(found) for found in re.findall(r"-?\d+\.\d+", caption)]


@pytest.mark.parametrize("k", [1, 4, 11])
def test_captions_agree_with_a_regression_on_the_vectors(columbus, queen, k):
    W, M = queen.to_frame().loc[columbus.index, columbus.index].to_numpy(), np.eye(49) - 1 / 49
    E = np.linalg.eigh(M @ (W + W.T) @ M)[1][:, ::-1]
    y = M @ columbus["crime"].to_numpy()
    rest = y - E[:, :k] @ np.linalg.lstsq(E[:, :k], y, rcond=None)[0]
    explorer = sl.explore.eigenvectors(columbus[::-1], columbus["crime"], queen)

    def moran(v):
        return 49 / W.sum() * (v @ W @ v) / (v @ v)

    own, r, share = numbers(explorer.render(which=k)[1])
    expected = abs(np.corrcoef(y, E[:, k - 1])[0, 1])
    assert [own, abs(r), share / 100] == pytest.approx(
        [moran(E[:, k - 1]), expected, expected**2], abs=0.0051
    )
    share, left = numbers(explorer.render(view="sum", count=k)[1])
    assert [share / 100, left] == pytest.approx(
        [1 - rest @ rest / (y @ y), moran(rest)], abs=0.0051
    )


@pytest.mark.slow
def test_the_extremes_draw_for_any_w(columbus, any_sample, any_w):
    data = columbus.set_axis(any_w.ids)
    explorer, last = sl.explore.eigenvectors(data, any_sample["y"], any_w), any_w.n - 1
    for k in 1, last - 1, last:
        assert "nan" not in explorer.render(which=k)[1] + explorer.render(view="sum", count=k)[1]
    assert "Nothing is left" in explorer.render(view="sum", count=last)[1]


def test_ties_are_pointed_out():
    grid = sl.datasets.grid(4, 4).assign(y=np.arange(16) ** 2)
    explorer = sl.explore.eigenvectors(grid, "y", sl.weights.contiguity(grid))
    assert "tied" in explorer.render(which=2)[1]
    assert "tied" in explorer.render(view="sum", count=1)[1]
    assert "tied" not in explorer.render(view="sum", count=2)[1]


def test_bad_input(columbus, queen):
    with pytest.raises(sl.InputError, match="crime"):
        sl.explore.eigenvectors(columbus, "crim", queen)
    with pytest.raises(sl.InputError):
        sl.explore.eigenvectors(columbus[:40], "crime", queen)
    with pytest.raises(sl.InputError):
        sl.explore.eigenvectors(columbus.assign(crime=1.0), "crime", queen)
