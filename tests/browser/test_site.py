"""The built website, in a real Chromium."""

import functools
import http.server
import re
import subprocess
import sys
import threading
from urllib.parse import unquote, urlsplit

import gallery
import jupyter_cache
import pytest
from bs4 import BeautifulSoup
from pages import BOOK, cells
from reading import BROKEN_MATHEMATICS, corners, idle_controls, raw_markup, watched_page
from spatlearn_site import cache_folder

PAGES = sorted(path.stem for path in BOOK.iterdir() if path.suffix in (".ipynb", ".md"))
SPATLEARN = [sys.executable, "-m", "spatlearn"]
SHOWN = "box => box.querySelector('img').src + box.querySelector('p').textContent"


@pytest.fixture(scope="module")
def window(browser):
    """A new window costs more than most pages, so the tests share one."""
    with watched_page(browser) as page:
        page.set_default_timeout(180_000)
        page.on("response", lambda r: r.status >= 400 and page.errors.append(r.url))
        yield page


@pytest.fixture
def page(window):
    window.set_viewport_size({"width": 1400, "height": 1000})
    yield window
    window.goto("about:blank")
    window.outside.clear()
    window.errors.clear()


@pytest.fixture(scope="module")
def site(tmp_path_factory, chapter_runs):
    out = tmp_path_factory.mktemp("site")
    cache = jupyter_cache.get_cache(cache_folder(out / "_build"))
    for path in chapter_runs.glob("*.ipynb"):
        if path.stem != "index":  # left to the build, to show that it can run a chapter itself
            cache.cache_notebook_file(str(path))
    run = subprocess.run([*SPATLEARN, "book", "--out", out], capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
    # A second record of a chapter, or none, would mean that the build had run it again.
    assert len(cache.list_cache_records()) == len(list(BOOK.glob("*.ipynb")))
    return out / "_build" / "html"


@pytest.fixture(scope="module")
def site_url(site):
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=site)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_the_site_builds_without_warnings_and_loads_nothing_from_outside(site):
    pages = list(site.rglob("*.html"))
    assert {page.stem for page in pages} >= set(PAGES)
    for page in pages:
        text = page.read_text(encoding="utf-8")
        assert not re.findall(r'<(?:script|link|img)\b[^>]*(?:src|href)="(?:https?:)?//', text)
        for frames in re.findall(r'application/json">(\{"controls".*?)</script>', text):
            assert len(frames) < 2_200_000, page


def test_every_link_leads_to_a_file_and_a_place_in_it(site):
    files = [path for path in site.rglob("*.html") if "_static" not in path.parts]
    soups = {path: BeautifulSoup(path.read_bytes(), "html.parser") for path in files}
    ids = {path: {tag["id"] for tag in soup.select("[id]")} for path, soup in soups.items()}
    broken, followed = [], 0
    for path, soup in soups.items():
        for link in soup.select("a[href]"):
            url = urlsplit(link["href"])
            if url.scheme:
                continue
            target = (path.parent / unquote(url.path)).resolve() if url.path else path
            followed += 1
            if not target.is_file() or (url.fragment and unquote(url.fragment) not in ids[target]):
                broken.append(f"{path.name}: {link['href']}")
    assert followed > 1000 and not broken


def test_the_gallery_shows_every_explorer(site):
    text, entries = gallery.PAGE.read_text(encoding="utf-8"), list(gallery.entries(site))
    assert gallery.filled(text, entries) == text, "run make book, then tools/gallery.py"
    assert all(f"]({entry.file})" in text for entry in entries)
    assert {BOOK / entry.file for entry in entries} == set(BOOK.glob("gallery/*"))


@pytest.mark.parametrize("name", PAGES)
def test_a_page_reads_cleanly_and_its_explorers_follow_the_keyboard(page, site_url, name):
    page.goto(f"{site_url}/book/{name}.html")
    page.evaluate("window.MathJax?.startup?.promise")
    assert not page.locator(BROKEN_MATHEMATICS).count()
    assert not raw_markup(page, "article :is(p:not(.remark), h1, h2, h3, summary)")
    pictures = page.locator("article img")
    assert all(pictures.evaluate_all("all => all.map(i => i.alt.length > 20 && i.naturalWidth)"))

    notebook = BOOK / f"{name}.ipynb"
    outputs = [cell.outputs for cell in cells(notebook, "code")] if notebook.exists() else []
    explorers = page.locator(".spatlearn-explorer").all()
    assert len(explorers) == str(outputs).count("Explorer: ")
    for explorer in explorers:
        controls = explorer.locator("input, select")
        assert all(controls.evaluate_all("all => all.map(c => c.labels[0].firstChild.textContent)"))
        movable = explorer.locator("input, select:enabled").all()
        visited = corners(movable, lambda control, key: control.press(key))
        assert not idle_controls({corner: explorer.evaluate(SHOWN) for corner in visited})

    page.set_viewport_size({"width": 375, "height": 740})
    page.evaluate("document.querySelectorAll('article details').forEach(d => d.open = true)")
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    assert (page.outside, page.errors) == ([], [])


def test_the_search_finds_a_chapter(page, site_url):
    page.goto(f"{site_url}/search.html?q=nugget")
    page.locator("#search-results a[href*='20-variograms']").first.wait_for()
    assert (page.outside, page.errors) == ([], [])
