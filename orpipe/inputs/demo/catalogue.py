"""The demo hospital's procedures and surgeons. The figures are made up, to plausible sizes."""

import random
from dataclasses import dataclass


@dataclass(frozen=True)
class Procedure:
    name: str
    specialty: str
    minutes: int  # the true median, from incision to closure
    complexity: int
    stay_days: int
    frequency: int

    @property
    def prep_minutes(self) -> int:
        return 10 + 5 * self.complexity

    @property
    def cleanup_minutes(self) -> int:
        return 10 if self.complexity == 1 else 15

    def booked_minutes(self, pace: float = 1) -> int:
        """The time booked for a surgeon of this pace, to the nearest five minutes."""
        return 5 * round(self.minutes * pace / 5)


@dataclass(frozen=True)
class Surgeon:
    staff_id: str
    specialty: str
    level: int
    pace: float  # their time, as a multiple of the procedure's
    days: tuple[str, ...]


@dataclass(frozen=True)
class OperatingList:
    """One room's day each week, and the surgeon who owns it."""

    room_id: str
    weekday: int  # from 0, for Monday
    owner: Surgeon


PROCEDURES = (
    Procedure("Inguinal hernia repair", "general", 55, 1, 0, 6),
    Procedure("Umbilical hernia repair", "general", 40, 1, 0, 3),
    Procedure("Haemorrhoidectomy", "general", 35, 1, 0, 2),
    Procedure("Laparoscopic cholecystectomy", "general", 75, 2, 1, 6),
    Procedure("Thyroidectomy", "general", 120, 2, 2, 2),
    Procedure("Right hemicolectomy", "general", 165, 3, 5, 2),
    Procedure("Carpal tunnel release", "orthopaedics", 25, 1, 0, 3),
    Procedure("Knee arthroscopy", "orthopaedics", 40, 1, 0, 4),
    Procedure("Rotator cuff repair", "orthopaedics", 85, 2, 1, 3),
    Procedure("Total knee replacement", "orthopaedics", 95, 2, 3, 5),
    Procedure("Total hip replacement", "orthopaedics", 105, 2, 3, 5),
    Procedure("Revision hip replacement", "orthopaedics", 180, 3, 6, 1),
    Procedure("Circumcision", "urology", 30, 1, 0, 2),
    Procedure("Ureteroscopy with laser lithotripsy", "urology", 55, 1, 0, 4),
    Procedure("Transurethral resection of bladder tumour", "urology", 45, 2, 1, 4),
    Procedure("Transurethral resection of prostate", "urology", 70, 2, 2, 4),
    Procedure("Laparoscopic nephrectomy", "urology", 160, 3, 4, 2),
    Procedure("Hysteroscopy with polypectomy", "gynaecology", 30, 1, 0, 4),
    Procedure("Diagnostic laparoscopy", "gynaecology", 40, 1, 0, 3),
    Procedure("Ovarian cystectomy", "gynaecology", 75, 2, 1, 3),
    Procedure("Pelvic floor repair", "gynaecology", 85, 2, 2, 3),
    Procedure("Laparoscopic hysterectomy", "gynaecology", 130, 3, 3, 3),
)
SPECIALTIES = tuple(dict.fromkeys(procedure.specialty for procedure in PROCEDURES))
OPERATING_DAYS = ("mon", "tue", "wed", "thu", "fri")
# Each specialty has two consultants who share the week, and a slower resident for the simpler cases.
_TEAM = ((3, 0.92, ("mon", "tue", "thu")), (3, 1.0, ("tue", "wed", "fri")), (2, 1.2, OPERATING_DAYS))
SURGEONS = tuple(
    Surgeon(f"S{index * len(_TEAM) + number:02}", specialty, *member)
    for index, specialty in enumerate(SPECIALTIES)
    for number, member in enumerate(_TEAM, 1)
)
# The owners of each room's lists, from Monday to Friday.
_OWNERS = {"OR1": (4, 5, 6, 4, 5), "OR2": (1, 3, 2, 1, 12), "OR3": (7, 10, 8, 9, 11)}
LISTS = tuple(
    OperatingList(room_id, weekday, SURGEONS[number - 1])
    for room_id, owners in _OWNERS.items()
    for weekday, number in enumerate(owners)
)


def draw_procedure(rng: random.Random, surgeon: Surgeon | None = None) -> Procedure:
    """A random procedure, by frequency, from all or from those that this surgeon does."""
    own = [procedure for procedure in PROCEDURES if surgeon is None or surgeon in surgeons_for(procedure)]
    return rng.choices(own, [procedure.frequency for procedure in own])[0]


def surgeons_for(procedure: Procedure) -> list[Surgeon]:
    """The surgeons of its specialty who are senior enough to do it."""
    return [s for s in SURGEONS if s.specialty == procedure.specialty and s.level >= procedure.complexity]
