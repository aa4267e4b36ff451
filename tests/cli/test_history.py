"""The runs that a site's own Dagster keeps."""

import datetime as dt

import dagster as dg

from orpipe.store import run_history
from orpipe.store.dagster_home import fail_dead_runs, sign_of_life, site_instance
from tests.sites import write_site

DAYS = dg.StaticPartitionsDefinition(["2027-01-04", "2027-01-05"])


def stored(site):
    return b"".join(file.read_bytes() for file in site.dagster_home.rglob("*.db*"))


def materialised(instance, name, day, **metadata):
    @dg.asset(name=name, partitions_def=DAYS, check_specs=[dg.AssetCheckSpec("gaps", asset=name)])
    def table():
        check = dg.AssetCheckResult(passed=False, metadata=metadata)
        return dg.MaterializeResult(metadata=metadata, check_results=[check])

    return dg.materialize([table], instance=instance, partition_key=day).run_id


def test_a_prune_leaves_no_byte_of_an_old_run_nor_of_an_earlier_releases_preview(tmp_path):
    site = write_site(tmp_path, "")
    with site_instance(site) as instance:
        old = materialised(instance, "plan", "2027-01-04")
        materialised(instance, "roster", "2027-01-05", preview="Quillfeather")
        kept = materialised(instance, "plan", "2027-01-05")
        assert b"Quillfeather" in stored(site)
        assert run_history.prune_runs(site, dt.date.min, lambda start: start.day == 4) == 2
        assert [run.run_id for run in instance.get_runs()] == [kept]
        assert instance.get_materialized_partitions(dg.AssetKey("plan")) == {"2027-01-05"}
    assert b"Quillfeather" not in stored(site)
    assert list(site.dagster_home.rglob(f"{old}*")) == []


def test_each_job_keeps_its_last_runs_and_a_killed_run_is_failed(tmp_path, monkeypatch):
    monkeypatch.setattr(run_history, "RUNS_KEPT", 2)
    monkeypatch.setattr(run_history, "_WATCHING_KEPT", 1)
    site = write_site(tmp_path, "")
    with sign_of_life(site, "killed") as tags:
        pass
    with site_instance(site) as instance:
        started = dg.DagsterRunStatus.STARTED
        instance.add_run(dg.DagsterRun("orpipe_check", "killed", tags=tags, status=started))
        for name in ("daily1", "check1", "daily2", "check2", "daily3"):
            instance.add_run(dg.DagsterRun(f"orpipe_{name[:-1]}", name, status=dg.DagsterRunStatus.SUCCESS))
        fail_dead_runs(site, instance)
        run_history.tidy_runs(site, instance)
        assert {run.run_id: run.is_success for run in instance.get_runs()} == {
            "daily2": True,
            "daily3": True,
            "check2": True,
            "killed": False,
        }
