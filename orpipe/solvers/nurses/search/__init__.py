"""A first roster, and the simulated annealing that improves it.

A solution has a row of stints for each nurse, and further rows that hold the uncovered work. There is one
move, the exchange: two or three rows pass round all that they hold between two moments. Relocating a stint,
swapping two, relieving a nurse and filling a gap are all such exchanges.

`moves` draws an exchange, `pricing` prices a row, and `kernel` accepts or rejects, on the arrays of `state`.
`annealer` makes one run from Python, and `phases` says which runs are made in which order. The shares of the
draws stand in `moves`, and all else that tunes the annealing is in `parameters`.

Where few nurses are qualified for each post, `crowding` and `usefulness` look for the spare ones first.
"""
