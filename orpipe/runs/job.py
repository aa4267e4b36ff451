"""What one run of a site is given."""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from orpipe.model.settings import Settings
from orpipe.model.settings.reading import read_settings
from orpipe.model.site import Site
from orpipe.store.versions import Pending


@dataclass(frozen=True)
class Job:
    site: Site
    run_id: str
    report: Callable[[str], None] = lambda message: None
    time_limit: float | None = None
    fresh: bool = False
    # Go on although the inputs look cut short.
    force: bool = False
    # The versions that are published together with this run's, and before it.
    pending: tuple[Pending, ...] = ()

    @cached_property
    def settings(self) -> Settings:
        self.site.require()
        return read_settings(self.site.settings_file)

    def now(self) -> dt.datetime:
        return self.settings.schedule.now()
