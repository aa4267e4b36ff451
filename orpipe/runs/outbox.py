"""Tells other systems what has changed in the published plan: as files, and by sending them.

The plan in force is compared with what was last told, so each change is written once, however a run ended.
"""

import datetime as dt
import json
import time
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

from filelock import Timeout

from orpipe.inputs.feeds.codes import Codes
from orpipe.inputs.feeds.ledger import Change, Entry, changes, give_up_first, refusals
from orpipe.inputs.feeds.notices import Instant
from orpipe.inputs.feeds.store import PATIENTS, Store, open_store, store_path
from orpipe.model.clock import utc_time
from orpipe.model.settings import Settings
from orpipe.model.site import Site
from orpipe.outputs.database.staging import last_publication
from orpipe.outputs.reports.files import write_atomically
from orpipe.store.locks import lock_named, turn

_SUFFIXES = {"hl7": "hl7", "fhir": "json"}
_NAMES = {"hl7": "HL7 messages", "fhir": "FHIR Appointments"}


class Sending(NamedTuple):
    """How one attempt to send went, with the lines to show the user."""

    lines: list[str]
    # Whether every message has been taken or given up.
    is_settled: bool


def tell_other_systems(site: Site, settings: Settings, report: Callable[[str], None]) -> None:
    """Writes and sends a message for each change that other systems have not been told of.

    Call it after every publication, even one with nothing new. A receiver's fault is only reported.
    """
    if not settings.feeds.out.formats:
        return
    with turn(site, "publication", report), open_store(site) as store:
        _record(store, settings, _plan_in_force(site, settings.schedule.zone))
        _write_files(site, store)
    for line in send_waiting(site, settings).lines:
        report(line)


def send_waiting(site: Site, settings: Settings, seconds: float = 15, skip: str | None = None) -> Sending:
    """Sends the waiting messages, for up to `seconds` in each format.

    `skip` is a format whose first message is given up.
    """
    from orpipe.outputs.messages.sending import deliver

    out, lines, is_settled = settings.feeds.out, [], True
    for form in filter(out.sends, dict.fromkeys(out.formats)):
        try:
            with (
                lock_named(site, f"sending-{form}").acquire(timeout=min(seconds, 2)),
                open_store(site) as store,
            ):
                if skip == form and (case_id := give_up_first(store, form)):
                    lines.append(f"{_NAMES[form]}: that of case {case_id} was given up.")
                tally = deliver(store, form, out, time.monotonic() + seconds)
        except Timeout:
            lines.append(f"{_NAMES[form]}: another process is sending them.")
            is_settled = False
            continue
        is_settled &= not tally.waiting
        if tally.sent or tally.waiting:
            lines.append(f"{_NAMES[form]}: {tally.sent:,} sent, {tally.waiting:,} waiting.")
    refused = refused_changes(site, settings)
    return Sending([*lines, *refused], is_settled and not refused)


def refused_changes(site: Site, settings: Settings) -> list[str]:
    """In words, each change that its receiver has not taken, until it does or someone gives it up."""
    out = settings.feeds.out
    if not out.is_sent or not store_path(site).exists():
        return []
    with open_store(site) as store:
        return [
            f"{_NAMES[form]}: the change of case {refusal.case_id} was not taken. {refusal.problem} "
            + ("Settle it in the record system, and then" if refusal.is_overtaken else "To give it up,")
            + f" run `orpipe send --skip {form}`."
            for form in filter(out.sends, dict.fromkeys(out.formats))
            for refusal in refusals(store, form)
        ]


def prune_outbox(site: Site, store: Store, before: Instant) -> int:
    """Forgets each case that was only ever planned before then, unless a message of it is still open."""
    with turn(site, "publication"):
        rows = store.sql.execute(
            "SELECT seq, format, case_id, entry, delivery = 'waiting' OR problem IS NOT NULL FROM told"
        ).fetchall()
        kept = {case for _, _, case, entry, is_open in rows if is_open or json.loads(entry)["end"] > before}
        gone = [(seq, form) for seq, form, case_id, _, _ in rows if case_id not in kept]
        for seq, form in gone:
            _path(site, form, seq).unlink(missing_ok=True)
        with store.transaction():
            store.sql.executemany("DELETE FROM told WHERE seq = ?", [[seq] for seq, _ in gone])
    return len(gone)


def _plan_in_force(site: Site, zone: ZoneInfo) -> dict[str, Entry]:
    """The published cases by id, without rehearsals.

    A case that was planned again after its day had passed counts where it now is.
    """
    with last_publication(site) as published:
        cases = published.execute(
            """SELECT date, case_id, room_in, room_out, room_id, procedure, specialty
               FROM current_schedule WHERE (scope, period) NOT IN (
                   SELECT (scope, period) FROM versions WHERE is_current AND is_rehearsal)
               ORDER BY date"""
        ).fetchall()
        duties = published.execute(
            """SELECT date, case_id, staff_id, duty FROM person_week WHERE case_id IS NOT NULL
               ORDER BY duty <> 'surgeon', duty, staff_id"""
        ).fetchall()
    staff: dict[tuple[dt.date, str], dict[str, str]] = defaultdict(dict)
    for date, case_id, person, duty in duties:
        staff[date, case_id].setdefault(person, duty)
    plan = {}
    for date, case_id, room_in, room_out, room, procedure, specialty in cases:
        start, end = (utc_time(moment, zone).timestamp() for moment in (room_in, room_out))
        plan[case_id] = Entry(case_id, start, end, room, procedure, specialty, staff[date, case_id])
    return plan


def _record(store: Store, settings: Settings, plan: dict[str, Entry]) -> None:
    """Stores a message for each change in the ledger, all in one transaction."""
    from orpipe.outputs.messages.fhir import appointment
    from orpipe.outputs.messages.hl7 import siu_message

    out, zone = settings.feeds.out, settings.schedule.zone
    now = utc_time(settings.schedule.now(), zone).astimezone(zone)
    today = dt.datetime.combine(now.date(), dt.time(), zone).timestamp()
    patients = (store.note(PATIENTS) if out.patient_ids else None) or {}

    def message(form: str, codes: Codes, change: Change) -> bytes:
        patient = patients.get(change.entry.case_id, ())
        if form == "hl7":
            return siu_message(change, patient, out, codes, now, zone)
        return appointment(change.entry, patient, out, codes, zone)

    with store.transaction():
        for form in dict.fromkeys(out.formats):
            codes, delivery = Codes(form, settings.feeds.of(form)), "waiting" if out.sends(form) else "file"
            store.sql.executemany(
                "INSERT INTO told (format, case_id, at, entry, message, delivery) VALUES (?, ?, ?, ?, ?, ?)",
                [
                    (
                        form,
                        c.entry.case_id,
                        now.timestamp(),
                        json.dumps(vars(c.entry)),
                        message(form, codes, c),
                        delivery,
                    )
                    for c in changes(store, form, plan, today, out.sends(form))
                ],
            )


def _write_files(site: Site, store: Store) -> None:
    """Writes each new message to its file.

    One that a killed run had written already is written again, with the same name and content.
    """
    rows = store.sql.execute(
        "SELECT seq, format, message FROM told WHERE NOT is_written ORDER BY seq"
    ).fetchall()
    for seq, form, message in rows:
        write_atomically(_path(site, form, seq), message)
    if rows:
        store.sql.execute("UPDATE told SET is_written = 1 WHERE NOT is_written")


def _path(site: Site, form: str, seq: int) -> Path:
    return site.published / form / f"{seq:09}.{_SUFFIXES[form]}"
