"""Exports the office to a site each Friday, runs orpipe on it, and reads the five weeks back."""

from collections import defaultdict

from benchmarks.office.world import OWNERS, SURGEONS, WEEKS_AHEAD, WORKDAYS
from benchmarks.season.planner import DAYS, PROPOSALS, Site, proposal
from benchmarks.season.world import BEDS, MONDAY, OVERTIME, ROOMS
from orpipe.model.clock import ONE_DAY, ONE_WEEK, days_from

# How long before it starts leave is known.
LEAVE_NOTICE = 8 * ONE_WEEK
HOURS = ("08:00", "16:00")


class Planner(Site):
    """It sees the booked times and the case log, and never the truth."""

    def __init__(self, site, log, settings):
        super().__init__(site, settings)
        self.write_log(log, 42)
        rooms = [(room, "mon-fri", *HOURS, OVERTIME, MONDAY) for room in ROOMS]
        self.write("rooms", "room_id,day,open,close,overtime_minutes,valid_from", rooms)
        blocks = [(room, DAYS[day], *HOURS, SURGEONS[n], f"S{n}") for (day, room), n in OWNERS.items()]
        self.write("blocks", "room_id,day,start,end,specialty,surgeon_id", blocks)
        self.write("staff", "staff_id,role", [(f"S{n}", "surgeon") for n in range(len(SURGEONS))])
        self.write("skills", "staff_id,specialty", [(f"S{n}", own) for n, own in enumerate(SURGEONS)])
        shifts = [(f"S{n}", DAYS[day], *HOURS, OVERTIME) for n, days in enumerate(WORKDAYS) for day in days]
        self.write("availability", "staff_id,day,start,end,overtime_minutes", shifts)

    def __call__(self, office):
        monday = office.monday
        self._export(office)
        self.run(f"{office.today}T18:00", "run", "--week", monday, "--weeks", WEEKS_AHEAD)
        by_id, lists = {p.case_id: p for p in office.waiting}, defaultdict(list)
        sql = f"SELECT date, room_id, case_id, surgeon_id FROM weekly_plan WHERE week >= '{monday}'"
        for date, room, case_id, surgeon_id in self.rows(f"{sql} ORDER BY room_in"):
            lists[date, room].append((by_id[case_id], int(surgeon_id[1:])))
        return lists

    def _export(self, office):
        monday, waiting = office.monday, office.waiting
        rows = [
            (*proposal(p), "" if p.surgeon is None else f"S{p.surgeon}", p.not_before, p.notice)
            for p in waiting
        ]
        self.write("proposals", f"{PROPOSALS},surgeon_id,not_before,notice_days", rows)
        away = [(f"S{n}", "", week) for n, week in sorted(office.leave) if week < monday + LEAVE_NOTICE]
        away += [("", p.case_id, week) for p in waiting for week in sorted(p.away)]
        self.write("absences", "staff_id,case_id,from,to", [(*row, row[-1] + 6 * ONE_DAY) for row in away])
        beds = [("W", date, BEDS, office.census[date]) for date in days_from(monday, 126)]
        self.write("beds", "ward,day,beds,occupied", beds)
        events = [(f"{date} 16:00", "cancelled", p.case_id, by) for date, p, by in office.cancelled]
        self.write("events", "at,kind,case_id,cancelled_by", events)
