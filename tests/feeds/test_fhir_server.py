"""Against a stand-in, which fails on demand. test_medplum.py has a server that we did not write."""

import json
import threading
from urllib.parse import parse_qsl

import pytest

from orpipe.errors import InputError
from orpipe.inputs.feeds.fhir.client import Response, retry_after
from orpipe.runs.inputs import server
from orpipe.runs.inputs.feeds import feeds_sighting, read_inputs
from tests.feeds.messages import (
    Read,
    appointment,
    based_on,
    bundle,
    everything_kept,
    feed_site,
    references,
    request,
    resource,
    settings_of,
    slot,
)
from tests.feeds.peers import http_server
from tests.files.inboxes import put
from tests.files.test_repairs import loaded, tables

TOKEN = "t0ken-Qx9"
EARLY, LATE = "2026-12-20T10:00:00Z", "2026-12-21T10:00:00Z"


@pytest.fixture
def waits(monkeypatch):
    found = []
    monkeypatch.setattr("time.sleep", found.append)
    return found


@pytest.fixture
def reader(tmp_path, monkeypatch, waits):
    def reader(url, more='searches = { Appointment = "" }'):
        monkeypatch.setenv("FHIR_URL", url)
        monkeypatch.setenv("FHIR_TOKEN", TOKEN)
        site = feed_site(tmp_path, fhir=f'url_env = "FHIR_URL"\ntoken_env = "FHIR_TOKEN"\n{more}')
        return site, lambda: Read(site)("proposals", "case_id")

    return reader


def page(*resources, following=None, **elements):
    return bundle(*resources, link=[{"relation": "next", "url": following}] if following else [], **elements)


def outcome(severity, code):
    return {"resourceType": "OperationOutcome", "issue": [{"severity": severity, "code": code}]}


def searching(held, most=99):
    """A server that knows `status` and `_id`, and gives no sign when it leaves out all but the first few."""

    def answer(asked):
        kind, _, query = asked.target.partition("?")
        wanted = {
            name.strip("_"): text.split(",") for name, text in parse_qsl(query) if name != "_lastUpdated"
        }
        found = [r for r in held if r["resourceType"] == kind and all(r[n] in v for n, v in wanted.items())]
        return page(*(found if "id" in wanted else found[:most]))

    return answer


def test_pages_are_followed_to_the_end(reader, waits):
    faults = [(429, "", {"Retry-After": "7"}), (503, "", {})]

    def answer(asked):
        match asked.target:
            case "Appointment":
                return page(appointment("A"), request(), following=f"{asked.base}/p?n=2&t=a%2Fb")
            case "p?n=2&t=a%2Fb":
                return faults.pop(0) if faults else page(following=f"{asked.base}?n=3")
            case "/fhir?n=3":
                return page(
                    appointment("B"), {"resourceType": "OperationOutcome", "issue": [{"severity": "warning"}]}
                )
        return 404, "", {}

    with http_server(answer) as (url, seen):
        site, cases = reader(url, "")
        assert cases() == "R1; A; B"
    assert waits == [7, 1]
    headers = {tuple(asked.headers[name] for name in ("Authorization", "Accept", "Prefer")) for asked in seen}
    assert headers == {(f"Bearer {TOKEN}", "application/fhir+json", "handling=strict")}
    assert TOKEN.encode() not in everything_kept(site)


def test_retry_after_may_be_a_date():
    headers = {"Date": "Mon, 04 Jan 2027 08:00:00 GMT", "Retry-After": "Mon, 04 Jan 2027 08:00:09 GMT"}
    assert retry_after(Response(503, headers, b""), 1) == 9


@pytest.mark.parametrize(
    ("second_page", "words"),
    [
        (lambda base, other: (500, TOKEN, {}), "answered 500"),
        (lambda base, other: (503, "", {}), "answered 503"),
        (lambda base, other: (429, "", {"Retry-After": "9999"}), "answered 429"),
        (lambda base, other: (401, "", {}), "Check the token"),
        (lambda base, other: (302, "", {"Location": other}), "answered 302"),
        (lambda base, other: (200, "{", {"Content-Length": 99}), "could not be reached"),
        (lambda base, other: "<html>", "not JSON"),
        (
            lambda base, other: page({"resourceType": "OperationOutcome", "issue": [{"severity": "error"}]}),
            "failure",
        ),
        (lambda base, other: page(outcome("warning", "too-costly")), "cut off"),
        (lambda base, other: page(outcome("information", "incomplete")), "cut off"),
        (
            lambda base, other: page(appointment("B"), request(), total=2),
            "counts 2 of type Appointment and gave 1",
        ),
        (lambda base, other: page(following=f"{base}/2"), "loop"),
        (lambda base, other: page(following=other), "another host"),
    ],
)
def test_a_failed_page_replaces_nothing(reader, second_page, words):
    is_failing = False

    def answer(asked):
        if not is_failing:
            return page(appointment("A", EARLY)) if asked.target == "Appointment" else page()
        return (
            second_page(asked.base, other) if asked.target == "2" else page(appointment("B"), following="2")
        )

    with http_server(answer) as (url, seen), http_server(lambda _: page()) as (other, strayed):
        _, cases = reader(url)
        assert cases() == "A"
        is_failing = True
        with pytest.raises(InputError, match=words) as raised:
            cases()
        is_failing = False
        assert cases() == "A"
    assert TOKEN not in str(raised.value) and not strayed and len(seen) <= 8


def test_a_repair_goes_on_from_what_a_server_that_is_down_last_said(reader):
    is_down = False

    def answer(_):
        return (503, "", {}) if is_down else page(appointment("A", EARLY))

    with http_server(answer) as (url, seen):
        site, _ = reader(url)
        assert loaded(site, "run") == []
        is_down, asked = True, len(seen)
        put(site.inbox, "events.csv", "at,kind,case_id\n2027-01-04 08:00,started,A\n")
        assert loaded(site, "reschedule") == ["The"]
        assert len(seen) == asked + 2
        proposals, events = tables(site, "proposals", "events")
        assert "A" in proposals[0] and "started" in events[0]
        with pytest.raises(InputError, match="503"):
            loaded(site, "run")


def test_polling_asks_for_changes_and_now_and_then_for_all(reader, clock):
    held = [appointment("A", EARLY), appointment("B", EARLY)]
    with http_server(lambda _: page(*held)) as (url, seen):
        site, cases = reader(url)
        assert cases() == "A; B"
        held[:] = [appointment("C", LATE), appointment("B", LATE, start="soon")]
        assert Read(site).cases == "A 09:00; C 09:00; B held"
        assert seen[-1].target == "Appointment?_lastUpdated=ge2026-12-20T09%3A55%3A00%2B00%3A00"
        clock("2026-12-31T12:15")
        assert cases() == "C"
        assert [asked.target for asked in seen[-3:]] == ["Appointment", "Appointment?_id=A", "Appointment/A"]
        assert Read(site).refused == [(None, "start")]
        held[:] = [appointment("B", LATE, status="cancelled")]
        assert (cases(), Read(site).refused) == ("C", [])
    assert Read(feed_site(site.root))("proposals", "case_id") == ""


def test_a_server_that_cannot_search_by_time_is_read_whole(reader):
    held = [appointment("A", EARLY)]
    with http_server(lambda asked: (400, "", {}) if "?" in asked.target else page(*held)) as (url, _):
        _, cases = reader(url)
        assert cases() == "A"
        held[:] = [appointment("B", LATE)]
        assert cases() == "B"


def test_a_search_that_is_cut_off_with_no_sign_deletes_nothing(reader, clock):
    held = [appointment("A", EARLY), appointment("B", EARLY)]
    with http_server(searching(held, most=2)) as (url, _):
        site, cases = reader(url)
        assert cases() == "A; B"
        held[:1] = [appointment("C", LATE), appointment("D", LATE)]
        clock("2026-12-31T13:00")
        found = Read(site)
    assert (found("proposals", "case_id"), "left out resources" in found.warnings) == ("B; C; D", True)


@pytest.mark.parametrize("takes_ids", [True, False])
def test_a_search_by_id_may_be_cut_off_or_refused_too(reader, clock, takes_ids):
    held, most = {name: appointment(name) for name in "ABCD"}, [9]

    def answer(asked):
        path, _, query = asked.target.partition("?")
        if "/" in path:
            return (404, "", {}) if takes_ids else held.get(path[-1], (410, "", {}))
        ids = dict(parse_qsl(query)).get("_id")
        found = [each for name, each in held.items() if not ids or name in ids]
        return (400, "", {}) if ids and not takes_ids else page(*found[: most[0]])

    with http_server(answer) as (url, _):
        _, cases = reader(url)
        assert cases() == "A; B; C; D"
        del held["D"]
        most[0] = 1
        clock("2026-12-31T13:00")
        assert cases() == "A; B; C"


def test_an_operation_that_leaves_the_searches_is_not_done_again(reader, clock):
    held = [request("R1", EARLY), appointment("A", EARLY, **based_on("R1"))]
    with http_server(searching(held)) as (url, _):
        site, _ = reader(
            url, 'searches = { ServiceRequest = "status=active", Appointment = "status=booked" }'
        )
        assert Read(site).cases == "R1 09:00"
        held[1] = appointment("A", LATE, status="fulfilled", **based_on("R1"))
        for now in ("2027-01-05T12:00", "2027-09-01T12:00"):
            clock(now)
            assert Read(site).cases == ""


def test_a_search_by_status_still_shows_a_repair_what_was_cancelled(reader):
    held = [appointment("A", EARLY), appointment("B", EARLY, status="proposed")]
    with http_server(searching(held)) as (url, _):
        site, cases = reader(url, 'searches = { Appointment = "status=booked" }')
        assert cases() == "A"
        held[0] = appointment("A", LATE, status="cancelled")
        assert server.ask_server_urgently(site, settings_of(site)) is None
    assert read_inputs(site, settings_of(site), ["proposals"], asks_server=False)[
        "proposals"
    ].frame.is_empty()


def test_the_slot_that_gives_a_booking_its_room_is_asked_for(reader):
    booked = appointment(participant=[], slot=references("a", kind="Slot"))
    schedule = resource("Schedule", "1", actor=references("OR2", kind="Location"))
    with http_server(searching([booked, slot("a", "09:00", "10:00", "busy"), schedule])) as (url, _):
        assert Read(reader(url)[0])("bookings", "room_id") == "OR2"


def test_a_role_is_asked_for_whatever_the_searches_say(reader):
    role = resource("PractitionerRole", "post", practitioner={"reference": "Practitioner/S1"})
    with http_server(searching([role, request(performer=references("post", kind="PractitionerRole"))])) as (
        url,
        _,
    ):
        site, _ = reader(url, 'searches = { ServiceRequest = "" }')
        assert Read(site)("proposals", "surgeon_id") == "S1"


class Exporter:
    """Its exports are ready while `is_ready` is set."""

    def __init__(self, errors=()):
        self.is_ready, self.is_asked, self.is_broken = threading.Event(), threading.Event(), False
        self.files, self.started = {"out": [appointment("A")], "errors": errors}, []
        self.is_ready.set()

    def __call__(self, asked):
        if asked.target.startswith("$export"):
            self.started.append(parse_qsl(asked.target.partition("?")[2]))
            return 202, "", {"Content-Location": f"{asked.base}/job"}
        if asked.target != "job":
            return "\n".join(map(json.dumps, self.files[asked.target]))
        self.is_asked.set()
        assert self.is_ready.wait(60)
        lists = {"output": [{"url": f"{asked.base}/out"}], "error": [{"url": f"{asked.base}/errors"}]}
        return (503, "", {}) if self.is_broken else {"transactionTime": EARLY, **lists}


def test_an_export_asks_for_what_the_searches_do_and_may_warn(reader):
    exporter = Exporter([outcome("warning", "informational")])
    with http_server(exporter) as (url, _):
        _, cases = reader(url, 'bulk = true\nsearches = { Appointment = "a=1&b=2", Procedure = "" }')
        assert cases() == "A"
        assert exporter.started == [
            [("_type", "Appointment,Procedure"), ("_typeFilter", "Appointment?a=1&b=2")]
        ]
        exporter.files["errors"] = [outcome("error", "processing")]
        with pytest.raises(InputError, match="incomplete"):
            cases()


def test_a_slow_export_holds_up_no_repair_or_tick_and_has_no_twin(reader, monkeypatch):
    monkeypatch.setattr(server, "BRIEF_SECONDS", 0.01)
    with http_server(exporter := Exporter()) as (url, _):
        site, _ = reader(url, "bulk = true")
        assert loaded(site, "run") == []
        exporter.is_ready.clear()
        exporter.is_asked.clear()
        plan = threading.Thread(target=loaded, args=[site, "run"])
        plan.start()
        assert exporter.is_asked.wait(60)
        put(site.inbox, "events.csv", "at,kind,case_id\n2027-01-04 08:00,started,A\n")
        assert loaded(site, "reschedule") == ["The"]
        assert "started" in tables(site, "events")[0][0]
        assert feeds_sighting(site, settings_of(site)) == feeds_sighting(site, settings_of(site))
        assert plan.is_alive() and len(exporter.started) == 2
        exporter.is_ready.set()
        plan.join()


def test_an_export_that_was_left_is_taken_up_and_not_begun_again(reader):
    with http_server(exporter := Exporter()) as (url, _):
        site, cases = reader(url, "bulk = true")
        exporter.is_broken = True
        for _ in range(2):
            with pytest.raises(InputError, match="503"):
                cases()
        exporter.is_broken = False
        assert server.ask_server_urgently(site, settings_of(site)) is None
        assert len(exporter.started) == 1
        # A plan is not made from an export that was begun long before it.
        assert cases() == "A" and ("_since", EARLY) in exporter.started[1]


@pytest.mark.parametrize("needs_token", [True, False])
def test_bulk_export(reader, waits, needs_token):
    files = {"out": [appointment("A"), appointment("B")], "gone": []}
    progress = [(202, "", {"Retry-After": "3"})]

    def answer(asked):
        if asked.target.startswith("$export"):
            return 202, "", {"Content-Location": f"{asked.base}/job"}
        if asked.target == "job":
            lists = {"output": [{"url": f"{asked.base}/out"}], "deleted": [{"url": f"{asked.base}/gone"}]}
            manifest = {"transactionTime": EARLY, "requiresAccessToken": needs_token, **lists}
            return progress.pop() if progress else manifest
        return "\n".join(map(json.dumps, files[asked.target]))

    with http_server(answer) as (url, seen):
        _, cases = reader(url, "bulk = true")
        assert (cases(), waits, seen[0].headers["Prefer"]) == ("A; B", [3], "respond-async")
        deletion = {
            "resourceType": "Bundle",
            "entry": [{"request": {"method": "DELETE", "url": "Appointment/A"}}],
        }
        files.update(out=[appointment("C")], gone=[deletion])
        assert cases() == "B; C"
    assert seen[-4].target.endswith("&_since=2026-12-20T10%3A00%3A00Z")
    assert ("Authorization" in seen[-1].headers) == needs_token


def test_a_missing_or_broken_token_is_refused_unquoted(reader, monkeypatch):
    with http_server(lambda _: page()) as (url, seen):
        _, cases = reader(url)
        for token, words in (("", "FHIR_TOKEN is not set"), (f"{TOKEN}\nX", "holds no token")):
            monkeypatch.setenv("FHIR_TOKEN", token)
            with pytest.raises(InputError, match=words) as raised:
                cases()
            assert TOKEN not in str(raised.value)
        # A token goes unencrypted only to this machine.
        monkeypatch.setenv("FHIR_TOKEN", TOKEN)
        monkeypatch.setattr("orpipe.inputs.feeds.fhir.addresses.is_loopback", lambda _: False)
        with pytest.raises(InputError, match="Use https"):
            cases()
    assert not seen
