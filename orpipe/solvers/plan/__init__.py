"""The weekly plan: a room, a start, a surgeon, wards and a named crew for as many waiting cases as fit.

Formulation. A case is done once at most, whole, in one session, from a start on the grid. Its surgeon and
crew are held for all its room time, and every primitive of the rules holds. The aims of `objective.py` are
maximised in strict order, and an aim's place in that order is its *level*. Each is a sum over the placed
cases. The nurses are also counted for their breaks and for `case_demand` (`search/cover.py`). Where that
cannot bind, `exact/model.py` has the same problem as an integer program.

Method (`solve.py`):

1. The promises are put back where they still hold, and the pins are fitted in (`pins.py`).
2. In a week with no promises, each list that `beds` admitted is ordered and laid out whole.
3. Each level in turn adds cases greedily, and is then annealed while no earlier level may fall. It ends at
   its bound, when longer runs stop gaining, or when its share of the moves is spent.
4. A small week that is not yet proven goes to HiGHS, starting from the search's plan.
5. The plan is made into whole lists (`search/tidying.py`), and whatever still fits is added.
6. Cases that pass a limit on risk make way for others (`limits.py`), and `figures.check` passes the result.

Moves: the search ejects the cases in the way of another, removes related cases and inserts them again, and
swaps the work of two rooms or two people. `search/__init__.py` describes them.

Parameters: `search/parameters.py` has each level's, and `stage.py` the default effort.
"""
