"""The arguments and flags that commands share. Like every module that `--help` loads, it imports little."""

import datetime as dt
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from orpipe.model.site import Site


class IsoMoment(click.ParamType):
    """A flag's ISO date, or date and time. A value that is refused gets an example."""

    def __init__(self, name: str, example: str, parse: Callable[[str], dt.date]) -> None:
        self.name, self._example, self._parse = name, example, parse

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> dt.date:
        try:
            moment = self._parse(value)
        except ValueError:
            self.fail(f"{value!r} is no {self.name}. Write it like {self._example}.", param, ctx)
        if not 1970 < moment.year < 2200:
            self.fail(f"{value!r} has an unlikely year. Write it like {self._example}.", param, ctx)
        return moment


def _date_and_time(text: str) -> dt.datetime:
    if ":" not in text:
        raise ValueError(text)
    return dt.datetime.fromisoformat(text)


DATE = IsoMoment("date", "2027-01-04", dt.date.fromisoformat)
MOMENT = IsoMoment("moment", "2027-01-05T10:40", _date_and_time)


def site_argument(**more: Any) -> Callable:
    """The argument SITE, which a command receives as a `Site`."""
    folder = click.Path(file_okay=False, path_type=Path)
    return click.argument(
        "site", type=folder, callback=lambda _context, _parameter, path: Site.at(path), **more
    )


def _seconds(_context: click.Context, _parameter: click.Parameter, seconds: float | None) -> float | None:
    if seconds is not None and not 0 < seconds < float("inf"):
        raise click.BadParameter("Give a number of seconds above 0.")
    return seconds


time_limit_option = click.option(
    "--time-limit",
    type=float,
    callback=_seconds,
    metavar="SECONDS",
    help="Each stage's effort, as seconds on an idle machine.",
)
