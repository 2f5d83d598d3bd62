"""`Result`: every operation that a user or a diagnostic may try on a fitted model.

Here each one refuses, naming the model and what to do instead. A model's own class supplies those
that it can do, so a new model can give no wrong answer by inheritance.
"""

from typing import Any, ClassVar, NoReturn

from spatlearn.core.display import Summarised
from spatlearn.core.errors import InputError, NotApplicable
from spatlearn.results.specification import Design

LEAST_SQUARES = "It needs a least-squares fit of one map, such as sl.ols or sl.slx."
DYNAMIC = "That belongs to sl.panel with dynamic='time' or 'spacetime'."
TWO_STAGES = "It belongs to 2SLS: sl.iv, or sl.sar with method='gmm'."


class Refused:
    """An attribute or a method that a kind of result has not supplied."""

    def __init__(self, what: str, instead: str = "") -> None:
        self.what, self.instead = what, instead

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, result: "Result | None", owner: type) -> Any:
        if result is None:
            return self
        result.refuse(self.what, result.INSTEAD.get(self.name, self.instead))


class Result(Summarised):
    """A fitted model.

    Attributes
    ----------
    model : str
        The model's short name, such as "sar".
    """

    ALTERNATIVE: ClassVar[str] = ""  # what to try, whatever was refused
    INSTEAD: ClassVar[dict[str, str]] = {}  # what to try in place of one operation

    def __init__(self, model: str, design: Design) -> None:
        self.model, self.design = model, design

    @property
    def formula(self) -> str:
        """The formula as it was given, with any variable that `endog=` added to it."""
        return self.design.formula

    @property
    def nobs(self) -> int:
        """The number of observations: regions, times periods in a panel."""
        return len(self.design.y)

    @property
    def in_words(self) -> str:
        """The kind of fit, as a message names it."""
        return f"this {self.model.upper()} fit"

    def refuse(self, what: str, instead: str = "") -> NoReturn:
        """Say that this kind of fit has no such thing."""
        subject = self.in_words[0].upper() + self.in_words[1:]
        raise NotApplicable(f"{subject} has no {what}. {instead or self.ALTERNATIVE}".strip())

    rho: Any = Refused("rho")
    lam: Any = Refused("lambda")
    w: Any = Refused("W")
    w_error: Any = Refused("W for its errors")
    sigma2: Any = Refused("error variance")
    innovations: Any = Refused("filtered residuals", "Use .resid.")
    cov_params: Any = Refused("single covariance matrix")
    conf_int: Any = Refused("single table of intervals")
    llf: Any = Refused("log-likelihood")
    aic: Any = Refused("AIC")
    bic: Any = Refused("BIC")
    rsquared: Any = Refused("R-squared", LEAST_SQUARES)
    rsquared_adj: Any = Refused("adjusted R-squared", LEAST_SQUARES)
    rsquared_within: Any = Refused("within R-squared", "It belongs to sl.panel.")
    rsquared_overall: Any = Refused("overall R-squared", "It belongs to sl.panel.")
    fvalue: Any = Refused("F test", LEAST_SQUARES)
    f_pvalue: Any = Refused("F test", LEAST_SQUARES)
    first_stage: Any = Refused("first stage", TWO_STAGES)
    unit_effects: Any = Refused("unit effects", "They belong to sl.panel.")
    time_effects: Any = Refused("time effects", "They belong to sl.panel.")
    phi: Any = Refused("phi", "It belongs to sl.panel with effects='random'.")
    response: Any = Refused("path over time", DYNAMIC)
    uncorrected: Any = Refused("bias correction", DYNAMIC)
    is_stable: Any = Refused("dynamics", DYNAMIC)
    predict: Any = Refused("predictions")
    methods: Any = Refused("methods paragraph")
    impacts: Any = Refused("impacts")
    impact_intervals: Any = Refused("impacts")
    impacts_by_order: Any = Refused("impacts")
    impacts_by_region: Any = Refused("impacts")

    # What diagnostics and plots ask for.
    estimate: Any = Refused("single set of coefficients")
    impact_map: Any = Refused("impacts")
    map_for: Any = Refused("impacts")
    long_run_map: Any = Refused("long run", DYNAMIC)
    noise: Any = Refused("residuals that should be plain noise", "To describe them, use .resid.")
    variance_regressors: Any = Refused("test for unequal variances")
    cross_section: Any = Refused("LM tests", "They start from least squares, as in sl.ols.")
    as_estimated: Any = Refused("likelihood profile", "It is for sl.sar and its family.")
    moran_test: Any = Refused(
        "known distribution of Moran's I",
        "sl.moran(fit.resid, w) describes the residuals, but its p-value is only a guide.",
    )


def check_result(fit: Any) -> Any:
    """Refuse anything but a fitted model."""
    if not isinstance(fit, Result):
        raise InputError(
            f"A fitted model is needed here, not {type(fit).__name__}. Pass the result of sl.ols, "
            "sl.sar or another model."
        )
    return fit


def check_fitted(fit: Any) -> Any:
    """Refuse anything but a fitted model with one set of coefficients."""
    _ = check_result(fit).estimate
    return fit
