"""Explorer: a strategy looks for a model that we know (chapter 10)."""

from functools import cache
from typing import Any

from matplotlib.figure import Figure

from spatlearn.core.display import pvalue
from spatlearn.core.errors import InputError, check_choice
from spatlearn.core.randomness import generator
from spatlearn.data.simulation import grid, simulate
from spatlearn.diagnostics.selection import TREES, Selection, select
from spatlearn.explore import parts
from spatlearn.explore.controls import Menu, Slider
from spatlearn.explore.frame import Draw, Explorer
from spatlearn.models.linear import ols
from spatlearn.plot.tree import draw_tree
from spatlearn.weights import Weights, contiguity, knn, lattice

FORMULA = "y ~ x1 + x2"
TERMS = {"ols": "", "sar": "ρ", "sem": "λ", "slx": "θ", "sdm": "ρθ", "sdem": "λθ"}


def selection(
    data: Any = None, w: Weights | None = None, *, strategy: str = "elhorst", seed: Any = 0
) -> Explorer:
    """Draw a sample from a known model, and follow `sl.select` through its tree.

    The strength is the value of each spatial parameter that the true model has. A sample
    keeps its regressors and innovations while the model changes.

    Parameters
    ----------
    data : GeoDataFrame, optional
        The map to simulate on, of at least 15 regions. By default it is a 10 by 10 grid.
    w : Weights, optional
        A row-standardised W. By default it is contiguity or, for points, the four nearest
        neighbours.
    strategy : {"elhorst", "anselin"}, default "elhorst"
        The strategy, as in `sl.select`. "anselin" chooses only among OLS, SAR and SEM.
    seed : int or random generator, default 0
        Fixes the 20 samples.

    Returns
    -------
    Explorer
        A map of the least-squares residuals, beside the tree with the path to the chosen
        model.

    Examples
    --------
    >>> explorer = sl.explore.selection(strategy="anselin")
    >>> list(explorer.controls)
    ['truth', 'strength', 'sample']
    """
    check_choice("strategy", strategy, TREES)
    seeds = generator(seed).choice(2**31 - 1, 20).tolist()
    data, weights = _map_and_weights(data, w)
    spatial = list(TERMS)[1:]
    strengths = [step / 10 for step in range(1, 9)]

    @cache
    def search(truth: str, strength: float, sample: int) -> tuple[Any, Selection]:
        rho, lam, theta = (strength * (term in TERMS[truth]) for term in "ρλθ")
        drawn = simulate(weights, rho=rho, lam=lam, theta=[theta] * 2, seed=seeds[sample - 1])
        e = ols(FORMULA, drawn).resid.to_numpy()
        return e / e.std(), select(FORMULA, drawn, weights, strategy=strategy)

    def build(figure: Figure) -> Draw:
        left, right = figure.subplots(1, 2, width_ratios=[1, 3.6])
        regions, _ = parts.shaded_map(left, data, "standard deviations", (-3, 3), ticks=[-3, 0, 3])
        left.set_title("OLS residuals")
        mark = draw_tree(right, strategy)
        right.set_animated(True)  # as a whole, so that the marked path is drawn on top

        def draw(truth: str, strength: float, sample: int) -> str:
            residuals, chosen = search(truth, strength, sample)
            regions.set_array(residuals)
            mark(chosen)
            return _caption(truth, strength, chosen)

        return draw

    return Explorer(
        "Finding the true model",
        [
            Menu("truth", "True model", {name: name.upper() for name in TERMS}, value="sar"),
            Slider(
                "strength", "Strength", strengths, value=0.5, site=[0.2, 0.8],
                when=("truth", spatial),
            ),
            Slider("sample", "Sample", range(1, len(seeds) + 1), site=[1, 2, 3, 4]),
        ],
        build,
        alt="A map of the least-squares residuals of a simulated sample, beside a decision tree "
        "on which the path to the chosen model is marked.",
    )  # fmt: skip


def _map_and_weights(data: Any, w: Weights | None) -> tuple[Any, Weights]:
    if data is None:
        data, w = grid(10, 10), lattice(10, 10).standardize() if w is None else w
    if not hasattr(data, "geom_type") or len(data) < 15:
        raise InputError("Pass a map of at least 15 regions, as a GeoDataFrame, and then its W.")
    if w is None:
        w = (contiguity(data) if parts.has_polygons(data) else knn(data, 4)).standardize()
    if not isinstance(w, Weights):
        raise InputError("Pass one W, such as sl.weights.contiguity(data).standardize().")
    w = parts.weight_choices(data, w)[""]
    if abs(w.sparse).sum(axis=1).max() > 1 + 1e-9:
        raise InputError("The strengths suit a row-standardised W. Pass w.standardize().")
    return data, w


def _caption(truth: str, strength: float, chosen: Selection) -> str:
    values = f", with {' = '.join(TERMS[truth])} = {strength:g}" if TERMS[truth] else ""
    tests = "; ".join(
        f"{row.test}: {pvalue(row.pvalue)}" for row in chosen.steps.dropna().itertuples()
    )
    verdict = "right" if chosen.model == truth else "wrong"
    return (
        f"The truth is {truth.upper()}{values}. The search chooses {chosen.model.upper()}, which "
        f"is {verdict}. Its p-values, in order: {tests}."
    )
