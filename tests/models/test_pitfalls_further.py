"""The same kinds of fault as in test_pitfalls.py, tried on the methods of the later chapters."""

import pytest

import spatlearn as sl

NAME = "<b>é _%&"
F = f"y ~ `{NAME}` + x2"
WITH_W = {
    "mess": sl.mess,
    "unilateral": sl.unilateral,
    "pairwise": sl.pairwise,
    "probit": lambda f, data, w: sl.probit(f.replace("y ~", "I(y > 1.5) ~"), data, w, draws=50),
    "isotropy": sl.isotropy_test,
    "sensitivity": lambda f, data, w: sl.sensitivity("sdm", f, data, {NAME: w}),
    "filter": lambda f, data, w: sl.eigenvector_filter(f, data, w, method="stepwise"),
    "select": sl.select,
}
METHODS = WITH_W | {
    "gwr": lambda f, data, w: sl.gwr(f, data, k=30),
    "variogram": lambda f, data, w: sl.geostat.variogram(f, data),
}


@pytest.fixture
def data(sample):
    return sl.datasets.grid(7, 7).join(sample).rename(columns={"x1": NAME})


@pytest.mark.parametrize("name", METHODS)
def test_awkward_names_work_and_stay_text(name, data, l7):
    assert "<b>" not in METHODS[name](F, data, l7)._repr_html_()


@pytest.mark.parametrize("name", METHODS)
def test_unusable_data_are_named(name, data, l7):
    for formula, table, message in [
        (F, data.assign(x2=data.x2.drop(3)), "'x2' is missing for 1 region: 3"),
        (F, data.assign(y=1.0), "constant|no variation"),
        (F + " + again", data.assign(again=data.x2), "'again' is collinear"),
        ("y ~ x22", data, "Did you mean 'x2'"),
        *[(F, data[1:], "Only in W")] * (name in WITH_W),
    ]:
        with pytest.raises(sl.InputError, match=message):
            METHODS[name](formula, table, l7)


@pytest.mark.parametrize(
    ("model", "column"),
    [
        (sl.sar, "rho"),
        (sl.slx, "W_x2"),
        (sl.mess, "alpha"),
        (sl.unilateral, "rho"),
        (sl.pairwise, "psi"),
        (WITH_W["probit"], "rho"),
    ],
)
def test_a_column_never_takes_the_name_of_a_spatial_term(model, column, data, l7):
    with pytest.raises(sl.InputError, match=f"needs the name '{column}'"):
        model(f"y ~ x2 + {column}", data.rename(columns={NAME: column}), l7)
