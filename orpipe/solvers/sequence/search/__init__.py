"""Simulated annealing over valid schedules.

A solution gives each case a room, a surgeon, a ward and a key, which orders it in its room's list and in its
surgeon's. `timing` derives the minutes from those, and `crewing` finds the doctors and nurses. Both redo only
the cases that a move reaches, so a move costs about the same in a hospital of any size.

The moves, in `moves` and `adjusting`:

    relocate     gives a case another room, surgeon or key
    swap         exchanges the rooms, surgeons or keys of two cases
    swap tails   exchanges the rest of two rooms' lists, or of two surgeons'
    retime       changes when a case may start, alone or with those after it
    insert       places a case that was left out, perhaps in place of a less urgent one
    adjust       changes a start, a surgeon or a room, and keeps the order

`kernel` accepts or undoes one move at a time, on the arrays of `state`. `annealer` drives the kernel from
Python, and `phases` says what the annealers do in which order. The shares of the moves stand beside them, and
all else that tunes the search is in `parameters`.
"""
