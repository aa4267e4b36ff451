import re
from collections.abc import Iterable
from pathlib import PureWindowsPath
from typing import Annotated, Literal, Self, get_args

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from orpipe.model.settings.base import Section
from orpipe.model.tables.inputs import PROPOSALS

Milestone = Literal["room_in", "incision", "closure", "room_out"]
Urgency = Literal["urgent", "asap", "stat"]
Status = Literal["waiting", "booked", "started", "finished", "withdrawn", "removed", "held"]
ResourceType = Literal["ServiceRequest", "Appointment", "Procedure", "Schedule", "Slot", "PractitionerRole"]
MILESTONES: tuple[Milestone, ...] = get_args(Milestone)
RESOURCE_TYPES: tuple[ResourceType, ...] = get_args(ResourceType)
UNIT_SECONDS = {"s": 1, "min": 60, "h": 3600}

_PATH_NAMES = (*PROPOSALS.names, "status", "start", "room_id", "staff", "patient_id")
_OUR_WORDS = {"status": get_args(Status), "milestone": MILESTONES, "unit": tuple(UNIT_SECONDS)}
_VALUE_TABLES = (*PROPOSALS.names, "room_id", "staff", "staff_id", "role", *_OUR_WORDS)
_FIELD = r"[A-Z][A-Z0-9]{2}-[1-9]\d*(\.[1-9]\d*){0,2}"
_JOINTS = {"surgery_minutes": "in|minus", "staff": "as"}


def _listed(value: object) -> object:
    return [value] if isinstance(value, str) else value


def _text(value: object) -> object:
    if isinstance(value, list):
        return "|".join(map(str, value))
    return value if isinstance(value, dict) else str(value)


def _in_the_inbox(pattern: str) -> str:
    path = PureWindowsPath(pattern)
    if path.anchor or not path.parts or ".." in path.parts or any("**" in p != "**" for p in path.parts):
        raise ValueError("write a pattern inside the inbox, like hl7/*")
    return path.as_posix()


def _require_among(names: Iterable[str], known: tuple[str, ...]) -> None:
    if unknown := [name for name in names if name not in known]:
        raise ValueError(f"{unknown[0]} is not known here; use one of {', '.join(known)}")


Text = Annotated[str, BeforeValidator(_text)]
Texts = Annotated[tuple[str, ...], BeforeValidator(_listed)]
Patterns = Annotated[tuple[Annotated[str, AfterValidator(_in_the_inbox)], ...], BeforeValidator(_listed)]


class ServerSettings(Section):
    """A FHIR server, and how we get in."""

    url_env: str | None = Field(
        default=None, description="The environment variable with the base address of a FHIR server."
    )
    token_env: str | None = Field(
        default=None, description="The environment variable with a fixed bearer token."
    )
    token_url: str | None = Field(
        default=None, description="The OAuth token endpoint. It needs `client_id`, and a secret or a key."
    )
    client_id: str | None = Field(default=None, description="orpipe's id at that endpoint.")
    scope: str | None = Field(
        default=None, description="The OAuth scope. By default, just what orpipe needs."
    )
    client_secret_env: str | None = Field(
        default=None, description="The environment variable with the client's secret."
    )
    private_key_env: str | None = Field(
        default=None,
        description="For SMART Backend Services: the environment variable with our private key, as PEM.",
    )
    key_id: str | None = Field(default=None, description="The `kid` under which that key is registered.")
    key_algorithm: Literal["RS384", "ES384"] = Field(default="RS384", description="That key's algorithm.")

    @model_validator(mode="after")
    def _one_way_in(self) -> Self:
        ways = [name for name in ("token_env", "client_secret_env", "private_key_env") if getattr(self, name)]
        if len(ways) > 1:
            raise ValueError(f"give only one of {' and '.join(ways)}")
        needs = {
            "client_secret_env": ("token_url", "client_id"),
            "private_key_env": ("token_url", "client_id", "key_id"),
        }
        if ways and (missing := [name for name in needs.get(ways[0], ()) if not getattr(self, name)]):
            raise ValueError(f"{ways[0]} needs {missing[0]}")
        if self.token_url and not needs.keys() & set(ways):
            raise ValueError("token_url needs client_secret_env or private_key_env")
        return self


class IncomingSettings(Section):
    files: Patterns = Field(default=(), description="One or more patterns in the inbox.")
    constants: dict[str, Text] = Field(
        default={}, description="Values for the columns of `proposals` that a message leaves empty."
    )
    values: dict[str, dict[str, Text]] = Field(
        default={}, description="[Value tables](feeds.md#value-tables), which translate codes."
    )
    booked_as: Literal["pins", "requests"] = Field(
        default="pins", description="Whether booked times are fixed (`pins`) or may be moved (`requests`)."
    )

    other_rooms: Texts = Field(default=(), description="Rooms that are not theatres, such as `Clinic*`.")
    due_days: dict[Urgency, Annotated[int, Field(ge=0, le=3650)]] = Field(
        default={"stat": 0, "asap": 3, "urgent": 14},
        description="By priority, the days allowed to a case with no due date.",
    )

    @field_validator("constants")
    @classmethod
    def _known_columns(cls, constants: dict[str, str]) -> dict[str, str]:
        _require_among(constants, tuple(name for name in PROPOSALS.names if name != "case_id"))
        return constants

    @field_validator("values")
    @classmethod
    def _known_tables(cls, values: dict[str, dict[str, str]]) -> dict[str, dict[str, str]]:
        _require_among(values, _VALUE_TABLES)
        for name, words in _OUR_WORDS.items():
            _require_among(list(values.get(name, {}).values()), words)
        return values


class Hl7Settings(IncomingSettings):
    paths: dict[str, Texts] = Field(default={}, description="[Where each value is read](feeds.md#paths).")
    duration_unit: Literal["s", "min", "h"] = Field(
        default="s", description="The unit of a duration that names none."
    )
    header_offset: bool = Field(
        default=True,
        description="A time with no offset takes that of MSH-7, unless that is the site's own.",
    )
    encoding: str = Field(default="cp1252", description="For text that is not UTF-8, when MSH-18 is empty.")
    processing_ids: tuple[str, ...] = Field(default=("P",), description="The values of MSH-11 that are read.")
    idle_seconds: float = Field(
        default=600,
        gt=0,
        le=7 * 86400,
        description="The listener closes a connection after this long with no whole message.",
    )

    @field_validator("paths")
    @classmethod
    def _well_formed(cls, paths: dict[str, tuple[str, ...]]) -> dict[str, tuple[str, ...]]:
        _require_among(paths, (*_PATH_NAMES, "milestone", "milestone_time"))
        for name, sources in paths.items():
            form = rf"{_FIELD}( ({_JOINTS[name]}) {_FIELD})?" if name in _JOINTS else _FIELD
            if bad := [source for source in sources if not re.fullmatch(form, source)]:
                raise ValueError(f"{bad[0]!r} is no path; write one like AIL-3.1")
        return paths

    @field_validator("encoding")
    @classmethod
    def _extends_ascii(cls, encoding: str) -> str:
        try:
            if "MSH|".encode(encoding) == b"MSH|":
                return encoding
        except LookupError:
            pass
        raise ValueError("write an encoding like cp1252")


class FhirSettings(ServerSettings, IncomingSettings):
    paths: dict[ResourceType, dict[str, Texts]] = Field(
        default={}, description="For each resource type, the FHIRPath at which each value is read."
    )
    where: dict[ResourceType, str] = Field(
        default={}, description="For each resource type, a condition on which resources are read."
    )
    identifier_system: str | None = Field(
        default=None, description="The system of the identifier that is the case id. By default, `id`."
    )
    period_start: Milestone = Field(default="incision", description="What `performedPeriod.start` marks.")
    period_end: Milestone = Field(default="closure", description="What `performedPeriod.end` marks.")
    ignore_modifiers: Texts = Field(
        default=(),
        description="Addresses of modifier extensions and implicit rules that change nothing for planning.",
    )
    searches: dict[ResourceType, str] = Field(
        default={},
        description="Each resource type to ask for, with its search parameters. By default "
        "`ServiceRequest`, `Appointment`, `Procedure`, `Schedule` and `Slot`, and not "
        "`PractitionerRole`.",
    )
    bulk: bool = Field(default=False, description="Read the server by `$export`, and not by searches.")
    bulk_hosts: tuple[str, ...] = Field(
        default=(), description="Other hosts from which an export's files may be fetched, with no token."
    )
    full_read_minutes: float = Field(
        default=15, ge=0, description="How often the server is read whole, which is how deletions are seen."
    )

    @field_validator("paths")
    @classmethod
    def _known_names(cls, paths: dict[str, dict[str, tuple[str, ...]]]) -> object:
        for names in paths.values():
            _require_among(names, (*_PATH_NAMES, "end", "intent"))
        return paths

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if MILESTONES.index(self.period_start) >= MILESTONES.index(self.period_end):
            raise ValueError("period_start must come before period_end")
        return self


class OutSettings(ServerSettings):
    formats: tuple[Literal["hl7", "fhir"], ...] = Field(
        default=(), description="Each publication writes its changes in these: `hl7`, `fhir` or both."
    )
    mllp_host: str | None = Field(
        default=None, min_length=1, description="Send the HL7 messages to this host."
    )
    mllp_port: int = Field(default=2575, ge=1, le=65535, description="Its port.")
    ack_seconds: float = Field(default=10, gt=0, le=600, description="How long to wait for each answer.")
    application: str = Field(
        default="ORPIPE",
        min_length=1,
        description="Our name, in MSH-3. Incoming messages that bear it are ignored.",
    )
    facility: str = Field(default="", description="MSH-4.")
    receiving_application: str = Field(default="", description="MSH-5.")
    receiving_facility: str = Field(default="", description="MSH-6.")
    identifier_system: str = Field(
        default="urn:orpipe:case", pattern=r"^\S+$", description="The system of our Appointments' identifier."
    )
    literal_references: bool = Field(
        default=True,
        description="Write `Location/ID` and `Practitioner/ID`, which a server may require to exist.",
    )
    patient_ids: bool = Field(
        default=False, description="Keep the patient id of incoming messages, and write it in outgoing ones."
    )
    patient_systems: dict[str, str] = Field(
        default={}, description='The FHIR system for each assigning authority of PID-3. `""` stands for none.'
    )

    @model_validator(mode="after")
    def _writes_what_it_sends(self) -> Self:
        for form, key in (("hl7", "mllp_host"), ("fhir", "url_env")):
            if self.sends(form) and form not in self.formats:
                raise ValueError(f'{key} needs "{form}" in formats')
        return self

    def sends(self, form: str) -> bool:
        """Whether an address is set for messages of this format, "hl7" or "fhir"."""
        return (self.mllp_host if form == "hl7" else self.url_env) is not None

    @property
    def is_sent(self) -> bool:
        """Whether any messages are sent, and not only written."""
        return any(map(self.sends, self.formats))


class FeedsSettings(Section):
    hl7: Hl7Settings = Hl7Settings()
    fhir: FhirSettings = FhirSettings()
    out: OutSettings = OutSettings()

    def of(self, feed: str) -> IncomingSettings:
        """The settings of the incoming feed "hl7" or "fhir"."""
        return self.hl7 if feed == "hl7" else self.fhir
