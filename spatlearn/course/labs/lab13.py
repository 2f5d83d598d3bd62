"""Lab 13: how fast poor states catch up, and whether the weights can be trusted."""

from typing import Any

import numpy as np
import pandas as pd

from spatlearn.autocorrelation.moran import moran
from spatlearn.course import Choice, Function, Mistake, Numbers, Regions
from spatlearn.data import bundled
from spatlearn.diagnostics.lagrange_multiplier import lm_tests
from spatlearn.models.linear import ols, sar
from spatlearn.weights import Weights, from_neighbors

FORMULA = "growth ~ log_start"
ISLANDS = ("13", "Sicily and Sardinia")
LABELS = ("13", "What a mislabelled W does")
RESIDUALS = ("13", "Do the residuals know the map?")
WHICH = ("10", "The robust tests")
DIVIDE = ("13", "Is it just North and South?")
IMPACTS = ("06", "The coefficient is not the effect")

# In each span the states converge, the residuals are autocorrelated with or without the dummy,
# and no p-value that decides a choice lies between 0.035 and 0.075. The robust LM tests point to
# the error in the first two rows, to the lag in the next two, and to neither in the last two.
SPANS = [
    (1929, 1951), (1931, 1953), (1934, 1958), (1950, 1992), (1954, 1990), (1957, 1992),
    (1930, 1950), (1943, 1987), (1949, 1969), (1949, 1989), (1952, 1987), (1955, 1987),
    (1929, 1953), (1929, 1954), (1935, 1955), (1942, 1968), (1942, 1969), (1947, 1985),
    (1948, 1971), (1948, 1993), (1951, 1984), (1954, 1984), (1960, 1985), (1963, 1984),
    (1944, 1973), (1952, 1972), (1953, 1998), (1956, 1996), (1958, 2002), (1964, 2004),
    (1945, 1969), (1946, 1986), (1947, 1970), (1954, 1997), (1959, 1995), (1962, 1999),
]  # fmt: skip
SOUTH = [1, 3, 7, 8, 9, 15, 16, 18, 22, 31, 34, 38, 40, 41, 44, 46]  # as the Census Bureau has it

Links = dict[str, list[str]]


def _relabelled(links: Links, labels: dict[str, str]) -> Weights:
    moved = {labels.get(a, a): sorted(labels.get(b, b) for b in links[a]) for a in links}
    return from_neighbors(dict(sorted(moved.items()))).standardize()


def _exchanges(links: Links, random: np.random.RandomState) -> dict[str, str]:
    """Exchange the labels in two pairs of states, all at least three borders apart."""
    free = set(links) - {"New Hampshire"}  # Maine's only neighbour: Maine would look wrong too
    chosen = []
    for _ in range(4):
        state = sorted(free)[random.randint(len(free))]
        chosen.append(state)
        free -= {state, *links[state], *(far for near in links[state] for far in links[near])}
    a, b, c, d = chosen
    return {a: b, b: a, c: d, d: c}


def draw(random: np.random.RandomState) -> dict[str, Any]:
    """Draw a toy country, a span of years, and two ways to spoil the states' labels."""
    rates = np.append(random.permutation(np.arange(2, 11))[:4], random.randint(12, 19))
    toy = pd.Series(rates, index=list("ABCDE"), name="unemployment")
    rho = int(random.choice([2, 3, 4, 6, 7, 8])) / 10
    shift = random.randint(3, 30)

    first, last = SPANS[random.randint(len(SPANS))]
    panel = bundled.load("us_income")
    start, end = (panel[panel["year"] == year].set_index("id") for year in (first, last))
    data = start.assign(
        start=start["income"],
        end=end["income"],
        log_start=np.log(start["income"]).round(6),
        south=start.index.isin(SOUTH).astype(int),
    ).set_index("name")[["start", "end", "log_start", "south", "geometry"]]

    borders, name = bundled.weights("us_income"), start["name"]
    links = {name[i]: [name[j] for j in borders.neighbors(i)] for i in name.index}
    states = sorted(links)
    shuffle = dict(zip(states, (states[i] for i in random.permutation(len(states))), strict=True))
    return {
        "toy": toy,
        "rho": rho,
        "shift": shift,
        "first": first,
        "last": last,
        "data": data,
        "w": _relabelled(links, {}),
        "suspect": _relabelled(links, _exchanges(links, random)),
        "scrambled": _relabelled(links, shuffle),
    }


def _with_growth(given: Any) -> pd.DataFrame:
    data = given.data
    return data.assign(growth=np.log(data["end"] / data["start"]) / (given.last - given.first))


def _catch_up(slope: Any, years: int) -> tuple[Any, Any]:
    speed = -np.log(1 + slope * years) / years
    return speed, np.log(2) / speed


def q1(given: Any) -> Numbers:
    """Work out two lags, without a ferry and with one."""
    _, b, c, d, e = given.toy.astype(float)
    return Numbers(
        [(b + c) / 2, 0.0, (b + c + e) / 3, d],
        hints=[
            "List the neighbours of D and of E, first without the ferry and then with it.",
            "A lag is a row of W times y. A row with k links holds 1/k for each of them, and a "
            "row with no links holds only zeros.",
        ],
        mistakes=[
            Mistake(
                "W not standardised",
                [b + c, 0.0, b + c + e, d],
                "Those are sums over neighbours. A row-standardised W gives averages.",
                ("03", "Standardising, and what it means"),
            ),
            Mistake(
                "island is its own neighbour",
                [(b + c) / 2, e, (b + c + e) / 3, d],
                "An island is not its own neighbour. Write out its row of W and multiply by y.",
                ISLANDS,
            ),
            Mistake(
                "one-way ferry",
                [(b + c) / 2, 0.0, (b + c) / 2, d],
                "The ferry runs both ways, so D gains a neighbour too.",
            ),
            Mistake(
                "not standardised again",
                [(b + c) / 2, 0.0, (b + c + e) / 2, d],
                "D has gained a neighbour, so its row must be standardised afresh.",
                ("03", "Standardising, and what it means"),
            ),
        ],
        moral="To the model, having no neighbours is the same as having neighbours with y = 0.",
    )


def q2(given: Any) -> Numbers:
    """Follow a change of origin through the lag model."""
    rho, c = given.rho, float(given.shift)
    return Numbers(
        [c * (1 - rho), c],
        hints=[
            "Take the two terms separately: how much does y rise, and how much does Wy rise?",
            "Wy rises by c times the sum of the region's row of W. What is that sum for D, and "
            "what is it for E?",
        ],
        mistakes=[
            Mistake(
                "island's lag moves",
                [c * (1 - rho)] * 2,
                "That would be so if every row of W summed to one. Look at the row of E.",
                ISLANDS,
            ),
            Mistake(
                "lag held fixed", [c, c], "The neighbours' values rise too, and so does D's lag."
            ),
            Mistake(
                "only the lag term",
                [rho * c, 0.0],
                "That is the rise in ρWy. The question asks about y − ρWy.",
            ),
            Mistake(
                "W not standardised",
                [c * (1 - 2 * rho), c],
                "D's lag is an average of its two neighbours, not their sum.",
                ("03", "Standardising, and what it means"),
            ),
        ],
        moral="One intercept cannot absorb two different shifts, so the estimate of ρ moves.",
    )


def q3(given: Any) -> Numbers:
    """Fit the convergence regression."""
    data, years = _with_growth(given), given.last - given.first

    def slope(growth: Any, x: str = "log_start") -> list[float]:
        fit = ols(f"growth ~ {x}", data.assign(growth=growth))
        return [fit.params[x], fit.bse[x]]

    growth = data["growth"]
    return Numbers(
        slope(growth),
        hints=[
            "Make the growth column first. The number of years is lab.last - lab.first.",
            'Use np.log for the growth, fit sl.ols("growth ~ log_start", ...), and read the '
            "log_start entries of .params and .bse.",
        ],
        mistakes=[
            Mistake(
                "growth not annual",
                slope(growth * years),
                "That is for growth over the whole span. Make it growth per year.",
            ),
            Mistake(
                "growth in per cent",
                slope(100 * growth),
                "Leave growth as a fraction: the formula for the speed will need it so.",
            ),
            Mistake(
                "one year too many",
                slope(growth * years / (years + 1)),
                "You have counted both end years. From 2000 to 2001 is one year of growth.",
            ),
            Mistake(
                "logarithm to base 10",
                slope(growth / np.log(10)),
                "Use natural logarithms, as log_start does.",
            ),
            Mistake(
                "growth not in logarithms",
                slope((data["end"] / data["start"] - 1) / years),
                "You have divided the proportional rise by the years, which ignores compounding. "
                "Take the logarithm of the ratio.",
            ),
            Mistake(
                "income not in logarithms",
                slope(growth, "start"),
                "The regressor is the logarithm of starting income.",
            ),
        ],
        moral="The slope is negative: states that began poorer grew faster.",
    )


def q4(given: Any) -> Function:
    """Turn a slope into a speed and a half-life."""

    def case(random: np.random.RandomState) -> tuple[float, int]:
        years = random.randint(8, 60)
        return -random.uniform(0.2, 0.85) / years, years

    def with_half_life(speed: float) -> tuple[float, float]:
        return speed, np.log(2) / speed

    return Function(
        _catch_up,
        case,
        hints=[
            "Solve 1 + βT = exp(−sT) for s by taking logarithms of both sides.",
            "The half-life h is the time at which exp(−sh) equals one half. Take logarithms "
            "again, and return the two numbers as a pair.",
        ],
        mistakes=[
            Mistake(
                "slope read as the speed",
                lambda slope, years: with_half_life(-slope),
                "Minus the slope is close to the speed only over a short span. As a gap narrows, "
                "less of it is left to close, and the slope averages over those slower years.",
            ),
            Mistake(
                "speed negative",
                lambda slope, years: with_half_life(np.log(1 + slope * years) / years),
                "When gaps shrink, the speed and the half-life are positive. Check the signs.",
            ),
            Mistake(
                "sign of the slope",
                lambda slope, years: with_half_life(np.log(1 - slope * years) / years),
                "The slope is negative already. The share of the gap that is left is 1 + βT.",
            ),
            Mistake(
                "speed not annual",
                lambda slope, years: with_half_life(-np.log(1 + slope * years)),
                "That is the speed per span of T years. Make it a speed per year.",
            ),
            Mistake(
                "gap closes in a straight line",
                lambda slope, years: (s := _catch_up(slope, years)[0], 0.5 / s),
                "The speed is right, but your half-life has the gap closing in a straight line. "
                "It decays exponentially.",
            ),
            Mistake(
                "order reversed",
                lambda slope, years: _catch_up(slope, years)[::-1],
                "Return the speed first and the half-life second.",
            ),
        ],
        moral="A half-life can be compared across spans of different lengths, as a slope cannot.",
    )


def q5(given: Any) -> Regions:
    """Find the states whose labels were exchanged."""
    lists = {
        state: (set(given.suspect.neighbors(state)), set(given.w.neighbors(state)))
        for state in given.data.index
    }
    culprits = [state for state, (listed, true) in lists.items() if not listed & true]
    touched = [state for state, (listed, true) in lists.items() if listed != true]
    return Regions(
        culprits,
        hints=[
            "A wrong link has two ends, and only one is to blame. How does the list of a "
            "mislabelled state differ from the list of a state that merely borders one?",
            "For each state, compare set(lab.suspect.neighbors(state)) with the same set from "
            "lab.w. Count the neighbours that the two have in common.",
        ],
        mistakes=[
            Mistake(
                "every changed list",
                touched,
                "All those states have a wrong link, but most have only the bad luck to border a "
                "mislabelled one. Look at how much of each list is wrong.",
                LABELS,
            ),
            *(
                Mistake(
                    "one culprit missing",
                    [state for state in culprits if state != missing],
                    "Those are mislabelled, but labels are exchanged in pairs. Find the last one.",
                )
                for missing in culprits
            ),
        ],
        moral="Four wrong labels spoil the lists of many states, and raise no error at all.",
    )


def q6(given: Any) -> Numbers:
    """Test the residuals with right, partly wrong and wholly wrong labels."""
    data = _with_growth(given)
    fit, lists = ols(FORMULA, data), (given.w, given.suspect, given.scrambled)
    tests = [moran(fit, w) for w in lists]
    return Numbers(
        [test.z for test in tests],
        hints=[
            "The regression is the same all three times. Only the W of the test changes.",
            "Give sl.moran the fitted model itself, with each W in turn, and read .z.",
        ],
        mistakes=[
            Mistake(
                "I instead of z",
                [test.statistic for test in tests],
                "Those are the values of Moran's I. The question asks for its z.",
                RESIDUALS,
            ),
            Mistake(
                "plain Moran test on residuals",
                [moran(fit.resid.to_numpy(), w).z for w in lists],
                "You have tested the residuals as if they were raw data. Their mean and variance "
                "depend on the regressors, so pass the fit itself.",
                RESIDUALS,
            ),
            Mistake(
                "mean not subtracted",
                [test.statistic / np.sqrt(np.float64(test.variance)) for test in tests],
                "Under independence the mean of I is not zero. Subtract it before you divide.",
                RESIDUALS,
            ),
            Mistake(
                "response tested",
                [moran(data["growth"], w).z for w in lists],
                "That tests growth itself. Test what the regression leaves unexplained.",
                RESIDUALS,
            ),
        ],
        moral="No single z says whether the labels are right: that takes names and a map.",
    )


def q7(given: Any) -> Choice:
    """Read the robust LM tests."""
    p = lm_tests(ols(FORMULA, _with_growth(given)), given.w)["pvalue"]
    lag, error = p["robust_lm_lag"] < 0.05, p["robust_lm_error"] < 0.05
    return Choice.among(
        "a" if lag else "c" if error else "d",
        {
            "a": (
                "lag chosen without support",
                "The classic lag test also reacts to a spatial error. Does the robust one reject?",
                WHICH,
            ),
            "b": (
                "dependence dismissed",
                "A robust test asks whether one term is needed once the other is allowed for. "
                "To see whether there is any dependence, read the classic tests.",
                WHICH,
            ),
            "c": (
                "error chosen without support",
                "The classic error test also reacts to a spatial lag. Does the robust one reject?",
                WHICH,
            ),
            "d": (
                "robust tests overlooked",
                "The classic tests cannot tell the two apart, but look again at the robust pair.",
                WHICH,
            ),
        },
        hints=[
            "Run sl.lm_tests on the OLS fit, with lab.w.",
            "The classic tests say whether there is dependence. If both reject, see which robust "
            "tests have a p-value below 0.05, if any.",
        ],
        moral="Other spans of years give other verdicts, so hold this one lightly.",
    )


def q8(given: Any) -> Numbers:
    """Find the half-lives that a lag model implies."""
    fit, years = sar(FORMULA, _with_growth(given), given.w), given.last - given.first
    impacts, beta = fit.impacts().loc["log_start"], fit.params["log_start"]
    direct, total = impacts["direct"], impacts["total"]

    def half_lives(*slopes: float) -> list[float]:
        return [_catch_up(slope, years)[1] for slope in slopes]

    return Numbers(
        half_lives(direct, total),
        hints=[
            "Which impact is the effect on a state of its own starting income alone? Which is "
            "the effect of a change in every state's?",
            'Fit sl.sar with lab.w, take those two from .impacts().loc["log_start"], and treat '
            "each as the slope in question 4.",
        ],
        mistakes=[
            Mistake(
                "beta read as the direct impact",
                half_lives(beta, total),
                "The coefficient leaves out the growth that comes back from the neighbours.",
                IMPACTS,
            ),
            Mistake(
                "beta read as the total impact",
                half_lives(direct, beta),
                "The coefficient is only the first round. A shared gap sets off all the rounds.",
                IMPACTS,
            ),
            Mistake(
                "indirect read as total",
                half_lives(direct, impacts["indirect"]),
                "When a gap is shared, a state feels its own gap as well as its neighbours'.",
                IMPACTS,
            ),
            Mistake(
                "slope read as the speed",
                [-np.log(2) / direct, -np.log(2) / total],
                "The impacts are right, but each must be turned into a speed, as in question 4.",
            ),
            Mistake(
                "order reversed",
                half_lives(total, direct),
                "Give the lone state's half-life first. Which impact leaves the others unchanged?",
                IMPACTS,
            ),
        ],
        moral="In a lag model there is no one speed: it depends on who else is behind.",
    )


def q9(given: Any) -> Choice:
    """Set convergence against a regional divide."""
    fit = ols(FORMULA + " + south", _with_growth(given))
    return Choice.among(
        "b" if fit.pvalues["south"] < 0.05 else "c",
        {
            "a": (
                "Italy's result assumed",
                "That is what became of Okun's law in Italy. Check the p-value of log_start here.",
                DIVIDE,
            ),
            "b": ("dummy overrated", "Look again at the p-value of south.", DIVIDE),
            "c": ("dummy overlooked", "Look again at the p-value of south.", DIVIDE),
            "d": (
                "residuals not tested again",
                "A dummy need not use up the geography. Run Moran's test on the new fit.",
                RESIDUALS,
            ),
        },
        hints=[
            'Fit "growth ~ log_start + south" by OLS. You need three p-values.',
            "Two are in .pvalues. The third comes from sl.moran on the new fit, with lab.w and "
            'alternative="greater".',
        ],
        moral="Unlike Okun's law in Italy, this result survives the obvious rival explanation.",
    )


QUESTIONS = [q1, q2, q3, q4, q5, q6, q7, q8, q9]
