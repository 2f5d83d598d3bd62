"""What results look like, and that a user's text stays text."""

import doctest
import pickle

import pytest

import spatlearn as sl
from spatlearn.core.display import number

F = "y ~ x1 + x2"
NAME = "<b>_%&$x$"


@pytest.mark.parametrize(
    ("value", "text"),
    [(0.99996, "1.000"), (-12345.6, "-12346"), (1.5e-7, "1.500e-07"), (-0.0, "0"), (1200, "1,200")],
)
def test_numbers(value, text):
    assert number(value) == text


def test_a_users_text_is_escaped_everywhere(sample, l7):
    data = sample.rename(columns={"x1": NAME})
    fit = sl.sdm(f"y ~ `{NAME}`", data, l7)
    table = sl.compare({NAME: fit})
    island = sl.weights.from_neighbors({NAME: []})
    for result in fit, fit.impacts(), table, sl.moran(data[NAME], l7), island:
        assert "<b>" not in result._repr_html_() and "&lt;b&gt;_%&amp;" in result._repr_html_()
    assert r"\textless{}b\textgreater{}\_\%\&\$x\$" in table.to_latex()
    assert r"\<b\>\_%\&\$x\$" in table.to_markdown()
    text = fit.explain()._repr_markdown_()
    assert text.count(NAME) == text.count(f"`` {NAME} ``") + text.count(f"`` W_{NAME} ``") > 0


def test_compare_lines_up_coefficients_by_name(sample, l7):
    fits = {"SAR": sl.sar(F, sample, l7, method="gmm"), "SLX": sl.slx("y ~ x2", sample, l7)}
    frame = sl.compare(fits).to_frame()
    assert frame.loc["x2"].tolist() == [fit.params["x2"] for fit in fits.values()]
    assert frame.loc["rho (se)", "SAR"] == fits["SAR"].bse["rho"]
    assert frame.loc["AIC", "SLX"] == fits["SLX"].aic
    assert "nan" not in str(sl.compare(fits)).lower()
    assert "cannot be compared" in str(sl.compare(fits | {"other": sl.ols("x1 ~ x2", sample)}))


@pytest.mark.parametrize("method", ["ml", "gmm"])
@pytest.mark.parametrize("model", [sl.sar, sl.sem, sl.sdm, sl.sdem, sl.sarar, sl.gns])
@pytest.mark.filterwarnings("ignore:The instruments for .* weak")
def test_explain_and_summary_carry_the_fits_own_numbers(model, method, sample, l7):
    fit = pickle.loads(pickle.dumps(model(F, sample, l7, method=method)))
    for text in str(fit), str(fit.explain()):
        assert number(fit.params.iloc[-1]) in text and number(fit.bse["x2"]) in text
        assert "nan" not in text.lower() and "\\" not in text
        assert "7 by 7 rook lattice, row-standardised" in " ".join(text.split())
    assert number(fit.impacts().direct["x1"]) in str(fit.explain())


def test_explain_writes_out_every_matrix_for_five_regions():
    w = sl.datasets.weights("five_regions").standardize()
    text = sl.slx("y ~ x", sl.datasets.load("five_regions"), w).explain()._repr_markdown_()
    assert r"Z'Z = \begin{bmatrix} 5 & 8 & 8.5 \\ 8 & 15.52 & 14.5" in text
    assert r"\begin{bmatrix} 2.893 & -0.09306 & -1.497" in text
    assert r"W = \begin{bmatrix} 0 & 0.5 & 0.5 & 0 & 0" in text


@pytest.mark.filterwarnings("ignore:The instruments for .* weak")
def test_every_other_estimator_explains_itself_and_names_what_it_used(sample, l7):
    data, m = sample.assign(q=sample.x2 + 0.1 * sample.y, v=1 + sample.x1**2), l7.order(2)
    outside = {"endog": "x2", "instruments": "q"}
    fits = {
        "Whitening": sl.gls(F, data, omega="v"),
        "first-stage F for x2": sl.iv(F, data, **outside),
        "Wy, x2, W_x2": sl.gns(F, data, l7, method="gmm", **outside),
        "The best instrument": sl.sar(F, data, l7, method="best_iv"),
        "B = I - λ M": sl.sarar(F, data, l7, w_error=m),
    }
    for words, fit in fits.items():
        text = " ".join(str(fit.explain()).split())
        assert words in text and number(fit.bse["x2"]) in text and "\\" not in text
    assert "Instruments for x2: q" in " ".join(str(sl.compare(fits)).split())


def test_every_test_explains_itself_with_its_own_statistic(columbus, queen):
    formula, y = "crime ~ inc + hoval", columbus.crime
    ols, sem, sdm = (
        sl.ols(formula, columbus),
        *(m(formula, columbus, queen) for m in (sl.sem, sl.sdm)),
    )
    tests = [test(y, queen) for test in (sl.moran, sl.geary, sl.getis_ord)]
    tests += [sl.moran(fit, queen) for fit in (ols, sem, sdm)]
    tests += [test(ols) for test in (sl.jarque_bera, sl.breusch_pagan, sl.white)]
    tests += [sl.lr_test(ols, sem), sl.hausman(ols, sem), sl.wald_test(sdm, ["W_inc", "rho"])]
    tests += [sl.common_factor_test(sdm, kind=kind) for kind in ("lr", "wald")]
    tests += [sl.omitted_lags_test(ols, queen)]
    shown = [(test, test.statistic) for test in tests]
    for table in sl.lm_tests(ols, queen), sl.lm_tests(sdm, queen):
        shown.append((table, table.statistic.iloc[0]))
    for table in sl.local_moran(y, queen), sl.local_getis_ord(y, queen):
        shown.append((table, table.z.abs().max()))
    shown.append((sdm.impacts(), sdm.impacts().indirect.inc))
    shown.append((chosen := sl.select(formula, columbus, queen), chosen.steps.statistic[4]))
    for result, value in shown:
        text = str(pickle.loads(pickle.dumps(result)).explain())
        assert number(value) in text and "\\" not in text and "$" not in text


def test_compare_carries_impacts_into_every_format(sample, l7):
    fits = {"OLS": sl.ols(F, sample), "SDM": sl.sdm(F, sample, l7)}
    table, impacts = sl.compare(fits, stars=True, digits=3), fits["SDM"].impacts()
    assert table.to_frame().loc["indirect:x2 (se)"].tolist() == [0, impacts.indirect_se.x2]
    for text in table.to_html(), table.to_markdown(), table.to_latex():
        assert "x1, total impact" in text and f"({number(impacts.total_se.x1, 3)})" in text
    assert f"{number(fits['OLS'].params.x1, 3)}***" in str(table)
    assert "x1, total" not in str(sl.compare(fits, impacts="x2"))
    assert "impact" not in str(sl.compare(fits, impacts=False))
    assert r"\caption{50\% more}\label{tab:a}" in table.to_latex(caption="50% more", label="tab:a")
    with pytest.raises(sl.InputError, match="regressor 'x3'"):
        sl.compare(fits, impacts=["x3"])


def test_the_example_in_the_package_docstring():
    assert tuple(doctest.testmod(sl)) == (0, 4)
