"""Variogram models: gamma(h) = nugget + partial sill * f(h / range), and gamma(0) = 0."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from spatlearn.core.arrays import Array
from spatlearn.core.display import Report, Summarised, number
from spatlearn.core.errors import InputError, check_choice, check_number, check_positive


def _spherical(v: Array) -> Array:
    v = np.minimum(v, 1)
    return v * (1.5 - 0.5 * v * v)


def _circular(v: Array) -> Array:
    v = np.minimum(v, 1)
    return (v * np.sqrt(1 - v * v) + np.arcsin(v)) / (np.pi / 2)


SHAPES: dict[str, Callable[[Array], Array]] = {
    "spherical": _spherical,
    "circular": _circular,
    "exponential": lambda v: 1 - np.exp(-v),
    "gaussian": lambda v: 1 - np.exp(-np.minimum(v * v, 50)),
}
PRACTICAL = {"exponential": np.log(20), "gaussian": np.sqrt(np.log(20))}


def stretch(direction: Any, angle: float, ratio: float) -> Any:
    """Give how much longer a step on this bearing counts than one along the major axis."""
    turn = np.radians(np.asarray(direction, dtype=float) - angle)
    return np.hypot(np.cos(turn), np.sin(turn) / ratio)


@dataclass(frozen=True, repr=False)
class VariogramModel(Summarised):
    """A variogram as a curve, to krige or to simulate with.

    Write one down yourself, or get one from `Variogram.fit`. Each parameter is also an
    attribute.

    Parameters
    ----------
    kind : {"spherical", "circular", "exponential", "gaussian"}
        The shape of the curve. The first two reach the sill at the range, and the last two
        only approach it. "gaussian" starts flat, which suits only a very smooth surface.
    psill : float
        The partial sill: the part of the variance that nearby places share.
    range : float
        The distance at which the correlation ends. For "exponential" and "gaussian" it is
        only the scale of the curve: see `practical_range`.
    nugget : float, default 0
        The jump just after distance zero: error of measurement, and variation on a scale
        finer than the sites.
    angle : float, default 0
        With anisotropy, the bearing on which `range` holds, in degrees clockwise from
        north.
    ratio : float, default 1
        The range across that bearing, as a share of `range`. At 1, all directions are
        alike.
    wsse : float, optional
        The weighted sum of squared errors, which a fitted model keeps. Leave it out.

    Examples
    --------
    >>> model = sl.geostat.VariogramModel("exponential", psill=1, range=100)
    >>> round(model.practical_range)
    300
    """

    kind: str
    _: KW_ONLY
    psill: float
    range: float
    nugget: float = 0.0
    angle: float = 0.0
    ratio: float = 1.0
    wsse: float | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        check_choice("kind", self.kind, SHAPES)
        check_number("nugget", self.nugget, least=0)
        check_number("psill", self.psill, least=0)
        check_number("angle", self.angle)
        check_positive("range", self.range)
        check_positive("ratio", self.ratio)
        if self.ratio > 1:
            raise InputError(
                "ratio is the shortest range over the longest, so at most 1. Give the longest as "
                "range=, and its bearing as angle=."
            )
        if not self.sill:
            raise InputError("nugget and psill are both zero, so nothing varies. Raise one.")

    @property
    def sill(self) -> float:
        """The variance of the field: the nugget plus the partial sill."""
        return self.nugget + self.psill

    @property
    def practical_range(self) -> float:
        """The distance at which the correlation ends or, if it never does, falls to 5%."""
        return float(self.range * PRACTICAL.get(self.kind, 1))

    def gamma(self, distance: Any, direction: Any = None) -> Any:
        """Give the semivariance at these distances.

        Parameters
        ----------
        distance : float or array
            One distance or several, in the unit of `range`.
        direction : float, optional
            The bearing, in degrees clockwise from north. It matters only with anisotropy, and
            by default is that of the longest range.

        Returns
        -------
        float or array
            Half the expected squared difference between two places so far apart. It is 0 at
            distance zero, whatever the nugget.

        Examples
        --------
        >>> model = sl.geostat.VariogramModel("spherical", psill=2, range=100)
        >>> model.gamma([0, 50, 100, 200]).round(3).tolist()
        [0.0, 1.375, 2.0, 2.0]
        """
        return self.sill - self.covariance(distance, direction)

    def covariance(self, distance: Any, direction: Any = None) -> Any:
        """Give the covariance at these distances, which is the sill less the semivariance.

        Parameters
        ----------
        distance : float or array
            One distance or several, in the unit of `range`.
        direction : float, optional
            The bearing, in degrees clockwise from north. It matters only with anisotropy, and
            by default is that of the longest range.

        Returns
        -------
        float or array
            The covariance of two places so far apart. It is the sill at distance zero.

        Examples
        --------
        >>> model = sl.geostat.VariogramModel("spherical", psill=2, range=100)
        >>> model.covariance([0, 50, 100, 200]).round(3).tolist()
        [2.0, 0.625, 0.0, 0.0]
        """
        h = np.abs(np.asarray(distance, dtype=float))
        h = h if direction is None else h * stretch(direction, self.angle, self.ratio)
        return (self.without_nugget(h) + self.nugget * (h == 0))[()]

    def without_nugget(self, h: Array) -> Array:
        """Give the covariance without the nugget."""
        return self.psill * (1 - SHAPES[self.kind](h * (1 / self.range)))

    def summary(self) -> Report:
        """List the parameters."""
        practical = f" (practical range {number(self.practical_range)})" * (self.kind in PRACTICAL)
        facts = [
            ("Nugget", number(float(self.nugget))),
            ("Partial sill", number(float(self.psill))),
        ]
        facts.append(("Range", number(float(self.range)) + practical))
        if self.ratio != 1:
            facts.append(("Anisotropy", f"longest at {self.angle:.1f}°, ratio {self.ratio:.3f}"))
        if self.wsse is not None:
            facts.append(("Weighted squared error", number(self.wsse)))
        return Report(f"{self.kind.capitalize()} variogram", facts)

    def figures(self) -> dict[str, float]:
        found = {"nugget": self.nugget, "partial_sill": self.psill, "range": self.range}
        return found if self.wsse is None else found | {"wsse": self.wsse}


def check_model(model: object) -> VariogramModel:
    """Refuse anything but a variogram model."""
    if not isinstance(model, VariogramModel):
        raise InputError(
            f"model must be a VariogramModel, not {type(model).__name__}. Fit one, as in "
            "sl.geostat.variogram(formula, data).fit('spherical')."
        )
    return model
