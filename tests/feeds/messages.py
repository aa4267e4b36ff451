"""Messages and resources that were made up for these tests, and sites that read them."""

import itertools
import json
import os

from orpipe.inputs.validation.validate import validate_tables
from orpipe.model.settings.reading import read_settings
from orpipe.model.tables.inputs import INPUT_TABLES
from orpipe.runs.inputs.feeds import read_inputs
from tests.sites import write_site

# No file or log of ours may ever hold it.
SECRET = "Zzyzx"
PID = f"PID|1||MRN77^^^H||{SECRET}^Test||19700101"
ROOMS = [{"room_id": name, "day": "mon", "open": "08:00", "close": "16:00"} for name in ("OR1", "OR2")]
_ticks = itertools.count(1_600_000_000)


def segment(name, **fields):
    """segment("TQ1", f7="2027") fills field 7."""
    numbered = {int(key[1:]): text for key, text in fields.items()}
    return "|".join([name, *(numbered.get(n, "") for n in range(1, max(numbered) + 1))])


def siu(*more, trigger="S12", case="C1", sent="202612201000", status="", sch=None, header="P|2.5.1", **usual):
    """A booking for 09:00 to 10:00 on Monday 2027-01-04. A segment given as None is left out."""
    segments = {
        "TQ1": "TQ1|1||||||202701040900|202701041000",
        "PID": PID,
        "RGS": "RGS|1",
        "AIS": "AIS|1||HIP^Hip",
        "AIL": "AIL|1||T^OR1",
        "AIP": "AIP|1||S1^Surname|surgeon",
    }
    lines = [
        f"MSH|^~\\&|EHR|WARD|PLAN|THEATRE|{sent}||SIU^{trigger}^SIU_S12|M1|{header}",
        segment("SCH", f2=case, f25=status, **sch or {}),
        *filter(None, (segments | usual).values()),
        *more,
    ]
    return "\r".join(lines) + "\r"


def timing(start, end="", day="20270104"):
    return segment("TQ1", f7=day + start, f8=end and day + end)


def concept(code):
    return {"coding": [{"code": code}]}


def resource(kind, name, /, updated=None, **elements):
    meta = {"meta": {"lastUpdated": updated}} if updated else {}
    found = {"resourceType": kind, "id": name, **meta, "text": {"div": SECRET}, **elements}
    return {key: value for key, value in found.items() if value is not None}


def actor(reference, role=None):
    return {"actor": {"reference": reference}, "status": "accepted"} | (
        {"type": [concept(role)]} if role else {}
    )


def appointment(name="C1", updated=None, **elements):
    patient = {"actor": {"reference": "Patient/MRN77", "display": SECRET}, "status": "accepted"}
    usual = {
        "status": "booked",
        "serviceType": [concept("HIP")],
        "specialty": [concept("ortho")],
        "start": "2027-01-04T09:00:00Z",
        "end": "2027-01-04T10:00:00Z",
        "comment": SECRET,
        "participant": [patient, actor("Location/OR1"), actor("Practitioner/S1", "PPRF")],
    }
    return resource("Appointment", name, updated, **usual | elements)


def request(name="R1", updated=None, **elements):
    usual = {
        "status": "active",
        "intent": "order",
        "code": concept("KNEE"),
        "performerType": concept("ortho"),
        "subject": {"reference": "Patient/MRN77", "display": SECRET},
    }
    return resource("ServiceRequest", name, updated, **usual | elements)


def procedure(name="P1", updated=None, **elements):
    usual = {
        "status": "completed",
        "code": concept("KNEE"),
        "performedPeriod": {"start": "2027-01-04T10:05:30+01:00", "end": "2027-01-04T10:50:10+01:00"},
        "performer": [{"actor": {"reference": "Practitioner/S2"}}],
    }
    return resource("Procedure", name, updated, **usual | based_on("R1") | elements)


def slot(name, start, end, status="free", day="2027-01-04", of="1"):
    times = {"start": f"{day}T{start}:00Z", "end": f"{day}T{end}:00Z"}
    return resource("Slot", name, status=status, schedule={"reference": f"Schedule/{of}"}, **times)


def references(*names, kind="ServiceRequest"):
    return [{"reference": f"{kind}/{name}"} for name in names]


def based_on(*names):
    return {"basedOn": references(*names)}


def bundle(*resources, **elements):
    return {"resourceType": "Bundle", "entry": [{"resource": r} for r in resources], **elements}


def feed_site(folder, hl7="", fhir="", more="", zone="UTC", stages='["plan"]', **tables):
    settings = f"""stages = {stages}
[schedule]
timezone = "{zone}"
[feeds.hl7]
files = "hl7/*"
constants = {{ specialty = "general" }}
{hl7}
[feeds.fhir]
files = "fhir/*"
{fhir}
{more}"""
    tables = {name: rows for name, rows in ({"rooms": ROOMS} | tables).items() if rows is not None}
    return write_site(folder, settings, **tables)


def drop(site, *contents, folder=None):
    """Each becomes a file that arrived after the last. Their names run the other way."""
    for content in contents:
        tick = next(_ticks)
        path = (
            site.inbox / (folder or ("fhir" if isinstance(content, dict) else "hl7")) / str(2 * 10**9 - tick)
        )
        path.parent.mkdir(exist_ok=True)
        content = json.dumps(content, indent=1) if isinstance(content, dict) else content
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        os.utime(path, (tick, tick))
    return site


def settings_of(site):
    return read_settings(site.settings_file)


class Read:
    """A site's tables as text, before they are checked."""

    def __init__(self, site):
        self.site, self.settings = site, settings_of(site)
        self.raws = read_inputs(site, self.settings, INPUT_TABLES)
        self.refused = [(row, column) for _, _, row, column, *_ in self.raws["proposals"].unread]
        self.reasons = " ".join(fault[0] for fault in self.raws["proposals"].unread)
        self.warnings = " ".join(self.raws["proposals"].warnings)
        self.holds = self.raws["proposals"].holds

    def __call__(self, table, columns):
        """Cells joined by spaces, and rows by semicolons. An empty cell is a dash."""
        rows = self.raws[table].frame.to_dicts() if table in self.raws else []
        return "; ".join(" ".join(row.get(name) or "-" for name in columns.split()) for row in rows)

    @property
    def cases(self):
        """Those on the list, each with its booked time or `waits`, and then those that are held."""
        booked = dict(row.split(" ", 1) for row in self("bookings", "case_id start").split("; ") if row)
        listed = [
            f"{c} {booked.get(c, 'waits')}" for c in sorted(self("proposals", "case_id").split("; ")) if c
        ]
        return "; ".join([*listed, *(f"{case_id} held" for case_id in sorted(self.holds))])

    @property
    def bookings(self):
        return self("bookings", "case_id date start room_id staff")

    @property
    def events(self):
        return self("events", "at kind case_id minutes")

    def validated(self):
        return validate_tables(self.raws, self.settings)


def everything_kept(site):
    """The bytes of all that we wrote."""
    files = [path for folder in (site.state, site.published) for path in folder.rglob("*") if path.is_file()]
    return b"".join(path.read_bytes() for path in files)
