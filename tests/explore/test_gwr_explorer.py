"""The explorer of a GWR's kernel and bandwidth."""

import re

import numpy as np
import pytest

import spatlearn as sl

CRIME = "crime ~ inc + hoval"


def test_the_caption_agrees_with_regressions_run_one_by_one(columbus):
    explorer = sl.explore.gwr(CRIME, columbus[::-1], coords=("x", "y"))
    caption = explorer.render(kernel="bisquare", bandwidth=20, coefficient="inc")[1]
    X, y = np.c_[np.ones(49), columbus[["inc", "hoval"]]], columbus["crime"].to_numpy()
    points, slopes, score = columbus[["x", "y"]].to_numpy(), [], 0
    for i in range(49):
        root = np.maximum(1 - ((points - points[i]) ** 2).sum(axis=1) / 20**2, 0)
        slopes.append(np.linalg.lstsq(X * root[:, None], y * root, rcond=None)[0][1])
        root[i] = 0
        score += (y[i] - X[i] @ np.linalg.lstsq(X * root[:, None], y * root, rcond=None)[0]) ** 2
    shown = re.search(r"from (\S+) to (\S+) .* score is (\S+)", caption.replace(",", "")).groups()
    assert list(map(float, shown)) == pytest.approx([min(slopes), max(slopes), score], rel=0.005)


@pytest.mark.slow
def test_every_setting_draws_or_says_why_not(columbus):
    explorer = sl.explore.gwr(CRIME, columbus)
    captions = [
        explorer.render(kernel=kernel, bandwidth=bandwidth)[1]
        for kernel in explorer.controls["kernel"].options
        for bandwidth in explorer.controls["bandwidth"].options
    ]
    assert not any("nan" in caption for caption in captions)
    assert 0 < sum("too few" in caption for caption in captions) < len(captions)


def test_bad_input(columbus):
    with pytest.raises(sl.InputError, match="coefficient"):
        sl.explore.gwr(CRIME, columbus, coefficient="income")
    with pytest.raises(sl.InputError, match="geometry"):
        sl.explore.gwr(CRIME, columbus.drop(columns="geometry"))
    with pytest.raises(sl.InputError, match="same point"):
        sl.explore.gwr(CRIME, columbus.assign(x=0, y=0), coords=("x", "y"))
    with pytest.raises(sl.InputError, match="single place"):
        sl.explore.gwr("crime ~ inc + one", columbus.assign(one=np.eye(49)[0]))
