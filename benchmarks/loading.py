"""Reads a benchmark site as the stages take it."""

from pathlib import Path

from orpipe.inputs.files.reading import read_tables
from orpipe.inputs.parameters.hospital import derive_hospital
from orpipe.inputs.validation.validate import typed_tables
from orpipe.model.hospital import Hospital
from orpipe.model.settings import Settings
from orpipe.model.settings.reading import read_settings
from orpipe.model.tables.inputs import INPUT_TABLES

SITES = Path(__file__).with_name("sites")


def load_site(name: str) -> tuple[Hospital, Settings]:
    settings = read_settings(SITES / name / "orpipe.toml")
    raws = read_tables(SITES / name / "inbox", settings, INPUT_TABLES)
    return derive_hospital(typed_tables(raws, settings), settings=settings), settings
