"""Which booking a message is about: its number, whose that is, and which visit of a series it means."""

from collections.abc import Sequence

from orpipe.inputs.feeds.hl7.message import Message, Path
from orpipe.inputs.feeds.notices import Notice, Unreadable, checked

_FACILITY, _OCCURRENCE = Path.of("MSH-4"), Path.of("SCH-3")
# The components that give a number, and those beside them that give its namespace.
_NUMBERS = {("SCH", field, 1) for field in (1, 2, 26, 27)}
_NAMESPACE = (2, 3)


class Numbers:
    """Reads a booking's filler and placer numbers."""

    def __init__(self, paths: Sequence[Path]) -> None:
        """The first path is that of the filler's number, and the next that of the placer's."""
        self._paths = {
            path: [path._replace(component=n) for n in _NAMESPACE if path[1:4] in _NUMBERS] for path in paths
        }

    def notice_for(self, message: Message, digest: str, origin: str) -> Notice:
        """A notice that says only which booking the message is about.

        Raises Unreadable if it has no number.
        """
        given = [
            (path, checked(number, path.name), next(filter(None, map(message.value, namespaces)), None))
            for path, namespaces in self._paths.items()
            if (number := message.value(path))
        ]
        if not given:
            places = ", ".join(path.name for path in self._paths)
            raise Unreadable("No case id is given. Set `paths.case_id` under [feeds.hl7].", places, code=101)
        (path, number, namespace), (last, placer, placers) = given[0], given[-1]
        notice = Notice(f"SIU/{number}", origin, digest, case_id=number, namespace=namespace)
        notice.facility = message.value(_FACILITY)
        checked(f"{namespace}{placers}{notice.facility}", path.name)
        notice.lacks_filler = path != next(iter(self._paths))
        if notice.lacks_filler or (last != path and placer != number):
            notice.placer = [placer, placers or ""]
        if occurrence := message.value(_OCCURRENCE):
            if occurrence.isdecimal() and len(occurrence) < 10:
                notice.occurrence = str(max(1, int(occurrence)))
            else:
                notice.doubt = "SCH-3: This is no number. Check that the fields are in their places."
        return notice
