"""The examples on the pages of teams and nurses print what they show."""

import os
import shlex
import time

import pytest

from tests.cases.script import command
from tests.cli.test_docs import DOCS, blocks


@pytest.mark.parametrize("page", ["teams.md", "nurses.md"])
def test_the_example_prints_what_it_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    *files, (_, _, session) = blocks(DOCS / "stages" / page)
    for _, name, text in files:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
        os.utime(name, (time.time() - 10,) * 2)
    for words, *shown in map(str.splitlines, session.split("$ orpipe ")[1:]):
        status, output = command(monkeypatch, *shlex.split(words))
        printed = [line.split() for line in output.splitlines()]
        assert status == 0 and [line for line in shown if line.split() not in printed] == [], output
