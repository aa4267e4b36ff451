"""Roles, duties and kinds of event."""

from collections.abc import Sequence

from orpipe.intake.headers import header_key

# Compared as headers are, so case, spaces, points and the spelling of "anaesth" do not matter.
_SYNONYMS = {
    "surgeon": "surg, consultant surgeon, attending surgeon, resident surgeon, surgical resident",
    "anaesthetist": "anaesthesiologist, anaesthesia, anaes, anes, anaesth, consultant anaesthetist, "
    "CRNA, nurse anaesthetist",
    "nurse": "RN, registered nurse, theatre nurse, OR nurse, operating room nurse, staff nurse, "
    "perioperative nurse, circulator, circulating nurse, scrub nurse",
    "scrub_tech": "scrub, tech, technician, scrub technician, scrub technologist, surgical tech, surg tech, "
    "surgical technician, surgical technologist, OR tech, CST, ST",
    "circulator": "circulating, circulate, circ, circulating nurse, circulation",
    "scrub": "scrubbing, scrubbed, scrub nurse, scrub tech",
    "started": "start, began, begun",
    "finished": "finish, ended, end, completed, complete, done",
    "delayed": "delay",
    "cancelled": "canceled, cancel, cancellation",
    "added": "add, add-on, emergency",
    "absent": "absence, sick",
    "room_closed": "closed, room closure",
}
_EITHER_DUTY = ("both", "any", "either", "all", "circulatorscrub", "scrubcirculator")


def choice(text: str, choices: Sequence[str]) -> str | None:
    """The choice that the text means; otherwise the text itself, for the suite to refuse."""
    key = header_key(text)
    if "circulator" in choices and key in _EITHER_DUTY:
        return None
    for word in choices:
        spellings = {header_key(spelling) for spelling in (word, *_SYNONYMS[word].split(","))}
        if key in spellings or key.removesuffix("s") in spellings:
            return word
    return text
