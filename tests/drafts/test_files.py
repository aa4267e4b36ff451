"""What people see of a draft. A, B, C and D have the 4th, 5th, 6th and 11th of January."""

import pytest

import orpipe
from orpipe.errors import InputError
from orpipe.outputs.database.staging import tables_signature
from orpipe.runs.drafts.drafting import waiting_draft
from orpipe.runs.prune import prune
from orpipe.store.connection import warehouse
from tests.drafts.acting import approve, jan, job, move
from tests.drafts.conftest import PUBLISHED
from tests.sites import rows

WITHOUT_D = {"A": 4, "B": 5, "C": 6}


def days(site, schema="main"):
    return dict(rows(site, f"SELECT case_id, day(date) FROM {schema}.current_schedule"))


def test_a_command_that_dies_leaves_one_whole_plan_and_nothing_unseen_is_approved(site):
    def dying(point, act, *arguments):
        def die(*_):
            raise KeyboardInterrupt

        with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(f"orpipe.outputs.database.staging.Staging.{point}", die)
            act(site, *arguments)

    dying("add_draft", move, "D")
    with pytest.raises(InputError, match="not been shown"):
        approve(site)
    for point in ("build", "move_into_place"):
        dying(point, approve)
        assert (days(site), days(site, "draft")) == (PUBLISHED, WITHOUT_D)
    with pytest.raises(InputError, match="no draft"):
        approve(site)
    assert (days(site), days(site, "draft")) == (WITHOUT_D, {})


def test_the_jobs_show_figures_and_no_patient_and_prune_takes_the_draft_and_the_pins(site, clock):
    definitions = orpipe.build_definitions(site.root)

    def execute(name, **config):
        result = definitions.resolve_job_def(f"orpipe_{name}").execute_in_process(
            {"resources": {"orpipe_options": {"config": config}}}
        )
        made = (event.materialization for event in result.get_asset_materialization_events())
        return {"/".join(each.asset_key.path[1:]): each for each in made}

    about = {
        key: entry.value
        for key, entry in execute("move", case_id="D", off=True)["draft/plan"].metadata.items()
    }
    assert (about["Patients who lose a date"], about["report"]) == (1, str(site.draft_page))
    assert "D" not in about.values()
    assert execute("approve", by="Ann")["published/weekly_plan"].partition == "2027-01-11"
    approvers = rows(site, "SELECT DISTINCT version, approved_by FROM versions ORDER BY 1")
    assert (days(site), approvers) == (WITHOUT_D, [(1, None), (2, "Ann")])

    tables = tables_signature(site)
    move(site, "A")
    assert rows(site, "SELECT case_id, kind FROM draft.patient_changes") == [("A", "cancelled")]
    assert tables_signature(site) == tables
    clock("2027-01-20T12:00")
    assert {"1 draft", "1 move"} <= set(prune(job(site), jan(20)).went)
    with warehouse(site) as connection:
        assert connection.execute("FROM result.weekly_plan").fetchall() == []
    assert (waiting_draft(site), days(site, "draft")) == (None, {})
