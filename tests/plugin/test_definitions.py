"""A site inside somebody else's Dagster."""

import datetime as dt
from itertools import pairwise
from zoneinfo import ZoneInfo

import dagster as dg
import polars as pl
import pytest
from dagster.components.testing import create_defs_folder_sandbox

import orpipe
from orpipe.assets.published import tables_of
from orpipe.errors import BrokenRuleError
from orpipe.model.settings.schedule import ScheduleSettings
from orpipe.planning.chain.runner import Runner
from orpipe.store.locks import lock_named
from tests.builders import MONDAY, case, person, room
from tests.cli.quick import quickly
from tests.sites import column, run, write_site

PLAN_ONLY = 'stages = ["plan"]\n[schedule]\nweeks_ahead = 520'


def test_every_asset_is_described_and_the_graph_is_one_chain(tmp_path):
    definitions = orpipe.build_definitions(write_site(tmp_path).root)
    dg.Definitions.validate_loadable(definitions)
    specs = {spec.key.to_user_string(): spec for spec in definitions.resolve_all_asset_specs()}
    for name, spec in specs.items():
        assert spec.description and spec.group_name.startswith("orpipe_"), name
        assert spec.metadata["dagster/column_schema"].columns, name
    chain = "raw/proposals validated/proposals parameters/week stages/beds stages/plan stages/teams "
    chain += "published/weekly_plan parameters/day stages/sequence stages/nurses "
    chain += "stages/simulation published/day_risk"
    for before, after in pairwise(chain.split()):
        assert f"orpipe/{before}" in {dep.asset_key.to_user_string() for dep in specs[f"orpipe/{after}"].deps}
    for table, stage in {
        "admissions": "beds",
        "daily_schedule": "sequence",
        "nurse_roster": "nurses",
    }.items():
        assert [dep.asset_key.path[-1] for dep in specs[f"orpipe/published/{table}"].deps] == [stage]


def test_the_steps_of_each_job_can_run_in_one_order_only(tmp_path):
    """A job that leaves an asset out must not set the steps after it loose."""
    definitions = orpipe.build_definitions(write_site(tmp_path).root)
    for name in (job.name for job in definitions.jobs if job.name != "orpipe_freshness"):
        job = definitions.resolve_job_def(name)
        for before, after in pairwise(job.nodes_in_topological_order):
            inputs = job.dependency_structure.all_upstream_outputs_from_node(after.name)
            assert before.name in {output.node_name for output in inputs}, name


def test_a_host_feeds_a_table_and_builds_on_ours(tmp_path):
    site = write_site(
        tmp_path, PLAN_ONLY + '\n[sources.proposals]\ncolumns = { case_id = "Ref" }', rooms=[room()]
    )
    ours = orpipe.build_definitions(site.root, inputs={"proposals": "ehr/waiting_list"})
    seen = []

    @dg.asset(key=["ehr", "waiting_list"])
    def waiting_list():
        return pl.DataFrame({"Ref": ["007"], "specialty": ["ent"], "surgery_minutes": [60]})

    @dg.asset(ins={"plan": dg.AssetIn(["orpipe", "published", "weekly_plan"])})
    def letters(plan: pl.DataFrame):
        assert not lock_named(site, "weeks").is_locked, "Other runs would wait for the host's step."
        seen.extend(plan["case_id"])

    job = dg.define_asset_job("weekly", dg.AssetSelection.assets(letters).upstream())
    host = dg.Definitions(
        assets=[waiting_list, letters],
        jobs=[job],
        resources={"io_manager": dg.InMemoryIOManager(), "options": "the host's own"},
        executor=dg.multiprocess_executor,
    )
    merged = dg.Definitions.merge(host, ours)
    assert merged.resolve_job_def("weekly").execute_in_process(partition_key=str(MONDAY)).success
    assert seen == ["007"]


def test_a_host_gets_the_rows_of_its_own_partition_or_all(tmp_path):
    site = write_site(tmp_path, PLAN_ONLY, proposals=[case("P1", 480), case("P2", 480)], rooms=[room()])
    weeks = [dt.date(2019, 1, 7), MONDAY]  # The first is before every partition.
    for week in weeks:
        run(site, date=week)
    ours, key, seen = orpipe.build_definitions(site.root), ["orpipe", "published", "weekly_plan"], {}
    partitions = ours.resolve_assets_def(key).partitions_def

    @dg.asset(ins={"plan": dg.AssetIn(key)}, partitions_def=partitions)
    def one(plan: pl.DataFrame):
        seen["one"] = plan["week"].to_list()

    @dg.asset(ins={"plan": dg.AssetIn(key), "versions": dg.AssetIn(["orpipe", "published", "versions"])})
    def every(plan: pl.DataFrame, versions: pl.DataFrame):
        seen["every"] = sorted(plan["week"]), len(versions)

    host = dg.Definitions(assets=[one, every], jobs=[dg.define_asset_job("own", [one, every])])
    dg.Definitions.merge(host, ours).resolve_job_def("own").execute_in_process(partition_key=str(MONDAY))
    assert seen == {"one": [MONDAY], "every": (weeks, 2)}


def test_a_run_records_each_table_that_it_wrote_and_no_input_that_the_site_lacks(tmp_path):
    site = write_site(
        tmp_path, PLAN_ONLY, proposals=[case("P1")], rooms=[room()], staff=[person("S1", "surgeon")]
    )
    job = orpipe.build_definitions(site.root).resolve_job_def("orpipe_weekly")

    def recorded(instance):
        result = job.execute_in_process(instance=instance, partition_key=str(MONDAY), raise_on_error=False)
        events = [event.materialization for event in result.get_asset_materialization_events()]
        checks = {c.asset_key.path[-1]: c.passed for c in result.get_asset_check_evaluations()}
        return {tuple(e.asset_key.path[1:]): e.partition for e in events}, checks

    with dg.instance_for_test({"telemetry": {"enabled": False}}) as instance:
        assets, checks = recorded(instance)
        published = {name: partition for (layer, name), partition in assets.items() if layer == "published"}
        assert published == dict.fromkeys(tables_of("week"), str(MONDAY)) | dict.fromkeys(tables_of(None))
        assert {name for layer, name in assets if layer == "validated"} == {"proposals", "rooms", "staff"}
        assert checks == {"proposals": True, "rooms": True, "staff": True, "plan": True}
        write_site(tmp_path, rooms=[room(close="noonish")])
        assets, checks = recorded(instance)
        assert ({layer for layer, _ in assets}, checks["rooms"], checks["staff"]) == ({"raw"}, False, True)


def test_a_broken_rule_fails_a_blocking_check_and_nothing_is_published(tmp_path, monkeypatch):
    def refused(*arguments, **options):
        raise BrokenRuleError("Two cases share a room.")

    site = write_site(tmp_path, PLAN_ONLY, proposals=[case("P1")], rooms=[room()])
    monkeypatch.setattr(Runner, "solve", refused)
    job = orpipe.build_definitions(site.root).resolve_job_def("orpipe_weekly")
    result = job.execute_in_process(partition_key=str(MONDAY), raise_on_error=False)
    failed = [(c.check_name, c.blocking) for c in result.get_asset_check_evaluations() if not c.passed]
    assert (failed, result.success, site.database.exists()) == ([("hard_rules", True)], False, False)
    assert not lock_named(site, "weeks").is_locked


def test_an_unexpected_errors_message_reaches_the_terminal_and_not_dagster(tmp_path, monkeypatch):
    site = write_site(tmp_path, PLAN_ONLY, proposals=[case("P1")], rooms=[room()])
    cell = "Wrzesniewska"
    monkeypatch.setattr(Runner, "solve", lambda *arguments, **options: int(cell))
    job = orpipe.build_definitions(site.root).resolve_job_def("orpipe_weekly")
    events = repr(job.execute_in_process(partition_key=str(MONDAY), raise_on_error=False).all_events)
    assert ("ValueError" in events, cell in events) == (True, False)
    status, said = quickly("run", site.root, "--week", MONDAY)
    assert (status, cell in said) == (1, True)


def test_a_stage_that_a_run_skips_has_no_verdict_and_blocks_nothing(tmp_path):
    site = write_site(
        tmp_path, PLAN_ONLY.replace('"]', '", "teams"]'), proposals=[case("P1")], rooms=[room()]
    )
    job = orpipe.build_definitions(site.root).resolve_job_def("orpipe_weekly")
    site.settings_file.write_text(PLAN_ONLY)
    result = job.execute_in_process(partition_key=str(MONDAY))
    judged = [
        c.asset_key.path[-1] for c in result.get_asset_check_evaluations() if c.check_name == "hard_rules"
    ]
    assert (judged, column(site, "SELECT case_id FROM weekly_plan")) == (["plan"], ["P1"])


def test_one_sites_broken_settings_leave_the_other_alone(tmp_path):
    north = write_site(tmp_path / "north", PLAN_ONLY, proposals=[case("N1")], rooms=[room()])
    south = write_site(tmp_path / "south", "stagez = 1", proposals=[case("S1")], rooms=[room()])
    group = dg.Definitions.merge(
        *(orpipe.build_definitions(s.root, key_prefix=s.root.name) for s in (north, south))
    )
    dg.Definitions.validate_loadable(group)
    with pytest.raises(dg.Failure, match="Did you mean stages"):
        group.resolve_job_def("south_check").execute_in_process()
    assert group.resolve_job_def("north_weekly").execute_in_process(partition_key=str(MONDAY)).success
    assert column(north, "SELECT case_id FROM weekly_plan") == ["N1"]


def test_the_component_gives_the_same_assets(tmp_path):
    site = write_site(tmp_path, PLAN_ONLY)
    attributes = {"site": str(site.root), "key_prefix": "group/north"}
    with create_defs_folder_sandbox() as sandbox:
        contents = {"type": "orpipe.OrpipeSite", "attributes": attributes}
        folder = sandbox.scaffold_component(orpipe.OrpipeSite, defs_yaml_contents=contents)
        with sandbox.load_component_and_build_defs(folder) as (_, definitions):
            keys = set(definitions.resolve_all_asset_keys())
    assert keys == set(orpipe.build_definitions(**attributes).resolve_all_asset_keys())


@pytest.fixture
def london(tmp_path):
    settings = (
        '[schedule]\ntimezone = "Europe/London"\nweekly_day = "fri"\ndaily_time = "01:30"\nweeks_ahead = 520'
    )
    rooms = [room(day="mon"), room(day="wed"), room(day="2027-03-29", open="", close="")]
    return write_site(tmp_path, settings, proposals=[case("P1")], rooms=rooms)


@pytest.mark.parametrize(
    ("name", "tick", "period"),
    [
        ("weekly", "2027-03-26 12:00", "2027-03-29"),
        ("weekly", "2027-10-29 12:00", "2027-11-01"),
        ("daily", "2027-03-28 02:00", "2027-03-31"),  # The clocks go forward, and Monday is a holiday.
        ("daily", "2027-10-31 01:30", "2027-11-01"),  # They go back.
        ("daily", "2027-06-07 00:30", "2027-06-09"),  # Still Sunday in UTC.
    ],
)
def test_a_schedule_plans_ahead_by_the_sites_clock(london, name, tick, period):
    run(london)
    definitions = orpipe.build_definitions(london.root)
    schedule = definitions.resolve_schedule_def(f"orpipe_{name}_schedule")
    assert (schedule.cron_schedule, schedule.execution_timezone) == (
        {"weekly": "0 12 * * 5", "daily": "30 1 * * *"}[name],
        "Europe/London",
    )
    time = dt.datetime.fromisoformat(tick).replace(tzinfo=ZoneInfo("Europe/London")).astimezone(dt.UTC)
    context = dg.build_schedule_context(
        scheduled_execution_time=time, repository_def=definitions.get_repository_def()
    )
    assert [request.partition_key for request in schedule.evaluate_tick(context).run_requests] == [period]


def test_freshness_flags_a_plan_once_its_time_has_passed(london, monkeypatch):
    run(london, "day")
    job = orpipe.build_definitions(london.root).resolve_job_def("orpipe_freshness")

    def verdicts(now):
        monkeypatch.setattr(ScheduleSettings, "now", lambda _: dt.datetime.fromisoformat(now))
        return {
            check.check_name: check.passed for check in job.execute_in_process().get_asset_check_evaluations()
        }

    assert verdicts("2027-01-04 02:00") == {"week_is_planned": True, "day_is_planned": True}
    assert verdicts("2027-01-04 03:00") == {"week_is_planned": True, "day_is_planned": False}
    assert verdicts("2027-01-08 13:00") == {"week_is_planned": False, "day_is_planned": False}
