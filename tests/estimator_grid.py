"""Every estimator, on one small map that no chapter uses.

`pinned.json` holds the numbers that each released call gives. A new call is added by running this
file, which never changes a call that is already there.
"""

import json
import warnings
from contextlib import suppress
from functools import cache
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd

import spatlearn as sl

PINNED = Path(__file__).with_name("pinned.json")
N, T = 60, 4


def _world():
    random = np.random.RandomState(15)
    xy, ids = random.uniform(0, 10, (N, 2)).round(3), [f"r{i}" for i in random.permutation(N)]
    d = geopandas.GeoDataFrame(index=ids, geometry=geopandas.points_from_xy(*xy.T))
    w = sl.weights.knn(d, 4).standardize()
    inverse = np.linalg.inv(np.eye(N) - 0.4 * w.sparse.toarray())

    def draw(effect=0):
        x, z, v, e = random.standard_normal((4, N))
        q = z + v + 0.5 * e
        y = inverse @ (1 + 2 * x - q + effect + e)
        return d.assign(x=x, q=q, z=z, v=v, y=y, b=(y + 2 * v > 1) * 1, size=np.exp(v / 2))

    d["state"] = (xy[:, 0] // 2.5 * 4 + xy[:, 1] // 2.5).astype(int)
    effect = random.standard_normal(N)
    years = [draw(effect + t / 2).assign(year=2000 + t) for t in range(T)]
    long = pd.concat(years).rename_axis("id").reset_index().sample(frac=1, random_state=1)
    band = sl.weights.knn(d, 3).symmetrize()
    table = draw()
    years += [draw(effect).assign(year=2000 + t) for t in range(T, 10)]
    longer = pd.concat(years).rename_axis("id").reset_index()
    return {
        "d": table,
        "long": long,
        "long_gaps": long.iloc[45:],
        "longer": longer,
        "w": w,
        "band": band,
        "f": "y ~ x + q",
        "sl": sl,
    }


WORLD = _world()
IV = "endog='q', instruments=['z', 'v']"
KERNEL = "sl.weights.kernel(d, 'triangular', k=8)"
SPATIAL = ["sar", "sem", "sdm", "sdem", "sarar", "gns"]
RELEASED = [
    *(f"sl.ols(f, d, cov={cov})" for cov in ["'classic'", "'hc0'", "'hc1'", "'hc3'", KERNEL]),
    "sl.gls(f, d, omega='size')",
    "sl.gls(f, d, omega=0.9 * sl.weights.kernel(d, 'gaussian', bandwidth=1).to_frame() + EYE)",
    *(f"sl.iv(f, d, {IV}, cov={cov})" for cov in ["'classic'", "'hc1'", KERNEL]),
    "sl.slx(f, d, w)",
    f"sl.slx(f, d, band, {IV})",
    *(f"sl.{m}(f, d, {w})" for m in SPATIAL for w in ("w", "band")),
    *(f"sl.{m}(f, d, w, method='{how}')" for m in SPATIAL for how in ("gmm", "gmm_het")),
    *(f"sl.{m}(f, d, w, cov='hc1')" for m in ("sar", "sem", "sarar")),
    *(f"sl.{m}(f, d, w, method='best_iv')" for m in ("sar", "sarar")),
    *(f"sl.{m}(f, d, w, method='gmm', {IV})" for m in ("sar", "sem", "gns")),
    *(f"sl.sarar(f, d, w, w_error=band, method='{how}')" for how in ("ml", "gmm")),
    "sl.sem(f, d, w, method='gmm', cov='hc3')",
    f"sl.sar(f, d, w, method='gmm', cov={KERNEL})",
    "sl.logit('b ~ x + q', d)",
    "sl.probit('b ~ x + q', d)",
    *(f"sl.probit('b ~ x + q', d, w, method='{m}')" for m in ("ml", "gmm", "linearized")),
    "sl.probit('b ~ x + q', d, w, model='sem', draws=200)",
    *(
        f"sl.panel(f, long, {w}model='{m}', effects='{effects}', method='{how}')"
        for m, w in [("ols", ""), *((m, "w, ") for m in ["slx", *SPATIAL[:4]])]
        for effects in ("unit", "time", "twoway", "random", "pooled")
        for how in ("ml", "gmm")
        if (how, effects, m[-2:]) != ("gmm", "random", "em")
        and (how == "ml" or effects == "random" or m in SPATIAL)
    ),
    *(f"sl.panel(f, long, band, model='{m}', effects='twoway')" for m in ("sar", "sem")),
    *(f"sl.panel(f, long, w, model='kkp', method='{how}')" for how in ("ml", "gmm")),
    *(f"sl.panel(f, long, effects='{e}', cov='cluster')" for e in ("unit", "twoway", "pooled")),
    *(
        f"sl.panel(f, long, w, model='sar', effects='{e}', method='gmm', cov='cluster')"
        for e in ("twoway", "random")
    ),
    "sl.gwr(f, d, bandwidth=3)",
    "sl.gwr(f, d, kernel='bisquare', k='aicc')",
    *(f"sl.eigenvector_filter(f, d, w, method='{m}')" for m in ("stepwise", "in_order")),
    *(f"sl.mess(f, d, w, model='{m}')" for m in ("sar", "sem")),
    "sl.unilateral(f, d, w)",
    "sl.pairwise(f, d, w)",
    "sl.pairwise(f, d, w, codings=3, bootstrap=20)",
]
NUMBERS = """fit.params; fit.bse; fit.pvalues; fit.conf_int(); fit.llf; fit.aic; fit.bic; fit.aicc
fit.sigma2; fit.df_resid; fit.rho; fit.lam; fit.phi; fit.rsquared_adj; fit.fvalue; fit.resid
fit.innovations; fit.predict(); fit.predict(kind='signal'); fit.unit_effects; fit.time_effects
fit.impacts(); fit.impacts(draws=50); fit.impact_intervals(draws=50); fit.impacts_by_order()
fit.impacts_by_region('x'); sl.moran(fit, w).pvalue; sl.lm_tests(fit, w)
sl.breusch_pagan(fit).statistic"""


@cache
def fitted(call):
    with warnings.catch_warnings(action="ignore", category=sl.SpatialWarning):
        return eval(call, WORLD | {"EYE": np.eye(N)})


def digest(call, expression):
    """Boil a result down to two numbers that any change in it would move."""
    with warnings.catch_warnings(action="ignore", category=sl.SpatialWarning):
        values = np.asarray(eval(expression, WORLD | {"fit": fitted(call)}), dtype=float).ravel()
    values = np.nan_to_num(values, nan=-1)
    return [np.abs(values).sum(), values @ np.cos(np.arange(len(values)))]


if __name__ == "__main__":
    pinned = json.loads(PINNED.read_text()) if PINNED.exists() else {}
    for call in (call for call in RELEASED if call not in pinned):
        pinned[call] = {}
        for expression in NUMBERS.replace("\n", "; ").split("; "):
            with suppress(sl.InputError, AttributeError, TypeError):
                pinned[call][expression] = [float(f"{x:.9g}") for x in digest(call, expression)]
    lines = (f"{json.dumps(call)}: {json.dumps(found)}" for call, found in pinned.items())
    PINNED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
