"""What nbval cannot see for itself. The chapters are run by nbval directly."""

import re
import subprocess
import sys
from pathlib import Path

import bibliography
import nbformat
import published
import pytest

ROOT = Path(__file__).parents[2]
CHAPTERS = sorted((ROOT / "book").glob("*.ipynb"))


@pytest.mark.parametrize("path", CHAPTERS, ids=lambda path: path.stem)
def test_a_chapter_is_fully_checked_and_readable_in_jupyterlab(path):
    notebook = nbformat.read(path, 4)
    assert f"book/{path.stem}\n" in (ROOT / "_toc.yml").read_text()
    assert "widgets" not in notebook.metadata
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            assert not re.search(
                r"^(```|:::)\{|\{(cite|ref|doc|eq)\S*\}`", cell.source, re.MULTILINE
            )
            continue
        assert cell.execution_count, "a cell that never ran would pass unchecked"
        assert "NBVAL" not in cell.source and "nbval" not in str(cell.metadata)
        for output in cell.outputs:
            assert output.output_type != "error" and output.get("name") != "stderr"
            assert all(kind.startswith("text/") for kind in output.get("data", {}))


@pytest.mark.notebook
def test_nbval_fails_when_an_estimate_changes(tmp_path):
    text = (ROOT / "book/index.ipynb").read_text(encoding="utf-8")
    changed = text.replace("contiguity(columbus)", "contiguity(columbus, rule='rook')")
    (tmp_path / "changed.ipynb").write_text(changed, encoding="utf-8")
    command = [sys.executable, "-m", "pytest", "-c", ROOT / "pyproject.toml", "changed.ipynb"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert "1 failed" in run.stdout and "Cell outputs differ" in run.stdout


def test_the_reference_page_is_in_step_with_the_bib_file():
    assert (ROOT / "book/references.md").read_text(encoding="utf-8") == bibliography.page()


def test_the_page_of_published_figures_is_in_step_and_accounts_for_every_one():
    text = published.PAGE.read_text(encoding="utf-8")
    assert published.filled(text) == text, "run python tools/published.py"
    rows = published.printed()
    counted = re.findall(r"\| (\d*) \| (\d*) \| (\d*) \|$", text, re.MULTILINE)
    assert sum(int(n or 0) for row in counted for n in row) == len(rows)
    for row in published.printed("misprint").itertuples():
        assert f"`{row.quantity}` is printed as {row.printed}," in text.replace("\\<", "<")
    lost = re.findall(r"^- \*\*.*\*\*, (\d+) figures", text, re.MULTILINE)
    assert sum(map(int, lost)) == (rows["status"] == "unrecoverable").sum()
