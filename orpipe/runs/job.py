"""What one run of a site is given."""

import datetime as dt
import getpass
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

from orpipe.model.settings import Settings
from orpipe.model.settings.reading import read_settings
from orpipe.model.site import Site
from orpipe.store.moves import Moves
from orpipe.store.versions import Pending


@dataclass(frozen=True)
class Job:
    """The site, options and progress callback of one run. Its settings are read once, on first use."""

    site: Site
    run_id: str
    report: Callable[[str], None] = lambda message: None
    time_limit: float | None = None
    fresh: bool = False
    # Go on although the inputs look cut short.
    force: bool = False
    # The versions that are published together with this run's, and before it.
    pending: tuple[Pending, ...] = ()
    # A weekly run ends in a draft, whatever the settings say.
    draft: bool = False
    # The draft's moves, which count beside the approved ones.
    moves: Moves = field(default_factory=dict)
    # Who changes or approves the draft.
    by: str | None = None

    @property
    def user(self) -> str:
        """The name to record for a move or an approval: `by`, or else the account's."""
        try:
            return self.by or getpass.getuser()
        except (KeyError, OSError):  # A container's account may have no name.
            return "unknown"

    def drafts(self, scope: str) -> bool:
        """Whether its plan for this kind of period must wait for approval."""
        return scope == "week" and (self.draft or self.settings.booking.approval)

    @cached_property
    def settings(self) -> Settings:
        self.site.require()
        return read_settings(self.site.settings_file)

    def now(self) -> dt.datetime:
        """The present time by the site's clock."""
        return self.settings.schedule.now()
