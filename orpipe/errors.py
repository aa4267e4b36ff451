"""The errors that a user can mend, and the one that means a fault in orpipe."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

MOST_FAULTS_SHOWN = 200


@dataclass(frozen=True, slots=True)
class Fault:
    """One thing wrong with the input. `message` says what, then the remedy."""

    message: str
    file: str | None = None
    row: int | None = None
    column: str | None = None
    value: str | None = None
    rule: str = "input"

    def __str__(self) -> str:
        place = [
            self.file,
            None if self.row is None else f"row {self.row}",
            None if self.column is None else f"column {self.column}",
            None if self.value is None else f"value {self.value[:80]!r}",
        ]
        where = ", ".join(part for part in place if part)
        return f"{where}: {self.message}" if where else self.message

    def without_value(self) -> "Fault":
        """A copy that does not quote the cell, which may hold patient data."""
        return replace(self, value=None)


class InputError(Exception):
    """Bad input or usage. Nothing was published; the command line exits with status 2."""

    def __init__(self, faults: str | Fault | Iterable[Fault]) -> None:
        if isinstance(faults, str):
            faults = Fault(faults)
        self.faults: tuple[Fault, ...] = (faults,) if isinstance(faults, Fault) else tuple(faults)
        super().__init__(self.faults)

    def __str__(self) -> str:
        lines = [str(fault) for fault in self.faults[:MOST_FAULTS_SHOWN]]
        if len(self.faults) > MOST_FAULTS_SHOWN:
            lines.append(f"... and {len(self.faults) - MOST_FAULTS_SHOWN} more faults.")
        return "\n".join(lines)

    def without_values(self) -> "InputError":
        """A copy that is safe to log. It quotes no cell, since one may hold a patient's name."""
        return InputError(fault.without_value() for fault in self.faults)


class BrokenRuleError(Exception):
    """A stage's checker refused that stage's own result, so it must not be published."""
