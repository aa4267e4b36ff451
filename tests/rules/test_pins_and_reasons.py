"""What the stages share in refusing pins and in explaining a case that is left out."""

import pytest

from orpipe.errors import InputError
from orpipe.model.entities import Pin
from orpipe.model.stretches import Busy
from orpipe.solvers import pins, reasons
from tests.builders import MONDAY, TUESDAY, at, case, room, week

PINS = {c: Pin(c, MONDAY, at("08:00"), "OR1", (), "bookings.csv", row) for row, c in enumerate("ABC", 2)}


def test_a_conflict_is_narrowed_to_the_items_at_fault():
    assert pins.narrow_conflict(range(20), {3, 11, 12}.issubset, lambda: True) == [3, 11, 12]


def test_narrowing_that_is_cut_short_still_gives_a_conflict():
    trials = iter([True, False])
    assert pins.narrow_conflict(range(8), {5}.issubset, trials.__next__) == [4, 5, 6, 7]


def test_a_double_booking_names_both_rows_and_counts_the_pause():
    held = [Busy("S1", "A", MONDAY, at("08:00"), at("09:00")), Busy("S1", "C", MONDAY, at("09:10"), 600)]
    pins.refuse(pins.double_bookings(PINS, held, pause=10))
    with pytest.raises(InputError, match="both need S1, and are 5 minutes too close") as caught:
        pins.refuse(pins.double_bookings(PINS, held, pause=15))
    assert [fault.row for fault in caught.value.faults] == [2, 4]


def test_only_a_proven_conflict_is_called_impossible():
    assert "A, X cannot all be kept" in str(*pins.conflict(PINS, ["A", "X"]))
    assert "cannot" not in str(*pins.conflict(PINS, ["A", "X"], is_proven=False))


def test_a_case_waits_for_one_that_is_left_out_or_too_late():
    cases = [case("A"), case("B", after_case="A", after_days=1)]
    book = week(proposals=cases, rooms=[room(), room(day="tue")]).book
    assert reasons.unmet_afters(book, {})["B"].detail.endswith("That one is left out.")
    assert reasons.unmet_afters(book, {"A": TUESDAY})["B"].reason == "after_case"
    assert not reasons.unmet_afters(book, {"A": MONDAY})
