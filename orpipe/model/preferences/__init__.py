"""What cases would rather have, a file to each source. A preference never keeps a case out."""

from collections.abc import Callable, Iterable

from orpipe.model.preferences import requests
from orpipe.model.primitives.kinds import Preference
from orpipe.model.primitives.scope import Scope

# Where two prefer starts for one case, only the earlier counts, so that a request is never traded for them.
PREFERENCES: list[Callable[[Scope], Iterable[Preference]]] = [
    requests.preferences,
]


def compile_preferences(scope: Scope) -> list[Preference]:
    """Every preference of the scope's cases. `compile_rules` puts them in the book."""
    return [preference for source in PREFERENCES for preference in source(scope)]
