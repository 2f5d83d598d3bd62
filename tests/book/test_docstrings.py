"""Every public call has a numpydoc docstring that fits its signature, and an example that runs."""

import doctest
import inspect

import api
import docstrings
import matplotlib.pyplot as plt
import pytest
from numpydoc.docscrape import get_doc_object
from numpydoc.validate import validate
from pages import REGION

import spatlearn as sl

# numpydoc's codes. The others ask for a See Also, an extended summary, or a style of wording.
CHECKS = {
    *("GL06", "GL07", "GL08"),  # there is a docstring, with known sections in the usual order
    *("SS01", "SS06"),  # it opens with a summary of one line
    *("PR01", "PR02", "PR03"),  # the parameters are those of the signature, in its order
    *("PR04", "PR07", "PR10"),  # each has a type and a description
    *("RT01", "RT03", "YD01"),  # what is returned is described
    "EX01",
}


def public():
    """Find every exported callable, and all else that the reference shows, each under one name."""
    modules = [f"sl.{name}" for name in sl.__all__ if inspect.ismodule(getattr(sl, name))]
    names = [f"{m}.{n}" for m in ["sl", *modules, "spatlearn.course"] for n in api.find(m).__all__]
    shown = []
    for page in api.pages():
        for _, kind, name, _ in REGION.findall(page.read_text(encoding="utf-8")):
            if kind == "members":
                shown += [f"{name}.{member}" for member in api.public_members(name)]
            elif kind != "all":
                shown.append(name)
    found = {}
    for name in [name for name in names if callable(api.find(name))] + shown:
        found.setdefault(api.find(name), name)
    return {name: thing for thing, name in found.items()}


def owner(name):
    return api.find(name.rpartition(".")[0])


def needs_sections(name, thing):
    """A property, a method with no arguments and a class that users never call need a summary."""
    if inspect.isclass(thing):
        return any(line.startswith(f"{name}(") for line in api.released())
    if inspect.isclass(owner(name)):
        return callable(thing) and bool(docstrings.arguments(thing))
    return True


def faults(thing):
    errors = validate(get_doc_object(thing))["errors"]
    return {code: message for code, message in errors if code in CHECKS}


def run_example(name, thing):
    """Give the report of what went wrong, which is empty if nothing did."""
    test = doctest.DocTestParser().get_doctest(inspect.getdoc(thing), {"sl": sl}, name, name, 0)
    runner, report = doctest.DocTestRunner(False, False, doctest.NORMALIZE_WHITESPACE), []
    with plt.rc_context():
        runner.run(test, out=report.append)
    plt.close("all")
    return "".join(report)


PUBLIC = public()
EXAMPLES = [
    pytest.param(name, marks=[pytest.mark.slow] if name.startswith("sl.explore.") else [])
    for name, thing in PUBLIC.items()
    if ">>>" in (inspect.getdoc(thing) or "")
]


def test_the_search_finds_each_kind_of_public_name():
    functions = {"sl.sar", "sl.datasets.load", "sl.plot.choropleth", "sl.explore.spillover"}
    others = {"spatlearn.course.Lab", "sl.Weights.lag", "sl.geostat.VariogramModel.sill"}
    assert functions | others <= set(PUBLIC)
    assert "sl.geostat.VariogramModel.without_nugget" not in PUBLIC


@pytest.mark.parametrize("name", PUBLIC)
def test_a_docstring_describes_its_call(name):
    thing = PUBLIC[name]
    doc = docstrings.parse(thing)
    assert "".join(doc["Summary"]), "there is no summary"
    if not needs_sections(name, thing):
        return
    found = faults(thing)
    example = "\n".join(doc["Examples"])
    if inspect.isclass(owner(name)) and not example:  # its class's example may serve a method
        example = "\n".join(docstrings.parse(owner(name))["Examples"])
        found.pop("EX01", None)
    assert not found, "\n".join(found.values())
    assert ">>>" in example and f"{name.rpartition('.')[2]}(" in example, "no example calls it"


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_prints_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    report = run_example(name, PUBLIC[name])
    assert not report, report
    assert not list(tmp_path.iterdir()), "the example left a file in the reader's folder"


def scale(x, *, by=2, how="up"):
    """Multiply x_i by a*b, as in `a*b`.

    The rule is

        y = by * x

    Parameters
    ----------
    x : float
        A price in $, where
        x < 5.
    by : float, default 2
        The factor.
    how : {"up", "down"}, default "up"
        Which way:

        - "up" multiplies,
          as usual.
        - "down" does not.

    Returns
    -------
    float
        The product.

    Examples
    --------
    Twice three:

    >>> sl.weights.lattice(2, 3).n
    6
    """
    return x * by


@pytest.mark.parametrize(
    ("old", "new", "code"),
    [
        ("by : float", "factor : float", "PR01"),
        ("by : float, default 2", "by", "PR04"),
        ("The factor.", "", "PR07"),
        ("The product.", "", "RT03"),
        ("Returns\n", "Notes\n", "RT01"),
        ("Examples\n", "Notes\n", "EX01"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*wrong underline length")
def test_a_faulty_docstring_is_caught(old, new, code, monkeypatch):
    assert not faults(scale)
    monkeypatch.setattr(scale, "__doc__", scale.__doc__.replace(old, new))
    assert code in faults(scale)


@pytest.mark.parametrize(("old", "new"), [("(2, 3)", "(2, 4)"), ("sl.weights.", "")])
def test_a_faulty_example_is_caught(old, new, monkeypatch):
    assert not run_example("scale", scale)
    monkeypatch.setattr(scale, "__doc__", scale.__doc__.replace(old, new))
    assert "Failed example" in run_example("scale", scale)


def test_a_docstring_becomes_markdown_in_which_its_text_stays_text():
    whole, brief = docstrings.entry("scale", scale), docstrings.entry("scale", scale, brief=True)
    for part in [
        '```python\nscale(x, *, by=2, how="up")\n```',
        r"Multiply x\_i by a\*b, as in `a*b`.",
        "Twice three:\n\n```pycon\n>>> sl.weights.lattice(2, 3).n\n6\n```",
    ]:
        assert part in whole and part in brief
    for part in [
        "```text\ny = by * x\n```",
        "- **x** · *float*\\\n  A price in \\$, where x \\< 5.",
        '*`"up"` or `"down"`, default `"up"`*',
        '\n  - `"up"` multiplies, as usual.\n  - `"down"` does not.',
        "**Returns**\n\n- *float*\\\n  The product.",
    ]:
        assert part in whole and part not in brief
