import numpy as np
import pytest
from chapter_runs import ChapterRuns

import spatlearn as sl

# A test that uses one of these gets its marker.
COSTLY_FIXTURES = {"graded": "notebook", "guide": "notebook", "rscript": "slow"}


def pytest_configure(config):
    config.pluginmanager.register(ChapterRuns(), "chapter_runs")


@pytest.hookimpl(tryfirst=True)  # before -m chooses
def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.suffix == ".ipynb":
            item.add_marker("notebook")
        elif item.path.parent.name == "browser":
            item.add_marker("browser")
        else:
            for fixture in COSTLY_FIXTURES.keys() & getattr(item, "fixturenames", ()):
                item.add_marker(COSTLY_FIXTURES[fixture])


@pytest.fixture(scope="session")
def chapter_runs(pytestconfig):
    """The folder of the chapters that nbval has passed so far, with their fresh outputs."""
    return pytestconfig.pluginmanager.get_plugin("chapter_runs").folder


@pytest.fixture
def columbus():
    return sl.datasets.load("columbus")


@pytest.fixture(scope="session")
def queen():
    return sl.datasets.weights("columbus").standardize()


@pytest.fixture(scope="session")
def l7():
    """A 7 by 7 rook lattice, row-standardised."""
    return sl.weights.lattice(7, 7).standardize()


@pytest.fixture
def sample(l7):
    return sl.simulate(l7, rho=0.4, lam=0.2, beta=(1, 2, -1), theta=(0.5, 0), seed=1)


def _awkward_weights():
    binary = sl.weights.lattice(7, 7)
    W = binary.sparse.toarray()
    W[[0, 24], :] = W[:, [0, 24]] = 0
    random = np.random.default_rng(3)
    one_way = random.uniform(0.2, 3, (49, 49)) * (random.uniform(size=(49, 49)) < 0.08)
    np.fill_diagonal(one_way, 0)
    return {
        "row": binary.standardize(),
        "binary": binary,
        "islands": sl.weights.from_matrix(W).standardize(),
        "asymmetric": sl.weights.from_matrix(one_way),
        "nearest": sl.weights.knn(sl.datasets.grid(7, 7), 3).standardize(),
    }


@pytest.fixture(scope="session", params=["row", "binary", "islands", "asymmetric", "nearest"])
def any_w(request):
    """Each kind of W on the ids 0 to 48 that a formula for the easy case would get wrong."""
    return _awkward_weights()[request.param]


@pytest.fixture
def any_sample(any_w):
    upper = any_w.bounds[1]
    return sl.simulate(
        any_w, rho=0.4 * upper, lam=0.2 * upper, beta=(1, 2, -1), theta=(0.5 * upper, 0), seed=2
    )
