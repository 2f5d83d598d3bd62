"""Time large fits, contiguity and local Moran beside their peers, with one thread each.

OPENBLAS_NUM_THREADS=1 python benchmarks/large.py [spatialreg spreg weights start growth]

A fit is the estimates, their standard errors and the impacts with theirs, on a W never used before.
"""

import contextlib
import io
import resource
import subprocess
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import pandas as pd
import shapely
from peers import fastest, run_r
from scipy import sparse, spatial

import spatlearn as sl

LUCAS = "log(price) ~ age + I(age**2) + log(lotsize) + rooms + log(tla) + beds"
TURNOUT = "pc_turnout ~ pc_college + pc_homeownership + pc_income"
SPATIALREG = """suppressMessages(library(spdep))
d <- read.csv("data.csv"); e <- read.csv("links.csv")
nb <- unname(split(e$j, factor(e$i, levels = seq_len(nrow(d))))); class(nb) <- "nb"
attr(nb, "region.id") <- as.character(seq_len(nrow(d))); w <- nb2listw(nb)
t <- system.time({{
  fit <- {call}(y ~ ., d, w, method = "Matrix")
  if ("{call}" == "lagsarlm")
    s <- summary(impacts(fit, tr = trW(as(w, "CsparseMatrix"), type = "MC"), R = 200))
}})[["elapsed"]]
cat(t, c(fit$rho, fit$lambda), "\\n")"""


def delaunay(n: int) -> sl.Weights:
    """Link random points to their natural neighbours."""
    corners = spatial.Delaunay(np.random.RandomState(0).uniform(size=(n, 2))).simplices
    links = sparse.coo_array(
        (np.ones(corners.size), (corners.ravel(), np.roll(corners, 1, 1).ravel()))
    )
    return sl.weights.from_matrix((links + links.T).sign())


def timed(
    model: Any, formula: str, data: Any, binary: sl.Weights, repeats: int = 3
) -> tuple[float, Any]:
    """Time a fit with its impacts. Each repeat gets a fresh W, which has nothing worked out."""
    fresh = [binary.standardize() for _ in range(repeats)]

    def work() -> Any:
        fit = model(formula, data, fresh.pop())
        fit.impacts()
        return fit

    return fastest(work, repeats)


def report(name: str, ours: float, peer: str, theirs: float, more: str = "") -> None:
    """Print one comparison."""
    print(
        f"{name:34}{ours:7.3f} s  {peer} {theirs:.2f} s  ratio {theirs / ours:.1f}  {more}",
        flush=True,
    )


def peak() -> str:
    """Give this process's greatest use of memory so far."""
    return f"peak {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:,.0f} MB"


def spatialreg() -> None:
    """SAR and SEM, on Lucas County and on 100,000 simulated regions."""
    big = delaunay(100_000)
    for model, call, truth in (sl.sar, "lagsarlm", "rho"), (sl.sem, "errorsarlm", "lam"):
        options: Any = {truth: 0.6, "seed": 0}
        jobs = {
            "lucas": (LUCAS, sl.datasets.load("lucas"), sl.datasets.weights("lucas")),
            "100,000": ("y ~ x1 + x2", sl.simulate(big.standardize(), **options), big),
        }
        for name, job in jobs.items():
            seconds, fit = timed(model, *job)
            label = f"{fit.model.upper()}, {name}"
            with tempfile.TemporaryDirectory() as folder:
                table = pd.DataFrame(fit.design.X[:, 1:]).assign(y=fit.design.y)
                table.to_csv(Path(folder, "data.csv"), index=False)
                links = pd.DataFrame(np.transpose(fit.w.sparse.nonzero()) + 1, columns=["i", "j"])
                links.to_csv(Path(folder, "links.csv"), index=False)
                found = run_r("spatialreg", SPATIALREG.format(call=call), Path(folder))
            if found is None:
                print(f"{label:34}{seconds:7.3f} s  spatialreg is absent")
            else:
                gap = abs(found[1] - fit.rho - fit.lam)
                report(label, seconds, "spatialreg", found[0], f"gap {gap:.0e}")


def spreg() -> None:
    """SAR on the 1980 election, against each of spreg's methods."""
    from spreg import ML_Lag

    binary = sl.datasets.weights("elect80")
    seconds, fit = timed(sl.sar, TURNOUT, sl.datasets.load("elect80"), binary)
    y, X, runs = fit.design.y[:, None], fit.design.X[:, 1:], {}
    with contextlib.redirect_stdout(io.StringIO()):
        for method in "lu", "ord":
            runs[method] = fastest(partial(ML_Lag, y, X, fit.w.to_libpysal(), method=method))
    method = min(runs, key=lambda name: runs[name][0])
    gap = abs(runs[method][1].rho - fit.rho)
    report("SAR, elect80", seconds, f"spreg ({method})", runs[method][0], f"gap {gap:.0e}")


def weights() -> None:
    """Contiguity of 100,000 polygons, and local Moran on Lucas County."""
    points = shapely.multipoints(np.random.RandomState(0).uniform(size=(100_000, 2)))
    cells = geopandas.GeoDataFrame(geometry=shapely.get_parts(shapely.voronoi_polygons(points)))
    y, w = np.log(sl.datasets.load("lucas").price), sl.datasets.weights("lucas").standardize()
    queen, ours = fastest(partial(sl.weights.contiguity, cells))
    local = fastest(partial(sl.local_moran, y, w, inference="permutation"), 2)[0]
    memory = peak()

    from esda import Moran_Local
    from libpysal import graph
    from libpysal.weights import Queen

    builders = (
        partial(graph.Graph.build_contiguity, cells, rook=False),
        partial(Queen.from_dataframe, cells, use_index=False),
    )
    theirs, built = min((fastest(build) for build in builders), key=lambda run: run[0])
    same = built.sparse.nnz == ours.n_links
    report(
        "Contiguity, 100,000 polygons", queen, "libpysal", theirs, f"same links: {same}; {memory}"
    )
    theirs = fastest(partial(Moran_Local, y.to_numpy(), w.to_libpysal(), n_jobs=1), 2)[0]
    report("Local Moran, lucas", local, "esda", theirs, memory)


def start() -> None:
    """Import, and fit Columbus, in a new process."""
    ours = (
        "import spatlearn as sl; w = sl.datasets.weights('columbus').standardize(); "
        "sl.sar('crime ~ inc + hoval', sl.datasets.load('columbus'), w)"
    )
    theirs = (
        "import spreg, libpysal, pandas; d = pandas.read_csv('datasets/columbus/data.csv'); "
        "w = libpysal.io.open('datasets/columbus/queen.gal').read(); w.transform = 'r'; "
        "spreg.ML_Lag(d[['crime']].to_numpy(), d[['inc', 'hoval']].to_numpy(), w)"
    )
    run = partial(subprocess.run, check=True, capture_output=True, cwd=Path(__file__).parent.parent)
    a, b = (fastest(partial(run, [sys.executable, "-c", code]), 3)[0] for code in (ours, theirs))
    report("Import and a first fit", a, "spreg", b)


def growth() -> None:
    """SAR on up to a million regions."""
    for n in 10_000, 100_000, 1_000_000:
        binary = delaunay(n)
        data = sl.simulate(binary.standardize(), rho=0.6, seed=0)
        seconds, fit = timed(sl.sar, "y ~ x1 + x2", data, binary, 1)
        print(f"SAR, {n:<29,}{seconds:7.3f} s  rho {fit.rho:.4f}  {peak()}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if len(sys.argv) == 2:
        globals()[sys.argv[1]]()
    else:  # each in a process of its own, so that its memory is its own
        for part in sys.argv[1:] or ["spatialreg", "spreg", "weights", "start", "growth"]:
            subprocess.run([sys.executable, __file__, part], check=True)
