"""Which spatial terms each model has."""

from typing import NamedTuple


class Terms(NamedTuple):
    """A model is a choice among rho Wy, WX theta and lambda Wu."""

    title: str
    lag: bool = False
    durbin: bool = False
    error: bool = False

    @property
    def spatial_names(self) -> list[str]:
        """The labels of the spatial parameters."""
        return [name for name, present in [("rho", self.lag), ("lambda", self.error)] if present]


FAMILY = {
    "ols": Terms("Linear regression"),
    "gls": Terms("Linear regression"),
    "iv": Terms("Linear regression"),
    "slx": Terms("Spatial lag of X model", durbin=True),
    "sar": Terms("Spatial lag model", lag=True),
    "sem": Terms("Spatial error model", error=True),
    "sdm": Terms("Spatial Durbin model", lag=True, durbin=True),
    "sdem": Terms("Spatial Durbin error model", durbin=True, error=True),
    "sarar": Terms("Spatial lag and error model", lag=True, error=True),
    "gns": Terms("General nesting model", lag=True, durbin=True, error=True),
}
# These differ from the family's spatial models in kind, so no likelihood ratio compares them.
MODELS = FAMILY | {
    "kkp": Terms("Kapoor-Kelejian-Prucha error model", error=True),
    "mess lag": Terms("Matrix exponential lag model", lag=True),
    "mess error": Terms("Matrix exponential error model", error=True),
    "unilateral": Terms("Unilateral lag model", lag=True),
    "pairwise": Terms("Regression with correlated pairs", error=True),
    "logit": Terms("Logit"),
    "probit": Terms("Probit"),
}
