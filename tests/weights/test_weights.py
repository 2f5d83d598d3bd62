import pickle

import geopandas as gpd
import libpysal
import numpy as np
import pandas as pd
import pytest
from scipy import sparse, special
from shapely import Point, Polygon, box

import spatlearn as sl
from spatlearn.core.kernels import KERNELS

W = sl.weights


def points(xy, crs=None, index=None):
    return gpd.GeoDataFrame(geometry=[Point(p) for p in xy], crs=crs, index=index)


def shapes(*geometry):
    return gpd.GeoDataFrame(geometry=list(geometry))


@pytest.fixture
def cloud():
    return points(np.random.default_rng(0).uniform(size=(40, 2)))


@pytest.mark.parametrize(
    ("name", "which", "rule"),
    [
        ("columbus", "queen", "queen"),
        ("boston", "queen", "queen"),
        ("georgia", "queen", "queen"),
        ("romania", "contiguity", "queen"),
        ("grid5", "rook", "rook"),
        ("wheat", "rook", "rook"),
        ("five_regions", "contiguity", "rook"),
    ],
)
def test_contiguity_gives_the_published_lists(name, which, rule):
    assert W.contiguity(sl.datasets.load(name), rule=rule) == sl.datasets.weights(name, which)


def test_four_corners_states_are_queen_but_not_rook_neighbours():
    states = sl.datasets.load("used_cars")
    assert (W.contiguity(states).n_links, W.contiguity(states, rule="rook").n_links) == (214, 210)


def test_snap_closes_slivers_without_turning_corners_into_edges():
    gap = 1e-9
    squares = shapes(box(0, 0, 1, 1), box(1 + gap, 0, 2, 1), box(1 + gap, 1 + gap, 2, 2))
    with pytest.warns(sl.SpatialWarning, match="3 islands.*snap="):
        W.contiguity(squares)
    assert W.contiguity(squares, snap=1e-6).neighbors(0) == [1, 2]
    assert W.contiguity(squares, rule="rook", snap=1e-6).neighbors(0) == [1]


def test_a_shared_edge_needs_no_shared_vertex():
    assert W.contiguity(shapes(box(0, 0, 1, 3), box(1, 1, 2, 2)), rule="rook").n_links == 2


def test_bad_shapes_are_named():
    bow_tie = Polygon([(1, 0), (2, 1), (2, 0), (1, 1)])
    with pytest.warns(sl.SpatialWarning, match="invalid.*: 1"):
        assert W.contiguity(shapes(box(0, 0, 1, 1), bow_tie), rule="rook").n_links == 2
    with pytest.raises(sl.InputError, match="no shape: 1"):
        W.contiguity(shapes(box(0, 0, 1, 1), Polygon()))
    with pytest.raises(sl.InputError, match="knn"):
        W.contiguity(points([(0, 0), (1, 1)]))


@pytest.mark.parametrize("rule", ["rook", "queen"])
def test_lattice_matches_its_map_and_libpysal(rule):
    w = W.lattice(4, 6, rule=rule)
    assert w == W.contiguity(sl.datasets.grid(4, 6), rule=rule)
    assert w == W.from_libpysal(libpysal.weights.lat2W(4, 6, rook=rule == "rook"))


def test_torus_has_no_edges_and_no_double_links():
    assert set(W.lattice(4, 5, rule="queen", torus=True).n_neighbors) == {8}
    assert W.lattice(1, 2, torus=True).to_frame().to_numpy().tolist() == [[0, 1], [1, 0]]


def test_knn_and_band_match_libpysal(cloud):
    xy = cloud.get_coordinates().to_numpy()
    assert W.knn(cloud, 5) == W.from_libpysal(libpysal.weights.KNN(xy, 5, silence_warnings=True))
    assert W.knn(cloud, 5, metric="manhattan") == W.from_libpysal(
        libpysal.weights.KNN(xy, 5, p=1, silence_warnings=True)
    )
    d = np.linalg.norm(xy[:, None] - xy, axis=2) + np.diag(np.full(40, np.inf))
    assert W.distance_band(cloud, 0.4, power=2) == W.from_matrix((d <= 0.4) / d**2)
    assert W.distance_band(cloud) == W.from_matrix(d <= d.min(axis=1).max())


@pytest.mark.parametrize("seed", range(3))
def test_knn_ties_ignore_row_order_and_units(seed):
    grid = sl.datasets.grid(6, 6)
    other = grid.sample(frac=1, random_state=seed)
    other.geometry = other.scale(0.1, 0.1, origin=(0.3, 0.7))
    assert W.knn(other, 3) == W.knn(grid, 3)
    assert set(W.knn(other, 3).neighbors(14)) == {8, 13, 15}


def test_degrees_are_measured_on_the_sphere():
    north = points([(0, 60), (1.5, 60), (0, 61)], 4326, list("ABC"))
    assert W.knn(north, 1).neighbors("A") == ["B"]
    assert W.distances(north).loc["A", ["B", "C"]].round().tolist() == [83, 111]
    assert W.knn(points([(179.9, 0), (-179.9, 0), (178, 0)], 4326), 1).neighbors(0) == [1]
    with pytest.raises(sl.InputError, match="swapped"):
        W.knn(points([(30, 120), (31, 121)], 4326), 1)


def test_coincident_points():
    same = points([(0, 0), (0, 0), (0, 0), (5, 5)])
    with pytest.warns(sl.SpatialWarning, match="same point.*0, 1, 2"):
        assert [W.knn(same, 1).neighbors(i) for i in range(4)] == [[1], [0], [0], [0]]
    with pytest.raises(sl.InputError, match="divide by zero"):
        W.distance_band(same, power=1)


HALFWAY = {
    "quadratic-spectral": 3 * special.spherical_jn(1, 0.6 * np.pi) / (0.6 * np.pi),
    "uniform": 1, "triangular": 0.5, "epanechnikov": 0.75, "bisquare": 0.5625,
    "triweight": 0.421875, "tricube": 0.669921875, "gaussian": np.exp(-0.125),
    "tukey-hanning": 0.5, "cosine": 0.5**0.5, "parzen": 0.25,
}  # fmt: skip


@pytest.mark.parametrize("kernel", KERNELS)
def test_kernel_weights_at_half_the_bandwidth_and_beyond(kernel):
    row = W.kernel(points([(0, 0), (1, 0), (2.5, 0)]), kernel, bandwidth=2).to_frame().loc[0]
    beyond = np.exp(-(1.25**2) / 2) if kernel == "gaussian" else 0
    assert row.tolist() == pytest.approx([0, HALFWAY[kernel], beyond])


def test_adaptive_bandwidth_never_counts_the_region_itself(cloud):
    assert W.kernel(cloud, "uniform", k=6) == W.knn(cloud, 6)
    assert set(W.kernel(cloud, k=6).n_neighbors) == {5}
    assert not W.kernel(cloud).islands


def test_standardising(any_w):
    sums = any_w.standardize().sparse.sum(axis=1)
    assert sums == pytest.approx(1.0 * (any_w.n_neighbors > 0).to_numpy())
    assert any_w.standardize("total").sparse.sum() == pytest.approx(49)
    radius = np.abs(np.linalg.eigvals(any_w.standardize("spectral").to_frame())).max()
    assert radius == pytest.approx(1)


def test_bounds_are_where_the_determinant_first_vanishes(any_w):
    def det(rho):
        return np.linalg.det(np.eye(49) - rho * any_w.sparse.toarray())

    low, high = any_w.bounds
    assert min(map(det, np.linspace(low, high, 50)[1:-1])) > 0
    for bound in low, high:
        assert np.linalg.svd(np.eye(49) - bound * any_w.sparse.toarray())[1][-1] < 1e-8


def test_bounds_without_a_real_eigenvalue_are_infinite():
    assert W.from_neighbors({1: [2], 2: [3], 3: [1]}).bounds == (-np.inf, pytest.approx(1))
    assert W.from_neighbors({1: [2], 2: [3], 3: []}).bounds == (-np.inf, np.inf)


def test_bounds_of_a_large_lattice_stay_sparse():
    largest = 4 * np.cos(np.pi / 76)
    assert W.lattice(75, 75).bounds == pytest.approx((-1 / largest, 1 / largest))


def test_orders_are_shortest_paths(any_w):
    steps = sparse.csgraph.shortest_path(any_w.sparse.toarray(), unweighted=True)
    assert any_w.order(3) == W.from_matrix(steps == 3)
    assert any_w.order(3, cumulative=True) == W.from_matrix((steps > 0) & (steps <= 3))


def test_symmetrize_keeps_every_link():
    w = W.from_matrix([[0, 2, 0], [1, 0, 0], [0, 3, 0]]).symmetrize()
    assert w.to_frame().to_numpy().tolist() == [[0, 2, 0], [2, 0, 3], [0, 3, 0]]


@pytest.mark.parametrize("how", ["row", "spectral", "total"])
def test_a_subset_is_standardised_again(how):
    binary, keep = W.lattice(4, 4), [9, 5, 6, 10, 11]
    part = binary.standardize(how).subset(keep)
    assert part == binary.subset(keep).standardize(how)
    assert (list(part.ids), part.style) == (keep, how)


def test_lag_keeps_the_labels_and_order_of_its_input(columbus, queen):
    table = columbus[["inc", "hoval"]]
    expected = queen.to_frame() @ table
    pd.testing.assert_frame_equal(queen.lag(table[::-1]), expected[::-1])
    assert queen.lag(table.to_numpy()) == pytest.approx(expected.to_numpy())
    assert queen.lag(table.inc).name == "W_inc"


def test_weights_cannot_be_changed(l7):
    before = l7.to_frame()
    for w in l7, pickle.loads(pickle.dumps(l7)):
        with pytest.raises(ValueError, match="read-only"):
            w.sparse.data[0] = 9
        with pytest.raises(AttributeError):
            w.ids = range(49)
        w.sparse.data = w.sparse.data * 2
        assert w.to_frame().equals(before)


def test_a_data_frame_is_matched_by_label(queen):
    assert W.from_matrix(queen.to_frame().iloc[::-1].rename(columns=str)) == queen


def test_libpysal_round_trip(any_w):
    assert W.from_libpysal(any_w.to_libpysal()) == any_w
    assert W.from_libpysal(libpysal.graph.Graph.from_W(any_w.to_libpysal())) == any_w


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda c: W.knn(c, 49), "only 48 others"),
        (lambda c: W.knn(c, 2.5), "whole number"),
        (lambda c: W.knn(c, 2, coords=("x", "yy")), "Did you mean 'y'"),
        (lambda c: W.knn(pd.DataFrame(c.drop(columns="geometry")), 2), "coords="),
        (lambda c: W.distance_band(c, -1), "above zero"),
        (lambda c: W.kernel(c, "gauss"), "'gaussian'"),
        (lambda c: W.kernel(c, bandwidth=1, k=3), "not both"),
        (lambda c: W.contiguity(c, rule="king"), "'queen', 'rook'"),
        (lambda c: W.contiguity(pd.concat([c, c[:1]])), "repeated.*1"),
        (lambda c: W.from_neighbors({1: [2], 2: [3]}), "no entry of their own: 3"),
        (lambda c: W.from_neighbors({1: [2, 2], 2: [1]}), "twice"),
        (lambda c: W.from_matrix([[0, -1], [1, 0]]), "negative"),
        (lambda c: W.from_matrix([[0, np.nan], [1, 0]]), "missing"),
        (lambda c: W.from_matrix([[0, 1, 1], [1, 0, 1]]), "square"),
        (lambda c: W.lattice(3, 3).neighbors(9), "No region has the id 9"),
        (lambda c: W.lattice(3, 3).lag([1, 2]), "9 regions"),
        (lambda c: W.lattice(80, 80).to_frame(), "w.sparse"),
        (lambda c: W.distance_band(sl.datasets.load("lucas"), 1e6), "limit is"),
    ],
)
def test_bad_input(columbus, call, message):
    with pytest.raises(sl.InputError, match=message):
        call(columbus)
