"""Lab 8: do a county's graduates lower poverty next door? The whole family, in Georgia."""

from typing import Any

import numpy as np
from scipy.stats import chi2

from spatlearn.core.arrays import Array, least_squares, residuals
from spatlearn.course.feedback import Mistake
from spatlearn.course.questions import Choice, Function, Numbers, Question, with_mistakes
from spatlearn.data.bundled import load
from spatlearn.diagnostics.common_factor import common_factor_test
from spatlearn.models.linear import sar, sarar, sdem, sdm, sem
from spatlearn.weights import knn

SWITCHES = ("08", "Three switches")
REACH = ("08", "Local or global?")
BY_HAND = ("08", "One change, by hand")
SUBSTANCE = ("08", "A choice of substance")
DURBIN = ("08", "The Durbin models")
COMMON_FACTOR = ("08", "The common factor")
TOGETHER = ("08", "A lag and an error together")
RIDGE = ("08", "Why there is a ridge")
GS2SLS = ("08", "Three steps: GS2SLS")
EVERYTHING = ("08", "Everything at once")


def draw(random: np.random.RandomState) -> dict[str, Any]:
    """Draw a control variable and a W for Georgia, and the parameters of a row of four towns."""
    control = ["pct_eld", "pct_rural", "pct_fb"][random.randint(3)]
    # With the elderly and four neighbours, a test in question 5 would have p = 0.051.
    k = int(random.choice([5, 7, 8] if control == "pct_eld" else [4, 5, 7, 8]))
    data = load("georgia")
    beta, tenths = int(random.randint(2, 10)), int(random.randint(2, 8))
    # If theta equalled rho beta, two mistakes in question 1 would look the same.
    theta = int(random.choice([t for t in range(1, 7) if abs(10 * t - tenths * beta) > 4]))
    return {
        "data": data,
        "w": knn(data, k, coords=["x", "y"]).standardize(),
        "formula": f"pct_pov ~ pct_bach + {control}",
        "control": control,
        "beta": beta,
        "theta": theta,
        "rho": tenths / 10,
        "rise": 2 * int(random.randint(1, 6)),
    }


def _small_world(random: np.random.RandomState) -> tuple[Array, Array, Array]:
    """Draw y, X and a row-standardised W that is not symmetric."""
    n = random.randint(12, 18)
    W = random.uniform(size=(n, n)) ** 6 * (1 - np.eye(n))
    X = np.column_stack([np.ones(n), random.standard_normal((n, random.randint(1, 3)))])
    return X.sum(axis=1) + random.standard_normal(n), X, W / W.sum(axis=1, keepdims=True)


def _filter(value: float, W: Array) -> Array:
    return np.eye(len(W)) - value * W


def q1(given: Any) -> Question:
    """Rounds 0 to 2 of a change in a Durbin model, by hand."""
    links = np.eye(4, k=1) + np.eye(4, k=-1)
    W, beta, theta, rho = links / links.sum(axis=1)[:, None], given.beta, given.theta, given.rho
    change = given.rise * np.eye(4)[1]

    def rounds(W: Array, first: float = theta + rho * beta) -> Array:
        return beta * change + first * (W @ change + rho * W @ W @ change)

    question = Numbers(
        rounds(W),
        hints=[
            "In round 1 two things reach a neighbour: the rise in the average x beside it, and the "
            "rise in the average y beside it. In round 2 only the second does.",
            "Round 0 is beta times the rise. Round 1 is (theta + rho beta) times the lag of the "
            "rise. Round 2 is rho times the lag of round 1. The end towns have one neighbour.",
        ],
        mistakes=[
            Mistake(
                "theta left out",
                rounds(W, rho * beta),
                "That is the SAR. Here the neighbours also respond to x itself.",
                BY_HAND,
            ),
            Mistake(
                "rho left out",
                beta * change + theta * W @ change,
                "That is SLX. Here the gains in y are passed on as well.",
                BY_HAND,
            ),
            Mistake(
                "theta read as the first step",
                rounds(W, theta),
                "In round 1 the neighbours also respond to what town B gained in round 0.",
                BY_HAND,
            ),
            Mistake(
                "gain from theta not passed on",
                rounds(W, rho * beta) + theta * W @ change,
                "Round 2 passes on all of round 1, including the part that came through theta.",
                BY_HAND,
            ),
            Mistake(
                "W transposed",
                rounds(W.T),
                "It is the receiver who takes an average: divide by its number of neighbours.",
                BY_HAND,
            ),
        ],
        moral="Everything after round 0 is proportional to theta + rho beta.",
    )
    series = np.eye(4) + rho * W + rho**2 * W @ W
    push, own = beta * change + theta * W @ change, theta * change
    not_own = "Theta multiplies the x next door, which for B has not risen. Round 0 has only beta."
    return with_mistakes(
        question,
        Mistake(
            "theta put in round 0",
            series @ push,
            "You put theta's push in round 0, and so followed it one step too far. It has "
            "travelled one step by the time it reaches a neighbour: it belongs to round 1.",
            BY_HAND,
        ),
        Mistake("theta given to B", series @ (beta * change + own), not_own, BY_HAND),
        Mistake("theta given to B as well", rounds(W) + own, not_own, BY_HAND),
        Mistake("theta given to B, and passed on", rounds(W) + series @ own, not_own, BY_HAND),
        Mistake(
            "W not standardised",
            rounds(links),
            "You added up the neighbours' gains. A town responds to their average.",
            BY_HAND,
        ),
        Mistake(
            "stopped after round 1",
            push + rho * beta * W @ change,
            "Those are rounds 0 and 1. In round 2, A and C pass their gains on, and back.",
            BY_HAND,
        ),
        Mistake(
            "feedback left out",
            np.where(change > 0, beta * change, rounds(W)),
            "Look again at B: in round 2 it responds to what A and C gained in round 1.",
            BY_HAND,
        ),
        Mistake(
            "round 0 left out",
            rounds(W) - beta * change,
            "What happens in B itself is round 0, and it belongs in the sum.",
            BY_HAND,
        ),
        Mistake(
            "rise of one",
            rounds(W) / given.rise,
            "Those are the gains for a rise of one. In town B, x rises by more.",
            BY_HAND,
        ),
        Mistake(
            "every round",
            np.linalg.solve(_filter(rho, W), push),
            "That is where the gains end up, after all the rounds. Stop after round 2.",
            BY_HAND,
        ),
    )


def _effects(beta: float, theta: float, rho: float, lam: float, W: Array) -> Array:
    push = beta * np.eye(len(W)) + theta * W
    return np.asarray(np.linalg.solve(_filter(rho, W), push), dtype=float)


def q2(given: Any) -> Question:
    """The effects matrix of the general model, as a function."""

    def case(random: np.random.RandomState) -> tuple[Any, ...]:
        return *random.uniform(1, 3, 2), *random.uniform(0.2, 0.7, 2), _small_world(random)[2]

    return Function(
        _effects,
        case,
        hints=[
            "Solve the model for y, and look only at the terms that contain x.",
            "A change in x first pushes on its own region and on the neighbours. The whole push "
            "then goes through the multiplier of y. You need not use every argument.",
        ],
        mistakes=[
            Mistake(
                "lambda included",
                lambda b, t, r, lam, W: np.linalg.solve(_filter(lam, W), _effects(b, t, r, 0, W)),
                "You sent the regressor through the error's multiplier. Only innovations go there.",
                REACH,
            ),
            Mistake(
                "theta not multiplied",
                lambda b, t, r, lam, W: _effects(b, 0, r, 0, W) + t * W,
                "What reaches the neighbours through theta changes their y, and is passed on too.",
                REACH,
            ),
            Mistake(
                "theta added to every entry",
                lambda b, t, r, lam, W: np.linalg.solve(_filter(r, W), b + t * W),
                "Adding a number to a matrix adds it to every entry. Beta needs np.eye.",
                REACH,
            ),
        ],
        moral="One formula serves all eight models, and lambda is not in it.",
    )


def q3(given: Any) -> Question:
    """The total impact under the local and the global Durbin model."""
    local, far = (model(given.formula, given.data, given.w) for model in (sdem, sdm))
    own = np.array([fit.params["pct_bach"] for fit in (local, far)])
    theta = np.array([fit.params["W_pct_bach"] for fit in (local, far)])
    question = Numbers(
        (own + theta) / [1, 1 - far.rho],
        hints=[
            "When x rises by one everywhere, so does Wx. Which of the two models then multiplies "
            "the result?",
            "Fit sl.sdem and sl.sdm, and take pct_bach and W_pct_bach from .params. The answer is "
            "the mean row sum of each model's effects matrix.",
        ],
        mistakes=[
            Mistake(
                "multiplier left out",
                own + theta,
                "In the SDM that is only the first push. The outcomes then react to each other.",
                DURBIN,
            ),
            Mistake(
                "lambda used as a multiplier",
                (own + theta) / [1 - local.lam, 1 - far.rho],
                "The SDEM's lambda spreads innovations. It does nothing to a regressor.",
                REACH,
            ),
            Mistake(
                "beta read as the effect",
                own,
                "Those are round 0. The neighbours have gained graduates too.",
                DURBIN,
            ),
        ],
        moral="The same data give two quite different totals. Now compare the log-likelihoods.",
    )
    total, divisor = question.expected, np.array([1, 1 - far.rho])
    direct = np.array([fit.impacts().loc["pct_bach", "direct"] for fit in (local, far)])
    no_theta = "When x rises everywhere, so does Wx. Its coefficient counts in both models."
    return with_mistakes(
        question,
        Mistake(
            "order reversed", total[::-1], "The question asks for the SDEM first, and then the SDM."
        ),
        Mistake("theta left out", own / divisor, no_theta, DURBIN),
        Mistake("theta left out of the SDM", [total[0], own[1] / divisor[1]], no_theta, DURBIN),
        Mistake("theta left out of the SDEM", [own[0], total[1]], no_theta, DURBIN),
        Mistake(
            "direct impacts",
            direct,
            "Those are direct impacts, for a rise in the county alone. Here every county rises.",
            DURBIN,
        ),
        Mistake(
            "indirect impacts",
            total - direct,
            "Those are indirect impacts. The county's own pct_bach rises too.",
            DURBIN,
        ),
        Mistake(
            "theta read as the effect",
            theta,
            "Those are the coefficients of the neighbours' pct_bach. The county's own rises too.",
            DURBIN,
        ),
        Mistake(
            "multiplier on theta alone",
            own + theta / divisor,
            "In the SDM the multiplier works on the whole push, beta as well as theta.",
            DURBIN,
        ),
        Mistake(
            "multiplier on beta alone",
            own / divisor + theta,
            "In the SDM the multiplier works on the whole push, theta as well as beta.",
            DURBIN,
        ),
        Mistake(
            "multiplier upside down",
            (own + theta) * divisor,
            "You multiplied by 1 - rho. With a positive rho, feedback makes the push larger.",
            DURBIN,
        ),
        Mistake(
            "rho used for both",
            (own + theta) / (1 - far.rho),
            "The SDEM has no rho, and so no multiplier.",
            REACH,
        ),
    )


def q4(given: Any) -> Question:
    """The common factor: the theta that it implies, and the LR statistic."""
    durbin, error, lag = (model(given.formula, given.data, given.w) for model in (sdm, sem, sar))
    implied, gain = -durbin.rho * durbin.params["pct_bach"], durbin.llf - error.llf
    question = Numbers(
        [implied, 2 * gain],
        hints=[
            "Multiply the error model through by I - lambda W, and see what stands before WX.",
            "Use the SDM's own rho and beta for the first number. For the second, fit sl.sem, and "
            "compare the two values of .llf.",
        ],
        mistakes=[
            Mistake(
                "minus sign lost",
                [-implied, 2 * gain],
                "Under the restriction, theta cancels what arrives through Wy. Check your sign.",
                COMMON_FACTOR,
            ),
            Mistake(
                "difference not doubled",
                [implied, gain],
                "The gap between the log-likelihoods is not yet the test statistic.",
                SWITCHES,
            ),
            Mistake(
                "tested against the SAR",
                [implied, 2 * (durbin.llf - lag.llf)],
                "That statistic tests theta = 0. The common factor leads to another model.",
                COMMON_FACTOR,
            ),
        ],
        moral="An error model is a Durbin model in which the two spillovers cancel.",
    )
    wald = common_factor_test(durbin, kind="wald").statistic
    return with_mistakes(
        question,
        Mistake(
            "estimated theta",
            [durbin.params["W_pct_bach"], 2 * gain],
            "Your first number is the SDM's own estimate of theta. The sceptic says that it is "
            "fixed by rho and beta.",
            COMMON_FACTOR,
        ),
        Mistake(
            "theta set to zero",
            [0, 2 * gain],
            "With theta at zero, graduates would still reach next door through Wy. Theta has to "
            "cancel that.",
            COMMON_FACTOR,
        ),
        Mistake(
            "the error model's estimates",
            [-error.lam * error.params["pct_bach"], 2 * gain],
            "You used the SEM's lambda and beta. The question asks for the SDM's estimates.",
            COMMON_FACTOR,
        ),
        Mistake(
            "likelihoods the wrong way round",
            [implied, -2 * gain],
            "The statistic cannot be negative. Subtract the restricted model's log-likelihood.",
            SWITCHES,
        ),
        Mistake(
            "sign lost and difference not doubled",
            [-implied, gain],
            "Check the sign of the first. And the gap between the log-likelihoods is not yet "
            "the test statistic.",
            COMMON_FACTOR,
        ),
        Mistake(
            "p-value for the statistic",
            [implied, chi2.sf(2 * gain, 2)],
            "Your second number is the p-value. Give the statistic.",
            COMMON_FACTOR,
        ),
        Mistake(
            "Wald statistic",
            [implied, wald],
            "That is the Wald statistic. The likelihood ratio compares two fits.",
            COMMON_FACTOR,
        ),
    )


def q5(given: Any) -> Question:
    """Which restrictions of the SDM survive."""
    durbin, error, lag = (model(given.formula, given.data, given.w) for model in (sdm, sem, sar))
    sar_falls, sem_falls = (2 * (durbin.llf - f.llf) > chi2.ppf(0.95, 2) for f in (lag, error))
    advice = (
        "Set each LR statistic against chi-squared with one degree of freedom for each lagged "
        "regressor. A large statistic rejects the simpler model."
    )
    names = ["neither rejected", "SAR rejected", "SEM rejected", "both rejected"]
    return Choice.among(
        "abcd"[int(sar_falls) + 2 * int(sem_falls)],
        {letter: (name, advice, COMMON_FACTOR) for letter, name in zip("abcd", names, strict=True)},
        hints=[
            "There are two tests, each of a simpler model against the SDM. How many restrictions "
            "does each impose?",
            "sl.lr_test(simpler, richer) counts them for you, and gives a .pvalue.",
        ],
        moral="A model that survives has not been proved. The SDEM was not even in this contest.",
    )


def _loglik(rho: float, lam: float, y: Array, X: Array, W: Array, slip: str = "") -> float:
    """Give SARAR's concentrated log-likelihood, or a wrong one."""
    n, A, B = len(y), _filter(rho, W), _filter(lam, W)
    BA = _filter(rho + lam, W) if slip == "sum" else B @ A
    e = residuals(X if slip == "X" else B @ X, BA @ y)
    jacobian = np.linalg.slogdet(A if slip == "jacobian" else BA)[1]
    return float(-n / 2 * (np.log(2 * np.pi * (e @ e) / n) + 1) + jacobian)


def q6(given: Any) -> Question:
    """SARAR's concentrated log-likelihood, as a function."""
    return Function(
        _loglik,
        lambda random: (*random.uniform(0.1, 0.45, 2), *_small_world(random)),
        hints=[
            "Write the innovations in terms of y. With rho and lambda given, they are the errors "
            "of an ordinary regression. Of what, on what?",
            "Regress B A y on B X. The fit term is as in the SAR, with e @ e / n for the variance, "
            "and each of the two matrices brings a log-determinant.",
        ],
        mistakes=[
            Mistake(
                "X not filtered",
                lambda rho, lam, y, X, W: _loglik(rho, lam, y, X, W, "X"),
                "B acts on the whole error, Ay - X beta, so the regressors are filtered too.",
                TOGETHER,
            ),
            Mistake(
                "one Jacobian left out",
                lambda rho, lam, y, X, W: _loglik(rho, lam, y, X, W, "jacobian"),
                "Two matrices stand between the innovations and y, and each has a Jacobian.",
                TOGETHER,
            ),
            Mistake(
                "filters added",
                lambda rho, lam, y, X, W: _loglik(rho, lam, y, X, W, "sum"),
                "The two filters are applied in turn, and their product has a term in W squared.",
                RIDGE,
            ),
        ],
        moral="X meets B but not A. That is all that tells rho from lambda.",
    )


def q7(given: Any) -> Question:
    """SARAR's peak, and how much is lost by exchanging rho and lambda."""
    fit = sarar(given.formula, given.data, given.w)
    y, X, W = fit.design.y, fit.design.X, given.w.sparse.toarray()
    loss = fit.llf - _loglik(fit.lam, fit.rho, y, X, W)
    moments = sarar(given.formula, given.data, given.w, method="gmm")
    return Numbers(
        [fit.rho, fit.lam, loss],
        hints=[
            "The library finds the highest peak. Your own function gives the height anywhere.",
            "Take .rho and .lam from sl.sarar. Call loglik with them in the right order and then "
            "in the wrong one, and subtract the second value from the first.",
        ],
        mistakes=[
            Mistake(
                "rho and lambda exchanged",
                [fit.lam, fit.rho, loss],
                "Some texts exchange the two letters. Our rho multiplies Wy, and it comes first.",
                SWITCHES,
            ),
            Mistake(
                "loss doubled",
                [fit.rho, fit.lam, 2 * loss],
                "This is not a test, so give the plain difference of the two heights.",
                RIDGE,
            ),
            Mistake(
                "moments instead",
                [moments.rho, moments.lam, loss],
                "Those estimates are from GS2SLS. We want the peak of the likelihood.",
                TOGETHER,
            ),
        ],
        moral="Without regressors the loss would be zero. It measures what they contribute.",
    )


def _last_step(lam: float, y: Array, X: Array, W: Array, slip: str = "") -> Array:
    """Give the third step of GS2SLS, or a wrong one."""
    B, Z = _filter(lam, W), np.column_stack([X, W @ y])
    H = np.column_stack([X, W @ X[:, 1:], W @ W @ X[:, 1:]])
    BZ = Z if slip == "Z" else B @ Z
    predicted = BZ if slip == "ols" else BZ - residuals(B @ H if slip == "H" else H, BZ)
    return least_squares(predicted, B @ y)


def q8(given: Any) -> Question:
    """The last step of GS2SLS, as a function."""
    return Function(
        _last_step,
        lambda random: (random.uniform(0.2, 0.7), *_small_world(random)),
        hints=[
            "Filtering both sides makes the errors independent. Does it make Wy exogenous?",
            "Build Z = [X, Wy] and H. Regress every column of B Z on H and keep the fitted values. "
            "Then regress B y on those.",
        ],
        mistakes=[
            Mistake(
                "regressors not filtered",
                lambda lam, y, X, W: _last_step(lam, y, X, W, "Z"),
                "You filtered only y. Whatever is done to one side must be done to the other.",
                GS2SLS,
            ),
            Mistake(
                "no instruments",
                lambda lam, y, X, W: _last_step(lam, y, X, W, "ols"),
                "That is least squares on the filtered data. The lag of y is still endogenous.",
                GS2SLS,
            ),
            Mistake(
                "instruments filtered",
                lambda lam, y, X, W: _last_step(lam, y, X, W, "H"),
                "Filtered instruments are valid too, but GS2SLS keeps H as it was in step 1.",
                GS2SLS,
            ),
        ],
        moral="The filter deals with lambda, and the instruments deal with Wy.",
    )


def q9(given: Any) -> Question:
    """What to tell the state."""
    return Choice.among(
        "c",
        {
            "a": (
                "a small gap in fit taken as proof",
                "Look at the size of that gap. Would another W or control be sure to keep it?",
                SUBSTANCE,
            ),
            "b": (
                "LR test of models that are not nested",
                "Can you get from one of these models to the other by following arrows?",
                SWITCHES,
            ),
            "c": ("", "", None),
            "d": (
                "the GNS taken as a referee",
                "The GNS has the same ridge as SARAR, and less with which to tell its ends apart.",
                EVERYTHING,
            ),
        },
        hints=[
            "Compare the gap between the two totals with the gap between the two log-likelihoods.",
            "Ask of each option whether the method exists, and whether these data can support it.",
        ],
        moral="Local or global is a claim about how poverty works, and it needs an argument.",
    )


QUESTIONS = [q1, q2, q3, q4, q5, q6, q7, q8, q9]
