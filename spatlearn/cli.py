"""The `spatlearn` command."""

import argparse
import importlib.util
import io
import os
import secrets
import shutil
import socket
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from spatlearn import __version__
from spatlearn.core.errors import InputError, check_integer
from spatlearn.core.resources import resource
from spatlearn.course.copies import update_copy

if TYPE_CHECKING:  # it needs the `lab` extra, which the other commands do not
    from spatlearn.course.grading.runner import Runner


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    parser = argparse.ArgumentParser(prog="spatlearn", description="Learn spatial econometrics.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)

    lab = commands.add_parser("lab", help="copy the book to a folder and open it in JupyterLab")
    lab.add_argument("dir", nargs="?", type=Path, default="spatlearn-book", help="%(default)s")
    lab.add_argument("--port", type=int, help="default: 8888, or another if that is taken")
    lab.add_argument("--no-browser", action="store_true", help="only print the address")
    lab.add_argument("--copy-only", action="store_true", help="do not start JupyterLab")
    lab.set_defaults(run=_lab)

    book = commands.add_parser("book", help="build the website and say where it is")
    book.add_argument("--out", type=Path, default=".", help="build into OUT/_build/html")
    book.set_defaults(run=_book)

    grade = commands.add_parser(
        "grade",
        help="mark a folder or zip of filled-in labs",
        epilog="This runs the students' code with your permissions. It is no sandbox.",
    )
    grade.add_argument("dir", type=Path, help="a folder, a zip or one notebook")
    grade.add_argument("--out", type=Path, default="marks.csv", help="default: %(default)s")
    grade.add_argument(
        "--source", type=Path, action="append", default=[], help="your own lab, or a folder of them"
    )
    grade.add_argument("--column", help="the column of the site's sheet that takes the marks")
    grade.add_argument("--key", type=Path, help="the key that an exam was released with")
    grade.set_defaults(run=_grade)

    release = commands.add_parser("release", help="make the student's version of a lab or exam")
    release.add_argument("source", type=Path, help="your notebook, or the number of one of ours")
    release.add_argument("--out", type=Path, default="release", help="a folder (%(default)s)")
    release.add_argument("--exam", action="store_true", help="a paper each; needs --roster, --key")
    release.add_argument("--key", type=Path, help="an exam's secret; made if it does not exist")
    release.add_argument("--colab", metavar="URL", help="add a cell that installs from there")
    release.add_argument("--gradescope", action="store_true", help="also write an autograder zip")
    release.set_defaults(run=_release)

    for command in grade, release:
        add = command.add_argument
        add("--roster", type=Path, help="a class list, or a course site's gradebook or worksheet")
        add("--id-column", help="the roster's column of the ids that students type")
        add("--timeout", type=int, default=30, help="seconds a cell (%(default)s)")
        add("--memory", type=int, default=2000, help="MB a notebook (%(default)s)")
        add("--jobs", type=int, help="notebooks at once (default: the cores, up to 8)")

    example = commands.add_parser("example-exam", help="copy a worked exam, to change and release")
    example.add_argument("dir", nargs="?", type=Path, default="exam", help="%(default)s")
    example.set_defaults(run=_example_exam)

    arguments = parser.parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name that the console lacks must not stop us
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        return arguments.run(arguments)
    except InputError as error:
        print(f"spatlearn: {error}", file=sys.stderr)
    except OSError as error:
        print(f"spatlearn: {error}. Choose a folder that you can write to.", file=sys.stderr)
    return 1


def _require(module: str, extra: str) -> None:
    if importlib.util.find_spec(module) is None:
        raise InputError(
            f"{module} is not installed. Install spatlearn again with its '{extra}' extra: "
            f'in a clone, pip install ".[{extra}]".'
        )


def _free_port(wanted: int | None) -> int:
    for port in [8888, 0] if wanted is None else [wanted]:
        with socket.socket() as probe:
            if os.name == "posix":  # as Jupyter does, so that a port just given up counts as free
                probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            try:
                probe.bind(("127.0.0.1", port))
                return probe.getsockname()[1]
            except (OSError, OverflowError):
                continue
    raise InputError(f"Port {wanted} cannot be used. Choose another, or leave out --port.")


def _lab(arguments: argparse.Namespace) -> int:
    if not arguments.copy_only:
        _require("jupyterlab", "lab")
    folder = arguments.dir.expanduser().resolve()
    print(update_copy(folder))
    if arguments.copy_only:
        return 0

    from jupyterlab.labapp import LabApp

    port, token, start = _free_port(arguments.port), secrets.token_hex(24), "book/index.ipynb"
    print(f"Open http://127.0.0.1:{port}/lab/tree/{start}?token={token}")
    print("To stop, save your work and press Ctrl+C twice here.", flush=True)
    # On the command line these beat any Jupyter configuration of the user's. JupyterLab runs in
    # this process, so the token does not show in the list of processes.
    options = {
        "ServerApp.ip": "127.0.0.1",
        "ServerApp.port": port,
        "ServerApp.port_retries": 0,
        "ServerApp.root_dir": folder,
        "ServerApp.allow_root": True,  # as in a container
        "ServerApp.open_browser": not arguments.no_browser,
        "ServerApp.log_level": "WARN",
        "IdentityProvider.token": token,
        "LabApp.default_url": f"/lab/tree/{start}",
        "LabApp.open_browser": not arguments.no_browser,
        # Open the glossary and the other Markdown pages for reading, and do not offer news.
        "LabApp.app_settings_dir": Path(__file__).with_name("jupyterlab_settings"),
        # Without the next three, JupyterLab asks the internet for news, updates and extensions.
        "LabApp.news_url": "None",
        "LabApp.check_for_updates_class": "jupyterlab.NeverCheckForUpdate",
        "LabApp.extension_manager": "readonly",
    }
    LabApp.launch_instance([f"--{name}={value}" for name, value in options.items()])
    return 0


def _book(arguments: argparse.Namespace) -> int:
    _require("jupyter_book", "book")
    out = arguments.out.expanduser().resolve()
    for stale in "html", ".doctrees", "jupyter_execute":  # a partial rebuild forgets warnings
        shutil.rmtree(out / "_build" / stale, ignore_errors=True)
    out.mkdir(parents=True, exist_ok=True)
    command = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()", "build"]
    command += [str(resource()), "--path-output", str(out), "-W", "-n", "--keep-going", "-q"]
    print("Running the chapters and drawing the explorers. This can take minutes.", flush=True)
    with subprocess.Popen(command, stderr=subprocess.PIPE) as build:
        for line in build.stderr or ():
            # Every chapter's kernel says this, though it listens on this machine only.
            if b"Kernel is running over TCP without encryption" not in line:
                print(line.decode(errors="replace"), end="", file=sys.stderr, flush=True)
    if build.returncode:
        raise InputError("The website was not built cleanly. The messages above say why.")
    print(f"The website is in {out / '_build' / 'html'}. Open index.html there.")
    return 0


def _runner(arguments: argparse.Namespace) -> "Runner":
    _require("nbgrader", "lab")
    from spatlearn.course.grading.runner import Limits, Runner

    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    jobs = min(cores or 1, 8) if arguments.jobs is None else arguments.jobs
    check_integer("--jobs", jobs)
    check_integer("--timeout", arguments.timeout)
    check_integer("--memory", arguments.memory, least=400)  # a kernel with spatlearn needs 250
    return Runner(Limits(arguments.timeout, arguments.memory), jobs)


def _grade(arguments: argparse.Namespace) -> int:
    runner = _runner(arguments)
    from spatlearn.course.grading.batch import grade

    options = {name: vars(arguments)[name] for name in ("roster", "id_column", "column", "key")}
    try:
        grade(
            arguments.dir,
            arguments.out,
            source=arguments.source,
            limits=runner.limits,
            jobs=runner.jobs,
            **options,
        )
    except KeyboardInterrupt:
        print("\nStopped. Run the same command again to go on from here.", file=sys.stderr)
        return 130
    return 0


def _release(arguments: argparse.Namespace) -> int:
    runner = _runner(arguments)
    from spatlearn.course.grading.handouts import hand_out

    if arguments.exam and not (arguments.roster and arguments.key):
        raise InputError(
            "--exam needs the class, with --roster FILE, and --key FILE. If that file does not "
            "exist, a new key is made in it."
        )
    if arguments.key and not arguments.exam:
        raise InputError("--key is for an exam. Add --exam, or leave it out.")
    if arguments.roster and not (arguments.exam or arguments.gradescope):
        raise InputError("--roster is for --exam or --gradescope. Add one, or leave it out.")
    if arguments.id_column and not arguments.roster:
        raise InputError("--id-column names a column of the --roster. Give that too.")
    options = {name: vars(arguments)[name] for name in ("roster", "id_column", "key", "colab")}
    try:
        hand_out(
            arguments.source, arguments.out, runner, for_gradescope=arguments.gradescope, **options
        )
    except KeyboardInterrupt:
        print(
            "\nStopped. Run the same command again before you hand anything out.", file=sys.stderr
        )
        return 130
    return 0


def _example_exam(arguments: argparse.Namespace) -> int:
    _require("nbgrader", "lab")
    from spatlearn.course.grading.handouts import copy_example

    copy_example(arguments.dir)
    return 0
