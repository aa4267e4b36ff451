"""How every stage checks its pins, and words the faults that stop a run.

A pin is a booking that a schedule must keep. A stage checks, in this order:

1. each pin alone against the rules (`surplus_surgeons`, `impossible`);
2. pins in pairs, where both are sure to hold one room or person (`double_bookings`);
3. all pins together, with its own solver. If they do not fit, it finds a few that are at fault
   (`narrow_conflict`) and names them (`conflict`).

Each fault carries the file and row of one booking.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import TypeVar

from orpipe.errors import Fault, InputError
from orpipe.model.clock import day_text, time_text
from orpipe.model.entities import Pin
from orpipe.model.hospital import Hospital
from orpipe.model.stretches import Busy, clashes

T = TypeVar("T")
Pins = Mapping[str, Pin]

# The cases that one message lists. Each of the others still gets a fault with its row.
MOST_NAMED = 20


def refuse(faults: Iterable[Fault]) -> None:
    """Stops the run with an InputError if there are any faults. One that repeats is given once."""
    if distinct := list(dict.fromkeys(faults)):
        raise InputError(distinct)


def blame(pins: Pins, case_ids: Iterable[str | None], message: str) -> list[Fault]:
    """The same message at the booking of each of these cases that has one."""
    return [pins[case_id].fault(message) for case_id in case_ids if case_id and case_id in pins]


def impossible(pin: Pin, why: str) -> Fault:
    """For a pin that could not be kept even if it were the only one. `why` is a sentence."""
    where = f" in {pin.room_id}" if pin.room_id else ""
    when = "" if pin.start is None else f" at {time_text(pin.date, pin.start)}"
    return pin.fault(f"{pin.case_id} cannot be done as booked{where} on {day_text(pin.date)}{when}. {why}")


def surplus_surgeons(hospital: Hospital, pin: Pin) -> str | None:
    """A sentence for `impossible`, if the case and its pin name more surgeons than can lead and assist."""
    case = hospital.cases[pin.case_id]
    booked = (who for who in pin.staff if who in hospital.people and hospital.people[who].role == "surgeon")
    surgeons = sorted({*booked, *filter(None, [case.surgeon_id])})
    places = 1 + hospital.needs(case, "assistant")
    if len(surgeons) <= places:
        return None
    return f"It would have {len(surgeons)} surgeons, {' and '.join(surgeons)}, and has room for {places}."


def double_bookings(pins: Pins, held: Iterable[Busy], pause: int = 0) -> Iterator[Fault]:
    """For each two of these stretches that hold one room or person less than `pause` minutes apart."""
    for first, second, minutes in clashes(held, pause):
        message = f"{first} and {second} both need {first.who}, and are {minutes} minutes too close."
        yield from blame(pins, (first.case_id, second.case_id), message)


def conflict(pins: Pins, case_ids: Sequence[str], why: str = "", is_proven: bool = True) -> list[Fault]:
    """For pins that do not fit together, or, if that is not proven, for which a search found no way."""
    names = ", ".join(case_ids[:MOST_NAMED]) + " and more" * (len(case_ids) > MOST_NAMED)
    if is_proven:
        verdict = f"The bookings of {names} cannot all be kept."
    else:
        verdict = f"No way was found to keep all bookings, among them {names}."
    return blame(pins, case_ids, f"{verdict} {why}".strip())


def narrow_conflict(
    suspects: Sequence[T], is_conflict: Callable[[list[T]], bool], may_go_on: Callable[[], bool]
) -> list[T]:
    """A subset of `suspects` that is still in conflict, found by a deletion filter.

    It drops halves, then quarters, and at last single items, wherever the rest stay in conflict. So related
    items are best given side by side. `may_go_on` is asked once before each trial.
    """
    kept, size = list(suspects), len(suspects)
    while size > 1:
        size, position = (size + 1) // 2, 0
        while position < len(kept):
            if not may_go_on():
                return kept
            rest = kept[:position] + kept[position + size :]
            if is_conflict(rest):
                kept = rest
            else:
                position += size
    return kept
