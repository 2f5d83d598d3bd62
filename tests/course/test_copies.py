"""A reader's copy: corrections reach it, and nothing of theirs is lost."""

import json
import shutil
import zipfile
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

from spatlearn.course import copies
from spatlearn.course.copies import update_copy
from spatlearn.course.editions import RECORD

CHAPTER, NEW, PAGE = "book/a.ipynb", "book/a-new.ipynb", "book/page.md"


@pytest.fixture
def publish(tmp_path, monkeypatch):
    """Stand a small book in for the real one. `publish(2)` installs its second edition."""
    root = tmp_path / "installed"
    monkeypatch.setattr(copies, "resource", lambda name: root / name)
    for part in copies.PARTS:
        (root / part).mkdir(parents=True)

    def publish(number, **metadata):
        cells = [new_markdown_cell(f"# ρ\n\nEdition {number}", id="a", metadata=metadata)]
        cells.append(new_code_cell("x = 1\nx", id="b", outputs=[new_output("stream", text="1")]))
        for name in CHAPTER, "exercises/a.ipynb":
            nbformat.write(new_notebook(cells=cells), root / name)
        (root / PAGE).write_text(f"# Page\n\nEdition {number}\n")
        (root / "book/gallery/a.webp").write_bytes(bytes([number, 13, 10]))
        return root

    return publish


@pytest.fixture
def mine(tmp_path, publish):
    publish(1)
    update_copy(tmp_path / "my [book]")
    return tmp_path / "my [book]"


def state(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in files}


def update(folder):
    """Update the copy, and check that doing so again changes nothing."""
    report, after = update_copy(folder), state(folder)
    again = update_copy(folder)
    assert state(folder) == after and "0 new files" in again and "edited these" not in again
    return report


def change(path, how):
    book = nbformat.read(path, 4)
    how(book)
    nbformat.write(book, path)


def note(book):
    book.cells.append(new_markdown_cell("My note"))


def run_and_save(path):
    book = json.loads(path.read_bytes())
    book["metadata"] = {"kernelspec": {"name": "mine"}, "widgets": {}}
    for number, cell in enumerate(book["cells"]):
        source = "".join(cell["source"]).replace("\n", "\r\n")
        cell.update(source=source, id=f"other{number}", metadata={"scrolled": True})
        if cell["cell_type"] == "code":
            cell.update(execution_count=3, outputs=[new_output("stream", text="ran")])
        else:
            cell["attachments"] = {}
    book["cells"].append(new_code_cell(""))
    path.write_bytes(json.dumps(book, indent=2).replace("\n", "\r\n").encode("utf-8-sig"))


def test_files_that_were_only_run_or_saved_again_are_replaced(mine, publish):
    run_and_save(mine / CHAPTER)
    (mine / PAGE).write_bytes(b"\xef\xbb\xbf# Page\r\n\r\nEdition 1")
    before = state(mine)
    assert "0 new files, 4 left as is" in update(mine) and state(mine) == before
    publish(2)
    report = update(mine)
    assert "4 brought up to date" in report and CHAPTER in report and PAGE in report
    assert b"Edition 2" in (mine / CHAPTER).read_bytes() and state(mine).keys() == before.keys()
    assert "Edition 2" in (mine / PAGE).read_text()


EDITS = {
    "a new cell": lambda path: change(path, note),
    "a deleted cell": lambda path: change(path, lambda book: book.cells.pop()),
    "moved cells": lambda path: change(path, lambda book: book.cells.reverse()),
    "an indent": lambda path: change(path, lambda book: book.cells[1].update(source=" x = 1\nx")),
    "a cell's type": lambda path: change(path, lambda book: book.cells[0].update(cell_type="raw")),
    "a picture": lambda path: change(
        path, lambda book: book.cells[0].update(attachments={"a.png": {"image/png": "AA=="}})
    ),
    "cut short": lambda path: path.write_bytes(path.read_bytes()[:80]),
    "not text": lambda path: path.write_bytes(b"\xff\xfe\x00\xd8 work"),
    "a list": lambda path: path.write_text("[1]"),
    "odd cells": lambda path: path.write_text('{"cells": [{"source": 3}, null]}'),
}


@pytest.mark.parametrize("edit", EDITS)
def test_an_edited_file_stays_and_gets_the_new_version_beside_it(mine, publish, edit):
    EDITS[edit](mine / CHAPTER)
    work = (mine / CHAPTER).read_bytes()
    update(mine)
    assert not (mine / NEW).exists()  # the book has not changed
    publish(2)
    assert "book/a.ipynb: see a-new.ipynb" in update(mine)
    assert (mine / CHAPTER).read_bytes() == work and b"Edition 2" in (mine / NEW).read_bytes()


def test_a_new_version_is_itself_kept_if_edited_and_replaced_if_not(mine, publish):
    change(mine / CHAPTER, note)
    for number in 2, 3:
        publish(number)
        assert "see a-new.ipynb" in update(mine)
        run_and_save(mine / NEW)
    (mine / NEW).write_text("more work")
    assert "edited these" not in update(mine)
    publish(4)
    assert "see a-new-2.ipynb" in update(mine)
    assert (mine / NEW).read_text() == "more work"
    assert b"Edition 4" in (mine / "book/a-new-2.ipynb").read_bytes()


def test_a_new_version_may_be_thrown_away_or_adopted(mine, publish):
    change(mine / CHAPTER, note)
    (mine / PAGE).write_text("mine")
    publish(2)
    update(mine)
    (mine / "book/page-new.md").unlink()
    (mine / NEW).replace(mine / CHAPTER)
    update(mine)
    assert not list(mine.rglob("*-new*"))
    publish(3)
    update(mine)
    assert b"Edition 3" in (mine / CHAPTER).read_bytes() and not (mine / NEW).exists()


def test_a_correction_to_metadata_alone_reaches_only_unedited_files(mine, publish):
    change(mine / CHAPTER, note)
    publish(1, points=2)
    assert "1 brought up to date" in update(mine) and not (mine / NEW).exists()
    assert b"points" in (mine / "exercises/a.ipynb").read_bytes()


def test_links_and_folders_are_never_replaced_or_written_through(mine, publish, tmp_path):
    elsewhere = (mine / CHAPTER).replace(tmp_path / "elsewhere.ipynb")
    work = elsewhere.read_bytes()
    (mine / CHAPTER).symlink_to(elsewhere)
    (mine / NEW).symlink_to(elsewhere)
    (mine / PAGE).unlink()
    (mine / PAGE).symlink_to(tmp_path / "nowhere")
    (mine / "exercises/a.ipynb").unlink()
    (mine / "exercises/a.ipynb").mkdir()
    publish(2)
    report = update(mine)
    assert all(f"see {name}" in report for name in ("a-new-2.ipynb", "page-new.md", "a-new.ipynb"))
    assert all((mine / name).is_symlink() for name in (CHAPTER, NEW, PAGE))
    assert elsewhere.read_bytes() == work and not (tmp_path / "nowhere").exists()


def test_the_book_itself_keeps_its_outputs(publish):
    update(root := publish(1))
    work = (publish(2) / CHAPTER).read_bytes()
    update(root)
    assert (root / CHAPTER).read_bytes() == work


@pytest.mark.parametrize("writes", range(6))
def test_a_run_killed_at_any_point_is_made_good(mine, publish, monkeypatch, writes):
    change(mine / CHAPTER, note)
    work, allowed, write = (mine / CHAPTER).read_bytes(), iter(range(writes)), Path.write_bytes

    def dying(path, content):
        if next(allowed, None) is None:
            write(path, content[:5])
            raise KeyboardInterrupt
        write(path, content)

    publish(2)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, "write_bytes", dying)
        update_copy(mine)
    publish(3)
    update(mine)
    assert (mine / CHAPTER).read_bytes() == work and len(state(mine)) == 6
    for name in NEW, PAGE, "exercises/a.ipynb":
        assert b"Edition 3" in (mine / name).read_bytes()


def test_a_file_that_cannot_be_replaced_is_named_and_tried_again(mine, publish, monkeypatch):
    def refuse(draft, path):
        raise PermissionError(13, "In use")

    before = state(mine)
    publish(2)
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", refuse)
        assert f"{CHAPTER}: In use" in update_copy(mine) and state(mine) == before
    assert "4 brought up to date" in update(mine)


@pytest.mark.parametrize("damage", ["", "[]", '{"known": {"a": 1}}', '{"known": 3}'])
def test_a_damaged_record_loses_nothing(mine, publish, damage):
    (mine / RECORD).write_text(damage)
    change(mine / CHAPTER, note)
    publish(2)
    update(mine)
    assert b"My note" in (mine / CHAPTER).read_bytes() and b"Edition 2" in (mine / NEW).read_bytes()


@pytest.fixture
def first(tmp_path):
    """Four files of a copy that version 0.1.0 made."""
    with zipfile.ZipFile(Path(__file__).parents[1] / "first_edition.zip") as archive:
        archive.extractall(tmp_path / "first")
        return tmp_path / "first", archive.namelist()


def test_a_copy_made_by_the_first_version_is_brought_up_to_date(first, publish):
    (folder, names), root = first, publish(2)
    for name in names:
        shutil.copy(root / (CHAPTER if name.endswith(".ipynb") else PAGE), root / name)
    run_and_save(folder / "book/index.ipynb")
    assert "4 brought up to date" in update(folder)
    assert all(b"Edition 2" in (folder / name).read_bytes() for name in names)


def test_its_edited_files_get_a_new_version_only_if_there_is_one(first, publish):
    (folder, names), root = first, publish(2)
    shutil.copytree(folder, root, dirs_exist_ok=True)
    shutil.copy(root / CHAPTER, root / "book/index.ipynb")
    for name in names:
        (folder / name).write_text("my work")
    assert "book/index.ipynb: see index-new.ipynb" in update(folder)
    assert [path.name for path in folder.rglob("*-new*")] == ["index-new.ipynb"]
    assert all((folder / name).read_text() == "my work" for name in names)
