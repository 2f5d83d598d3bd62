"""`compare`, `describe` and `tabulate`, read back from each format."""

import pickle
import shutil
import subprocess
from decimal import Decimal
from pathlib import Path

import docx
import numpy as np
import pandas as pd
import pytest
from bs4 import BeautifulSoup
from estimator_grid import WORLD, fitted
from markdown_it import MarkdownIt

import spatlearn as sl

D, LONG, W, F = (WORLD[name] for name in ("d", "long", "w", "f"))
OLS, SDM = fitted("sl.ols(f, d, cov='hc1')"), fitted("sl.sdm(f, d, w)")
NASTY = r"a&b 5% x_1 $y$ <i>|{z}\n ~^# [k]* `c` ρ≤Ω"
WIDE = pd.DataFrame(np.arange(1500).reshape(50, 30) * 1000.5).add_prefix("column ")


def rows_of(html):
    rows = BeautifulSoup(html, "html.parser").select("tr")
    return [[cell.text for cell in row.select("th, td")] for row in rows]


def rows(table):
    return rows_of(MarkdownIt().enable("table").render(table.to_markdown()))


def in_word(table, folder, **options):
    table.to_docx(folder / "t.docx", **options)
    return docx.Document(folder / "t.docx")


def cells(word_table):
    return [[cell.text.replace("−", "-") for cell in row.cells] for row in word_table.rows]


def test_a_released_comparison_keeps_its_text():
    t = sl.compare({"A & B": OLS, "SDM": SDM}, stars=True, digits=3, impacts="x")
    texts = [repr(t), t.to_html(), t.to_markdown(), t.to_latex()]
    texts.append(t.to_latex(caption="5%", label="t:a"))
    stored = Path(__file__).with_name("files") / "released_comparison.txt"
    assert "\n".join(texts) == stored.read_text(encoding="utf-8")


@pytest.mark.parametrize("levels", [(0.1, 0.05, 0.01), [0.01, 0.5], (0.9,)])
def test_stars_follow_the_levels(levels):
    table = sl.compare({"a": SDM}, stars=levels, impacts=False)
    shown = dict(rows(table))
    for name, p in SDM.pvalues.items():
        assert shown[name].count("*") == sum(p < level for level in levels)
    assert f". * p < {max(levels)}" in " ".join(str(table).split())


@pytest.mark.parametrize("stars", [(10, 5, 1), (0.05, 0.05), "yes", None, 5, (0.1, np.nan)])
def test_other_stars_are_refused(stars):
    with pytest.raises(sl.InputError, match=r"stars=\(0.1, 0.05, 0.01\)"):
        sl.compare({"a": OLS}, stars=stars)


def test_a_label_carries_to_the_terms_made_from_it():
    data = D.assign(kind=np.where(D.v > 0, "a:b", "A"), xx=D.z**3, **{"my size": D["size"]})
    formula = "y ~ x + xx + I(x^2) + log(`my size`) + x:q + kind + I(x * v) + I(x * v + z)"
    fit = sl.slx(formula, data, W, lagged=["x", "x:q"])
    labels = {"x": "Income", "my size": "Size", "kind": "Kind", "y": "Crime"}
    table = sl.compare({"a": fit}, labels=labels, impacts=False)
    assert {row[0] for row in rows(table)} >= {
        *("Income", "xx", "Income squared", "log(Size)", "Income × q", "Kind: a:b", "Income × v"),
        *("I(x * v + z)", "W × Income", "W × (Income × q)"),
    }
    assert table.to_frame().loc["W × Income", "a"] == fit.params["W_x"]
    assert "The outcome is Crime (a)." in table.to_markdown()
    whole = sl.compare({"a": fit}, labels={"I(x^2)": "Square"}, impacts=False)
    assert whole.to_frame().loc["Square", "a"] == fit.params["I(x ** 2)"]


def test_labels_reach_impacts_and_instruments():
    table = sl.compare({"a": SDM}, labels={"x": "Income", "q": "Rent"}, at={"q": [2]})
    assert "Income at Rent = 2, total impact" in dict(rows(table))
    iv = sl.iv(F, D, endog="q", instruments="z")
    assert "for Rent: Rain" in sl.compare({"a": iv}, labels={"q": "Rent", "z": "Rain"}).to_html()


@pytest.mark.parametrize(
    "make",
    [
        lambda labels: sl.compare({"a": sl.ols("y ~ size", D)}, labels=labels),
        lambda labels: sl.describe(D, "size", labels=labels),
        lambda labels: sl.tabulate(sl.sar("y ~ size", D, W).impacts(), labels=labels),
        lambda labels: sl.ols("y ~ size", D).methods(labels=labels),
    ],
)
def test_a_label_that_matches_nothing_is_named(make):
    with pytest.warns(sl.SpatialWarning, match="'sise'.*Did you mean 'size'"):
        make({"sise": "Area"})
    assert "Area" in str(make({"size": "Area"}))
    with pytest.raises(sl.InputError, match="labels= takes"):
        make(["Area"])


def test_describe_gives_each_variable_its_own_digits():
    data = pd.DataFrame(
        {
            "pop": [1_200_000, 3_400_000, 56_000_000],
            "share": [0.0012, 0.0034, 0.0056],
            "year": pd.array([2000, None, 2003], "Int64"),
            "centred": [-1, -1e-17, 1],
            "one": [None, Decimal("2.5"), None],
            "none": None,
            "kind": ["a", None, "b"],
        }
    )
    assert rows(sl.describe(data, list(data)))[1:] == [
        ["pop", "3", "0", "20,200,000", "31,023,217", "1,200,000", "3,400,000", "56,000,000"],
        ["share", "3", "0", "0.00340", "0.00220", "0.00120", "0.00340", "0.00560"],
        ["year", "2", "1", "2001.50", "2.12", "2000", "2001.50", "2003"],
        ["centred", "3", "0", "0.00", "1.00", "-1.00", "0.00", "1.00"],
        ["one", "1", "2", "2.50", "–", "2.50", "2.50", "2.50"],
        ["none", "0", "3", "–", "–", "–", "–", "–"],
        ["kind: a", "2", "1", "0.500", "0.707", "0", "0.500", "1"],
        ["kind: b", "2", "1", "0.500", "0.707", "0", "0.500", "1"],
    ]


@pytest.mark.parametrize("data", [D, LONG, LONG.set_index("id"), LONG.set_index(["id", "year"])])
def test_describe_agrees_with_pandas(data):
    found = sl.describe(data).to_frame().drop(columns="Missing")
    expected = data.describe().T[["count", "mean", "std", "min", "50%", "max"]]
    assert list(found.index) == list(expected.index)
    np.testing.assert_allclose(found, expected)


def test_describe_refuses_what_has_no_mean():
    data = D.assign(x=D.x.where(D.x < 1, np.inf), text=D.x.astype(str))
    for column, words in ("x", "infinite"), ("text", "to_numeric"), ("sise", "'size'"):
        with pytest.raises(sl.InputError, match=words):
            sl.describe(data, [column])
    mended = data.replace([np.inf, -np.inf], np.nan).assign(text=pd.to_numeric(data.text))
    assert sl.describe(mended, ["x", "text"]).to_frame().Missing.tolist() == [sum(D.x >= 1), 0]


LIBRARY = {
    "impacts": lambda: SDM.impacts(),
    "impacts at": lambda: SDM.impacts(at={"q": [0.5, 2]}),
    "intervals": lambda: SDM.impact_intervals(draws=50),
    "by order": lambda: SDM.impacts_by_order(),
    "by region": lambda: SDM.impacts_by_region("x"),
    "lm": lambda: sl.lm_tests(OLS, W),
    "first stage": lambda: fitted("sl.sar(f, d, w, method='gmm')").first_stage,
    "steps": lambda: sl.select(F, D, W, strategy="elhorst").steps,
    "pivot": lambda: LONG.pivot_table(["x", "y"], ["state"], "year"),
}


@pytest.mark.parametrize("name", LIBRARY)
def test_a_table_keeps_its_numbers_and_notes(name, tmp_path):
    frame = LIBRARY[name]()
    table = pickle.loads(pickle.dumps(sl.tabulate(frame)))
    pd.testing.assert_frame_equal(table.to_frame(), pd.DataFrame(frame))
    numbers, shown = frame.select_dtypes("number"), rows(table)[1:]
    for row, values in zip(shown, numbers.to_numpy(), strict=True):
        for text, value in zip(row[-len(values) :], values, strict=True):
            if text in ("<0.0001", "–"):
                assert value < 1e-4 if text != "–" else np.isnan(value)
            else:
                places = len(text.partition(".")[2])
                assert abs(float(text) - value) <= 0.5001 * 10**-places
    word = in_word(table, tmp_path)
    assert cells(word.tables[0])[-len(shown) :] == shown
    assert rows_of(table.to_html())[-1][-2:] == shown[-1][-2:]
    for note in frame.annotations()[0] if hasattr(frame, "annotations") else ():
        assert note in word.paragraphs[-1].text


def test_sensitivity_shows_its_standard_errors():
    found = sl.sensitivity("sar", F, D, {"near": W, "band": WORLD["band"]})
    table = sl.tabulate(found, labels={"x": "Income"})
    head, _, errors, *_ = rows(table)
    shown = dict(zip(head, errors, strict=True))["Income: Total"]
    assert float(shown.strip("()")) == pytest.approx(found["total:x_se"].near, abs=1e-3)
    assert "_se" not in str(table) and "total:Income_se" in table.to_frame()


def test_tests_become_rows():
    moran, pagan = sl.moran(OLS, W), sl.breusch_pagan(OLS)
    table = sl.tabulate({"Moran": moran, "BP": pagan})
    assert table.to_frame().pvalue.to_dict() == {"Moran": moran.pvalue, "BP": pagan.pvalue}
    assert rows(table)[2][2:] == ["2", "–", f"{pagan.pvalue:.4f}"]
    assert W.description in table.to_html() and pagan.null in table.to_html()
    assert [row[0] for row in rows(sl.tabulate([moran, moran]))] == ["", moran.name, moran.name]
    for wrong in OLS, [], {"a": 1}, pd.DataFrame():
        with pytest.raises(sl.InputError):
            sl.tabulate(wrong)


def test_any_frame_gets_digits_by_column():
    frame = pd.DataFrame(
        {
            "pop": [8.3e7, 512345.0],
            "share": [0.25, 0.03125],
            "mixed": [1234567.8, 0.00012341],
            "lat": [40.0012, 40.0049],
            "id": [2**60 + 1, 7],
            "p-value": [1e-9, 0.5],
            "ok": [True, False],
            "gap": pd.array([None, 3], "Int64"),
            "day": pd.to_datetime(["2020-01-02", None]),
        }
    )
    assert [" ".join(row) for row in rows(sl.tabulate(frame))[1:]] == [
        "83,000,000 0.2500 1,234,568 40.0012 1,152,921,504,606,846,977 <0.0001 True – 2020-01-02",
        "512,345 0.0312 0.0001234 40.0049 7 0.5000 False 3 –",
    ]


def test_millions_get_no_places_from_a_small_neighbour():
    table = sl.tabulate(pd.DataFrame({"sd": [6507414.6, 1.049]}))
    assert rows(table) == [["sd"], ["6,507,415"], ["1.049"]]


def test_word_gets_rules_headings_and_a_numbered_caption(tmp_path):
    word = in_word(sl.tabulate(SDM.impacts(), notes="Mine."), tmp_path, caption="Impacts")
    (table,) = word.tables
    assert [p.text for p in word.paragraphs] == ["Table 1. Impacts", "Mine."]
    assert word.paragraphs[0].style.name == "Caption" and "SEQ Table" in word.element.xml
    assert cells(table)[0] == ["", *np.repeat(["Direct", "Indirect", "Total"], 3)]
    assert table.cell(0, 1).grid_span == 3
    xml = [row._tr.xml for row in table.rows]
    assert ["tblHeader" in row for row in xml] == [True, True, False, False]
    assert ["<w:top" in row for row in xml] == [True, False, False, False]
    assert ["<w:bottom" in row for row in xml] == [True, True, False, True]


def test_word_lines_up_the_points(tmp_path):
    (table,) = in_word(sl.compare({"a": OLS}, stars=True, digits=2), tmp_path).tables
    times = {".": 0.25, ")": 0.333}  # a digit or a star is half an em
    points = set()
    for cell in table.columns[1].cells[1:]:
        tail = "".join(cell.text.partition(".")[1:])
        indent = cell.paragraphs[0].paragraph_format.right_indent.pt
        points.add(indent + 10 * sum(times.get(letter, 0.5) for letter in tail))
    assert max(points) - min(points) < 0.1


def test_a_wide_table_is_split_and_loses_nothing(tmp_path):
    frame = WIDE.head(2).rename(index=str)
    parts = in_word(sl.tabulate(frame), tmp_path).tables
    assert len(parts) > 1 and all(sum(c.width for c in p.columns) < 160.1 * 36000 for p in parts)
    joined = [[text for part in parts for text in cells(part)[i][1:]] for i in range(3)]
    assert joined == [row[1:] for row in rows(sl.tabulate(frame))]


def test_a_file_that_cannot_be_written_is_named(tmp_path):
    table = sl.describe(D, "x")
    with pytest.raises(sl.InputError, match=r"ends in \.docx"):
        table.to_docx(tmp_path / "t.doc")
    with pytest.raises(sl.InputError, match="Make its folder"):
        table.to_docx(tmp_path / "absent" / "t.docx")


@pytest.mark.parametrize(
    ("text", "shown"),
    [(NASTY, NASTY), ("人口", "人口"), ("a\0b\x1b", r"a\x00b\x1b"), ("# 1", "# 1")],
)
def test_text_stays_text(text, shown, tmp_path):
    table = sl.tabulate(pd.DataFrame({text: [text]}, [text]), notes=text)
    word, expected = in_word(table, tmp_path, caption=text), [["", shown], [shown, shown]]
    assert rows(table) == rows_of(table.to_html()) == cells(word.tables[0]) == expected
    assert [p.text for p in word.paragraphs] == [f"Table 1. {shown}", shown]
    rendered = MarkdownIt().enable("table").render(table.to_markdown(caption=text))
    for html in rendered, table.to_html(caption=text):
        assert [p.text for p in BeautifulSoup(html, "html.parser").select("p")] == [shown, shown]


def test_latex_warns_of_letters_that_need_another_font():
    with pytest.warns(sl.SpatialWarning, match="'人', '口'.*LuaLaTeX"):
        assert "人口" in sl.describe(D, "x", labels={"x": "人口"}).to_latex()


def test_latex_chooses_its_layout():
    assert "r@{}l" in sl.compare({"a": OLS}, stars=(0.1,)).to_latex()
    assert "r@{}l" in sl.compare({"a": OLS}).to_latex(layout="page")
    assert sl.tabulate(D[["x"]]).to_latex().splitlines()[0].endswith("{booktabs,longtable}")
    with pytest.raises(sl.InputError, match="'page'"):
        sl.describe(D).to_latex(layout="wide")


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles_within_the_margins(tmp_path):
    greek = "αβγδεζηθικλμνξοπρςστυφχψω ΑΓΔΘΛΞΠΣΥΦΨΩ ≤≥≠≈∞√∑∈∂ℓϵϕ∆−′⁻⁴₂\0"
    odd = pd.DataFrame({NASTY: [NASTY, "[x]"], "*": [1e-9, -np.inf]}, ["[a]", "*b"])
    tables = [
        sl.compare(dict.fromkeys("abcdefghi", SDM), labels={"x": NASTY}, stars=True),
        sl.tabulate(SDM.impacts()),
        sl.tabulate(odd, notes=greek),
        sl.tabulate(WIDE),
    ]
    body = [table.to_latex(caption=NASTY) for table in tables]
    body += [tables[1].to_latex(layout="long"), sl.describe(D, "x").to_latex(layout="plain")]
    start = r"\documentclass{article}\usepackage{booktabs,graphicx,longtable}\begin{document}"
    source = "\n".join([start, *body, r"\typeout{tables: \thetable}\end{document}"])
    (tmp_path / "t.tex").write_text(source, encoding="utf-8")
    run = subprocess.run(["pdflatex", "-halt-on-error", "t"], cwd=tmp_path, capture_output=True)
    log = run.stdout.decode(errors="replace")
    assert run.returncode == 0 and "tables: 4" in log, log
    assert "Overfull" not in log and "too large" not in log, log


def test_an_impact_near_zero_asks_for_no_more_places():
    impacts = SDM.impacts()
    impacts.iloc[0] = [0.512, 0.061, 0, -0.51196, 0.25, 0.04, 0.00004, 0.26, 0.9]
    shown = rows(sl.tabulate(impacts, digits=3))[1]
    assert shown[1:3] + shown[7:9] == ["0.512", "0.061", "0.000", "0.260"]


def test_an_assumed_zero_has_no_standard_error_or_p_value():
    table = sl.tabulate(OLS.impacts())
    assert all(row[4:7] == ["0", "–", "–"] for row in rows(table)[1:])
    assert "assumption of the model" in table.to_markdown()


def test_the_notes_on_tests_say_each_thing_once():
    tests = {"Moran, OLS": sl.moran(OLS, W), "Moran, SDM": sl.moran(SDM, W)}
    note = sl.tabulate(tests | {"BP": sl.breusch_pagan(OLS)}).summary().notes[0]
    assert note.count("Null hypothesis") == note.count(W.description) == 1
    assert "no spatial autocorrelation (Moran); " in note
    assert f"Lagrange multiplier, n = {W.n} (Moran, SDM)" in note
