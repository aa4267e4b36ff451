"""Picks the pool method's options from the archive."""

from collections.abc import Sequence

from orpipe.stages.nurses.archive import Archive
from orpipe.stages.nurses.figures import Rated


def pick_options(archive: Archive, weights: Sequence[float], size: int) -> list[Rated]:
    """By rank: the best roster, the best for each deviation, other trade-offs, then alternatives that tie."""
    ranked = archive.ranked(weights)
    found = {roster.deviations for roster in ranked}
    front = [r for r in ranked if not any(other.meets(r.deviations) for other in found - {r.deviations})]
    firsts = list({roster.deviations: roster for roster in reversed(front)}.values())[::-1]
    champions = [min(firsts, key=lambda r: r.deviations[index]) for index in range(len(weights))]
    chosen = list(dict.fromkeys([ranked[0], *champions, *firsts, *front]))[:size]
    return [roster for roster in ranked if roster in chosen]
