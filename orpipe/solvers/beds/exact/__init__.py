"""The Pyomo model, which proves small problems, and bounds and plans the blocks of large ones."""
