"""Maps and charts. Each function that draws one takes `ax=` and returns the Axes."""

from spatlearn.plot.charts import kernels, matrix, moran_scatter, permutations, scatter
from spatlearn.plot.family import nesting
from spatlearn.plot.fits import coefficients, impact_curve, impacts, likelihood, sensitivity
from spatlearn.plot.local import bandwidth_search, local_coefficient
from spatlearn.plot.maps import clusters, neighbors
from spatlearn.plot.multiples import choropleths
from spatlearn.plot.paths import response
from spatlearn.plot.periods import moran_by_period
from spatlearn.plot.schemes import class_breaks
from spatlearn.plot.shading import choropleth
from spatlearn.plot.style import BLUE, GREEN, GREY, ORANGE, use_style
from spatlearn.plot.surfaces import surface
from spatlearn.plot.tree import decision_tree
from spatlearn.plot.variograms import variogram, variogram_cloud

__all__ = [
    "BLUE",
    "GREEN",
    "GREY",
    "ORANGE",
    "bandwidth_search",
    "choropleth",
    "choropleths",
    "class_breaks",
    "clusters",
    "coefficients",
    "decision_tree",
    "impact_curve",
    "impacts",
    "kernels",
    "likelihood",
    "local_coefficient",
    "matrix",
    "moran_by_period",
    "moran_scatter",
    "neighbors",
    "nesting",
    "permutations",
    "response",
    "scatter",
    "sensitivity",
    "surface",
    "use_style",
    "variogram",
    "variogram_cloud",
]
