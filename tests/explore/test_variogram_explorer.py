"""The explorer that fits a variogram by eye, and the charts of variograms."""

import re
from itertools import product

import numpy as np
import pytest
from matplotlib.figure import Figure

import spatlearn as sl

FORMULA = "log(zinc) ~ 1"


@pytest.fixture(scope="module")
def meuse():
    return sl.datasets.load("meuse")


@pytest.fixture(scope="module")
def explorer(meuse):
    return sl.explore.variogram(FORMULA, meuse)


def test_the_caption_agrees_with_gstat(explorer):
    bins = sl.published("meuse", "variogram").table["recomputed"]
    h, gamma, pairs = (bins.filter(like=f"{k}:").to_numpy() for k in ("dist", "gamma", "npairs"))
    least = sl.published("meuse", "fit-spherical").table.loc["wsse", "recomputed"]
    v = np.minimum(h / 600, 1)
    curve = 0.1 + 0.4 * (1.5 * v - 0.5 * v**3)
    caption = explorer.render(nugget=0.1, psill=0.4, range=600)[1]
    sill, share, first, correlation, times = map(float, re.findall(r"\d+(?:\.\d+)?", caption))
    assert [sill, share, first, correlation] == pytest.approx(
        [0.5, 20, h[0], 1 - curve[0] / 0.5], abs=0.0051
    )
    assert times == pytest.approx(pairs / h**2 @ (gamma - curve) ** 2 / least, abs=0.06)


def test_the_field_has_the_variogram_asked_for(explorer, meuse):
    explorer.render(nugget=0.1, psill=0.6, range=300)
    (image,) = explorer._figure.axes[2].images
    z, cell = np.asarray(image.get_array()), np.ptp(meuse["y"]) / 60
    model = sl.geostat.VariogramModel("spherical", nugget=0.1, psill=0.6, range=300)
    for k in 1, 2, 6:
        assert np.mean((z[k:] - z[:-k]) ** 2) / 2 == pytest.approx(model.gamma(k * cell), rel=0.2)


def test_the_extremes_draw(explorer):
    ends = {name: list(control.options) for name, control in explorer.controls.items()}
    for kind, direction, end in product(ends["kind"], ends["direction"], [0, -1]):
        sliders = {"nugget": ends["nugget"][end], "psill": ends["psill"][end]}
        _, caption = explorer.render(
            kind=kind, direction=direction, range=ends["range"][-1 - end], **sliders
        )
        assert "nan" not in caption


def test_every_option_has_a_label(explorer):
    for control in explorer.controls.values():
        assert all(isinstance(label, str) for label in control.options.values())


def test_a_transect_has_one_direction():
    line = sl.datasets.grid(1, 40).assign(z=np.sin(np.arange(40) / 3))
    assert list(sl.explore.variogram("z ~ 1", line).controls["direction"].options) == ["all", 90]


def test_charts_draw_each_series_and_model(meuse):
    v = sl.geostat.variogram(FORMULA, meuse, direction=[0, 45, 90, 135])
    model = v.fit()
    ax = sl.plot.variogram(v, model, ax=Figure().subplots())
    along = v.table.query("direction == 45")[["distance", "gamma"]]
    assert np.allclose(ax.collections[1].get_offsets(), along)
    h, curve = ax.lines[1].get_data()
    assert curve == pytest.approx(model.gamma(h, 45))
    v = sl.geostat.variogram(FORMULA, meuse)
    ax = sl.plot.variogram(v, {"a": v.fit(), "b": v.fit("gaussian")}, ax=Figure().subplots())
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["a", "b"]
    ax = sl.plot.variogram_cloud(v, ax=Figure().subplots())
    assert len(ax.collections[0].get_offsets()) == v.table["pairs"].sum()


def test_time_lags_can_be_picked():
    v = sl.geostat.variogram("unemp ~ 1", sl.datasets.load("munnell"), time="year")
    assert len(sl.plot.variogram(v, ax=Figure().subplots()).collections) == 17
    assert len(sl.plot.variogram(v, time_lags=[0, 2], ax=Figure().subplots()).collections) == 2
    with pytest.raises(sl.InputError, match="Choose"):
        sl.plot.variogram(v, time_lags=[40])


def test_bad_input(meuse):
    v = sl.geostat.variogram(FORMULA, meuse)
    for call, message in [
        (lambda: sl.explore.variogram("zink ~ 1", meuse), "zinc"),
        (lambda: sl.explore.variogram(FORMULA, meuse.to_crs(4326)), "Project"),
        (lambda: sl.explore.variogram(FORMULA, meuse, width=1000), "bins"),
        (lambda: sl.plot.variogram(v.fit()), "goes second"),
        (lambda: sl.plot.variogram(v, "spherical"), "VariogramModel"),
        (lambda: sl.plot.variogram(v, time_lags=[0]), "time="),
        (lambda: sl.plot.variogram_cloud(meuse), "sl.geostat.variogram"),
    ]:
        with pytest.raises(sl.InputError, match=message):
            call()
