"""Who is operated on, and on which day, over a span of whole weeks.

Formulation
    An *option* is a case with a surgeon and its wards, in a *group* of interchangeable room-days. x[o] is 1
    if option o is taken, and n[g, s] counts the room-days of group g that specialty s gets as blocks.

        sum of x[o] over a case's options                ≤ 1
        sum of n[g, s] over specialties                  ≤ room-days in g
        sum of slots[o] · x[o] over s's options in g     ≤ slots[g] · n[g, s]
        sum of load[o, r] · x[o]                         ≤ capacity[r]       for each limit r
        a case's x up to day d                           ≤ the x, up to d − days, of the case that it follows

    A *limit* is a ward's beds on a day, or what a person, a crew or a resource can do in a day or in one week
    of the span. Counting blocks removes the symmetry between rooms. It also adds up their time, so the model
    gives a bound, and its solutions must still be packed into rooms.

Goals
    They are raised in strict order, each with those above it held (`goals.py`): the due and pressing cases,
    then the score and the level of the wards, then tie-breaks. `solve.py` has the order for each setting.
    The last are even wards, earlier days and fewer lists (`arranging.py`). With prices, the score is what the
    admitted cases save against waiting, less the price of their lists.

Method
    `commitments.py` first places the pinned and promised cases, with no blocks. Then for each goal
    (`optimising.py`), HiGHS solves a small problem outright. For a larger one the linear relaxation gives a
    bound and a block plan (`exact/`), which simulated annealing fills (`search/`). Its move is an ejection
    chain, and between runs specialties trade room-days. The least cost has a search of its own
    (`least_cost.py`), whose runs HiGHS merges. `archive.py` ranks all that is found, and `checks.py` judges
    the result with no solver.

Parameters
    Each is named and explained at the top of the module that uses it: the shares of effort in `solve.py`,
    the sizes at which each method is used in `optimising.py`, and the temperatures and numbers of moves in
    `search/local_search.py`.
"""
