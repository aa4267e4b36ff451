"""The log of events on a site."""

import datetime as dt

from orpipe.runs.inputs.event_log import prune_events
from orpipe.store.connection import warehouse
from tests.builders import case, room
from tests.cli.quick import quickly
from tests.sites import write_site


def test_events_are_logged_while_runs_are_stopped_and_a_prune_cuts_the_old(tmp_path):
    def logged():
        with warehouse(site) as connection:
            return connection.execute("SELECT kind, case_id FROM validated.events ORDER BY ALL").fetchall()

    events = [
        {"at": f"2026-{day} 08:00", "kind": kind, "case_id": case_id}
        for day, kind, case_id in [
            ("11-02", "finished", "A"),
            ("11-02", "finished", "B"),
            ("11-02", "cancelled", "C"),
            ("12-07", "cancelled", "D"),
        ]
    ]
    site = write_site(tmp_path, proposals=[case("A")], rooms=[room(close="never")], events=events)
    assert quickly("check", site.root)[0] == 2
    write_site(tmp_path, rooms=[room()], events=[])
    assert quickly("check", site.root)[0] == 0
    assert len(logged()) == 4
    with warehouse(site) as connection:
        assert prune_events(connection, dt.date(2026, 12, 1)) == 2
    assert logged() == [("cancelled", "D"), ("finished", "A")]
