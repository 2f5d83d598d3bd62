"""Lab 2: does public capital pay? One coefficient, tested and repaired, in the US states."""

from typing import Any

import numpy as np

from spatlearn.core.arrays import Array
from spatlearn.course.feedback import Mistake
from spatlearn.course.questions import Choice, Function, Numbers, Question, with_mistakes
from spatlearn.data.bundled import load
from spatlearn.diagnostics.residuals import breusch_pagan, white
from spatlearn.models.linear import gls, iv, ols
from spatlearn.weights.proximity import distances

FORMULA = "output ~ public + private + labor"
SMALLER = "output ~ private + labor"
FIRST_STAGE = "public ~ roads_1970 + private + labor"
LOGS = {"output": "gsp", "public": "pcap", "private": "pc", "labor": "emp"}
STATES = 44

BY_HAND = ("02", "Five regions by hand")
MATRICES = ("02", "Any number of regressors")
THREE_TESTS = ("02", "Three tests on one curve")
CRITERIA = ("02", "AIC and BIC")
CHECKS = ("02", "Checking the errors")
ROBUST = ("02", "Robust standard errors")
GLS = ("02", "Generalised least squares")
INSTRUMENTS = ("02", "Instruments")
CORRELATED = ("02", "When the errors are correlated")


def draw(random: np.random.RandomState) -> dict[str, Any]:
    """Draw four points for the pencil, and one year's figures for most of the states."""
    panel = load("munnell").set_index("id")
    roads = panel.loc[panel["year"] == 1970, "hwy"]
    while True:
        year = int(random.randint(1974, 1982))
        raw = panel[panel["year"] == year].iloc[np.sort(random.permutation(48)[:STATES])]
        logs = {new: np.log(raw[old]).round(4) for new, old in LOGS.items()}
        data = raw[["name", "unemp", "geometry"]].assign(**logs, roads_1970=np.log(roads).round(4))
        fit = ols(FORMULA, data)
        se = [ols(FORMULA, data, cov=cov).bse["public"] for cov in ("hc0", "hc3")]
        gain = _gain(data)
        # The tests must differ, so must the standard errors, and no criterion may be near a tie.
        if (
            fit.tvalues["public"] > 2.4
            and np.diff(np.sort(np.log([*se, fit.bse["public"]]))).min() > 0.03
            and min(abs(gain - 2), abs(gain - np.log(STATES))) > 0.3
        ):
            break
    x = random.randint(3, 7) + np.array([-2, -1, 1, 2])
    e = random.choice([-2, -1, 1, 2]) * np.array([1, -1, -1, 1])  # orthogonal to 1 and to x
    return {
        "data": data,
        "year": year,
        "km": distances(data).round(),
        "half": 100 * int(random.randint(4, 9)),
        "x": x.tolist(),
        "y": (random.randint(3, 9) + random.randint(2, 5) * x + e).tolist(),
    }


def _gain(data: Any) -> float:
    """Give twice the rise in the log-likelihood when unemployment is added."""
    return float(2 * (ols(f"{FORMULA} + unemp", data).llf - ols(FORMULA, data).llf))


def _coefficients(y: Array, X: Array) -> Array:
    return np.asarray(np.linalg.lstsq(X, y, rcond=None)[0], dtype=float)


def _small_sample(random: np.random.RandomState) -> tuple[Array, Array]:
    n = random.randint(8, 15)
    X = np.column_stack([np.ones(n), random.normal(1, 1, (n, random.randint(1, 4)))])
    return X.sum(axis=1) + 2 * random.standard_normal(n), X


def q1(given: Any) -> Question:
    """A line through four points."""
    x, y = np.array(given.x, dtype=float), np.array(given.y, dtype=float)
    slope, intercept = np.polyfit(x, y, 1)
    rss = ((y - intercept - slope * x) ** 2).sum()
    divisor = "Your line is right. For the divisor, count the coefficients that you fitted."
    return Numbers(
        [intercept, slope, rss / 2],
        hints=[
            "Write x and y as deviations from their means, and find the slope first.",
            "The slope is the sum of products over the sum of squares of x, and the line passes "
            "through the means. Then square the four residuals, add, and divide by n - k.",
        ],
        mistakes=[
            Mistake("divided by n", [intercept, slope, rss / 4], divisor, MATRICES),
            Mistake("divided by n - 1", [intercept, slope, rss / 3], divisor, MATRICES),
            Mistake(
                "mean of y as the intercept",
                [y.mean(), slope, rss / 2],
                "That is the height of the line at the mean of x. The intercept is at x = 0.",
                BY_HAND,
            ),
        ],
        moral="Two of the four observations were spent on the line, and two measure the noise.",
    )


def q2(given: Any) -> Question:
    """Classic standard errors, as a function."""

    def rss(y: Array, X: Array) -> float:
        return float(((y - X @ _coefficients(y, X)) ** 2).sum())

    def errors(y: Array, X: Array) -> Array:
        return np.sqrt(rss(y, X) / (len(y) - X.shape[1]) * np.diag(np.linalg.inv(X.T @ X)))

    return Function(
        errors,
        _small_sample,
        hints=[
            "You need the estimates, then the residuals, then their variance, then a matrix.",
            "Multiply np.linalg.inv(X.T @ X) by the estimated error variance. np.diag takes the "
            "diagonal, which holds the variances of the coefficients.",
        ],
        mistakes=[
            Mistake(
                "divided by n",
                lambda y, X: errors(y, X) * np.sqrt(1 - X.shape[1] / len(y)),
                "That uses the maximum likelihood variance, which makes no allowance for the "
                "coefficients that were fitted.",
                MATRICES,
            ),
            Mistake(
                "variances returned",
                lambda y, X: errors(y, X) ** 2,
                "Those are the variances of the coefficients. One step remains.",
                MATRICES,
            ),
            Mistake(
                "inverted entry by entry",
                lambda y, X: np.sqrt(rss(y, X) / (len(y) - X.shape[1]) / (X**2).sum(axis=0)),
                "You took the reciprocal of each entry of X'X. Invert the whole matrix.",
                MATRICES,
            ),
        ],
        moral="That formula takes the errors to be uncorrelated, with one variance for all.",
    )


def q3(given: Any) -> Question:
    """The elasticity of public capital."""

    def row(formula: str, name: str = "public") -> list[float]:
        fit = ols(formula, given.data)
        return [fit.params[name], fit.bse[name]]

    return Numbers(
        row(FORMULA),
        hints=[
            "The columns are already logarithms, so a coefficient is an elasticity.",
            "Fit sl.ols(formula, lab.data), and look up public in .params and in .bse.",
        ],
        mistakes=[
            Mistake(
                "other inputs omitted",
                row("output ~ public"),
                "Large states have more of everything, and public capital is taking the credit "
                "for all of it. Hold the other two inputs constant.",
                CRITERIA,
            ),
            Mistake("wrong row", row(FORMULA, "private"), "That is the row for private capital."),
        ],
        moral="With the other inputs held equal, states with more public capital produce more.",
    )


def q4(given: Any) -> Question:
    """Wald, LR and LM for one coefficient."""
    big, small = ols(FORMULA, given.data), ols(SMALLER, given.data)
    t, lr = big.tvalues["public"], 2 * (big.llf - small.llf)
    left = given.data.assign(e=small.resid)
    lm = STATES * ols("e ~ public + private + labor", left).rsquared
    return Numbers(
        [t**2, lr, lm],
        hints=[
            "Wald needs the fit with public, LM the fit without it, and LR both.",
            "Square the t statistic. Double the difference in .llf. Regress the smaller fit's "
            ".resid on all three inputs, and multiply .rsquared by the number of states.",
        ],
        mistakes=[
            Mistake(
                "t not squared",
                [t, lr, lm],
                "Your first number is a distance in standard errors, not yet a chi-squared.",
                THREE_TESTS,
            ),
            Mistake(
                "difference not doubled",
                [t**2, lr / 2, lm],
                "The height lost is not yet the likelihood ratio statistic.",
                THREE_TESTS,
            ),
            Mistake(
                "LM without the other regressors",
                [t**2, lr, STATES * ols("e ~ public", left).rsquared],
                "The LM regression needs every regressor of the larger model, not just the new "
                "one.",
                THREE_TESTS,
            ),
        ],
        moral="Distance, height and slope give three different numbers, and all exceed 3.84.",
    )


def q5(given: Any) -> Question:
    """Do AIC and BIC want the unemployment rate?"""
    gain = _gain(given.data)
    misread = (
        "criteria misread",
        "Compare each criterion across the two fits again. Lower is better, and of two negative "
        "numbers the lower is the one further from zero.",
        CRITERIA,
    )
    impossible = (
        "BIC taken as the more lenient",
        "With this many states BIC charges more for a parameter than AIC, so that cannot happen.",
        CRITERIA,
    )
    return Choice.among(
        "a" if gain > np.log(STATES) else "b" if gain > 2 else "d",
        {"a": misread, "b": misread, "c": impossible, "d": misread},
        hints=[
            "Each criterion sets the gain in fit against a fee for the extra parameter.",
            "Fit the formula with and without + unemp, and pass both to sl.compare in a dict.",
        ],
        moral="An extra regressor always raises the likelihood; the criteria ask by how much.",
    )


def q6(given: Any) -> Question:
    """Unequal variances: a test and a repair."""
    fit = ols(FORMULA, given.data)
    bp = breusch_pagan(fit)
    hc0, hc3 = (ols(FORMULA, given.data, cov=cov).bse["public"] for cov in ("hc0", "hc3"))
    return Numbers(
        [bp.statistic, hc3],
        hints=[
            "The test works on the ordinary fit. The standard error needs a new one.",
            "Take .statistic from sl.breusch_pagan, and refit with cov='hc3'.",
        ],
        mistakes=[
            Mistake(
                "classic standard error",
                [bp.statistic, fit.bse["public"]],
                "Your statistic is right, but that standard error assumes equal variances.",
                ROBUST,
            ),
            Mistake(
                "HC0 for HC3",
                [bp.statistic, hc0],
                "That is White's original standard error, which runs low in small samples.",
                ROBUST,
            ),
            Mistake(
                "White's test",
                [white(fit).statistic, hc3],
                "Your test includes squares and products of the regressors, so it is White's.",
                CHECKS,
            ),
        ],
        moral="Robust standard errors leave the estimate alone, and know nothing of the map.",
    )


def q7(given: Any) -> Question:
    """GLS, as a function."""

    def case(random: np.random.RandomState) -> tuple[Any, ...]:
        y, X = _small_sample(random)
        place, sd = random.permutation(len(y)), random.uniform(0.5, 2, len(y))
        return y, X, np.outer(sd, sd) * 0.7 ** np.abs(place[:, None] - place)

    def whiten(values: Array, omega: Array) -> Array:
        return np.asarray(np.linalg.solve(np.linalg.cholesky(omega), values), dtype=float)

    def whitened(y: Array, X: Array, omega: Array) -> Array:
        return _coefficients(whiten(y, omega), whiten(X, omega))

    def multiplied(P: Any, y: Array, X: Array) -> Array:
        return _coefficients(P @ y, P @ X)

    return Function(
        whitened,
        case,
        hints=[
            "If L L' is omega, which matrix P makes P omega P' the identity?",
            "Invert L to get P. Multiply both y and X by it, and run least squares on the results.",
        ],
        mistakes=[
            Mistake(
                "only y whitened",
                lambda y, X, omega: _coefficients(whiten(y, omega), X),
                "You transformed y and left X. Both sides of the equation must be multiplied.",
                GLS,
            ),
            Mistake(
                "whitened twice",
                lambda y, X, omega: whitened(y, X, omega @ omega),
                "You multiplied the data by the inverse of omega. P is only a square root of that.",
                GLS,
            ),
            Mistake(
                "omega not inverted",
                lambda y, X, omega: whitened(y, X, np.linalg.inv(omega)),
                "You weighted by omega, which gives the noisiest observations the most say.",
                GLS,
            ),
            Mistake(
                "factor not inverted",
                lambda y, X, omega: multiplied(np.linalg.cholesky(omega), y, X),
                "Multiplying by L puts the pattern into white noise. You need to take it out.",
                GLS,
            ),
            Mistake(
                "factor transposed",
                lambda y, X, omega: multiplied(np.linalg.inv(np.linalg.cholesky(omega)).T, y, X),
                "Your P is transposed. Check that P @ omega @ P.T is the identity.",
                GLS,
            ),
            Mistake(
                "correlations ignored",
                lambda y, X, omega: whitened(y, X, np.diag(np.diag(omega))),
                "You used only the diagonal of omega. These errors are correlated as well.",
                GLS,
            ),
        ],
        moral="GLS is least squares on data from which the pattern in the errors has been removed.",
    )


def q8(given: Any) -> Question:
    """GLS with a correlation that fades with distance."""
    omega = 0.5 ** (given.km.to_numpy() / given.half)

    def row(omega: Array) -> list[float]:
        fit = gls(FORMULA, given.data, omega=omega)
        return [fit.params["public"], fit.bse["public"], fit.llf]

    question = Numbers(
        row(omega),
        hints=[
            "Omega has ones on its diagonal, and 0.5 for two states that are lab.half km apart.",
            "Raise 0.5 to the power lab.km / lab.half, and pass the table to sl.gls as omega=.",
        ],
        mistakes=[
            Mistake(
                "correlations ignored",
                row(np.ones(STATES)),
                "That is the OLS fit. Give sl.gls the whole of omega, not just its diagonal, and "
                "mind the brackets: without them, ** is done before the division.",
                GLS,
            ),
            Mistake(
                "omega inverted",
                row(np.linalg.inv(omega)),
                "You passed the inverse. sl.gls wants the covariance, and inverts it for you.",
                GLS,
            ),
        ],
        moral="The answer depends on a guess about the map, which later chapters will estimate.",
    )
    (beta, se, llf), plain = question.expected, row(np.ones(STATES))
    return with_mistakes(
        question,
        Mistake(
            "e in place of a half",
            row(np.exp(-given.km.to_numpy() / given.half)),
            "With exp(-d / h) the correlation falls to 0.37 at h kilometres. It should halve.",
            GLS,
        ),
        Mistake(
            "omega squared",
            row(omega**2),
            "Your correlation halves twice in h kilometres. Omega's entries need no squaring.",
            GLS,
        ),
        Mistake(
            "root of omega",
            row(np.sqrt(omega)),
            "Your correlation takes 2h kilometres to halve. Pass omega itself, with no root taken.",
            GLS,
        ),
        Mistake(
            "variance for standard error",
            [beta, se**2, llf],
            "Your second number is a variance. The standard error is in .bse.",
            GLS,
        ),
        Mistake(
            "t for standard error",
            [beta, beta / se, llf],
            "Your second number is the t statistic. The standard error is in .bse.",
            GLS,
        ),
        Mistake(
            "standard error of OLS",
            [beta, plain[1], llf],
            "Your standard error is still that of OLS. Take all three from the GLS fit.",
            GLS,
        ),
        Mistake(
            "log-likelihood of OLS",
            [beta, se, plain[2]],
            "Your log-likelihood is that of OLS, which is only for comparison. Give that of GLS.",
            GLS,
        ),
        Mistake(
            "gain in log-likelihood",
            [beta, se, llf - plain[2]],
            "Your last number is the gain over OLS. Give the log-likelihood itself.",
            GLS,
        ),
    )


def q9(given: Any) -> Question:
    """Old roads as an instrument."""
    data = given.data
    first, alone = ols(FIRST_STAGE, data), ols("public ~ roads_1970", data)
    F = first.tvalues["roads_1970"] ** 2
    slope = iv(FORMULA, data, endog="public", instruments="roads_1970").params["public"]
    return Numbers(
        [F, slope],
        hints=[
            "The first stage regresses public on the instrument and on the other two inputs.",
            "Use sl.iv with endog='public' and instruments='roads_1970'. Its table shows the "
            "first-stage F, which for one instrument is the square of its t statistic.",
        ],
        mistakes=[
            Mistake(
                "F for all slopes",
                [first.fvalue, slope],
                "That F also credits private capital and labour. Test the instrument alone.",
                INSTRUMENTS,
            ),
            Mistake(
                "first stage without the other inputs",
                [alone.fvalue, slope],
                "Your F comes from a first stage that omits the exogenous regressors.",
                INSTRUMENTS,
            ),
            Mistake(
                "instrument used as a regressor",
                [F, ols(f"{SMALLER} + roads_1970", data).params["roads_1970"]],
                "You put the instrument in the place of public. What goes there is the "
                "prediction of public from the first stage.",
                INSTRUMENTS,
            ),
        ],
        moral="Old roads are a relevant instrument. Whether they are valid is another question.",
    )


def q10(given: Any) -> Question:
    """What has been shown?"""
    return Choice.among(
        "c",
        {
            "a": (
                "relevance taken for validity",
                "The first-stage F says that old roads predict public capital. Does it say "
                "anything about their relation to the error?",
                INSTRUMENTS,
            ),
            "b": (
                "robust errors trusted too far",
                "HC3 mends the diagonal of omega. Where in omega is the likeness of neighbours?",
                CORRELATED,
            ),
            "c": (),
            "d": (
                "correlated errors taken for bias",
                "Which assumption makes OLS unbiased? Does it concern the errors' correlation "
                "with each other?",
                CORRELATED,
            ),
        },
        hints=[
            "For each repair, name the one assumption that it deals with.",
            "Think of a lasting advantage, such as a good position for trade. Could it have "
            "affected both the roads of 1970 and output in your year?",
        ],
        moral="Each repair mends one assumption, and none turns an association into a cause.",
    )


QUESTIONS = [q1, q2, q3, q4, q5, q6, q7, q8, q9, q10]
