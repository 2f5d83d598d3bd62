"""The explorer of a shock in a dynamic panel."""

import re

import numpy as np
import pytest
from matplotlib.patches import Polygon

import spatlearn as sl

SETTINGS = [(0.5, 0.2, 0.2), (0.8, 0.0, -0.4), (0.8, 0.4, 0.0), (0.0, -0.4, 0.5)]


@pytest.fixture(scope="module")
def columbus():
    return sl.datasets.load("columbus")


@pytest.fixture(scope="module", params=["contiguity", "nearest"])
def case(request, columbus):
    """The nearest neighbours have complex eigenvalues. The map is not in the order of W."""
    nearest = request.param == "nearest"
    w = (sl.weights.knn(columbus, 3) if nearest else sl.weights.contiguity(columbus)).standardize()
    shuffled = columbus.sample(frac=1, random_state=0)
    return sl.explore.dynamics(shuffled, w, region=20), w.to_frame()


def transition(W, tau, rho, eta):
    identity = np.eye(len(W))
    return np.linalg.solve(identity - rho * W, tau * identity + eta * W)


def radius(W, tau, rho, eta):
    return np.abs(np.linalg.eigvals(transition(W, tau, rho, eta))).max()


@pytest.mark.parametrize(("tau", "rho", "eta"), SETTINGS)
def test_the_caption_matches_the_powers_of_the_transition_matrix(case, tau, rho, eta):
    explorer, frame = case
    W, at = frame.to_numpy(), frame.index.get_loc(20)
    first = np.linalg.inv(np.eye(len(W)) - rho * W)[:, at]
    last = np.linalg.matrix_power(transition(W, tau, rho, eta), 10) @ first
    root = radius(W, tau, rho, eta)
    caption = explorer.render(tau=tau, rho=rho, eta=eta)[1]
    shown = [float(x) for x in re.findall(r"-?\d+\.\d+", caption)]
    expected = [root, first[at], last[at], first.sum() - first[at], last.sum() - last[at]]
    assert shown == pytest.approx(expected, abs=0.0051)
    assert caption.startswith("Stable" if root < 1 else "Unstable")


def test_the_shaded_region_holds_the_stable_values_and_no_others(case):
    explorer, frame = case
    explorer.render(rho=0.4)
    (area,) = explorer._figure.findobj(lambda a: isinstance(a, Polygon) and a.get_animated())
    points = np.random.RandomState(0).uniform([0, -1], [1.3, 1], (60, 2))
    roots = np.array([radius(frame.to_numpy(), tau, 0.4, eta) for tau, eta in points])
    assert 10 < (roots < 1).sum() < 50
    assert list(area.get_path().contains_points(points)) == list(roots < 1)


def test_a_sum_of_one_is_on_the_boundary(case):
    assert case[0].render(tau=0.8, rho=0.2, eta=0)[1].startswith("On the boundary")


def test_binary_weights_get_smaller_steps_and_every_corner_draws(columbus):
    w = sl.weights.contiguity(columbus)
    explorer = sl.explore.dynamics(columbus, w)
    tau, rho, eta = (list(explorer.controls[name].options) for name in ("tau", "rho", "eta"))
    assert w.bounds[0] < rho[0] and rho[-1] < w.bounds[1]
    for end in 0, -1:
        caption = explorer.render(tau=tau[end], rho=rho[end], eta=eta[end])[1]
        assert "nan" not in caption and "inf" not in caption


def test_bad_input_is_named(columbus):
    with pytest.raises(sl.InputError):
        sl.explore.dynamics(columbus, sl.weights.lattice(3, 3))
    with pytest.raises(sl.InputError, match="99"):
        sl.explore.dynamics(columbus, region=99)


def test_a_whole_panel_is_refused_and_one_year_of_it_draws():
    states, w = sl.datasets.load("cigar"), sl.datasets.weights("cigar").standardize()
    with pytest.raises(sl.InputError):
        sl.explore.dynamics(states, w)
    explorer = sl.explore.dynamics(states.query("year == 1992").set_index("id"), w, region=1)
    assert "Alabama" in explorer.render()[1]
