import sqlite3
from contextlib import closing

from orpipe.cli.dagster_home import site_instance
from orpipe.cli.dagster_shortcuts import start_run_log
from tests.sites import write_site


def test_a_runs_log_starts_as_dagster_would_make_it(tmp_path):
    def layout(name):
        with closing(sqlite3.connect(log.path_for_shard(name))) as file:
            asked = (
                "SELECT name, sql FROM sqlite_master",
                "SELECT * FROM alembic_version",
                "PRAGMA journal_mode",
            )
            return [sorted(file.execute(sql)) for sql in asked]

    with site_instance(write_site(tmp_path, "")) as instance:
        log = instance.event_log_storage
        assert log.get_logs_for_run("theirs") == []
        start_run_log(log, "ours")
        assert layout("ours") == layout("theirs")
        assert "event_logs" in dict(layout("ours")[0])
