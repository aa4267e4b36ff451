"""Words with a fixed meaning: roles, duties, kinds of event, and those for nothing or not yet known."""

import re
from collections.abc import Sequence

from orpipe.inputs.files.headers import header_key

NO_TEXT = ["NULL", "null", "N/A", "n/a", "None", "NaN", "nan", "<NA>", "\\N", "-", "–", "—"]
NO_VALUE = [*NO_TEXT, "NA", "na", "NaT", "none", "Null"]
# A cell, or an item of a list, that says that its value is still to come.
UNDECIDED = (
    r"(?i)(?:^|[|;,\n])[ (\[]*(?:\?+|t[. ]?b[. ]?[acd]|to be \w+ed|to follow|unknown|unk|n[./]k|not known"
    r"|not (?:yet )?(?:decided|confirmed|assigned|allocated|set)|undecided|unconfirmed|unsure|unclear|pending"
    r"|awaited|awaiting\b[^|;,]*|unbekannt|unklar|offen|inconnue?|à (?:définir|confirmer)|pendiente"
    r"|desconocido|da definire|onbekend|n\.?t\.?b)[ .?)\]]*(?:$|[|;,\n])"
)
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
    "hospital": "provider, trust, surgeon, clinician, theatre",
    "patient": "pt, DNA, did not attend, no show",
    "first": "1st, first on list, first case",
    "last": "last on list, last case",
    "ward": "general, general ward, normal, inpatient",
    "icu": "ITU, intensive care, intensive care unit, critical care",
    "at_once": "at a time, concurrent, simultaneous",
    "day": "daily, per day",
    "week": "weekly, per week",
    "room": "in room, case, whole case",
    "after": "afterwards, recovery",
}
_EITHER_DUTY = ("both", "any", "either", "all", "circulatorscrub", "scrubcirculator")


def is_undecided(text: str) -> bool:
    """Whether the cell, or an item in it, says that its value is still to come, as "TBC" does."""
    return bool(re.search(UNDECIDED, text))


def choice(text: str, choices: Sequence[str]) -> str | None:
    """The choice that the text means, or else the text itself, for the suite to refuse.

    A duty such as "both" gives None, like an empty cell.
    """
    key = header_key(text)
    if "circulator" in choices and key in _EITHER_DUTY:
        return None
    # A site's own role may be one of our synonyms, such as technician.
    if exact := next((word for word in choices if header_key(word) in (key, key.removesuffix("s"))), None):
        return exact
    for word in choices:
        spellings = {header_key(spelling) for spelling in (word, *_SYNONYMS.get(word, word).split(","))}
        if key in spellings or key.removesuffix("s") in spellings:
            return word
    return text
