"""The explorer of kriging, and the maps of surfaces that it shares with the chapter."""

import re

import numpy as np
import pytest
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure
from scipy.spatial.distance import cdist

import spatlearn as sl

ZINC = "log(zinc) ~ 1"


@pytest.fixture(scope="module")
def meuse():
    return sl.datasets.load("meuse")


@pytest.fixture(scope="module")
def grid():
    return sl.datasets.load("meuse_grid")


def test_the_caption_agrees_with_the_bordered_equations(meuse, grid):
    explorer = sl.explore.kriging(ZINC, meuse[::-1], grid[::-1], target=1500)
    caption = explorer.render(model="exponential", nugget=0.3, range=450)[1]
    sill, z = sl.geostat.variogram(ZINC, meuse).fit().sill, np.log(meuse["zinc"].to_numpy())
    points = np.vstack([meuse[["x", "y"]], grid.loc[[1500], ["x", "y"]]])
    C = sill * (0.7 * 20 ** (-cdist(points, points) / 450) + 0.3 * np.eye(156))

    def predict(i):
        rest = np.setdiff1d(np.arange(155), i)
        A = np.pad(C[np.ix_(rest, rest)], (0, 1), constant_values=1)
        A[-1, -1], b = 0, np.append(C[rest, i], 1)
        w = np.linalg.solve(A, b)
        return w[:-1] @ z[rest], sill - w @ b, w[:-1].min(), w[:-1].max()

    found = np.array([predict(i) for i in range(156)])
    squares = (z - found[:-1, 0]) ** 2
    expected = [*found[-1], squares.mean() ** 0.5, (squares / found[:-1, 1]).mean()]
    shown = [float(number) for number in re.findall(r"-?\d+\.\d+", caption)]
    assert shown == pytest.approx(expected, rel=0.005, abs=0.0005)


def test_every_extreme_draws_or_says_why_not(meuse, grid):
    explorer = sl.explore.kriging("log(zinc) ~ sqrt(dist)", meuse, grid[::20])
    first, ranges = explorer.render(), list(explorer.controls["range"].options)
    captions = [
        explorer.render(model=model, nugget=nugget, range=reach)[1]
        for model in explorer.controls["model"].options
        for nugget in (1, 0)
        for reach in (ranges[0], ranges[-1])
    ]
    assert not any("nan" in caption for caption in captions)
    assert ["singular" in caption for caption in captions] == [False] * 11 + [True]
    assert explorer.render() == first


def test_bad_input(meuse, grid):
    with pytest.raises(sl.InputError, match="No region has the id"):
        sl.explore.kriging(ZINC, meuse, grid, target=-1)
    with pytest.raises(sl.InputError, match="geometry"):
        sl.explore.kriging(ZINC, meuse, grid.drop(columns="geometry"))
    with pytest.raises(sl.InputError, match="at the targets"):
        sl.explore.kriging("log(zinc) ~ elev", meuse, grid)
    with pytest.raises(sl.InputError, match="same site"):
        sl.explore.kriging(ZINC, meuse.iloc[[0, *range(155)]].reset_index(drop=True), grid)
    with pytest.raises(sl.InputError, match="same regions"):
        sl.plot.surface(grid, meuse["zinc"])
    with pytest.raises(sl.InputError, match="missing"):
        sl.plot.surface(grid, grid["dist"] * np.nan)


def test_a_surface_puts_each_value_in_the_cell_around_its_point(grid):
    values = (grid["x"] + 1000.0 * grid["y"]).where(grid.index != 7)
    ax = sl.plot.surface(grid, values.sample(frac=1, random_state=0), ax=Figure().subplots())
    (mesh,) = ax.collections
    corners, image = mesh.get_coordinates(), mesh.get_array()
    centres = (corners[1:, 1:] + corners[:-1, :-1]) / 2
    assert image.count() == len(grid) - 1
    assert np.abs(image - centres[..., 0] - 1000 * centres[..., 1]).max() < 1e-3


def test_other_maps_fall_back_to_a_choropleth(meuse, columbus):
    for data, column in (meuse, "zinc"), (columbus, "crime"), (meuse[:1], "zinc"):
        ax = sl.plot.surface(data, column, sites=data, ax=Figure().subplots())
        assert not isinstance(ax.collections[0], QuadMesh)
        assert list(ax.collections[0].get_array()) == list(data[column])
