import pytest

from orpipe.outputs.reports.audit import audit_report
from orpipe.outputs.reports.day import day_report
from orpipe.outputs.reports.lists import lists_report
from orpipe.outputs.reports.parts import Grid
from orpipe.outputs.reports.publication import Publication
from orpipe.outputs.reports.text import Share, natural, shown
from orpipe.outputs.reports.week import week_report
from tests.views import published
from tests.views.published import MON, TUE, Database, at, operation, table


def week_of(database, monday=MON):
    return week_report(Publication(database.connection, "week", monday))


def day_of(database, date=TUE):
    return day_report(Publication(database.connection, "day", date))


def parts(report, title):
    top = [part for section in report.sections for part in section.parts if part]
    flat = [inner for part in top for inner in (part.parts if isinstance(part, Grid) else [part])]
    return [part for part in flat if part and part.title == title]


def rows(report, title, index=0):
    return [[shown(cell) for cell in line.cells.values()] for line in parts(report, title)[index].lines]


def notices(report):
    return [notice.text for notice in report.notices]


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
        "Cases planned": ("4", "1 left without a date", False),
        "Rooms used": ("28%", "9 of 32 open hours", False),
        "Due cases on time": ("0 of 2", "1 late, 1 with no date", True),
        "Beds occupied": ("88%", "1 ward-day at capacity", False),
        "Requests met": ("60%", "3 of 5 on planned cases", False),
    }


def test_a_case_is_left_out_once_with_the_last_reason_and_not_at_all_if_the_plan_took_it(week):
    assert [(row[0], row[-1]) for row in rows(week, "Every case left out")] == [
        ("C5", "East is full on Tuesday.")
    ]


def test_the_week_leads_with_who_is_late(week):
    assert notices(week) == [
        "No date for 1 patient due by Sun 10 Jan: C5.",
        "1 patient will be late: C2 by 1 day.",
        "East is full on Tue 5 Jan.",
    ]
    assert [(row[0], *row[-3:]) for row in rows(week, "Patients who miss their due date")] == [
        ("C5", "none", "", "East is full on Tuesday."),
        ("C2", "Tue 5 Jan 2027", "1", ""),
    ]


def test_the_week_shows_a_changed_day_as_it_now_stands_and_says_so():
    report = week_of(published.repaired())
    assert notices(report)[2] == (
        "Tuesday 5 January 2027 has changed since the week was planned: C3 off; "
        "C2 and C4 at another time or place. It is shown as it now stands."
    )
    assert [line.case_id for line in parts(report, "Cases by room")[0].lines] == ["C1", "C2", "C4"]
    assert [row[0] for row in rows(report, "Every case left out")] == ["C5", "C3"]


def test_the_day_leads_with_what_is_missing():
    assert notices(day_of(published.repaired())) == [
        "Staff are still needed: 1 scrub for C4 at 16:00–16:30.",
        "1 case will not go ahead today: C3.",
        "N003 is absent from 16:00 to 23:00.",
        "No break could be found for N002.",
        "The last change took off C3. Their teams must be told.",
        "1 list will probably overrun: OR2 (80%).",
    ]


def test_options_are_in_plain_units_and_a_lone_one_is_not_shown(week):
    assert rows(week, "The options", 0) == [
        ["1", "50%", "100", "−25% and +11.1"],
        ["2", "75%", "88.9", "chosen"],
    ]
    assert rows(week, "The options", 1)[2] == ["3", "3.7", "100", "+1.5 and +2.2"]
    lone = {name: published.week()[name][1:2] for name in ("bed_front", "team_front")}
    assert parts(week_of(Database().publish("week", MON, published.week() | lone)), "The options") == []


def test_a_sentence_names_people_and_spares_what_only_looks_like_an_id():
    people = table("staff_id role name", ("N1", "nurse", "Ann"), ("C1", "nurse", "Bo"), ("30", "nurse", "Cy"))
    database = Database().publish("week", MON, published.week() | {"people": people})
    readable = Publication(database.connection, "week", MON).readable
    assert (
        readable("N1 and N10 wait 30 minutes for C1 and N1.") == "Ann and N10 wait 30 minutes for C1 and Ann."
    )
    assert readable("Not before Sat 2027-01-16.") == "Not before Sat 16 Jan 2027."
    assert readable("30 is off at 08:30.", ["30"]) == "Cy is off at 08:30."


def test_a_list_names_its_team_once_and_whoever_changes_by_the_case():
    report = lists_report(Publication(published.sequenced().connection, "day", TUE))
    _, first, second = report.sections
    (listing,) = first.parts
    assert (first.title, second.title, listing.title) == (
        "OR1",
        "OR2",
        "08:00–16:00 · Anaesthetist: A1 · Scrub: N002",
    )
    assert [[shown(line.cells[name]) for name in listing.columns] for line in listing.lines] == [
        ["1", "C2", "08:30–11:30", "colectomy", "Surgeon One", "Nurse One, N003"],
        ["2", "C3", "12:00–14:00", "septoplasty", "S2", "N003"],
    ]


def test_a_hospitals_own_role_is_on_the_boards_tables_and_lists():
    case = published.tuesday()["daily_schedule"][0] | {
        "role_staff_ids": ["P1"],
        "role_duties": ["perfusionist"],
    }
    database = Database().publish("day", TUE, published.context(TUE) | {"daily_schedule": [case]})
    report = day_of(database)
    assert [lane.label for lane in report.sheets["Other staff"].lanes] == ["P1"]
    assert report.sheets["Cases"].columns["Perfusionist"] == "P1"
    assert report.sheets["People"].lines[-1].cells["Duty"] == "perfusionist"
    assert (
        lists_report(Publication(database.connection, "day", TUE))
        .sections[1]
        .parts[0]
        .title.endswith("Perfusionist: P1")
    )


def test_the_rules_are_set_beside_the_schedule_in_minutes():
    tables = {
        "dispatch_comparison": table(
            "policy cost vacant_cost cancellations", ("random", 300, 300, 0), ("optimised", 450, 450, 0)
        ),
        "day_replay_costs": [{"kind": "vacant", "cost_per_hour": 900}],
    }
    report = day_of(Database().publish("day", TUE, tables))
    assert rows(report, "This schedule beside simple rules") == [
        ["This schedule", "30", "0"],
        ["Random", "20", "0"],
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
        "Room overtime": ("30 min", "planned, in OR2", False),
        "Staffing gaps": ("1", "30 min uncovered", True),
        "Breaks given": ("1 of 2", "2 reliefs in mid-case", True),
        "Likely to overrun": ("1 of 1", "lists, in simulation", False),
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
    assert rows(day, "When lists will end") == [["OR2", "16:00", "16:30", "16:35", "17:20", "80%"]]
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
    assert [line.cells["Value"] for line in report.sheets["Figures"].lines] == [1200]


def test_the_audit_stands_beside_our_plan_where_there_is_one():
    def figures(stage, cases, used):
        values = {"cases": cases, "room_utilisation": used, "blend": 2615}
        return {"kpis": [{"stage": stage, "name": name, "value": value} for name, value in values.items()]}

    def audited(database):
        database.publish("audit", MON, published.audit() | figures("audit", 3, 0.2))
        return audit_report(Publication(database.connection, "audit", MON))

    assert rows(
        audited(Database().publish("week", MON, figures("plan", 4, 0.28))), "Beside orpipe's own plan"
    ) == [
        ["Cases", "3", "4", "+1"],
        ["Rooms used", "20%", "28%", "+8%"],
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
