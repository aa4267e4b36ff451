"""Who circulates and who scrubs, through the day.

Formulation. A post is one duty of one case. A roster says which nurse fills which post from when to when, and
keeps every hard rule. The aims, in strict order, are:

1. the leading figures: uncovered minutes and missed breaks, and then the week's teams or a repair's changes;
2. a compromise between six deviations, each the worst over all nurses or posts;
3. the trailing figures: the totals of those deviations.

On a day of lists, unsafe reliefs (`roster.reliefs`) follow the missed breaks, and the last leading figure is
`objective.off_list_minutes`, which leaves nothing for the deviations to decide.

Method (`stage`).

1. A matching for each segment of time gives a valid roster at once (`search.greedy`). The largest matching of
   each segment, taken alone, bounds the uncovered time (`exact.bounds`).
2. Simulated annealing improves it. `search` describes the move, and `search.parameters` the tuning.
3. On a small day, HiGHS proves the aims one by one. Its model has a binary for each nurse, post and piece of
   time between relief points (`exact`).
4. Breaks and learners are written in (`roster.finishing`), and every option is checked (`roster.rules`).

`objective` measures a roster with no solver, and `archive` keeps the best ones.
"""
