import pytest

from orpipe.outputs.reports.audit import audit_report
from orpipe.outputs.reports.day import day_report
from orpipe.outputs.reports.parts import Grid
from orpipe.outputs.reports.publication import Publication
from orpipe.outputs.reports.text import Share, natural, shown
from orpipe.outputs.reports.week import week_report
from tests.views import published
from tests.views.published import MON, TUE, Database, at, operation, table


def week_of(database):
    return week_report(Publication(database.connection, "week", MON))


def day_of(database, date=TUE):
    return day_report(Publication(database.connection, "day", date))


def parts(report, title):
    top = [part for section in report.sections for part in section.parts if part]
    flat = [inner for part in top for inner in (part.parts if isinstance(part, Grid) else [part])]
    return [part for part in flat if part and part.title == title]


def rows(report, title, index=0):
    return [[shown(cell) for cell in line.cells.values()] for line in parts(report, title)[index].lines]


def tiles(report):
    return {tile.label: (shown(tile.value), tile.note, tile.is_alert) for tile in report.tiles if tile}


@pytest.fixture(scope="module")
def week():
    return week_of(published.planned())


@pytest.fixture(scope="module")
def day():
    return day_of(published.sequenced())


def test_the_weeks_key_figures(week):
    assert tiles(week) == {
        "Cases planned": ("4", "of 5 considered", False),
        "Rooms used": ("28%", "9 of 32 open hours", False),
        "Due cases on time": ("0 of 2", "1 late, 1 left out", True),
        "Beds occupied": ("88%", "1 ward-day at capacity", False),
        "Requests met": ("60%", "3 of 5 on planned cases", False),
        "Left out": ("1", "still on the waiting list", False),
    }


def test_a_case_is_left_out_once_with_the_last_reason_and_not_at_all_if_the_plan_took_it(week):
    assert [(row[0], row[-1]) for row in rows(week, "Every case left out")] == [
        ("C5", "East is full on Tuesday.")
    ]


def test_each_step_of_a_front_has_its_price(week):
    assert rows(week, "What each step costs", 0)[1] == [
        "2",
        "75%",
        "80",
        "+25 points of level, −10 score",
        "chosen",
    ]
    assert [row[3:] for row in rows(week, "What each step costs", 1)] == [
        ["", "proven"],
        ["+4 affinity for +30 min (7.5 min a point)", "chosen, proven"],
        ["+1 affinity for +90 min (90 min a point)", ""],
    ]


def test_a_week_of_admissions_alone_counts_cases_in_their_blocks():
    admissions = table("case_id date room_id", ("C1", MON, "OR1"), ("C2", MON, "OR1"))
    tables = published.week() | {
        "weekly_plan": [],
        "weekly_staff": [],
        "solves": [],
        "admissions": admissions,
    }
    report = week_of(Database().publish("week", MON, tables))
    (board,) = parts(report, "Monday 4 January 2027")
    assert [mark.label for mark in board.marks if mark.kind != "open"] == [["general: 2 cases"]]
    assert tiles(report)["Cases planned"][0] == "2"


def test_cases_with_no_room_do_not_hide_each_other():
    cases = [operation(case, TUE, None, None, "23:00", "23:50") for case in ("C2", "C3")]
    cases[0]["room_out"] = at(TUE, "01:00").replace(day=6)
    (board,) = parts(day_of(Database().publish("day", TUE, {"daily_schedule": cases})), "By room")
    assert [(lane.label, len(lane.marks)) for lane in board.lanes] == [("No room", 1), ("No room", 1)]
    assert board.hours == (23 * 60, 25 * 60)


def test_the_days_key_figures(day):
    assert tiles(day) == {
        "Cases": ("3", "none left out", False),
        "Rooms used": ("41%", "last case out at 16:30", False),
        "Room overtime": ("30 min", "in 1 room", False),
        "Staffing gaps": ("1", "30 min uncovered", True),
        "Breaks given": ("1 of 2", "2 reliefs in mid-case", True),
        "Likely to overrun": ("1 of 1", "rooms, in simulation", False),
    }


def test_reliefs_and_breaks(day):
    assert rows(day, "Reliefs in mid-case") == [
        ["10:30", "OR1", "C2", "circulator", "Nurse One", "N003", "break"],
        ["11:00", "OR1", "C2", "circulator", "N003", "Nurse One", "back from break"],
    ]
    assert rows(day, "Breaks") == [
        ["N002", "08:00–16:00", "Not given", "", ""],
        ["Nurse One", "08:00–16:00", "10:30–11:00", "30", "N003"],
    ]


def test_an_absent_nurse_is_shown_so_and_is_owed_no_break():
    absence = {"staff_id": "N002", "starts_at": at(TUE, "11:30"), "ends_at": at(TUE, "00:00").replace(day=7)}
    report = day_of(Database().publish("day", TUE, published.tuesday() | {"interruptions": [absence]}))
    (board,) = parts(report, "By nurse")
    assert [mark.hover for mark in board.marks if mark.kind == "away"] == [["N002 is absent from 11:30"]]
    assert board.hours == (8 * 60, 17 * 60)
    assert tiles(report)["Breaks given"][0] == "1 of 1"


def test_gaps_and_risk(day):
    assert rows(day, "Who is still needed") == [["16:00", "16:30", "OR2", "C4", "ent", "scrub", "1"]]
    assert rows(day, "When rooms will end") == [["OR2", "16:00", "16:30", "16:35", "17:20", "80%"]]
    assert rows(day, "Cases at risk") == [["C4", "OR2", "14:30", "14:35", "15:10", "12%"]]


def test_a_later_version_that_changes_nothing_does_not_hide_the_repair():
    unchanged = published.repaired_tuesday() | {"changes": []}
    report = day_of(published.repaired().publish("day", TUE, unchanged, "2027-01-05 11:00"))
    assert rows(report, "Cases that changed") == [["C3", "dropped", "C3 is off.", "N003, S2"]]
    assert parts(report, "Cases that changed")[0].note.startswith("Version 3,")


def test_only_the_bars_that_changed_are_outlined():
    changes = table(
        "case_id change staff_id", ("C4", "moved", "S2"), ("C3", "staff", "N003"), (None, "break", "N001")
    )
    report = day_of(published.sequenced().publish("day", TUE, published.tuesday() | {"changes": changes}))

    def outlined(title):
        (board,) = parts(report, title)
        return [(lane.label, m.case_id) for lane in board.lanes for m in lane.marks if m.is_flagged]

    assert outlined("By room") == [("OR2", "C4")]
    assert outlined("By nurse") == [("N003", "C3"), ("Nurse One", None)]


def test_a_monday_does_not_show_its_weeks_figures():
    monday = {"kpis": table("stage name value", ("sequence", "cost", 1200.0))}
    report = day_of(published.planned().publish("day", MON, monday), MON)
    assert rows(report, "Each stage's figures") == [["sequence", "Cost", "1,200", ""]]


def test_the_audit_stands_beside_our_plan_where_there_is_one():
    def audited(database):
        database.publish("audit", MON, published.audit())
        return audit_report(Publication(database.connection, "audit", MON))

    assert rows(audited(published.planned()), "Beside orpipe's own plan") == [
        ["Cases placed", "3", "4", "+1"],
        ["Room share", "20%", "28%", "+8%"],
    ]
    (alone,) = parts(audited(Database()), "The booked schedule")
    assert list(alone.columns) == ["Figure", "As booked"]


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0, "0"),
        (12345.6, "12,346"),
        (6.53, "6.53"),
        (0.00123, "0.00123"),
        (Share(0.996), "99.6%"),
        ("007", "007"),
    ],
)
def test_values_read_well(value, text):
    assert shown(value) == text


def test_rooms_sort_by_number():
    assert sorted(["OR10", "2", "or2", "Day unit", "10"], key=natural) == [
        "2",
        "10",
        "Day unit",
        "or2",
        "OR10",
    ]
