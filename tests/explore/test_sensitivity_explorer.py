"""The explorer of chapter 22, and the untidy files that the chapter reads."""

import numpy as np
import pytest

import spatlearn as sl
from spatlearn.core.display import number

FORMULA = "crime ~ inc + hoval"


def test_the_caption_gives_the_slx_impacts_of_least_squares(columbus, queen):
    nearest = sl.weights.knn(columbus, 4).standardize()
    shuffled = columbus.sample(frac=1, random_state=0)
    choices = {"queen": queen, "k=4": nearest}
    explorer = sl.explore.sensitivity(FORMULA, shuffled, choices, regressor="hoval")
    X = columbus[["inc", "hoval"]].to_numpy()
    Z = np.column_stack([np.ones(49), X, nearest.to_frame().to_numpy() @ X])
    b, (rss,), *_ = np.linalg.lstsq(Z, columbus["crime"].to_numpy(), rcond=None)
    se = np.sqrt(rss / 44 * np.diag(np.linalg.inv(Z.T @ Z)))
    caption = explorer.render(w="k=4", model="slx")[1]
    assert "4.0 neighbours" in caption
    for j, kind in (2, "direct impact of hoval"), (4, "indirect impact"):
        value, low, high = (number(b[j] + z * se[j], 3) for z in (0, -1.96, 1.96))
        assert f"{kind} is {value} (95% interval {low} to {high})" in caption


def test_one_w_and_one_model_will_do(columbus, queen):
    explorer = sl.explore.sensitivity(FORMULA, columbus, queen, models="sar")
    assert "In the SAR, the direct impact of inc" in explorer.render()[1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"regressor": "income"}, "no regressor"),
        ({"models": "sem"}, "models"),
        ({"models": []}, "empty"),
        ({"w": {}}, "empty"),
    ],
)
def test_bad_input_is_refused(columbus, queen, options, message):
    with pytest.raises(sl.InputError, match=message):
        sl.explore.sensitivity(FORMULA, columbus, **{"w": queen, **options})


def test_the_untidy_files_tidy_back_to_georgia(tmp_path):
    sl.datasets.untidy(tmp_path)
    sheet, shapes = sl.datasets.untidy(tmp_path)  # a second run replaces the first
    with pytest.warns(sl.SpatialWarning, match="total"):
        table = sl.read_table(sheet, id="County", missing=[-999]).drop("Total")
    rename = {"Macon-Bibb": "Bibb", "Athens-Clarke": "Clarke"}
    rename |= {"Jefferson Davis": "Jeff Davis", "Merriwether": "Meriwether"}
    data = sl.join(table, sl.read_table(shapes, id="NAME"), rename=rename)
    truth = sl.datasets.load("georgia").set_index("name").loc[data.index]
    assert np.allclose(data["Poverty (%)"].drop("Walker"), truth["pct_pov"].drop("Walker"))
    assert set(data.index[data.isna().any(axis=1)]) == {"Walker", "Laurens"}
    with pytest.raises(sl.InputError, match="no folder"):
        sl.datasets.untidy(tmp_path / "absent")
