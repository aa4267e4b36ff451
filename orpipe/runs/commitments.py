"""What the site's published weeks and days, and its events, mean for one week."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, replace

from orpipe.model.clock import ONE_WEEK, day_text, monday_of
from orpipe.model.hospital import Hospital
from orpipe.model.rules.after_case import without_stranded_bookings
from orpipe.model.rules.beds import STAY_COLUMNS, published_stays
from orpipe.model.rules.own_terms import why_not
from orpipe.model.schedules import LeftOut
from orpipe.model.tables.inputs import BOOKINGS, INPUT_TABLES
from orpipe.model.tables.schema import Row
from orpipe.planning.chain.frames import Frames
from orpipe.planning.chain.standing import TIMETABLE, Held, owing
from orpipe.runs import memory
from orpipe.runs.moves import split_cancellations
from orpipe.runs.owed import cancellations, lost_dates
from orpipe.store.connection import Connection, query
from orpipe.store.versions import HAS_NO_PLAN, IN_FORCE, REAL, current_frames, versioned_rows

# A patient who left the list and the wards this long before a week is not read for it.
_RECENT = dt.timedelta(days=31)
CaseDay = tuple[str, dt.date]


@dataclass(frozen=True)
class Commitments:
    """What a run of one week or its days must respect: published cases, cancellations and owed dates."""

    monday: dt.date
    # What other weeks hold, but for cases that are booked in this one: the booking wins.
    earlier: tuple[Held, ...]
    later: tuple[Held, ...]
    within: tuple[Held, ...]
    # The published tables of this week and those around it.
    timetable: Frames
    # Cases that a repair added to one of this week's days.
    emergencies: tuple[Held, ...]
    # The cases of this week and later ones that their day left out, or that are cancelled.
    undone: frozenset[CaseDay]
    # Bookings for a day that went by, or will, without the case.
    lapsed: frozenset[str]
    # The cases that are cancelled for this week, and the day on which that was recorded.
    cancelled: Mapping[str, dt.date]
    finished: Mapping[str, dt.date]
    # This week's published days, and the moment of each one's last repair from events.
    days: Mapping[dt.date, dt.datetime | None]
    # The date that the hospital took from each patient who is still owed one.
    lost: Mapping[str, dt.date]
    rebook_days: int
    # The rows of `waiting_emergencies` whose cases are still to be done, or were done on their new date.
    waiting: tuple[Row, ...]
    today: dt.date
    # The date that each patient has been told. If there are two, this week's wins.
    given: dict[str, dt.date]
    # The dates to come that are still published, though their patients will not keep them.
    unkept: Mapping[CaseDay, LeftOut]
    # The cases that wait for another, and that a stage has at some time planned for their booked day.
    second_stages: frozenset[str]

    @property
    def elsewhere(self) -> tuple[Held, ...]:
        """The cases that the other weeks hold."""
        return (*self.earlier, *self.later)

    def applied_to(self, hospital: Hospital, but_on: dt.date | None = None) -> Hospital:
        """The hospital with its finished cases and owed dates, and without the bookings that no longer count.

        A lapsed booking for the date `but_on` is kept.
        """
        pins = {c: pin for c, pin in hospital.pins.items() if pin.date == but_on or c not in self.lapsed}
        hospital = replace(owing(hospital, self.lost, self.rebook_days), pins=pins, finished=self.finished)
        if not self.second_stages:
            return hospital
        kept = {c: date for c, date in self.given.items() if self._stands(hospital, c, date)}
        return without_stranded_bookings(hospital, self.second_stages, self.given, kept)

    def freeing(self, hospital: Hospital) -> "Commitments":
        """A copy in which other weeks no longer hold the patients who cannot come on their date.

        Those wait again, or have left. An earlier week's patient who has left the list may have been
        admitted, and so keeps date and bed.
        """
        held = (*(h for h in self.earlier if h.case_id in hospital.cases), *self.later)
        unkept = {h.key: why for h in held if (why := self._why_not(hospital, *h.key))}
        earlier, later = (tuple(h for h in hs if h.key not in unkept) for hs in (self.earlier, self.later))
        return replace(self, earlier=earlier, later=later, unkept={**self.unkept, **unkept})

    def _stands(self, hospital: Hospital, case_id: str, date: dt.date) -> bool:
        """Whether the date holds, as far as is plain without solving.

        The patient must be able to come, a room be open and a surgeon be in.
        """
        if self._why_not(hospital, case_id, date):
            return False
        if date <= self.today or not (case := hospital.cases.get(case_id)):
            return True
        is_in = (who is None or hospital.shifts(who, date) for who in hospital.surgeons_for(case))
        return bool(hospital.sessions(date)) and any(is_in)

    def _why_not(self, hospital: Hospital, case_id: str, date: dt.date) -> LeftOut | None:
        """Why the patient cannot come on this date, or None.

        Today's patients and emergencies are left to their day.
        """
        if date <= self.today or any(
            (row["case_id"], row["new_date"]) == (case_id, date) for row in self.waiting
        ):
            return None
        if (done := self.finished.get(case_id, date)) < date:
            return LeftOut(case_id, "finished", f"It was finished already, on {day_text(done)}.")
        why = why_not(hospital, case_id, date)
        return why.left_out(case_id) if why else None


def read_commitments(
    connection: Connection,
    monday: dt.date,
    validated: Frames,
    now: dt.datetime,
    rebook_days: int,
    returning_by: dt.date | None = None,
    weeks_on: int = 1,
    with_rehearsals: bool = False,
) -> Commitments:
    """Works out the week's commitments from the published versions, the events and the bookings.

    A listed case waits again if it was planned on or before `returning_by` and is not finished, or if it has
    been listed anew since its day. The timetable reaches `weeks_on` weeks past the next week.
    """
    in_force = IN_FORCE if with_rehearsals else REAL
    since, end = monday - _RECENT, monday + ONE_WEEK
    booked = dict(validated.get("bookings", BOOKINGS.frame()).select("case_id", "date").iter_rows())
    finished = memory.finished_cases(connection, validated)
    standing, overruled = split_cancellations(validated)
    put_off = current_frames(connection, ["waiting_emergencies"], since, in_force=in_force)
    rows = put_off["waiting_emergencies"].to_dicts()
    # An emergency that a repair put off was added after its earlier cancellations, so they do not count.
    added_on = {row["case_id"]: row["date"] for row in rows}
    events = [
        e
        for e in cancellations(connection, standing, now)
        if e.recorded_on > added_on.get(e.case_id, dt.date.min)
    ]
    waiting = {
        (row["case_id"], row["new_date"]): row
        for row in rows
        if finished.get(row["case_id"], dt.date.max) >= row["new_date"]
        and not any(e.case_id == row["case_id"] and e.recorded_on < row["new_date"] for e in events)
    }
    barred = {each: each.days_barred(booked.get(each.case_id)) for each in events}
    cancelled = {(e.case_id, monday_of(e.lost)): e.recorded_on for e in events if len(barred[e]) > 1}
    days = _days(connection, monday)

    planned = _planned(connection, since, in_force)
    scheduled = _held(connection, "daily_schedule", since, in_force)
    held = {key: Held(key[1], key[0]) for key in memory.pruned_cases(connection)} | planned
    held |= {key: item for key, item in scheduled.items() if item.stays or key not in planned}
    held |= {key: replace(held.get(key, Held(key[1], key[0])), is_put_off=True) for key in waiting}
    dropped = _dropped(connection, since, in_force)
    called_off = {(e.case_id, day): e.recorded_on for e in events for day in barred[e]}
    gone = dropped | called_off.keys()
    # Once a person has moved a cancelled case, only the day itself is lost.
    gone |= {(e.case_id, e.lost) for e in cancellations(connection, overruled, now)} - booked.items()
    gone -= {key for key in scheduled if key[0] in finished}

    listed_on = memory.listing_dates(validated)

    def has_returned(case_id: str, date: dt.date) -> bool:
        was_not_done = returning_by is not None and date <= returning_by and case_id not in finished
        return date < monday and (was_not_done or listed_on.get(case_id, date) > date)

    listed = set(validated["proposals"]["case_id"])
    returned = {key for key in (*held, *booked.items()) if key[0] in listed and has_returned(*key)}
    kept = [held[key] for key in sorted(held.keys() - gone - returned)]
    others = [item for item in kept if not monday <= booked.get(item.case_id, end) < end]
    within = tuple(item for item in kept if monday <= item.date < end)
    ever = _ever_planned(connection, monday) if any(days.values()) else set()
    emergencies = tuple(
        item for item in within if item.is_put_off or (days.get(item.date) and item.key not in ever)
    )
    cancelled_here = {case_id: day for (case_id, week), day in sorted(cancelled.items()) if week == monday}

    def has_lapsed(case_id: str, date: dt.date) -> bool:
        """Within the week, a day that merely could not fit a case goes on being asked for it."""
        is_settled = date < monday or (date < end and (days.get(date) or case_id in cancelled_here))
        return (case_id, date) in returned or bool((case_id, date) in gone and is_settled)

    earlier, later = (tuple(h for h in others if h.date < monday), tuple(h for h in others if h.date >= end))
    today = now.date()
    # Today's schedule is left to its repair.
    unkept = {
        (case_id, date): LeftOut(case_id, "cancelled", f"It was cancelled on {day_text(day)}.")
        for (case_id, date), day in called_off.items()
        if (case_id, date) in held and (case_id, date) not in dropped
        if date > today or (date == today and (case_id, date) not in scheduled)
    }
    return Commitments(
        monday,
        earlier=earlier,
        later=later,
        within=within,
        timetable=current_frames(
            connection, TIMETABLE, monday - ONE_WEEK, end + ONE_WEEK * weeks_on, in_force
        ),
        emergencies=emergencies,
        undone=frozenset(key for key in gone if monday <= key[1]),
        # An emergency's booking lapses too, so that the day it was once meant for does not bring it back.
        lapsed=frozenset({c for c in booked if has_lapsed(c, booked[c])} | {e.case_id for e in emergencies}),
        cancelled=cancelled_here,
        finished=finished,
        days=days,
        lost=lost_dates(connection, validated, events, finished),
        rebook_days=rebook_days,
        waiting=tuple(waiting.values()),
        today=today,
        given={item.case_id: item.date for item in (*earlier, *later, *within)},
        unkept=unkept,
        second_stages=_second_stages(connection, validated, booked),
    )


def _days(connection: Connection, monday: dt.date) -> dict[dt.date, dt.datetime | None]:
    """The week's published days, each with the moment of its last repair from events, or None.

    A day that is planned afresh no longer counts as repaired.
    """
    sql = """SELECT period, CASE WHEN bool_or(cause = 'reschedule')
            THEN any_value(repaired_at) FILTER (superseded_at IS NULL) END
        FROM versions WHERE scope = 'day' AND period >= ? AND period < ?
        GROUP BY period HAVING bool_or(superseded_at IS NULL) ORDER BY period"""
    return dict(connection.execute(sql, [monday, monday + ONE_WEEK]).fetchall())


def _ever_planned(connection: Connection, monday: dt.date) -> set[CaseDay]:
    rows = [
        f"SELECT t.case_id, t.date FROM {versioned_rows(table)} WHERE t.week = '{monday}' AND {condition}"
        for table, condition in (("weekly_plan", "true"), ("admissions", HAS_NO_PLAN))
    ]
    return set(connection.execute(" UNION ".join(rows)).fetchall())


def _second_stages(
    connection: Connection, validated: Frames, booked: Mapping[str, dt.date]
) -> frozenset[str]:
    table = INPUT_TABLES["proposals"]
    waiting = (
        table.with_defaults(validated["proposals"]).drop_nulls(table.waits_for)["case_id"] if booked else ()
    )
    if not (case_ids := [c for c in waiting if c in booked]):
        return frozenset()
    sql = " UNION ".join(
        f"SELECT t.case_id, t.date FROM {versioned_rows(name)} WHERE t.case_id IN $1 AND {condition}"
        for name, condition in (("weekly_plan", f"NOT {HAS_NO_PLAN}"), ("admissions", "true"))
    )
    return frozenset(c for c, date in connection.execute(sql, [case_ids]).fetchall() if booked[c] == date)


def _matters(since: dt.date, in_force: str, last_day: str = "t.date") -> str:
    """SQL for the rows that are recent, or of a case that the waiting list names."""
    columns = ("case_id", *INPUT_TABLES["proposals"].waits_for)
    # A list that an earlier release stored lacks the newer columns.
    named = f"SELECT unnest(list_value(*COLUMNS('^({'|'.join(columns)})$'))) FROM validated.proposals"
    return f"{in_force} AND ({last_day} >= '{since}' OR t.case_id IN ({named}))"


def _dropped(connection: Connection, since: dt.date, in_force: str) -> set[CaseDay]:
    sql = f"""SELECT t.case_id, t.date FROM {versioned_rows("unscheduled")}
        WHERE (t.stage = 'sequence' OR t.reason = 'breaks_rule') AND {_matters(since, in_force)}"""
    return set(connection.execute(sql).fetchall())


def _planned(connection: Connection, since: dt.date, in_force: str) -> dict[CaseDay, Held]:
    """The cases that the weeks hold, by their plans or, where the plan stage was off, by their admissions."""
    admitted = _held(connection, "admissions", since, in_force, HAS_NO_PLAN)
    return admitted | _held(connection, "weekly_plan", since, in_force)


def _held(
    connection: Connection, table: str, since: dt.date, in_force: str, condition: str = "true"
) -> dict[CaseDay, Held]:
    lengths = [f"coalesce(d.{name}, 0)" for name in STAY_COLUMNS]
    last_day = f"t.date + CAST({' + '.join(lengths)} AS INTEGER)"
    details = f"SELECT v.version, t.* FROM {versioned_rows('case_details')} WHERE {in_force}"
    cases = query(
        connection,
        f"""SELECT t.case_id, t.date, t.ward, t.icu, {", ".join(f"d.{name}" for name in STAY_COLUMNS)}
            FROM {versioned_rows(table)}
            LEFT JOIN ({details}) d ON d.version = v.version AND d.period = v.period AND d.case_id = t.case_id
            WHERE {condition} AND {_matters(since, in_force, last_day)}""",
    )
    return {
        (row["case_id"], row["date"]): Held(
            row["date"], row["case_id"], tuple(published_stays(row, row["date"], row["ward"], row["icu"]))
        )
        for row in cases.iter_rows(named=True)
    }
