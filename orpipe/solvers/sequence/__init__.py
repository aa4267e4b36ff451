"""The day's order, rooms and surgeons, to the minute.

Formulation. Each case gets a session of a room, a start, a surgeon, assistants, anaesthetists and a ward, or
is left out. It holds the room and its anaesthetists for prep, surgery and cleanup, and those who operate for
the surgery alone. Every hard rule holds. The aims, in strict order, are the most cases by urgency, the fewest
minutes without a nurse, the preferences that the week met, and the least cost: the minutes of vacant rooms,
waiting surgeons, overtime and movement from the plan, each at its price.

Where the list is the unit of work, other prices replace the cost (`objective.prices_of`). A break in a
surgeon's run and a late start are dear, an earlier start is nearly free, and waiting is not counted.

Method (`solve`).

1. A first schedule follows the plan as far as it is valid, and inserts the other cases by urgency. Lists
   are then closed up, and if that leaves them without a fault there is no search.
2. Simulated annealing improves it. `search` describes the moves, and `search.parameters` the tuning. It stops
   when it no longer gains, or comes near the least cost that `bound` finds.
3. On a small day, HiGHS solves the model in `exact` for a better schedule or the proof. The same model
   decides whether the booked starts can all be kept, and which of them conflict (`pins`).
4. `continuity` gives each room's cases to as few doctors as it can, and a list to its own people.
5. `role_breaks` places the breaks of people in the hospital's own roles.

`day` turns the rules' primitives into the jobs that both work on. `check` judges the result, and `reasons`
says why a case was left out.
"""
