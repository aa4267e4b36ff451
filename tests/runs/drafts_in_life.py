"""The part that people play in a site's life: they draft, move, restore, approve and discard."""

import datetime as dt

from orpipe.errors import InputError
from orpipe.model.clock import monday_of
from orpipe.runs.drafts.drafting import waiting_draft
from tests.drafts import acting

_PLAN = "SELECT case_id, date, room_id, room_in FROM {}.weekly_plan WHERE week IN ({})"


class Drafts:
    def a_week_is_drafted(self):
        monday = monday_of(self.now.date()) + dt.timedelta(self.rng.choice([0, 7]))
        self.change_the_draft(acting.draft, monday, self.rng.choice([1, 2]), force=True)

    def a_patient_is_moved(self):
        away = {row["case_id"] for row in self.away}
        free = [name for name in self.to_come() if not self.listed[name]["stay_days"] and name not in away]
        if free:
            date = self.rng.choice([None, self.some_day(1), self.some_day(5)])
            self.moved.add((name := self.rng.choice(free), date))
            self.change_the_draft(acting.move, name, date)

    def a_version_is_restored(self):
        versions = self.select("SELECT DISTINCT version FROM versions WHERE NOT is_current ORDER BY 1")
        if versions:
            self.change_the_draft(acting.restore, *self.rng.choice(versions))

    def change_the_draft(self, act, *arguments, **options):
        """It changes nothing that is in force, and leaves the draft as it was if it is refused."""
        if "plan" not in self.stages:
            return
        self.export(act.__name__, *arguments)
        before, old = (self.schedule(), self.select("FROM patient_changes")), waiting_draft(self.site)
        try:
            new = act(self.site, *arguments, **options)
        except InputError as error:
            self.log.append(str(error))
            assert waiting_draft(self.site) == old
            return
        assert (self.schedule(), self.select("FROM patient_changes")) == before
        if new and new != old and self.rng.random() < 0.5:
            self.the_draft_is_approved(
                must=act is acting.draft or (act is acting.move and self.is_sound(new))
            )

    def is_sound(self, draft):
        """Whether the move that was just made has planned every drafted week from the inputs as they are."""
        return len(draft.of_scope("week")) == 1 and any(draft.moves.values()) and not self.leave + self.away

    def the_draft_is_approved(self, must=False):
        if not (draft := waiting_draft(self.site)):
            return
        self.export("approve")
        before, [(seen,)] = self.schedule(), self.select("SELECT max(version) FROM versions")
        weeks = ", ".join(f"'{monday}'" for monday in draft.of_scope("week"))
        read = sorted(self.select(_PLAN.format("draft", weeks)))
        try:
            acting.approve(self.site, draft.number)
        except InputError as error:
            self.log.append(str(error))
            assert not must and self.schedule() == before
            if self.rng.random() < 0.5:
                acting.discard(self.site)
            return
        self.approvals += 1
        assert sorted(self.select(_PLAN.format("main", weeks))) == read
        assert self.select("FROM draft.weekly_plan") == []
        self.check(before)
        self.check_patients_are_told({(name, start.date()) for start, _, name, *_ in before}, seen)
