"""A Sphinx extension that makes the website from notebooks written for JupyterLab."""

import hashlib
import os
import re
import shutil
import site
import sys
from importlib.metadata import distributions
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.util import logging

from spatlearn.core.errors import PACKAGE
from spatlearn.core.resources import resource

logger = logging.getLogger(__name__)


def fingerprint(*folders: Path) -> str:
    """Hash the files in these folders, and the versions of Python and of every package."""
    # Not all of sys.path, which grows as modules are imported.
    installed = distributions(path=[*site.getsitepackages(), site.getusersitepackages()])
    versions = sorted({f"{package.name} {package.version}" for package in installed})
    digest = hashlib.sha256(f"{sys.version} {versions}".encode())
    for folder in folders:
        for path in sorted(folder.rglob("*")):
            if path.is_file() and "__pycache__" not in path.parts:
                digest.update(f"{path.relative_to(folder)} {path.stat().st_size}".encode())
                digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def cache_folder(build: Path) -> Path:
    """Say where jupyter-cache keeps the chapters' outputs.

    It notices only a change to a chapter's code cells, so the name covers all else that they use.
    """
    return build / ".jupyter_cache" / fingerprint(PACKAGE, resource("datasets"))


def choose_cache(app: Sphinx, config: Config) -> None:
    """Use the cache that goes with today's library and data, and delete any older one."""
    folder = cache_folder(Path(app.outdir).parent)
    for other in set(folder.parent.glob("*")) - {folder}:
        shutil.rmtree(other, ignore_errors=True)
    config.nb_execution_cache_path = str(folder)


def resolve_links(app: Sphinx, docname: str, source: list[str]) -> None:
    """Turn plain links into ones that Sphinx checks: citations, and labs to download."""
    text = re.sub(r'<span id="(\w+)"></span>', r"(\1)=\n", source[0])
    text = re.sub(r"\[([\w ]+)\]\((\.\./exercises/[\w.-]+)\)", r"{download}`\1 <\2>`", text)
    source[0] = re.sub(r"\]\(references\.md#(\w+)\)", r"](#\1)", text)


def require_alt_text(app: Sphinx, doctree: nodes.document) -> None:
    """Fail the build on a picture that a screen reader could not describe."""
    for image in doctree.findall(nodes.image):
        if not image.get("alt"):
            message = "a figure has no alt text: set mystnb.image.alt in its cell's metadata"
            logger.warning(message, location=image)


def bind_punctuation(app: Sphinx, doctree: nodes.document) -> None:
    """Keep a symbol on one line with the punctuation or the suffix that follows it."""
    for math in list(doctree.findall(nodes.math)):
        parent, at = math.parent, math.parent.index(math)
        after = parent[at + 1] if at + 1 < len(parent) else None
        if isinstance(after, nodes.Text) and (tail := re.match(r"[^\s-]+|-", after)):
            bound = nodes.inline("", "", math.deepcopy(), nodes.Text(tail[0]), classes=["unbroken"])
            parent[at : at + 2] = [bound, nodes.Text(after[tail.end() :])]


def drop_thebe(app: Sphinx, page: str, template: str, context: dict[str, Any], _: Any) -> None:
    """Remove the loader for remote kernels, which is unused and throws an error."""
    context["script_files"][:] = [
        script
        for script in context["script_files"]
        if "thebe" not in f"{script.filename}{script.attributes}".lower()
    ]


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the handlers, and tell the chapters' kernels that explorers are to be static."""
    os.environ["SPATLEARN_STATIC"] = "1"
    app.connect("config-inited", choose_cache)
    app.connect("source-read", resolve_links)
    app.connect("doctree-read", require_alt_text)
    app.connect("doctree-read", bind_punctuation)
    app.connect("html-page-context", drop_thebe, priority=900)
    return {"parallel_read_safe": True}
