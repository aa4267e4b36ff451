"""Each week's lists at a glance: whose they are, how full, and how much is held for urgent patients."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

from orpipe.model.clock import monday_of
from orpipe.outputs.reports.attention import LIKELY
from orpipe.outputs.reports.parts import Card, Timetable
from orpipe.outputs.reports.publication import Publication, Record, grouped, is_reserved, stretch_of
from orpipe.outputs.reports.text import (
    hours_text,
    joined,
    minutes_between,
    named,
    natural,
    share,
    short_day,
    shown,
    span,
)

Place = tuple[dt.date, str]
# A shorter stretch between two blocks is no list, unless it has a case.
_LEAST_MINUTES = 60


def list_cards(publication: Publication, since: dt.date, changed: Sequence[Record] = ()) -> list[Card]:
    """The elective lists, by day, room and time. Those that have or had a `changed` case are flagged."""
    blocks, held, cases = map(
        _by_place, (*map(publication.rows, ("block_plan", "held_time")), publication.placed)
    )
    risks = publication.list_risks
    chances = {(row["date"], row["room_id"], row["closes_at"]): row["overtime_probability"] for row in risks}
    cards, changes = [], _by_place(list(changed))
    for place, sessions in _by_place(publication.standing("room_hours")).items():
        lists = [
            row
            for s in sessions
            if place[0] >= since and not is_reserved(s)
            for row in _lists(s, blocks[place])
        ]
        own = defaultdict(list)
        for case in cases[place] if lists else ():
            own[_list_of(publication, case, lists)].append(case)
        flagged = {stretch_of(case, lists) for case in changes[place]}
        # What a session keeps for emergencies is shown on its last list.
        reserves = {session["ends_at"]: session["reserve_minutes"] for session in sessions}
        for number, row in enumerate(lists):
            # A published day has let go of what its week held.
            kept = [] if place[0] in publication.days else held[place]
            minutes = sum(h["minutes"] for h in kept if row["starts_at"] <= h["starts_at"] < row["ends_at"])
            minutes += reserves.get(row["ends_at"]) or 0
            card = _card(
                publication,
                row,
                own[number],
                minutes,
                chances.get((*place, row["ends_at"]), 0),
                number in flagged,
            )
            cards += [card] * bool(card.specialty or card.case_ids or card.minutes >= _LEAST_MINUTES)
    return sorted(cards, key=lambda card: (card.date, natural(card.room_id)))


def timetables(cards: list[Card], drafted: Collection[dt.date] = ()) -> Iterator[Timetable]:
    """A timetable for each week of these cards.

    The weeks of the `drafted` Mondays link to the draft's pages.
    """
    for monday in sorted({monday_of(card.date) for card in cards}):
        own = [card for card in cards if monday_of(card.date) == monday]
        rooms: dict[str, dict[dt.date, list[Card]]] = {}
        for card in sorted(own, key=lambda card: natural(card.room_id)):
            rooms.setdefault(card.room_id, {}).setdefault(card.date, []).append(card)
        minutes, booked, held, free = totals(own)
        note = joined(
            f"{shown(share(booked, minutes))} booked",
            f"{hours_text(held)} held" if held else None,
            f"{hours_text(free)} free",
        )
        dates = sorted({card.date for card in own})
        link = f"{'draft-' * (monday in drafted)}week-{monday}.html"
        yield Timetable(f"Week of {short_day(monday)}", dates, rooms, note, link)


def totals(cards: Collection[Card]) -> tuple[int, int, int, int]:
    """The lists' minutes, and those of them that are booked, held and free."""
    minutes, held = sum(card.minutes for card in cards), sum(card.held for card in cards)
    booked = sum(min(card.booked, card.minutes) for card in cards)
    return minutes, booked, held, minutes - booked - held


def _by_place(rows: list[Record]) -> dict[Place, list[Record]]:
    places = defaultdict(list)
    for row in rows:
        places[row["date"], row["room_id"]].append(row)
    for own in places.values():
        own.sort(key=lambda row: row.get("starts_at") or dt.datetime.min)
    return places


def _lists(session: Record, blocks: list[Record]) -> Iterator[Record]:
    """A session's blocks, and the stretches between them, which are nobody's."""
    nobodys, at = session | {"specialty": None, "surgeon_id": None, "covers": None}, session["starts_at"]
    for block in blocks:
        start, end = max(at, block["starts_at"]), min(session["ends_at"], block["ends_at"])
        if start < end:
            if at < start:
                yield nobodys | {"starts_at": at, "ends_at": start}
            yield block | {"starts_at": start, "ends_at": end}
            at = end
    if at < session["ends_at"]:
        yield nobodys | {"starts_at": at}


def _list_of(publication: Publication, case: Record, lists: list[Record]) -> int:
    """The index of the list in which the case starts or, with no time, that of its specialty and surgeon."""
    if "room_in" in case:
        return stretch_of(case, lists)
    specialty = publication.detail(case["case_id"], "specialty")
    fits = [(row["specialty"] == specialty, row["surgeon_id"] == case["surgeon_id"]) for row in lists]
    return fits.index(max(fits))


def _card(
    publication: Publication, row: Record, cases: list[Record], held: int, chance: float, is_flagged: bool
) -> Card:
    minutes = minutes_between(row["starts_at"], row["ends_at"])
    booked = sum(_room_minutes(publication, case) for case in cases)
    held = min(held, max(0, minutes - booked))
    holder, covered, surgeons = (
        row["surgeon_id"],
        row["covers"],
        list(filter(None, grouped(cases, "surgeon_id"))),
    )
    if holder and surgeons and holder not in surgeons:  # The list was released, or a repair moved it.
        holder, covered = surgeons[0], covered or holder
    people = list(dict.fromkeys(filter(None, [holder, *surgeons])))
    names = named(map(publication.name, people)) if people else None
    cover = f"for {publication.name(covered)}".replace(" ", "\N{NO-BREAK SPACE}") if covered else None
    case_ids = [case["case_id"] for case in cases]
    caption = joined(
        shown(share(booked, minutes)) if cases else "empty",
        f"{hours_text(held)} held" if held else None,
        cover,
    )
    hover = [
        joined(row["room_id"], short_day(row["date"]), span(row["starts_at"], row["ends_at"])),
        joined(row["specialty"], names, cover),
        f"{hours_text(booked)} booked, {hours_text(held)} held",
        f"{hours_text(max(0, minutes - booked - held))} free",
        f"Chance of overtime {shown(share(chance))}" if chance else None,
        ", ".join(case_ids),
    ]
    # With no owner, a list is its specialty's, whoever operates.
    owner = publication.name(holder) or row["specialty"] or names or "Open to all"
    return Card(
        row["date"],
        row["room_id"],
        row["starts_at"],
        owner,
        row["specialty"],
        minutes,
        booked,
        held,
        caption,
        list(filter(None, hover)),
        people,
        case_ids,
        is_flagged,
        chance >= LIKELY,
    )


def _room_minutes(publication: Publication, case: Record) -> int:
    if "room_in" in case:
        return minutes_between(case["room_in"], case["room_out"])
    return publication.detail(case["case_id"], "room_minutes") or 0
