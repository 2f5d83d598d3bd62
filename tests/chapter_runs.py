"""A pytest plugin that keeps what nbval's runs of the chapters gave, for the website's tests."""

import copy
import os
import shutil
import tempfile
from pathlib import Path

import nbformat
import pytest
from nbval.plugin import IPyNbCell


class ChapterRuns:
    """Saves each chapter whose cells have all passed, in a folder that lasts for one session."""

    def pytest_configure(self, config):
        self.passed = {}
        if hasattr(config, "workerinput"):
            self.folder = Path(config.workerinput["chapter_runs"])
        else:
            self.folder = Path(tempfile.mkdtemp(prefix="chapter-runs-"))
            config.add_cleanup(lambda: shutil.rmtree(self.folder))

    @pytest.hookimpl(optionalhook=True)
    def pytest_configure_node(self, node):
        """Give xdist's workers the same folder."""
        node.workerinput["chapter_runs"] = str(self.folder)

    def pytest_collection_finish(self, session):
        tests = (item for item in session.items if isinstance(item, pytest.Function))
        self.wanted = any("chapter_runs" in test.fixturenames for test in tests)

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_setup(self, item):
        """Have a chapter's kernel, and no other, draw its explorers for the website too."""
        with pytest.MonkeyPatch.context() as patch:
            if self.wanted and isinstance(item, IPyNbCell):
                patch.setenv("SPATLEARN_STATIC", "metadata")
            return (yield)

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_call(self, item):
        yield  # raises if the cell fails
        if self.wanted and isinstance(item, IPyNbCell):
            outputs = self.passed.setdefault(item.path, [])
            outputs.append(item.test_outputs)
            if len(outputs) == sum(cell.cell_type == "code" for cell in item.parent.nb.cells):
                draft = self.folder / f"{item.path.stem}.part"  # another worker may be reading
                nbformat.write(as_on_the_website(item.parent.nb, outputs), draft)
                os.replace(draft, draft.with_suffix(".ipynb"))


def as_on_the_website(notebook, outputs):
    """Fill in each code cell's fresh outputs, with explorers in their static form."""
    notebook = copy.deepcopy(notebook)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    for count, (cell, fresh) in enumerate(zip(code, outputs, strict=True), 1):
        cell.execution_count, cell.outputs = count, nbformat.from_dict(fresh)
        for output in cell.outputs:
            if "spatlearn_static" in output.get("metadata", {}):
                output.data = {"text/html": output.metadata.pop("spatlearn_static")}
    return notebook
