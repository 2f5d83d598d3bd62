import re

import numpy as np
import pandas as pd
import pytest

import spatlearn as sl


@pytest.mark.parametrize(("rho", "model"), [(0.8, "sar"), (-0.4, "sem"), (0.5, "pure")])
def test_the_caption_agrees_with_a_direct_simulation(columbus, queen, rho, model):
    W = queen.to_frame().to_numpy()
    S = np.linalg.inv(np.eye(49) - rho * W)
    x = columbus["inc"].to_numpy()
    x, e = (x - x.mean()) / x.std(), np.random.RandomState(3).standard_normal((2, 49))[1]
    star = {"sar": S @ x, "sem": x, "pure": 0}[model] + S @ e
    y = (star > 0).astype(int)
    hidden, seen = (sl.moran(pd.Series(v, columbus.index), queen).statistic for v in (star, y))
    agree, sigma = np.equal.outer(y, y)[W > 0].mean(), np.sqrt(np.diag(S @ S.T)).mean()
    caption = sl.explore.probit(columbus, queen, x="inc", seed=3).render(rho=rho, model=model)[1]
    assert re.findall(r"-?\d\.\d\d", caption) == [f"{v:z.2f}" for v in (hidden, seen, sigma)]
    assert f"{y.sum()} of 49" in caption and f"{agree:.0%}" in caption


@pytest.mark.slow
def test_every_kind_of_w_draws_at_the_extremes(any_w):
    explorer = sl.explore.probit(sl.datasets.grid(7, 7), any_w)
    rhos = list(explorer.controls["rho"].options)
    for rho in rhos[0], rhos[-1]:
        for model in explorer.controls["model"].options:
            assert "nan" not in explorer.render(rho=rho, model=model)[1]


def test_a_map_of_one_colour_has_no_moran():
    explorer = sl.explore.probit(sl.datasets.grid(2, 2))
    assert "undefined" in explorer.render(rho=0.95, model="pure")[1]


def test_the_order_of_the_rows_does_not_matter(columbus, queen):
    shuffled = columbus.sample(frac=1, random_state=0)
    one, other = (sl.explore.probit(d, queen, x=columbus["inc"]) for d in (columbus, shuffled))
    assert one.render(rho=0.8)[1] == other.render(rho=0.8)[1]


def test_bad_input_is_refused(columbus, queen, l7):
    for arguments, options, words in [
        ((columbus, queen), {"x": "income"}, "income"),
        ((columbus.assign(one=1), queen), {"x": "one"}, "same in every region"),
        ((columbus, queen), {"x": columbus["inc"].shift()}, "missing"),
        ((columbus, queen), {"seed": "a"}, "seed"),
        ((columbus, np.eye(49)), {}, "Weights"),
        ((columbus, l7), {}, "id"),
        ((columbus.drop(columns="geometry"), queen), {}, "geometry"),
    ]:
        with pytest.raises(sl.InputError, match=words):
            sl.explore.probit(*arguments, **options)
