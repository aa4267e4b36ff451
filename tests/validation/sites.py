"""Raw tables for tests, written as CSV text."""

from orpipe.inputs.files.delimited import read_delimited
from orpipe.inputs.files.mapping import raw_from_grid
from orpipe.inputs.validation.validate import validate_tables
from orpipe.model.settings.reading import parse_settings
from orpipe.model.settings.sources import SourceSettings


def raws(**texts):
    """Each line of a table is a row, the header being row 1."""
    lines = {
        name: "".join(f"{line.strip()}\n" for line in text.strip().splitlines())
        for name, text in texts.items()
    }
    grids = {
        name: read_delimited(text.encode(), f"{name}.csv", None, (), 10**6) for name, text in lines.items()
    }
    return {name: raw_from_grid(name, grid, SourceSettings()) for name, grid in grids.items()}


def judged(settings=None, **texts):
    return validate_tables(raws(**texts), parse_settings(settings or {}))


def places(faults):
    return [(fault.file.removesuffix(".csv"), fault.row, fault.column, fault.rule) for fault in faults]


# Each row below the first of a table breaks one rule.
FAULTY = {
    "proposals": """
        case_id,specialty,surgery_minutes,procedure,surgeon_id,complexity,rooms,requested_staff,not_before,due_by,ward
        P1,ent,60,,S1,1,OR1,N1,2027-01-04,2027-01-04
        P2,ent,<b>soon</b>,,,,,,,
        P3,,60,,,,,,,
        P4,ent,60,,,4,,,,
        P5,ent,,rare,,,,,,
        P6,ent,60,,N1,,,,,
        P7,ent,60,,,,OR9,,,
        P8,ent,60,,,,,,,
        p8,ent,70,,,,,,,
        P1,ent,60,,S1,1,OR1,N1,2027-01-04,2027-01-04
        P9,ent,60,,,,,,,,,,x
        W1,ent,60,,,,OR1|OR9,,,
        W2,ent,60,,,,,N1|N9,,
        W3,ent,1400,,,,,,,
        W4,ent,60,,,,,,2027-02-01,2027-01-31
        P10,ent,60,,,,,,,,Z
    """,
    "rooms": """
        room_id,day,open,close
        OR1,mon,08:00,16:00
        OR1,mon,15:00,18:00
        OR1,tue,16:00,08:00
        OR1,wed,08:00,
        OR1,thu,,16:00
        OR1,someday,08:00,16:00
        OR1,fri,24:00,25:00
        OR1,mon,08:00,16:00
    """,
    "blocks": """
        room_id,day,start,end,specialty
        OR1,mon,08:00,12:00,ent
        OR1,mon,11:00,13:00,eye
        OR9,mon,08:00,12:00,ent
        OR1,tue,08:00,12:00,
    """,
    "staff": """
        staff_id,role
        S1,surgeon
        X1,porter
        N1,nurse
        T1,scrub tech
    """,
    "availability": """
        staff_id,day,start,end,break_minutes
        N1,mon,08:00,16:00,30
        N9,2027-01-05,,,
        N1,tue,08:00,09:00,60
        N1,wed,08:00,09:00+1,
        N1,2027-01-07,08:00,16:00,
        N1,2027-01-07,,,
    """,
    "skills": """
        staff_id,specialty,duty
        N1,ent,scrub
        N9,ent,
        T1,ent,circulator
    """,
    "surgeon_times": "procedure,surgeon_id,surgery_minutes\nhip,S1,60\nhip,S9,60",
    "affinities": "surgeon_id,nurse_id,score\nS1,N1,0\nS1,N1,7\nS9,N1,5\nS1,N9,5",
    "pairings": "staff_id,other_id,score\nN1,T1,0\nT1,N1,4\nN9,N1,5\nN1,N9,5\nN1,n1,0",
    "beds": "ward,day,beds,occupied,kind\nA,mon,5,5,ward\nA,tue,-1,,\nA,wed,5,6,\nA,thu,5,,ITU",
    "resources": """
        resource,units,start,end,per
        robot,1,,,
        robot,1,08:00,,
        robot,1,,12:00,
        robot,1,16:00,08:00,
        robot,4,08:00,12:00,daily
        laser,1,,,
    """,
    "absences": """
        staff_id,room_id,resource,from,to
        N1,,,2027-01-04,2027-01-04
        N1,OR1,,2027-01-04,2027-01-04
        N1,,,2027-01-04,2027-01-03
        N9,,,2027-01-04,2027-01-04
        ,OR9,,2027-01-04,2027-01-04
        ,,robbot,2027-01-04,2027-01-04
    """,
    "needs": """
        resource,case_id,procedure,specialty,during
        Robot,p1,,,
        robbot,,,,
        robot,,hip,,after
        old laser,P0,,,
        robot,,hipp,,
        robot,,,emt,
    """,
    "case_demand": """
        case_id,procedure,duty,from_minute,to_minute,people
        P1,,scrub,0,30,2
        P1,,scrub,20,40,2
        ,,scrub,0,30,2
        ,hip,scrub,30,30,2
        P0,,scrub,0,30,2
        ,hipp,scrub,0,30,2
    """,
    "rostered": """
        date,staff_id,case_id,duty
        2027-01-04,N1,P1,scrub
        2027-01-04,N9,P1,scrub
        2026-01-05,N9,P0,scrub
    """,
    "bookings": """
        case_id,date,room_id,staff
        P1,2027-01-04,OR1,N1
        W1,2027-01-04,OR9,
        W2,2027-01-04,,N9
        P2,2027-01-04,OR9,N9
    """,
    "events": """
        at,kind,case_id,staff_id,room_id
        2027-01-04 08:00,started,P1,,
        2027-01-04 08:00,finished,,,
        2027-01-04 08:00,absent,,,
        2027-01-04 08:00,room closed,,,
        2027-01-04 08:00,canceled,P0,N9,OR9
    """,
    "history": """
        procedure,surgery_minutes,room_in,incision,closure,room_out
        hip,60,,,,
        rare,,2026-01-05 08:00,,,
        hip,,2026-01-05 08:00,2026-01-05 07:50,2026-01-05 09:00,
        hip,,,2026-01-05 08:00,2026-01-05 07:00,
        hip,,2026-01-05 08:00,,,2026-01-05 07:00
        hip,,2026-01-05 08:00,,,2026-02-05 09:00
    """,
}
