"""Tells whether a table may have changed, without reading it."""

from collections.abc import Collection

from orpipe.inputs.files.reading import inbox_signature
from orpipe.model.release import release
from orpipe.runs.inputs.feeds import feeds_signature
from orpipe.runs.job import Job
from orpipe.store.fingerprints import fingerprint


def table_signatures(job: Job, names: Collection[str]) -> dict[str, str | None]:
    """A mark for each table that changes whenever the table may have.

    It is None where the table depends on a server or on the date.
    """
    fed = feeds_signature(job.site, job.settings)

    def signature(name: str) -> str | None:
        sources = job.settings.sources_of(name)
        if fed is None or any(source.is_live for source in sources):
            return None
        files = inbox_signature(job.site.inbox, job.settings, [name])
        return fingerprint(release(), files, sources, fed, job.settings.schedule.timezone)

    return {name: signature(name) for name in names}
