"""A colour for each specialty, the same in every report of a site."""

from dataclasses import dataclass

from orpipe.outputs.reports.publication import Publication

# Paul Tol's "muted" scheme, which stays distinct under the common kinds of colour blindness,
# each colour with the ink that reads on it.
_COLOURS = (
    ("#88CCEE", "#111111"),
    ("#DDCC77", "#111111"),
    ("#332288", "#FFFFFF"),
    ("#44AA99", "#111111"),
    ("#CC6677", "#111111"),
    ("#117733", "#FFFFFF"),
    ("#AA4499", "#FFFFFF"),
    ("#999933", "#111111"),
    ("#882255", "#FFFFFF"),
)
# More colours than nine cannot be told apart, so further specialties reuse them with a hatching.
_PATTERNS = ("", "/", "\\", "|", "-")


BLUE, PALE_BLUE, ORANGE, BLACK = "#4477AA", "#B5CBE3", "#EE7733", "#111111"


@dataclass(frozen=True)
class Paint:
    """A specialty's colour, the colour of text on it, and its hatching, if any."""

    colour: str
    ink: str
    pattern: str = ""

    @property
    def tint(self) -> str:
        """The colour mixed with two thirds of white, which takes black text and spares the printer."""
        return "#" + bytes((channel + 2 * 255) // 3 for channel in bytes.fromhex(self.colour[1:])).hex()


UNKNOWN = Paint("#BBBBBB", "#111111")


def palette(publication: Publication) -> dict[str, Paint]:
    """Gives the paints in turn to all of the site's published specialties, in the order of their names."""
    rows = publication.select(
        "SELECT specialty FROM case_details UNION SELECT specialty FROM block_plan ORDER BY specialty"
    )
    return {
        row["specialty"]: Paint(
            *_COLOURS[index % len(_COLOURS)], _PATTERNS[index // len(_COLOURS) % len(_PATTERNS)]
        )
        for index, row in enumerate(rows)
    }
