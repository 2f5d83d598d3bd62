import re

import numpy as np
import pandas as pd
import pytest

import spatlearn as sl


@pytest.mark.simulation
@pytest.mark.parametrize(("lam", "name", "s"), [(0.8, "smooth", 0.9), (-0.4, "scattered", 0)])
def test_the_caption_agrees_with_fitting_every_sample(columbus, queen, lam, name, s):
    W, eye = queen.to_frame().to_numpy(), np.eye(49)
    z, e = np.random.RandomState(3).standard_normal((2, 49, 50))
    B = eye - lam * W
    found = []
    for x, u in zip(np.linalg.solve(eye - s * W, z).T, np.linalg.solve(B, e).T, strict=True):
        table = pd.DataFrame({"x": x / x.std(), "y": u})
        fits = sl.ols("y ~ x", table), sl.gls("y ~ x", table, omega=np.linalg.inv(B.T @ B))
        found.append([(fit.pvalues["x"] > 0.05, fit.params["x"]) for fit in fits])
    holds, slopes = np.array(found).T
    explorer = sl.explore.coverage(columbus, queen, samples=50, seed=3)
    caption = explorer.render(lam=lam, smoothness=name)[1]
    assert re.findall(r"\d+%", caption) == [f"{share:.0%}" for share in holds.mean(axis=1)]
    assert f"{slopes[0].std() / slopes[1].std():.1f} times" in caption


@pytest.mark.slow
def test_every_kind_of_w_draws_at_the_extremes_and_gls_keeps_its_promise(any_w):
    explorer = sl.explore.coverage(sl.datasets.grid(7, 7), any_w)
    lams = list(explorer.controls["lam"].options)
    for lam in lams[0], lams[-1]:
        for name in explorer.controls["smoothness"].options:
            caption = explorer.render(lam=lam, smoothness=name)[1]
            assert 93 <= int(re.findall(r"(\d+)%", caption)[1]) <= 97


def test_weights_are_matched_to_the_map_by_id(columbus, queen):
    shuffled = columbus.sample(frac=1, random_state=0)
    given, built = sl.explore.coverage(shuffled, queen), sl.explore.coverage(shuffled)
    assert given.render(lam=0.8)[1] == built.render(lam=0.8)[1]


def test_bad_input_is_refused(columbus, queen, l7):
    for arguments, options, words in [
        ((columbus, queen), {"samples": 5}, "samples"),
        ((columbus, queen), {"seed": "a"}, "seed"),
        ((columbus, np.eye(49)), {}, "Weights"),
        ((columbus, l7), {}, "id"),
        ((sl.datasets.grid(1, 3),), {}, "at least 4 regions"),
        ((columbus.drop(columns="geometry"), queen), {}, "geometry"),
    ]:
        with pytest.raises(sl.InputError, match=words):
            sl.explore.coverage(*arguments, **options)
