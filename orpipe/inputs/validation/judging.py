"""Parses the tables, has each judged in turn, and applies the policy for bad rows."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import polars as pl

from orpipe.errors import Fault
from orpipe.inputs.files.raw import SPREAD, RawTable
from orpipe.inputs.validation.affinities import with_doubtful_scores
from orpipe.inputs.validation.code_pages import misread_names
from orpipe.inputs.validation.completing import complete, omissions
from orpipe.inputs.validation.earlier import Earlier, empty_rows
from orpipe.inputs.validation.events import with_logged_events
from orpipe.inputs.validation.facts import with_facts
from orpipe.inputs.validation.findings import Findings
from orpipe.inputs.validation.holding import hold_cases, with_trusted_ids
from orpipe.inputs.validation.judge import Judge
from orpipe.inputs.validation.known import Known
from orpipe.inputs.validation.losses import last_days, losses
from orpipe.inputs.validation.misspelling import nearly_matching
from orpipe.inputs.validation.names import name_key
from orpipe.inputs.validation.parsing import open_questions, parse_table
from orpipe.inputs.validation.results import Carried, Validation
from orpipe.inputs.validation.spelling import places_naming, respell
from orpipe.inputs.validation.suites import Suite, built_in_suite
from orpipe.inputs.validation.urgency import with_urgency
from orpipe.model.calendar import SiteCalendar
from orpipe.model.settings import Settings
from orpipe.model.tables.inputs import INPUT_TABLES, LENIENT_TABLES
from orpipe.model.tables.schema import SOURCE_ROW

MOST_PROPOSALS_SET_ASIDE = 1 / 5
# These rows are held for the sake of another case, and are no sign of a broken export.
_ONLY_WAITING = ("unknown_case", "stranded")
# A proposal may lean on the good rows of history, and whatever names a case on those of proposals.
_LAST = ("proposals", "needs", "case_demand", "rostered", "bookings", "events")
_ORDER = ("history", *(name for name in INPUT_TABLES if name not in ("history", *_LAST)), *_LAST)


def judge_tables(
    raws: Mapping[str, RawTable],
    settings: Settings,
    judge: Judge,
    earlier: Earlier | None = None,
    site_suites: Sequence[Suite] = (),
) -> Validation:
    earlier = earlier or Earlier(settings.schedule.now().date())
    raws = {name: with_trusted_ids(_without_headings(raw, raws)) for name, raw in raws.items()}
    parsed = respell({name: parse_table(raw, settings.schedule) for name, raw in raws.items()})
    if "proposals" in parsed:
        parsed["proposals"] = with_urgency(parsed["proposals"], settings.urgency, earlier)
    known = Known(parsed, SiteCalendar(**dict(settings.calendar)), earlier)
    validation, findings, misread = Validation(), {}, list(misread_names(raws))
    for name in (name for name in _ORDER if name in raws):
        frame = with_facts(name, known.parsed[name], raws[name].misshapen_rows, known)
        suites = [built_in_suite(raws[name], frame, known), *(s for s in site_suites if s.table == name)]
        findings[name] = Findings(raws[name], frame)
        for suite in suites:
            findings[name].add(judge.run(suite, frame))
        bad = [fault.row for fault in findings[name].bad_rows()]
        known.accepted[name] = complete(name, frame.filter(~pl.col(SOURCE_ROW).is_in(bad)), known)
        if name == "proposals":
            held = hold_cases(findings[name], known.accepted[name], known)
            known.accepted[name], validation.holds = held.proposals, held.details
            validation.carried = Carried(held.nameless, held.missing)
        if name == "affinities":
            known.accepted[name] = with_doubtful_scores(findings[name], known.accepted[name], known)
    for name in (name for name in INPUT_TABLES if name in raws):
        validation.tables[name] = known.accepted[name]
        before = len(validation.faults)
        validation.faults += [
            fault for fault in misread if fault.file in {e.file for e in raws[name].parts or [raws[name]]}
        ]
        _apply_policy(findings[name], validation)
        if len(validation.faults) > before:
            validation.first_faults[name] = validation.faults[before]
    for name, fault in () if earlier.is_forced else losses(raws, known):
        if name not in validation.first_faults:  # Rows that are only bad are not lost.
            validation.first_faults[name] = fault
            validation.faults.append(fault)
    if "events" in raws or "events" in earlier.tables:
        validation.tables["events"] = with_logged_events(
            known.accepted.get("events", empty_rows("events")), known
        )
    dates = {case_id: str(day) for case_id, day in known.predecessors.items()}
    validation.carried = replace(validation.carried, predecessors=dates, last_days=last_days(raws, known))
    validation.warnings += omissions(validation.tables)
    return validation


def _without_headings(raw: RawTable, raws: Mapping[str, RawTable]) -> RawTable:
    """A grid's row with no hours is someone who is off throughout, or a heading if the name is unknown."""
    if not raw.blank_rows:
        return raw
    owner = INPUT_TABLES[raw.name].columns[0]
    places = [
        (t, c)
        for t, c in places_naming(owner.names or "")
        if t != raw.name and t in raws and c in raws[t].frame
    ]
    known = {name for t, c in places for name in raws[t].frame[c].drop_nulls().unique()}
    names, keys = raw.frame[owner.name].drop_nulls().unique().to_list(), set(map(name_key, known))
    # A misspelt name stays too, to be refused.
    kept = [
        *(name for name in names if name_key(name) in keys),
        *nearly_matching(names, known, owner.names or ""),
    ]
    is_known = pl.col(owner.name).is_in(kept)
    return replace(
        raw, frame=raw.frame.filter(is_known | ~(pl.col(SOURCE_ROW) // SPREAD).is_in(raw.blank_rows))
    )


def _apply_policy(findings: Findings, validation: Validation) -> None:
    raw, bad = findings.raw, findings.bad_rows()
    read, count = raw.frame.height, len({fault.row for fault in bad})
    is_lenient = raw.name in LENIENT_TABLES
    validation.checks[raw.name] = findings.checks
    in_file = (raw.frame[SOURCE_ROW] // SPREAD).n_unique() if raw.is_spread else read
    validation.counts[raw.name] = (in_file, count if is_lenient else 0)
    validation.faults += [*findings.located(open_questions(raw)), *findings.general]
    validation.warnings += [*raw.warnings, *findings.warnings()]
    validation.rejected += [Fault(*fields) for fields in raw.unread]
    # Setting a repeat aside loses no patient.
    repeats = len({fault.row for fault in bad if fault.rule == "repeat"})
    spoilt = len({fault.row for fault in bad if fault.rule not in ("repeat", *_ONLY_WAITING)})
    bad = findings.located(bad)
    if not is_lenient:
        validation.faults += bad
        return
    validation.rejected += bad
    if unset := [fault for fault in bad if fault.rule == "unset_urgency"]:
        validation.faults.append(unset[0])
    elif raw.name == "proposals" and spoilt > MOST_PROPOSALS_SET_ASIDE * (read - repeats):
        message = f"{count:,} of its {read:,} rows are bad, which is more than a fifth. Mend those below."
        validation.faults += [Fault(message, raw.file, rule="too_many_bad_rows"), *bad]
    elif bad:
        were = "was" if count == 1 else "were"
        tally = f"{count:,} of the {read:,} rows of {raw.name} {were} set aside (see rejected_rows)."
        validation.warnings.append(f"{tally} First: {bad[0]}")
