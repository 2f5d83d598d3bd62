"""The explorer of zoning."""

from itertools import product

import pytest
from scipy.stats import linregress

import spatlearn as sl


def test_the_caption_agrees_with_a_groupby():
    field = sl.datasets.load("wheat")[lambda plots: plots["col"] <= 20]
    blocks = field.groupby([(field["row"] - 1) // 5, (field["col"] - 1) // 5])
    explorer = sl.explore.zoning(field, "col", field["grain"].iloc[::-1])
    zoned, ungrouped = explorer.render(zones=16, shape="blocks")[1].split("Ungrouped")
    for table, text in (blocks[["col", "grain"]].mean(), zoned), (field, ungrouped):
        line = linregress(table["col"], table["grain"])
        assert f"correlation of {line.rvalue:.2f} and a slope of {line.slope:#.2g}" in text


def test_every_setting_draws_even_when_the_zones_are_all_alike():
    explorer = sl.explore.zoning(sl.datasets.grid(8, 8), "row", "col")
    for zones, shape in product(*(control.options for control in explorer.controls.values())):
        assert "nan" not in explorer.render(zones=zones, shape=shape)[1]
    assert "average away" in explorer.render(zones=4, shape="flat strips")[1]


def test_bad_input_is_refused(columbus):
    for data, x, message in [
        (columbus, "income", "no column"),
        (columbus.head(5), "inc", "at least 8"),
        (columbus.assign(inc=1), "inc", "must both vary"),
        (columbus[["inc", "crime"]], "inc", "no geometry"),
    ]:
        with pytest.raises(sl.InputError, match=message):
            sl.explore.zoning(data, x, "crime")
