"""Learns from a site's history before a date, and prints the errors on its records from that date on."""

import argparse
import datetime as dt
import sys
import tempfile
from pathlib import Path

import polars as pl
from tabulate import tabulate

from orpipe.errors import InputError
from orpipe.inputs.durations.accuracy import errors_from
from orpipe.inputs.durations.records import measured
from orpipe.inputs.files.reading import read_tables
from orpipe.inputs.validation.validate import validate
from orpipe.model.settings.reading import read_settings
from orpipe.model.site import Site
from orpipe.model.tables.inputs import INPUT_TABLES


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.durations", description=__doc__)
    parser.add_argument("site", type=Site.at, help="the site's folder; nothing is written there")
    parser.add_argument("cut_off", type=dt.date.fromisoformat, help="the first day to predict, as YYYY-MM-DD")
    options = parser.parse_args()
    try:
        history = _history(options.site)
    except InputError as error:
        sys.exit(str(error))
    errors = errors_from(measured(history), options.cut_off)
    if not errors:
        sys.exit(f"The history needs records both before {options.cut_off} and from that day on.")
    print(tabulate(errors, "keys", "github", missingval="-"))


def _history(site: Site) -> pl.DataFrame:
    site.require()
    settings = read_settings(site.settings_file)
    with tempfile.TemporaryDirectory() as docs:
        validation = validate(
            read_tables(site.inbox, settings, INPUT_TABLES), settings, site.suites, Path(docs)
        )
    if validation.faults:
        raise InputError(validation.faults)
    if "history" not in validation.tables:
        raise InputError("The site has no history table. Add one, or map it under [sources.history].")
    return validation.tables["history"]


if __name__ == "__main__":
    main()
