"""The audit of a day's roster, as the command prints it."""

from collections.abc import Iterator

from orpipe.planning.chain.frames import Frames, rows_of

MOST_VIOLATIONS = 10


def comparison_lines(frames: Frames) -> Iterator[str]:
    """The figures of both rosters side by side, and then the first violations."""
    yield f"{'figure':<24}{'rostered':>10}{'orpipe':>10}"
    for row in rows_of(frames, "roster_comparison"):
        yield f"{row['figure']:<24}{row['rostered']:>10,.10g}{row['orpipe']:>10,.10g}"
    violations = rows_of(frames, "violations")
    yield "The roster breaks these rules:" if violations else "The roster breaks no rule."
    yield from (f"  {row['rule']}: {row['message']}" for row in violations[:MOST_VIOLATIONS])
    if len(violations) > MOST_VIOLATIONS:
        yield f"  and {len(violations) - MOST_VIOLATIONS:,} more, in the table violations."
