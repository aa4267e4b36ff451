"""Reads a benchmark site as the stages take it."""

import csv
from pathlib import Path

from orpipe.domain.hospital import Hospital
from orpipe.settings import Settings
from orpipe.settings.reading import read_settings
from tests.builders import hospital

SITES = Path(__file__).with_name("sites")


def load_site(name: str) -> tuple[Hospital, Settings]:
    files = (SITES / name / "inbox").glob("*.csv")
    tables = {file.stem: list(csv.DictReader(file.read_text().splitlines())) for file in files}
    return hospital(**tables), read_settings(SITES / name / "orpipe.toml")
