"""Everything prints, and can be read, on a console that lacks Greek letters."""

import contextlib
import io

import pandas as pd
import pytest

import spatlearn as sl
from spatlearn.core.console import printable
from spatlearn.core.display import Report

narrow = pytest.mark.parametrize("encoding", ["cp1252", "ascii", "cp437"])


@contextlib.contextmanager
def console(encoding):
    """Stand in a console that raises at what it cannot encode. Yield a way to read it."""
    stream = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    with contextlib.redirect_stdout(stream), contextlib.redirect_stderr(stream):
        yield lambda: stream.buffer.getvalue().decode(encoding)


@pytest.mark.parametrize(
    ("encoding", "text", "shown"),
    [
        ("utf-8", "θ = −ρβ, 北京", "θ = −ρβ, 北京"),
        ("cp1252", "θ = −ρβ", "theta = -rho beta"),
        ("cp1252", "“σ²(X'Ω⁻¹X)⁻¹” in Łódź", "“sigma²(X'Omega^-1 X)^-1” in Lódz"),
        ("ascii", "“σ²” – √n, λWu + Xβ, ℓ", '"sigma^2" - sqrt n, lambda Wu + X beta, l'),
        ("ascii", "45° in São Paulo, 北京", r"45 deg in Sao Paulo, \u5317\u4eac"),
    ],
)
def test_only_what_cannot_be_encoded_is_spelt_out(encoding, text, shown):
    with console(encoding):
        assert printable(text) == shown


def test_a_table_stays_aligned():
    table = pd.DataFrame({"ρ": ["θ = 0", "x"], "p": [float("nan"), 1.0]}, ["λ", "name"])
    with console("ascii"):
        lines = str(Report(table=table)).splitlines()
    assert lines[1].split() == ["lambda", "theta", "=", "0", "-"]
    assert len({len(line) for line in lines}) == 1


@pytest.fixture(scope="module")
def results(queen):
    data = sl.datasets.load("columbus").rename(columns={"hoval": "Łódź"})
    formula = "crime ~ inc + Łódź"
    ols = sl.ols(formula, data)
    fits = [model(formula, data, queen) for model in (sl.slx, sl.sem, sl.gns, sl.mess, sl.sdm)]
    found = [ols, *fits, fits[-1].impacts(), sl.compare({"ρ": fits[-1]}), sl.check(data, queen)]
    found += [sl.lm_tests(ols, queen), sl.moran(ols, queen), sl.common_factor_test(fits[-1])]
    found += [sl.local_moran(data.crime, queen), sl.select(formula, data, queen)]
    return found + [result.explain() for result in found if hasattr(result, "explain")]


@narrow
def test_results_and_their_working_print(results, encoding):
    with console(encoding) as screen:
        print(*results, *map(sl.datasets.describe, ["columbus", "italy"]), sep="\n")
        assert "lambda" in screen() and "dz" in screen() and "\\u" not in screen()


@narrow
def test_hints_and_feedback_print(encoding):
    lab = sl.lab("13", "Łukasz")
    with console(encoding) as screen:
        print(lab)
        for name in lab.questions:
            question = lab._question(name)
            for _ in question.hints:
                lab.hint(name)
            for answer in question.expected, *(mistake.value for mistake in question.mistakes):
                print(lab.check(name, answer))
        assert "1 + beta T = exp(-sT)" in " ".join(screen().split()) and "rho Wy" in screen()
