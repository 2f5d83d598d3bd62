"""The reference pages: they run and cover the library, and released calls still work."""

import doctest
import inspect
import re
import warnings

import api
import matplotlib.pyplot as plt
import pytest
from estimator_grid import WORLD
from pages import REGION

import spatlearn as sl
import spatlearn.course

TEXT = "".join(page.read_text(encoding="utf-8") for page in api.pages())


def written_by_hand(page):
    """Give a page's own examples. Those from docstrings are run by test_docstrings.py."""
    text = REGION.sub("", page.read_text(encoding="utf-8"))
    return "\n".join(re.findall(r"```pycon\n(.*?)```", text, re.DOTALL))


@pytest.mark.parametrize("page", api.pages(), ids=lambda page: page.stem)
def test_a_page_is_in_step_with_the_library(page):
    text = page.read_text(encoding="utf-8")
    assert api.filled(text) == text, "run python tools/api.py"


@pytest.mark.parametrize("page", [*filter(written_by_hand, api.pages())], ids=lambda p: p.stem)
def test_the_examples_print_what_the_page_shows(page):
    text = written_by_hand(page)
    examples = doctest.DocTestParser().get_doctest(text, {"sl": sl}, page.name, str(page), 0)
    failed, tried = doctest.DocTestRunner().run(examples)
    plt.close("all")
    assert tried and not failed


def test_every_public_name_is_in_the_reference():
    text = TEXT + (api.BOOK / "library.md").read_text(encoding="utf-8")
    modules = sl, sl.datasets, sl.weights, sl.geostat, sl.plot, sl.explore, spatlearn.course
    names = {name for module in modules for name in module.__all__}
    assert not {name for name in names if not re.search(rf"[.`]{name}\b", text)}


def test_every_estimator_has_an_equation_an_example_and_a_chapter():
    fits = {n for n in sl.__all__ if getattr(getattr(sl, n), "__module__", "").count(".models.")}
    fits = fits - {"Fit"} | {"geostat.variogram", "geostat.idw", "geostat.krige"}
    sections = re.split(r"^##+ ", TEXT, flags=re.MULTILINE)
    assert len(fits) > 20
    for name in fits:
        (section,) = (part for part in sections if re.search(rf"(call|brief) sl.{name} ", part))
        assert "$$" in section and ">>>" in section and ".ipynb)" in section, name


@pytest.fixture(scope="module")
def fit_of_class():
    """A fit of each kind, for the attributes that only an instance has."""
    d, long, w, f = (WORLD[name] for name in ("d", "long", "w", "f"))
    with warnings.catch_warnings(action="ignore", category=sl.SpatialWarning):
        fits = [sl.logit("b ~ x", d), sl.panel(f, long), sl.gwr(f, d, bandwidth=3)]
        others = sl.sar, sl.eigenvector_filter, sl.mess, sl.unilateral, sl.pairwise
        return {type(fit): fit for fit in [*fits, *(model(f, d, w) for model in others)]}


@pytest.mark.parametrize("line", api.released(), ids=lambda line: line.partition("(")[0])
def test_a_released_name_still_takes_its_arguments(line, fit_of_class):
    name, callable_, arguments = line.partition("(")
    path, _, member = name.rpartition(".")
    owner = api.find(path)
    thing = getattr(owner if hasattr(owner, member) else fit_of_class.get(owner, owner), member)
    if not callable_:
        return
    before = inspect.signature(eval(f"lambda {arguments[:-1]}: None")).parameters
    now = {n: p for n, p in inspect.signature(thing).parameters.items() if n != "self"}
    for place, (argument, old) in enumerate(before.items()):
        assert now[argument].default == old.default
        assert old.kind != old.POSITIONAL_OR_KEYWORD or list(now)[place] == argument
        assert now[argument].kind in (old.kind, old.POSITIONAL_OR_KEYWORD)
    assert all(now[added].default is not inspect.Parameter.empty for added in now.keys() - before)
