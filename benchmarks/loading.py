"""Reads a benchmark site as the stages take it."""

from pathlib import Path

from orpipe.domain.hospital import Hospital
from orpipe.intake.reading import read_tables
from orpipe.parameters.hospital import derive_hospital
from orpipe.settings import Settings
from orpipe.settings.reading import read_settings
from orpipe.tables.inputs import INPUT_TABLES
from orpipe.validation.typed import typed_tables

SITES = Path(__file__).with_name("sites")


def load_site(name: str) -> tuple[Hospital, Settings]:
    settings = read_settings(SITES / name / "orpipe.toml")
    raws = read_tables(SITES / name / "inbox", settings, INPUT_TABLES)
    return derive_hospital(typed_tables(raws, settings), calendar=settings.calendar), settings
