"""What we have told other systems of each case: the changes to tell next, and how their echo is known."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from orpipe.inputs.feeds.notices import Instant, Notice, minutes_between
from orpipe.inputs.feeds.store import HELD, TAKEN_OFF, Store
from orpipe.inputs.feeds.threads import Thread

# How long after we changed our word an echo of the old one may still be on its way.
_IN_FLIGHT_SECONDS = 600
# A cancellation that comes later than this after our own is the hospital's.
_CANCELLATION_ECHO_SECONDS = 24 * 3600


@dataclass(frozen=True)
class Entry:
    """A case as it is planned, in our own codes."""

    case_id: str
    start: Instant
    end: Instant
    room_id: str
    procedure: str | None
    specialty: str | None
    # Each person's duty.
    staff: Mapping[str, str]
    is_dropped: bool = False

    @property
    def minutes(self) -> int:
        return minutes_between(self.start, self.end)


class Change(NamedTuple):
    """What to tell a receiver of one case, and what it was last told."""

    entry: Entry
    # None if the receiver has no booking of it.
    before: Entry | None


class Refusal(NamedTuple):
    """A message that its receiver did not take, and that nobody has dealt with."""

    seq: int
    case_id: str
    problem: str
    is_overtaken: bool


class _Told(NamedTuple):
    seq: int
    at: Instant
    entry: Entry
    is_echoed: bool


def changes(
    store: Store, form: str, plan: Mapping[str, Entry], today: Instant, is_sent: bool
) -> list[Change]:
    """What a receiver must be told to match the plan. Dropped cases come first, which frees their places.

    Days that are over are left as they were told. When sending is first turned on, the receiver is told all
    that lies ahead.
    """
    rows = store.sql.execute(
        """SELECT entry, max(seq) FROM told
           WHERE format = ? AND (delivery != 'file' OR NOT ?) GROUP BY case_id""",
        [form, is_sent],
    )
    told = {entry.case_id: entry for text, _ in rows if not (entry := Entry(**json.loads(text))).is_dropped}
    dropped = [old for case_id, old in told.items() if case_id not in plan and old.end > today]
    found = [Change(replace(old, is_dropped=True), old) for old in dropped]
    # To tell a case as booked that the hospital has closed, or may have, might open it again.
    closed = {*(store.note(TAKEN_OFF) or ()), *(store.note(HELD) or ())}
    standing = (entry for case_id, entry in plan.items() if case_id not in closed)
    for entry in sorted(standing, key=lambda entry: (entry.start, entry.room_id, entry.case_id)):
        if (old := told.get(entry.case_id)) != entry and (old or entry.end > today):
            found.append(Change(entry, old))
    return found


def refusals(store: Store, form: str) -> list[Refusal]:
    """The messages of this format that were refused or overtaken and still need attention, oldest first."""
    rows = store.sql.execute(
        """SELECT seq, case_id, problem, delivery = 'overtaken' FROM told
           WHERE format = ? AND delivery IN ('waiting', 'overtaken') AND problem IS NOT NULL ORDER BY seq""",
        [form],
    )
    return [Refusal(*row) for row in rows]


def give_up_first(store: Store, form: str) -> str | None:
    """Skips the first refused message, or else the first that waits, and returns its case or None."""
    found = store.sql.execute(
        """SELECT seq, case_id FROM told WHERE format = ? AND (delivery = 'waiting' OR problem IS NOT NULL)
           ORDER BY problem IS NULL, seq LIMIT 1""",
        [form],
    ).fetchone()
    if not found:
        return None
    store.sql.execute(
        "UPDATE told SET problem = NULL, delivery = replace(delivery, 'waiting', 'skipped') WHERE seq = ?",
        [found[0]],
    )
    return str(found[1])


def echoes(store: Store, threads: Sequence[tuple[Sequence[Notice], Sequence[str]]]) -> set[str]:
    """The digests of the notices that repeat what we sent. Each thread comes with its possible cases.

    Each is judged once, when it is first seen. So a booking that we later confirm stays the hospital's own,
    and an echo stays one after our plan has moved on.
    """
    with store.transaction():
        verdicts = dict(store.sql.execute("SELECT digest, is_echo FROM verdicts"))
        new = [(n, cases) for notices, cases in threads for n in notices if n.digest not in verdicts]
        told = _told(store, {case_id for _, cases in new for case_id in cases}) if new else {}
        for notice, cases in new:
            histories = (history for case_id in cases for history in told.get(case_id, {}).values())
            echoed = next((each for history in histories for each in _echoed(notice, history)), None)
            verdicts[notice.digest] = echoed is not None
            if echoed:
                store.sql.execute("UPDATE told SET is_echoed = 1 WHERE seq = ?", [echoed.seq])
        rows = [(notice.digest, verdicts[notice.digest]) for notice, _ in new]
        store.sql.executemany("INSERT OR IGNORE INTO verdicts VALUES (?, ?)", rows)
    return {digest for digest, is_echo in verdicts.items() if is_echo}


def answers(store: Store, threads: Sequence[Thread]) -> Iterator[tuple[Thread, str]]:
    """The bookings that repeat what we sent of a case, and give its id as the placer's number."""
    firsts = [(thread, thread.notices[0]) for thread in threads if thread.notices[0].placer]
    told = _told(store, {first.placer[0] for _, first in firsts}) if firsts else {}
    for thread, first in firsts:
        entries = (each.entry for form in told.get(first.placer[0], {}).values() for each in form)
        if any(not entry.is_dropped and _says_the_same(first, entry) for entry in entries):
            yield thread, first.placer[0]


def _told(store: Store, wanted: set[str]) -> dict[str, dict[str, list[_Told]]]:
    told: dict[str, dict[str, list[_Told]]] = defaultdict(lambda: defaultdict(list))
    rows = store.sql.execute("SELECT case_id, format, seq, at, entry, is_echoed FROM told ORDER BY seq")
    for case_id, form, seq, at, text, is_echoed in rows:
        if case_id in wanted:
            told[case_id][form].append(_Told(seq, at, Entry(**json.loads(text)), is_echoed))
    return told


def _echoed(notice: Notice, history: Sequence[_Told]) -> Iterator[_Told]:
    sent = notice.sent or notice.arrived or 0
    for told, following in zip(history, [*history[1:], None], strict=True):
        is_awaited = following is None or (not told.is_echoed and sent <= following.at + _IN_FLIGHT_SECONDS)
        if told.entry.is_dropped:
            is_awaited &= sent <= told.at + _CANCELLATION_ECHO_SECONDS
        if is_awaited and _says_the_same(notice, told.entry):
            yield told


def _says_the_same(notice: Notice, entry: Entry) -> bool:
    """Whether a notice agrees with what we sent. What it leaves out counts as agreeing."""
    if notice.kind not in ("SIU", "Appointment") or notice.doubt:
        return False
    if entry.is_dropped:
        return notice.status == "withdrawn" and notice.start in (None, entry.start)
    return (
        notice.status in (None, "booked", "started", "finished")
        and notice.start == entry.start
        and notice.cells.get("surgery_minutes") in (None, str(entry.minutes))
        and entry.room_id in (notice.values("room_id") or [entry.room_id])
        and not any(person in entry.staff for person in notice.people_removed)
        and not any(text in (entry.room_id, entry.procedure) for _, text in notice.dropped)
        and not notice.adds
        and all(person in entry.staff for person, _ in notice.people)
    )
