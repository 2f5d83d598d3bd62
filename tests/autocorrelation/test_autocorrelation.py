"""Global and local statistics, against every shuffle of a tiny map, esda and simulation."""

from functools import partial
from itertools import permutations

import esda
import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.multitest import multipletests

import spatlearn as sl

GLOBAL = [sl.moran, sl.geary, sl.getis_ord]
LOCAL = [sl.local_moran, sl.local_getis_ord, partial(sl.local_getis_ord, star=False)]
Y = np.array([1.0, 2, 4, 7, 8, 20])
W = np.array(
    [
        [0, 1, 0.5, 0, 0, 0],
        [2, 0, 0, 1, 0, 0],
        [0, 1, 0, 0, 3, 1],
        [0, 0, 1, 0, 0, 0],
        [0, 0, 0, 0, 0, 0],
        [1, 0, 0, 2, 1, 0],
    ]
)
TINY, LINKED = sl.weights.from_matrix(W), [0, 1, 2, 3, 5]
ALL = np.array(list(permutations(Y)))


def by_definition(name, y):
    z, others = y - y.mean(), 1 - np.eye(6)
    star = W + np.diag(np.where(W.any(axis=1), W.max(axis=1), 1))
    return {
        "moran": 6 / W.sum() * z @ W @ z / (z @ z),
        "geary": 5 * (W * (y[:, None] - y) ** 2).sum() / (2 * W.sum() * z @ z),
        "getis_ord": y @ W @ y / (y @ others @ y),
        "I": z * (W @ z) / z.var(),
        "G": W @ y / (others @ y),
        "G*": star @ y / y.sum(),
    }[name]


@pytest.mark.parametrize("test", GLOBAL)
def test_global_moments_are_those_of_all_720_shuffles(test):
    every = [by_definition(test.__name__, y) for y in ALL]
    result = test(Y, TINY)
    assert [result.statistic, result.expected, result.variance] == pytest.approx(
        [every[0], np.mean(every), np.var(every)]
    )


@pytest.mark.parametrize(
    ("name", "local", "held"),
    [
        ("I", sl.local_moran, True),
        ("I", partial(sl.local_moran, inference="total"), False),
        ("G", LOCAL[2], True),
        ("G*", sl.local_getis_ord, False),
    ],
)
def test_local_moments_are_those_of_all_shuffles(name, local, held):
    every, table = np.array([by_definition(name, y) for y in ALL]), local(Y, TINY)
    for i in LINKED:
        values = every[ALL[:, i] == Y[i], i] if held else every[:, i]
        assert table.loc[i, ["statistic", "expected", "variance"]].tolist() == pytest.approx(
            [every[0, i], values.mean(), values.var()]
        )


@pytest.mark.parametrize(("name", "local"), list(zip(["I", "G*", "G"], LOCAL, strict=True)))
@pytest.mark.parametrize("alternative", ["greater", "less"])
def test_conditional_permutations_approach_the_exact_tails(name, local, alternative):
    every = np.array([by_definition(name, y) for y in ALL])
    table = local(Y, TINY, inference="permutation", permutations=20_000, alternative=alternative)
    for i in LINKED:
        held = every[ALL[:, i] == Y[i], i]
        gap = (held - every[0, i]) * (1 if alternative == "greater" else -1)
        assert table.pvalue[i] == pytest.approx((gap >= -1e-12).mean(), abs=0.012)
        assert table.expected[i] == pytest.approx(held.mean(), abs=0.03 * held.std())
        assert table.variance[i] == pytest.approx(held.var(), rel=0.05)


def test_local_statistics_agree_with_esda(columbus, queen):
    y, binary = columbus.crime, sl.datasets.weights("columbus")
    ours = sl.local_moran(y, queen, inference="total")
    theirs = esda.Moran_Local(y.to_numpy(), queen.to_libpysal(), permutations=0)
    assert ours.statistic.to_numpy() == pytest.approx(theirs.Is * 49 / 48)
    assert ours.statistic.mean() == pytest.approx(sl.moran(y, queen).statistic)
    quadrants = sl.local_moran(y, queen, alpha=1 - 1e-9).cluster
    names = np.array(["", "high-high", "low-high", "low-low", "high-low"])
    assert quadrants.tolist() == names[theirs.q].tolist()
    star = esda.G_Local(y.to_numpy(), binary.to_libpysal(), "B", permutations=0, star=True)
    for w in binary, queen:  # standardising scales a region's own weight too
        assert sl.local_getis_ord(y, w).z.to_numpy() == pytest.approx(star.Zs)


def test_a_kernel_gives_a_region_its_full_weight_in_gi_star(columbus):
    w = sl.weights.kernel(columbus, k=6)
    share = (w.lag(columbus.crime) + columbus.crime) / columbus.crime.sum()
    assert sl.local_getis_ord(columbus.crime, w).statistic.to_numpy() == pytest.approx(share)


@pytest.mark.parametrize(("ours", "theirs"), [("fdr", "fdr_bh"), ("bonferroni", "bonferroni")])
def test_corrections_agree_with_statsmodels(columbus, queen, ours, theirs):
    table = sl.local_moran(columbus.crime, queen, correction=ours, alpha=0.1)
    rejected, adjusted, *_ = multipletests(table.pvalue, 0.1, theirs)
    assert table.adjusted_pvalue.to_numpy() == pytest.approx(adjusted)
    assert (table.cluster != "not significant").tolist() == rejected.tolist() and rejected.any()


@pytest.mark.simulation
def test_without_a_pattern_one_region_in_twenty_is_flagged_and_fdr_clears_the_map(l7):
    maps = np.random.RandomState(0).normal(size=(150, 49))
    plain = [sl.local_moran(y, l7, inference="permutation", permutations=199) for y in maps]
    assert np.mean([table.pvalue <= 0.05 for table in plain]) == pytest.approx(0.05, abs=0.01)
    corrected = [sl.local_moran(y, l7, correction="fdr").cluster for y in maps]
    assert np.mean([(classes != "not significant").any() for classes in corrected]) < 0.07


@pytest.mark.parametrize("inference", [{}, {"inference": "permutation"}])
def test_row_order_and_units_change_nothing(columbus, queen, inference):
    y, shuffled = columbus.crime, columbus.crime.sample(frac=1, random_state=0)
    backwards = queen.subset(queen.ids[::-1])
    for test in GLOBAL:
        a, b = test(y, queen, **inference), test(shuffled * 1e-7, backwards, **inference)
        assert (b.z, b.pvalue) == pytest.approx((a.z, a.pvalue))
    for local in LOCAL:
        a, b = local(y, queen, **inference), local(shuffled * 1e7, backwards, **inference)
        assert b.index.equals(shuffled.index)
        pd.testing.assert_frame_equal(pd.DataFrame(a), b.loc[a.index])


@pytest.mark.parametrize("local", LOCAL)
@pytest.mark.parametrize("inference", [{}, {"inference": "permutation"}])
def test_an_island_has_no_pvalue_a_class_of_its_own_and_is_no_test(local, inference):
    w = sl.weights.from_neighbors({0: [1], 1: [0, 2], 2: [1, 3], 3: [2], 4: []})
    table = local([1, 2, 3, 4, 10], w, correction="bonferroni", **inference)
    assert table.cluster[4] == "island" and table.pvalue.isna().tolist() == [0, 0, 0, 0, 1]
    assert table.adjusted_pvalue[:4].tolist() == pytest.approx((4 * table.pvalue[:4]).clip(0, 1))
    assert "4 tests" in repr(table) and "Islands           4" in repr(w)
    for test in GLOBAL:
        assert "n = 5, islands included" in repr(test([1, 2, 3, 4, 10], w, **inference))


@pytest.mark.parametrize("test", [sl.moran, sl.geary])
@pytest.mark.parametrize("inference", ["normal", "randomization", "permutation"])
def test_a_checkerboard_is_reported_as_negative_autocorrelation(test, inference, l7):
    board = np.arange(49) % 2
    result = test(board, l7, inference=inference)
    assert "two-sided" in repr(result) and "there is negative" in result.reading
    assert test(board, l7, inference=inference, alternative="less").pvalue <= 0.001
    wrong_way = test(board, l7, inference=inference, alternative="greater")
    assert wrong_way.pvalue > 0.99 and "positive autocorrelation (one-sided)" in repr(wrong_way)


@pytest.mark.parametrize("inference", ["conditional", "permutation"])
def test_a_region_at_the_mean_or_next_to_all_others_is_not_significant(inference):
    w = sl.weights.from_neighbors({0: [1, 2, 3, 4], 1: [0, 2], 2: [0, 1], 3: [0], 4: [0]})
    table = sl.local_moran([0.1, 0.2, 0.3, 0.4, 0.5], w, inference=inference)
    assert table.loc[[0, 2], ["z", "pvalue"]].to_numpy().tolist() == [[0, 1], [0, 1]]


def test_too_few_permutations_for_the_level_is_a_warning(columbus, queen):
    with pytest.warns(sl.SpatialWarning, match="Raise permutations"):
        sl.local_moran(columbus.crime, queen, inference="permutation", correction="bonferroni")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda y, w: sl.getis_ord(y - 20, w), "negative in 12 regions"),
        (lambda y, w: sl.local_getis_ord(1.0 * (y == y.max()), w), "two regions"),
        (lambda y, w: sl.local_moran(y * 0, w), "constant"),
        (lambda y, w: sl.local_moran(y.mask(y > 68), w), "missing for 1 region"),
        (lambda y, w: sl.geary(y[1:], w), "Only in W"),
        (lambda y, w: sl.geary(sl.ols("crime ~ 1", y.to_frame()), w), "sl.moran"),
        (lambda y, w: sl.getis_ord(y, w, inference="normal"), "Choose from"),
        (lambda y, w: sl.local_moran(y, w, seed=1), "need inference"),
        (lambda y, w: sl.local_moran(y, w, alpha=5), "between 0 and 1"),
        (lambda y, w: sl.local_moran(y, w, correction="bh"), "'fdr'"),
    ],
)
def test_bad_input(columbus, queen, call, message):
    with pytest.raises(sl.InputError, match=message):
        call(columbus.crime, queen)
