from dataclasses import replace

from orpipe.model.schedules import Admission
from orpipe.model.settings.beds import BedsSettings
from orpipe.solvers.beds import stage
from orpipe.solvers.beds.problem import BedsProblem
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.week.span import Span
from tests.builders import week

DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")


def problem(settings=None, slot=1, promised=(), asked=None, of_week=None, standing=None, weeks=1, **tables):
    """`asked` and `of_week` replace fields of the problem and of its span."""
    plain = week(**tables)
    hospital = replace(plain.hospital, standing=standing) if standing else plain.hospital
    span = Span(hospital, plain.monday, plain.waiting, weeks=weeks, **of_week or {})
    return BedsProblem(span, BedsSettings(**settings or {}), slot, tuple(promised), **asked or {})


def run(asked, seconds=60):
    stage.warm_up()
    return stage.run(asked, Deadline(seconds))


def solved(**arguments):
    return run(problem(**arguments))


def admissions(outcome):
    fields = ("case_id", "date", "room_id", "ward", "surgeon_id", "icu")
    return {row["case_id"]: Admission(*map(row.get, fields)) for row in outcome.rows["admissions"]}


def reasons(outcome):
    return {left.case_id: left.reason for left in outcome.left_out}


def ward(name="W", beds=1, days=DAYS, **more):
    return [{"ward": name, "day": day, "beds": beds, **more} for day in days]


def block(specialty, start="08:00", end="16:00", room_id="OR1", day="mon"):
    return {"room_id": room_id, "day": day, "start": start, "end": end, "specialty": specialty}


def booking(case_id, date="2027-01-04", **more):
    return {"case_id": case_id, "date": date, **more}
