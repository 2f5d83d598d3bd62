"""Explorers: pictures with sliders, live in Jupyter and pre-drawn on the website.

Each function takes a GeoDataFrame, the book's or your own, and returns an `Explorer`.
"""

from spatlearn.explore.autocorrelation import autocorrelation
from spatlearn.explore.clustering import clustering
from spatlearn.explore.clusters import clusters
from spatlearn.explore.coding import coding
from spatlearn.explore.controls import Menu, Slider
from spatlearn.explore.coverage import coverage
from spatlearn.explore.dynamics import dynamics
from spatlearn.explore.eigenvectors import eigenvectors
from spatlearn.explore.family import family
from spatlearn.explore.frame import Explorer
from spatlearn.explore.gwr import gwr
from spatlearn.explore.hac import hac
from spatlearn.explore.impacts import impacts
from spatlearn.explore.kernel import kernel
from spatlearn.explore.kriging import kriging
from spatlearn.explore.lag_model import lag_model
from spatlearn.explore.likelihood import likelihood
from spatlearn.explore.mess import mess
from spatlearn.explore.panel import panel
from spatlearn.explore.probit import probit
from spatlearn.explore.selection import selection
from spatlearn.explore.sensitivity import sensitivity
from spatlearn.explore.slx import slx
from spatlearn.explore.spillover import spillover
from spatlearn.explore.surface import surface
from spatlearn.explore.t_test import t_test
from spatlearn.explore.variogram import variogram
from spatlearn.explore.weights import weights
from spatlearn.explore.zoning import zoning

__all__ = [
    "Explorer",
    "Menu",
    "Slider",
    "autocorrelation",
    "clustering",
    "clusters",
    "coding",
    "coverage",
    "dynamics",
    "eigenvectors",
    "family",
    "gwr",
    "hac",
    "impacts",
    "kernel",
    "kriging",
    "lag_model",
    "likelihood",
    "mess",
    "panel",
    "probit",
    "selection",
    "sensitivity",
    "slx",
    "spillover",
    "surface",
    "t_test",
    "variogram",
    "weights",
    "zoning",
]
