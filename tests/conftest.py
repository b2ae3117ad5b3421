import gc
import os
import shutil
from contextlib import ExitStack, closing
from pathlib import Path

import pytest
from hypothesis import settings

from pointd.api import gate
from pointd.config import load_config
from pointd.live.principal import Principal
from pointd.operations.access import tokens
from pointd.operations.continuity import keeper
from pointd.operations.weather import intake
from pointd.store.database import Database
from tests.cluster import running_cluster
from tests.support import CONFIG, PATIENCE_S, ROLES, serving

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


def pytest_configure():
    """For the processes that start from now on, such as xdist's: BLAS's threads spin while they wait for a core."""
    os.environ["OPENBLAS_NUM_THREADS"] = "1"


def pytest_collection_finish():
    gc.freeze()  # or every full collection would walk all that has been imported


@pytest.fixture(autouse=True)
def _patient_server(request):
    """A server waits a second for weather to be stored and for a new token, which a busy machine may overrun."""
    with pytest.MonkeyPatch.context() as patch:
        if not request.node.get_closest_marker("real_waits"):
            patch.setattr(keeper, "_LONGEST_WAIT_S", PATIENCE_S)
            patch.setattr(intake, "_STATIONS_WAIT_S", PATIENCE_S)
            patch.setattr(gate, "_LOOKUP_WAIT_S", PATIENCE_S)
        yield


@pytest.fixture(scope="session")
def reference_data():
    folder = os.environ.get("POINTD_REFERENCE_DATA")
    if not folder:
        pytest.skip("needs other observatories' runs, which are not ours to ship: set POINTD_REFERENCE_DATA")
    return Path(folder)


@pytest.fixture(scope="session")
def cluster():
    """A PostgreSQL server of the tests' own. Each xdist worker has one, so a test may stop it for a while."""
    with running_cluster() as started:
        yield started


@pytest.fixture
def backend():
    """The kind of database that `make_site` uses. `on_both`, `on_postgres` and `on_sqlite` override it."""
    return os.environ.get("POINTD_TEST_DATABASE", "sqlite")


@pytest.fixture
def storage_url(request, backend, tmp_path):
    """Of an empty database."""
    if backend == "sqlite":
        return f"sqlite:///{tmp_path}/pointd.db"
    assert backend == "postgresql", "POINTD_TEST_DATABASE must be sqlite or postgresql"
    return request.getfixturevalue("cluster").new_database()


@pytest.fixture(scope="session")
def migrated_file(tmp_path_factory):
    """An SQLite database with only its tables. Copying it is much quicker than migrating."""
    path = tmp_path_factory.mktemp("migrated") / "pointd.db"
    with closing(Database(f"sqlite:///{path}")) as database:
        database.migrate()
    return path


@pytest.fixture
def make_site(tmp_path, backend, storage_url, migrated_file):
    """Writes a configuration and makes a token for each role."""

    def make(more_config=""):
        path = tmp_path / "pointd.toml"
        if backend != "sqlite":
            before, _, after = more_config.partition("[storage]")
            more_config = f'{before}\n[storage]\nurl = "{storage_url}"\n{after}'
        if "niceness" not in more_config:  # tests keep every core busy, which would starve the workers
            before, _, after = more_config.partition("[fits]")
            more_config = f"{before}\n[fits]\nniceness = 0\n{after}"
        path.write_text(CONFIG + more_config)
        config = load_config(path, {})
        with closing(Database(config.storage.url)) as database:
            if database.file and not database.file.exists():
                shutil.copy(migrated_file, database.file)
            database.migrate()
            return path, {role: tokens.create(config, database, Principal(role, (role,)), "test") for role in ROLES}

    return make


@pytest.fixture
def start_api(make_site):
    """Starts the real server on loopback, in a thread."""
    with ExitStack() as stack:

        def start(more_config=""):
            api = stack.enter_context(serving(*make_site(more_config)))
            api.token = lambda name, *roles, **limits: tokens.create(
                api.service.config, api.service.database, Principal(name, roles, **limits), "test"
            )
            return api

        yield start


@pytest.fixture
def api(start_api):
    return start_api()
