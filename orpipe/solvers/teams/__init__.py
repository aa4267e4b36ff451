"""The trade-off between the nurses' waiting and their affinity with the surgeons.

Formulation. The week's cases are fixed in time. A seat is one nurse on one case, and a roster is a set of
seats that fills every team and keeps every hard rule. Waiting is the idle time from the start of a shift to
the end of its last case. Affinity is the sum of the scores within each team. The result is the Pareto front
of the two: the rosters on which neither can improve without the other getting worse.

Duties are dealt out last. A team can fill them exactly when no duty has more members who can do nothing else
than it has places, so the search decides only who is in which case.

Method (`stage`, which holds the parameters that divide the effort).

1. `staffing` settles which cases are staffed and which promises are kept, with a `first_roster`.
2. `search` finds good rosters at many prices of waiting, in a week of any size.
3. `exact` proves the points of a small week by the ε-constraint method, and finds those between them.
4. `search.swaps` improves the tie-breaks of the points that are not proven.

After a plan of whole lists, `search.tours` takes the place of steps 2 to 4.

`roster` holds the arrays, the front and the checker. `objective` measures a roster with no solver.
"""
