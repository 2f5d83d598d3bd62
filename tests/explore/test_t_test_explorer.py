import numpy as np
import pandas as pd
import pytest

import spatlearn as sl


@pytest.mark.simulation
@pytest.mark.parametrize("method", ["ols", "robust", "gls"])
def test_the_caption_agrees_with_fitting_each_sample(columbus, method):
    d = sl.weights.distances(columbus).to_numpy()
    steps = d / np.median(np.sort(d, axis=1)[:, 1])
    noise = np.random.RandomState(4).standard_normal((2, 49, 100))
    xs, ys = np.linalg.cholesky(0.7**steps) @ noise[0], np.linalg.cholesky(0.8**steps) @ noise[1]
    rows = []
    for x, y in zip(xs.T, ys.T, strict=True):
        sample = pd.DataFrame({"x": x, "y": y})
        if method == "gls":
            fit = sl.gls("y ~ x", sample, omega=0.8**steps)
        else:
            fit = sl.ols("y ~ x", sample, cov="hc3" if method == "robust" else "classic")
        rows.append([fit.params["x"], fit.bse["x"], fit.pvalues["x"]])
    slope, se, p = np.transpose(rows)
    explorer = sl.explore.t_test(columbus, draws=100, seed=4)
    caption = explorer.render(errors=0.8, regressor=0.7, method=method)[1]
    assert f"in {np.mean(p < 0.05):.1%} of" in caption
    assert f"deviation of {slope.std():.3f}," in caption
    assert f"error is {se.mean():.3f}." in caption


@pytest.mark.simulation
@pytest.mark.parametrize(
    ("errors", "regressor", "method", "low", "high"),
    [
        (0, 0.7, "ols", 4, 6),
        (0.7, 0.7, "ols", 35, 42),
        (0.7, 0, "ols", 4, 6),
        (0.7, 0.7, "robust", 35, 42),
        (0.7, 0.7, "gls", 4, 6),
    ],
)
def test_the_sizes_that_chapter_2_quotes(errors, regressor, method, low, high):
    caption = sl.explore.t_test().render(errors=errors, regressor=regressor, method=method)[1]
    assert low < float(caption.split("there in ")[1].split("%")[0]) < high


@pytest.mark.parametrize("name", ["five_regions", "italy", "baltimore"])
def test_the_extremes_draw_on_any_kind_of_map(name):
    explorer = sl.explore.t_test(sl.datasets.load(name), draws=100)
    for method in explorer.controls["method"].options:
        for r in 0, 0.9:
            assert "nan" not in explorer.render(errors=r, regressor=0.9 - r, method=method)[1]


def test_bad_input_is_refused(columbus):
    twice = pd.concat([columbus, columbus.iloc[:1]], ignore_index=True)
    for data, options, message in [
        (pd.DataFrame({"x": range(9)}), {}, "no geometry"),
        (columbus.iloc[:3], {}, "5 to 600 regions"),
        (sl.datasets.grid(25, 25), {}, "5 to 600 regions"),
        (twice, {}, "share their location"),
        (columbus, {"draws": 10}, "draws must be"),
        (columbus, {"seed": "one"}, "seed must be"),
    ]:
        with pytest.raises(sl.InputError, match=message):
            sl.explore.t_test(data, **options)
