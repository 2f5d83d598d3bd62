"""The classes of a map, against mapclassify and brute force, and their labels and colours."""

import itertools
import re
import time

import mapclassify
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import spatlearn as sl
from spatlearn.plot.classes import classify

pytestmark = pytest.mark.filterwarnings("ignore:Numba", "ignore:Not enough unique")
SCHEMES = ["quantiles", "equal_interval", "fisher_jenks"]
quiet = pytest.mark.filterwarnings("ignore:Too many values are equal")


def classes_of(values, scheme, k=5, center=None, limits=None):
    return classify(np.array(values, dtype=float), scheme, k, center, limits)


def within(y, breaks):
    codes = np.searchsorted(breaks, y)
    return sum(y[codes == c].var() * (codes == c).sum() for c in set(codes))


def holds(label, x):
    """Read a label as a reader would."""
    edges = [
        float(n) for n in re.findall(r"-?\d[\d.e-]*", label.replace(",", "").replace("−", "-"))
    ]
    if label.startswith("≤"):
        return x <= edges[0]
    if label.startswith(">"):
        return edges[0] < x <= [*edges, np.inf][1]
    return edges[0] <= x <= edges[-1]


@quiet
@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    "source", ["columbus crime", "italy growth", "mexico doctors", "georgia pct_rural"]
)
def test_the_classes_are_mapclassifys(source, scheme):
    name, column = source.split()
    y = sl.datasets.load(name)[column].to_numpy()
    for k in (5,) if len(y) > 100 else range(2, 9):
        theirs = mapclassify.classify(y, scheme, k=k)
        ours = sl.plot.class_breaks(y, scheme, k=k)
        if (source, scheme, k) == ("italy growth", "fisher_jenks", 3):  # two answers are as good
            assert within(y, ours) == pytest.approx(within(y, theirs.bins), rel=1e-12)
            continue
        assert ours == pytest.approx(theirs.bins[:-1], rel=1e-12)
        assert np.array_equal(np.searchsorted(ours, y), theirs.yb)


@pytest.mark.parametrize("breaks", [[20, 40], [-5, 30, 100], [100], [18.905146, 50]])
def test_given_breaks_are_mapclassifys(columbus, breaks):
    y = columbus.crime.to_numpy()
    ours, theirs = classes_of(y, breaks), mapclassify.UserDefined(y, breaks)
    assert np.array_equal(ours.shading(y)["array"], theirs.yb)
    assert len(ours.labels) == theirs.k
    assert all(holds(ours.labels[c], x) for c, x in zip(theirs.yb, y, strict=True))


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.integers(-20, 20), min_size=4, max_size=12, unique=True), st.integers(2, 4))
def test_fisher_jenks_finds_the_least_sum_of_squares(values, k):
    y = np.array(values + values[:3], dtype=float)
    least = min(within(y, cuts) for cuts in itertools.combinations(sorted(values)[:-1], k - 1))
    assert within(y, sl.plot.class_breaks(y, "fisher_jenks", k=k)) == pytest.approx(least)


def test_fisher_jenks_is_unmoved_by_an_offset_or_an_outlier(columbus):
    y = columbus.crime.to_numpy()
    plain = sl.plot.class_breaks(y, "fisher_jenks")
    assert sl.plot.class_breaks(y + 1e9, "fisher_jenks") == [b + 1e9 for b in plain]
    assert sl.plot.class_breaks([*y, -1e12], "fisher_jenks", k=6) == [-1e12, *plain]


def test_fisher_jenks_is_quick_on_many_points_and_no_worse_than_k_means():
    y = np.random.RandomState(0).lognormal(size=25_000)
    start = time.process_time()
    breaks = sl.plot.class_breaks(y, "natural_breaks")
    assert time.process_time() - start < 1
    assert within(y, breaks) <= within(y, mapclassify.NaturalBreaks(y.copy(), initial=1).bins)


@pytest.mark.parametrize(
    ("spelling", "scheme"),
    [
        ("Quantiles", "quantiles"),
        ("EqualInterval", "equal_interval"),
        ("Fisher_Jenks", "fisher_jenks"),
        ("NaturalBreaks", "fisher_jenks"),
    ],
)
def test_geopandas_spellings(columbus, spelling, scheme):
    assert sl.plot.class_breaks(columbus.inc, spelling) == sl.plot.class_breaks(
        columbus.inc, scheme
    )


@quiet
@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    ("scale", "shift"), [(1, 0), (1e-9, 0), (1e13, 0), (-1, 20), (1e-3, 1e4), (1000, 0)]
)
def test_every_value_is_in_the_class_that_the_legend_says_and_no_other(
    columbus, scheme, scale, shift
):
    for column in "crime", "open", "plumb", "neig":
        y = columbus[column].to_numpy() * scale + shift
        classes = classes_of(y, scheme)
        for code, x in zip(classes.shading(y)["array"], y, strict=True):
            x = float(f"{x:.14g}")
            assert [c for c, label in enumerate(classes.labels) if holds(label, x)] == [code]
        assert max(map(len, classes.labels)) < 34


@pytest.mark.parametrize(
    ("values", "scheme", "k", "labels"),
    [
        ([0, 3, 10], "equal_interval", 2, ["0 to 5", "> 5 to 10"]),
        (np.float32([0.1, 0.2, 0.8, 0.9]), "fisher_jenks", 2, ["0.1 to 0.2", "> 0.2 to 0.9"]),
        ([0, 0, 0, 4, 9], "quantiles", 2, ["0", "> 0 to 9"]),
        ([1e12, 2e12, 4e12], "equal_interval", 2, ["1e12 to 2.5e12", "> 2.5e12 to 4e12"]),
        ([-1, 5000], [-np.inf, 0, 1250.5, np.inf], 5, ["≤ 0.0", "> 0.0 to 1,250.5", "> 1,250.5"]),
        (np.linspace(0, 1, 5000) ** 2, "quantiles", 2, ["0.00 to 0.25", "> 0.25 to 1.00"]),
    ],
)
def test_labels(values, scheme, k, labels):
    assert classes_of(values, scheme, k).labels == labels


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(("constant", "label"), [(0, "0"), (-2.5, "−2.5"), (1234, "1,234")])
def test_a_constant_is_one_class(scheme, constant, label):
    with pytest.warns(sl.SpatialWarning, match="gives 1"):
        assert classes_of([constant] * 9, scheme, center=0).labels == [label]


@pytest.mark.parametrize("scheme", ["quantiles", "fisher_jenks"])
def test_few_distinct_values_get_a_class_each(scheme):
    with pytest.warns(sl.SpatialWarning, match="gives 3"):
        assert classes_of([0, 1] + [7] * 30, scheme).labels == ["0", "1", "7"]


def test_infinite_values_are_missing_with_a_warning():
    y = pd.Series([1, 2, -np.inf, None, 5], index=list("abcde"), dtype="Float64")
    with pytest.warns(sl.SpatialWarning, match="1 region: 'c'"):
        assert sl.plot.class_breaks(y, "equal_interval", k=2) == [3]


def test_limits_fix_equal_intervals_and_open_the_ends():
    classes = classes_of([-1, 12, 99], "equal_interval", 3, limits=(0, 30))
    assert classes.labels == ["≤ 10", "> 10 to 20", "> 20"]


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_centre_is_one_more_break_between_blue_and_red(columbus, scheme):
    classes = classes_of(columbus.crime, scheme, center=25)
    assert list(classes.breaks) == sorted([25, *sl.plot.class_breaks(columbus.crime, scheme)])
    red, _, blue, _ = classes.colours.T
    assert np.array_equal(red > blue, np.r_[classes.breaks, np.inf] > 25)


def test_equal_breaks_colour_alike_whatever_the_values():
    low, high = classes_of([1, 15], [10, 20]), classes_of([1, 25], [10, 20])
    assert np.array_equal(low.colours, high.colours[:2])


# Linear RGB as it is seen with no red cones, and with no green ones.
EYES = {
    "usual": np.eye(3),
    "protan": [[0.11238, 0.88762, 0], [0.11238, 0.88762, 0], [0.00401, -0.00401, 1]],
    "deutan": [[0.29275, 0.70725, 0], [0.29275, 0.70725, 0], [-0.02234, 0.02234, 1]],
}


@pytest.mark.parametrize("eye", EYES)
@pytest.mark.parametrize("center", [None, -1, 2, 2.5, 3])
def test_classes_differ_in_lightness_from_each_other_and_from_missing(eye, center):
    for number in range(2, 8):
        colours = classes_of([0, 9], list(range(1, number)), center=center).colours[:, :3]
        seen = colours**2.2 @ np.transpose(EYES[eye])
        light = 116 * np.cbrt(seen @ [0.2126, 0.7152, 0.0722]) - 16
        assert np.diff(np.sort([*light, 100])).min() > (6 if eye == "usual" else 2)
        assert center is not None or (np.diff(light) < -6).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scheme": "jenks"}, "'fisher_jenks'"),
        ({"scheme": 5}, "no list of numbers"),
        ({"scheme": []}, "at least one"),
        ({"scheme": [1, np.nan]}, "no missing"),
        ({"scheme": "quantiles", "k": 1}, "at least 2"),
        ({"scheme": "quantiles", "k": 2.5}, "whole number"),
        ({"k": 4}, "scheme='quantiles'"),
        ({"scheme": [10], "limits": (0, 50)}, "Leave limits out"),
        ({"scheme": "quantiles", "limits": (50, 0)}, "a low and a high"),
        ({"scheme": "quantiles", "limits": (100, 200)}, "No value"),
        ({"scheme": "quantiles", "center": "mean"}, "center must"),
    ],
)
def test_bad_options_are_refused(columbus, options, message):
    with pytest.raises(sl.InputError, match=message):
        sl.plot.choropleth(columbus, "crime", **options)


@pytest.mark.parametrize(("scheme", "number"), [([40, 20, 20], 3), ("BoxPlot", 5)])
def test_the_advice_on_a_scheme_runs(columbus, scheme, number):
    with pytest.raises(sl.InputError) as error:
        classes_of(columbus.crime, scheme)
    advice = str(error.value).rpartition("scheme=")[2].rstrip(".")
    breaks = eval(advice, {"mapclassify": mapclassify, "values": columbus.crime})
    assert len(classes_of(columbus.crime, breaks).labels) == number
