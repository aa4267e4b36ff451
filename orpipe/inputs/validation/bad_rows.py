"""What a table's bad rows lead to: they are set aside, or they stop the run."""

from orpipe.errors import Fault
from orpipe.inputs.files.raw import SPREAD
from orpipe.inputs.validation.ambiguity import ambiguous_cells
from orpipe.inputs.validation.findings import Findings
from orpipe.inputs.validation.results import Validation
from orpipe.model.tables.inputs import LENIENT_TABLES
from orpipe.model.tables.schema import SOURCE_ROW

MOST_PROPOSALS_SET_ASIDE = 1 / 5
# These rows are held for the sake of another case, and are no sign of a broken export.
_ONLY_WAITING = ("unknown_case", "stranded")


def report_table(findings: Findings, validation: Validation) -> None:
    """Adds one table's counts, checks, warnings, rejected rows and faults to the validation."""
    raw, bad = findings.raw, findings.bad_rows()
    read, count = raw.frame.height, len({fault.row for fault in bad})
    is_lenient = raw.name in LENIENT_TABLES
    validation.checks[raw.name] = findings.checks
    in_file = (raw.frame[SOURCE_ROW] // SPREAD).n_unique() if raw.is_spread else read
    validation.counts[raw.name] = (in_file, count if is_lenient else 0)
    validation.faults += [*findings.located(ambiguous_cells(raw)), *findings.general]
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
