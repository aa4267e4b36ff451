"""A ruin-and-recreate search under simulated annealing, compiled with Numba, and the bounds on its aims.

The state is always a valid plan, with every crew named. The search raises one level of the objective at a
time, and accepts no move that lowers an earlier level. Later levels steer it with fading weights.

Moves (`moves.py`; `annealing.py` draws among them):

    eject           remove a case, and whatever stands in its way at a random place that would suit it
    remove related  remove the cases around a placed case, and around others of its hours, day or specialty
    swap            let two rooms, or two people, exchange their cases over a stretch of time

After a removal, a few waiting cases join the removed ones, and all are inserted greedily with noise
(`insertion.py`). Insertion scores each free room and start by its *merit*, and takes the best for which a
crew can be named (`crew.py`).

Parameters: `parameters.py` has each level's temperatures and weights, and how effort is counted. The
probabilities of the moves and the terms of merit are named at the top of the file that uses them.

The other files:

    local_search   the Python side: fills, probes and anneals
    encoding       the problem as arrays, with `resources`; named in `layout`, `columns`, `flags`, `checks`
    state          places and removes a case, and keeps the calendars and the score
    cover, pools   count the nurses for breaks, and for the parts of cases that need more
    tidying        the last phase, which makes whole lists, with `list_costs` and the move in `redrafting`
    starts         the starts to try on a fine grid
    ordering       a first order for the lists that `beds` admitted
    bounds         a knapsack bound on each level; `lagrangian` has a closer one on the blend
"""
