"""Which of a message's services, equipment, rooms and people take part."""

from collections.abc import Mapping

from orpipe.inputs.feeds.hl7.meanings import ACTIONS, TAKING_AWAY
from orpipe.inputs.feeds.hl7.message import NULL, Message, Path, Segment
from orpipe.inputs.feeds.notices import FALLEN, Unreadable

# Each resource's segment, and the field of its own status.
RESOURCES = {path.segment: path for path in map(Path.of, ("AIS-10", "AIG-14", "AIL-12", "AIP-12"))}


def action_of(segment: Segment) -> str:
    """A resource or group segment's action code, such as D for delete, or empty text."""
    has_one = len(segment) > 2 and segment[2] and (segment[0] in RESOURCES or segment[0] == "RGS")
    return segment[2].strip().upper() if has_one and segment[2] != NULL else ""


def status_of(word: str | None, statuses: Mapping[str, str], path: Path) -> str | None:
    """Our status for the sender's word, or None if there is no word. Raises Unreadable if it is unknown."""
    if word and word.lower() not in statuses:
        reason = "This status is not known. Add it to `values.status` under [feeds.hl7]."
        raise Unreadable(reason, path.name, code=103)
    return statuses[word.lower()] if word else None


def take_out_dropped(message: Message, trigger: str, statuses: Mapping[str, str]) -> list[Segment]:
    """Removes from the message the resources that it takes away, and returns them."""
    dropped, unmarked, is_group_deleted, deletes = [], [], False, trigger in TAKING_AWAY
    for segment in message.in_order:
        kind = segment[0]
        if kind not in RESOURCES and kind != "RGS":
            continue
        if (action := action_of(segment)) not in ACTIONS:
            raise Unreadable("This action code is not known. Send A, D, U, X or S.", f"{kind}-2", code=103)
        if kind == "RGS":
            is_group_deleted = action == "D"
            deletes |= is_group_deleted
            continue
        path = RESOURCES[kind]
        status = (
            status_of(message.value(path, segment), statuses, path) if len(segment) > path.field else None
        )
        if is_group_deleted or action == "D" or status in FALLEN:
            dropped.append(segment)
        elif status is None and action in ("", "U"):
            unmarked.append(segment)
    if not dropped and trigger in TAKING_AWAY:
        dropped = unmarked
    if deletes and not dropped:
        raise Unreadable(
            "It takes resources away, but does not say which. Mark them with D.", "RGS-2", code=101
        )
    for segment in dropped:
        message.segments[segment[0]].remove(segment)
    return dropped
