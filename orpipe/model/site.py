"""Where a site keeps what. This is patient data, so nothing that orpipe makes is world-readable."""

from dataclasses import dataclass
from pathlib import Path

from orpipe.errors import InputError

PRIVATE_FOLDER, SHARED_FOLDER = 0o700, 0o750
PRIVATE_FILE, SHARED_FILE = 0o600, 0o640


@dataclass(frozen=True)
class Site:
    """A site's folder, and the paths of all that it holds."""

    root: Path

    @classmethod
    def at(cls, path: str | Path) -> "Site":
        """The site at this path, which is made absolute. It need not exist yet."""
        return cls(Path(path).expanduser().resolve())

    @property
    def settings_file(self) -> Path:
        return self.root / "orpipe.toml"

    @property
    def inbox(self) -> Path:
        return self.root / "inbox"

    @property
    def suites(self) -> Path:
        """The folder for the site's own Great Expectations suites."""
        return self.root / "expectations"

    @property
    def published(self) -> Path:
        return self.root / "published"

    @property
    def database(self) -> Path:
        return self.published / "schedules.duckdb"

    @property
    def parquet(self) -> Path:
        return self.published / "parquet"

    @property
    def reports(self) -> Path:
        return self.published / "reports"

    @property
    def draft_page(self) -> Path:
        return self.reports / "draft.html"

    @property
    def state(self) -> Path:
        return self.root / "state"

    @property
    def warehouse(self) -> Path:
        return self.state / "warehouse.duckdb"

    @property
    def data_docs(self) -> Path:
        return self.state / "data_docs"

    @property
    def dagster_home(self) -> Path:
        return self.state / "dagster"

    def require(self) -> None:
        """Raises an InputError unless the folder has an inbox, settings or a warehouse."""
        if not (self.inbox.is_dir() or self.settings_file.is_file() or self.warehouse.is_file()):
            raise InputError(
                f"{self.root} is not a site: it has no inbox folder and no orpipe.toml. "
                "Check the path, or make a site with `orpipe init`."
            )

    def make_state(self) -> None:
        """Makes the private folder `state`, if the site has none."""
        self.require()
        self.state.mkdir(PRIVATE_FOLDER, exist_ok=True)
