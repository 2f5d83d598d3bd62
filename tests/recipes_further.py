"""How the examples of the later chapters are computed, with the shortcuts of their sources."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import shapely
from recipes import BOSTON, inputs, named
from scipy import linalg, stats

import spatlearn as sl
from spatlearn.core.distance import Places
from spatlearn.data.published import figures
from spatlearn.estimators.gwr.local import LocalRegressions, Window
from spatlearn.estimators.probit.latent import Latent
from spatlearn.estimators.probit.ordinary import PROBIT
from spatlearn.models import design
from spatlearn.results.gwr import GWRFit

CRIME, XY = "crime ~ inc + hoval", ("x", "y")
GEORGIA = "pct_bach ~ pct_rural + pct_eld + pct_fb + pct_pov + pct_black"
OUTPUT = "log(gsp) ~ log(pcap) + log(pc) + log(emp) + unemp"


def with_errors(params, se):
    """Name a set of coefficients with standard errors other than the library's."""
    params, found = params.rename({"Intercept": "const"}), {}
    z = params / np.asarray(se)
    for prefix, values in {"coef": params, "se": params / z, "z": z}.items():
        found |= values.add_prefix(f"{prefix}:").to_dict()
    found |= {f"p:{name}": 2 * stats.norm.sf(abs(value)) for name, value in z.items()}
    return found | params.filter(["rho", "lambda"]).to_dict()


def robust_gs2sls(formula, data, w):
    fit = sl.sarar(formula, data, w, method="gmm_het")
    tests = {"wald_sum": "rho + `lambda` = 0", "wald_joint": ["rho", "lambda"]}
    tests = {name: sl.wald_test(fit, restriction) for name, restriction in tests.items()}
    return [fit, *({name: t.statistic, f"p:{name}": t.pvalue} for name, t in tests.items())]


def unequal_variances(model):
    data = sl.datasets.load("columbus")
    w = sl.weights.distance_band(data, 3.5, coords=XY).standardize()
    if model == "sarar-het":
        return robust_gs2sls(CRIME, data, w)
    if model == "sarar-gs2sls":
        return [sl.sarar(CRIME, data, w, method="gmm")]
    name = model.removeprefix("sar-hac").strip("-")
    if name != "xy":  # the source's points are the means of the polygons' vertices
        data[["x", "y"]] = [shapely.get_coordinates(s)[:-1].mean(axis=0) for s in data.geometry]
    names = {
        "": "triangular",
        "xy": "triangular",
        "th": "tukey-hanning",
        "qs": "quadratic-spectral",
    }
    kernel = sl.weights.kernel(data, names.get(name, name), k=10, coords=XY)
    return [sl.sar(CRIME, data, w, method="gmm", cov=kernel)]


def binary(model, formula, data, w):
    """The printed standard errors take the regions as independent. The library's do not."""
    if not model.startswith("sar"):
        fit = (sl.logit if model == "logit" else sl.probit)(formula, data)
        return [fit, fit.impacts().total.add_prefix("ame:").to_dict()]
    method = {"ml": "ml", "lgmm": "linearized"}.get(model.split("-")[2], "gmm")
    fit = sl.probit(formula, data, w, method=method, draws=50)
    y, X, p = fit.design.y, fit.design.X, fit.params.to_numpy()
    Q = np.linalg.qr(np.column_stack([X, w.sparse @ X[:, 1:]]))[0]

    def parts(p, shortcut=False):
        latent = Latent(X, w, p[-1], lag=True)
        a, D = latent.X @ p[:-1], latent.slopes(p[:-1])
        if shortcut:  # McSpatial's derivative in rho
            SW = latent.inverse @ w.sparse
            D[:, -1] += SW @ a - SW @ (a * latent.sigma) / latent.sigma
        u = PROBIT.residual(y, a)
        return u, D, Q @ Q.T @ ((u * (u + a))[:, None] * D)

    if method == "ml":
        u, D, _ = parts(p)
        se = np.sqrt(np.diag(np.linalg.inv((D.T * u**2) @ D)))
        return [fit.impacts(), with_errors(fit.params, se), {"loglik": fit.partial_llf}]
    if method == "linearized":
        start = np.append(sl.probit(formula, data).params, 0)
        u, _, G = parts(start)
        a = X @ start[:-1]
        e = (u + u * (u + a) * a - G @ p) / (1 - np.diag(G @ np.linalg.pinv(G)))
    else:
        for _ in range(0 if model.endswith("exact") else 400):
            u, _, G = parts(p, shortcut=True)
            p = p + np.linalg.pinv(G) @ u / 2
        e, _, G = parts(p, shortcut=not model.endswith("exact"))
    se = np.linalg.norm(np.linalg.pinv(G) * e, axis=1)
    return [with_errors(pd.Series(p, fit.params.index), se)]


def baltimore(model):
    data = sl.datasets.load("baltimore")
    w = sl.weights.distance_band(data, 22, coords=XY).standardize()
    return binary(model, "I(price > 40) ~ nroom + nbath + age + sqft", data, w)


def europe(model):
    data, w = inputs("eu27", None)
    if model == "sarar-het":
        return robust_gs2sls("growth ~ education", data, w)
    if model != "probit-as-tabulated":
        swapped = data.name.isin(["Latvia", "Malta"])
        data = data.assign(hitec=data.hitec.where(~swapped, 1 - data.hitec))
    return binary(model, "hitec ~ education", data, w)


@cache
def states(last, model, effects, method, moments="full"):
    data = sl.datasets.load("munnell").query("year <= @last")
    w = None if model == "ols" else sl.datasets.weights("munnell").standardize()
    return sl.panel(OUTPUT, data, w, model=model, effects=effects, method=method, moments=moments)


def panels(last, model):
    T, words = last - 1969, model.split("-")
    kind = next(
        (v for k, v in {"slm": "sar", "sem": "sem", "kkp": "kkp"}.items() if k in words), "ols"
    )
    if words[0] == "hausman":
        fixed = states(last, kind.replace("kkp", "sem"), "unit", "ml")
        random = states(last, kind, "random", "gmm" if kind == "ols" else "ml")
        if model != "hausman-slm":
            return [sl.hausman(fixed, random)]
        gap = (fixed.params - random.params).dropna()  # without Lee and Yu's correction
        V = (fixed.cov_params() * (T - 1) / T - random.cov_params()).loc[gap.index, gap.index]
        return [{"statistic": gap @ np.linalg.solve(V, gap)}]
    effects = "pooled" if "pooled" in words else "unit" if "fe" in words else "random"
    moments = {"initial": "initial", "weights": "partial"}.get(words[-1], "full")
    fit = states(last, kind, effects, "gmm" if {"gm", "swar"} & {*words} else "ml", moments)
    found, N, k = figures(fit), fit.nobs, len(fit.params)
    if effects == "pooled":
        found["r2"] = 1 - fit.resid.var() / (fit.resid + fit.fittedvalues).var()
    elif model.endswith("fe-ml"):  # splm's default counts T periods where T - 1 are free
        sigma2 = fit.sigma2 * (T - 1) / T
        loglik = fit.llf * T / (T - 1) - N / 2 * np.log((T - 1) / T)
        found |= with_errors(fit.params, fit.bse * np.sqrt((T - 1) / T))
        found |= {"sigma2": sigma2, "loglik": loglik}
    elif model.endswith("fe-gm"):  # and here divides by nT, less the coefficients
        sigma2 = (fit.innovations**2).sum() / (N - k + (kind == "sem"))
        found |= with_errors(fit.params, fit.bse * np.sqrt(sigma2 / fit.sigma2))
        found["sigma2"] = found.get("sigma2_moments")
    elif model == "panel-slm-re-ml":  # the printed standard errors take rho as known
        X = fit.design.X.reshape(T, 48, -1)
        X = (X - (1 - (1 + T * fit.phi) ** -0.5) * X.mean(axis=0)).reshape(N, -1)
        se = [*np.sqrt(fit.sigma2 * np.diag(np.linalg.inv(X.T @ X))), fit.bse.rho]
        found |= {name.replace("se:", "se_joint:"): x for name, x in found.items() if "se:" in name}
        found |= with_errors(fit.params, se)
    return [found]


def georgia(model):
    data = sl.datasets.load("georgia")
    if model == "ols":
        return [sl.ols(GEORGIA, data)]
    if model == "gwr":
        points = data.set_geometry(shapely.points(data.lon, data.lat), crs=4326)
        fit = sl.gwr(GEORGIA, points, k="cv")
        return [fit, {"q": fit.k / 159}]
    kernel = model.removeprefix("gwr-")
    bandwidth = sl.published("georgia-gwr", model).table.recomputed["bandwidth"]
    fit = sl.gwr(GEORGIA, data, kernel=kernel, bandwidth=bandwidth, coords=XY)
    best = sl.gwr(GEORGIA, data, kernel=kernel, coords=XY).bandwidth
    test = sl.moran(fit, inputs("georgia", None)[1])
    return [fit, test, {"bandwidth": fit.bandwidth, "bandwidth_cv": best}]


def boston(model):
    data, w = inputs("boston", 3.99)
    ols = sl.ols("medv ~ rm", data)
    if model == "ols":
        return [ols]
    if model == "sar-ml":
        return lag_or_mess(model, "medv ~ rm", data, w, XY)
    # spgwr's bandwidth is a fraction of the way from one neighbour to the next.
    q, places, built = 0.00348278, Places(data, XY), design.build("medv ~ rm", data, None, "raise")
    f = 506 * q - 1
    window = Window("gaussian", (1 - f) * places.kth_distance(1) + f * places.kth_distance(2))
    fit = GWRFit(built, LocalRegressions(built.y, built.X, places), window)
    return [fit, sl.moran(fit, w), {"q": q}]


def filters(model):
    data, w = sl.datasets.load("columbus"), sl.datasets.weights("columbus", "queen")
    scale = w.n_links / w.n  # from Moran's I to an eigenvalue of the binary matrix
    if model == "eigenvectors":
        moran = sl.moran_eigenvectors(w).moran
        values = pd.Series(np.sort([*moran * scale, 0])[::-1], range(1, 50))  # 0 is the constant's
        counts = {
            "n_positive": (moran > 1e-9).sum(),
            "n_above_quarter": (moran > moran[1] / 4).sum(),
        }
        return [values.add_prefix("eigenvalue:").to_dict(), {"moran_i:1": moran[1]}, counts]
    fit = sl.eigenvector_filter(CRIME, data, w, method=model[7:].replace("-", "_"))
    steps = fit.steps.set_axis(["selected", "eigenvalue", "moran_i", "z", "p", "r2"], axis=1)
    by_step = {f"{name}:{step}": x for (step, name), x in steps.stack().items()}
    return [fit, by_step, steps.iloc[-1].to_dict(), {"n_selected": len(steps) - 1}]


def meuse(model):
    data, at = sl.datasets.load("meuse"), sl.datasets.load("meuse_grid").loc[[500, 1500, 2500]]
    geostat, formula, kind = sl.geostat, "log(zinc) ~ 1", model.partition("-")[2]
    if model.startswith("variogram"):
        options = {"direction": 45, "cutoff": 1500, "width": 150} if kind else {}
        return [geostat.variogram(formula, data, **options)]
    if model.startswith("fit"):
        return [geostat.variogram(formula, data).fit(kind)]
    if model == "idw":
        return [geostat.idw(formula, data, at), geostat.cross_validate(formula, data)]
    shape = geostat.VariogramModel("spherical", nugget=0.05, psill=0.59, range=900)
    if kind == "universal":
        shape = geostat.VariogramModel("spherical", nugget=0.08, psill=0.15, range=870)
    formula += {"universal": " + sqrt(dist)", "universal-xy": " + x + y"}.get(kind, "")
    options = {"simple": {"mean": 5.9}, "ordinary-20nn": {"k": 20}, "block": {"block": 200}}
    kriged = geostat.krige(formula, data, at, shape, **options.get(kind, {}))
    return [kriged, geostat.cross_validate(formula, data, shape)]


def lag_or_mess(model, formula, data, w, coords):
    ols = sl.ols(formula, data)
    if model.startswith("sar"):
        w = sl.weights.knn(data, 1, coords=coords) if model.endswith("1nn") else w
        fit = sl.sar(formula, data, w)
        left = sl.lm_tests(fit, w).iloc[0]
        left = {"lm_error": left.statistic, "p:lm_error": left.pvalue}
        return [fit, sl.lr_test(ols, fit), sl.wald_test(fit, "rho"), left]
    w = sl.weights.decay(data, 6, 0.8, coords=coords) if model.endswith("decay") else w
    fit = sl.mess(formula, data, w, model="sem" if "error" in model else "sar")
    # The printed standard errors are those of OLS on the transformed data, with alpha known.
    E = linalg.expm(fit.alpha * fit.w.sparse.toarray())
    X = E @ fit.design.X if "error" in model else fit.design.X
    df, beta = len(X) - X.shape[1], fit.params[:-1].rename({"Intercept": "const"})
    se = np.sqrt(fit.sigma2 * len(X) / df * np.diag(np.linalg.inv(X.T @ X)))
    t = beta / se
    printed = with_errors(beta, se) | t.add_prefix("t:").to_dict()
    printed |= {f"p:{name}": 2 * stats.t.sf(abs(value), df) for name, value in t.items()}
    return [fit, sl.lr_test(ols, fit), printed]


def mexico(model):
    data, degrees = sl.datasets.load("mexico"), ("lon", "lat")
    w = sl.weights.distance_band(data, 4.3584, coords=degrees).standardize()
    formula = "doctors ~ health_staff + health_exp_2000 + health_exp_2010 + over65"
    return lag_or_mess(model, formula, data, w, degrees)


def italian_origins(model):
    data, w, found = sl.datasets.load("italy"), sl.datasets.weights("italy", "contiguity"), {}
    for id, name in data.name.items():
        test = sl.isotropy_test("growth ~ gdp_pc", data, w, origin=id)
        found |= {f"{key}:{name}": value for key, value in figures(test).items()}
    return [found]


def wheat(model):
    data, w = sl.datasets.load("wheat"), sl.datasets.weights("wheat")
    if model == "a-test":
        return [sl.isotropy_test("grain ~ 1", data, w, along=90)]
    first = data.query("row % 2 == 1 and col % 3 == 1 and col < 23").index
    return [sl.pairwise("grain ~ col", data, w, pairs=np.column_stack([first, first + 1]))]


RECIPES = {
    "arbia-5.1": mexico,
    "arbia-5.2": italian_origins,
    "arbia-5.3": mexico,
    "arbia-ex-5.1": lambda model: [{"alpha": np.log(1 - 0.9502)}],
    "arbia-ex-5.3": lambda model: lag_or_mess(model, BOSTON, *inputs("boston", 3.99), XY),
    "columbus-mess": lambda model: lag_or_mess(model, CRIME, *inputs("columbus", "queen"), XY),
    "wheat-bml": wheat,
    "wheat-isotropy": wheat,
    "meuse": meuse,
    "arbia-4.1": unequal_variances,
    "arbia-4.2": baltimore,
    "arbia-4.3": baltimore,
    "arbia-4.4": lambda model: panels(1974, model),
    "arbia-4.5": lambda model: panels(1974, model),
    "munnell-1970-74": lambda model: panels(1974, model),
    "munnell-1970-86": lambda model: panels(1986, model),
    "arbia-4.7": georgia,
    "georgia-gwr": georgia,
    "arbia-ex-4.3": europe,
    "arbia-ex-4.5": europe,
    "arbia-ex-4.8": boston,
    "columbus-filter": filters,
}


@cache
def computed(example, model):
    """Some examples are doubtful fits. The warnings about them are tested elsewhere."""
    with warnings.catch_warnings(action="ignore", category=sl.SpatialWarning):
        return named(RECIPES[example](model))
