"""The website reuses a chapter's outputs only while nothing that made them has changed."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from spatlearn_site import fingerprint

import spatlearn as sl

ROOT = Path(__file__).parents[2]


def test_the_fingerprint_follows_every_file_but_bytecode(tmp_path):
    library, data = tmp_path / "library", tmp_path / "data"
    (library / "__pycache__").mkdir(parents=True)
    data.mkdir()
    seen = []
    for path, text in [
        (library / "sar.py", "rho = 0.4"),
        (library / "sar.py", "rho = 0.5"),
        (library / "static.js", ""),
        (data / "data.csv", "1"),
        (data / "data.csv", "2"),
    ]:
        path.write_text(text)
        seen.append(fingerprint(library, data))
    assert len(set(seen)) == 5
    (library / "__pycache__/sar.pyc").write_text("compiled")
    assert fingerprint(library, data) == seen[-1]


def test_an_explorer_can_give_both_of_its_forms_at_once(monkeypatch):
    explorer = sl.explore.spillover(sl.datasets.load("students"))
    monkeypatch.setattr(explorer, "to_html", lambda: "<div>static</div>")
    live = explorer._repr_mimebundle_()
    monkeypatch.setenv("SPATLEARN_STATIC", "metadata")
    assert explorer._repr_mimebundle_() == (live, {"spatlearn_static": "<div>static</div>"})


@pytest.mark.notebook
def test_a_chapter_runs_again_when_its_code_or_the_data_change_and_not_for_prose(tmp_path):
    for name in "spatlearn", "book/_ext", "book/_static":
        shutil.copytree(ROOT / name, tmp_path / name)
    shutil.copy(ROOT / "_config.yml", tmp_path)
    (tmp_path / "_toc.yml").write_text(json.dumps({"format": "jb-book", "root": "book/index"}))
    (tmp_path / "datasets").mkdir()
    runs = tmp_path / "book/runs.txt"

    def build(title, code):
        count = new_code_cell("with open('runs.txt', 'a') as runs:\n    runs.write('x')")
        cells = [new_markdown_cell(f"# {title}"), count, new_code_cell(code)]
        kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
        nbformat.write(new_notebook(cells=cells, metadata=kernel), tmp_path / "book/index.ipynb")
        command = [sys.executable, "-m", "spatlearn", "book"]  # the copy, as it is in the folder
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    assert build("First", "print(1234 * 2)").returncode == 0
    assert build("Second", "print(1234 * 2)").returncode == 0
    page = (tmp_path / "_build/html/book/index.html").read_text(encoding="utf-8")
    assert "Second" in page and "2468" in page and runs.read_text() == "x"

    (tmp_path / "datasets/data.csv").touch()
    assert build("Second", "print(1234 * 2)").returncode == 0 and runs.read_text() == "xx"
    assert len(list(tmp_path.glob("_build/.jupyter_cache/*"))) == 1

    broken = build("Second", "1 / 0")
    assert broken.returncode == 1 and "ZeroDivisionError" in broken.stderr
