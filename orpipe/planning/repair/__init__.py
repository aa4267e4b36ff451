"""Repairs the rest of a published day from what has happened in it.

`events` picks the day's rows, and `log` reads them and finds those that cannot be true. `reported` and `past`
work out which cases have begun, and at what times. `repair` then gives the rest to the sequence stage
(`resequencing`) and to the nurses stage, which change as little as they can. `explaining` names the event
behind each change.
"""
