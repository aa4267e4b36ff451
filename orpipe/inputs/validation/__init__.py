"""Raw tables to typed ones, and the verdict on their rows.

Callers use `validate.py`. For each table, `steps.py` then does this:

1. `parsing.py` types the cells, and `spelling.py` gives each name one spelling in all tables.
2. `facts.py` adds derived columns, such as the row that a session overlaps.
3. `judge.py` has Great Expectations run the suites of `expectations/`, and the site's own.
4. `findings.py` words each failure with its file, row and column.
5. `good_rows.py` keeps what passed, and `bad_rows.py` sets the rest aside or stops the run.
"""
