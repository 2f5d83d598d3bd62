"""Getis's filter and the Moran eigenvectors. Their published figures are in the table."""

import numpy as np
import pytest

import spatlearn as sl

F = "crime ~ inc + hoval"


def test_eigenvectors_are_orthonormal_centred_and_have_their_moran(any_w):
    vectors, moran = sl.moran_eigenvectors(any_w)
    assert vectors.T.to_numpy() @ vectors.to_numpy() == pytest.approx(np.eye(48), abs=1e-10)
    assert vectors.mean().abs().max() < 1e-12 and moran.is_monotonic_decreasing
    assert sl.moran(vectors[3], any_w).statistic == pytest.approx(moran[3])


@pytest.mark.parametrize("method", ["stepwise", "in_order"])
def test_the_filter_is_ols_with_the_vectors_whatever_the_row_order(columbus, queen, method):
    fit = sl.eigenvector_filter(F, columbus, queen, method=method)
    wider = columbus.join(fit.eigenvectors)
    by_hand = sl.ols(" + ".join([F, *map("`{}`".format, fit.eigenvectors)]), wider)
    assert fit.bse.to_numpy() == pytest.approx(by_hand.bse)
    assert fit.steps.z.iloc[-1] == pytest.approx(sl.moran(by_hand, queen).z)
    again = sl.eigenvector_filter(F, columbus.sample(frac=1, random_state=0), queen, method=method)
    assert again.params.to_numpy() == pytest.approx(fit.params)
    assert again.predict(columbus[:5]).to_numpy() == pytest.approx(fit.fittedvalues[:5])
    assert list(fit.impacts().index) == ["inc", "hoval"] and "eigenvectors" in str(fit.explain())


def test_stepwise_handles_negative_autocorrelation_and_none(l7):
    data = sl.simulate(l7, lam=-0.8, seed=0)
    fit = sl.eigenvector_filter("y ~ x1 + x2", data, l7, method="stepwise")
    assert (fit.steps.its_moran[1:] < 0).all() and fit.steps.pvalue.iloc[-1] >= 0.25
    assert fit.params[:3].to_numpy() == pytest.approx(sl.ols("y ~ x1 + x2", data).params)
    none = sl.eigenvector_filter("y ~ x1 + x2", data, l7, method="in_order")
    assert len(none.params) == 3 and (none.spatial_filter == 0).all()


def test_leaving_the_method_out_warns_and_still_gives_the_stepwise_fit(columbus, queen):
    with pytest.warns(sl.SpatialWarning, match="method='in_order'") as caught:
        fit = sl.eigenvector_filter(F, columbus, queen)
    assert [warning.filename for warning in caught] == [__file__]
    asked = sl.eigenvector_filter(F, columbus, queen, method="stepwise")  # a warning would fail
    assert fit.params.equals(asked.params) and repr(fit) == repr(asked)


@pytest.mark.simulation
@pytest.mark.filterwarnings("ignore:.*none is left:spatlearn.SpatialWarning")
def test_the_warning_ranks_the_methods_as_their_intervals_do(columbus, queen):
    spread = np.linalg.inv(np.eye(49) - 0.7 * queen.to_frame().to_numpy())
    random, covers = np.random.RandomState(0), []
    for _ in range(200):
        x, u = (spread @ random.standard_normal((49, 2))).T
        data = columbus[[]].assign(x=x, y=x + u)
        fits = [
            sl.eigenvector_filter("y ~ x", data, queen, method="stepwise"),
            sl.ols("y ~ x", data),
            sl.eigenvector_filter("y ~ x", data, queen, method="in_order"),
            sl.sem("y ~ x", data, queen),
        ]
        covers.append([abs(fit.params.x - 1) < 2 * fit.bse.x for fit in fits])
    assert (np.diff(np.mean(covers, axis=0)) > 0).all()


def test_getis_filter_matches_by_id_and_names_what_it_cannot_take(columbus, queen):
    table = sl.getis_filter(columbus[["crime", "inc"]][::-1], queen)
    binary = sl.getis_filter(columbus.inc, sl.datasets.weights("columbus"))
    assert table.inc[::-1].to_numpy() == pytest.approx(binary)
    with pytest.raises(sl.InputError, match="above zero"):
        sl.getis_filter(columbus.crime - 5, queen)
    with pytest.raises(sl.InputError, match="2 has no neighbour"):
        sl.getis_filter([1, 2, 3], sl.weights.from_neighbors({0: [1], 1: [0], 2: []}))
