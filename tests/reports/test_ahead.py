"""The weeks ahead, and what the lists print of the waiting list."""

import datetime as dt

import pytest

from orpipe.outputs.reports.ahead import ahead_report, weeks_ahead
from orpipe.outputs.reports.lists import lists_report
from orpipe.outputs.reports.publication import Publication
from orpipe.outputs.reports.text import shown
from tests.reports.test_browser import choose
from tests.reports.test_content import day_of, notices, parts, rows, tiles, week_of
from tests.reports.writing import AWKWARD, write_all
from tests.views import published
from tests.views.published import MON, TUE, Database, at, hours, operation, table

NEXT = MON + dt.timedelta(days=7)


def second_week():
    """S2 owns the morning, and has C5, which the first week left out. C6 is soon due, and C7 is not."""
    waiting = table(
        "case_id specialty due_by", ("C6", "ent", dt.date(2027, 1, 31)), ("C7", "ent", dt.date(2027, 2, 1))
    )
    morning = {"room_id": "OR1", "specialty": "ent", "surgeon_id": "S2", **hours(NEXT, "08:00", "12:00")}
    return published.context(NEXT) | {
        "case_details": published.CASES[4:] + waiting,
        "room_hours": [
            {"room_id": "OR1", "reserve_minutes": 60, **hours(NEXT, "08:00", "16:00")},
            {"room_id": "OR2", "reserve_minutes": 480, **hours(NEXT, "08:00", "16:00")},
        ],
        "block_plan": [morning],
        "held_time": [{"date": NEXT, "room_id": "OR1", "starts_at": at(NEXT, "08:00"), "minutes": 90}],
        "standby": [{"date": NEXT, "room_id": "OR1", "rank": 1, "case_id": "C6"}],
        "weekly_plan": [operation("C5", NEXT, "OR1", "S2", "08:00", "10:00")],
        "unscheduled": table(
            "stage case_id reason", ("plan", "C6", "time_held"), ("plan", "C7", "time_held")
        ),
    }


def two_weeks(rename=None):
    return published.planned(rename).publish("week", NEXT, second_week(), "2027-01-01 09:00")


@pytest.fixture(scope="module")
def ahead():
    connection = two_weeks().connection
    connection.execute(
        """INSERT INTO patient_changes VALUES
            (1, 'C1', 'dated', NULL, '2027-01-04', ''), (2, 'C5', 'dated', NULL, '2027-01-11', ''),
            (2, 'C6', 'cancelled', '2027-01-12', NULL, 'S1 is away.');
        INSERT INTO patient_dates VALUES ('C5', '2027-01-11', '2027-01-01', '2027-01-11 07:00')"""
    )
    return ahead_report(Publication(connection, "week", *weeks_ahead(connection)))


def test_it_leads_with_who_must_be_told_and_who_is_late_or_at_risk(ahead):
    assert notices(ahead) == [
        "Date lost for 1 patient: C6 (Tue 12 Jan). They must be told.",
        "2 patients will be late: C5 by 5 days and C2 by 1 day.",
        "No date yet for 1 patient due soon after these weeks: C6.",
        "Date given to 1 patient, from Mon 11 Jan: C5. They must be told.",
    ]
    lost, given = rows(ahead, "From the last change")
    assert (lost[-1], given[:5]) == (
        "Surgeon One is away.",
        ["C5", "first date", "", "Mon 11 Jan 2027", "07:00"],
    )
    assert [row[0] for row in rows(ahead, "Earlier in the last 7 days")] == ["C1"]
    assert rows(ahead, "If a case drops out")[0][:4] == ["Mon 11 Jan 2027", "OR1", "1", "C6"]
    assert tiles(ahead)["Without a date"][:2] == ("2", "1 at risk")


def test_each_list_has_its_owner_fill_and_held_time(ahead):
    (week,) = parts(ahead, "Week of Mon 11 Jan")
    assert list(week.cards) == ["OR1"]
    cards = [(card.owner, card.caption) for card in week.cards["OR1"][NEXT]]
    assert cards == [("S2", "50% · 1.5 h held"), ("Open to all", "empty · 1 h held")]
    assert week.note == "25% booked · 2.5 h held · 3.5 h free"


def test_the_page_filters_its_lists_keeps_text_as_text_and_goes_once_no_week_is_ahead(show, tmp_path):
    database = two_weeks(AWKWARD)
    page = show(write_all(database, tmp_path) / "ahead.html")
    choose(page, "Person", "S1")
    assert page.locator(".card:not(.faded) .owner").all_text_contents() == ["</script><u>"] * 2
    assert page.locator("b, u, s, r, i:not(.legend i)").count() == 0
    write_all(database.publish("audit", MON, {}, "2027-01-18 08:00"), tmp_path)
    assert not (tmp_path / "ahead.html").exists()


def test_a_reserved_room_is_left_out_of_the_figures():
    emergency = operation("C6", NEXT, "OR2", "S1", "15:00", "17:00")
    tables = second_week() | {"daily_schedule": [*second_week()["weekly_plan"], emergency]}
    day = {name: tables[name] for name in ("room_hours", "daily_schedule")}
    database = Database().publish("week", MON, {"room_hours": []}).publish("day", NEXT, day)
    figures = tiles(day_of(database, NEXT))
    assert (figures["Rooms used"][0], figures["Room overtime"][0]) == ("25%", "0 min")
    week = week_of(database.publish("week", NEXT, second_week()), NEXT)
    assert tiles(week)["Rooms used"][:2] == ("25%", "2 of 8 open hours")


def test_the_lists_print_arrivals_and_the_sites_columns_even_under_one_of_our_headings():
    columns = table("case_id position heading value", ("C4", 2, "Case", "77"), ("C4", 1, "Side", "LEFT"))
    connection = Database().publish("day", TUE, published.tuesday() | {"case_columns": columns}).connection
    connection.execute("INSERT INTO patient_dates VALUES ('C4', '2027-01-05', NULL, '2027-01-05 13:30')")
    (listing,) = lists_report(Publication(connection, "day", TUE)).sections[2].parts
    assert [(name.strip(), shown(cell)) for name, cell in listing.columns.items()][1:7] == [
        ("Case", "C4"),
        ("Arrive", "13:30"),
        ("In room", "14:30–16:30"),
        ("Procedure", "tonsillectomy"),
        ("Side", "LEFT"),
        ("Case", "77"),
    ]
