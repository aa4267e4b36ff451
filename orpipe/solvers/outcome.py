"""What a stage hands over for publication."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from orpipe.model.schedules import LeftOut
from orpipe.model.tables.schema import Row


@dataclass(frozen=True, slots=True)
class Kpi:
    name: str
    value: float
    bound: float | None = None

    @property
    def gap(self) -> float | None:
        if self.bound is None:
            return None
        scale = max(abs(self.value), abs(self.bound))
        return abs(self.value - self.bound) / scale if scale else 0.0


@dataclass(frozen=True)
class Outcome:
    # Rows by published table. The caller adds the period's own column: `week`, or a daily table's `date`.
    rows: Mapping[str, Sequence[Row]]
    kpis: Sequence[Kpi] = ()
    # The name of the figure whose bound gives the gap: the first objective that is not proven.
    objective: str | None = None
    is_optimal: bool = False
    left_out: Sequence[LeftOut] = ()
    warnings: Sequence[str] = ()

    def kpi(self, name: str) -> Kpi:
        return next(kpi for kpi in self.kpis if kpi.name == name)

    @property
    def gap(self) -> float | None:
        if self.is_optimal:
            return 0.0
        return self.kpi(self.objective).gap if self.objective else None
