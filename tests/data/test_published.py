"""Every row of the table of published figures."""

import pytest
import recipes
import recipes_further

import spatlearn as sl
from spatlearn.data.published import ledger

ROWS = list(ledger().dropna().itertuples())


def tolerance(row):
    if row.note.startswith("simulated"):
        return 0.35  # the draws behind both figures are unknown, and the tails are heavy
    if "test to relative" in row.note:
        return 1e-3  # these rest on a numerical Hessian or a flat minimum
    searched = ("-ml", "-gm", "-gs2sls", "probit", "logit", "hausman-", "mess", "a-test", "bml")
    if not any(word in row.model for word in searched):
        return 1e-8  # closed forms
    return 1e-3 if row.quantity.startswith("p:") else 1e-5


@pytest.mark.slow
@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row.example}/{row.model}/{row.quantity}")
def test_figure(row):
    module = recipes_further if row.example in recipes_further.RECIPES else recipes
    ours = module.computed(row.example, row.model)[row.quantity]
    assert ours == pytest.approx(row.recomputed, rel=tolerance(row), abs=0)


def test_compare_names_a_misprint_and_its_reason():
    italy, w = sl.datasets.load("italy"), sl.datasets.weights("italy", "book_aligned").standardize()
    fit = sl.ols("unemployment ~ prices", italy)
    table = sl.published("arbia-2.4", "ols").compare(fit, sl.moran(fit, w, alternative="greater"))
    assert table.loc["coef:prices", "verdict"] == "agrees"
    assert table.loc["moran_z", ["printed", "verdict"]].tolist() == ["1.5297287", "misprint"]
    assert "themselves give 2.37" in table.loc["moran_z", "note"]
    assert "themselves give 2.37" in table._repr_html_()


def test_compare_does_not_excuse_a_wrong_result_as_a_misprint():
    italy, w = sl.datasets.load("italy"), sl.datasets.weights("italy", "book").standardize()
    test = sl.moran(sl.ols("unemployment ~ prices", italy), w)
    table = sl.published("arbia-2.4", "ols").compare(test)
    assert set(table.verdict) == {"differs"}
    assert "one-sided" in table.loc["p:moran", "note"]


def test_compare_picks_figures_by_pattern(columbus, queen):
    fit, figures = (
        sl.sdm("crime ~ inc + hoval", columbus, queen),
        sl.published("columbus", "sdm-ml"),
    )
    table = figures.compare(fit, only=["rho", "coef:W_*"])
    assert list(table.index) == ["rho", "coef:W_inc", "coef:W_hoval"]
    with pytest.raises(sl.InputError, match="Did you mean 'rho'"):
        figures.compare(fit, only="roh")
    with pytest.raises(sl.InputError, match="supply none"):
        figures.compare({"nothing": 1})


def test_unknown_examples_and_models_are_named():
    with pytest.raises(sl.InputError, match="Did you mean 'columbus'"):
        sl.published("colombus", "ols")
    with pytest.raises(sl.InputError, match="'sar-ml'"):
        sl.published("columbus", "sar")
