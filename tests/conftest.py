import gc
import os
import shutil

import pytest

# No test depends on the real date. A test of time passing sets its own.
os.environ["ORPIPE_NOW"] = "2026-12-31T12:00"
# The test processes fill the cores already.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("POLARS_MAX_THREADS", "1")
# A test process holds every library and every test, and Python would keep searching all of that for garbage.
gc.set_threshold(200_000)  # noqa: TID251


def pytest_collection_modifyitems(items):
    """The daemon's test mostly waits, so it goes first. Dask leaves its workers running, so it goes last."""
    items.sort(key=lambda item: (item.path.name != "test_daemon.py", "[dask" in item.name))


@pytest.fixture(scope="session", autouse=True)
def _empty_databases_are_made_once(tmp_path_factory):
    """Making them is a third of a small site's first run."""
    from orpipe.outputs.database import published, staging
    from orpipe.store import connection

    folder, create_warehouse = tmp_path_factory.mktemp("empty"), connection._create

    def database(path):
        if not (empty := folder / published.layout_fingerprint()).exists():
            published.create_database(empty)
        shutil.copy(empty, path)

    def warehouse(site):
        if (empty := folder / f"format-{len(connection.sql_scripts('migrations'))}").exists():
            shutil.copy(empty, site.warehouse)
        else:
            create_warehouse(site)
            shutil.copy(site.warehouse, empty)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(staging, "create_database", database)
        patch.setattr(connection, "_create", warehouse)
        patch.setitem(connection._CONFIG, "threads", 1)
        yield
