import re

import pytest

import spatlearn as sl
from spatlearn.core.resources import resource

NAMES = sorted(path.parent.name for path in resource("datasets").glob("*/SOURCE.md"))


def test_the_catalog_lists_every_folder():
    assert list(sl.datasets.catalog().index) == NAMES and len(NAMES) == 25


@pytest.mark.parametrize("name", NAMES)
def test_each_data_set_is_as_its_source_note_says(name):
    data, note = sl.datasets.load(name), sl.datasets.describe(name).text
    entry = sl.datasets.catalog().loc[name]
    assert len(data) == entry.rows == int(re.search(r"Rows: ([\d,]+)", note)[1].replace(",", ""))
    assert data.is_valid.all() and "Licence" in note
    assert (data.crs is None) == ("EPSG" not in note)
    if data.crs is not None:
        assert data.crs.is_geographic == (abs(data.total_bounds).max() < 180)
    ids = data["id"].unique() if "year" in data else data.index
    for which in filter(None, entry.weights.split(", ")):
        w = sl.datasets.weights(name, which)
        assert list(w.ids) == list(ids) and w.style == "binary"
        assert f"{w.n_links:,} links" in note or which == "book_aligned"


def test_quirks_are_respected():
    assert sl.datasets.load("elect80").fips.iloc[0] == "01001"
    assert sl.datasets.weights("elect80").islands == [1184, 1190, 1833, 2946]
    assert sl.datasets.weights("italy") == sl.datasets.weights("italy", "contiguity")
    assert sl.datasets.load("meuse").om.isna().sum() == 2
    assert len(sl.datasets.load("snow", layer="pumps")) == 13
    assert len(sl.datasets.load("snow", layer="streets")) == 118


def test_mistakes_are_helped():
    with pytest.raises(sl.InputError, match="Did you mean 'columbus'"):
        sl.datasets.load("Colombus")
    with pytest.raises(sl.InputError, match="knn"):
        sl.datasets.weights("meuse")
    with pytest.raises(sl.InputError, match="'anselin'"):
        sl.datasets.weights("columbus", "rook")


def test_simulate_solves_the_model_and_is_repeatable(l7):
    data = sl.simulate(l7, rho=0.5, beta=(1, 2), theta=[3], sigma=0, seed=7)
    expected = 0.5 * l7.lag(data.y) + 1 + 2 * data.x1 + 3 * l7.lag(data.x1)
    assert data.y.to_numpy() == pytest.approx(expected.to_numpy())
    assert sl.simulate(l7, seed=7).equals(sl.simulate(l7, seed=7))
