"""The five stages. None knows of Dagster, DuckDB, files or another stage.

Each is a package whose `stage` module offers the same three functions:

    warm_up()                     compiles or loads its Numba kernels, before it is timed
    default_time_limit(problem)   its effort in seconds, by the problem's size
    run(problem, deadline)        solves, passes the result through its checker, and returns an Outcome
"""
