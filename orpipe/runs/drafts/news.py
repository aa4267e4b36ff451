"""What one change to a draft did to each case, in words."""

from collections.abc import Callable, Iterator, Mapping

from orpipe.model.clock import day_text, time_text
from orpipe.model.schedules import Placement
from orpipe.planning.chain.moving import Dated


def where(item: Dated) -> str:
    """The case's day in words, with its start and room if it has them."""
    start = f" {time_text(item.date, item.room_in)}" if isinstance(item, Placement) else ""
    return f"{day_text(item.date)}{start}" + (f" in {item.room_id}" if item.room_id else "")


def differences(
    before: Mapping[str, Dated], after: Mapping[str, Dated], why: Callable[[str], str]
) -> Iterator[tuple[str, str]]:
    """Each case that differs, with its sentence."""
    for case_id in {**before, **after}:
        if change := _change(before.get(case_id), after.get(case_id)):
            yield case_id, f"{case_id} {change}. {why(case_id)}".strip()


def _change(old: Dated | None, new: Dated | None) -> str | None:
    if old is None:
        return f"gets {where(new)}" if new else None
    if new is None:
        return f"loses its date, {where(old)}"
    if where(old) != where(new):
        return f"moves from {where(old)} to {where(new)}"
    was, now = (
        set(p.people if isinstance(p, Placement) else filter(None, [p.surgeon_id])) for p in (old, new)
    )
    if was == now:
        return None
    joining, leaving = (", ".join(sorted(people)) or "nobody" for people in (now - was, was - now))
    return f"keeps its time, with {joining} in place of {leaving}"
