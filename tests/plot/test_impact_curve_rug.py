"""The rug under an impact curve is read for where the data run out, so its tails must be true."""

import numpy as np
from matplotlib.figure import Figure

import spatlearn as sl


def test_the_rug_marks_only_observed_values_and_every_isolated_one():
    boston = sl.datasets.load("boston")
    fit = sl.ols("medv ~ rm + I(rm**2)", boston)
    ax = sl.plot.impact_curve(fit, "rm", ax=Figure().subplots())
    (rug,) = (np.asarray(line.get_xdata()) for line in ax.lines if line.get_marker() == "|")
    rooms = boston["rm"]
    assert set(rug) <= set(rooms)
    assert set(rooms[rooms < 4.5]) <= set(rug)
