"""Plots and explorers, checked through what they draw and say."""

import json
import re

import numpy as np
import pytest
from matplotlib.figure import Figure

import spatlearn as sl
from spatlearn.explore import Explorer, Menu, Slider

F = "crime ~ inc + hoval"


@pytest.fixture
def ax():
    axes = Figure().subplots()
    yield axes
    axes.figure.draw_without_rendering()


def test_a_map_matches_values_by_id_and_centres_its_scale(columbus, ax):
    assert sl.plot.choropleth(columbus, (columbus.inc - 10)[::-1], center=0, ax=ax) is ax
    regions = ax.collections[0]
    assert np.allclose(regions.get_array(), columbus.inc - 10)
    assert regions.norm.vmin == -regions.norm.vmax


def test_missing_values_are_shown_on_a_map(ax):
    sl.plot.choropleth(sl.datasets.load("meuse"), "om", ax=ax)
    assert len(ax.collections[1].get_offsets()) == 2
    assert ax.get_legend().get_texts()[0].get_text() == "missing"


def test_one_way_links_and_islands_are_drawn(ax):
    w = sl.weights.from_neighbors({1: [2], 2: [1, 3], 3: [4], 4: [3], 5: []})
    sl.plot.neighbors(sl.datasets.load("five_regions"), w, ax=ax)
    _, mutual, one_way = ax.collections
    assert (len(mutual.get_segments()), one_way.N) == (2, 1)
    assert ax.lines[-1].get_xydata().tolist() == [[7, 2]]


def test_the_moran_scatterplot_has_morans_i_as_its_slope(columbus, queen, ax):
    (x0, y0), (x1, y1) = sl.plot.moran_scatter(columbus.crime, queen, ax=ax).lines[-1].get_xydata()
    assert (y1 - y0) / (x1 - x0) == pytest.approx(sl.moran(columbus.crime, queen).statistic)


@pytest.mark.parametrize(("model", "name"), [(sl.sar, "rho"), (sl.sem, None), (sl.sarar, "rho")])
def test_the_likelihood_curve_peaks_at_the_fit(columbus, queen, ax, model, name):
    fit = model(F, columbus, queen)
    x, y = sl.plot.likelihood(fit, name, ax=ax).lines[0].get_data()
    assert (x[y.argmax()], y.max()) == pytest.approx((fit.params[name or "lambda"], fit.llf))


def test_interval_plots_show_the_fits_numbers(columbus, queen, ax):
    fit = sl.sdm(F, columbus, queen)
    sl.plot.coefficients({"a $x^$": fit}, "inc", ax=ax)
    assert ax.collections[0].get_segments()[0][:, 0] == pytest.approx(
        fit.conf_int().loc["inc"].tolist()
    )
    sl.plot.impacts(fit, ax=ax)
    assert list(ax.lines[-2].get_xdata()) == pytest.approx(fit.impacts().total.tolist())


def test_a_cluster_map_colours_by_id_and_counts_each_class(columbus, queen, ax):
    local = sl.local_moran(columbus.crime, queen)
    sl.plot.clusters(columbus[::-1], local, ax=ax)
    red, _, blue, _ = ax.collections[0].get_facecolor()[::-1].T
    assert (red > blue).tolist() == (local.cluster == "high-high").tolist()
    assert ax.get_legend().texts[0].get_text() == f"high-high ({(red > blue).sum()})"


def test_the_tree_marks_the_path_taken(columbus, queen, ax):
    sl.plot.decision_tree(sl.select(F, columbus, queen), ax=ax)
    assert {t.get_text() for t in ax.texts if t.get_weight() == 700} == {"both", "lag", "SAR"}


def test_the_sensitivity_plot_rings_the_lowest_aic(columbus, ax):
    family = {k: sl.weights.knn(columbus, k).standardize() for k in (3, 4, 8)}
    table = sl.sensitivity("sar", F, columbus, family)
    best = table.aic.idxmin()
    sl.plot.sensitivity(table, "total:inc", ax=ax)
    assert ax.lines[-1].get_xydata().tolist() == [[best, table["total:inc"][best]]]


def explorers(data, formula, regressor):
    w = {f"k = {k}": sl.weights.knn(data, k).standardize() for k in (3, 5)}
    return {
        "spillover": lambda: sl.explore.spillover(data),
        "binary": lambda: sl.explore.spillover(data, sl.weights.knn(data, 3).symmetrize()),
        "likelihood": lambda: sl.explore.likelihood(formula, data, w["k = 3"]),
        "weights": lambda: sl.explore.weights(data),
        "kernel": lambda: sl.explore.kernel(data),
        "slx": lambda: sl.explore.slx(data, w),
        "lag_model": lambda: sl.explore.lag_model(formula, data, w, regressor, model="sdm"),
    }


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["spillover", "binary", "likelihood", "weights", "kernel", "slx", "lag_model"]
)
@pytest.mark.parametrize("own_data", [False, True])
def test_every_control_changes_the_picture_up_to_its_extremes(columbus, name, own_data):
    if own_data:  # points, with text ids
        data = sl.datasets.load("baltimore").rename("sale ${}$".format)
        explorer = explorers(data, "price ~ sqft", "sqft")[name]()
    else:
        explorer = explorers(columbus, F, "inc")[name]()
    for key, control in explorer.controls.items():
        others = {control.when[0]: control.when[1][0]} if control.when else {}
        options = list(control.options)
        ends = [explorer.render(**others, **{key: value}) for value in (options[0], options[-1])]
        assert ends[0][0].tobytes() != ends[1][0].tobytes()
        assert not any(re.search(r"\b(nan|inf)\b", caption) for _, caption in ends)
    assert explorer.render()[0].tobytes() == explorer.render()[0].tobytes()


def test_captions_agree_with_the_dense_multiplier_and_the_fit(columbus, queen):
    column = np.linalg.inv(np.eye(49) - 0.8 * queen.sparse.toarray())[:, 4]
    _, caption = sl.explore.spillover(columbus[::-1], queen).render(rho=0.8, region=5)
    assert f"{column[4]:.3f}" in caption and f"{column.sum() - column[4]:.3f}" in caption
    _, caption = sl.explore.likelihood(F, columbus, queen).render(rho=0)
    assert f"{sl.ols(F, columbus).llf:.2f}" in caption
    fixed = sl.ols(F, columbus.assign(crime=columbus.crime - 0.5 * queen.lag(columbus.crime)))
    _, caption = sl.explore.lag_model(F, columbus, queen, "inc").render(rho=0.5)
    assert f"total {fixed.params.inc / 0.5:.2f}" in caption


@pytest.fixture
def toy():
    def build(figure):
        (line,) = figure.subplots().plot([0, 1], [0, 1], animated=True)

        def draw(shape, height):
            line.set_ydata([0, 1 / height if shape == "slope" else 0])
            return f"</script><b>{height}"

        return draw

    height = Slider("height", "Height", [0, 1, 2, 4], value=1, site=[2], when=("shape", ["slope"]))
    return Explorer(
        "<i>", [Menu("shape", "Shape", ["slope", "flat"]), height], build, alt='a "line"'
    )


def test_the_live_widget_redraws_and_reports_errors(toy):
    _, row, picture, caption = toy.widget.children
    menu, slider = row.children
    before = bytes(picture.value)
    slider.value = 4
    assert bytes(picture.value) != before and "&lt;b&gt;4" in caption.value
    slider.value = 0
    assert "division by zero" in caption.value
    menu.value = "flat"
    assert slider.layout.display == "none" and "division" not in caption.value


def test_the_static_form_draws_only_distinct_settings_and_escapes_text(toy):
    page = toy.to_html()
    frames = json.loads(re.search(r'json">(.*?)</script>', page)[1])["frames"]
    assert list(frames) == ["0,0", "0,1", "1,-"] and frames["0,1"][1] == "</script><b>2"
    assert "<b>" not in page and "<i>" not in page


def test_an_unknown_setting_is_refused(toy):
    with pytest.raises(sl.InputError, match="Did you mean 'height'"):
        toy.render(hight=1)
    with pytest.raises(sl.InputError, match="0, 1, 2, 4"):
        toy.render(height=3)
