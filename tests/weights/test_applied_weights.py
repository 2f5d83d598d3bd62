"""Economic distance, groups, pairs, mixtures and products, against dense formulas."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar

import spatlearn as sl

W = sl.weights
TRADE = pd.DataFrame(
    [("b", "a", 5), ("a", "b", 30), ("a", "c", 10), ("c", "a", 2), ("c", "b", 0)],
    columns=["o", "d", "flow"],
)


def dense(w, ids=None):
    return (w.to_frame() if ids is None else w.to_frame().loc[ids, ids]).to_numpy()


def economy(side):
    random, data = np.random.RandomState(side), sl.datasets.grid(side, side)
    return data.assign(
        gdp=random.lognormal(size=len(data)),
        age=random.normal(40, 9, len(data)),
        club=random.permutation(len(data)) % (len(data) // 7),
    )


@pytest.fixture(scope="module")
def data():
    return economy(7)


def advice(call, pattern):
    with pytest.raises(sl.InputError) as caught:
        call()
    return re.search(pattern, str(caught.value))[1]


def test_similarity_is_one_over_the_difference(data):
    gap = abs(data.gdp.to_numpy() - data[["gdp"]].to_numpy()) + np.diag(np.full(49, np.inf))
    assert dense(W.similarity(data, "gdp")) == pytest.approx(1 / gap)
    assert dense(W.similarity(data[::-1], ["gdp"], power=2), data.index) == pytest.approx(gap**-2)
    nearest = gap <= np.sort(gap)[:, [2]]
    assert (dense(W.similarity(data, "gdp", k=3)) == nearest).all()
    both = advice(lambda: W.similarity(data, "gdp", k=3, power=2), r"multiply: (.*)\.$")
    assert dense(eval(both)) == pytest.approx(nearest / gap**2)


def test_several_columns_count_alike_whatever_their_units(data):
    z = (data[["gdp", "age", "club"]] / data[["gdp", "age", "club"]].std()).to_numpy()
    d = np.linalg.norm(z[:, None] - z, axis=2) + np.diag(np.full(49, np.inf))
    other = data.assign(gdp=1e6 * data.gdp + 5)
    assert dense(W.similarity(other, ["gdp", "age", "club"])) == pytest.approx(1 / d)
    assert (
        dense(W.similarity(other, ["gdp", "age", "club"], k=4)) == (d <= np.sort(d)[:, [3]])
    ).all()


def test_equal_values_and_ties():
    table = pd.DataFrame({"v": [0.1 + 0.2, 0.3, 0.4, 0.5, 9]}, index=list("abcde"))
    k = advice(lambda: W.similarity(table, "v"), r"another: 'a', 'b'\..*k=(\d)")
    assert W.similarity(table, "v", k=int(k)).n_links == 20
    for order in table, table[::-1]:
        with pytest.warns(sl.SpatialWarning, match=r"1 region \('c'\).*lowest id"):
            w = W.similarity(order, "v", k=1)
        assert [w.neighbors(id) for id in "abc"] == [["b"], ["a"], ["a"]]


def test_gaps_and_labels_get_advice_that_runs(data):
    data = data.assign(gdp=data.gdp.where(data.index != 3), name=data.club.astype(str) + "a")
    complete = eval(advice(lambda: W.similarity(data, "gdp"), r"for 1 region: 3\..*out: (.*)\.$"))
    assert 3 not in W.similarity(complete, "gdp").ids
    assert eval(advice(lambda: W.similarity(data, "name"), r"use (.*)\.$")) == W.groups(
        data, "club"
    )
    both = advice(lambda: W.groups(data, ["club", "name"]), r"use (.*)\.$")
    assert eval(both) == W.groups(data, "club")


def test_a_large_table_stays_sparse():
    table = pd.DataFrame({"v": np.random.RandomState(0).normal(size=20_000)})
    k = int(advice(lambda: W.similarity(table, "v"), r"k=(\d+)"))
    near, same = W.similarity(table, "v", k=k), W.groups(table.assign(g=table.index // 4), "g")
    assert (near.n_links, same.n_links) == (200_000, 60_000)
    assert (near + same).sparse.sum() == 260_000


@pytest.mark.parametrize("kind", [int, str, "category"])
def test_groups(data, kind):
    same = (data.club.to_numpy() == data[["club"]].to_numpy()) & ~np.eye(49, dtype=bool)
    assert (dense(W.groups(data.astype({"club": kind}), "club")) == same).all()


def test_groups_that_are_odd():
    with pytest.warns(sl.SpatialWarning, match="1 island: 2.*alone"):
        assert W.groups(pd.DataFrame({"g": list("aab")}), "g").islands == [2]
    with pytest.warns(sl.SpatialWarning, match="'North', 'north ' count as different"):
        assert W.groups(pd.DataFrame({"g": ["North", "north "] * 2}), "g").n_links == 4
    for gap in None, " ":
        with pytest.raises(sl.InputError, match="missing for 2 regions: 2, 3"):
            W.groups(pd.DataFrame({"g": ["a", "a", gap, gap]}), "g")


def test_pairs_keep_their_direction_and_zero_is_no_link():
    w = W.from_pairs(TRADE, "o", "d", "flow")
    assert list(w.ids) == list("abc")
    assert dense(w).tolist() == [[0, 30, 10], [5, 0, 0], [2, 0, 0]]
    assert (dense(W.from_pairs(TRADE, "d", "o", "flow")) == dense(w).T).all()
    assert W.from_pairs(TRADE.set_index(["o", "d"]), "o", "d", "flow") == w
    assert W.from_pairs(TRADE.astype({"o": "category"}), "o", "d", "flow") == w
    assert W.from_pairs(TRADE, "o", "d").neighbors("c") == ["a", "b"]


def test_the_two_columns_may_differ_in_type():
    table = pd.DataFrame({"o": ["01", "02"], "d": [2.0, 1.0]})
    assert W.from_pairs(table, "o", "d") == W.from_neighbors({"01": ["02"], "02": ["01"]})


def test_repeats_gaps_and_strangers_get_advice_that_runs():
    def build(table, **ids):
        return W.from_pairs(table, "o", "d", "flow", **ids)

    table = pd.concat([TRADE, TRADE])
    assert build(eval(advice(lambda: build(table), r"up: (.*)\.$"))) == 2 * build(TRADE)
    with pytest.warns(sl.SpatialWarning, match="linked once"):
        assert W.from_pairs(table, "o", "d") == W.from_pairs(TRADE, "o", "d")
    table = TRADE.replace(0, np.nan)
    assert build(eval(advice(lambda: build(table), r"'c', 'b'.*use (.*)\.$"))) == build(TRADE)
    table, ids = TRADE, ["b", "a"]
    kept = eval(advice(lambda: build(table, ids=ids), r"'c'.*rows: (.*)\.$"))
    assert dense(build(kept, ids=ids)).tolist() == [[0, 5], [30, 0]]


def test_own_pairs_one_way_lists_and_absent_regions_are_said_once():
    table = pd.DataFrame({"o": list("aab"), "d": list("abc")})
    with pytest.warns(
        sl.SpatialWarning, match="1 pair of a region with itself.*symmetrize"
    ) as said:
        w = W.from_pairs(table, "o", "d")
    assert len(said) == 1 and w.symmetrize().neighbors("b") == ["a", "c"]
    with pytest.warns(sl.SpatialWarning, match="1 island.*'z'"):
        assert W.from_pairs(TRADE, "o", "d", ids=list("zcba")).n == 4


def test_arithmetic_matches_by_id(data):
    a, b = W.contiguity(data), W.similarity(data.sample(frac=1, random_state=0), "gdp")
    A, B = dense(a), dense(b, data.index)
    shares = np.array([0.25, 0.75])
    for mixture in (
        0.25 * a + b * 0.75,
        shares[0] * a + np.float32(0.75) * b,
        sum(share * w for share, w in zip(shares, [a, b], strict=True)),
        (a + np.int64(3) * b) / 4,
        np.array(0.25) * a + 0.75 * b + 0 * a,
    ):
        assert dense(mixture) == pytest.approx(0.25 * A + 0.75 * B)
    assert dense(a * b) == pytest.approx(A * B)
    assert (a * b).n_links == a.n_links and (b * a).binary() == a
    assert pickle.loads(pickle.dumps(a + b)) == b + a


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d, w: -1 * w, "at least 0"),
        (lambda d, w: np.nan * w, "finite"),
        (lambda d, w: w / 0, "above zero"),
        (lambda d, w: w + 1, "Only another W"),
        (lambda d, w: w * d.gdp, r"w\.lag\(x\)"),
        (lambda d, w: d.gdp * w, r"w\.lag\(x\)"),
        (lambda d, w: np.ones((49, 49)) * w, "from_matrix"),
        (lambda d, w: w + w.subset(d.index[1:]), "Only in the first: 0.*subset"),
        (lambda d, w: w.named(" "), "A name"),
        (lambda d, w: W.similarity(d, "gpd"), "Did you mean 'gdp'"),
        (lambda d, w: W.similarity(d, d.gdp), "name of the column"),
        (lambda d, w: W.similarity(d.assign(c=1), "c"), "same in every region"),
        (lambda d, w: W.similarity(d, "gdp", k=49), "too many"),
        (lambda d, w: W.similarity(d.set_index("club"), "gdp"), "repeated"),
        (lambda d, w: W.from_pairs(TRADE.assign(flow=-1), "o", "d", "flow"), "negative"),
        (lambda d, w: W.from_pairs(TRADE.assign(flow="n/a"), "o", "d", "flow"), "not a finite"),
        (lambda d, w: W.from_pairs(TRADE.replace("c", None), "o", "d"), "blank in the rows 3, 4"),
    ],
)
def test_refusals(data, call, message):
    with pytest.raises(sl.InputError, match=message):
        call(data, W.contiguity(data))


def test_style_of_a_mixture(data):
    a, b = W.contiguity(data), W.groups(data, "club")
    for how, mixed in {"row": "row", "total": "total", "spectral": "general"}.items():
        one, two = a.standardize(how), b.standardize(how)
        assert (0.3 * one + 0.7 * two).style == mixed
        assert (1 * one + 0 * two).style == how
        assert {(2 * one).style, (one + two).style, (one * one).style} == {"general"}


def test_islands_of_one_matrix_are_pointed_out(data):
    a = W.contiguity(data).standardize()
    with pytest.warns(sl.SpatialWarning, match="alone"):
        b = W.groups(data.assign(club=data.club.where(data.index != 5, -1)), "club").standardize()
    with pytest.warns(sl.SpatialWarning, match=r"neighbours to 5.*standardize"):
        mixture = 0.5 * a + 0.5 * b
    assert (mixture.style, mixture.standardize().style) == ("general", "row")
    with pytest.warns(sl.SpatialWarning, match="links that both matrices have"):
        assert 5 in (a * b).islands


def test_each_describes_itself(data):
    a, b = W.contiguity(data).standardize(), W.similarity(data, "gdp", k=4).standardize()
    mixture = (a + b) / 2
    assert mixture.description == (
        "0.5 × (queen contiguity, row-standardised) + 0.5 × (4 nearest in gdp, row-standardised), "
        "row-standardised"
    )
    product = W.contiguity(data) * W.similarity(data, "gdp")
    assert product.rule == "(queen contiguity, binary) × (1/difference in gdp, not standardised)"
    assert W.from_pairs(TRADE, "o", "d", "flow").rule == "flow from o to d"
    named = mixture.named("<b>trade</b> & 50%")
    assert named == mixture and (2 * named).rule == "2 × (<b>trade</b> & 50%, row-standardised)"
    fits = [sl.sar("age ~ gdp", data, w) for w in (mixture, named, W.groups(data, "club"))]
    table = " ".join(str(sl.compare(dict(enumerate(fits)))).split())
    assert all(words in table for words in ("4 nearest in gdp", "<b>trade</b>", "same club"))
    assert "&lt;b&gt;trade" in fits[1]._repr_html_()


def test_a_name_changes_no_number(data):
    kernel = W.kernel(data, bandwidth=3)
    for w, name in (kernel, "mine"), (W.similarity(data, "gdp"), "kernel"):
        tests = [sl.local_getis_ord(data.age, one) for one in (w, w.named(name))]
        assert tests[0]["statistic"].tolist() == tests[1]["statistic"].tolist()


def recipes(data):
    queen, alike, clubs = W.contiguity(data), W.similarity(data, "gdp"), W.groups(data, "club")
    return {
        "mixture": lambda: 0.4 * queen.standardize() + 0.6 * clubs.standardize(),
        "directed": lambda: (
            0.5 * queen.standardize() + 0.5 * W.similarity(data, "gdp", k=3).standardize()
        ),
        "raw sum": lambda: (queen + 2 * clubs).standardize(),
        "product": lambda: (queen.standardize() * alike.standardize()).standardize(),
        "directed product": lambda: (W.knn(data, 5) * alike).standardize(),
        "scaled": lambda: 0.8 * queen.standardize(),
    }


def peak(y, X, matrix, omega, periods=1):
    """Maximise the concentrated likelihood of a SAR, on y with a column for each period."""
    y, Wy = y.ravel(), (matrix @ y).ravel()

    def fall(rho):
        e = np.linalg.lstsq(X, y - rho * Wy, rcond=None)[1][0]
        return len(omega) / 2 * periods * np.log(e) - periods * np.log(1 - rho * omega).sum().real

    return minimize_scalar(fall, bounds=(-0.9, 0.99), options={"xatol": 1e-9}).x


@pytest.mark.parametrize(
    ("side", "name"),
    [*((7, name) for name in recipes(economy(7))), (32, "mixture"), (32, "product")],
)
def test_models_agree_with_dense_formulas(side, name):
    w = recipes(economy(side))[name]()
    matrix, n = dense(w), side**2
    omega = np.linalg.eigvals(matrix)
    real = omega[abs(omega.imag) < 1e-9].real
    assert w.bounds == pytest.approx((1 / real.min(), 1 / real.max()), rel=1e-6)
    sample = sl.simulate(w, rho=0.4, beta=(1, 2), seed=1)
    y, X = sample.y.to_numpy(), np.column_stack([np.ones(n), sample.x1])
    fit = sl.sar("y ~ x1", sample[::-1], w)
    assert fit.rho == pytest.approx(peak(y, X, matrix, omega), abs=1e-5)
    S = np.linalg.inv(np.eye(n) - fit.rho * matrix) * fit.params["x1"]
    impacts = fit.impacts().loc["x1", ["direct", "total"]].tolist()
    assert impacts == pytest.approx([S.trace() / n, S.sum() / n], rel=1e-4)
    H = np.column_stack([X, matrix @ X[:, 1], matrix @ matrix @ X[:, 1]])
    projected = H @ np.linalg.lstsq(H, np.column_stack([X, matrix @ y]), rcond=None)[0]
    two_stage = np.linalg.lstsq(projected, y, rcond=None)[0][-1]
    assert sl.sar("y ~ x1", sample, w, method="gmm").rho == pytest.approx(two_stage)


@pytest.mark.parametrize("name", ["mixture", "directed", "product"])
def test_a_panel_agrees_with_the_dense_likelihood(data, name):
    w = recipes(data)[name]()
    years = [sl.simulate(w, rho=0.4, beta=(1, 2), seed=t).assign(year=t) for t in range(4)]
    long = pd.concat(years).rename_axis("id").reset_index()
    y, x = (long.pivot(index="id", columns="year", values=v).to_numpy() for v in ("y", "x1"))
    y, x = (v - v.mean(axis=1, keepdims=True) for v in (y, x))
    expected = peak(y, x.reshape(-1, 1), dense(w), np.linalg.eigvals(dense(w)), periods=4)
    assert sl.panel("y ~ x1", long, w, model="sar").rho == pytest.approx(expected, abs=1e-5)
