"""The bias of maximum likelihood in unbalanced panels. Run it for the table in book/methods.md."""

import sys
import warnings

import numpy as np
import pandas as pd

import spatlearn as sl

SIDE, T, TRUE = 10, 5, 0.5
W = sl.weights.lattice(SIDE, SIDE).standardize()


def sample(random, model, share, truth):
    """Draw a panel in which W is "full", or that of those "present"."""
    effect, periods = random.standard_normal(W.n), []
    for t in range(T):
        x, e = random.standard_normal((2, W.n))
        seen = random.uniform(size=W.n) >= share
        acting = seen | (truth == "full")
        A = np.eye(acting.sum()) - TRUE * W.subset(W.ids[acting]).sparse.toarray()
        x, mean, y = x + effect / 2, x + 1.5 * effect + t / 2, np.zeros(W.n)
        if model == "sar":
            y[acting] = np.linalg.solve(A, (mean + e)[acting])
        else:
            y[acting] = mean[acting] + np.linalg.solve(A, e[acting])
        periods.append(pd.DataFrame({"id": W.ids, "year": t, "x": x, "y": y})[seen])
    return pd.concat(periods)


def measure(model, share, truth, draws):
    """Give the bias of the spatial parameter and of the slope, and the first one's coverage."""
    random, rows = np.random.RandomState(17), []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sl.SpatialWarning)
        for _ in range(draws):
            data = sample(random, model, share, truth)
            fit = sl.panel("y ~ x", data, W, model=model, effects="twoway", missing="drop")
            error = fit.params.iloc[-1] - TRUE
            rows.append([error, fit.params["x"] - 1, abs(error) < 1.96 * fit.bse.iloc[-1]])
    found = pd.DataFrame(rows, columns=["bias", "slope", "coverage"])
    return {**found.mean(), "se": found["bias"].sem()}


if __name__ == "__main__":
    for model in sys.argv[1:] or ["sar", "sem"]:
        for truth in "present", "full":
            for share in 0.05, 0.2, 0.4:
                found = pd.Series(measure(model, share, truth, 200)).round(3).to_dict()
                print(model, truth, share, found, flush=True)
