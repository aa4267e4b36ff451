"""Proofs for small weeks.

`epsilon` finds the most affinity with waiting ≤ ε, and then the least waiting that reaches it. Waiting moves
in steps of the greatest common divisor of the times, so a complete front needs one such problem for each
point. There are two exact solvers:

- `ranking` lists the rosters near a Lagrangian bound (`prices`), from every day that each nurse could have
  (`paths`). It meets all tied rosters, so it breaks ties exactly. In a week of 90 cases it proves in seconds
  what HiGHS does not in minutes.
- HiGHS solves `model`. It proves the least waiting, and takes over where there are too many paths or ties.
"""
