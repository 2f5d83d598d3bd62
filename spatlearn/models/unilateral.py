"""The unilateral approximation: let each region depend only on neighbours that come before it.

W is then triangular, |I - rho W| = 1, and maximum likelihood is least squares of y on [X, Wy].
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from spatlearn.core import labels
from spatlearn.core.arrays import independent_columns, spans
from spatlearn.core.errors import InputError
from spatlearn.estimators.estimate import Estimate
from spatlearn.estimators.least_squares import ordinary_least_squares
from spatlearn.models import design as designs
from spatlearn.results.unilateral import UnilateralFit
from spatlearn.weights.matrix import Weights, check_linked, check_weights, from_links

FIRST = "no earlier neighbour"


def unilateral(
    formula: str, data: pd.DataFrame, w: Weights, *, order: Any = None, missing: str = "raise"
) -> UnilateralFit:
    """Regress y on X and on the lag of y over earlier neighbours only.

    `order` is a column's name, or numbers by id, that rise from first to last; ties, and the
    default, go by id. A row-standardised W is standardised again, and regions with no earlier
    neighbour then get an intercept of their own. This rho is not on the scale of `sl.sar`'s.
    """
    design = designs.build(formula, data, check_weights(w), missing)
    w, rank = design.weights, labels.id_ranks(design.ids)
    if order is not None:
        values = labels.column(data, order) if isinstance(order, str) else order
        values = labels.in_order(values, labels.as_index(data.index), other="the table")
        rank = np.argsort(np.lexsort((rank, values[data.index.isin(design.ids)])))
    links = w.sparse.tocoo()
    back = rank[links.col] < rank[links.row]
    earlier = from_links(
        links.row[back],
        links.col[back],
        links.data[back],
        w.ids,
        f"{w.rule}, earlier neighbours only",
    )
    check_linked(earlier)
    if w.style == "row":
        earlier = earlier.standardize()
        X = np.column_stack([design.X, earlier.n_neighbors == 0])
        if len(independent_columns(X)) == X.shape[1]:  # a lag of zero is not a low lag
            design = replace(design, X=X, x_names=[*design.x_names, FIRST], nuisance=1)
    design = replace(design, w=earlier)
    designs.check(design, ["rho"])
    Z = np.column_stack([design.X, earlier.sparse @ design.y])
    if spans(design.X, Z):
        raise InputError("The earlier neighbours' y is collinear with X. Choose another order=.")
    found = ordinary_least_squares(design.y, Z)
    share = 1 - Z.shape[1] / len(Z)  # maximum likelihood divides by n
    variances = {"sigma2": share * found.variances["sigma2"]}
    beta, rho = found.beta[:-1], float(found.beta[-1])
    found = Estimate(beta, share * found.cov, {"rho": rho}, variances, found.likelihood)
    return UnilateralFit("unilateral", "ml", design, found)
