"""The layering of the library, the wheel, and the command."""

import json
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder
from packaging.requirements import Requirement

from spatlearn import cli

ROOT = Path(__file__).parent.parent


def test_importing_the_library_loads_no_drawing_or_peer_package():
    heavy = "{'matplotlib', 'ipywidgets', 'libpysal', 'statsmodels'}"
    code = f"import sys, spatlearn; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_the_wheel_has_the_book_the_data_and_no_litter(tmp_path):
    source = tmp_path / "source"
    litter = shutil.ignore_patterns(".venv*", ".git", ".*_cache", "_build", "spatlearn-book")
    shutil.copytree(ROOT, source, ignore=litter)
    for folder in "book/_build", "book/.ipynb_checkpoints":
        (source / folder).mkdir(exist_ok=True)
        (source / folder / "stray.ipynb").write_text("{}")
    (wheel,) = WheelBuilder(str(source)).build(directory=str(tmp_path), versions=["standard"])
    names = zipfile.ZipFile(wheel).namelist()
    for wanted in "book/index.ipynb", "_toc.yml", "datasets/licenses/GPL-2.0.txt":
        assert f"spatlearn/_bundled/{wanted}" in names
    assert "spatlearn/course/first_edition.json" in names
    assert sum(name.endswith("SOURCE.md") for name in names) == 25
    assert not [
        n for n in names if any(word in n for word in ("stray", "solutions", "__pycache__"))
    ]
    assert {name.split("/")[0].split("-")[0] for name in names} == {"spatlearn"}


@pytest.mark.parametrize(
    ("python", "system", "machine", "wanted"),
    [
        ("3.11", "linux", "x86_64", True),
        ("3.13", "linux", "aarch64", True),
        ("3.14", "darwin", "arm64", True),
        ("3.12", "win32", "AMD64", True),
        ("3.15", "linux", "x86_64", False),
        ("3.15", "darwin", "arm64", False),
        ("3.15", "win32", "AMD64", False),
        ("3.12", "linux", "ppc64le", False),
        ("3.12", "freebsd14", "amd64", False),
        ("3.13", "emscripten", "wasm32", False),
    ],
)
def test_qdldl_is_asked_for_only_where_it_has_a_wheel(python, system, machine, wanted):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    (qdldl,) = (Requirement(line) for line in project["dependencies"] if line.startswith("qdldl"))
    there = {"python_version": python, "sys_platform": system, "platform_machine": machine}
    assert qdldl.marker.evaluate(there) == wanted


def test_lab_copies_blank_chapters_and_never_overwrites(tmp_path, capsys):
    folder = tmp_path / "my book"
    assert cli.main(["lab", str(folder), "--copy-only"]) == 0
    cells = json.loads((folder / "book/index.ipynb").read_bytes())["cells"]
    assert len(cells) > 5 and not any(cell.get("outputs") for cell in cells)
    pictures = re.findall(r"\((gallery/.*?)\)", (folder / "book/gallery.md").read_text("utf-8"))
    assert pictures and all((folder / "book" / picture).exists() for picture in pictures)
    (folder / "book/index.ipynb").write_text("my work")
    (folder / "book/references.md").unlink()
    assert cli.main(["lab", str(folder), "--copy-only"]) == 0
    assert (folder / "book/index.ipynb").read_text() == "my work"
    assert (folder / "book/references.md").exists()
    assert "1 new file," in capsys.readouterr().out


def test_lab_explains_a_folder_that_cannot_be_made(tmp_path, capsys):
    (tmp_path / "file").touch()
    assert cli.main(["lab", str(tmp_path / "file"), "--copy-only"]) == 1
    assert "Choose a folder" in capsys.readouterr().err


@pytest.mark.parametrize("command", ["lab", "book"])
def test_a_missing_extra_is_named(monkeypatch, capsys, command):
    monkeypatch.setattr(cli.importlib.util, "find_spec", lambda name: None)
    assert cli.main([command]) == 1
    assert f".[{command}]" in capsys.readouterr().err


def test_the_citation_names_this_version():
    assert f"\nversion: {cli.__version__}\n" in (ROOT / "CITATION.cff").read_text()


def test_the_links_of_the_readme_and_the_docs_lead_somewhere():
    for page in ROOT / "README.md", *ROOT.glob("docs/*.md"):
        prose = re.sub(r"`[^`]*`", "", page.read_text(encoding="utf-8"))
        targets = re.findall(r"\]\((?!http)([^)#]+)", prose)
        assert targets and not [name for name in targets if not (page.parent / name).exists()]
