"""What every estimator hands back, before it is given labels."""

from dataclasses import dataclass, field

from spatlearn.core.arrays import Array


@dataclass(frozen=True, eq=False)
class Estimate:
    """Coefficients and their covariance, in the order [beta, theta, rho, lambda]."""

    beta: Array  # with theta at its end
    cov: Array
    sigma2: float
    rho: float | None = None  # None where the model has no such term
    lam: float | None = None
    llf: float | None = None
    instrumented: Array | None = None  # what stood in for [X, WX, Wy] in the last regression
    whitener: Array | None = None  # GLS: Omega^(-1/2), or its diagonal
    working: dict[str, float] = field(default_factory=dict)  # intermediate values, for explain()
    # The first-stage F of each instrumented regressor, given the others. That of Wy comes last.
    strength: list[float] = field(default_factory=list)
