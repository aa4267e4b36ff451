"""A patient's record number and who assigned it: as PID-3 has them, and as a value and its system."""

from collections.abc import Sequence
from urllib.parse import quote, unquote

from orpipe.inputs.feeds.hl7.message import STANDARD, Message, Path
from orpipe.inputs.feeds.notices import LOCAL_SYSTEM, RESOURCE_ID, checked

_OID = "urn:oid:"


def read_patient(message: Message, path: Path) -> Sequence[str]:
    """The patient's record number and its system, or nothing if the message gives none."""
    if not (number := message.value(path)):
        return ()
    system = ""
    if (path.segment, path.component) == ("PID", 1):
        name, universal, kind = (message.value(path._replace(component=4, subcomponent=n)) for n in (1, 2, 3))
        if universal and kind in ("ISO", "URI"):
            system = _OID + universal if kind == "ISO" else universal
        elif name:
            system = f"{LOCAL_SYSTEM}:{quote(name)}"
    return [checked(number, path.name), checked(system, path.name)]


def patient_field(patient: Sequence[str]) -> str:
    """PID-3 for a record number and its system."""
    number, system = map(STANDARD.escaped, patient)
    if system == RESOURCE_ID:
        return f"{number}^^^^RI"  # The type says that it is no record number.
    if system.startswith(f"{LOCAL_SYSTEM}:"):
        return f"{number}^^^{STANDARD.escaped(unquote(patient[1].removeprefix(f'{LOCAL_SYSTEM}:')))}"
    if system.startswith(_OID):
        return f"{number}^^^&{system.removeprefix(_OID)}&ISO"
    return f"{number}^^^&{system}&URI" if system else number
