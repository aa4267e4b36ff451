import pytest

from orpipe.model.tables.inputs import PROPOSALS
from tests.builders import case, frame
from tests.durations.logs import learnt, record, timed

HIPS = [timed("hip", 20, 100, 10, specialty="bones", stay_days=3)] * 40
VARIED = [record("hip", minutes) for minutes in range(60, 141)]
COLUMNS = ("prep_minutes", "surgery_minutes", "cleanup_minutes", "stay_days")


def applied(history, *proposals, **settings):
    tables = learnt(history, **settings).apply({"proposals": frame("proposals", proposals)})
    return tables["proposals"].select(COLUMNS).rows()


def hip(minutes=None, **more):
    return case("a", minutes, "bones", procedure="hip", **more)


def own_time(surgeon_id, minutes, procedure="hip"):
    return {"procedure": procedure, "surgeon_id": surgeon_id, "surgery_minutes": minutes}


@pytest.mark.parametrize("replace", [False, True])
def test_no_history_changes_nothing(replace):
    tables = {"proposals": frame("proposals", [hip(), hip(50)]), "surgeon_times": frame("surgeon_times", [])}
    estimates = learnt([], replace_booked=replace)
    assert all(table.equals(tables[name]) for name, table in estimates.apply(tables).items())
    assert estimates.rows() == {"duration_estimates": [], "duration_errors": []}


@pytest.mark.parametrize("proposals", [[], [hip(), hip(50)]])
def test_the_schema_stays(proposals):
    tables = {"proposals": frame("proposals", proposals), "surgeon_times": frame("surgeon_times", [])}
    after = learnt(HIPS, replace_booked=True).apply(tables)
    assert {name: t.schema for name, t in after.items()} == {name: t.schema for name, t in tables.items()}


def test_gaps_are_filled_and_given_values_stand():
    given = hip(70, prep_minutes=0, stay_days=0)
    assert applied(HIPS, hip(), given) == [(20, 100, 10, 3), (0, 70, 10, 0)]


def test_a_booked_room_time_gets_no_prep_or_cleanup_on_top():
    assert applied(HIPS, hip(135)) == [(None, 135, None, 3)]


def test_a_booked_surgery_time_gets_prep_and_cleanup():
    assert applied(HIPS, hip(105)) == [(20, 105, 10, 3)]


def test_surgery_bookings_known_to_be_padded_are_not_taken_for_room_times():
    history = [row | {"booked_minutes": 112} for row in HIPS]
    assert applied(history, hip(120)) == [pytest.approx((20, 120, 10, 3), abs=1)]


def test_the_setting_says_what_a_booked_time_covers():
    assert applied(HIPS, hip(135), booked_covers="surgery") == [(20, 135, 10, 3)]
    assert applied(HIPS, hip(105), booked_covers="room") == [(None, 105, None, 3)]


def test_replacing_changes_times_but_not_a_given_stay():
    booked = hip(70, prep_minutes=5, cleanup_minutes=5, stay_days=1)
    assert applied(HIPS, booked, hip(150), replace_booked=True) == [(20, 100, 10, 1), (20, 100, 10, 3)]


def test_a_room_time_is_never_replaced_by_the_surgery_alone():
    history = [record("hip", 100)] * 40
    assert applied(history, hip(130), replace_booked=True, booked_covers="room") == [(None, 130, None, None)]


def test_a_room_time_is_never_simulated_as_the_surgery_alone():
    planned = PROPOSALS.with_defaults(frame("proposals", [hip(130)]))
    assert learnt(VARIED, booked_covers="room").distributions(planned)["surgery_median"].item() == 130


def test_a_room_time_that_cannot_be_split_is_replaced_whole():
    history = [row | {"incision": None, "closure": None, "surgery_minutes": 100} for row in HIPS]
    assert applied(history, hip(140), replace_booked=True) == [(None, 130, None, 3)]


def test_an_unknown_procedure_keeps_its_booked_time():
    unknown = case("a", 300, "bones", procedure="spine", prep_minutes=30, cleanup_minutes=5, stay_days=1)
    assert applied(HIPS, unknown, replace_booked=True) == [(30, 300, 5, 1)]


def test_surgery_stays_empty_only_where_nothing_is_known():
    proposals = [case("a", None, "bones"), case("b", None, "eyes", procedure="lens"), case("c", None, "eyes")]
    tables = {
        "proposals": frame("proposals", proposals),
        "surgeon_times": frame("surgeon_times", [own_time("S1", 25, "lens")]),
    }
    assert learnt(HIPS).apply(tables)["proposals"]["surgery_minutes"].to_list() == [100, 25, None]


def test_a_log_of_room_times_alone_gives_the_room_time():
    history = [row | {"incision": None, "closure": None} for row in HIPS]
    split = hip(prep_minutes=15, cleanup_minutes=15)
    assert applied(history, hip(), split) == [(None, 130, None, 3), (15, 100, 15, 3)]


def test_the_quantile_is_planned_with():
    (_, median, *_), (_, cautious, *_) = applied(VARIED, hip()) + applied(VARIED, hip(), quantile=0.8)
    assert median == pytest.approx(100, abs=2)
    assert cautious == pytest.approx(124, abs=5)


@pytest.mark.parametrize(("replace", "expected"), [(False, [80, 80]), (True, [60, 120])])
def test_surgeon_times_are_replaced_with_the_rest(replace, expected):
    history = [record("hip", 60, surgeon_id="S1"), record("hip", 120, surgeon_id="S2")] * 50
    times = frame("surgeon_times", [own_time("S1", 80), own_time("S2", 80)])
    tables = {"proposals": frame("proposals", [hip(80)]), "surgeon_times": times}
    after = learnt(history, replace_booked=replace).apply(tables)["surgeon_times"]
    assert after["surgery_minutes"].to_list() == pytest.approx(expected, abs=1)


@pytest.mark.parametrize(("booked", "replace"), [(None, False), (60, False), (60, True)])
def test_the_simulated_median_does_not_depend_on_what_is_planned(booked, replace):
    estimates = learnt(VARIED, quantile=0.9, replace_booked=replace)
    planned = estimates.apply({"proposals": frame("proposals", [hip(booked)])})["proposals"]
    found = estimates.distributions(PROPOSALS.with_defaults(planned)).row(0, named=True)
    assert found["surgery_median"] == pytest.approx(98, abs=3)
    assert found["surgery_spread"] == pytest.approx(0.25, abs=0.05)
    assert found["prep_spread"] is None
