import datetime as dt

from icalendar import Calendar

from orpipe.model.settings.reports import ReportsSettings
from orpipe.outputs.reports.calendars import file_names
from tests.reports.writing import AWKWARD, BERLIN, SETTINGS, write_all
from tests.views import published
from tests.views.published import MON, TUE, Database, at, operation


def events(database, folder, who, settings=SETTINGS):
    write_all(database, folder, settings)
    found = Calendar.from_ical((folder / "calendars" / f"{who}.ics").read_bytes()).events
    by_uid = {str(event["UID"]): event for event in found}
    assert len(by_uid) == len(found)
    return by_uid


def agenda(by_uid):
    return [
        (f"{e.start.astimezone(BERLIN):%a %H:%M}", str(e["SUMMARY"]), str(e["STATUS"]))
        for e in by_uid.values()
    ]


def test_a_day_overrides_the_week_and_events_keep_their_identity(tmp_path):
    database = published.planned()
    before = events(database, tmp_path, "N001")
    after = events(database.publish("day", TUE, published.tuesday()), tmp_path, "N001")
    assert agenda(after) == [
        ("Mon 08:00", "Circulator · OR1 · C1", "CONFIRMED"),
        ("Tue 08:30", "Circulator · OR1 · C2", "CONFIRMED"),
        ("Tue 10:30", "Break", "CONFIRMED"),
        ("Tue 11:00", "Circulator · OR1 · C2", "CONFIRMED"),
        ("Tue 12:00", "Off your list: C3", "CANCELLED"),
        ("Tue 14:30", "Circulator · OR2 · C4", "CONFIRMED"),
    ]
    assert len(before) == 4
    assert all(after[uid]["SEQUENCE"] > event["SEQUENCE"] for uid, event in before.items())
    assert all(after[uid]["SUMMARY"][-2:] == event["SUMMARY"][-2:] for uid, event in before.items())


def test_someone_who_loses_their_only_case_is_told_and_may_get_it_back_next_week(tmp_path):
    later = MON + dt.timedelta(days=7)
    database = Database().publish(
        "week", MON, {"weekly_plan": [operation("C1", MON, "OR1", "S1", "08:00", "09:00")]}
    )
    states = [events(database, tmp_path, "S1"), events(database.publish("week", MON, {}), tmp_path, "S1")]
    database.publish("week", later, {"weekly_plan": [operation("C1", later, "OR2", "S1", "10:00", "11:00")]})
    states.append(events(database, tmp_path, "S1"))
    (uid,) = {uid for state in states for uid in state}
    assert [(state[uid]["STATUS"], state[uid]["SEQUENCE"], state[uid].start.day) for state in states] == [
        ("CONFIRMED", 1, 4),
        ("CANCELLED", 2, 4),
        ("CONFIRMED", 3, 11),
    ]


def test_someone_in_a_hospitals_own_role_has_a_calendar(tmp_path):
    case = operation("C1", TUE, "OR1", "S1", "08:00", "09:00")
    case |= {"role_staff_ids": ["P1"], "role_duties": ["perfusionist"]}
    found = events(Database().publish("day", TUE, {"daily_schedule": [case]}), tmp_path, "P1")
    assert agenda(found) == [("Tue 08:00", "Perfusionist · OR1 · C1", "CONFIRMED")]


def test_a_break_in_mid_case_is_in_the_calendars_of_an_own_role_and_of_the_relief(tmp_path):
    case = operation("C1", TUE, "OR1", "S1", "08:00", "14:00")
    case |= {"role_staff_ids": ["P1"], "role_duties": ["perfusionist"]}
    pause = {"date": TUE, "staff_id": "P1", "case_id": "C1", "relieved_by": "P2"}
    pause |= {"starts_at": at(TUE, "11:00"), "ends_at": at(TUE, "11:30")}
    database = Database().publish("day", TUE, {"daily_schedule": [case], "role_breaks": [pause]})
    assert agenda(events(database, tmp_path, "P1")) == [
        ("Tue 08:00", "Perfusionist · OR1 · C1", "CONFIRMED"),
        ("Tue 11:00", "Break", "CONFIRMED"),
        ("Tue 11:30", "Perfusionist · OR1 · C1", "CONFIRMED"),
    ]
    assert agenda(events(database, tmp_path, "P2")) == [("Tue 11:00", "Perfusionist · OR1 · C1", "CONFIRMED")]
    database.publish("day", TUE, {"daily_schedule": [case]})
    assert agenda(events(database, tmp_path, "P2")) == [("Tue 11:00", "Off your list: C1", "CANCELLED")]


def test_times_are_right_across_a_change_of_the_clocks(tmp_path):
    sunday = dt.date(2027, 3, 28)
    spans = {"C1": ("01:00", "02:00"), "C2": ("01:30", "03:15"), "C3": ("08:00", "09:00")}
    plan = [operation(case, sunday, "OR1", "S1", *span) for case, span in spans.items()]
    database = Database().publish("week", sunday - dt.timedelta(days=6), {"weekly_plan": plan})
    found = events(database, tmp_path, "S1").values()
    assert [f"{e.start:%H:%M}-{e.end:%H:%M}" for e in found] == ["00:00-01:00", "00:30-01:15", "06:00-07:00"]


def test_text_stays_text_in_lines_of_legal_length(tmp_path):
    named = SETTINGS.model_copy(update={"reports": ReportsSettings(calendar_procedures=True)})
    text = "a;b,c\\d\nEND:VEVENT " + "é€" * 80
    found = events(published.planned(AWKWARD | {"hernia": text}), tmp_path, "N001", named)
    first, second, *_ = found.values()
    assert first.start.astimezone(BERLIN).replace(tzinfo=None) == at(MON, "08:00")
    assert first["DESCRIPTION"] == f"</script><u> · {text}\nFrom the week's plan."
    assert second["SUMMARY"] == "Circulator · <i>&amp; · =1+1"
    lines = (tmp_path / "calendars" / "N001.ics").read_bytes().split(b"\r\n")
    assert max(len(line.decode().encode()) for line in lines) <= 75


def test_file_names_neither_collide_nor_leave_the_folder():
    ids = ["n1", "N1", "../n1", "..", "a/b", "a\\b", "a_b", "CON", "é", "è", "x" * 300, "x" * 301, "n1\n"]
    names = file_names(ids)
    assert (names["n1"], names["a_b"]) == ("n1.ics", "a_b.ics")
    assert len({name.lower() for name in names.values()}) == len(ids)
    for name in names.values():
        stem = name.removesuffix(".ics")
        assert stem != "CON"
        assert len(stem) < 70
        assert all(letter.isascii() and (letter.isalnum() or letter in "_-+") for letter in stem)


def test_a_newcomer_does_not_take_over_a_file_name(tmp_path):
    def day(date, surgeon_id):
        return {"daily_schedule": [operation(f"C{date.day}", date, "OR1", surgeon_id, "08:00", "09:00")]}

    database = Database().publish("day", MON, day(MON, "s1")).publish("day", TUE, day(TUE, "S1"))
    assert agenda(events(database, tmp_path, "s1")) == [("Mon 08:15", "Surgeon · OR1 · C4", "CONFIRMED")]
    assert len(list((tmp_path / "calendars").iterdir())) == 2
