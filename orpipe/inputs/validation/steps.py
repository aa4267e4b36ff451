"""The steps of a validation, from raw tables to good rows and faults."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import polars as pl

from orpipe.inputs.files.raw import RawTable
from orpipe.inputs.validation.affinities import with_doubtful_scores
from orpipe.inputs.validation.bad_rows import report_table
from orpipe.inputs.validation.code_pages import misread_names
from orpipe.inputs.validation.earlier import Earlier, empty_rows
from orpipe.inputs.validation.events import with_logged_events
from orpipe.inputs.validation.facts import with_facts
from orpipe.inputs.validation.findings import Findings
from orpipe.inputs.validation.good_rows import complete, omissions, with_shown
from orpipe.inputs.validation.headings import without_headings
from orpipe.inputs.validation.held_cases import hold_cases, with_trusted_ids
from orpipe.inputs.validation.judge import Judge
from orpipe.inputs.validation.known import Known
from orpipe.inputs.validation.lost_columns import given_columns, lost_columns
from orpipe.inputs.validation.lost_rows import last_days, losses
from orpipe.inputs.validation.parsing import parse_table
from orpipe.inputs.validation.results import Carried, Validation
from orpipe.inputs.validation.spelling import respell
from orpipe.inputs.validation.suites import Suite, built_in_suite
from orpipe.inputs.validation.urgency import with_urgency
from orpipe.model.calendar import SiteCalendar
from orpipe.model.settings import Settings
from orpipe.model.tables.inputs import INPUT_TABLES
from orpipe.model.tables.schema import SOURCE_ROW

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
    """Parses and judges every table. Bad input is reported in the result, not raised."""
    earlier = earlier or Earlier(settings.schedule.now().date())
    raws = {name: with_trusted_ids(without_headings(raw, raws)) for name, raw in raws.items()}
    parsed = respell(
        {name: parse_table(raw, settings.schedule, settings.roles) for name, raw in raws.items()}
    )
    if "proposals" in parsed:
        parsed["proposals"] = with_urgency(parsed["proposals"], settings.urgency, earlier)
    known, validation = (
        Known(parsed, SiteCalendar(**dict(settings.calendar)), earlier, tuple(settings.roles)),
        Validation(),
    )
    findings = {}
    for name in (name for name in _ORDER if name in raws):
        findings[name] = _judge_table(raws[name], known, judge, site_suites)
        known.accepted[name] = _accept_rows(findings[name], known, validation)
    validation.tables = {name: known.accepted[name] for name in INPUT_TABLES if name in raws}
    if "proposals" in raws:
        validation.tables["proposals"] = with_shown(known.accepted["proposals"], raws["proposals"])
    _report_faults(raws, findings, known, validation)
    if "events" in raws or "events" in earlier.tables:
        events = known.accepted.get("events", empty_rows("events"))
        validation.tables["events"] = with_logged_events(events, known)
    dates = {case_id: str(day) for case_id, day in known.predecessors.items()}
    validation.carried = replace(
        validation.carried,
        predecessors=dates,
        last_days=last_days(raws, known),
        columns=given_columns(raws, known),
    )
    validation.warnings += omissions(validation.tables, settings.roles)
    return validation


def _judge_table(raw: RawTable, known: Known, judge: Judge, site_suites: Sequence[Suite]) -> Findings:
    frame = with_facts(raw.name, known.parsed[raw.name], raw.misshapen_rows, known)
    findings = Findings(raw, frame)
    for suite in (built_in_suite(raw, frame, known), *(s for s in site_suites if s.table == raw.name)):
        findings.add(judge.run(suite, frame))
    return findings


def _accept_rows(findings: Findings, known: Known, validation: Validation) -> pl.DataFrame:
    """The good rows, and those that stand in for a bad proposal or affinity. Notes the held cases."""
    name, bad = findings.raw.name, [fault.row for fault in findings.bad_rows()]
    good = complete(name, findings.frame.filter(~pl.col(SOURCE_ROW).is_in(bad)), known)
    if name == "proposals":
        held = hold_cases(findings, good, known)
        validation.holds, validation.carried = held.details, Carried(held.nameless, held.missing)
        return held.proposals
    return with_doubtful_scores(findings, good, known) if name == "affinities" else good


def _report_faults(
    raws: Mapping[str, RawTable], findings: Mapping[str, Findings], known: Known, validation: Validation
) -> None:
    """Adds each table's faults in the order of declaration, and then those of lost rows or columns."""
    misread = list(misread_names(raws))
    for name in (name for name in INPUT_TABLES if name in raws):
        files, before = {export.file for export in raws[name].parts or [raws[name]]}, len(validation.faults)
        validation.faults += [fault for fault in misread if fault.file in files]
        report_table(findings[name], validation)
        if len(validation.faults) > before:
            validation.first_faults[name] = validation.faults[before]
    for name, fault in () if known.earlier.is_forced else (*losses(raws, known), *lost_columns(raws, known)):
        if name not in validation.first_faults:  # Rows that are only bad are not lost.
            validation.first_faults[name] = fault
            validation.faults.append(fault)
