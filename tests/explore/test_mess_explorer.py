"""The explorer of the matrix exponential."""

import re

import numpy as np
import pytest
from scipy import linalg

import spatlearn as sl


def numbers(caption):
    return [float(found) for found in re.findall(r"\d+\.\d+", caption)]


@pytest.mark.parametrize(("alpha", "phi"), [(-2, 0.2), (-0.25, 1)])
def test_captions_agree_with_dense_matrices(columbus, alpha, phi):
    explorer = sl.explore.mess(columbus[::-1], region=20)
    W, i = sl.weights.decay(columbus, 8, phi).to_frame().to_numpy(), columbus.index.get_loc(20)
    rho, whole = 1 - np.exp(alpha), np.exp(-alpha)
    ours, rival = linalg.expm(-alpha * W)[:, i], np.linalg.inv(np.eye(49) - rho * W)[:, i]
    caption = explorer.render(alpha=alpha, phi=phi)[1]
    assert numbers(caption) == pytest.approx([whole, whole, ours[i], 0.01, rho, rival[i]], abs=6e-3)
    assert f"changes {(ours > 0.01).sum()} of" in caption
    assert caption.endswith(f"changes {(rival > 0.01).sum()}.")
    short = numbers(explorer.render(alpha=alpha, phi=phi, terms=2)[1])
    assert short[:3] == pytest.approx([1 - alpha, whole, 1], abs=6e-3)


@pytest.mark.parametrize("options", [{"region": 99}, {"k": 0}, {"k": 49}])
def test_bad_input(columbus, options):
    with pytest.raises(sl.InputError):
        sl.explore.mess(columbus, **options)
