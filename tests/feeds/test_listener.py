import datetime as dt
import re
import socket
import subprocess
import threading
from contextlib import contextmanager, suppress

import hl7
import pytest
from hl7.client import MLLPClient
from hl7apy.consts import VALIDATION_LEVEL
from hl7apy.parser import parse_message, parse_segment

from orpipe.inputs.feeds.hl7.acks import acknowledgements, read_answer
from orpipe.inputs.feeds.hl7.listener import Listener
from orpipe.inputs.feeds.hl7.mllp import Channel
from orpipe.inputs.feeds.notices import Unreadable
from orpipe.inputs.feeds.store import open_store
from orpipe.runs.inputs.feeds import feeds_sighting, prune_feeds
from tests.cases.script import command
from tests.feeds.messages import (
    SECRET,
    Read,
    drop,
    everything_kept,
    feed_site,
    request,
    settings_of,
    siu,
    timing,
)
from tests.feeds.peers import serving
from tests.sites import ORPIPE, column, reschedule, run, write_site

PATIENCE = 30


@contextmanager
def listening(site, log=None):
    with open_store(site) as store:
        listener = Listener(store, settings_of(site), "127.0.0.1", 0, ([] if log is None else log).append)
        with serving(listener) as port:
            yield port, store


def frame(message):
    return b"\x0b" + message.encode() + b"\x1c\r"


def answers(port, *parts):
    """All that is said in reply to these bytes."""
    with socket.create_connection(("127.0.0.1", port), PATIENCE) as connection:
        channel, found = Channel(connection), []
        for part in parts:
            connection.sendall(part)
        connection.shutdown(socket.SHUT_WR)
        with suppress(ConnectionError):
            while True:
                found.append(hl7.parse(channel.receive(PATIENCE)))
        return found


def codes(port, *messages):
    return " ".join(answer["MSA.1"] for answer in answers(port, *map(frame, messages)))


def test_an_independent_client_is_acknowledged(tmp_path):
    site, log = feed_site(tmp_path), []
    with listening(site, log) as (port, _), MLLPClient("127.0.0.1", port) as client:
        good, bad = (
            client.send_message(siu(**p)).strip(b"\x0b\x1c\r").decode()
            for p in ({}, {"case": "C2", "status": SECRET})
        )
        kept = everything_kept(site)
    for text in (good, bad):
        assert parse_message(text, validation_level=VALIDATION_LEVEL.STRICT).validate()
    assert re.fullmatch(
        r"MSH\|\^~\\&\|PLAN\|THEATRE\|EHR\|WARD\|20261231120000\+0000\|\|ACK\^S12\^ACK\|\w{20}\|P\|2.5.1\rMSA\|AA\|M1",
        good,
    )
    assert "\rMSA|AE|M1\rERR||SCH^1^25|103^Table value not found^HL70357|E|" in bad
    found = Read(site)
    assert (found.bookings, found.refused) == ("C1 2027-01-04 09:00 OR1 S1", [(None, "SCH-25.1")])
    assert len(log) == 1 and SECRET not in f"{log}{bad}{kept}" and b"HIP" in kept


@pytest.mark.parametrize("version", ["2.2", "2.3", "2.3.1", "2.4", "2.5", "2.6", "2.7", "2.8"])
@pytest.mark.parametrize(
    "error", [None, Unreadable("A long reason. " * 9, "SCH-25.1", 103), Unreadable("No.")]
)
def test_an_acknowledgement_is_valid_in_its_senders_version(version, error):
    header = siu(header=f"P|{version}||||||8859/1").partition("\r")[0].encode()
    [answer] = acknowledgements(header, error, "US", dt.datetime(2027, 1, 4, tzinfo=dt.UTC))
    segments = answer.decode().split("\r")[:-1]
    assert all(
        parse_segment(text, version, validation_level=VALIDATION_LEVEL.STRICT).validate() for text in segments
    )
    assert f"|ACK^S12{'^ACK' * (version > '2.3')}|" in segments[0] and f"|P|{version}" in segments[0]
    assert read_answer(answer) == (("AE", "M1", str(error.code)) if error else ("AA", "M1", ""))


def test_a_refused_message_holds_its_case_until_it_is_sent_again(tmp_path):
    site = feed_site(tmp_path)
    with listening(site) as (port, _):
        assert codes(port, siu(), siu(trigger="S13", sent="202612211000", TQ1=timing("2500"))) == "AA AE"
        assert Read(site).holds["C1"].startswith("listener, message M1 of 2026-12-31 12:00:00: TQ1-7")
        assert codes(port, siu(trigger="S13", sent="202612211000", TQ1=timing("1100", "1200"))) == "AA"
    assert Read(site).cases == "C1 11:00"


def test_a_message_that_the_settings_now_explain_holds_nothing_once_it_is_sent_again(tmp_path):
    update = siu(trigger="S14", sent="202612211000", status="Firm", TQ1=None)
    for setting, said, cases in (
        ("", "AA AE", "C1 held"),
        ('values.status.Firm = "booked"', "AA AA", "C1 09:00"),
    ):
        with listening(site := feed_site(tmp_path, setting)) as (port, _):
            assert (codes(port, siu(), update), Read(site).cases) == (said, cases)


def test_each_mode_of_acknowledgement(tmp_path):
    def in_mode(mode):
        return (
            siu(header=f"P|2.5|||{mode}"),
            siu(header=f"P|2.5|||{mode}", case=""),
            siu(header=f"P|3.0|||{mode}"),
        )

    expected = {"|": "AA AE AR", "AL|NE": "CA CE CR", "NE|NE": "", "ER|": "CE CR", "SU|NE": "CA"}
    expected |= {"AL|AL": "CA AA CE CR", "NE|ER": "AE AR"}
    with listening(feed_site(tmp_path)) as (port, _):
        assert {mode: codes(port, *in_mode(mode)) for mode in expected} == expected
        assert codes(port, "hello", "", siu() + siu(), siu().replace("SIU^", "ACK^")) == "AR AR AE"


def test_repeats_late_messages_and_split_frames(tmp_path):
    site = write_site(tmp_path, 'schedule.timezone = "UTC"', rooms=[])
    one, two = (siu(trigger="S14", sent="202612211000", AIL=f"AIL|1||{room}") for room in ("OR1", "OR2"))
    stream = b"noise\x1c\r\x0bgiven up" + b"\n".join(map(frame, (one, two, one, siu())))
    with listening(site) as (port, _):
        assert len(answers(port, *(stream[n : n + 1] for n in range(len(stream))), b"\x0bMSH|half")) == 4
        seen = feeds_sighting(site, settings_of(site))
        assert len(answers(port, stream)) == 4
        assert feeds_sighting(site, settings_of(site)) == seen
        assert Read(site)("bookings", "room_id") == "OR2"
        assert codes(port, siu(case="C2")) == "AA"
        assert feeds_sighting(site, settings_of(site)) != seen


def test_a_full_disk_is_no_acceptance(tmp_path):
    site = feed_site(tmp_path)
    messages = [siu(case=f"C{n}") for n in range(40)]
    with listening(site) as (port, store):
        store.sql.execute("PRAGMA max_page_count = 1")
        said = codes(port, *messages).split()
        assert said[-1] == "AR" and codes(port, siu(header="P|2.5|||AL", case="X" * 150)) == "CE"
        assert Read(site).raws["bookings"].frame.height == said.count("AA")
        store.sql.execute("PRAGMA max_page_count = 100000")
        assert codes(port, messages[-1]) == "AA"


def test_large_frames_and_idle_connections_are_cut_off(tmp_path, monkeypatch):
    monkeypatch.setattr("orpipe.inputs.feeds.hl7.mllp.MOST_MESSAGE_BYTES", 1000)
    site = feed_site(tmp_path)
    with listening(site) as (port, _):
        [answer] = answers(port, b"\x0b" + siu("NTE|1||" + "x" * 1000).encode())
        assert (answer["MSA.1"], answer["MSA.2"]) == ("AE", "M1")
    site = feed_site(tmp_path, "idle_seconds = 0.05")
    with listening(site) as (port, _), socket.create_connection(("127.0.0.1", port), PATIENCE) as idle:
        assert idle.recv(1) == b""
    assert Read(site).bookings == ""


def test_a_killed_listener_has_lost_nothing_that_it_acknowledged(tmp_path):
    site, acknowledged, enough = feed_site(tmp_path), [], threading.Event()

    def flood(port, sender):
        with suppress(OSError), socket.create_connection(("127.0.0.1", port), PATIENCE) as connection:
            channel = Channel(connection)
            for number in range(100_000):
                channel.send(siu(case=f"{sender}{number}").encode(), PATIENCE)
                if b"|AA|" in channel.receive(PATIENCE):
                    acknowledged.append(f"{sender}{number}")
                if len(acknowledged) > 300:
                    enough.set()

    with subprocess.Popen(
        [*ORPIPE, "listen", site.root, "--port", "0"], stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            port = int(re.search(r"127\.0\.0\.1:(\d+)", process.stdout.readline())[1])
            senders = [threading.Thread(target=flood, args=[port, name]) for name in "ABC"]
            for sender in senders:
                sender.start()
            assert enough.wait(120)
        finally:
            process.kill()
    for sender in senders:
        sender.join()
    assert set(acknowledged) <= set(Read(site).raws["bookings"].frame["case_id"])


def test_the_store_of_a_later_release_is_refused(tmp_path, monkeypatch):
    site = feed_site(tmp_path)
    with open_store(site) as store:
        store.sql.execute("PRAGMA user_version = 99")
    status, output = command(monkeypatch, "listen", site.root, "--port", 0)
    assert status == 2
    assert "feeds.sqlite has format 99" in output


def test_prune_forgets_closed_cases_only(tmp_path):
    site = feed_site(tmp_path)
    with listening(site) as (port, _):
        ends = {"OLD": "202612211000", "NEW": "202612281000"}
        codes(
            port,
            siu(),
            *(m for c, at in ends.items() for m in (siu(case=c), siu(case=c, trigger="S15", sent=at))),
        )
    assert prune_feeds(site, dt.date(2026, 12, 25)) == ["2 messages that the listener received"]
    found = Read(site)
    assert (found("proposals", "case_id"), found("events", "case_id")) == ("C1", "NEW")
    assert b"SIU/OLD" not in everything_kept(site)


def test_prune_keeps_an_operation_whose_order_is_still_active(tmp_path):
    site = drop(feed_site(tmp_path), request("C1"))
    with listening(site) as (port, _):
        codes(port, siu(), siu(trigger="S14", sent="202612211000", status="Complete"))
    assert Read(site).cases == ""
    assert prune_feeds(site, dt.date(2026, 12, 25)) == []
    assert Read(site).cases == ""


@pytest.mark.parametrize("booked_as", ["pins", "requests"])
def test_the_days_messages_become_its_repair(tmp_path, clock, booked_as):
    site = feed_site(tmp_path, f'booked_as = "{booked_as}"', stages='["plan", "sequence"]')

    def message(case, start, end, **more):
        return siu(case=case, TQ1=timing(start, end), AIP=None, **more)

    def starts():
        return column(
            site, "SELECT case_id || strftime(room_in, ' %H:%M') FROM daily_schedule ORDER BY case_id"
        )

    with listening(site) as (port, _):
        codes(port, message("A", "0800", "0900"), message("B", "0900", "1000"), message("C", "1000", "1100"))
        codes(
            port, message("D", "1100", "1200"), siu(case="E", status="Waitlist", TQ1=timing("0800", "2000"))
        )
        run(site)
        run(site, "day")
        clock("2027-01-04T07:50")
        seen = feeds_sighting(site, settings_of(site))
        news = {"trigger": "S13", "sent": "202701040745"}
        codes(
            port,
            message("B", "1300", "1400", **news),
            siu(case="C", TQ1=timing("1000", day="20270111"), **news),
        )
        codes(port, *(siu(case=case, trigger="S15", sent="202701040746") for case in "DE"))
        codes(port, message("F", "1500", "1530", sent="202701040747"))
        assert (
            Read(site)("events", "kind case_id")
            == "delayed B; cancelled C; cancelled D; cancelled E; added F; delayed F"
        )
        assert feeds_sighting(site, settings_of(site)) == seen
        reschedule(site, "2027-01-04T07:50")
        assert starts()[1:] == ["B 13:00", "F 15:00"]
        clock("2027-01-04T09:30")
        codes(
            port,
            siu(
                "OBX|1|TS|room_in||202701040820\rOBX|2|TS|room_out||202701040925",
                case="A",
                trigger="S14",
                sent="202701040926",
                TQ1=None,
                AIP=None,
            ),
        )
        reschedule(site, "2027-01-04T09:30")
        assert starts() == ["A 08:20", "B 13:00", "F 15:00"]
