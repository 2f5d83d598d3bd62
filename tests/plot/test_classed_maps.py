"""Maps in classes, scale bars and small multiples, measured as they are drawn."""

import io
import itertools
import re
from functools import cache

import geopandas as gpd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib.figure import Figure

import spatlearn as sl

load = cache(sl.datasets.load)
LONG = "Burglaries and vehicle thefts for every thousand households, 1980"


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def strip(rows, columns):
    """A map of that shape, with long numbers and a gap."""
    data = sl.datasets.grid(rows, columns)
    return data.assign(v=np.r_[np.nan, np.arange(1, len(data)) * 12345.0])


def texts(legend):
    return [text.get_text() for text in legend.get_texts()]


def assert_apart_and_whole(figure, **saving):
    """Measure the maps and all that goes with them while the figure is being saved."""
    seen = []

    def measure(event):
        parts = list(figure.legends)
        for ax in figure.axes:
            parts += [ax.get_legend(), *ax.artists, *ax.child_axes, ax.get_title() and ax.title]
            parts += [ax] if ax.axison else []
        boxes = [part.get_tightbbox(event.renderer) for part in parts if part]
        boxes += [ax.bbox for ax in figure.axes if not ax.axison]
        seen[:] = [
            shapely.box(*box.padded(-0.5).extents) for box in [figure.bbox.padded(1), *boxes]
        ]

    figure.canvas.mpl_connect("draw_event", measure)
    figure.savefig(io.BytesIO(), format="raw", dpi=80, **saving)
    page, *boxes = seen
    assert len(boxes) > 1 and all(page.contains(box) for box in boxes)
    assert not any(a.intersects(b) for a, b in itertools.combinations(boxes, 2))


@pytest.mark.parametrize("shape", [(2, 14), (5, 6), (14, 2)])
@pytest.mark.parametrize("scheme", ["quantiles", None])
def test_nothing_is_covered_or_cut_off_in_a_maps_own_figure(shape, scheme):
    ax = sl.plot.choropleth(
        strip(*shape), "v", scheme=scheme, scale_bar=True, label=LONG, title="A"
    )
    assert_apart_and_whole(ax.figure)
    assert max(ax.bbox.size) / ax.figure.dpi > 3


@pytest.mark.parametrize(
    ("shape", "cells", "layout"),
    [
        ((2, 14), (1, 3), None),
        ((14, 2), (2, 2), None),
        ((5, 6), (3, 1), None),
        ((2, 14), (2, 1), "constrained"),
        ((14, 2), (1, 3), "constrained"),
        ((5, 6), (1, 2), "tight"),
    ],
)
def test_nothing_is_covered_or_cut_off_in_a_users_grid(shape, cells, layout):
    figure = Figure(figsize=(6.4, 4.8), layout=layout)
    for ax in figure.subplots(*cells).flat:
        sl.plot.choropleth(
            strip(*shape), "v", scheme="quantiles", scale_bar=True, label=LONG, ax=ax
        )
    assert_apart_and_whole(figure)


def test_the_layout_survives_resizing_subfigures_and_cropping():
    figure = Figure(layout="constrained")
    for part in figure.subfigures(1, 2):
        sl.plot.choropleth(strip(5, 6), "v", scheme=[1e5], title="A", ax=part.subplots())
    figure.set_size_inches(9, 3)
    assert_apart_and_whole(figure, bbox_inches="tight")


def test_a_map_in_an_inset_stays_in_it(columbus):
    ax = Figure(layout="constrained").subplots()
    inset = sl.plot.choropleth(
        columbus, "crime", scheme=[30], ax=ax.inset_axes((0.5, 0.5, 0.5, 0.5))
    )
    ax.figure.draw_without_rendering()
    corner = shapely.box(*ax.transAxes.transform([(0.5, 0.5), (1, 1)]).ravel()).buffer(1)
    assert corner.contains(shapely.box(*inset.get_tightbbox().extents))


def test_maps_side_by_side_are_of_one_size(columbus):
    left, right = Figure(figsize=(8, 3)).subplots(1, 2)
    sl.plot.choropleth(columbus, "crime", scheme=[30], ax=left)
    sl.plot.choropleth(columbus, columbus.crime * 100, scheme="quantiles", ax=right)
    left.figure.draw_without_rendering()
    assert left.bbox.size == pytest.approx(right.bbox.size)


def test_the_key_to_missing_values_leaves_a_plain_map_that_it_would_cover():
    for shape in (5, 6), (2, 14):
        assert_apart_and_whole(sl.plot.choropleth(strip(*shape), "v").figure)


def test_each_region_has_the_colour_of_its_line_in_the_legend(columbus):
    ax = sl.plot.choropleth(
        columbus, columbus.crime.mask(columbus.index == 3)[::-1], scheme=[20, 40]
    )
    ax.figure.draw_without_rendering()
    keys = np.array([patch.get_facecolor() for patch in ax.get_legend().get_patches()])
    codes, known = pd.cut(columbus.crime, [0, 20, 40, 99], labels=False), columbus.index != 3
    regions, gaps = ax.collections
    assert np.allclose(regions.get_facecolor()[known], keys[codes[known]])
    assert len(gaps.get_paths()) == 1 and gaps.get_hatch()
    assert texts(ax.get_legend())[-1] == "missing"


def test_missing_points_are_crosses():
    meuse = load("meuse")
    ax = sl.plot.choropleth(meuse, "om", scheme="quantiles")
    assert ax.lines[0].get_marker() == "x"
    assert np.allclose(ax.lines[0].get_xydata(), meuse[meuse.om.isna()].get_coordinates())


def test_a_name_with_dollars_stays_text(columbus):
    ax = sl.plot.choropleth(columbus, columbus.inc.rename("$x^$"), scheme="quantiles")
    ax.figure.draw_without_rendering()
    assert ax.get_legend().get_title().get_text() == r"\$x^\$"


def test_a_local_coefficient_keeps_its_classes_beside_the_mask():
    georgia = load("georgia")
    fit = sl.gwr("pct_bach ~ pct_rural + pct_pov + pct_black", georgia, k=90)
    ax = sl.plot.local_coefficient(georgia, fit, "pct_black", scheme="quantiles", scale_bar=True)
    hidden = (~fit.significant()["pct_black"]).sum()
    assert len(texts(ax.get_legend())) > 5 and len(ax.collections[-1].get_paths()) == hidden
    assert texts(ax.get_legend())[-1] == f"not significant ({hidden} of 159)"
    assert_apart_and_whole(ax.figure)


def bar_of(data):
    """The bar's length in the map's units, as drawn, its words, and the middle of the map."""
    ax = sl.plot.choropleth(data, np.arange(len(data)), scale_bar=True, legend=False)
    ax.figure.draw_without_rendering()
    (bar,) = ax.artists
    drawn = bar.size_bar.get_children()[0].get_window_extent().transformed(ax.transData.inverted())
    return drawn.width, bar.txt_label.get_text(), np.mean([ax.get_xlim(), ax.get_ylim()], axis=1)


@pytest.mark.parametrize(
    ("crs", "latitude"),
    [(26916, ""), (2240, ""), (4326, " at 33°N"), (3857, " at 33°N")],
    ids=["metres", "feet", "degrees", "mercator"],
)
def test_the_scale_bar_is_true_on_the_ground(crs, latitude):
    length, words, (x, y) = bar_of(load("georgia").to_crs(crs))
    ends = gpd.points_from_xy([x - length / 2, x + length / 2], [y, y], crs=crs).to_crs(4326)
    arc = np.radians(ends.x[1] - ends.x[0]) * np.cos(np.radians(ends.y.mean()))
    assert words == "100 km" + latitude
    assert 6371 * np.hypot(arc, np.radians(ends.y[1] - ends.y[0])) == pytest.approx(100, rel=0.004)


def test_a_scale_bar_with_no_crs_is_in_map_units():
    length, words, _ = bar_of(sl.datasets.grid(3, 20))
    assert (length, words) == (pytest.approx(5), "5 map units")


def test_a_scale_bar_refuses_metres_that_are_called_degrees():
    wrong = load("georgia").set_crs(4326, allow_override=True)
    with pytest.raises(sl.InputError, match="allow_override"):
        sl.plot.choropleth(wrong, "pct_bach", scale_bar=True)
    assert bar_of(wrong.set_crs(26916, allow_override=True))[1] == "100 km"


@pytest.mark.parametrize("shape", [(2, 14), (14, 2)])
@pytest.mark.parametrize("scheme", ["equal_interval", None])
def test_columns_share_one_scale_and_one_legend(shape, scheme):
    data = strip(*shape).eval("w = 2 * v").eval("u = 3 * v")
    maps = sl.plot.choropleths(data, ["v", "w", "u"], scheme=scheme, label=LONG, scale_bar=True)
    assert_apart_and_whole(maps[0].figure)
    tops = [(c := ax.collections[0]).norm(c.get_array()).max() for ax in maps]
    assert tops == pytest.approx([0.3, 0.7, 0.9] if scheme else [26 / 80, 53 / 80, 1])
    assert len(maps[0].figure.legends) == 1 and not any(ax.get_legend() for ax in maps)


def test_periods_are_classed_together_and_an_absent_row_is_missing():
    states = load("munnell").query("year in (1970, 1982) and not (id == 1 and year == 1982)")
    shuffled = states.sample(frac=1, random_state=0).set_index(["id", "year"])
    maps = sl.plot.choropleths(shuffled, "unemp", scheme="quantiles", k=2, title="Out of work")
    high = (states.unemp > states.unemp.median()).groupby(states.year).sum()
    assert {int(ax.get_title()): ax.collections[0].get_array().sum() for ax in maps} == dict(high)
    assert [len(ax.collections) for ax in maps] == [1, 2]
    gap = maps[1].collections[1].get_paths()[0].get_extents().extents
    assert gap == pytest.approx(states[states.id == 1].total_bounds)
    assert texts(maps[0].figure.legends[0])[-1] == "missing"
    assert_apart_and_whole(maps[0].figure)


@pytest.mark.parametrize("kind", [int, float, str, lambda year: pd.Timestamp(year, 1, 1)])
def test_the_advice_on_too_many_periods_runs(kind):
    cells = sl.datasets.grid(2, 2).reset_index()
    data = pd.concat([cells.assign(year=kind(year), v=year) for year in range(1950, 1991)])
    with pytest.raises(sl.InputError, match="41 maps") as error:
        sl.plot.choropleths(data, "v")
    periods = eval(re.search(r"periods=(.*)\.", str(error.value))[1])
    maps = sl.plot.choropleths(data, "v", periods=periods)
    assert [ax.collections[0].get_array()[0] for ax in maps] == [1950, 1970, 1990]


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (["unemp", "emp"], {}, "hide one another"),
        ([], {}, "empty"),
        ("unemq", {}, "Did you mean 'unemp'"),
        ("unemp", {"time": "date"}, "with time="),
        ("unemp", {"unit": "region"}, "more than one row"),
        ("unemp", {"periods": [1900]}, "must be among"),
        ("unemp", {"titles": ["one"]}, "17 in all"),
        ("unemp", {"ncols": 0}, "at least 1"),
    ],
)
def test_bad_multiples_are_refused(values, options, message):
    with pytest.raises(sl.InputError, match=message):
        sl.plot.choropleths(load("munnell"), values, **options)
