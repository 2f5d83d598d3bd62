"""The explorer of clustering."""

import numpy as np
import pytest
import shapely

import spatlearn as sl


def test_the_caption_agrees_with_patches_found_by_brute_force(columbus):
    xy = shapely.get_coordinates(columbus.centroid)
    nearest = np.linalg.norm(xy[:, None] - xy, axis=2).argsort(axis=1)[:, :9]
    crime = columbus["crime"].to_numpy()
    miss = np.sqrt(np.mean((crime[nearest].mean(axis=1) - crime.mean()) ** 2))
    _, caption = sl.explore.clustering(columbus, "crime").render(source="as observed", size=9)
    assert f"misses that mean by {miss:#.3g}," in caption
    assert f"would miss it by {crime.std() / 3:#.3g}." in caption
    assert f"worth {crime.var() / miss**2:.1f} independent" in caption


def test_clustering_keeps_the_values_and_lowers_what_a_patch_is_worth():
    explorer = sl.explore.clustering(sl.datasets.load("wheat"), "grain")
    captions = [explorer.render(clustering=share)[1] for share in (0, 0.5, 1)]
    worth = [float(caption.split("worth ")[1].split()[0]) for caption in captions]
    assert 20 < worth[0] < 32 and worth[0] > worth[1] > worth[2]
    assert all("mean 3.95 and standard deviation 0.458" in caption for caption in captions)


def test_the_order_of_the_rows_does_not_matter(columbus):
    first, second = (
        sl.explore.clustering(data, columbus["crime"]).render(clustering=0.5)[1]
        for data in (columbus, columbus.iloc[::-1])
    )
    assert first == second


def test_bad_input_is_refused(columbus):
    for data, values, message in [
        (columbus, "crimes", "no column"),
        (columbus.head(10), "crime", "at least 20"),
        (columbus.assign(crime=1), "crime", "same everywhere"),
        (columbus, columbus["crime"].where(columbus.index != 3), "missing"),
    ]:
        with pytest.raises(sl.InputError, match=message):
            sl.explore.clustering(data, values)
