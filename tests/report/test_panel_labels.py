"""A panel's tables are fit for a paper: labels reach into lags, and notes give no advice."""

import pytest

import spatlearn as sl

CIGAR = sl.datasets.load("cigar")
KEYS = {"unit": "id", "time": "year"}


@pytest.mark.filterwarnings("error::spatlearn.SpatialWarning")
def test_labels_carry_into_lags_and_differences():
    formula = "diff(log(sales)) ~ lag(price) + lag(price, 2) + diff(log(ndi)) + lag(diff(cpi), 3)"
    fit = sl.panel(formula, CIGAR, **KEYS)
    labels = {"sales": "Packs", "price": "Price", "ndi": "Income", "cpi": "CPI"}
    table = str(sl.compare({"OLS": fit}, labels=labels))
    for term in "lag(Price)", "lag(Price, 2)", "diff(log(Income))", "lag(diff(CPI), 3)":
        assert term in table
    assert "diff(log(Packs))" in fit.methods(labels=labels).to_text()
    whole = str(sl.compare({"OLS": fit}, labels={"price": "Price", "lag(price)": "Last year's"}))
    assert "Last year's" in whole and "lag(Price)" not in whole


def test_the_note_on_short_run_impacts_gives_no_advice():
    w = sl.weights.knn(CIGAR.drop_duplicates("id").set_index("id"), 4).standardize()
    options = {"model": "sar", "dynamic": "time", "effects": "twoway", **KEYS}
    fit = sl.panel("diff(log(sales)) ~ log(price)", CIGAR, w, **options)
    latex = sl.tabulate(fit.impacts()).to_latex()
    assert "short-run impacts" in latex and "horizon" not in latex
