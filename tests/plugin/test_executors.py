"""The same job on Dagster's other executors, each step in a process that has seen no other."""

from pathlib import Path

import dagster as dg
import pytest

import orpipe
from tests.builders import MONDAY, case, room
from tests.sites import column, run, write_site


def weekly_job(folder, executor):
    if executor == "dask":
        from dagster_dask import dask_executor as chosen
    else:
        chosen = dg.multiprocess_executor
    definitions = dg.Definitions.merge(orpipe.build_definitions(folder), dg.Definitions(executor=chosen))
    return definitions.resolve_job_def("orpipe_weekly")


TWO_WORKERS = {
    "n_workers": 2,
    "threads_per_worker": 1,
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
}


@pytest.mark.parametrize(
    ("executor", "config"), [("multiprocess", {}), ("dask", {"cluster": {"local": TWO_WORKERS}})]
)
def test_a_week_is_published(tmp_path, executor, config):
    settings = 'stages = ["plan"]\n[schedule]\nweeks_ahead = 520'
    site = write_site(tmp_path / "site", settings, proposals=[case("P1")], rooms=[room()])
    run(site, date=MONDAY.replace(day=11))
    write_site(site.root, proposals=[case("P1"), case("P2")])
    job = dg.build_reconstructable_job(
        __name__, "weekly_job", (str(site.root), executor), None, str(Path.cwd())
    )
    with (
        dg.instance_for_test({"telemetry": {"enabled": False}}) as instance,
        dg.execute_job(
            job, instance, {"execution": {"config": config}}, {"dagster/partition": str(MONDAY)}
        ) as result,
    ):
        assert result.success
        assert column(site, f"SELECT run_id FROM solves WHERE period = '{MONDAY}'") == [result.run_id]
    assert column(site, f"SELECT case_id FROM weekly_plan WHERE week = '{MONDAY}'") == ["P2"]
