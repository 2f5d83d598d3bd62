"""Lab 22: from an untidy spreadsheet on Mexico's states to a sentence that can be defended."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from spatlearn.autocorrelation.moran import moran
from spatlearn.core.errors import SpatialWarning
from spatlearn.course import Choice, Function, Mistake, Numbers, Regions
from spatlearn.data import bundled
from spatlearn.models.linear import slx
from spatlearn.weights import Weights, contiguity, knn, link_islands

FORMULA = "staff ~ spending + over65"
READING = ("22", "Read the spreadsheet")
JOINING = ("22", "Join it to the map")
GAPS = ("22", "Gaps and islands")
OTHER_W = ("22", "Try the other W")
WRITING = ("22", "The paragraph")
SCALING = ("03", "Standardising, and what it means")

WITHHELD, ISLAND = "Baja California", "Baja California Sur"
ALIASES = {
    "Coahuila de Zaragoza": "Coahuila",
    "Distrito Federal": "Ciudad de México",
    "Michoacán de Ocampo": "Michoacán",
    "México": "Edomex",
    "Querétaro": "Querétaro de Arteaga",
    "San Luis Potosí": "S. L. Potosí",
    "Veracruz de Ignacio de la Llave": "Veracruz",
}
PLAIN = str.maketrans("ÁÉÍÓÚ", "AEIOU")
# Which column is the staff, and which state's age structure is coded -999.
# In the first three, one W gives the spillover a |z| above 2.07. In the rest all are below 1.7.
CASES = [
    ("doctors", "Sonora"), ("doctors", "Nuevo León"), ("health_staff", "Sonora"),
    *(
        (staff, state)
        for staff in ("doctors", "health_staff")
        for state in ("Chihuahua", "Colima", "Morelos", "Oaxaca", "San Luis Potosí")
    ),
]  # fmt: skip


def draw(random: np.random.RandomState) -> dict[str, Any]:
    """Draw four neighbours' values, and the text of a spreadsheet with flaws of its own."""
    toy = pd.Series([*random.permutation(9)[:3] + 2, random.randint(15, 30)], index=list("ABCD"))
    staff, coded = CASES[random.randint(len(CASES))]
    renamed = [list(ALIASES)[i] for i in random.permutation(len(ALIASES))[:3]]
    mexico = bundled.load("mexico").set_index("name")
    values = mexico[[staff, "health_exp_2010", "over65"]]
    cells = values.map(lambda value: f"{value:.2f}".replace(".", ","))
    cells.loc[WITHHELD, staff], cells.loc[coded, "over65"] = "..", "-999"
    rows = []
    for name, *row in cells.itertuples():
        spelling = name.upper().translate(PLAIN) if random.randint(3) == 0 else name
        rows.append(";".join([ALIASES[name] if name in renamed else spelling, *row]))
    medians = (f"{sorted(values[name])[16]:.2f}".replace(".", ",") for name in values)
    rows.append(";".join(["Valor típico", *medians]))
    who = "doctors" if staff == "doctors" else "all health workers"
    lines = [
        "Health resources by state, 2010 (untidied on purpose)",
        "",
        "state;staff;spending;over65",
        *sorted(rows, key=str.upper),
        "",
        f"Note: staff is {who} per 1,000 residents",
        "Note: .. withheld, -999 not collected",
    ]
    return {"toy": toy, "sheet": "\n".join(lines) + "\n", "data": mexico[["geometry"]]}


def _table(given: Any) -> pd.DataFrame:
    """Read every row of the sheet, with -999 still in place."""
    rows = [line.split(";") for line in given.sheet.splitlines() if ";" in line]
    table = pd.DataFrame(rows[1:], columns=rows[0]).set_index("state")
    return table.map(lambda cell: np.nan if cell == ".." else float(cell.replace(",", ".")))


def _sample(given: Any) -> Any:
    names = {name.upper().translate(PLAIN): name for name in given.data.index}
    names |= {alias: name for name, alias in ALIASES.items()}
    return given.data.join(_table(given).rename(index=names).replace(-999, np.nan)).dropna()


def _borders(data: Any) -> Weights:
    with warnings.catch_warnings(action="ignore", category=SpatialWarning):  # the island
        return contiguity(data)


def _impacts(given: Any) -> pd.DataFrame:
    """Give the impacts of spending, with a row for each of the three W."""
    data = _sample(given)
    ws = link_islands(_borders(data), data), knn(data, 4), knn(data, 8)
    fits = (slx(FORMULA, data, w.standardize()) for w in ws)
    return pd.DataFrame([fit.impacts().loc["spending"] for fit in fits])


def q1(given: Any) -> Numbers:
    """Work out a lag with a neighbour's value, and without it."""
    a, b, c, d = given.toy.astype(float)
    full, rest = (a + b + c + d) / 4, a + b + c
    return Numbers(
        [full, rest / 3],
        hints=[
            "With a row-standardised W, a lag is an average over the neighbours.",
            "Once D is gone, how many neighbours are left to share a weight of one?",
        ],
        mistakes=[
            Mistake(
                "not standardised again",
                [full, rest / 4],
                "The three weights that are left must sum to one. You have counted D as a zero.",
                GAPS,
            ),
            Mistake("W not standardised", [rest + d, rest], "Those are sums, not means.", SCALING),
        ],
        moral="A gap in one region changes the lag of each of its neighbours.",
    )


def q2(given: Any) -> Function:
    """Average over the neighbours that have a value."""

    def case(random: np.random.RandomState) -> tuple[Any, Any]:
        n = random.randint(7, 12)
        B = (random.uniform(size=(n, n)) < 0.3).astype(float)
        B[np.arange(n), np.arange(n) - 1] = B[np.arange(n), np.arange(n) - 2] = 1
        np.fill_diagonal(B, 0)
        y = random.uniform(1, 9, n)
        y[[0, 3]] = np.nan  # never both of a region's two sure neighbours
        return B, y

    def lag(B: Any, y: Any) -> Any:
        return B @ np.nan_to_num(y) / (B @ np.isfinite(y))

    return Function(
        lag,
        case,
        hints=[
            "You need two vectors: the sum of the neighbours' known values, and their number.",
            "np.nan_to_num(y) puts 0 in the gaps, and np.isfinite(y) is 1 where there is a "
            "value. Multiply each by B.",
        ],
        mistakes=[
            Mistake(
                "gaps counted as zeros",
                lambda B, y: B @ np.nan_to_num(y) / B.sum(axis=1),
                "You divide by all the neighbours, so a gap counts as a zero.",
                GAPS,
            ),
            Mistake(
                "W not standardised",
                lambda B, y: B @ np.nan_to_num(y),
                "That is the sum over neighbours. Make it an average.",
                SCALING,
            ),
            Mistake(
                "W transposed", lambda B, y: lag(B.T, y), "A region's neighbours are in its row."
            ),
        ],
        moral="This is the lag that you get by dropping regions and standardising again.",
    )


def q3(given: Any) -> Numbers:
    """Read the sheet."""
    raw = _table(given)["over65"]
    states = raw.drop("Valor típico")

    def summary(values: pd.Series, gap: float = np.nan) -> list[float]:
        values = values.replace(-999, gap)
        return [float(values.count()), values.mean()]

    code = "One value is a code for a gap. Read the notes, and look at the minimum."
    return Numbers(
        summary(states),
        hints=[
            "Print the whole table, and read its notes. Is every row a state, and every number "
            "a measurement?",
            "Give sl.read_table the options id= and missing=, drop the row that is no state, and "
            "use .count() and .mean().",
        ],
        mistakes=[
            Mistake("code read as a number", summary(states, -999), code, READING),
            Mistake("nothing cleaned", summary(raw, -999), code, READING),
            Mistake(
                "summary row kept",
                summary(raw),
                "One row is not a state. Sorting has moved it away from the foot of the table.",
                READING,
            ),
            Mistake("gap set to zero", summary(states, 0), "A gap is not a zero.", READING),
        ],
        moral="Neither flaw raised an error. You found them by looking.",
    )


def q4(given: Any) -> Regions:
    """Find the names that need a person to match them."""
    written = _table(given).index
    renamed = [name for name, alias in ALIASES.items() if alias in written]
    differing = [name for name in given.data.index if name not in written]
    mistakes = [
        Mistake(
            "the table's spellings",
            [ALIASES[name] for name in renamed],
            "Those are the spreadsheet's spellings. Give the map's.",
            JOINING,
        )
    ]
    if len(differing) > len(renamed):
        advice = "Some of those differ only in capitals or accents, which sl.join sees through."
        mistakes.append(Mistake("letter-for-letter match", differing, advice, JOINING))
    return Regions(
        renamed,
        hints=[
            "Try the join, and read the error to its end.",
            'With id="state" in sl.read_table, the call is sl.join(table, lab.data).',
        ],
        mistakes=mistakes,
        moral="A near spelling is only a suggestion. Which place is meant is for you to know.",
    )


def q5(given: Any) -> Numbers:
    """Build W on the states that are left, and link the island."""
    data = _sample(given)
    borders = _borders(data)
    linked = link_islands(borders, data)

    def summary(w: Weights) -> list[float]:
        with warnings.catch_warnings(action="ignore", category=SpatialWarning):
            return [w.lag(data["spending"])[ISLAND], moran(data["spending"], w).statistic]

    with warnings.catch_warnings(action="ignore", category=SpatialWarning):
        unlinked = borders.standardize()
    return Numbers(
        summary(linked.standardize()),
        hints=[
            "Join with rename=, use .dropna(), and run sl.check on the result.",
            "Build contiguity on the states that are left, pass it to sl.weights.link_islands, "
            "and standardise. Then use w.lag and sl.moran(...).statistic.",
        ],
        mistakes=[
            Mistake(
                "island left alone",
                summary(unlinked),
                "A lag of zero means that the island still has no neighbour.",
                GAPS,
            ),
            Mistake(
                "W not standardised",
                summary(linked),
                "The island has its link, but W has not been row-standardised.",
                SCALING,
            ),
        ],
        moral="The map has no island. One withheld figure made one.",
    )


def q6(given: Any) -> Numbers:
    """Estimate the spillover under three W."""
    impacts = _impacts(given)
    return Numbers(
        impacts["indirect"].to_numpy(),
        hints=[
            "Build both nearest-neighbour W on the states that are left, and standardise them.",
            'Pass a dict of the three W to sl.sensitivity("slx", ...), and read the column '
            '"indirect:spending".',
        ],
        mistakes=[
            Mistake(
                f"{kind} impact",
                impacts[kind].to_numpy(),
                f"Those are the {kind} impacts. Which kind counts only spending elsewhere?",
                OTHER_W,
            )
            for kind in ("direct", "total")
        ],
        moral="The size of this spillover depends a good deal on who counts as a neighbour.",
    )


def q7(given: Any) -> Numbers:
    """Put an interval on the spillover."""
    main = _impacts(given).iloc[0]
    value, se, sides = main["indirect"], main["indirect_se"], np.array([-1, 1])
    return Numbers(
        value + 1.96 * se * sides,
        tolerance=0.01,
        hints=[
            "The table of question 6 holds standard errors, though it does not display them.",
            'Take "indirect:spending" and "indirect:spending_se" from the row for contiguity.',
        ],
        mistakes=[
            Mistake(
                "one standard error",
                value + se * sides,
                "One standard error each way covers only about 68%.",
                WRITING,
            ),
            Mistake(
                "the direct impact's error",
                value + 1.96 * main["direct_se"] * sides,
                "That is the standard error of the direct impact. Each impact has its own.",
                WRITING,
            ),
        ],
        moral="An interval says which spillovers the data cannot rule out.",
    )


def q8(given: Any) -> Choice:
    """Choose the sentence that the results support."""
    impacts = _impacts(given)
    clear = (impacts["indirect"].abs() > 1.96 * impacts["indirect_se"]).sum()
    again = "Work out the interval under each of the three W, and count those that exclude zero."
    return Choice.among(
        "b" if clear == 0 else "a" if clear == 3 else "d",
        {
            "a": ("evidence overstated", again, OTHER_W),
            "b": ("evidence overlooked", again, OTHER_W),
            "c": (
                "no evidence read as no effect",
                "An interval that includes zero includes much else. Look at its other end.",
                WRITING,
            ),
            "d": ("disagreement imagined", again, OTHER_W),
        },
        hints=[
            "Repeat question 7 for the other two W.",
            "An interval excludes zero if the estimate is more than 1.96 standard errors from it.",
        ],
        moral="Report every W that you named, and claim no more than they agree on.",
    )


QUESTIONS = [q1, q2, q3, q4, q5, q6, q7, q8]
