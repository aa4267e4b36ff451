"""What the days around one day already ask of people."""

import datetime as dt
from collections import Counter
from dataclasses import dataclass, field

from orpipe.chain.frames import Frames, read_daily_schedule, read_roster, read_weekly_plan, rows_of
from orpipe.domain.clock import DAY, absolute, monday_of
from orpipe.domain.entities import NURSE_DUTIES
from orpipe.domain.hospital import Hospital
from orpipe.domain.rules import Busy
from orpipe.domain.schedules import Absence


@dataclass(frozen=True)
class OtherDays:
    # Each person's minutes in cases on the week's other days.
    minutes: dict[str, int] = field(default_factory=dict)
    # When a case of the day before or after holds them, in this day's minutes.
    engaged: tuple[Absence, ...] = ()


def other_days(hospital: Hospital, date: dt.date, weekly: Frames, daily: Frames) -> OtherDays:
    """By those days' own schedules and rosters where `daily` has them, and else by the weekly plan."""
    scheduled = read_daily_schedule(daily)
    sequenced = {p.date for p in scheduled}
    work = []
    for p in (*scheduled, *(p for p in read_weekly_plan(weekly) if p.date not in sequenced)):
        work += [Busy(who, p.case_id, p.date, p.room_in, p.room_out) for who in p.staff("anaesthetist")]
        if p.surgeon_id:
            held = (p.incision, p.closure) if p.date in sequenced else (p.room_in, p.room_out)
            work.append(Busy(p.surgeon_id, p.case_id, p.date, *held))
    dates = [row["date"] for row in rows_of(daily, "nurse_roster")]
    for day, stint in zip(dates, read_roster(daily), strict=True):
        if stint.case_id and stint.duty in NURSE_DUTIES:
            work.append(Busy(stint.staff_id, stint.case_id, day, stint.start, stint.end))
    rostered = set(dates)
    for p in (p for p in read_weekly_plan(weekly) if p.date not in rostered):
        work += [Busy(who, p.case_id, p.date, p.room_in, p.room_out) for who in p.staff(*NURSE_DUTIES)]

    minutes: Counter[str] = Counter()
    engaged = []
    latest = max([DAY, *(session.close + session.overtime for session in hospital.sessions(date))])
    for busy in (busy for busy in work if busy.date != date):
        if monday_of(busy.date) == monday_of(date):
            minutes[busy.who] += busy.end - busy.start
        start, end = (absolute(busy.date, minute) - absolute(date, 0) for minute in (busy.start, busy.end))
        if start < latest and end > 0:
            engaged.append(Absence(busy.who, start, end))
    return OtherDays(dict(minutes), tuple(engaged))
