"""A case would rather have the day, the start and the people that its surgeon asked for."""

from collections.abc import Iterator

from orpipe.model.primitives.kinds import Preference
from orpipe.model.primitives.scope import Scope


def preferences(scope: Scope) -> Iterator[Preference]:
    """Yields one preference for each case that has a request."""
    for case in scope.cases:
        date, start, staff = case.requested_date, case.requested_start, frozenset(case.requested_staff)
        if date or start is not None or staff:
            yield Preference(case.case_id, date, None if start is None else (start, start), staff=staff)
