"""Variograms and kriging, against their definitions and simulation. Meuse is in the table."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import spatlearn as sl
from spatlearn.geostat import VariogramModel as Model
from spatlearn.geostat import cross_validate, idw, krige, kriging_weights, simulate, variogram

Z, TREND, XY = "log(zinc) ~ 1", "log(zinc) ~ sqrt(dist)", {"coords": ("x", "y")}
MODEL = Model("spherical", nugget=0.05, psill=0.59, range=900)
SLANTED = Model("exponential", nugget=0.1, psill=0.5, range=500, angle=40, ratio=0.4)
KINDS = ["circular", "spherical", "exponential", "gaussian"]
WAYS = [
    (Z, {}),
    (Z, {"mean": 6}),
    (TREND, {}),
    (Z, {"k": 12}),
    (TREND, {"k": 12}),
    (Z, {"mean": 6, "k": 5}),
]


@pytest.fixture(scope="module")
def meuse():
    return sl.datasets.load("meuse")


@pytest.fixture(scope="module")
def targets():
    return sl.datasets.load("meuse_grid")[::300]


def test_a_space_time_variogram_follows_its_definition():
    data = sl.datasets.grid(2, 3).loc[np.repeat(range(6), 3)].assign(year=[1, 2, 4] * 6)
    data["z"] = np.random.RandomState(0).normal(size=18)
    rows = []
    for a, b in combinations(data.itertuples(), 2):
        d = np.hypot(a.row - b.row, a.col - b.col)
        product = (a.z - data.z.mean()) * (b.z - data.z.mean())
        rows.append([abs(a.year - b.year), np.ceil(d), d, (a.z - b.z) ** 2 / 2, product])
    pairs = pd.DataFrame(rows).loc[lambda table: table[2] <= 2]
    found = variogram("z ~ 1", data, time="year", cutoff=2, width=1)
    ours = found.table[["distance", "gamma", "covariance"]].to_numpy()
    assert ours == pytest.approx(pairs.groupby([0, 1]).mean().to_numpy())
    assert found.table.pairs.sum() == len(found.cloud()) == len(pairs)


def test_the_cloud_names_its_pairs_and_regressors_give_residuals(meuse):
    cloud, e = variogram(TREND, meuse).cloud(), sl.ols(TREND, meuse).resid
    gaps = e[cloud["first"]].to_numpy() - e[cloud["second"]].to_numpy()
    assert cloud.gamma.to_numpy() == pytest.approx(gaps**2 / 2)
    parts = variogram(Z, meuse, direction=[0, 45, 90, 135]).table.groupby("bin").pairs.sum()
    assert parts.tolist() == variogram(Z, meuse).table.pairs.tolist()


def test_the_circular_model_is_the_overlap_of_two_discs():
    points = np.random.RandomState(0).uniform(-1, 1, (400_000, 2))
    disc = points[np.hypot(*points.T) < 1]
    overlap = (np.hypot(disc[:, 0] - 0.8, disc[:, 1]) < 1).mean()
    assert Model("circular", psill=1, range=2).covariance(0.8) == pytest.approx(overlap, abs=0.003)
    assert MODEL.gamma([0, 1e-9, 900]) == pytest.approx([0, 0.05, 0.64])


@pytest.mark.simulation
@pytest.mark.parametrize("kind", KINDS)
def test_simulated_fields_give_their_model_back(kind):
    truth = Model(
        kind, nugget=0.2, psill=1, range=4 if kind in KINDS[:2] else 2, angle=30, ratio=0.5
    )
    squares = sl.datasets.grid(18, 18)
    options = {"cutoff": 6, "width": 0.5, "direction": [0, 26.565, 45, 90, 135], "tolerance": 1}
    found = [
        variogram("z ~ 1", squares.assign(z=z), **options)
        for _, z in simulate(truth, squares, draws=40, seed=0).items()
    ]
    table = found[0].table
    table["gamma"] = np.mean([one.table.gamma for one in found], axis=0)
    assert table.gamma.to_numpy() == pytest.approx(
        truth.gamma(table.distance, table.direction), rel=0.08
    )
    table["gamma"] = truth.gamma(table.distance, table.direction)
    for fitted in found[0].fit(kind), found[0].fit(kind, nugget=0.2):
        assert [
            fitted.nugget,
            fitted.psill,
            fitted.range,
            fitted.angle,
            fitted.ratio,
        ] == pytest.approx([0.2, 1, truth.range, 30, 0.5], rel=1e-3)


@pytest.mark.parametrize(("formula", "options"), WAYS)
@pytest.mark.parametrize("model", [MODEL, SLANTED])
def test_kriging_solves_the_bordered_system(meuse, targets, model, formula, options):
    def covariance(a, b):
        dx, dy = (a[c].to_numpy()[:, None] - b[c].to_numpy() for c in "xy")
        return model.covariance(np.hypot(dx, dy), np.degrees(np.arctan2(dx, dy)))

    def trend(table):
        F = np.column_stack([np.ones(len(table)), np.sqrt(table.dist)])
        return F[:, : 0 if "mean" in options else 1 + (formula == TREND)]

    at, mean = targets[[5] == np.arange(len(targets))], options.get("mean", 0)
    near = meuse.iloc[np.argsort(-covariance(at, meuse)[0], kind="stable")[: options.get("k")]]
    F, right = trend(near), np.append(covariance(at, near), trend(at))
    left = np.block([[covariance(near, near), F], [F.T, np.zeros((F.shape[1],) * 2)]])
    solution = np.linalg.solve(left, right)
    w = solution[: len(near)]
    found = krige(formula, meuse, targets, model, **options).loc[at.index[0]]
    assert found.tolist() == pytest.approx(
        [mean + w @ (np.log(near.zinc) - mean), model.sill - solution @ right]
    )
    weights = kriging_weights(formula, meuse, at, model, **options)
    assert weights.loc[near.index].to_numpy()[:, 0] == pytest.approx(w, abs=1e-9)


@pytest.mark.parametrize(("formula", "options"), WAYS)
def test_kriging_returns_the_data_with_zero_variance_at_the_sites(meuse, formula, options):
    for model in MODEL, SLANTED:
        found = krige(formula, meuse, meuse, model, **options)
        assert found.prediction.to_numpy() == pytest.approx(np.log(meuse.zinc))
        assert (found.variance == 0).all()
    assert (
        idw(Z, meuse, meuse, k=options.get("k")).prediction.tolist() == np.log(meuse.zinc).tolist()
    )


@pytest.mark.parametrize(("formula", "options"), WAYS)
def test_cross_validation_equals_refitting(meuse, formula, options):
    table, k = cross_validate(formula, meuse, SLANTED, **options), options.get("k")
    for id in 1, 77:
        refit = krige(formula, meuse.drop(id), meuse.loc[[id]], SLANTED, **options)
        assert table.loc[id, ["prediction", "variance"]].tolist() == pytest.approx(
            refit.iloc[0].tolist()
        )
        again = idw(Z, meuse.drop(id), meuse.loc[[id]], k=k, power=3).prediction.item()
        assert cross_validate(Z, meuse, k=k, power=3).prediction[id] == pytest.approx(again)


def test_a_block_is_the_mean_of_its_points_and_less_uncertain(meuse):
    centre = np.array([179_660.0, 330_340])
    points = centre + (np.indices((4, 4)).reshape(2, -1).T - 1.5) * [100, 25]
    block, each = (
        krige(Z, meuse, centre, SLANTED, block=(400, 100)),
        krige(Z, meuse, points, SLANTED),
    )
    assert block.prediction.item() == pytest.approx(each.prediction.mean())
    assert 0 < block.variance.item() < each.variance.min()
    local = krige(Z, meuse, centre, SLANTED, block=(400, 100), k=155)
    assert local.to_numpy() == pytest.approx(block.to_numpy())


def test_row_order_units_and_coordinate_systems_change_nothing(meuse, targets):
    shuffled = meuse.sample(frac=1, random_state=0)
    small = shuffled.assign(x=shuffled.x / 1e3, y=shuffled.y / 1e3, z=np.log(shuffled.zinc) * 1e-6)
    a, b = variogram(Z, meuse).fit(), variogram("z ~ 1", small, **XY).fit()
    assert [b.range * 1e3, b.sill * 1e12] == pytest.approx([a.range, a.sill], rel=1e-5)
    for k in None, 9:
        ours = krige(Z, meuse, targets, a, k=k).to_numpy()
        scaled = krige("z ~ 1", small, targets[["x", "y"]].to_numpy() / 1e3, b, k=k, **XY)
        assert scaled.to_numpy() * [1e6, 1e12] == pytest.approx(ours, rel=1e-5)
        assert krige(Z, meuse, targets.to_crs(3857), a, k=k).to_numpy() == pytest.approx(
            ours, rel=1e-4
        )
    in_km = krige(
        Z, meuse.to_crs(4326), targets, Model("spherical", nugget=0.05, psill=0.59, range=0.9)
    )
    assert in_km.to_numpy() == pytest.approx(krige(Z, meuse, targets, MODEL).to_numpy(), rel=0.01)
    assert simulate(MODEL, shuffled, seed=1).sort_index().equals(simulate(MODEL, meuse, seed=1))


@pytest.mark.parametrize("k", [None, 2])
def test_a_site_measured_twice_is_named_or_averaged(k):
    data = pd.DataFrame({"x": [0, 0, 1, 2], "y": 0, "z": [1, 3, 5, 4]}, list("abcd"))
    model, at = Model("exponential", psill=1, range=1), [(0, 0), (1e-9, 0), (0.5, 0)]
    with pytest.raises(sl.InputError, match=r"'a', 'b'\..*duplicates='average'"):
        krige("z ~ 1", data, at, model, k=k, **XY)
    found = krige("z ~ 1", data, at, model, k=k, duplicates="average", **XY)
    assert found.prediction[:2].tolist() == pytest.approx([2, 2]) and (found.variance >= 0).all()


def test_global_kriging_of_many_sites_is_refused_and_local_works():
    x, y, z = np.random.RandomState(0).uniform(size=(3, 6000))
    data, model = pd.DataFrame({"x": x, "y": y, "z": z}), Model("spherical", psill=1, range=0.1)
    with pytest.raises(sl.InputError, match=r"limit is 5,000.*k=30"):
        krige("z ~ 1", data, (0.5, 0.5), model, **XY)
    assert krige("z ~ 1", data, (x[7], y[7]), model, k=30, **XY).prediction[0] == pytest.approx(
        z[7]
    )


def test_a_variogram_without_a_sill_or_a_slope_warns(meuse):
    with pytest.warns(sl.SpatialWarning, match="still rising"):
        variogram("x ~ 1", meuse).fit()
    flat = variogram(Z, meuse)
    flat.table["gamma"] = 1.0
    with pytest.warns(sl.SpatialWarning, match="flat"):
        flat.fit()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: variogram("om ~ 1", d), "'om' is missing for 2"),
        (lambda d: variogram("zinc ~ 1", d.assign(zinc=1)), "no variation"),
        (lambda d: variogram(Z, d, cutoff=1), "Raise cutoff"),
        (lambda d: variogram(Z, d, width=0.01), "Raise width"),
        (lambda d: variogram(Z, d.to_crs(4326), direction=0), "Project the map"),
        (lambda d: variogram(Z, d, direction=[0, 90]).fit(), "Two directions"),
        (lambda d: variogram(Z, d, width=1000).fit(), "needs 3 bins"),
        (lambda d: Model("linear", psill=1, range=1), "'spherical'"),
        (lambda d: Model("gaussian", psill=1, range=1, ratio=2), "at most 1"),
        (lambda d: krige(Z, d, d, variogram(Z, d)), "Fit one"),
        (lambda d: krige(Z, d, d, Model("gaussian", psill=1, range=2000)), "small nugget"),
        (lambda d: krige(Z, d, d, Model("gaussian", psill=1, range=9000), k=40), "small nugget"),
        (lambda d: krige(TREND, d, [(0, 0)], MODEL), "at the targets too.*'dist'"),
        (lambda d: krige(TREND, d, d, MODEL, mean=1), "known constant"),
        (lambda d: krige("zinc ~ lime", d, d, MODEL, k=4), "Raise k"),
        (lambda d: krige(Z, d, [1, 2, 3], MODEL), "coordinates as in"),
        (lambda d: krige(Z, d, d.set_crs(None, allow_override=True), MODEL), "set_crs"),
        (lambda d: krige(Z, d, d, MODEL, k=200), "too many"),
        (lambda d: idw(TREND, d, d), "no trend"),
        (lambda d: cross_validate(Z, d, MODEL, power=2), "power="),
    ],
)
def test_bad_input(meuse, call, message):
    with pytest.raises(sl.InputError, match=message):
        call(meuse)
