"""The five stages. None knows of Dagster, DuckDB, files or another stage.

Each is a package whose `stage` module offers the same three functions:

    warm_up()                     compiles or loads its Numba kernels, before the clock starts
    default_time_limit(problem)   seconds, by the problem's size
    run(problem, deadline)        solves, passes the result through its checker, and returns an Outcome
"""
