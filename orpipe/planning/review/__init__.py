"""Sets what happened beside what was planned."""
