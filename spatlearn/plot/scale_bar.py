"""A bar that shows distance on a map."""

from typing import Any

import numpy as np
from geopandas import points_from_xy
from matplotlib.axes import Axes
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from spatlearn.core.errors import InputError
from spatlearn.plot.style import INK

DISTORTION = 0.02  # beyond this, a projection's own metres are not taken for the ground's


def metres_per_unit(crs: Any, x: float, y: float) -> tuple[float, float | None]:
    """Measure one unit along the x axis at a point. Give the latitude too, if that matters."""
    nominal = crs.axis_info[0].unit_conversion_factor  # in metres, or in radians
    if crs.geodetic_crs is None:
        return nominal, None
    step = (1e-6 if crs.is_geographic else 10) / nominal
    ends = points_from_xy([x, x + step], [y, y], crs=crs).to_crs(crs.geodetic_crs)
    to_degrees = np.degrees(crs.geodetic_crs.axis_info[0].unit_conversion_factor)
    lon, lat = ends.x * to_degrees, ends.y * to_degrees
    ground = crs.get_geod().inv(lon[0], lat[0], lon[1], lat[1])[2] / step
    if not ground > 0:
        raise InputError(
            f"The middle of the map, ({x:g}, {y:g}), is no place in its crs, {crs.name}. Name the "
            "right one with data.set_crs(..., allow_override=True), or leave scale_bar out."
        )
    if not crs.is_geographic and abs(ground / nominal - 1) < DISTORTION:
        return nominal, None
    return ground, lat[0]


def round_length(most: float) -> float:
    """Give the longest of ..., 1, 2, 5, 10, 20, ... that does not exceed `most`."""
    power = 10.0 ** np.floor(np.log10(most))
    return float(max((step for step in (2, 5) if step * power <= most), default=1) * power)


def draw_scale_bar(ax: Axes, crs: Any) -> AnchoredSizeBar:
    """Hang a bar of a round length under the left corner of the map."""
    (west, east), (south, north) = ax.get_xlim(), ax.get_ylim()
    most = 0.3 * (east - west)
    if crs is None:
        length = round_length(most)
        text = "1 map unit" if length == 1 else f"{length:,.10g} map units"
    else:
        unit, latitude = metres_per_unit(crs, (west + east) / 2, (south + north) / 2)
        metres = round_length(most * unit)
        length = metres / unit
        text = f"{metres / 1000:,.0f} km" if metres >= 1000 else f"{metres:g} m"
        if latitude is not None:
            text += f" at {abs(latitude):.0f}°{'S' if latitude <= -0.5 else 'N'}"
    place = {"bbox_to_anchor": (0.03, 0), "bbox_transform": ax.transAxes, "pad": 0, "sep": 3}
    look = {"frameon": False, "color": INK, "fontproperties": {"size": 8}}
    bar = AnchoredSizeBar(ax.transData, length, text, "upper left", borderpad=0.3, **place, **look)
    bar.size_bar.get_children()[0].set(linewidth=2, joinstyle="bevel")
    ax.add_artist(bar)
    return bar
