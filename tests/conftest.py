import os

# No test depends on the real date. A test of time passing sets its own.
os.environ["ORPIPE_NOW"] = "2026-12-31T12:00"
os.environ.setdefault("OMP_NUM_THREADS", "1")
# Tests run side by side, so the clock must not cut a search short.
os.environ.setdefault("ORPIPE_PATIENCE", "4")
