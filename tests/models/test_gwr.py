"""GWR, against weighted least squares, mgwr and simulation."""

import re

import geopandas
import numpy as np
import pytest
import statsmodels.formula.api as smf
from matplotlib.figure import Figure
from mgwr.gwr import GWR

import spatlearn as sl
from spatlearn.estimators.gwr import local

F, XY = "pct_bach ~ pct_rural + pct_pov", ("x", "y")


@pytest.fixture(scope="module")
def georgia():
    return sl.datasets.load("georgia")


def test_an_adaptive_fit_agrees_with_mgwr(georgia):
    ours = sl.gwr(F, georgia, kernel="bisquare", k=60, coords=XY)
    columns = (georgia[c].to_numpy() for c in (list(XY), ["pct_bach"], ["pct_rural", "pct_pov"]))
    theirs = GWR(*columns, 61, sigma2_v1=False, hat_matrix=True, n_jobs=1).fit()  # it counts itself
    assert ours.params.to_numpy() == pytest.approx(theirs.params, rel=1e-4)
    assert ours.bse.to_numpy() == pytest.approx(theirs.bse, rel=1e-4)
    assert ours.adjusted_alpha() == pytest.approx(theirs.adj_alpha[1], rel=1e-4)
    assert ours.aicc == pytest.approx(theirs.aicc, rel=1e-6)


def test_a_prediction_and_its_condition_number_are_those_of_weighted_least_squares(georgia):
    train, new = georgia[1:], georgia[:1]
    fit = sl.gwr(F, train, k=30, coords=XY)

    def around(place, rank):
        d = np.hypot(train.x - place.x, train.y - place.y)
        return smf.wls(F, train, weights=np.exp(-((d / np.sort(d)[rank]) ** 2) / 2))

    assert fit.predict(new).item() == pytest.approx(
        around(new.iloc[0], 29).fit().predict(new).item()
    )
    assert fit.predict(train).to_numpy() == pytest.approx(fit.fittedvalues)
    X = around(train.iloc[0], 30).wexog
    assert fit.condition_numbers.iloc[0] == pytest.approx(
        np.linalg.cond(X / np.linalg.norm(X, axis=0))
    )
    on_the_map = sl.gwr(F, train, k=30)
    assert on_the_map.predict(new.to_crs(3857)).item() == pytest.approx(
        on_the_map.predict(new).item()
    )


@pytest.mark.parametrize("width", [{"bandwidth": "aicc"}, {"k": "cv"}])
def test_row_order_units_and_blocks_change_nothing(georgia, width, monkeypatch):
    a = sl.gwr(F, georgia, kernel="tricube", coords=XY, **width)
    monkeypatch.setattr(local, "DENSE_LIMIT", 10)
    monkeypatch.setattr(local, "BLOCK", 5000)
    other = georgia.assign(pct_pov=georgia.pct_pov * 1e7, x=georgia.x / 1e3, y=georgia.y / 1e3)
    b = sl.gwr(F, other.sample(frac=1, random_state=0), kernel="tricube", coords=XY, **width)
    assert b.tvalues.sort_index().to_numpy() == pytest.approx(
        a.tvalues.to_numpy(), rel=1e-4, abs=1e-4
    )
    assert f"{a.aicc:.2f}" in repr(a) and "\\" not in str(a.explain())


def test_the_search_finds_the_best_k_and_a_slope_that_drifts():
    squares, random = sl.datasets.grid(20, 20), np.random.RandomState(0)
    squares = squares.assign(x=random.normal(size=400), slope=np.sin(squares.col / 4))
    squares["y"] = squares.slope * squares.x + 0.3 * random.normal(size=400)
    fit = sl.gwr("y ~ x", squares, kernel="bisquare", k="aicc")
    assert (
        fit.aicc
        <= min(sl.gwr("y ~ x", squares, kernel="bisquare", k=k).aicc for k in range(15, 90)) + 1e-9
    )
    assert np.corrcoef(fit.params.x, squares.slope)[0, 1] > 0.98


@pytest.mark.simulation
def test_under_the_null_the_adjustment_and_leungs_test_hold_their_level():
    squares, random = sl.datasets.grid(12, 12), np.random.RandomState(0)
    w, found = sl.weights.lattice(12, 12).standardize(), []
    for _ in range(300):
        data = squares.assign(x=random.normal(size=144), y=random.normal(size=144))
        fit = sl.gwr("y ~ x", data, kernel="bisquare", k=60)
        alarms = (fit.significant(adjust=adjust).x.any() for adjust in (False, True))
        found.append([*alarms, sl.moran(fit, w).pvalue < 0.05])
    plain, adjusted, leung = np.mean(found, axis=0)
    assert plain > 0.45 and adjusted < 0.25 and leung == pytest.approx(0.05, abs=0.03)


@pytest.fixture
def line():
    along, noise = np.arange(20.0), np.random.RandomState(0).normal(size=20)
    columns = {"y": np.sin(along / 2) + 0.1 * noise, "east": along >= 10}
    return geopandas.GeoDataFrame(columns, geometry=geopandas.points_from_xy(along, 0 * along))


@pytest.mark.parametrize("kernel", ["bisquare", "tricube"])
def test_a_singular_local_fit_names_the_place_the_column_and_the_remedy(line, kernel):
    with pytest.raises(sl.InputError, match=r"places: 0, 1, .*'east'.* least that works is k=11\."):
        sl.gwr("y ~ east", line, kernel=kernel, k=5)
    with pytest.raises(sl.InputError, match="bandwidth=10") as error:
        sl.gwr("y ~ east", line, kernel=kernel, bandwidth=3)
    least = float(re.search(r"bandwidth=([\d.]+)\.", str(error.value))[1])
    assert sl.gwr("y ~ east", line, kernel=kernel, bandwidth=least).params.notna().all(axis=None)
    assert sl.gwr("y ~ east", line, kernel=kernel, k="cv").k >= 11
    assert sl.gwr("y ~ east", line, kernel=kernel).bandwidth > 10


def test_constant_coefficients_are_a_warning(line):
    with pytest.warns(sl.SpatialWarning, match="Use sl.ols"):
        sl.gwr("y ~ 1", line.assign(y=np.arange(20) % 2))


def test_the_map_fades_what_is_not_significant(georgia):
    fit = sl.gwr(F, georgia, kernel="bisquare", k=50)
    ax = sl.plot.local_coefficient(georgia[::-1], fit, "pct_rural", ax=Figure().subplots())
    clear = (ax.collections[-1].get_facecolor()[::-1, 3] == 0).tolist()
    assert clear == fit.significant().pct_rural.tolist() and 0 < sum(clear) < 159


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: sl.gwr("y ~ 1", d, k=5, bandwidth=2), "not both"),
        (lambda d: sl.gwr("y ~ 1", d, k=20), "too many"),
        (lambda d: sl.gwr("y ~ 1", d, bandwidth="aic"), "'aicc'"),
        (lambda d: sl.gwr("y ~ 1", d, bandwidth=0), "above zero"),
        (lambda d: sl.gwr("y ~ 1", d, bandwidth=0.01), "every point"),
        (
            lambda d: sl.gwr("y ~ 1", d, bandwidth=2).predict(d.set_geometry(d.translate(99))),
            "reach",
        ),
        (lambda d: sl.compare({"GWR": sl.gwr("y ~ 1", d, k=5)}), "one set of coefficients"),
    ],
)
def test_bad_input(line, call, message):
    with pytest.raises(sl.InputError, match=message):
        call(line)
