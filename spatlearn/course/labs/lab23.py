"""Lab 23: how long jobs take to follow output in the US states, and the shocks that they share."""

from collections.abc import Callable
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spatlearn.core.arrays import Array
from spatlearn.course.feedback import Mistake
from spatlearn.course.questions import Choice, Function, Numbers, Question, with_mistakes
from spatlearn.data.bundled import load, weights
from spatlearn.models.panel import panel

FORMULA = "jobs ~ output"
KEPT = 44

DIFFUSION = ("23", "Diffusion")
STABILITY = ("23", "Stability")
NICKELL = ("23", "Nickell's bias")
ESTIMATOR = ("23", "The estimator")
HORIZONS = ("23", "The short run and the long run")
PATH = ("23", "The path between them")
COMMON = ("23", "Common shocks")
CD = ("23", "The CD test")
CCE = ("23", "Common correlated effects")
LIMITS = ("23", "What the results cannot tell you")

SCALED = "You divided the short run by 1 - tau. What lasts also spreads again, every year."


def draw(random: np.random.RandomState) -> dict[str, Any]:
    """Draw 44 of the states, each with a neighbour among them, and the coefficients of a model."""
    w = weights("munnell")
    links = w.sparse.toarray() > 0
    kept = np.sort(random.permutation(w.n)[:KEPT])
    while not links[np.ix_(kept, kept)].any(axis=1).all():
        kept = np.sort(random.permutation(w.n)[:KEPT])
    w = w.subset([w.ids[i] for i in kept]).standardize()
    data = load("munnell")
    for name, level in ("jobs", "emp"), ("output", "gsp"):
        data[name] = np.round(100 * np.log(data[level]).groupby(data["id"]).diff(), 4)
    data = data[data["id"].isin(w.ids) & (data["year"] > 1970)].reset_index(drop=True)
    tenths = {
        "tau": random.randint(3, 6),
        "rho": random.randint(2, 4),
        "eta": random.choice([-1, 1]),
        "beta": random.randint(4, 10),
        "theta": random.randint(1, 4),
    }
    return {
        "data": data[["id", "name", "year", "jobs", "output", "geometry"]],
        "w": w,
        "paper": pd.Series(tenths) / 10,
    }


def _durbin(given: Any, **changes: Any) -> Any:
    options = {"model": "sdm", "effects": "twoway", "dynamic": "spacetime"} | changes
    return panel(FORMULA, given.data, given.w, **options)


def _other_fits(given: Any, read: Callable[[Any], Any]) -> list[Mistake]:
    """The mistakes of reading the right numbers from a slightly different model."""
    unit = "Those have unit effects only, which is the default. The years need effects too."
    time = 'Your fit has no space-time lag. dynamic="time" adds only the state\'s own past.'
    sar = "Those are from the lag model. The Durbin model has the neighbours' output too."
    return [
        Mistake("no time effects", read(_durbin(given, effects="unit")), unit, COMMON),
        Mistake("no space-time lag", read(_durbin(given, dynamic="time")), time, ESTIMATOR),
        Mistake("lag model", read(_durbin(given, model="sar")), sar, DIFFUSION),
    ]


def _cd(E: Array, pairs: NDArray[np.bool_]) -> float:
    """The CD statistic of a T by n table, over the pairs marked True above the diagonal."""
    r = np.asarray(np.corrcoef(E.T))[np.triu(pairs, k=1)]
    return float(np.sqrt(len(E) / len(r)) * r.sum())


def q1(given: Any) -> Question:
    """The total impact in the short and the long run, by hand."""
    tau, rho, eta, beta, theta = given.paper
    short, long = (beta + theta) / (1 - rho), (beta + theta) / (1 - tau - rho - eta)
    habit = "Your long run allows for the region's own past only. Its neighbours respond too."
    no_eta = "Your long run leaves out eta. Once y has settled, last year's Wy is this year's."
    at_once = "Your short run leaves out the multiplier. Rho acts within the year."
    no_space = "You left out rho and eta. When every region's y changes, Wy changes too."
    no_theta = "You left out theta. When x rises everywhere, Wx rises too."
    return with_mistakes(
        Numbers(
            [short, long],
            hints=[
                "A change that is the same in every region is its own spatial lag.",
                "Put 1 for W. In the short run last year's y has not moved. In the long run it "
                "equals this year's. Solve for y in each case.",
            ],
            moral="The two differ only in their denominators, and the second can be very small.",
        ),
        Mistake("no eta", [short, (beta + theta) / (1 - tau - rho)], no_eta, HORIZONS),
        Mistake("own past only", [short, (beta + theta) / (1 - tau)], habit, HORIZONS),
        Mistake("no multiplier", [beta + theta, long], at_once, HORIZONS),
        Mistake("no theta", np.array([short, long]) * beta / (beta + theta), no_theta, HORIZONS),
        Mistake("short run scaled", [short, short / (1 - tau)], SCALED, HORIZONS),
        Mistake("no space", [beta + theta, (beta + theta) / (1 - tau)], no_space, HORIZONS),
    )


def q2(given: Any) -> Question:
    """The size of the largest root, as a function."""
    # With the smaller tau the largest root in size is negative. With the larger it is positive.
    # They alternate, so that every student's function meets both.
    taus = cycle([0.1, 0.7])

    def case(random: np.random.RandomState) -> tuple[Any, ...]:
        omega = np.r_[random.uniform(-1, -0.8), random.uniform(-0.8, 1, 5), 1]
        tau = next(taus) + random.uniform(0, 0.1)
        return tau, random.uniform(0.4, 0.6), random.uniform(-0.9, -0.8), random.permutation(omega)

    def roots(tau: float, rho: float, eta: float, omega: Array) -> Array:
        return (tau + eta * omega) / (1 - rho * omega)

    total = "That is the sum of the three. It checks only the root whose eigenvalue is 1."
    signed = "You took the highest root. A negative root can be larger in size."
    uniform = "You checked only the largest eigenvalue. Another one can give a larger root."
    no_rho = "Your roots leave out rho. Each year's map passes through the multiplier."
    return Function(
        lambda *arguments: np.abs(roots(*arguments)).max(),
        case,
        hints=[
            "Each eigenvalue of W gives one root. A root can be negative.",
            "Compute all the roots at once from the array omega. Then use np.abs and .max().",
        ],
        mistakes=[
            Mistake("the sum", lambda tau, rho, eta, omega: tau + rho + eta, total, STABILITY),
            Mistake(
                "no multiplier",
                lambda tau, rho, eta, omega: np.abs(tau + eta * omega).max(),
                no_rho,
                STABILITY,
            ),
            Mistake("sign kept", lambda *arguments: roots(*arguments).max(), signed, STABILITY),
            Mistake(
                "one eigenvalue",
                lambda tau, rho, eta, omega: abs(tau + eta) / (1 - rho),
                uniform,
                STABILITY,
            ),
        ],
        moral="A sum below 1 is necessary for stability, and with a negative eta it is not enough.",
    )


def q3(given: Any) -> Question:
    """The map some years after a shock, as a function."""

    def case(random: np.random.RandomState) -> tuple[Any, ...]:
        n = random.randint(5, 9)
        W = random.uniform(size=(n, n)) ** 4 * (1 - np.eye(n))
        tau, rho, eta = random.uniform([0.3, 0.1, 0.05], [0.5, 0.3, 0.15])
        shock, years = random.uniform(0, 5, n), random.randint(2, 6)
        return shock, years, tau, rho, eta, W / W.sum(axis=1, keepdims=True)

    def version(first: bool = True, later: bool = True, lost: int = 0) -> Callable[..., Array]:
        def after(shock: Array, years: int, tau: float, rho: float, eta: float, W: Array) -> Array:
            A = np.eye(len(W)) - rho * W
            y: Any = np.linalg.solve(A, shock) if first else shock
            for _ in range(years - lost):
                y = tau * y + eta * W @ y
                y = np.linalg.solve(A, y) if later else y
            return y

        return after

    def entrywise(shock: Array, years: int, tau: float, rho: float, eta: float, W: Array) -> Any:
        inverse = np.linalg.inv(np.eye(len(W)) - rho * W)
        return (inverse @ (tau * np.eye(len(W)) + eta * W)) ** years @ inverse @ shock

    def everywhere(shock: Array, years: int, tau: float, rho: float, eta: float, W: Array) -> Any:
        inverse = np.linalg.inv(np.eye(len(W)) - rho * W)
        return np.linalg.matrix_power(inverse @ (tau + eta * W), years) @ inverse @ shock

    start = "Your year 0 is the bare shock. The neighbours respond within that year too."
    once = "You used the multiplier in year 0 only. Every later year passes through it as well."
    count = "You stopped a year early. The shock arrives in year 0, not in year 1."
    power = "C ** years raises each entry to a power. Use np.linalg.matrix_power, or a loop."
    no_identity = "tau + eta * W adds tau to every entry. It belongs on the diagonal only."
    return Function(
        version(),
        case,
        hints=[
            "Find the map of year 0. Then write a loop that turns one year's map into the next.",
            "With A = I - rho W, year 0 is np.linalg.solve(A, shock). Each later year solves the "
            "same system, with tau y + eta W y in place of the shock.",
        ],
        mistakes=[
            Mistake("no multiplier in year 0", version(first=False), start, STABILITY),
            Mistake("multiplier only once", version(later=False), once, STABILITY),
            Mistake("a year short", version(lost=1), count, STABILITY),
            Mistake("power of each entry", entrywise, power, STABILITY),
            Mistake("no identity matrix", everywhere, no_identity, STABILITY),
        ],
        moral="Each year has two steps: the past carries over, and then the neighbours respond.",
    )


def q4(given: Any) -> Question:
    """Tau before and after the correction."""

    def read(fit: Any) -> list[float]:
        return [fit.uncorrected["tau"], fit.params["tau"]]

    before, after = read(_durbin(given))
    order = "Check the order. Does Nickell's bias make the first estimate too high or too low?"
    return with_mistakes(
        Numbers(
            [before, after],
            hints=[
                "One fit holds both numbers.",
                'Call sl.panel with model="sdm", effects="twoway" and dynamic="spacetime". Read '
                '"tau" from .uncorrected and from .params.',
            ],
            moral="With fifteen years, the bias is larger than the standard error.",
        ),
        Mistake("values exchanged", [after, before], order, NICKELL),
        *_other_fits(given, read),
    )


def q5(given: Any) -> Question:
    """The direct and indirect impacts in the long run."""

    def read(fit: Any, horizon: str = "long") -> Any:
        return fit.impacts(horizon=horizon).loc["output", ["direct", "indirect"]].to_numpy(float)

    fit = _durbin(given)
    short, long = read(fit, "short"), read(fit)
    first = "Those are the impacts in the first year, before last year's outcome has moved."
    return with_mistakes(
        Numbers(
            long,
            hints=[
                "A dynamic model has two sets of impacts, so you must say which you want.",
                'Take the direct and indirect columns of .impacts(horizon="long").',
            ],
            moral="The direct impact goes on growing after the first year. The indirect is small.",
        ),
        Mistake("short run", short, first, HORIZONS),
        Mistake("own past only", short / (1 - fit.params["tau"]), SCALED, HORIZONS),
        *_other_fits(given, read),
    )


def q6(given: Any) -> Question:
    """The share of the long-run total that has arrived by year 2."""
    fit = _durbin(given)
    path, impacts = fit.response("output", periods=3), fit.impacts(horizon="long").loc["output"]
    steps, long = path["total"].to_numpy(), impacts["total"]
    direct = "That is the share of the direct impact. The question asks about the total."
    alone = "That is what arrives in year 2 alone. We want all that has arrived by then."
    early = "You stopped at year 1. The change begins in year 0."
    return with_mistakes(
        Numbers(
            steps[:3].sum() / long,
            hints=[
                "You need one number from the path, and one from the long run.",
                'Take the total in period 2 from .response("output", permanent=True), and divide '
                "it by the long-run total impact.",
            ],
            moral="A long run that is mostly reached within the sample needs little extrapolation.",
        ),
        Mistake("one year's part", steps[2] / long, alone, PATH),
        Mistake("a year short", steps[:2].sum() / long, early, PATH),
        Mistake("per cent", 100 * steps[:3].sum() / long, "Give a share between 0 and 1."),
        Mistake("direct", path["direct"].iloc[:3].sum() / impacts["direct"], direct, PATH),
    )


def q7(given: Any) -> Question:
    """The CD statistic, as a function."""

    def case(random: np.random.RandomState) -> tuple[Any, ...]:
        T, n = random.randint(12, 20), random.randint(5, 9)
        return (random.standard_normal((T, n)) + random.standard_normal((T, 1)),)

    def cd(E: Array) -> float:
        return _cd(E, np.ones((E.shape[1], E.shape[1]), bool))

    def scale(E: Array) -> float:
        T, n = E.shape
        return float(np.sqrt(2 * T / (n * (n - 1))))

    def rows(E: Array) -> float:
        return scale(E) * float(np.triu(np.corrcoef(E), k=1).sum())

    def triangle(E: Array) -> float:
        return scale(E) * float(np.triu(np.corrcoef(E.T)).sum())

    def whole(E: Array) -> float:
        return scale(E) * float(np.sum(np.corrcoef(E.T)))

    own = "Your sum includes the diagonal, where each state has a correlation of 1 with itself."
    years = "You correlated the years with each other. np.corrcoef takes each row as a variable."
    twice = "Your sum has each pair twice, as (i, j) and as (j, i), but your m has it once."
    return Function(
        cd,
        case,
        hints=[
            "Start from the n by n matrix of correlations. You need each pair once.",
            "np.corrcoef(E.T) is that matrix, and np.triu_indices(n, k=1) picks the entries above "
            "its diagonal. Multiply their sum by the square root of T over their number.",
        ],
        mistakes=[
            Mistake("years correlated", lambda E: cd(E.T), years, CD),
            Mistake("pairs counted twice", lambda E: 2 * cd(E), twice, CD),
            Mistake("years correlated, states counted", rows, years, CD),
            Mistake("diagonal included", triangle, own, CD),
            Mistake("whole matrix", whole, f"{own} It also has each pair twice.", CD),
        ],
        moral="The correlations keep their signs, so positive and negative ones can cancel.",
    )


def q8(given: Any) -> Question:
    """The global statistic without and with year effects, and then the local one."""
    neighbours = given.w.sparse.toarray() > 0
    everyone = np.ones_like(neighbours)
    unit, twoway = (
        panel(FORMULA, given.data, effects=effects)
        .resid.unstack("id")[list(given.w.ids)]
        .to_numpy()
        for effects in ("unit", "twoway")
    )
    first, second = _cd(unit, everyone), _cd(twoway, everyone)
    one_way = "Your local statistic is that of the fit with unit effects. Use the two-way fit."
    no_w = "Your third statistic sums over all the pairs. The local test needs W."
    return Numbers(
        [first, second, _cd(twoway, neighbours)],
        hints=[
            "Two static fits are needed, with no W in either.",
            "sl.cd_test(fit).statistic is the global statistic, and sl.cd_test(fit, lab.w) gives "
            "the local one.",
        ],
        mistakes=[
            Mistake("local without years", [first, second, _cd(unit, neighbours)], one_way, CD),
            Mistake("global for local", [first, second, second], no_w, CD),
        ],
        moral="Year effects bring the global statistic down, whatever dependence they leave.",
    )


def q9(given: Any) -> Question:
    """The static slope with common correlated effects."""
    factors, twoway = (
        panel(FORMULA, given.data, effects=effects).params["output"]
        for effects in ("factors", "twoway")
    )
    unit = "That slope has unit effects only, which is the default. It allows for no factor."
    equal = "That is the two-way slope, which gives every state the same loading."
    return with_mistakes(
        Numbers(
            factors,
            hints=[
                "Each state needs its own coefficients on the yearly averages of jobs and output.",
                'Call sl.panel with effects="factors", and read .params["output"].',
            ],
            moral="CCE lets each state respond to the national cycle by its own amount.",
        ),
        Mistake("year effects", twoway, equal, CCE),
        Mistake("unit effects", panel(FORMULA, given.data).params["output"], unit, CCE),
    )


def q10(given: Any) -> Question:
    """What the analysis shows."""
    return Choice.among(
        "c",
        {
            "a": (
                "the CD test trusted after year effects",
                "What would the global statistic be after year effects, if a factor raised half "
                "of the states and lowered the others?",
                CD,
            ),
            "b": (
                "more regions for Nickell's bias",
                "Each new county brings its own mean to estimate. Which of n and T is in the "
                "formula for the bias?",
                NICKELL,
            ),
            "c": (),
            "d": (
                "the correction read as a cure for endogeneity",
                "The correction deals with the lagged outcome. What does it assume about output, "
                "and could more jobs raise output?",
                LIMITS,
            ),
        },
        hints=[
            "For each tool, ask which one problem it was made to solve.",
            "Think of cheaper oil, which hurts some adjoining states and helps others.",
        ],
        moral="Dynamics say when an association appears. They do not say what causes it.",
    )


QUESTIONS = [q1, q2, q3, q4, q5, q6, q7, q8, q9, q10]
