"""From a published fortnight in which A, B, C and D have the 4th, 5th, 6th and 11th of January."""

import datetime as dt

import pytest

import orpipe
from orpipe.assets.drafts import draft_wait
from orpipe.errors import InputError
from orpipe.runs.drafts.approving import keep_up
from orpipe.runs.drafts.drafting import waiting_draft
from orpipe.runs.prune import prune
from orpipe.store.connection import warehouse
from orpipe.store.moves import approved_moves
from tests.drafts.acting import approve, discard, draft, job, move, restore
from tests.drafts.conftest import CASES, SETTINGS
from tests.sites import column, reschedule, rows, run, write_site

PUBLISHED = {"A": 4, "B": 5, "C": 6, "D": 11}


def jan(day):
    return dt.date(2027, 1, day)


def days(site, schema="main"):
    return dict(rows(site, f"SELECT case_id, day(date) FROM {schema}.current_schedule"))


def test_a_move_crosses_weeks_and_a_second_thought_gives_back_what_it_took(site):
    assert "D moves" in move(site, "A", jan(11)).news[1]
    assert days(site, "draft") == {"A": 11, "B": 5, "C": 6, "D": 12}
    move(site, "A", jan(26))
    assert (days(site), days(site, "draft")) == (PUBLISHED, PUBLISHED | {"A": 26})
    assert rows(site, "SELECT case_id, kind FROM draft.patient_changes") == [("A", "moved")]
    with pytest.raises(InputError, match="Draft 1 is not the one that waits"):
        approve(site, seen=1)
    approve(site, seen=2, by="Ann")
    assert days(site) == PUBLISHED | {"A": 26}
    assert rows(site, "SELECT DISTINCT version, approved_by FROM versions ORDER BY 1") == [
        (1, None),
        (2, "Ann"),
    ]
    restore(site, 1)
    approve(site)
    with warehouse(site) as connection:
        assert (days(site), approved_moves(connection)) == (PUBLISHED, {})


def test_a_move_overrules_notice_for_its_own_patient_alone(site):
    write_site(site.root, SETTINGS + "[booking]\nnotice_days = 10")
    with pytest.raises(InputError, match=r"(?s)Thu 2027-01-07.*nearest days.*Tue 2027-01-12"):
        move(site, "A", jan(7))
    move(site, "A", jan(5))
    approve(site)
    assert days(site) == {"A": 5, "B": 12, "C": 6, "D": 11}


def test_notice_is_judged_on_the_day_of_the_approval(site, clock):
    write_site(
        site.root,
        proposals=[*CASES, CASES[0] | {"case_id": "E", "requested_date": jan(12), "notice_days": 12}],
    )
    draft(site, jan(11))
    assert days(site, "draft")["E"] == 12
    clock("2027-01-01T12:00")
    with pytest.raises(InputError, match="E needs 12 days of notice"):
        approve(site)


def test_a_pin_outlasts_the_booking_that_it_overruled_but_not_a_later_one(site):
    write_site(site.root, bookings=[{"case_id": "A", "date": jan(4)}])
    move(site, "A", jan(5))
    draft(site, jan(4), fresh=True)
    assert days(site, "draft")["A"] == 5
    approve(site)
    run(site, fresh=True, time_limit=1)
    assert days(site)["A"] == 5
    write_site(site.root, bookings=[{"case_id": "A", "date": jan(6)}])
    run(site, time_limit=1)
    with warehouse(site) as connection:
        assert (days(site)["A"], approved_moves(connection)) == (6, {})


def test_days_and_repairs_beside_a_draft_stand_and_a_cancelled_patient_can_be_moved(site, clock):
    move(site, "B", jan(12))
    run(site, "day", jan(4), time_limit=1)
    clock("2027-01-04T07:30")
    write_site(site.root, events=[{"at": "2027-01-04 07:20", "kind": "cancelled", "case_id": "A"}])
    reschedule(site, "2027-01-04T07:30")
    move(site, "A", jan(5))
    run(site, "day", jan(5), time_limit=1)
    keep_up(job(site))
    approve(site, seen=2)
    assert days(site) == {"A": 5, "B": 12, "C": 6, "D": 11}
    assert column(site, "SELECT case_id FROM daily_schedule") == ["A"]


def test_a_draft_undoes_neither_what_has_begun_nor_a_later_plan(site, clock):
    move(site, "A")
    clock("2027-01-04T08:30")
    with pytest.raises(InputError, match="has gone ahead"):
        approve(site)
    discard(site)
    move(site, "D", jan(12))
    run(site, date=jan(11), fresh=True, time_limit=1)
    with pytest.raises(InputError, match="published since"):
        approve(site)
    assert days(site) == PUBLISHED


@pytest.mark.parametrize("point", ["Staging.build", "Staging.move_into_place"])
def test_a_command_that_dies_leaves_one_whole_plan_and_nothing_unseen_is_approved(site, point):
    def dying(act, *arguments):
        def die(*_):
            raise KeyboardInterrupt

        with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(f"orpipe.outputs.database.staging.{point}", die)
            act(site, *arguments)

    dying(move, "D", jan(12))
    with pytest.raises(InputError, match="not been shown"):
        approve(site)
    dying(approve)
    assert (days(site), days(site, "draft")) == (PUBLISHED, PUBLISHED | {"D": 12})
    if point == "Staging.build":
        approve(site)
    else:
        with pytest.raises(InputError, match="no draft"):
            approve(site)
    assert (days(site), days(site, "draft")) == (PUBLISHED | {"D": 12}, {})


def test_a_draft_is_overdue_from_its_first_form_and_is_pruned_with_the_pins(site, clock):
    move(site, "A")
    approve(site)
    move(site, "D", jan(12))
    clock("2027-01-01T12:00")
    move(site, "D", jan(13))
    assert draft_wait(site)[0]
    clock("2027-01-01T12:01")
    assert not draft_wait(site)[0]
    clock("2027-01-20T12:00")
    assert {"1 draft", "1 move"} <= set(prune(job(site), jan(20)).went)
    with warehouse(site) as connection:
        assert connection.execute("FROM result.weekly_plan").fetchall() == []
    assert waiting_draft(site) is None


def test_the_jobs_show_figures_and_no_patient(site):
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
    assert "D" not in days(site)
