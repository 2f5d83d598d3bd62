"""Run the scripts of book/other-software.md, and hold its table and its traps to what they give."""

import os
import re
import shutil
import subprocess
import warnings
from contextlib import chdir
from pathlib import Path
from types import SimpleNamespace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from statsmodels.tools.numdiff import approx_hess

import spatlearn as sl

BOOK = Path(__file__).parents[2] / "book"
PAGE = (BOOK / "other-software.md").read_text(encoding="utf-8").replace("−", "-")
SECTIONS = dict(part.split("\n", 1) for part in PAGE.split("\n## ")[1:])

# For each row of the table, the expression that reads it after each program's script. spreg keeps
# its impacts as the multipliers (direct, indirect, total) that it applies to the coefficients.
PROGRAMS = ["spatlearn", "R", "PySAL"]
READINGS = {
    "Moran's I of crime": ("moran.statistic", "moran$estimate[1]", "moran.I"),
    "Moran's I of crime, z": ("moran.z", "moran$statistic", "moran.z_rand"),
    "OLS, income": ("ols.params['inc']", "coef(ols)['inc']", "ols.betas[1]"),
    "Residual Moran's I": ("left_over.statistic", "left_over$estimate[1]", "ols.moran_res[0]"),
    "Residual Moran's I, p-value": ("left_over.pvalue", "left_over$p.value", "ols.moran_res[2]"),
    "LM error": ("lm_tests.statistic['lm_error']", "lm_tests[[1]]$statistic", "ols.lm_error[0]"),
    "LM lag": ("lm_tests.statistic['lm_lag']", "lm_tests[[2]]$statistic", "ols.lm_lag[0]"),
    "Robust LM error": (
        "lm_tests.statistic['robust_lm_error']",
        "lm_tests[[3]]$statistic",
        "ols.rlm_error[0]",
    ),
    "Robust LM lag": (
        "lm_tests.statistic['robust_lm_lag']",
        "lm_tests[[4]]$statistic",
        "ols.rlm_lag[0]",
    ),
    "SAR, ρ": ("sar.rho", "sar$rho", "sar.rho"),
    "SAR, standard error of ρ": ("sar.bse['rho']", "sar$rho.se", "sar.std_err[-1]"),
    "SAR, income": ("sar.params['inc']", "coef(sar)['inc']", "sar.betas[1]"),
    "SAR, log-likelihood": ("sar.llf", "logLik(sar)", "sar.logll"),
    "SAR, AIC": ("sar.aic", "AIC(sar)", "sar.aic"),
    "SEM, λ": ("sem.lam", "sem$lambda", "sem.lam"),
    "SEM, AIC": ("sem.aic", "AIC(sem)", "sem.aic"),
    "SDM, ρ": ("sdm.rho", "sdm$rho", "sdm.rho"),
    "SDM, lag of income": ("sdm.params['W_inc']", "coef(sdm)['lag.inc']", "sdm.betas[3]"),
    "2SLS, ρ": ("tsls.rho", "coef(tsls)[1]", "tsls.betas[-1]"),
    "2SLS, standard error of ρ": ("tsls.bse['rho']", "sqrt(tsls$var[1, 1])", "tsls.std_err[-1]"),
    "LR test of SAR against SDM": ("lr.statistic", "lr$statistic", "lr['likr']"),
    "SAR, direct impact of income": (
        "sar.impacts()['direct']['inc']",
        "sar_impacts$res$direct[1]",
        "sar.sp_multipliers['full'][0] * sar.betas[1]",
    ),
    "SAR, indirect impact of income": (
        "sar.impacts()['indirect']['inc']",
        "sar_impacts$res$indirect[1]",
        "sar.sp_multipliers['full'][1] * sar.betas[1]",
    ),
    "SDM, direct impact of income": (
        "sdm.impacts()['direct']['inc']",
        "sdm_impacts$res$direct[1]",
        "sdm.sp_multipliers['full'][0] * sdm.betas[1]",
    ),
    "SDM, indirect impact of income": (
        "sdm.impacts()['indirect']['inc']",
        "sdm_impacts$res$indirect[1]",
        "np.dot(sdm.sp_multipliers['full'][1:], sdm.betas[[1, 3]])",
    ),
}
R_TRAPS = {
    "same links": "all(nb2mat(own) == nb2mat(queen))",
    "two-sided": "lm.morantest(ols, w, alternative = 'two.sided')$p.value",
    "one-sided": "moran$alternative == 'greater'",
    "smaller model first": "LR.Sarlm(sar, sdm)$statistic",
    "sorted": "lagsarlm(f, columbus[order(columbus$inc), ], nb2listw(read.gal('queen.gal')))$rho",
}


def script(section, language):
    blocks = re.findall(rf"^```{language}\n(.*?)^```", SECTIONS[section], re.MULTILINE | re.DOTALL)
    assert blocks, f"no {language} block under {section!r}"
    return "\n".join(blocks)


def table():
    lines = re.findall(r"^\| (.*) \|$", SECTIONS["The numbers side by side"], re.MULTILINE)
    header, *rows = (line.split(" | ") for line in lines)
    return pd.DataFrame(rows, columns=header).set_index("Quantity")


def rounds_to(value, printed):
    return f"{np.asarray(value).item():.{len(printed.partition('.')[2])}f}" == printed


def quoted(value, printed):
    """Whether the prose quotes this figure, and the value rounds to it."""
    prose = re.sub(r"^\|.*", "", PAGE, flags=re.MULTILINE)
    return printed in re.findall(r"-?\d+\.\d+", prose) and rounds_to(value, printed)


def run_python(program, folder):
    names = {}
    with chdir(folder), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        warnings.filterwarnings("ignore", module="spreg|libpysal|esda")
        exec(script(f"In {program}", "python"), names)
    column = PROGRAMS.index(program)
    numbers = {row: np.asarray(eval(how[column], names)).item() for row, how in READINGS.items()}
    return SimpleNamespace(**names, numbers=numbers)


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    return tmp_path_factory.mktemp("written")


@pytest.fixture(scope="module")
def ours(written):
    return run_python("spatlearn", written)


@pytest.fixture(scope="module", params=["as written", "rows shuffled"])
def folder(request, ours, written, tmp_path_factory):
    """The files handed over. Columbus comes in id order, which would hide a match by position."""
    if request.param == "as written":
        return written
    shuffled = tmp_path_factory.mktemp("shuffled")
    shutil.copy(written / "queen.gal", shuffled)
    rows = gpd.read_file(written / "columbus.gpkg").sample(frac=1, random_state=0)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        rows.to_file(shuffled / "columbus.gpkg", index=False)
    return shuffled


@pytest.fixture(scope="module")
def pysal(folder):
    return run_python("PySAL", folder)


@pytest.fixture(scope="module")
def rscript():
    probe = "quit(status = !nzchar(system.file(package = 'spatialreg')))"
    if not (path := shutil.which("Rscript")):
        reason = "Rscript is not on the PATH"
    elif subprocess.run([path, "-e", probe], capture_output=True).returncode:
        reason = "R has no spatialreg"
    else:
        return path
    reason += ": install r-cran-spatialreg to run the page's R script"
    if os.environ.get("SPATLEARN_REQUIRE_R"):
        pytest.fail(f"SPATLEARN_REQUIRE_R is set, but {reason}", pytrace=False)
    pytest.skip(reason)


@pytest.fixture(scope="module")
def r(rscript, folder):
    wanted = {row: how[1] for row, how in READINGS.items()} | R_TRAPS
    values = ",\n".join(f"as.numeric({expression})" for expression in wanted.values())
    report = f"writeLines(sprintf('%.17g', c({values})), 'numbers.txt')\n"
    (folder / "page.R").write_text(script("In R", "r") + report, encoding="utf-8")
    run = subprocess.run([rscript, "page.R"], cwd=folder, capture_output=True, timeout=120)
    assert run.returncode == 0, run.stderr.decode(errors="replace")
    return dict(zip(wanted, np.loadtxt(folder / "numbers.txt"), strict=True))


def check_column(program, numbers, reference):
    """Each figure is right to its digits, and is bold just when it is not spatlearn's."""
    cells = table()[program]
    assert list(cells.index) == list(READINGS)
    for row, cell in cells.items():
        assert rounds_to(numbers[row], cell.strip("*")), f"{row}: {numbers[row]} is not {cell}"
        agrees = numbers[row] == pytest.approx(reference[row], rel=1e-5)
        assert agrees != cell.startswith("**"), f"{row}: {numbers[row]} against {reference[row]}"


def test_the_spatlearn_column(ours):
    check_column("spatlearn", ours.numbers, ours.numbers)


def test_the_r_column(r, ours):
    check_column("R", r, ours.numbers)


def test_the_pysal_column(pysal, ours):
    check_column("PySAL", pysal.numbers, ours.numbers)


def test_what_the_page_says_of_r(r, ours):
    assert r["same links"] and r["one-sided"]
    assert r["two-sided"] == pytest.approx(ours.left_over.pvalue)
    assert r["smaller model first"] == pytest.approx(-ours.lr.statistic)
    assert quoted(r["sorted"], "0.047")


def test_pysal_builds_the_same_links_and_the_effects_matrix_mends_its_impacts(pysal, ours):
    assert np.array_equal(pysal.own.full()[0] > 0, pysal.W > 0)
    impacts = ours.sdm.impacts().loc["inc"]
    assert pysal.direct == pytest.approx(impacts.loc["direct"], rel=1e-5)
    assert pysal.total == pytest.approx(impacts.loc["total"], rel=1e-5)
    assert pysal.moran.p_rand == pytest.approx(ours.moran.pvalue)


@pytest.mark.filterwarnings("ignore:::spreg")
def test_the_figures_for_pysals_defaults(pysal):
    spreg, y, X, w = pysal.spreg, pysal.y, pysal.X, pysal.w
    assert quoted(spreg.GM_Lag(y, X, w=w).betas[-1], "0.4535")
    assert quoted(spreg.GM_Lag(y, X, w=w, w_lags=2).std_err[-1], "0.1801")
    assert quoted(pysal.sem.aic - pysal.sar.aic, "0.15")

    default = spreg.ML_Lag(y, X, w=w)
    direct, indirect, _ = np.multiply(default.sp_multipliers["simple"], default.betas[1])
    assert quoted(direct, "-1.049") and quoted(indirect, "-0.770")

    order = np.argsort(X["inc"].to_numpy())
    assert quoted(spreg.ML_Lag(y.iloc[order], X.iloc[order], w=w).rho, "0.047")

    raw = pysal.libpysal.weights.W(w.neighbors, id_order=w.id_order)
    assert quoted(spreg.ML_Lag(y, X, w=raw).rho, "0.049")
    pysal.esda.Moran(y, raw, permutations=0)
    assert spreg.ML_Lag(y, X, w=raw).rho == pytest.approx(default.rho)


def test_the_table_for_stata_holds_w_in_the_order_of_its_rows(ours, written):
    data = pd.read_csv(written / "columbus.csv")
    links = data.loc[:, "w1":"w49"]
    assert list(links) == [f"w{i}" for i in data["id"]]
    assert np.array_equal(links, ours.queen.to_frame())
    assert np.allclose(data["crime"], ours.columbus["crime"])


def test_the_figures_for_other_weights(ours):
    links = ours.queen.to_frame()
    largest = np.linalg.eigvalsh(links)[-1]
    spectral = sl.sar(ours.formula, ours.columbus, sl.weights.from_matrix(links / largest))
    assert quoted(largest, "6.12") and quoted(spectral.rho, "0.297")
    assert quoted(spectral.impacts()["indirect"]["inc"], "-0.373")

    spdata = sl.datasets.weights("columbus", "spdata").standardize()
    assert quoted(sl.sar(ours.formula, ours.columbus, spdata).rho, "0.40")


def test_the_observed_information_gives_the_z_in_the_published_stata_log(ours):
    W, y = ours.w.to_frame().to_numpy(), ours.columbus["crime"].to_numpy()
    Z = np.column_stack([np.ones(49), ours.columbus[["inc", "hoval"]], W @ y])

    def loglik(point):
        e, rho, variance = y - Z @ point[:4], point[3], point[4]
        jacobian = np.linalg.slogdet(np.eye(49) - rho * W)[1]
        return jacobian - 49 / 2 * np.log(variance) - e @ e / (2 * variance)

    estimates = ours.sar.params.to_numpy()
    peak = np.append(estimates, np.mean((y - Z @ estimates) ** 2))
    se = np.sqrt(np.linalg.inv(-approx_hess(peak, loglik))[3, 3])
    assert quoted(ours.sar.rho / se, "3.37")
    assert quoted(ours.sar.rho / ours.sar.bse["rho"], "3.54")


def test_every_link_has_a_target():
    references = (BOOK / "references.md").read_text(encoding="utf-8")
    for name, key in re.findall(r"\]\(([\w.-]+)(?:#(\w+))?\)", PAGE):
        assert (BOOK / name).exists()
        assert not key or f'id="{key}"' in references
