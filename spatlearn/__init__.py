"""Spatial econometrics that can be read: the library behind the spatlearn book.

>>> import spatlearn as sl
>>> columbus = sl.datasets.load("columbus")
>>> w = sl.weights.contiguity(columbus).standardize()
>>> round(sl.sar("crime ~ inc + hoval", columbus, w).rho, 3)
0.423
"""

from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

from spatlearn import cov, datasets, geostat, weights
from spatlearn.autocorrelation.by_period import moran_by_period
from spatlearn.autocorrelation.geary import geary
from spatlearn.autocorrelation.getis_ord import getis_ord
from spatlearn.autocorrelation.local import local_getis_ord, local_moran
from spatlearn.autocorrelation.moran import moran
from spatlearn.core.errors import InputError, SpatialWarning
from spatlearn.core.hypothesis import TestResult
from spatlearn.course.session import lab
from spatlearn.data.joining import join
from spatlearn.data.published import published
from spatlearn.data.reshaping import to_panel
from spatlearn.data.simulation import simulate
from spatlearn.data.tables import read_table
from spatlearn.diagnostics.checkup import check
from spatlearn.diagnostics.common_factor import common_factor_test
from spatlearn.diagnostics.cross_dependence import cd_test
from spatlearn.diagnostics.hausman import hausman
from spatlearn.diagnostics.isotropy import isotropy_test
from spatlearn.diagnostics.lagrange_multiplier import lm_tests
from spatlearn.diagnostics.panel_tests import panel_tests
from spatlearn.diagnostics.residuals import breusch_pagan, jarque_bera, white
from spatlearn.diagnostics.restrictions import lr_test, omitted_lags_test, wald_test
from spatlearn.diagnostics.sargan import sargan_test
from spatlearn.diagnostics.selection import select
from spatlearn.diagnostics.sensitivity import sensitivity
from spatlearn.diagnostics.stability import stability_test
from spatlearn.models.binary import logit, probit
from spatlearn.models.filtering import eigenvector_filter, getis_filter, moran_eigenvectors
from spatlearn.models.gwr import gwr
from spatlearn.models.linear import gls, gns, iv, ols, sar, sarar, sdem, sdm, sem, slx
from spatlearn.models.mess import decay_search, mess
from spatlearn.models.pairwise import coding, pairwise
from spatlearn.models.panel import panel
from spatlearn.models.unilateral import unilateral
from spatlearn.report.comparison import compare
from spatlearn.report.description import describe
from spatlearn.report.tabulation import tabulate
from spatlearn.results.linear import Fit
from spatlearn.weights import Weights

if TYPE_CHECKING:
    from spatlearn import explore, plot

__version__ = "0.1.0"

__all__ = [
    "Fit",
    "InputError",
    "SpatialWarning",
    "TestResult",
    "Weights",
    "breusch_pagan",
    "cd_test",
    "check",
    "coding",
    "common_factor_test",
    "compare",
    "cov",
    "datasets",
    "decay_search",
    "describe",
    "eigenvector_filter",
    "explore",
    "geary",
    "geostat",
    "getis_filter",
    "getis_ord",
    "gls",
    "gns",
    "gwr",
    "hausman",
    "isotropy_test",
    "iv",
    "jarque_bera",
    "join",
    "lab",
    "lm_tests",
    "local_getis_ord",
    "local_moran",
    "logit",
    "lr_test",
    "mess",
    "moran",
    "moran_by_period",
    "moran_eigenvectors",
    "ols",
    "omitted_lags_test",
    "pairwise",
    "panel",
    "panel_tests",
    "plot",
    "probit",
    "published",
    "read_table",
    "sar",
    "sarar",
    "sargan_test",
    "sdem",
    "sdm",
    "select",
    "sem",
    "sensitivity",
    "simulate",
    "slx",
    "stability_test",
    "tabulate",
    "to_panel",
    "unilateral",
    "wald_test",
    "weights",
    "white",
]


def __getattr__(name: str) -> ModuleType:
    """Import matplotlib and ipywidgets only when something is drawn."""
    if name in ("plot", "explore"):
        return import_module(f"spatlearn.{name}")
    raise AttributeError(f"module 'spatlearn' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
