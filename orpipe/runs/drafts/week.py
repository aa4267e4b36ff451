"""A week as a draft has it, beside the same week as it is in force."""

import datetime as dt
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

from orpipe.model.clock import day_text, minute_of
from orpipe.model.entities import NURSE_DUTIES, Case
from orpipe.model.held import HeldTime
from orpipe.model.hospital import Hospital
from orpipe.model.primitives.scope import Schedule
from orpipe.model.rules import violations
from orpipe.model.schedules import LeftOut, Placement
from orpipe.model.violations import Violation
from orpipe.planning.chain.booking import with_booking
from orpipe.planning.chain.daily import LEFT_THE_LIST
from orpipe.planning.chain.frames import Frames
from orpipe.planning.chain.moving import Dated, amended, among, dated_cases
from orpipe.planning.chain.parameters import Parameters
from orpipe.planning.chain.stages import solve
from orpipe.planning.chain.weekly import WeeklyChain
from orpipe.runs.job import Job
from orpipe.runs.run import PARAMETERS, TOTALS, PeriodRun, Step, in_step_order
from orpipe.runs.week import WeekRun
from orpipe.store.fingerprints import fingerprint
from orpipe.store.versions import ONLY_MOVES, Origin, Pending

# The share by which a learnt duration may have drifted since the draft was made.
ESTIMATE_DRIFT = 0.1


class DraftWeek(WeekRun):
    """One week of a draft, which can be judged and edited without running its stages again.

    It starts from `drafted` or, with none, from the version in force. `job.pending` has the other drafted
    periods.
    """

    def __init__(
        self, job: Job, monday: dt.date, drafted: Pending | None, cause: str, beside: PeriodRun | None = None
    ) -> None:
        self._beside = beside
        super().__init__(replace(job, fresh=False), monday, beside)
        self.cause, self._is_edited = cause, False
        self.others: Sequence[DraftWeek] = (self,)
        in_force = self.current.results.values() if self.current else ()
        self._results = {result.step: result for result in (drafted.results if drafted else in_force)}
        self._origin = drafted.origin if drafted else self.current.origin if self.current else None
        self._first_steps = in_step_order(self._results)

    @cached_property
    def parameters(self) -> Parameters:
        return self._beside.parameters if self._beside else super().parameters

    @property
    def together(self) -> Sequence["DraftWeek"]:
        return self.others

    @property
    def steps(self) -> Mapping[str, Step | None]:
        kept: dict[str, Step | None] = dict.fromkeys(self._first_steps)
        if not self._is_edited:
            return kept
        details = self.parameters_step(self._context_rows, self._warnings)
        return {PARAMETERS: None} | kept | {PARAMETERS: details, TOTALS: self.totals}

    def stands(self, step: str) -> bool:
        return False

    @property
    def origin(self) -> Origin:
        if self._origin and not self._is_edited:
            return self._origin
        # No run has planned it from these inputs, so the next one tops it up.
        origin = replace(self.origin_from_inputs(), inputs_fingerprint=fingerprint(self.job.run_id))
        is_planned = self._origin and self._origin.settings_fingerprint != ONLY_MOVES
        return origin if is_planned else replace(origin, settings_fingerprint=ONLY_MOVES)

    @cached_property
    def start(self) -> Frames:
        """Its tables before any edit."""
        return {name: frame for step in self._first_steps for name, frame in self.frames(step).items()}

    @cached_property
    def rest(self) -> Hospital:
        """The hospital for what is to come, with the lists' owners as the draft has them.

        It has no held time, which is no rule and gives way to a move.
        """
        return replace(with_booking(super().rest, self.start), held_time=HeldTime())

    @cached_property
    def drafted(self) -> dict[str, Dated]:
        """Its cases before any edit."""
        return dated_cases(self.start)

    @cached_property
    def in_force(self) -> dict[str, Dated]:
        """The week's published cases, by case id."""
        published = self.past.published
        is_timed = self.current and self.current.results.keys() & {"plan", "teams"}
        return dated_cases(published if is_timed else {"admissions": published["admissions"]})

    @cached_property
    def to_come(self) -> dict[str, Dated]:
        """Those of the drafted cases that have not begun, and whose drafted time has not gone by."""
        return {
            c: item for c, item in self.drafted.items() if c not in self.past.cases and self.is_open(item)
        }

    def is_open(self, item: Dated) -> bool:
        """Whether this place is still to come, on a day that the week may change."""
        now = self.past.now
        is_gone = now is not None and isinstance(item, Placement) and item.room_in < minute_of(item.date, now)
        return item.date >= self.past.first_open_day and not is_gone

    @cached_property
    def waiting(self) -> dict[str, Case]:
        """The cases that this week is free to place, by case id."""
        return {case.case_id: case for case in self.chain.week.waiting}

    def obstacle(self, case_id: str) -> LeftOut | None:
        """Why the week cannot have the case on any day, or None if it can."""
        if case_id in self.waiting:
            return None
        held = [
            LeftOut(case_id, "planned_elsewhere", f"It is published for {day_text(h.date)}.")
            for h in (*self.commitments.elsewhere, *self.past.held)
            if h.case_id == case_id
        ]
        ruled_out = [case for case in self.chain.left_out if case.case_id == case_id]
        return next(iter([*ruled_out, *held]), LeftOut(case_id, "left_list", LEFT_THE_LIST))

    def chain_for(self, case_ids: Collection[str]) -> WeeklyChain:
        """A chain that plans only these cases, and treats their drafted places as promised."""
        promises = self.past.without(self.start)
        return replace(among(self.chain, [self.waiting[c] for c in case_ids]), published=promises)

    def broken(self, done: Collection[Dated]) -> list[Violation]:
        """The rules that these waiting cases would break, as the inputs and the clock now are."""
        hospital = self.chain.week.hospital
        left = [
            Violation("staff_known", f"{who}, who is on {p.case_id}, has left the staff.", p.case_id, who)
            for p in done
            for who in (p.people if isinstance(p, Placement) else filter(None, [p.surgeon_id]))
            if who not in hospital.people
        ]
        if left:
            return left
        scope = replace(self.chain.week.scope, cases=tuple(hospital.cases[item.case_id] for item in done))
        found = violations(Schedule(scope, list(done), hospital.duties))
        if not {"beds", "plan"} & set(self.settings.stages):
            # The bookings are then the hospital's own schedule, and only the nurses are ours.
            nurses = {who for p in done if isinstance(p, Placement) for who in p.staff(*NURSE_DUTIES)}
            return [v for v in found if v.staff_id in nurses or v.rule == "pin_kept"]
        found = [v for v in found if v.rule != "case_whole" or not self._is_estimated(v.case_id)]
        return [*found, *self._missing_pins({item.case_id for item in done})]

    def _is_estimated(self, case_id: str | None) -> bool:
        """Whether the case's duration is learnt, and has drifted only a little since it was drafted.

        Each new record in the case log shifts an estimate, which breaks no rule.
        """
        minutes = ("surgery_minutes", "prep_minutes", "cleanup_minutes")
        given, used = (
            tables["proposals"].filter(case_id=case_id).select(minutes)
            for tables in (self.validated, self.parameters.tables)
        )
        if given.equals(used):
            return False
        was, now = self.start["case_details"].filter(case_id=case_id), self.hospital.cases[case_id or ""]
        length = self.hospital.room_minutes(now, now.surgeon_id)
        return all(abs(length - before) <= ESTIMATE_DRIFT * before for before in was["room_minutes"])

    def _missing_pins(self, placed: Collection[str]) -> Iterator[Violation]:
        for case_id, pin in self.chain.week.hospital.pins.items():
            if pin.date in self.dates and case_id in self.waiting and case_id not in placed:
                message = f"{case_id} is booked for {day_text(pin.date)}, and has no place."
                yield Violation("pin_placed", message, case_id)

    def edit(self, done: Collection[Dated], lost: Collection[LeftOut]) -> None:
        """Stores the week with `done` as its cases to come, and `lost` as left out.

        What has begun stays as it is published.
        """
        own = [self.chain.week.hospital.cases[item.case_id] for item in done]
        chain = among(self.chain, own)
        steps = {
            step: self.past.without(self.frames(step))
            for step in self._first_steps
            if step not in (PARAMETERS, TOTALS)
        } or self._first_plan(chain)
        self._first_steps, self._is_edited = list(steps), True
        for step in (PARAMETERS, TOTALS):
            self._results.pop(step, None)
            self._frames.pop(step, None)
        in_order = sorted(done, key=lambda item: (item.date, item.room_id, getattr(item, "room_in", 0)))
        for step, frames in amended(chain, steps, in_order, lost).items():
            self.amend(step, fingerprint(self.job.run_id), self.past.added_to(frames))

    def _first_plan(self, chain: WeeklyChain) -> dict[str, Frames]:
        """A week that has no plan yet gets one with the moved case alone."""
        steps: dict[str, Frames] = {}
        for stage in self.settings.stages_of("week"):
            earlier = {name: frame for frames in steps.values() for name, frame in frames.items()}
            steps[stage] = solve(stage, replace(chain, estimates=None), earlier)
        return steps
