"""Lab 11: the route of the Columbus study, on turnout in a block of American counties."""

from typing import Any

import numpy as np

from spatlearn.autocorrelation.moran import moran
from spatlearn.core.arrays import Array
from spatlearn.course.feedback import Mistake
from spatlearn.course.questions import Choice, Function, Numbers, Question
from spatlearn.data import bundled
from spatlearn.diagnostics.lagrange_multiplier import lm_tests
from spatlearn.diagnostics.restrictions import lr_test
from spatlearn.models.linear import ols, sar, sdm, sem, slx
from spatlearn.results.linear import Fit

REGRESSORS = ["education", "owners", "income"]
FORMULA = "turnout ~ " + " + ".join(REGRESSORS)
COUNTIES = 150
LEVEL = 0.05

# The counties that a block may be centred on. Each block is connected and has turnouts between
# 15% and 100%; Moran's tests, both plain LM tests and the LR test of SLX reject at 1%; and no
# p-value that decides a letter lies between 0.035 and 0.07. Frozen, like `draw`.
# fmt: off
CENTRES = (
    32, 93, 105, 118, 119, 139, 141, 170, 180, 183, 190, 296, 299, 306, 317, 531, 534, 546, 571,
    635, 653, 668, 669, 689, 702, 717, 720, 744, 751, 769, 793, 794, 818, 819, 823, 826, 827, 833,
    850, 851, 970, 972, 998, 1043, 1048, 1075, 1082, 1110, 1111, 1123, 1128, 1130, 1213, 1241, 1245,
    1256, 1289, 1301, 1327, 1333, 1339, 1360, 1364, 1371, 1404, 1413, 1428, 1451, 1475, 1506, 1524,
    1540, 1565, 1569, 1578, 1582, 1594, 1605, 1627, 1664, 1713, 1866, 2075, 2080, 2083, 2119, 2125,
    2133, 2138, 2143, 2193, 2338, 2347, 2359, 2365, 2375, 2409, 2410, 2425, 2434, 2458, 2461, 2473,
    2489, 2510, 2521, 2530, 2560, 2597, 2616, 2624, 2652, 2734, 2735, 2895, 3002, 3026, 3058, 3072,
    3094, 3097, 3101,
)
# fmt: on

# Rook neighbours on a map of two rows and three columns.
TOY = np.array(
    [
        [0, 1, 0, 1, 0, 0],
        [1, 0, 1, 0, 1, 0],
        [0, 1, 0, 0, 0, 1],
        [1, 0, 0, 0, 1, 0],
        [0, 1, 0, 1, 0, 1],
        [0, 0, 1, 0, 1, 0],
    ]
)

BY_HAND = ("04", "Five regions, by hand")
RESIDUALS = ("04", "The residuals of a regression")
EFFECTS = ("09", "One formula for the whole family")
AVERAGES = ("09", "Three averages")
RATIOS = ("10", "Likelihood ratios and Elhorst's strategy")
CLUSTERED = ("11", "Is crime clustered?")
LEFT_OVER = ("11", "The ordinary regression, and what it leaves")
BOTTOM_UP = ("11", "From the bottom up: LM tests")
TOP_DOWN = ("11", "From the top down: the Durbin model")
LIMITS = ("11", "What the analysis cannot tell us")


def _block(centre: int) -> dict[str, Any]:
    """Cut out the counties nearest to one, with their row-standardised queen weights."""
    counties = bundled.load("elect80")
    # Whole numbers, so that ties fall alike everywhere. A degree east is 4/5 of a degree north.
    east, north = ((1000 * counties[name]).round().astype("int64") for name in ("lon", "lat"))
    far = (4 * (east - east[centre])) ** 2 + (5 * (north - north[centre])) ** 2
    block = counties.loc[far.sort_values(kind="stable").index[:COUNTIES]].sort_index()
    data = block.assign(
        turnout=(100 * block["pc_turnout"]).round(1),
        education=(100 * block["pc_college"]).round(1),
        owners=(100 * block["pc_homeownership"]).round(1),
        income=block["pc_income"].round(2),
    )[["fips", "turnout", *REGRESSORS, "lon", "lat", "geometry"]]
    return {"data": data, "w": bundled.weights("elect80").subset(data.index).standardize()}


def draw(random: np.random.RandomState) -> dict[str, Any]:
    """Draw a block of counties, and six clustered turnouts with a whole-number mean."""
    inputs = _block(CENTRES[random.randint(len(CENTRES))])
    while True:
        z = random.randint(-7, 8, 6)
        sums = TOY @ z
        cross = z @ (6 // TOY.sum(axis=1) * sums)  # six times z'Wz
        if z.sum() == 0 and cross > z @ z > 20 and 4 * (z @ sums) > cross:
            return {**inputs, "toy": (z + random.randint(48, 63)).reshape(2, 3)}


def q1(given: Any) -> Question:
    """Moran's I by hand."""
    y = given.toy.ravel().astype(float)
    z, W = y - y.mean(), TOY / TOY.sum(axis=1, keepdims=True)

    def parts(v: Array, M: Any) -> Array:
        return np.array([v @ M @ v, v @ M @ v / (v @ v)])

    return Numbers(
        parts(z, W),
        hints=[
            "Make a table with a row for each county and columns for z, Wz and their product.",
            "Subtract the mean. A corner has two neighbours and a middle county three: average "
            "their z. Sum the products, then divide by the sum of the squares of z.",
        ],
        mistakes=[
            Mistake(
                "W not standardised",
                parts(z, TOY),
                "You summed over the neighbours. With standardised rows, the lag is their average.",
                BY_HAND,
            ),
            Mistake(
                "mean not subtracted",
                parts(y, W),
                "You used the turnouts themselves. Moran's I is built from their deviations "
                "from the mean.",
                BY_HAND,
            ),
            Mistake(
                "regression reversed",
                np.array([z @ W @ z, z @ W @ z / ((W @ z) ** 2).sum()]),
                "You divided by the squares of the lag, which regresses z on Wz. Turn it round.",
                BY_HAND,
            ),
        ],
        moral="I is positive when counties above the mean have neighbours above the mean.",
    )


def _averages(S: Any) -> Array:
    direct, total = np.trace(S) / len(S), S.sum() / len(S)
    return np.array([direct, total - direct, total])


def _impacts(beta: float, theta: float, rho: float, W: Array) -> Array:
    eye = np.eye(len(W))
    return _averages(np.linalg.solve(eye - rho * W, beta * eye + theta * W))


def _case(random: np.random.RandomState) -> tuple[float, float, float, Array]:
    n = random.randint(5, 10)
    links = np.triu(random.rand(n, n) < 0.3, 1) | np.eye(n, k=1, dtype=bool)
    links = links | links.T
    beta, theta = random.uniform(0.5, 2, 2) * random.choice([-1, 1], 2)
    return beta, theta, random.uniform(0.2, 0.8), links / links.sum(axis=1, keepdims=True)


def q2(given: Any) -> Question:
    """Write the impacts of a Durbin model."""

    def elementwise(beta: float, theta: float, rho: float, W: Array) -> Array:
        eye = np.eye(len(W))
        return _averages(np.linalg.inv(eye - rho * W) * (beta * eye + theta * W))

    def no_identity(beta: float, theta: float, rho: float, W: Array) -> Array:
        return _averages(np.linalg.solve(np.eye(len(W)) - rho * W, beta + theta * W))

    return Function(
        _impacts,
        _case,
        hints=[
            "Build S first. The chapter's S is the special case in which theta is zero.",
            "np.eye(len(W)) is the identity, np.linalg.inv inverts and @ multiplies matrices. "
            "Divide the trace of S, and the sum of all its entries, by the number of regions.",
        ],
        mistakes=[
            Mistake(
                "theta left out",
                lambda beta, theta, rho, W: _impacts(beta, 0, rho, W),
                "These are a lag model's impacts. Your S makes no use of theta.",
                EFFECTS,
            ),
            Mistake(
                "elementwise product",
                elementwise,
                "You multiplied the two matrices entry by entry. A matrix product needs @.",
            ),
            Mistake(
                "identity left out",
                no_identity,
                "You added beta to every entry of theta W. It belongs on the diagonal only.",
            ),
            Mistake(
                "sums for averages",
                lambda beta, theta, rho, W: len(W) * _impacts(beta, theta, rho, W),
                "These are sums over all the regions. An impact is an average.",
                AVERAGES,
            ),
        ],
        moral="One function serves the family: theta = 0 gives SAR, and rho = 0 gives SLX.",
    )


def q3(given: Any) -> Question:
    """Moran's I of the outcome, and the OLS slope."""
    test, fit = moran(given.data["turnout"], given.w), ols(FORMULA, given.data)
    alone = ols("turnout ~ education", given.data)
    return Numbers(
        np.array([test.statistic, fit.params["education"]]),
        hints=[
            "You need sl.moran for a column of the data, and sl.ols for the formula.",
            "A test keeps I in .statistic, and a fit keeps its coefficients in .params.",
        ],
        mistakes=[
            Mistake(
                "z for I",
                np.array([test.z, fit.params["education"]]),
                "Your first number is the test's z, a count of standard deviations, and not I.",
                CLUSTERED,
            ),
            Mistake(
                "controls left out",
                np.array([test.statistic, alone.params["education"]]),
                "That slope comes from education alone. Hold home ownership and income fixed too.",
                LEFT_OVER,
            ),
        ],
        moral="Turnout is clustered, but so are its regressors: the residuals must decide.",
    )


def q4(given: Any) -> Question:
    """Moran's test of the residuals."""
    fit = ols(FORMULA, given.data)

    def report(y: Any, **options: Any) -> Array:
        test = moran(y, given.w, **options)
        return np.array([test.statistic, test.expected, test.z], dtype=float)

    plain = (
        "Your I is right, but you tested the residuals as if they were an ordinary variable. "
        "Their mean and variance depend on the regressors, which the test must be able to see."
    )
    return Numbers(
        report(fit),
        hints=[
            "Residuals are correlated with one another even when the errors are not.",
            "Give sl.moran the OLS fit itself, and read .statistic, .expected and .z.",
        ],
        mistakes=[
            Mistake("plain test on residuals", report(fit.resid), plain, RESIDUALS),
            Mistake(
                "plain test on residuals", report(fit.resid, inference="normal"), plain, RESIDUALS
            ),
            Mistake(
                "outcome tested",
                report(given.data["turnout"]),
                "That is the test of turnout itself. Test what the regression leaves.",
                LEFT_OVER,
            ),
        ],
        moral="Fitting clustered regressors pulls the expected I below -1/(n - 1), so the plain "
        "test understates the evidence here.",
    )


def q5(given: Any) -> Question:
    """Read the robust LM tests."""
    p = lm_tests(ols(FORMULA, given.data), given.w)["pvalue"]
    lag, error = p["robust_lm_lag"] < LEVEL, p["robust_lm_error"] < LEVEL
    return Choice.among(
        {(True, False): "a", (False, True): "b", (True, True): "c", (False, False): "d"}[
            lag, error
        ],
        {
            "a": (
                "lag chosen",
                "That needs the robust lag test to reject, and the robust error test not to.",
                BOTTOM_UP,
            ),
            "b": (
                "error chosen",
                "That needs the robust error test to reject, and the robust lag test not to.",
                BOTTOM_UP,
            ),
            "c": (
                "plain LM tests read",
                "Both classic tests reject, but each reacts to the other kind of dependence too. "
                "Read the robust pair.",
                BOTTOM_UP,
            ),
            "d": (
                "robust rejection missed",
                "Look at the robust rows again. A test rejects when its p-value is below 0.05.",
                BOTTOM_UP,
            ),
            "e": (
                "OLS kept",
                "The classic and joint tests show that something is missing. The robust pair only "
                "tries to say what.",
                BOTTOM_UP,
            ),
        },
        hints=[
            "sl.lm_tests takes the OLS fit and W.",
            "When both classic tests reject, compare each robust p-value with 0.05.",
        ],
        moral="The classic tests find dependence, and the robust pair tries to tell its kind.",
    )


def _durbin(given: Any) -> Fit:
    return sdm(FORMULA, given.data, given.w)


def q6(given: Any) -> Question:
    """Three likelihood ratios."""
    durbin = _durbin(given)
    simpler = [model(FORMULA, given.data, given.w) for model in (slx, sar, sem)]
    lost = np.array([durbin.llf - fit.llf for fit in simpler])
    plain = ols(FORMULA, given.data)
    return Numbers(
        2 * lost,
        hints=[
            "Each of the three is the Durbin model with a restriction. What does imposing it cost?",
            "Fit all four with one formula and one W. Double each gap in .llf, or use sl.lr_test.",
        ],
        mistakes=[
            Mistake(
                "not doubled",
                lost,
                "These are the gaps in log-likelihood. The statistic takes one more step.",
                RATIOS,
            ),
            Mistake(
                "tested against OLS",
                np.array([2 * (fit.llf - plain.llf) for fit in simpler]),
                "You compared each model with OLS. From the top down, compare it with SDM.",
                TOP_DOWN,
            ),
            Mistake(
                "gap in AIC",
                np.array([fit.aic - durbin.aic for fit in simpler]),
                "These are gaps in AIC, which include a penalty for each parameter. LR has none.",
                TOP_DOWN,
            ),
        ],
        moral="Each statistic is the price, in fit, of one way to simplify the Durbin model.",
    )


def q7(given: Any) -> Question:
    """Read the likelihood ratios."""
    durbin = _durbin(given)
    lag, error = (
        lr_test(model(FORMULA, given.data, given.w), durbin).pvalue > LEVEL for model in (sar, sem)
    )
    rule = (
        " A simpler model survives if its p-value is above 0.05, with a degree of freedom for "
        "each restriction."
    )
    return Choice.among(
        {(False, False): "a", (True, True): "b", (True, False): "c", (False, True): "d"}[
            lag, error
        ],
        {
            "a": ("survivor missed", "That needs both to be rejected." + rule, TOP_DOWN),
            "b": ("rejection missed", "That needs both to survive." + rule, TOP_DOWN),
            "c": ("SAR alone kept", "That needs SAR, and only SAR, to survive." + rule, TOP_DOWN),
            "d": ("SEM alone kept", "That needs SEM, and only SEM, to survive." + rule, TOP_DOWN),
            "e": (
                "highest likelihood chosen",
                "A model never fits worse than its own special cases. The test asks whether the "
                "gain is more than chance would give.",
                TOP_DOWN,
            ),
        },
        hints=[
            "The null hypothesis is the simpler model. Count the parameters that it gives up.",
            "There is one restriction for each lagged regressor. sl.lr_test counts them for you: "
            "compare its .pvalue with 0.05.",
        ],
        moral="A model that survives has not been proved: these data merely cannot rule it out.",
    )


def q8(given: Any) -> Question:
    """The impacts of education in the Durbin model."""
    durbin, lag = _durbin(given), sar(FORMULA, given.data, given.w)
    beta, theta, rho = durbin.params[["education", "W_education", "rho"]]
    W = given.w.to_frame().to_numpy()
    return Numbers(
        _impacts(beta, theta, rho, W),
        hints=[
            "No coefficient of this model is an impact. You wrote the conversion in question 2.",
            "Pass it the coefficients education, W_education and rho, with "
            "w.to_frame().to_numpy(). Or read a row of the fit's .impacts().",
        ],
        mistakes=[
            Mistake(
                "coefficients read as impacts",
                np.array([beta, theta, beta + theta]),
                "Beta and theta are the impacts in SLX. Here they are only the first round, "
                "which rho then passes on.",
                EFFECTS,
            ),
            Mistake(
                "theta left out",
                _impacts(beta, 0, rho, W),
                "You used the lag model's formula, which leaves out the neighbours' education.",
                EFFECTS,
            ),
            Mistake(
                "impacts of SAR",
                _impacts(lag.params["education"], 0, lag.params["rho"], W),
                "These come from the lag model. The question asks for the Durbin model's.",
            ),
        ],
        moral="Unlike SAR, the Durbin model lets a spillover take either sign, or vanish, "
        "whatever the direct impact.",
    )


def _trend(given: Any) -> Fit:
    return sdm(FORMULA + " + lon + lat", given.data, given.w, lagged=REGRESSORS)


def q9(given: Any) -> Question:
    """Choose the conclusion that survives a control for location."""
    before, after = (
        fit.impacts().loc["education", "indirect_pvalue"] < LEVEL
        for fit in (_durbin(given), _trend(given))
    )
    look = " Read the p-value of education's indirect impact in each fit, not that of W_education."
    return Choice.among(
        {(True, False): "a", (False, False): "c", (True, True): "d", (False, True): "f"}[
            before, after
        ],
        {
            "a": ("called fragile", "That needs significance without the trend only." + look),
            "b": (
                "absence claimed",
                "No test can show that an impact is zero. See what else its interval takes in.",
                ("11", "The conclusion, written out"),
            ),
            "c": ("called undetected", "That needs significance in neither fit." + look),
            "d": ("called robust", "That needs significance in both fits." + look),
            "e": (
                "cause claimed",
                "Nobody assigned education to counties. No p-value makes an impact the effect "
                "of a policy.",
                LIMITS,
            ),
            "f": ("called masked", "That needs significance with the trend only." + look),
        },
        hints=[
            "Two of the sentences could not be defended whatever the output said.",
            'For each fit, compare .impacts().loc["education", "indirect_pvalue"] with 0.05.',
        ],
        moral="Report both fits, and claim no more than they support together.",
    )


QUESTIONS = [q1, q2, q3, q4, q5, q6, q7, q8, q9]
