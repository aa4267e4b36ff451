"""Plays a small site's story through the command line, in this process.

A file holds stories, each begun by `=== name`. A line's first word says what it does:

    -- PATH [ENCODING]   writes the lines below it to that file, or deletes the file if there are none
    -- PATH < FILE       copies a file from beside the stories
    @ MOMENT             sets the clock
    $ WORDS, $2 WORDS    runs a command on the site, which must exit with 0, or with that status
    $? WORDS             the same, but it may also refuse with status 2, which ends the story
    < PATTERN            takes those files' text as the output. `!< PATTERN` must match no file
    ~ REGEX, !~ REGEX    the output must match, or must not
    ? SQL, then = TEXT   a query, and its answer: cells joined by spaces, rows by semicolons
    # WORDS              a remark
"""

import io
import os
import re
import shlex
import sys
import time
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import duckdb
import pytest

from orpipe.cli.main import main

HERE = Path(__file__).parent
_LINE = re.compile(r"(--|\$[\d?]?|!?[~<]|[@?=#])(?: (.*))?")


def stories(file):
    _, *parts = re.split(r"^=== (\S+)\n", file.read_text(), flags=re.M)
    return [pytest.param(text, id=name) for name, text in zip(parts[::2], parts[1::2], strict=True)]


def _steps(text):
    steps = []
    for line in text.splitlines():
        if found := _LINE.fullmatch(line):
            steps.append((found[1], found[2] or "", []))
        elif steps:
            steps[-1][2].append(line)
    return [(mark, words, "\n".join(lines).rstrip("\n")) for mark, words, lines in steps]


def unrecorded(site, job, config, partition, run_id):
    """Keeps Dagster's record in memory. tests/cli has it on disk."""
    job.execute_in_process(config, partition_key=partition, run_id=run_id)


def command(monkeypatch, *words):
    """The exit status and all that was printed."""
    output = io.StringIO()
    monkeypatch.setattr(sys, "argv", ["orpipe", *map(str, words)])
    monkeypatch.setattr("orpipe.cli.launching.record", unrecorded)
    mask = os.umask(0o022)
    try:
        with redirect_stdout(output), redirect_stderr(output):
            main()
    except SystemExit as stop:
        return stop.code or 0, output.getvalue()
    finally:
        os.umask(mask)
    return 0, output.getvalue()


def _write(site, words, body):
    target, _, source = words.partition(" < ")
    name, *encoding = shlex.split(target)
    path = site / name
    if not source and not body:
        path.unlink()
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes((HERE / source).read_bytes() if source else f"{body}\n".encode(*encoding))
    os.utime(path, (time.time() - 10,) * 2)  # Intake waits for a file that has only just been written.


def play(text, site, monkeypatch):
    monkeypatch.setenv("ORPIPE_NOW", "2026-12-31T12:00")
    monkeypatch.chdir(site)
    output = answer = ""
    for mark, words, body in _steps(text):
        if mark == "--":
            _write(site, words, body)
        elif mark == "@":
            monkeypatch.setenv("ORPIPE_NOW", words)
        elif mark[0] == "$":
            name, *rest = shlex.split(words)
            status, output = command(monkeypatch, name, site, *rest)
            assert "Traceback" not in output, output
            if mark == "$?" and status == 2:
                return
            assert status == int(mark.strip("$?") or 0), f"{words}: {output}"
        elif mark == "!<":
            assert not [file for file in site.glob(words) if file.is_file()]
        elif mark == "<":
            output = "".join(file.read_text() for file in sorted(site.glob(words)) if file.is_file())
            assert output, f"nothing in {words}"
        elif mark[-1] == "~":
            assert bool(re.search(words, output, re.I | re.S)) == (mark == "~"), f"{mark} {words}: {output}"
        elif mark == "?":
            with duckdb.connect(site / "published/schedules.duckdb", read_only=True) as connection:
                rows = connection.execute(f"{words} {body}").fetchall()
            answer = "; ".join(" ".join(map(str, row)) for row in rows)
        elif mark == "=":
            assert answer == words.strip(), output
