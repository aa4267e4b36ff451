"""Times the feeds, on generated messages: `python -m benchmarks.feeds [files] [listener] [repair]`."""

import datetime as dt
import json
import os
import random
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb
import psutil
from hl7.client import MLLPClient

from benchmarks.loading import SITES
from benchmarks.measure import measure
from benchmarks.trial import MONDAY

ORPIPE = (sys.executable, "-m", "orpipe")
MESSAGES = 100_000
SETTINGS = """
[feeds.hl7]
files = "hl7/*"
constants = { specialty = "general" }
[feeds.fhir]
files = "fhir/*"
"""
# What a real message carries besides, and the reader must pass over.
UNUSED = (
    "PID|1||000000^^^H^MR||Generated^Patient||19700101|U|||1 Any Street^^Town^^00000\r"
    "PV1|1|I|W1^1^1||||1^Generated^Doctor|||SUR\r"
    "OBX|1|NM|8867-4^Heart rate^LN||72|/min|60-120||||F\r" + "NTE|1||" + "Generated text. " * 40 + "\r"
)


def report(name: str, target: str, result: str, is_met: bool) -> None:
    print(f"| {name} | {target} | {result} | {'met' if is_met else 'missed'} |", flush=True)


def siu(case: str, trigger: str, sent: dt.datetime, start: dt.datetime, minutes: int, room: str) -> str:
    return (
        f"MSH|^~\\&|EHR|H|PLAN|H|{sent:%Y%m%d%H%M%S}||SIU^{trigger}^SIU_S12|{case}{trigger}|P|2.5.1\r"
        f"SCH|{case}|{case}{'|' * 23}Booked\r"
        f"TQ1|1||||||{start:%Y%m%d%H%M}|{start + dt.timedelta(minutes=minutes):%Y%m%d%H%M}|R\r"
        f"{UNUSED}RGS|1\rAIS|1||P{minutes}^Procedure\rAIL|1||T^{room}\r"
    )


def appointment(
    case: str, trigger: str, sent: dt.datetime, start: dt.datetime, minutes: int, room: str
) -> str:
    actors = ("Patient/0", f"Location/{room}", "Practitioner/S1")
    resource = {
        "resourceType": "Appointment",
        "id": case,
        "meta": {"lastUpdated": f"{sent.isoformat()}Z"},
        "status": "cancelled" if trigger == "S15" else "booked",
        "serviceType": [{"coding": [{"code": f"P{minutes}"}]}],
        "specialty": [{"coding": [{"code": "general"}]}],
        "start": f"{start.isoformat()}Z",
        "minutesDuration": minutes,
        "comment": "Generated text. " * 40,
        "participant": [{"actor": {"reference": name}, "status": "accepted"} for name in actors],
    }
    return json.dumps(resource) + "\n"


def generated(count: int, write: Callable[..., str]) -> Iterator[str]:
    """Of every five messages, three book a case, one moves a case, and one cancels a case."""
    chance, monday = random.Random(0), dt.datetime.combine(MONDAY, dt.time(8))
    for number in range(count):
        trigger = ("S12", "S12", "S12", "S13", "S15")[number % 5]
        case = f"C{number if trigger == 'S12' else number - 2}"
        start = monday + dt.timedelta(days=chance.randrange(365), minutes=5 * chance.randrange(96))
        sent = monday - dt.timedelta(seconds=60 * (count - number))
        yield write(case, trigger, sent, start, chance.randrange(20, 240), f"OR{chance.randrange(8)}")


def new_site(site: Path) -> Path:
    for folder in ("hl7", "fhir"):
        (site / "inbox" / folder).mkdir(parents=True)
    (site / "orpipe.toml").write_text(SETTINGS)
    rooms = "".join(f"OR{number},mon,08:00,18:00\n" for number in range(8))
    (site / "inbox/rooms.csv").write_text(f"room_id,day,open,close\n{rooms}")
    return site


def files(scratch: Path) -> None:
    layouts = {
        "HL7, one file": ("hl7", MESSAGES),
        "HL7, a file each": ("hl7", 1),
        "NDJSON": ("fhir", MESSAGES),
    }
    for name, (folder, in_each) in layouts.items():
        site = new_site(scratch / "files")
        messages = list(generated(MESSAGES, siu if folder == "hl7" else appointment))
        for first in range(0, MESSAGES, in_each):
            path = site / "inbox" / folder / f"{first:06}"
            path.write_bytes("".join(messages[first : first + in_each]).encode())
            os.utime(path, (time.time() - 10,) * 2)
        os.sync()  # or the system would still be writing them
        run = measure([*ORPIPE, "check", site])
        if run.status:
            sys.exit(run.output)
        result, is_met = f"{run.seconds:.1f} s, {run.peak_megabytes:,.0f} MB", run.seconds <= 30
        report(
            f"check: {MESSAGES:,} messages, {name}",
            "30 s, 1,000 MB",
            result,
            is_met and run.peak_megabytes <= 1000,
        )
        shutil.rmtree(site)


@contextmanager
def running(*arguments: object) -> Iterator[subprocess.Popen[str]]:
    command = [*ORPIPE, *map(str, arguments)]
    output = subprocess.PIPE if arguments[0] == "listen" else subprocess.DEVNULL
    with subprocess.Popen(command, stdout=output, stderr=subprocess.DEVNULL, text=True) as process:
        try:
            yield process
        finally:
            for member in [*psutil.Process(process.pid).children(recursive=True), process]:
                with suppress(psutil.Error):
                    member.kill()


@contextmanager
def sender(site: Path) -> Iterator[Callable[[str], None]]:
    with running("listen", site, "--port", 0) as process:
        assert process.stdout is not None
        port = int(re.findall(r":(\d+)", process.stdout.readline())[0])
        with MLLPClient("127.0.0.1", port) as client:

            def send(message: str) -> None:
                if b"MSA|AA" not in (answer := client.send_message(message)):
                    sys.exit(f"A message was refused: {answer!r}")

            yield send


def listener(scratch: Path) -> None:
    messages = list(generated(5000, siu))
    with sender(new_site(scratch / "listener")) as send:
        start = time.monotonic()
        for message in messages:
            send(message)
        rate = len(messages) / (time.monotonic() - start)
    report(
        "listen: one sender, who waits for each answer", "200 a second", f"{rate:,.0f} a second", rate >= 200
    )


def repair(scratch: Path) -> None:
    """The worst of three delays, from the sending of each to the published schedule that obeys it."""
    site = shutil.copytree(SITES / "hospital-8", scratch / "repair")
    with (site / "orpipe.toml").open("a") as settings:
        settings.write("\n[schedule]\nenabled = true\n")
    os.environ["ORPIPE_NOW"] = f"{MONDAY - dt.timedelta(days=3)}T12:00"
    for scope in ("--week", "--day"):
        subprocess.run([*ORPIPE, "run", site, scope, str(MONDAY)], check=True, capture_output=True)
    now = dt.datetime.combine(MONDAY, dt.time(7))
    os.environ["ORPIPE_NOW"] = now.isoformat()

    def schedule() -> dict[str, tuple]:
        sql = "SELECT case_id, room_in, date_diff('minute', room_in, room_out), room_id FROM daily_schedule"
        with duckdb.connect(site / "published/schedules.duckdb", read_only=True) as connection:
            return {
                case: tuple(rest) for case, *rest in connection.execute(f"{sql} ORDER BY 2, 1").fetchall()
            }

    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    times = []
    with running("ui", site, "--port", port), sender(site) as send:
        time.sleep(60)  # for the daemon to start, and to run its first check
        for case, (start, minutes, room) in list(schedule().items())[:3]:
            later, begun = start + dt.timedelta(minutes=45), time.monotonic()
            send(siu(case, "S13", now, later, minutes, room))
            while schedule().get(case, (later,))[0] < later:
                if time.monotonic() - begun > 600:
                    sys.exit("No repair was published.")
                time.sleep(0.5)
            times.append(time.monotonic() - begun)
    report("hospital-8: a delay, to its published repair", "60 s", f"{max(times):.0f} s", max(times) <= 60)


def main() -> None:
    parts = {"files": files, "listener": listener, "repair": repair}
    print("| What | Target | Result | |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or parts:
            parts[name](Path(scratch))


if __name__ == "__main__":
    main()
