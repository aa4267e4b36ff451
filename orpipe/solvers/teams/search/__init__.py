"""Good rosters for weeks of any size, by the weighted-sum method.

At a price λ of waiting, an `auction` maximises affinity − λ × waiting. Its one move gives a nurse their best
week at the current prices of the places, which is a longest path. `weighted_sum` runs auctions at many
prices, and mixes the days of neighbouring rosters wherever the weekly limits and rest allow. In a very large
week only a shortlist of nurses bids for each case, which keeps the cost linear and gives no bound.

Each module's parameters stand at its top.
"""
