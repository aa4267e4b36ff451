"""Replays a day with drawn durations, to show its risk.

`draws` gives each part of each case a lognormal duration. `replay` plays a schedule through with them, in the
compiled `kernel`: each case keeps its room, people and turn, and is cancelled if it cannot end in time.
`costs` prices the replays. `simulate` does the same for the schedules of the simple rules in `dispatch`, and
`showing` writes single replays out.
"""
