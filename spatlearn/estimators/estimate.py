"""What every estimator hands back, before it is given labels."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from spatlearn.core.arrays import Array


class Likelihood(NamedTuple):
    """A log-likelihood, and what it is the likelihood `of`. Only like can be set against like."""

    value: float
    of: str


NORMAL = "a normal y"


class TwoStages(NamedTuple):
    """The last regression of an estimator that uses instruments."""

    H: Array  # the instruments
    Z_hat: Array  # what they predict of the regressors
    e: Array  # the residuals


class Strength(NamedTuple):
    """The first-stage F of one regressor: alone, and `given` the other instrumented ones."""

    F: float  # with the fit's own kind of covariance
    classic_F: float
    given: float


@dataclass(frozen=True, eq=False)
class Estimate:
    """The parameters in their three roles: slopes, spatial dependence and variances.

    `cov` covers the slopes and then the spatial parameters, in the order of their dict.
    """

    beta: Array  # with theta at its end
    cov: Array
    spatial: dict[str, float] = field(default_factory=dict)  # "rho", "lambda", "alpha" or "psi"
    variances: dict[str, float] = field(default_factory=dict)  # "sigma2" and "phi", if estimated
    likelihood: Likelihood | None = None
    stages: TwoStages | None = None
    strength: dict[str, Strength] = field(default_factory=dict)  # by regressor, with Wy last
    working: dict[str, float] = field(default_factory=dict)  # intermediate values, for explain()

    @property
    def params(self) -> Array:
        """The parameters that `cov` covers."""
        return np.append(self.beta, list(self.spatial.values()))

    @property
    def count(self) -> int:
        """How many parameters were estimated, as AIC counts them."""
        return len(self.params) + len(self.variances)

    def position(self, name: str) -> int:
        """Find a spatial parameter in `params` and `cov`."""
        return len(self.beta) + list(self.spatial).index(name)


def spatial_parameters(rho: float | None, lam: float | None) -> dict[str, float]:
    """Name rho and lambda, leaving out one that the model does not have."""
    return {name: float(v) for name, v in [("rho", rho), ("lambda", lam)] if v is not None}
