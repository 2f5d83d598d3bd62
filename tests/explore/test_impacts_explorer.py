"""The explorer of the effects matrix."""

import re
from itertools import product

import numpy as np
import pytest

import spatlearn as sl


@pytest.mark.parametrize("kind", ["row", "binary", "nearest"])
def test_the_caption_agrees_with_the_dense_matrix_whatever_the_order_of_rows(columbus, kind):
    w = sl.weights.knn(columbus, 3) if kind == "nearest" else sl.weights.contiguity(columbus)
    w = w if kind == "binary" else w.standardize()
    explorer = sl.explore.impacts(columbus.iloc[::-1], w, region=20)
    rho, W, j = explorer.controls["rho"].value, w.to_frame().to_numpy(), w.ids.get_loc(20)
    S = np.linalg.inv(np.eye(49) - rho * W) @ (0.5 * np.eye(49) - 0.7 * W)
    direct, indirect = np.diag(S).mean(), (S.sum() - np.trace(S)) / 49
    expected = [direct, indirect, direct + indirect, S[j, j], np.delete(S[:, j], j).sum()]
    caption = explorer.render(beta=0.5, theta=-0.7)[1]
    found = [float(number) for number in re.findall(r"-?\d+\.\d{3}", caption)]
    assert found == pytest.approx(expected, abs=5.1e-4)
    assert f"= {indirect / direct:.2f})" in caption


def test_a_common_factor_leaves_no_spillover(columbus):
    caption = sl.explore.impacts(columbus).render(rho=0.8, beta=0.5, theta=-0.4)[1]
    assert "direct impact is 0.500, the indirect 0.000" in caption


def test_the_extremes_draw(columbus):
    explorer = sl.explore.impacts(columbus)
    for rho, beta, theta in product([-0.3, 0, 0.95], [-1, 0, 1], [-1, 0, 1]):
        assert not re.search("nan|inf", explorer.render(rho=rho, beta=beta, theta=theta)[1])


def test_bad_input_is_refused(columbus):
    with pytest.raises(sl.InputError, match="too large to draw"):
        sl.explore.impacts(sl.datasets.grid(25, 25))
    with pytest.raises(sl.InputError):
        sl.explore.impacts(columbus, region=99)
    with pytest.raises(sl.InputError):
        sl.explore.impacts(columbus, sl.weights.lattice(3, 3))
    with pytest.raises(sl.InputError):
        sl.explore.impacts([1, 2, 3])
