"""Why a case is not in the day's schedule, and why a request is not kept."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

from orpipe.model.clock import overlap, time_text
from orpipe.model.primitives.kinds import Away, OwnedList, PersonBudget, Why
from orpipe.model.schedules import LeftOut, Placement
from orpipe.model.tables.schema import Row
from orpipe.solvers.reasons import because, crew_shortage, surgeon_shortage
from orpipe.solvers.sequence.day.capacity import NEVER
from orpipe.solvers.sequence.day.gaps import Gaps
from orpipe.solvers.sequence.day.jobs import Day, Job
from orpipe.solvers.sequence.day.making import day_of
from orpipe.solvers.sequence.day.staffing import sequenced_duties
from orpipe.solvers.week.obstacles import Obstacles

_OUT_OF_TIME = because(
    "time_limit", "It would fit, but the search ended first. Raise the stage's time_limit."
)
_NEVER_A_REASON = ("no_circulator", "no_scrub")


class Reasons:
    """Finds what keeps a job out, beside these placements."""

    def __init__(self, day: Day, placements: Sequence[Placement] = ()) -> None:
        self._day, self._book, self._placements = day, day.book, placements
        self._obstacles = Obstacles(day.book)

    def left_out(self) -> list[LeftOut]:
        """Each job that is not placed, with its reason."""
        done, alone = {p.case_id for p in self._placements}, Reasons(self._day)
        return [
            *(alone.of(job).left_out(job.case_id) for job in self._day.impossible),
            *(self.of(job).left_out(job.case_id) for job in self._day.jobs if job.case_id not in done),
        ]

    def of(self, job: Job) -> Why:
        """What keeps the job out: a plain obstacle, someone's absence, or the first need that is not met."""
        plain = self._obstacles.of(job.case)
        if plain and plain.reason not in _NEVER_A_REASON:
            return because(plain.reason, plain.detail)
        return self._away(job) or self._owned(job) or self._blocker(job) or _OUT_OF_TIME

    def lost_requests(self) -> Iterator[Row]:
        """The preferences that the week met and the day does not. Nurses are for the roster to keep."""
        planned = {p.case_id: p for p in self._day.problem.planned}
        for p in (p for p in self._placements if p.case_id in planned):
            job, was = self._day.by_id[p.case_id], planned[p.case_id]
            if starts := self._book.preferred_starts(job.case, p.date):
                first, last = starts
                if first <= was.room_in <= last and not first <= p.room_in <= last:
                    why = self._why_not(
                        replace(job, starts=(max(job.starts[0], first), min(job.starts[1], last)))
                    )
                    when = f"at {time_text(p.date, first)}" + f" to {time_text(p.date, last)}" * (
                        first < last
                    )
                    yield {
                        "case_id": p.case_id,
                        "detail": f"{p.case_id} does not start {when}, as was requested. {why}",
                    }
            rooms = self._book.preferred_rooms(job.case)
            if was.room_id in rooms and p.room_id not in rooms:
                why = self._why_not(
                    replace(job, rooms=tuple(r for r in job.rooms if r.session.room_id in rooms))
                )
                detail = f"{p.case_id} is not in {' or '.join(sorted(rooms))}, as was requested. {why}"
                yield {"case_id": p.case_id, "detail": detail}
            for who in (was.surgeon_id, *was.staff(*sequenced_duties(self._book.hospital))):
                if who and who in self._book.preferred_staff(job.case) and who not in p.people:
                    why = self._why_not_with(job, who, was)
                    detail = f"{p.case_id} does not have {who}, who was requested. {why}"
                    yield {"case_id": p.case_id, "staff_id": who, "detail": detail}

    def _why_not(self, wish: Job) -> str:
        if wish.starts[0] > wish.starts[1]:
            return "It is not allowed, or not ready, to start then."
        others = Reasons(self._day, [p for p in self._placements if p.case_id != wish.case_id])
        why = others._blocker(wish)
        return why.detail if why else "The day's other cases or their nurses need that time."

    def _why_not_with(self, job: Job, who: str, was: Placement) -> str:
        may = job.surgeons if who == was.surgeon_id else [s for post in job.doctors for s in post.eligible]
        if who not in may:
            return f"{who} is not at work, or may not take it."
        return f"{who} is off duty, at a limit, or needed for other cases at the times when it could go."

    @cached_property
    def _gaps(self) -> Gaps:
        return Gaps(self._day, self._placements)

    @cached_property
    def _with_nobody_away(self) -> tuple[Day, Gaps]:
        day = day_of(self._day.problem, but=(Away,))
        return day, Gaps(day, self._placements)

    def _away(self, job: Job) -> Why | None:
        if not (aways := self._book.of_kind(Away)):
            return None
        eased, its_gaps = self._with_nobody_away
        same = eased.by_id[job.case_id]
        names = [*same.surgeons, *(room.session.room_id for room in job.rooms)]
        names += [who for post in same.doctors for who in post.eligible]
        hours = [window for room in same.rooms for window in room.windows]
        own = [a for a in aways if a.who in names and any(overlap(a.start, a.end, *span) for span in hours)]
        own.sort(key=lambda away: names.index(away.who))
        is_the_cause = own and its_gaps.fits(same, same.doctors) and not self._gaps.fits(job, job.doctors)
        return own[0].why if is_the_cause else None

    @cached_property
    def _with_no_owners(self) -> tuple[Day, Gaps]:
        day = day_of(self._day.problem, but=(OwnedList,))
        return day, Gaps(day, self._placements)

    def _owned(self, job: Job) -> Why | None:
        """If it has no list of its own, and would fit on another surgeon's."""
        lists = self._book.of_kind(OwnedList)
        if not lists or any(own.surgeon_id in job.surgeons for own in lists):
            return None
        eased, its_gaps = self._with_no_owners
        same = eased.by_id[job.case_id]
        return (
            lists[0].why
            if its_gaps.fits(same, same.doctors) and not self._gaps.fits(job, job.doctors)
            else None
        )

    def _blocker(self, job: Job) -> Why | None:
        """Gives the case back its needs one by one, until it no longer fits."""
        for needier, reason in self._needs(job):
            if not self._gaps.fits(needier, needier.posts):
                return reason
        return None

    def _needs(self, job: Job) -> Iterator[tuple[Job, Why]]:
        book, date = self._book, self._day.problem.date
        surgeries = [book.hospital.surgery_minutes(job.case, s) for s in book.surgeons_for(job.case)]
        shortest = min(surgeries, default=job.case.surgery_minutes)
        step = Job(job.case, job.urgency, job.rooms, job.surgeons, (job.starts[0], NEVER))
        for after in job.afters:
            if after.days or after.before_id not in self._gaps.placed:
                yield replace(step, rooms=()), after.why
        account = next(filter(None, map(self._gaps.overdrawn, job.modes[:1])), None)
        # A bed that was the case's own went to another only because something else kept the case out.
        if account and (not account.is_ward or job.case_id in self._day.wards.unhoused):
            yield replace(step, surgeons={None: shortest}, modes=job.modes), account.why
        if limit := self._limit(job):
            yield step, limit
        minutes = job.case.prep_minutes + shortest + job.case.cleanup_minutes
        no_room = because("no_room_time", f"No room for it has {minutes} minutes left, even with overtime.")
        yield replace(step, surgeons={None: shortest}, starts=(0, NEVER)), no_room
        yield (
            replace(step, starts=(0, NEVER)),
            surgeon_shortage(book, job.case, is_alone=not self._placements),
        )
        yield (step := replace(step, starts=job.starts)), self._outside_starts(job)
        for duty in sequenced_duties(book.hospital):
            step = replace(step, posts=(*step.posts, *(post for post in job.doctors if post.duty == duty)))
            yield step, crew_shortage(duty, is_alone=False)
        for budget in filter(None, (book.session_budget(date, room.session) for room in job.rooms)):
            yield (step := replace(step, is_elective=job.is_elective)), budget.why
            break
        if book.ranks:
            detail = "The only time left is before a list's first case or after its last."
            ranked = (
                book.ranks[job.case_id].why
                if job.case_id in book.ranks
                else replace(next(iter(book.ranks.values())).why, detail=detail)
            )
            yield (step := replace(step, rank=job.rank, bar=job.bar)), ranked
        for after in job.afters:
            yield (step := replace(step, afters=(*step.afters, after))), after.why
        for number, hold in job.holds:
            yield (step := replace(step, holds=(*step.holds, (number, hold)))), book.timed[number].why
        if account:
            yield replace(step, modes=job.modes), account.why

    def _limit(self, job: Job) -> Why | None:
        """If each surgeon who may take it has reached one."""
        surgeons = {
            s: self._book.hospital.surgery_minutes(job.case, s) for s in self._book.surgeons_for(job.case)
        }
        staff_time = [(self._gaps.staff_time[s], minutes) for s, minutes in surgeons.items() if s]
        if not staff_time or any(own_time.may_work(minutes) for own_time, minutes in staff_time):
            return None
        who, unit = staff_time[0][0].person.staff_id, "minutes" if staff_time[0][0].cases > 0 else "cases"
        budgets = [b for b in self._book.of_kind(PersonBudget) if (b.staff_id, b.unit) == (who, unit)]
        return min(budgets, key=lambda budget: budget.left).why

    def _outside_starts(self, job: Job) -> Why:
        first, last = job.starts
        for e in self._book.eligibility(job.case):
            if e.why.rule != "pin_kept" and (e.earliest == first > 0 or e.latest == last):
                return e.why
        when = f"{'at' if first == last else 'from'} {time_text(self._day.problem.date, first)}"
        return because("no_room_time", f"No room and surgeon for it are free {when}.")
