"""`fit.methods()` says what was done, for every kind of fit, and nothing else."""

import copy
import re
import shutil
import subprocess

import pybtex.database
import pytest
from estimator_grid import RELEASED, WORLD, fitted
from scipy import stats

import spatlearn as sl

D, W, F = (WORLD[name] for name in "dwf")
EXTRA = [
    "sl.ols(f, d, weights='size', cov=sl.cov.cluster('state'))",
    "sl.ols(f, d, cov=sl.cov.cluster('state', 'b'))",
    "sl.ols(f, d, cov=sl.cov.conley(2))",
    "sl.ols(f, d, cov=sl.cov.conley(0.001))",
    "sl.ols(f, d, cov=sl.cov.conley(8))",
    "sl.ols('y ~ x + C(state)', d)",
    "sl.ols('y ~ 1', d)",
    "sl.sar('y ~ 1', d, w)",
    "sl.slx('y ~ x + I(x**2) + q', d, w, lagged='q', weights='size')",
    "sl.sem(f, d, w, weights='size', cov=sl.cov.cluster('state'))",
    "sl.sdem(f, d, w, weights='size', method='gmm', cov=sl.cov.conley(2, kernel='uniform'))",
    "sl.sar(f, d, band, method='gmm', w_lags=3, cov=sl.cov.conley(2))",
    "sl.sar('y ~ v', d, w, method='gmm', w_lags=1)",
    "sl.sar(f, d.assign(x=d.x.mask(d.state == 5)), w, missing='drop')",
    "sl.sar(f, d, sl.weights.distance_band(d, 1.2).standardize())",
    "sl.iv(f, d, endog='q', instruments='I(x**3)')",
    "sl.iv(f, d, endog='q', instruments=['z', 'I(q**2)'])",
    "sl.iv(f, d, endog='q', instruments=['z', 'v', 'size'], cov=sl.cov.cluster('b'))",
    "sl.panel(f, long, cov=sl.cov.driscoll_kraay())",
    "sl.panel(f, long, cov=sl.cov.driscoll_kraay(0))",
    *(f"sl.panel(f, long, cov=sl.cov.conley(2, lags={lags}))" for lags in (None, 0, 2)),
    "sl.panel(f, long, w, model='sar', cov=sl.cov.cluster('id'))",
    "sl.panel(f, long, band, model='sar', effects='twoway', method='gmm')",
    "sl.panel(f, long, w, model='kkp', method='gmm', cov=sl.cov.cluster('state'))",
    "sl.probit('b ~ x + q', d, w, model='sem', method='gmm', draws=100)",
    "sl.unilateral(f, d, w, order='z')",
    "sl.select(f, d, w, strategy='elhorst').fit",
    "sl.decay_search(f, d, k=[2, 4], phi=[0.5, 1]).fit",
]
# What a paragraph must say of a call that matches, and must not say of any other.
CLAIMS = {
    "(HC3|HC1) form": r"hc[13]",
    "clustered": "cluster",
    "Conley 1999": r"conley|cov=sl.weights",
    "Driscoll and Kraay 1998": "driscoll",
    "weighted by size": "weights='size'",
    "as endogenous": "endog",
    "own matrix M": "w_error",
    "Lee 2003": "best_iv",
    "Arraiz et al. 2010": r"sl\.(sem|sdem|sarar|gns).*gmm_het",
    "balanced panel of 60 units in 4 periods": "panel",
    "random unit effects": "random|kkp",
    "time fixed effect": "'time'|twoway",
    "Kapoor": "kkp",
    "dropped for missing": "missing",
    "latent": "probit|logit",
    "bootstrap": "bootstrap",
    "WX holds": "slx|sdm|sdem|gns",
    "row sums of W differ": r"band, model='s..', effects='twoway'\)",
    "account of th(at|e) search": "select|decay_search|eigenvector",
}


def text_of(call, **options):
    return fitted(call).methods(**options).to_text()


@pytest.mark.slow
@pytest.mark.parametrize("call", RELEASED + EXTRA)
def test_a_paragraph_fits_its_call(call):
    fit = fitted(call)
    paragraph = fit.methods()
    text = paragraph.to_text()
    for claim, calls in CLAIMS.items():
        assert bool(re.search(claim, text)) == bool(re.search(calls, call)), claim
    assert not re.search(r"[\\${}@\x02]|\b(nan|None|sl\.)|method=|\b(\w+) \2\b|\.\.|  ", text)
    assert text.endswith(f"spatlearn {sl.__version__}.") and f"{fit.nobs} observations" in text
    assert "caution" in text or not fit.cautions

    cited = re.findall(r"\\cite\{(.*?)\}", paragraph.to_latex())
    keys = set(pybtex.database.parse_string(paragraph.bibtex(), "bibtex").entries)
    assert keys == {key for group in cited for key in group.split(",")}
    if fit.model == "gwr":
        return
    df = re.search(r"Student's t with (\d+)", text)
    reference = stats.t(int(df[1])) if df else stats.norm
    assert 2 * reference.sf(abs(fit.tvalues.iloc[0])) == pytest.approx(fit.pvalues.iloc[0], 1e-6, 0)
    assert ("no standard error" in text) == fit.bse.isna().any()
    assert ("first-stage F statistic" in text) == hasattr(fit, "first_stage")
    for symbol, name in ("ρW", "rho"), ("λ", "lambda"), ("α", "alpha"), ("ψ", "psi"):
        assert (symbol in text) == (name in fit.params)


@pytest.mark.parametrize(
    ("start", "words"),
    [
        ("sl.sar(f, d, band, method='gmm', w_lags=3", "W to W^3 of the variables in X and the con"),
        ("sl.sar('y ~ v'", "lags by W of the variables in X (3 linearly"),
        ("sl.ols(f, d, cov=sl.cov.conley(2", "within 2 coordinate units"),
        ("sl.ols(f, d, cov=sl.cov.conley(0.001", "No two places lie within"),
        ("sl.ols(f, d, cov=sl.cov.conley(8", "makes the standard errors too small"),
        ("sl.ols(f, d, cov=sl.cov.cluster(", "2011), by state (16 clusters) and b (2 clusters)"),
        ("sl.ols('y ~ x + C(state)'", "a constant, x and 15 terms for state."),
        ("sl.slx('y ~ x + I(x**2)", "WX holds the spatial lag of q."),
        ("sl.iv(f, d, endog='q', instruments='I(x**3)'", "The instruments for q are weak"),
        ("sl.iv(f, d, endog='q', instruments=['z', 'I(q", "made from an endogenous variable"),
        ("sl.unilateral(f, d, w, order", "ordered by z"),
    ],
)
def test_settings_are_reported(start, words):
    (call,) = (call for call in EXTRA if call.startswith(start))
    assert words in text_of(call)


def test_the_numbers_are_those_of_the_fit():
    fit = fitted("sl.sar(f, d, sl.weights.distance_band(d, 1.2).standardize())")
    links = (fit.w.to_frame() > 0).sum(axis=1)
    text = fit.methods().to_text()
    assert f"{links.mean():.1f} neighbours" in text and f"{sum(links == 0)} islands" in text
    iv = sl.iv(F, D, endog="q", instruments="z")
    t = sl.ols("q ~ x + z", D).tvalues["z"]
    assert f"F statistic is {t**2:#.3g} for q" in iv.methods().to_text()


def test_impacts_are_described_as_they_were_asked_for():
    call = "sl.sdm(f, d, w)"
    assert "delta method" in text_of(call) and "impact" not in text_of(call, impacts=False)
    text = text_of(call, draws=500, by="variable")
    assert "500 draws" in text and "every term" in text and "delta" not in text
    with pytest.raises(sl.InputError, match="Leave them out"):
        text_of("sl.unilateral(f, d, w)", draws=500)


def test_a_rho_out_of_range_has_no_impacts():
    with pytest.warns(sl.SpatialWarning, match="outside the range"):
        fit = sl.sar(
            F, D.assign(y=sl.weights.knn(D, 4).lag(D.x) + 0.1 * D.v + 0.5 * D.x), W, method="gmm"
        )
    text = fit.methods().to_text()
    assert "outside the range" in text and "delta method" not in text and "try" not in text


def test_a_large_map_owns_up_to_its_approximations():
    w = sl.weights.lattice(33, 33).standardize()
    data = D[["x", "q", "y"]].sample(w.n, replace=True, random_state=0).set_axis(w.ids)
    assert "approximated" in sl.sar(F, data, w).methods().to_text()
    assert "approximated" not in text_of("sl.sar(f, d, w)")


def test_an_estimator_that_has_no_sentences_is_refused():
    fit = copy.copy(fitted("sl.sar(f, d, w)"))
    fit.method = "guesswork"
    with pytest.raises(sl.InputError, match="no methods paragraph"):
        fit.methods()


def test_a_users_text_stays_text():
    label = "$a_1$ & 5% [@ord1975] \x03<b>"
    paragraph = fitted("sl.ols(f, d, cov='classic')").methods(labels={"x": label, "q": "<i>_"})
    assert r"$a_1$ & 5% [@ord1975] \x03<b>" in paragraph.to_text() and not paragraph.bibtex()
    assert r"\$a\_1\$ \& 5\% {[}@ord1975{]}" in paragraph.to_latex()
    assert r"`` $a_1$ & 5% [@ord1975] \x03<b> `` and \<i\>\_" in paragraph._repr_markdown_()


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("bibtex"), reason="needs LaTeX")
def test_every_paragraph_compiles_with_its_references(tmp_path):
    paragraphs = [fitted(call).methods() for call in RELEASED + EXTRA]
    entries = {entry for p in paragraphs for entry in p.bibtex().strip().split("\n\n")}
    (tmp_path / "r.bib").write_text("\n".join(entries), encoding="utf-8")
    end = r"\bibliographystyle{plain}\bibliography{r}\end{document}"
    source = [r"\documentclass{article}\begin{document}", *(p.to_latex() for p in paragraphs), end]
    (tmp_path / "t.tex").write_text("\n".join(source), encoding="utf-8")
    latex = ["pdflatex", "-draftmode", "-halt-on-error", "t"]
    for command in latex, ["bibtex", "t"], latex, latex:
        log = subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout
        assert b"Warning--" not in log
    assert b"undefined" not in log
