"""Preferences reach the stages through the book alone."""

from orpipe.model import preferences
from orpipe.model.primitives.kinds import Preference
from tests.builders import MONDAY, TUESDAY, at, case, room, week


def test_a_request_is_a_preference():
    asked = case("A", requested_date=MONDAY, requested_start="09:00", requested_staff="N1|N2")
    planned = week(proposals=[asked, case("B")], rooms=[room()])
    book, (a, b) = planned.book, planned.waiting
    assert (book.prefers_day(a, MONDAY), book.prefers_day(a, TUESDAY)) == (True, False)
    assert book.preferred_starts(a, MONDAY) == (at("09:00"), at("09:00"))
    assert book.preferred_starts(a, TUESDAY) is None
    assert book.preferred_staff(a) == {"N1", "N2"}
    assert not book.preferences(b)


def test_a_requested_start_overrules_another_preferred_start(monkeypatch):
    early = Preference("A", starts=(0, at("08:30")), rooms=frozenset({"OR2"}))
    monkeypatch.setattr(preferences, "PREFERENCES", [*preferences.PREFERENCES, lambda scope: [early]])
    planned = week(proposals=[case("A", requested_date=MONDAY, requested_start="13:00")], rooms=[room()])
    book, (a,) = planned.book, planned.waiting
    assert book.preferred_starts(a, MONDAY) == (at("13:00"), at("13:00"))
    assert book.preferred_starts(a, TUESDAY) is None
    assert book.preferred_rooms(a) == {"OR2"}
