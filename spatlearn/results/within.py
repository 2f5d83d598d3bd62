"""A panel's design without its fixed effects, which can be fitted as a cross-section is."""

from dataclasses import replace

import numpy as np
import pandas as pd

from spatlearn.estimators.panel.transforms import BY_TIME, BY_UNIT, across_time, demeaned
from spatlearn.results.specification import Design


def without_effects(design: Design, *, centre: bool = False) -> Design:
    """Remove unit effects by contrasts. Give time effects a dummy each, or `centre` each period."""
    T, n, y, X = design.periods, len(design.y) // design.periods, design.y, design.X
    by_unit, by_time = design.effects in BY_UNIT, design.effects in BY_TIME
    centred, periods, Q = by_time and centre, T - by_unit, design.Q
    if by_unit:
        y, X = across_time(y, T), across_time(X, T)
        Q = None if Q is None else pd.DataFrame(across_time(Q.to_numpy(), T), columns=Q.columns)
    if centred:
        y, X = demeaned(y, periods, "time"), demeaned(X, periods, "time")
    dummies = periods if by_time and not centred else 0
    return replace(
        design,
        table=pd.DataFrame(index=pd.RangeIndex(len(y))),
        y=y,
        Q=Q,
        X=np.column_stack([X, np.repeat(np.eye(periods, dummies), n, axis=0)]),
        x_names=design.x_names + [f"period {t + 1}" for t in range(dummies)],
        cov=design.cov.after_effects(T, by_unit, by_time, dummies),
        nuisance=dummies,
        centred=centred,
    )
