"""Pyomo models, solved on HiGHS in a process that can be stopped."""
