"""The times of an operation that a message reports, or takes back."""

import datetime as dt
from collections.abc import Mapping, Sequence

from orpipe.inputs.feeds.hl7.meanings import OBSERVATIONS
from orpipe.inputs.feeds.hl7.message import Message, Path, Segment, read_time
from orpipe.inputs.feeds.notices import Instant, Notice, Unreadable, folded
from orpipe.model.settings.feeds import MILESTONES

_RESULT = Path.of("OBX-11")


class Milestones:
    """Reads times such as `room_in` and `incision`, by the site's paths and codes."""

    def __init__(self, names: Sequence[Path], times: Sequence[Path], codes: Mapping[str, str]) -> None:
        self._names, self._times = names, times
        self._codes = folded({name.replace("_", gap): name for name in MILESTONES for gap in "_ -"}, codes)

    def read(self, notice: Notice, message: Message, zone: dt.tzinfo) -> None:
        """Adds the milestones that the message reports or retracts to its notice."""
        for path in self._names:
            for segment in message.segments.get(path.segment, ()):
                if not (name := self._codes.get((message.value(path, segment) or "").lower())):
                    continue
                result = message.value(_RESULT, segment) if segment[0] == "OBX" else None
                if not (meaning := OBSERVATIONS.get((result or "").upper())):
                    raise Unreadable("This status is not known. Send F for a final time.", "OBX-11", code=103)
                moment = self._time(message, segment, zone)
                if meaning == "retracted":
                    notice.retracted = [*notice.retracted, (name, moment)]
                elif meaning == "counts" and moment:
                    notice.milestones[name] = moment

    def _time(self, message: Message, segment: Segment, zone: dt.tzinfo) -> Instant | None:
        """OBX-5 may hold a word, such as Y, where OBX-14 holds the time."""
        for path in self._times:
            text = message.value(path, segment) or ""
            if (
                text[:8].isdigit()
                and len(text) > 8
                and isinstance(at := read_time(text, path, zone)[0], float)
            ):
                return at
        return None
