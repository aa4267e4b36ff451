"""A draft that takes C1 off, and brings C2 forward to its due date in C1's place."""

import duckdb
import pytest

from orpipe.outputs.database.published import DRAFT_TABLES, create_database
from orpipe.outputs.reports.draft import draft_reports
from orpipe.outputs.reports.draft_figures import draft_figures
from orpipe.outputs.reports.writing import write_draft_reports
from orpipe.store.connection import execute_with, query
from tests.reports.test_content import notices, parts, tiles
from tests.views import published
from tests.views.published import MON, TUE, Database, operation, table


@pytest.fixture(scope="module")
def connection(tmp_path_factory):
    week = published.week()
    drafted = week | {
        "weekly_plan": [operation("C2", MON, "OR1", "S1", "08:00", "11:00"), *week["weekly_plan"][2:]],
        "unscheduled": week["unscheduled"] + table("stage case_id reason", ("plan", "C1", "taken_off")),
    }
    path = tmp_path_factory.mktemp("draft") / "schedules.duckdb"
    create_database(path)
    with duckdb.connect(path) as target:
        for schema, tables, chance in (("main", week, 0.1), ("draft", drafted, 0.4)):
            tables = tables | {"week_risk": table("date room_id overtime_probability", (MON, "OR1", chance))}
            tables["week_risk"][0] |= {"expected_overtime_minutes": 60 * chance, "expected_cancellations": 0}
            source = Database().publish("week", MON, tables).connection
            for name in DRAFT_TABLES.keys() & {*tables, "versions"}:
                execute_with(
                    target, f"INSERT INTO {schema}.{name} FROM incoming", query(source, f"FROM {name}")
                )
        target.execute(
            """UPDATE draft.versions SET version = NULL;
            INSERT INTO draft.about VALUES (3, '2027-01-01 09:00', '2027-01-01 09:00', 'kim');
            INSERT INTO draft.patient_changes VALUES
                (NULL, 'C1', 'cancelled', '2027-01-04', NULL, 'It made room for C2.'),
                (NULL, 'C2', 'moved', '2027-01-05', '2027-01-04', 'It was moved by hand.')"""
        )
        yield target


def test_the_figures_set_the_draft_beside_the_plan_in_force(connection):
    """C5 has no date on either side, and is 5 days late by the week's end. The rooms have 32 hours."""
    assert draft_figures(connection) == {
        "Patients with a date": (4, 3),
        "Late patients": (2, 1),
        "Days late": (6, 5),
        "Rooms used": (9 / 32, 7 / 32),
        "Overruns expected": (0.1, 0.4),
        "Overtime expected (h)": (0.1, 0.4),
        "Cancellations expected": (0, 0),
    }


def test_each_page_leads_with_what_differs(connection):
    whole, week = (report for _, report, _ in draft_reports(connection.cursor().execute("USE draft")))
    assert notices(whole)[:2] == [
        "Date lost for 1 patient: C1 (Mon 4 Jan).",
        "Date changed for 1 patient: C2 from Tue 5 Jan to Mon 4 Jan.",
    ]
    assert notices(week)[:3] == notices(whole)[:3]
    assert "late patients 2 → 1; days late 6 → 5; rooms used 28% → 22%" in notices(week)[2]
    assert tiles(whole)["Late patients"] == ("1", "−1, from 2 in force", False)
    assert [line.case_id for line in parts(week, "Cases by room")[0].lines] == ["C2", "C3", "C4"]
    cards = parts(whole, "Week of Mon 4 Jan")[0].cards
    assert [cards[room][TUE][0].is_flagged for room in ("OR1", "OR2")] == [True, False]


def test_the_pages_are_marked_bring_no_calendar_and_go_with_the_draft(connection, tmp_path):
    write_draft_reports(connection, tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["draft-week-2027-01-04.html", "draft.html"]
    for text in (path.read_text() for path in tmp_path.iterdir()):
        assert '@top-center { content: "DRAFT' in text
        assert "orpipe approve SITE --draft 3" in text
    connection.execute("DELETE FROM draft.versions")
    assert (write_draft_reports(connection, tmp_path), list(tmp_path.iterdir())) == ([], [])
