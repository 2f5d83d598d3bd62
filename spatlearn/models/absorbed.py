"""Refuse a variable of which a panel's fixed effects leave nothing."""

from collections.abc import Callable
from typing import Any

import numpy as np

from spatlearn.core.arrays import Array
from spatlearn.core.errors import InputError, listing
from spatlearn.results.specification import Design

HOW = {"unit": "from unit to unit", "time": "from period to period"}


def refuse_absorbed(design: Design, absorbed: Callable[[Array], Any]) -> None:
    """Look at the response, the regressors and the instruments. `absorbed` marks the columns."""
    names, columns = [design.y_name, *design.z_names], [design.y, design.Z]
    if design.Q is not None:
        names, columns = [*names, *design.Q], [*columns, design.Q.to_numpy()]
    if (gone := absorbed(np.column_stack(columns))).any():
        raise InputError(
            f"{listing(np.array(names)[gone])} varies only "
            f"{HOW.get(str(design.effects), 'by unit or by period')}, so the fixed effects absorb "
            "it. Leave it out, or choose other effects=."
        )
