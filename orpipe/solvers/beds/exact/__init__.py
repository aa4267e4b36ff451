"""The Pyomo model, which proves small weeks, and bounds and plans the blocks of large ones."""
